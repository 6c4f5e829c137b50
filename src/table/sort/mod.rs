//! Writes points back sorted by key, so that an engine that skips by min/max gains from the curve.
//!
//! A row is the columns of its typed input, if it had one, and its [`loose`] values, which come
//! from its payload. Rows are sorted as they are, in bounded memory. Only when all have been seen is
//! the table's [`schema`] known, and the table written.

mod batches;
mod csv;
mod gather;
mod groups;
mod live;
mod loose;
mod merge;
mod metadata;
mod parquet;
mod run;
mod schema;
mod sorter;
mod spelling;
mod stored;
mod target;
#[cfg(test)]
mod tests;
mod types;
mod widen;

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, mpsc};

use anyhow::{Context, Result, ensure};
use arrow_array::builder::{ArrayBuilder, BinaryBuilder};
use arrow_array::{ArrayRef, RecordBatch};

use crate::read::rows::Row;
use crate::read::source::typed::{Chunk, TypedColumns};
use crate::read::source::{Entry, Layout};
pub use groups::Groups;
use live::{Ids, Live};
use loose::Loose;
use metadata::Metadata;
pub use parquet::usual_group_rows;
pub use run::Rank;
use schema::{Origin, Output};
pub use sorter::Sorter;
use target::Destination;
pub use target::directory;
#[cfg(feature = "delta")]
pub use {
    loose::{types_of, unquoted},
    merge::{Slice, Sorted},
    types::{Form, Types, array as array_of},
    widen::convert,
};

/// The bytes of rows that are sorted at a time. Memory holds up to four times as many.
const RUN_BYTES: usize = 32 << 20;
/// The bytes of loose values that go to the sorter together.
const PIECE_BYTES: usize = 1 << 20;

pub struct SortOptions {
    /// The name of the column of keys.
    pub key_column: String,
    /// The rows that a Parquet row group should have.
    pub group_rows: Option<u64>,
    /// Set to give up while the table is written.
    pub stop: Arc<AtomicBool>,
}

pub struct SortedWriter {
    path: PathBuf,
    options: SortOptions,
    layout: Layout,
    target: Destination,
    sorter: Sorter,
    /// The distinct typed tables. The rows of the nth are part n + 1, and all others are part 0.
    tables: Vec<Arc<TypedColumns>>,
    metadata: Metadata,
    loose: Loose,
    /// Where the columns come from, in the order in which they were met.
    origins: Vec<Origin>,
    piece: Piece,
    ids: Option<Ids>,
    rows: u64,
}

/// Rows on their way to the sorter: some of one chunk, or else some that have none.
#[derive(Default)]
struct Piece {
    chunk: Option<Chunk>,
    part: usize,
    rows: Vec<(Rank, u32)>,
    /// The packed loose values of each row of the chunk.
    loose: BinaryBuilder,
}

/// Whether the table at `path` is Parquet. Any other is CSV.
pub fn is_parquet(path: &Path) -> bool {
    let is_named = |extension: &std::ffi::OsStr| {
        ["parquet", "geoparquet"].iter().any(|name| extension.eq_ignore_ascii_case(name))
    };
    path.extension().is_some_and(is_named)
}

impl SortedWriter {
    /// `-` is standard output. One without a path is for [`into_batches`](Self::into_batches).
    pub fn create(file: Option<&Path>, layout: &Layout, options: SortOptions) -> Result<Self> {
        let path = file.unwrap_or(Path::new("the sorted rows"));
        let open = || {
            let target =
                file.map_or(Ok(Destination::Stream(Box::new(std::io::sink()))), Destination::open)?;
            let ids = layout.id.as_ref().map(|_| Ids::new(&target.scratch())).transpose()?;
            anyhow::Ok((Sorter::new(&target.scratch(), RUN_BYTES)?, ids, target))
        };
        let (sorter, ids, target) = open().with_context(|| cannot_write(path))?;
        Ok(Self {
            path: path.to_owned(),
            options,
            layout: layout.clone(),
            target,
            sorter,
            tables: Vec::new(),
            metadata: Metadata::default(),
            loose: Loose::new(layout),
            origins: Vec::new(),
            piece: Piece::default(),
            ids,
            rows: 0,
        })
    }

    /// Adds a point. It replaces an earlier one with its id.
    #[inline]
    pub fn push(&mut self, key: u64, entry: Entry) -> Result<()> {
        let Row::Point { id, payload, .. } = entry.row() else { return Ok(()) };
        ensure!(i64::try_from(key).is_ok(), "key {key} does not fit a signed 64-bit column");
        let typed = entry.typed();
        let goes_on = match (typed, &self.piece.chunk) {
            (Some((new, _)), Some(old)) => {
                Arc::ptr_eq(&new.table, &old.table) && new.first == old.first
            }
            (None, None) => self.piece.loose.values_slice().len() < PIECE_BYTES,
            _ => false,
        };
        if !goes_on {
            self.start_piece(typed.map(|(chunk, _)| chunk))?;
        }

        let row = typed.map_or(self.piece.loose.len(), |(_, row)| row);
        if payload != "{}" {
            let known = self.loose.len();
            self.piece.loose.append_nulls(row - self.piece.loose.len());
            let id = Some(id).filter(|_| typed.is_none());
            self.piece.loose.append_value(self.loose.pack(entry.batch, id, payload)?);
            for column in known..self.loose.len() {
                self.check_name(self.loose.name(column))?;
                self.origins.push(Origin::Loose(column));
            }
        }
        self.piece.rows.push((Rank { key, serial: self.rows }, row as u32));
        if let Some(ids) = &mut self.ids {
            ids.put(id, self.rows).with_context(|| cannot_write(&self.path))?;
        }
        self.rows += 1;
        Ok(())
    }

