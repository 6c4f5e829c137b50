//! The epochs of a live input since the last checkpoint, kept before anything is made of them.
//!
//! Where a pipe's or a topic's epochs end depends on the clock, so a restart could not cut them the
//! same way again. It replays them from here, and every sink sees the very same epochs.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::frame::{self, Frame};

pub(super) const PREFIX: &str = "journal-";

/// Each file is named for its first epoch, and holds a frame for each epoch from there.
pub struct Journal {
    folder: PathBuf,
    file: Option<File>,
    scratch: Vec<u8>,
}

impl Journal {
    pub(super) fn new(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), file: None, scratch: Vec::new() }
    }

    /// Returns once the entry is durable. `closes` ends the file, for a checkpoint to remove.
    pub fn append(&mut self, epoch: u64, entry: &impl Serialize, closes: bool) -> Result<()> {
        let mut append = || {
            let mut file = match self.file.take() {
                Some(file) => file,
                None => {
                    let file = File::create(self.folder.join(format!("{PREFIX}{epoch}")))?;
                    super::sync_folder(&self.folder)?;
                    file
                }
            };
            frame::write(&mut file, entry, &mut self.scratch)?;
            file.sync_data()?;
            self.file = (!closes).then_some(file);
            anyhow::Ok(())
        };
        append().with_context(|| format!("cannot write the journal in {}", self.folder.display()))
    }
}

/// The entries from epoch `next` on. A last entry that a crash tore was never acted on.
pub(super) fn read<T: DeserializeOwned>(folder: &Path, next: u64) -> Result<Vec<T>> {
    let (mut entries, mut bytes) = (Vec::new(), Vec::new());
    for (first, path) in super::numbered(folder, PREFIX)?.into_iter().filter(|file| file.0 >= next)
    {
        let mut read = || {
            ensure!(first == next + entries.len() as u64, "the epochs before it are missing");
            let mut input = BufReader::new(File::open(&path)?);
            while frame::read(&mut input, &mut bytes)? == Frame::Whole {
                entries.push(postcard::from_bytes(&bytes)?);
            }
            Ok(())
        };
        read().with_context(|| path.display().to_string())?;
    }
    Ok(entries)
}
