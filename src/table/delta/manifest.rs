//! What bmtree keeps with a table: a file in `_bmtree/` for each of its two kinds of writer.
//!
//! The file is written first, and its number is then committed as a transaction id, together with the
//! data files that it describes. So a kill at any instant leaves the two in step, and of two writers
//! only one can move that number on. Readers and vacuum pass over a folder whose name starts so.

use anyhow::{Context, Result, bail, ensure};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::commit::{Change, Outcome, Stamp};
use super::table::Table;
use crate::stored::frame::{self, Frame};

const FOLDER: &str = "_bmtree";
const MAGIC: &[u8] = b"bmtree-table\n";
/// The version that is written. Every earlier one is read.
const VERSION: u32 = 2;
/// A number is a version of the table, and then this many random bits.
const RANDOM_BITS: u32 = 24;

/// What one kind of writer keeps with a table.
pub trait Manifest: DeserializeOwned {
    /// Makes it of the bytes of a format version.
    fn read(_version: u32, bytes: &[u8]) -> Result<Self> {
        Ok(postcard::from_bytes(bytes)?)
    }
}

/// A table, for one kind of writer.
pub struct Keeper {
    pub table: Table,
    app: &'static str,
    number: Option<i64>,
}

impl Keeper {
    /// Also gives the manifest that the writer called `app` committed last, if it ever did.
    pub fn open<M: Manifest>(mut table: Table, app: &'static str) -> Result<(Self, Option<M>)> {
        let mut number = table.stamp_of(app)?;
        while let Some(name) = number.map(|number| name(app, number)) {
            if let Some(bytes) = table.store.get(&name)? {
                let manifest = decode(&bytes).with_context(|| format!("cannot use its {name}"))?;
                return Ok((Self { table, app, number }, Some(manifest)));
            }
            // Either a writer has replaced it just now, or the table was copied without it.
            table.refresh()?;
            if std::mem::replace(&mut number, table.stamp_of(app)?) == number {
                break;
            }
        }
        Ok((Self { table, app, number }, None))
    }

    /// Whether another writer of its kind has committed since it was opened.
    pub fn is_fenced(&self) -> Result<bool> {
        Ok(self.table.stamp_of(self.app)? != self.number)
    }

    /// Commits both or neither. If another writer's commit stands in the way, the new files are removed.
    pub fn commit(&mut self, change: &Change, manifest: &impl Serialize) -> Result<bool> {
        let (store, version) = (self.table.store.clone(), self.table.snapshot.version() as i64);
        let after =
            (version + 1) << RANDOM_BITS | i64::from(getrandom::u32()? >> (32 - RANDOM_BITS));
        let mut bytes = [MAGIC, &VERSION.to_le_bytes()].concat();
        frame::write(&mut bytes, manifest, &mut Vec::new())?;
        store.put(&name(self.app, after), bytes)?;
        match self.table.commit(change, &Stamp { app: self.app, before: self.number, after })? {
            Outcome::Committed => {
                self.number = Some(after);
                self.discard_before(after);
                Ok(true)
            }
            Outcome::Overtaken | Outcome::Fenced => {
                change.added.iter().for_each(|file| store.discard(&file.path));
                store.discard(&name(self.app, after));
                Ok(false)
            }
        }
    }

    /// No manifest that was begun at an earlier version can still be committed.
    fn discard_before(&self, number: i64) {
        let store = &self.table.store;
        for file in store.list(FOLDER).unwrap_or_default() {
            let found = file
                .strip_prefix(self.app)
                .and_then(|rest| rest.strip_prefix('-')?.parse::<i64>().ok());
            if let Some(older) = found.filter(|found| found >> RANDOM_BITS < number >> RANDOM_BITS)
            {
                store.discard(&name(self.app, older));
            }
        }
    }
}

fn name(app: &str, number: i64) -> String {
    format!("{FOLDER}/{app}-{number}")
}

fn decode<M: Manifest>(bytes: &[u8]) -> Result<M> {
    let Some((version, mut framed)) = bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk)
    else {
        bail!("it is not one of bmtree's");
    };
    let (version, mut body) = (u32::from_le_bytes(*version), Vec::new());
    ensure!(
        (1..=VERSION).contains(&version),
        "it has format version {version}, and this release reads up to version {VERSION}"
    );
    ensure!(frame::read(&mut framed, &mut body)? == Frame::Whole, "it is cut short");
    M::read(version, &body)
}
