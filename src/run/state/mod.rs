//! The state folder: what a run needs to carry on after it is killed.
//!
//! One small `checkpoint`, replaced atomically, says how much of the record log counts and which
//! journals are still needed. Whatever was written after it is dropped or replayed, so a crash or
//! a full disk at any instant leaves the last checkpoint whole.

mod identity;
mod journal;
mod records;

use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use identity::{Difference, Identity};
pub use journal::Journal;
pub use records::{Checked, Records, StoredRecord};
use records::{LogExtent, RecordLog, open_to_write};

use crate::durable::{make_folder, sync_folder};
use crate::stored::frame::{self, Frame};

const MAGIC: &[u8] = b"bmtree-state\n";
/// The version that is written. Every earlier one is read.
pub const VERSION: u32 = 5;
const CHECKPOINT: &str = "checkpoint";
const UNFINISHED: &str = "checkpoint.new";
const LOCK: &str = "lock";

/// What a folder held, all of it verified.
pub struct Recovered<C, J, D> {
    pub identity: Identity,
    pub checkpoint: C,
    pub records: Checked,
    /// The rows of the epochs after the checkpoint, and what was decided in the first of them.
    pub journal: Vec<J>,
    pub decisions: Vec<D>,
}

/// A folder, with what it held unless it is new.
type OpenedFolder<C, J, D> = (StateFolder, Option<Recovered<C, J, D>>);

pub struct StateFolder {
    folder: PathBuf,
    /// What the next checkpoint will say that the run is.
    pub identity: Identity,
    extent: LogExtent,
    /// Opened at the first write, so that a run which is refused changes nothing.
    log: Option<RecordLog>,
    /// The system lets go of it when the process ends, however it ends.
    _lock: File,
}

impl StateFolder {
    /// Takes the folder, and reads what it holds. `read` makes a checkpoint of its version and bytes,
    /// and `read_entry` an entry of the journal of its bytes and the entry before.
    pub fn open<C, J, D: DeserializeOwned>(
        folder: &Path,
        read: impl FnOnce(u32, &[u8]) -> Result<C>,
        read_entry: impl Fn(&[u8], Option<&J>) -> Result<J>,
    ) -> Result<OpenedFolder<C, J, D>> {
        let name = folder.display();
        let unusable = || format!("cannot use {name} as a state folder");
        make_folder(folder).with_context(unusable)?;
        if !folder.join(CHECKPOINT).exists() {
            let files = fs::read_dir(folder).with_context(unusable)?.flatten();
            let mut names = files.map(|entry| entry.file_name().to_string_lossy().into_owned());
            let is_ours = |file: &String| {
                [records::PREFIX, journal::ROWS].iter().any(|it| file.starts_with(it))
            };
            if let Some(other) = names.find(is_ours) {
                bail!("the state in {name} is damaged: it has {other} and no checkpoint{RESTART}");
            }
        }
        let lock = open_to_write(&folder.join(LOCK)).with_context(unusable)?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => bail!(
                "another bmtree is using the state folder {name}\n  hint: stop it, or name another folder"
            ),
            other => other.with_context(unusable)?,
        }
        let mut state = Self {
            folder: folder.to_owned(),
            identity: Identity::default(),
            extent: LogExtent::default(),
            log: None,
            _lock: lock,
        };

