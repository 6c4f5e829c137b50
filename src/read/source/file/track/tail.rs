//! The bytes of a file that is still being written.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::listing::{self, Inode};

/// This many of the latest bytes are compared, to notice a file that was emptied and has grown again.
const WITNESS: usize = 128;

/// At the end of the file a read fails with `WouldBlock`. Clones share one place in the file.
#[derive(Clone)]
pub struct Tail {
    pub inode: Inode,
    place: Arc<Mutex<Place>>,
}

struct Place {
    file: File,
    offset: u64,
    /// The bytes just before the offset.
    latest: Vec<u8>,
}

impl Tail {
    pub fn new(file: File) -> io::Result<Self> {
        let (inode, _) = listing::identify(&file.metadata()?);
        Ok(Self {
            inode,
            place: Arc::new(Mutex::new(Place { file, offset: 0, latest: Vec::new() })),
        })
    }

    /// Whether the file still has what was last read from it.
    pub fn is_intact(&self) -> bool {
        self.place().is_intact()
    }

    fn place(&self) -> MutexGuard<'_, Place> {
        self.place.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Place {
    /// If so, the file is left at the offset.
    fn is_intact(&mut self) -> bool {
        let mut found = vec![0; self.latest.len()];
        let sought = self.file.seek(SeekFrom::Start(self.offset - found.len() as u64));
        sought.and_then(|_| self.file.read_exact(&mut found)).is_ok() && found == self.latest
    }
}

impl Read for Tail {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut place = self.place();
        let count = if place.is_intact() { place.file.read(buffer)? } else { 0 };
        if count == 0 {
            return Err(ErrorKind::WouldBlock.into());
        }
        place.offset += count as u64;
        place.latest.extend(&buffer[count.saturating_sub(WITNESS)..count]);
        let excess = place.latest.len().saturating_sub(WITNESS);
        place.latest.drain(..excess);
        Ok(count)
    }
}
