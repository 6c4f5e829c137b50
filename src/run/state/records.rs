//! The live records, as a log of each epoch's inserts and deletes.
//!
//! Keys are not in it: they follow from the values and the curve, so a re-key writes nothing. Once
//! most of the log is dead, it is copied without the dead into its next generation.

use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use ecow::EcoString;
use foldhash::HashSet;
use serde::{Deserialize, Serialize};

use crate::stored::frame::{self, Frame};

/// A log with fewer dead records than this is never worth copying.
const LEAST_DEAD: u64 = 20_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StoredRecord {
    /// Its cell, if it has no values. Otherwise zero.
    pub cell: u64,
    pub serial: u64,
    /// `None` without `--id`.
    pub id: Option<EcoString>,
    /// Its event time, if it has one. Before format 3 it was whatever `--retain` counted from.
    pub born: Option<i64>,
}

/// Records that were logged together.
#[derive(Default, Serialize)]
pub struct Records {
    pub entries: Vec<StoredRecord>,
    /// The values of each in turn. Format version 1 kept none, and its frames end before them.
    pub values: Vec<f64>,
}

impl Records {
    /// Each record, with its values if it has any.
    pub fn iter(&self) -> impl Iterator<Item = (&StoredRecord, Option<&[f64]>)> {
        let mut values = self.values.chunks((self.values.len() / self.entries.len().max(1)).max(1));
        self.entries.iter().map(move |entry| (entry, values.next()))
    }

    fn without(self, dead: &HashSet<u64>) -> Self {
        if dead.is_empty() {
            return self;
        }
        let mut live = Self::default();
        for (entry, values) in self.iter().filter(|(entry, _)| !dead.contains(&entry.serial)) {
            live.entries.push(entry.clone());
            live.values.extend(values.unwrap_or_default());
        }
        live
    }
}

/// The part of the log that a checkpoint vouches for. Bytes after it are dropped.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct LogExtent {
    pub generation: u64,
    bytes: u64,
    inserts: u64,
    deletes: u64,
}

/// A log whose checksums have all been verified.
pub struct Checked {
    path: PathBuf,
    extent: LogExtent,
    dead: HashSet<u64>,
}

impl Checked {
    pub fn new(folder: &Path, extent: LogExtent) -> Result<Self> {
        let mut checked =
            Self { path: path(folder, extent.generation), extent, dead: HashSet::default() };
        let mut dead = HashSet::default();
        checked.each_frame(|bytes| {
            dead.extend(postcard::take_from_bytes::<Vec<u64>>(bytes)?.0);
            Ok(())
        })?;
        checked.dead = dead;
        Ok(checked)
    }

    /// Hands over the live records, an epoch's worth at a time.
    pub fn each_live(&self, mut take: impl FnMut(Records) -> Result<()>) -> Result<()> {
        self.each_frame(|bytes| {
            let ((_, entries), rest) =
                postcard::take_from_bytes::<(Vec<u64>, Vec<StoredRecord>)>(bytes)?;
            let values = if rest.is_empty() { Vec::new() } else { postcard::from_bytes(rest)? };
            take(Records { entries, values }.without(&self.dead))
        })
    }

    fn each_frame(&self, mut visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        if self.extent.bytes == 0 {
            return Ok(());
        }
        let mut read = || {
            let mut input =
                BufReader::with_capacity(1 << 16, File::open(&self.path)?).take(self.extent.bytes);
            let mut bytes = Vec::new();
            while input.limit() > 0 {
                match frame::read(&mut input, &mut bytes)? {
                    Frame::Whole => visit(&bytes)?,
                    Frame::Torn | Frame::End => bail!("it is cut short"),
                }
            }
            Ok(())
        };
        read().with_context(|| self.path.display().to_string())
    }
}

pub struct RecordLog {
    folder: PathBuf,
    file: BufWriter<File>,
    extent: LogExtent,
    scratch: Vec<u8>,
}

impl RecordLog {
    /// Opens the log to append after `extent`.
    pub fn open(folder: &Path, extent: LogExtent) -> Result<Self> {
        let mut file = open_to_write(&path(folder, extent.generation))?;
        file.set_len(extent.bytes)?;
        file.seek(SeekFrom::End(0))?;
        Ok(Self {
            folder: folder.to_owned(),
            file: BufWriter::new(file),
            extent,
            scratch: Vec::new(),
        })
    }

    /// `deletes` are serial numbers, and each is of a record that was appended before.
    pub fn append(&mut self, deletes: &[u64], inserts: &Records) -> Result<()> {
        if !(deletes.is_empty() && inserts.entries.is_empty()) {
            self.extent.bytes +=
                frame::write(&mut self.file, &(deletes, inserts), &mut self.scratch)?;
            self.extent.inserts += inserts.entries.len() as u64;
            self.extent.deletes += deletes.len() as u64;
        }
        Ok(())
    }

    /// Makes the log durable, compacting it first if the dead outnumber the live. So each copy is
    /// paid for by the deletes since the one before.
    pub fn sync(&mut self) -> Result<LogExtent> {
        std::io::Write::flush(&mut self.file)?;
        let LogExtent { generation, inserts, deletes, .. } = self.extent;
        if deletes > LEAST_DEAD && 2 * deletes > inserts {
            let mut next = Self::open(
                &self.folder,
                LogExtent { generation: generation + 1, ..LogExtent::default() },
            )?;
            Checked::new(&self.folder, self.extent)?
                .each_live(|records| next.append(&[], &records))?;
            *self = next;
            return self.sync();
        }
        self.file.get_ref().sync_data()?;
        Ok(self.extent)
    }
}

pub(super) const PREFIX: &str = "records-";

fn path(folder: &Path, generation: u64) -> PathBuf {
    folder.join(format!("{PREFIX}{generation}"))
}

/// Makes the file if it is missing, and keeps what it holds.
pub(super) fn open_to_write(path: &Path) -> std::io::Result<File> {
    File::options().write(true).create(true).truncate(false).open(path)
}
