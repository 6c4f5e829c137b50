//! What bmtree keeps with a table: a file in `_bmtree/` for each of its two kinds of writer.
//!
//! The file is written first, and its number is then committed as a transaction id, together with the
//! data files that it describes. So a kill at any instant leaves the two in step, and of two writers
//! only one can move that number on. Readers and vacuum pass over a folder whose name starts so.

use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use delta_kernel::schema::StructField;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::commit::{FileChange, in_turn};
use super::table::DeltaTable;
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
    pub table: DeltaTable,
    app: &'static str,
    /// That of the manifest in force, unless there is none or the log has let it expire.
    number: Option<i64>,
    is_fenced: bool,
    /// The first version by another writer that [`news`](Self::news) has not told of.
    unseen: Option<u64>,
    /// It has cleared away what others have left, so only its own last manifest can be old.
    is_swept: bool,
    /// What has gone wrong without harm, for the user to hear of.
    pub warnings: Vec<String>,
}

impl Keeper {
    /// Also gives the manifest that the writer called `app` committed last, if the log names one.
    pub fn open<M: Manifest>(table: DeltaTable, app: &'static str) -> Result<(Self, Option<M>)> {
        let (number, is_fenced, unseen, is_swept, warnings) = Default::default();
        let mut keeper = Self { table, app, number, is_fenced, unseen, is_swept, warnings };
        loop {
            keeper.number = keeper.stamp()?;
            keeper.unseen = keeper.number.map(|number| (number >> RANDOM_BITS) as u64);
            let Some(number) = keeper.number else { return Ok((keeper, None)) };
            // If it is gone, either a writer has replaced it just now, or the table was copied without it.
            let manifest = keeper.load(number)?;
            if manifest.is_some() || !keeper.table.refresh()? {
                return Ok((keeper, manifest));
            }
        }
    }

    /// Whether the log says that this kind of writer has written the table.
    pub fn is_stamped(&self) -> bool {
        self.number.is_some()
    }

    /// The manifests that lie with a table whose log names none, the oldest first. A table may let its
    /// transaction ids expire. Only its files can then tell which of these was committed.
    pub fn unnamed<M: Manifest>(&self) -> Result<Vec<M>> {
        let numbers = if self.is_stamped() { Vec::new() } else { self.numbers()? };
        Ok(numbers.into_iter().filter_map(|number| self.load(number).ok()?).collect())
    }

    /// Takes in what other writers have committed.
    pub fn refresh(&mut self) -> Result<()> {
        let next = self.table.version + 1;
        if self.table.refresh()? {
            self.unseen.get_or_insert(next);
            self.is_fenced |= self.stamp()?.is_some_and(|found| Some(found) != self.number);
        }
        Ok(())
    }

    /// Whether another writer of its kind has committed since it was opened.
    pub fn is_fenced(&self) -> bool {
        self.is_fenced
    }

    /// The versions that other writers may have committed since this was last asked.
    pub fn news(&mut self) -> Range<u64> {
        let next = self.table.version + 1;
        self.unseen.take().unwrap_or(next)..next
    }

    /// Gives the table those of `columns` that it does not have.
    pub fn add_columns(&mut self, columns: &[StructField]) -> Result<()> {
        in_turn(|| match self.table.try_add_columns(columns)? {
            true => Ok(Some(())),
            false => self.refresh().map(|()| None),
        })
    }

    /// Commits both or neither. `false` if another writer has changed a file that was to be removed, or
    /// the table's columns or properties, or has fenced this one. Any other commit only delays it.
    pub fn commit(&mut self, change: &FileChange, manifest: &impl Serialize) -> Result<bool> {
        let (store, version) = (self.table.store.clone(), self.table.version as i64);
        let after =
            (version + 1) << RANDOM_BITS | i64::from(getrandom::u32()? >> (32 - RANDOM_BITS));
        let mut bytes = [MAGIC, &VERSION.to_le_bytes()].concat();
        frame::write(&mut bytes, manifest, &mut Vec::new())?;
        let premises = |table: &DeltaTable| {
            let file = |path| table.files.get(path).map(|file| (file.bytes, file.deleted.clone()));
            let configuration = table.snapshot.table_configuration();
            let files = Vec::from_iter(change.removed.iter().map(file));
            (files, configuration.metadata().clone(), configuration.protocol().clone())
        };
        let (planned_on, mut unstored) = (premises(&self.table), Some(bytes));
        let is_committed = in_turn(|| {
            self.refresh()?;
            if self.is_fenced || premises(&self.table) != planned_on {
                return Ok(Some(false));
            }
            unstored.take().map_or(Ok(()), |bytes| store.put(&name(self.app, after), &bytes))?;
            Ok(self.table.try_commit(change, self.app, after)?.then_some(true))
        })?;
        if is_committed {
            self.move_on(after);
        }
        Ok(is_committed)
    }

    /// No manifest that was begun at an earlier version than this one can still be committed.
    fn move_on(&mut self, number: i64) {
        let last = self.number.replace(number);
        let is_alone = std::mem::replace(&mut self.is_swept, true)
            && last.is_some_and(|last| (last >> RANDOM_BITS) + 1 == number >> RANDOM_BITS);
        let known =
            if is_alone { Vec::from_iter(last) } else { self.numbers().unwrap_or_default() };
        for older in known.into_iter().filter(|found| found >> RANDOM_BITS < number >> RANDOM_BITS)
        {
            self.table.store.discard(&name(self.app, older));
        }
        if let Err(error) = self.table.checkpoint() {
            self.warnings.push(format!("cannot write a checkpoint of the table's log: {error:#}"));
        }
    }

    fn stamp(&self) -> Result<Option<i64>> {
        Ok(self.table.snapshot.get_app_id_version(self.app, &*self.table.store.engine)?)
    }

    /// Those of the manifests that lie with the table, in order.
    fn numbers(&self) -> Result<Vec<i64>> {
        let number = |file: &String| file.strip_prefix(self.app)?.strip_prefix('-')?.parse().ok();
        let mut numbers =
            Vec::from_iter(self.table.store.list(FOLDER, "")?.iter().filter_map(number));
        numbers.sort_unstable();
        Ok(numbers)
    }

    fn load<M: Manifest>(&self, number: i64) -> Result<Option<M>> {
        let name = name(self.app, number);
        let manifest = self.table.store.get(&name)?.map(|bytes| decode(&bytes));
        manifest.transpose().with_context(|| format!("cannot use its {name}"))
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
