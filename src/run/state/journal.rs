//! What is known of each epoch since the last checkpoint, made durable before it is acted on.
//!
//! There are two journals. One has each epoch's rows, since a restart need not read or cut them the
//! same way. The other has what was decided in each, since a restart need not decide the same.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Serialize;

use crate::durable::sync_folder;
use crate::stored::frame::{self, Frame};

pub(super) const ROWS: &str = "journal-";
pub(super) const DECISIONS: &str = "decisions-";

/// A restart holds the journal in memory, so a longer one calls for a checkpoint.
const MOST_BYTES: u64 = 256 << 20;

/// Each file is named for its first epoch, and holds a frame for each epoch from there.
pub struct Journal {
    folder: PathBuf,
    prefix: &'static str,
    file: Option<File>,
    /// Those of that file.
    bytes: u64,
    scratch: Vec<u8>,
}

impl Journal {
    pub(super) fn new(folder: &Path, prefix: &'static str) -> Self {
        Self { folder: folder.to_owned(), prefix, file: None, bytes: 0, scratch: Vec::new() }
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= MOST_BYTES
    }

    /// Returns once the entry is durable. `closes` ends the file, for a checkpoint to remove.
    pub fn append(&mut self, epoch: u64, entry: &impl Serialize, closes: bool) -> Result<()> {
        let mut append = || {
            let mut file = match self.file.take() {
                Some(file) => file,
                None => {
                    let file = File::create(self.folder.join(format!("{}{epoch}", self.prefix)))?;
                    sync_folder(&self.folder)?;
                    file
                }
            };
            self.bytes += frame::write(&mut file, entry, &mut self.scratch)?;
            file.sync_data()?;
            (self.file, self.bytes) = if closes { (None, 0) } else { (Some(file), self.bytes) };
            anyhow::Ok(())
        };
        append().with_context(|| format!("cannot write the journal in {}", self.folder.display()))
    }
}

/// The entries from epoch `next` on. `decode` makes each of its bytes and the entry before it.
///
/// A crash or a loss of power can leave a file with a last entry that is cut short, zeros or noise.
/// That one was never acted on. A bad entry with a whole one after it is damage.
pub(super) fn read<T>(
    folder: &Path,
    prefix: &str,
    next: u64,
    decode: impl Fn(&[u8], Option<&T>) -> Result<T>,
) -> Result<Vec<T>> {
    let (mut entries, mut bytes) = (Vec::new(), Vec::new());
    for (first, path) in super::numbered(folder, prefix)?.into_iter().filter(|file| file.0 >= next)
    {
        let mut read = || {
            ensure!(first == next + entries.len() as u64, "the epochs before it are missing");
            let file = fs::read(&path)?;
            let mut rest = &file[..];
            loop {
                let from = rest;
                match frame::read(&mut rest, &mut bytes) {
                    Ok(Frame::Whole) => entries.push(decode(&bytes, entries.last())?),
                    Err(damage) if frame::any_whole(from) => return Err(damage),
                    _ => return Ok(()),
                }
            }
        };
        read().with_context(|| path.display().to_string())?;
    }
    Ok(entries)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bad_end_is_dropped_and_a_bad_middle_is_refused() {
        let folder = tempfile::tempdir().unwrap();
        let (mut journal, path) =
            (Journal::new(folder.path(), ROWS), folder.path().join("journal-7"));
        let ends = [7, 8, 9].map(|epoch| {
            journal.append(epoch, &[epoch as u8; 20], false).unwrap();
            path.metadata().unwrap().len() as usize
        });
        let whole = fs::read(&path).unwrap();
        let read = |file: &[u8]| {
            fs::write(&path, file).unwrap();
            read(folder.path(), ROWS, 7, |bytes, _| Ok(bytes[0])).ok()
        };
        assert_eq!(read(&[&whole[..], &[0; 5000]].concat()).unwrap(), [7, 8, 9]);
        for at in 0..whole.len() {
            let kept = ends.iter().filter(|end| **end <= at).count();
            let (mut zeroed, mut flipped) = (whole.clone(), whole.clone());
            zeroed[at..].fill(0);
            flipped[at] ^= 0x10;
            assert_eq!(read(&whole[..at]).unwrap().len(), kept);
            assert_eq!(read(&zeroed).unwrap().len(), kept);
            assert_eq!(read(&flipped), (kept == 2).then(|| vec![7, 8]), "at {at}");
        }
    }
}
