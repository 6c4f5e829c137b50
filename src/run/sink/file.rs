//! The feed as JSON Lines, in a file or on standard output.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result, ensure};

use super::feed;
use super::{Lineage, Sink};
use crate::durable;
use crate::run::epoch::Epoch;

/// Lines are written in pieces of about this size, and at the end of each epoch.
const CHUNK: usize = 1 << 18;
/// A feed that is being made durable is sent to the disk after this many bytes.
const FLUSH: u64 = 16 << 20;

/// Syncs a file between checkpoints on a thread of its own, so that a checkpoint finds little left.
struct Flusher {
    wake: SyncSender<()>,
    /// Locked during a sync. The system reports a failed write only once, so that is kept here.
    outcome: Arc<Mutex<io::Result<()>>>,
}

impl Flusher {
    fn start(file: File) -> io::Result<Self> {
        let ((wake, woken), outcome) = (sync_channel(1), Arc::new(Mutex::new(Ok(()))));
        let shared = Arc::clone(&outcome);
        std::thread::Builder::new().name("flusher".into()).spawn(move || {
            for () in woken {
                let mut outcome = shared.lock().unwrap_or_else(PoisonError::into_inner);
                if outcome.is_ok() {
                    *outcome = file.sync_data();
                }
            }
        })?;
        Ok(Self { wake, outcome })
    }

    fn sync(&self, file: &File) -> io::Result<()> {
        let mut outcome = self.outcome.lock().unwrap_or_else(PoisonError::into_inner);
        std::mem::replace(&mut *outcome, Ok(())).and_then(|()| file.sync_data())
    }
}

pub struct FeedWriter {
    name: String,
    /// `None` for standard output.
    file: Option<File>,
    written: u64,
    buffer: Vec<u8>,
    /// From the first sync on.
    flusher: Option<Flusher>,
}

impl FeedWriter {
    pub fn stdout() -> Self {
        Self {
            name: "standard output".to_owned(),
            file: None,
            written: 0,
            buffer: Vec::new(),
            flusher: None,
        }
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
            if lineage.mark == 0 {
                durable::sync_name(path)
                    .with_context(|| format!("cannot sync the folder of {name}"))?;
            }
        }
        Ok(Self {
            name,
            file: Some(file),
            written: lineage.mark,
            buffer: Vec::new(),
            flusher: None,
        })
    }
}

impl Sink for FeedWriter {
    fn write(&mut self, epoch: &Epoch) -> Result<()> {
        let Self { name, file, written, buffer, flusher } = self;
        let mut drain = |buffer: &mut Vec<u8>| {
            match file {
                Some(file) => file.write_all(buffer)?,
                None => io::stdout().write_all(buffer)?,
            }
            let before = std::mem::replace(written, *written + buffer.len() as u64);
            if let Some(flusher) = flusher.as_ref().filter(|_| before / FLUSH < *written / FLUSH) {
                // If it fails, a sync has been asked for already.
                let _ = flusher.wake.try_send(());
            }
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
            let flusher = self.flusher.take().map_or_else(|| Flusher::start(file.try_clone()?), Ok);
            let synced = flusher.and_then(|flusher| self.flusher.insert(flusher).sync(file));
            synced.with_context(|| format!("cannot sync {}", self.name))?;
        }
        Ok(self.written)
    }
}
