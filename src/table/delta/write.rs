//! New data files. Each is read back as soon as it is written, and no reader sees it until a commit adds it.

use std::collections::BTreeSet;
use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use arrow_array::ArrayRef;
use arrow_schema::SchemaRef;
use parquet::file::properties::WriterPropertiesBuilder;
use parquet::schema::types::TypePtr;

use super::check::{self, Digest, ValueTally};
use super::columns::Matching;
use super::habits::Habits;
use super::listing::{DataFile, Partition};
use super::read::FileReader;
use super::stats::{self, ColumnPath};
use super::store::Store;
use super::table::DeltaTable;
use crate::table::parquet::ParquetWriter;

/// A large file has several row groups, so that a reader can skip within it too.
const GROUP_ROWS: u64 = 1 << 17;
/// A row group is held in memory until it ends, so long rows end it sooner.
const GROUP_BYTES: usize = 64 << 20;
const PREFIX: &str = "bmtree-";

/// Whether bmtree wrote the data file with this path.
pub fn is_own_file(path: &str) -> bool {
    path.rsplit('/').next().is_some_and(|name| name.starts_with(PREFIX))
}

/// What the files of one partition are to be like.
pub struct FileShape {
    /// Their physical columns, which may be more than the table has.
    pub columns: SchemaRef,
    pub(super) store: Store,
    matching: Matching,
    stored: TypePtr,
    properties: WriterPropertiesBuilder,
    with_stats: BTreeSet<ColumnPath>,
    partition: Partition,
    /// The start of their paths.
    folder: String,
}

/// A file that has been written. It is deleted with this value, unless a commit has been sent for it.
pub struct Added {
    pub path: String,
    pub file: DataFile,
    /// Of its rows as they were read back.
    digest: Digest,
    store: Store,
    is_sent: AtomicBool,
}

impl Added {
    /// From now on the table may refer to it, whatever the store has answered.
    pub(super) fn keep(&self) {
        self.is_sent.store(true, Ordering::Relaxed);
    }
}

impl Drop for Added {
    fn drop(&mut self) {
        if !*self.is_sent.get_mut() {
            self.store.discard(&self.path);
        }
    }
}

impl FileShape {
    /// The columns in `clustered` get statistics, beside those that the table asks for.
    pub fn new(
        table: &DeltaTable,
        habits: &Habits,
        columns: SchemaRef,
        clustered: &[ColumnPath],
    ) -> Result<Self> {
        let (matching, mut with_stats) = (table.columns.matching, table.indexed());
        with_stats.extend(clustered.iter().cloned());
        let (stored, properties) = habits.style(&columns, matching, GROUP_ROWS)?;
        let (store, partition, folder) = (table.store.clone(), Partition::new(), String::new());
        Ok(Self { columns, store, matching, stored, properties, with_stats, partition, folder })
    }

    /// Puts them in the partition of an old file, spelled as it is, and in its folder if that is the table's.
    pub fn beside(self, path: &str, old: &DataFile) -> Self {
        let folder = &path[..path.rfind('/').map_or(0, |slash| slash + 1)];
        let is_within = !folder.starts_with('/')
            && url::Url::parse(folder).is_err()
            && self
                .store
                .root
                .join(folder)
                .is_ok_and(|url| url.as_str().starts_with(self.store.root.as_str()));
        let folder = if is_within && !old.partition.is_empty() { folder } else { "" };
        Self { partition: old.partition.clone(), folder: folder.to_owned(), ..self }
    }

    /// Fails unless the `new` files hold just the rows that were `meant`, which come from the `old` ones.
    pub fn verify<'a>(
        &self,
        meant: &Digest,
        new: &[Added],
        old: impl IntoIterator<Item = &'a String>,
    ) -> Result<()> {
        let mut read_back = Digest::default();
        new.iter().for_each(|added| read_back.add(&added.digest));
        meant.require(&read_back, &self.columns).with_context(|| {
            let old = listed(old.into_iter()).unwrap_or_else(|| "the new rows".to_owned());
            let new =
                listed(new.iter().map(|added| &added.path)).unwrap_or_else(|| "nothing".to_owned());
            format!(
                "what was written for {old}, which is {new}, differs from it and is not committed"
            )
        })
    }

    pub fn begin(&self) -> Result<FileWriter<'_>> {
        let random = [getrandom::u64()?, getrandom::u64()?];
        let path = format!("{}{PREFIX}{:016x}{:016x}.parquet", self.folder, random[0], random[1]);
        let file = self.store.create(&path)?;
        let (digest, is_sent) = Default::default();
        let added =
            Added { path, file: DataFile::default(), digest, store: self.store.clone(), is_sent };
        let (columns, stored) = (Arc::clone(&self.columns), Arc::clone(&self.stored));
        let parquet =
            ParquetWriter::new(file.try_clone()?, columns, stored, self.properties.clone())?;
        Ok(FileWriter { shape: self, parquet, file, added })
    }
}

/// The first of some paths, and how many follow.
fn listed<'a>(mut paths: impl Iterator<Item = &'a String>) -> Option<String> {
    let first = paths.next()?;
    Some(match paths.count() {
        0 => first.clone(),
        more => format!("{first} and {more} more"),
    })
}

pub struct FileWriter<'a> {
    shape: &'a FileShape,
    parquet: ParquetWriter<File>,
    file: File,
    added: Added,
}

impl FileWriter<'_> {
    /// Adds so many rows. `column` gives the nth column of them.
    pub fn write(
        &mut self,
        rows: usize,
        column: impl Fn(usize) -> Result<ArrayRef> + Sync,
    ) -> Result<()> {
        let Self { parquet, added, .. } = self;
        let mut write = || {
            if parquet.group_rows() + rows as u64 > GROUP_ROWS
                || parquet.group_bytes() >= GROUP_BYTES
            {
                parquet.end_group()?;
            }
            parquet.write(rows, &column)
        };
        write().with_context(|| format!("cannot write {}", added.path))
    }

    /// The caller must then [`verify`](FileShape::verify) it.
    pub fn finish(self) -> Result<Added> {
        let Self { shape, parquet, file, mut added } = self;
        let FileShape { store, columns, matching, .. } = shape;
        parquet.finish().with_context(|| format!("cannot write {}", added.path))?;
        let bytes = file.metadata()?.len();
        store.publish(&added.path, file)?;

        let mut tally = ValueTally::new(columns.fields(), *matching);
        let mut read_back = || {
            let reader = FileReader::open(store, &added.path, bytes, columns, *matching)?;
            reader.each(|rows| {
                tally.add(&rows);
                added.digest.add(&Digest::of(&rows));
                Ok(())
            })?;
            check::against_footer(&tally, &reader.parquet, *matching)
        };
        read_back()
            .with_context(|| format!("the new file {} is not as it was written", added.path))?;
        added.file = DataFile {
            bytes,
            rows: Some(tally.rows),
            partition: shape.partition.clone(),
            written: jiff::Timestamp::now().as_millisecond(),
            stats: Some(stats::json(&tally, &shape.with_stats)?),
            ..DataFile::default()
        };
        Ok(added)
    }
}