    /// Takes out the point with this id, if there is one so far.
    pub fn remove(&mut self, id: &str) -> Result<()> {
        let removed = self.ids.as_mut().map_or(Ok(()), |ids| ids.remove(id, self.rows));
        removed.with_context(|| cannot_write(&self.path))
    }

    /// Gives the output the columns and metadata of a typed input, and returns its part.
    pub fn include(&mut self, table: &Arc<TypedColumns>) -> Result<usize> {
        self.metadata.add(table).with_context(|| cannot_write(&self.path))?;
        if let Some(known) = self.tables.iter().position(|known| known.has_same_columns(table)) {
            return Ok(known + 1);
        }
        for (column, field) in table.schema.fields().iter().enumerate() {
            // The keys of an earlier sort give way to the new ones.
            if table.key_column() != Some(field.name()) || *field.name() != self.options.key_column
            {
                self.check_name(field.name())?;
                self.origins.push(Origin::Typed { table: self.tables.len(), column });
            }
        }
        self.tables.push(Arc::clone(table));
        Ok(self.tables.len())
    }

    /// Writes the live points, those with equal keys in the order pushed, and returns their number.
    pub fn finish(self) -> Result<u64> {
        self.write(None)
    }

    /// Gives them instead, from a thread that ends when nobody takes them. The first batch is empty.
    pub fn into_batches(self) -> Result<mpsc::IntoIter<Result<RecordBatch>>> {
        let (sender, batches) = mpsc::sync_channel(2);
        let write = move || self.write(Some(&sender)).map_err(|failure| sender.send(Err(failure)));
        std::thread::Builder::new().spawn(write).context("cannot start a thread")?;
        Ok(batches.into_iter())
    }

    fn write(mut self, batches: Option<&batches::Sender>) -> Result<u64> {
        self.start_piece(None)?;
        let Self {
            path,
            options,
            layout,
            mut target,
            sorter,
            tables,
            metadata,
            loose,
            origins,
            ids,
            rows,
            ..
        } = self;
        let write = || {
            let sorted = sorter.finish()?;
            let live = ids.map_or_else(|| Ok(Live::all(rows)), |ids| ids.finish(rows))?;
            let typed = batches.is_some() || is_parquet(&path);
            let output = Output::new(&origins, &tables, &loose, &layout, typed, &options.stop)?;
            if let Some(to) = batches {
                batches::send(to, &output, &options.key_column, &sorted, &live)?;
            } else if typed {
                parquet::write(target.writer(), &output, &metadata, &options, &sorted, &live)?;
            } else {
                csv::write(target.writer(), &output, &options.key_column, &sorted, &live)?;
            }
            target.commit().map(|()| live.count())
        };
        write().with_context(|| cannot_write(&path))
    }

    fn start_piece(&mut self, chunk: Option<&Chunk>) -> Result<()> {
        let part = match (chunk, &self.piece.chunk) {
            (Some(new), Some(old)) if Arc::ptr_eq(&new.table, &old.table) => self.piece.part,
            (Some(new), _) => self.include(&new.table)?,
            (None, _) => 0,
        };
        let next = Piece { chunk: chunk.cloned(), part, ..Piece::default() };
        let Piece { chunk, part, rows, mut loose } = std::mem::replace(&mut self.piece, next);
        if rows.is_empty() {
            return Ok(());
        }
        chunk.iter().for_each(|chunk| self.metadata.add_dates(chunk));
        let typed = chunk.as_ref().map(|chunk| &chunk.columns);
        loose.append_nulls(typed.map_or(0, |typed| typed.num_rows() - loose.len()));
        let columns = typed.iter().flat_map(|typed| typed.columns()).cloned();
        let columns = columns.chain([Arc::new(loose.finish()) as ArrayRef]);
        let batch =
            RecordBatch::try_from_iter_with_nullable(columns.map(|column| ("", column, true)))?;
        self.sorter.growth = self.loose.len() * size_of::<&str>();
        self.sorter.push(part, batch, &rows).with_context(|| cannot_write(&self.path))
    }

    fn check_name(&self, name: &str) -> Result<()> {
        ensure!(
            name.to_lowercase() != self.options.key_column.to_lowercase(),
            "the input has a column {name:?} of its own, so the keys need another name\n  \
             hint: give one with --key-column, and the same to `plan --sql`"
        );
        Ok(())
    }
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}