        let bytes = match fs::read(folder.join(CHECKPOINT)) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok((state, None)),
            other => other.with_context(unusable)?,
        };
        let damaged =
            |cause: anyhow::Error| anyhow!("the state in {name} is damaged: {cause:#}{RESTART}");
        let (version, framed) = split_version(&bytes).map_err(damaged)?;
        ensure!(
            (1..=VERSION).contains(&version),
            "the state in {name} has format version {version}, and this release reads up to version {VERSION}"
        );
        let (identity, extent, next_epoch, checkpoint) =
            decode(framed, |bytes| read(version, bytes)).context(CHECKPOINT).map_err(damaged)?;
        (state.identity, state.extent) = (identity.clone(), extent);
        let records = state.records().map_err(damaged)?;
        let journal =
            journal::read(folder, journal::ROWS, next_epoch, read_entry).map_err(damaged)?;
        let decision = |bytes: &[u8], _: Option<&D>| Ok(postcard::from_bytes(bytes)?);
        let decisions =
            journal::read(folder, journal::DECISIONS, next_epoch, decision).map_err(damaged)?;
        if decisions.len() > journal.len() {
            let epoch = next_epoch + journal.len() as u64;
            return Err(damaged(anyhow!("its journal lacks epoch {epoch}, which was acted on")));
        }
        Ok((state, Some(Recovered { identity, checkpoint, records, journal, decisions })))
    }

    /// The folder's checkpoint, if it has one that can be read. The folder is not taken.
    pub fn peek<C>(folder: &Path, read: impl FnOnce(u32, &[u8]) -> Result<C>) -> Option<C> {
        let bytes = fs::read(folder.join(CHECKPOINT)).ok()?;
        let (version, framed) = split_version(&bytes).ok().filter(|it| it.0 <= VERSION)?;
        Some(decode(framed, |bytes| read(version, bytes)).ok()?.3)
    }

    /// The records that were live at the last checkpoint.
    pub fn records(&self) -> Result<Checked> {
        Checked::new(&self.folder, self.extent)
    }

    pub fn journal(&self) -> Journal {
        Journal::new(&self.folder, journal::ROWS)
    }

    pub fn decisions(&self) -> Journal {
        Journal::new(&self.folder, journal::DECISIONS)
    }

    /// Logs an epoch's changes. They count from the next checkpoint on.
    pub fn append(&mut self, deletes: &[u64], inserts: &Records) -> Result<()> {
        self.log().and_then(|log| log.append(deletes, inserts)).with_context(|| self.unwritable())
    }

    /// Replaces the checkpoint with one that resumes at `next_epoch`, and removes what it outdates.
    pub fn commit(&mut self, next_epoch: u64, checkpoint: &impl Serialize) -> Result<()> {
        self.replace(next_epoch, checkpoint).with_context(|| self.unwritable())
    }

    fn replace(&mut self, next_epoch: u64, checkpoint: &impl Serialize) -> Result<()> {
        if let Some(log) = &mut self.log {
            self.extent = log.sync()?;
        }
        let mut file = File::create(self.folder.join(UNFINISHED))?;
        file.write_all(&[MAGIC, &VERSION.to_le_bytes()].concat())?;
        let whole = (&self.identity, self.extent, next_epoch, checkpoint);
        frame::write(&mut file, &whole, &mut Vec::new())?;
        file.sync_data()?;
        // A new generation of the log must be in the folder before the checkpoint that names it.
        sync_folder(&self.folder)?;
        fs::rename(self.folder.join(UNFINISHED), self.folder.join(CHECKPOINT))?;
        sync_folder(&self.folder)?;

        let logs = numbered(&self.folder, records::PREFIX)?
            .into_iter()
            .filter(|log| log.0 != self.extent.generation);
        let journals = numbered(&self.folder, journal::ROWS)?
            .into_iter()
            .chain(numbered(&self.folder, journal::DECISIONS)?)
            .filter(|journal| journal.0 < next_epoch);
        Ok(logs.chain(journals).try_for_each(|(_, path)| fs::remove_file(path))?)
    }

    fn log(&mut self) -> Result<&mut RecordLog> {
        let log = self.log.take().map_or_else(|| RecordLog::open(&self.folder, self.extent), Ok)?;
        Ok(self.log.insert(log))
    }

    fn unwritable(&self) -> String {
        format!(
            "cannot write the state in {}, which stays as it was at its last checkpoint",
            self.folder.display()
        )
    }
}

const RESTART: &str = "\n  hint: restore the folder from a copy, or start again with an empty one";

fn split_version(bytes: &[u8]) -> Result<(u32, &[u8])> {
    let rest = bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk);
    let (version, framed) = rest.context("its checkpoint is not one of bmtree's")?;
    Ok((u32::from_le_bytes(*version), framed))
}

/// The identity, the extent of the log, the next epoch, and what `read` makes of the rest.
fn decode<C>(
    mut framed: &[u8],
    read: impl FnOnce(&[u8]) -> Result<C>,
) -> Result<(Identity, LogExtent, u64, C)> {
    let mut bytes = Vec::new();
    ensure!(frame::read(&mut framed, &mut bytes)? == Frame::Whole, "it is cut short");
    ensure!(framed.is_empty(), "it has bytes after its end");
    let ((identity, extent, next_epoch), rest) = postcard::take_from_bytes(&bytes)?;
    Ok((identity, extent, next_epoch, read(rest)?))
}

/// The files named `prefix` and a number, in order.
fn numbered(folder: &Path, prefix: &str) -> Result<Vec<(u64, PathBuf)>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let number =
            path.file_name().and_then(|name| name.to_str()?.strip_prefix(prefix)?.parse().ok());
        files.extend(number.map(|number| (number, path)));
    }
    files.sort();
    Ok(files)
}
