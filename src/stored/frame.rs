//! Checksummed frames, of which every state file and manifest is a sequence.
//!
//! A frame is its length, a CRC-32 of that length, a CRC-32 of its bytes, and the bytes; the three
//! numbers are little-endian and 32 bits each. The bytes are a value in postcard's encoding.

use std::io::{self, Read, Write};

use anyhow::{Context, Result, bail};
use serde::Serialize;

const HEADER: usize = 12;

/// Writes a value as one frame, and gives the bytes written. `scratch` saves an allocation.
pub fn write(out: &mut impl Write, value: &impl Serialize, scratch: &mut Vec<u8>) -> Result<u64> {
    scratch.clear();
    scratch.resize(HEADER, 0);
    *scratch = postcard::to_extend(value, std::mem::take(scratch))?;
    let length =
        u32::try_from(scratch.len() - HEADER).context("a frame is over 4 GB")?.to_le_bytes();
    let sums =
        [crc32fast::hash(&length), crc32fast::hash(&scratch[HEADER..])].map(u32::to_le_bytes);
    scratch[..HEADER].copy_from_slice([length, sums[0], sums[1]].as_flattened());
    out.write_all(scratch)?;
    Ok(scratch.len() as u64)
}

#[derive(Debug, PartialEq, Eq)]
pub enum Frame {
    /// Its bytes are in the buffer.
    Whole,
    /// The file ends inside it, as after a crash in the middle of a write.
    Torn,
    /// The file ends before it.
    End,
}

/// Reads the next frame into `bytes`. A checksum that does not match is an error.
pub fn read(input: &mut impl Read, bytes: &mut Vec<u8>) -> Result<Frame> {
    let mut take = |count: u64, bytes: &mut Vec<u8>| -> io::Result<bool> {
        bytes.clear();
        Ok(input.by_ref().take(count).read_to_end(bytes)? as u64 == count)
    };
    if !take(HEADER as u64, bytes)? {
        return Ok(if bytes.is_empty() { Frame::End } else { Frame::Torn });
    }
    let [length, length_sum, sum] =
        std::array::from_fn(|nth| u32::from_le_bytes(bytes.as_chunks().0[nth]));
    if crc32fast::hash(&length.to_le_bytes()) != length_sum {
        bail!("the checksum of a frame's length does not match");
    }
    if !take(length.into(), bytes)? {
        return Ok(Frame::Torn);
    }
    if crc32fast::hash(bytes) != sum {
        bail!("the checksum of a frame does not match");
    }
    Ok(Frame::Whole)
}

/// Whether a whole frame starts anywhere in these bytes.
pub fn any_whole(bytes: &[u8]) -> bool {
    let starts = |(at, head): (usize, &[u8; 8])| {
        crc32fast::hash(&head[..4]).to_le_bytes() == head[4..]
            && matches!(read(&mut &bytes[at..], &mut Vec::new()), Ok(Frame::Whole))
    };
    bytes.array_windows().enumerate().any(starts)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_cut_is_torn_and_every_flipped_bit_is_an_error() {
        let (mut file, mut bytes) = (Vec::new(), Vec::new());
        write(&mut file, &("state", 17_u64), &mut bytes).unwrap();
        assert_eq!(read(&mut &file[..], &mut bytes).unwrap(), Frame::Whole);
        assert_eq!(postcard::from_bytes(&bytes), Ok(("state", 17_u64)));
        for cut in 1..file.len() {
            assert_eq!(read(&mut &file[..cut], &mut bytes).unwrap(), Frame::Torn);
        }
        for bit in 0..file.len() * 8 {
            let mut damaged = file.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(read(&mut &damaged[..], &mut bytes).is_err(), "bit {bit}");
        }
    }
}
