//! The feed as JSON Lines, in a file or on standard output.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::epoch::{Epoch, Lineage, Sink};
use super::feed;

/// Lines are written in pieces of about this size, and at the end of each epoch.
const CHUNK: usize = 1 << 18;

pub struct FeedWriter {
    name: String,
    /// `None` for standard output.
    file: Option<File>,
    written: u64,
    buffer: Vec<u8>,
}

impl FeedWriter {
    pub fn stdout() -> Self {
        Self { name: "standard output".to_owned(), file: None, written: 0, buffer: Vec::new() }
    }

    /// Cuts the file back to where the run last synced it, which for a new run is its start.
    pub fn open(path: &Path, lineage: &Lineage) -> Result<Self> {
        let name = path.display().to_string();
        let opened =
            File::options().write(true).create(lineage.mark == 0).truncate(false).open(path);
        let mut file = opened.with_context(|| format!("cannot open {name} to write the feed"))?;
        let metadata = file.metadata().with_context(|| format!("cannot examine {name}"))?;
        if metadata.is_file() {
            ensure!(
                metadata.len() >= lineage.mark,
                "{name} has {} bytes, and the stored state has written {} to it\n  \
                 hint: put the feed back, or start again with an empty state folder",
                metadata.len(),
                lineage.mark,
            );
            let cut = file.set_len(lineage.mark).and_then(|()| file.seek(SeekFrom::End(0)));
            cut.with_context(|| format!("cannot truncate {name}"))?;
        }
        Ok(Self { name, file: Some(file), written: lineage.mark, buffer: Vec::new() })
    }
}

impl Sink for FeedWriter {
    fn write(&mut self, epoch: &Epoch) -> Result<()> {
        let Self { name, file, written, buffer } = self;
        let mut drain = |buffer: &mut Vec<u8>| {
            match file {
                Some(file) => file.write_all(buffer)?,
                None => io::stdout().write_all(buffer)?,
            }
            *written += buffer.len() as u64;
            buffer.clear();
            io::Result::Ok(())
        };
        feed::render(
            epoch,
            buffer,
            |buffer, _| if buffer.len() < CHUNK { Ok(()) } else { drain(buffer) },
        )
        .and_then(|()| drain(buffer))
        .with_context(|| format!("cannot write epoch {} to {name}", epoch.number))
    }

    fn sync(&mut self) -> Result<u64> {
        if let Some(file) = self
            .file
            .as_ref()
            .filter(|file| file.metadata().is_ok_and(|metadata| metadata.is_file()))
        {
            file.sync_data().with_context(|| format!("cannot sync {}", self.name))?;
        }
        Ok(self.written)
    }
}
