//! The rows of a data file, in the table's types.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{
    Array, ArrayRef, BooleanArray, Int64Array, RecordBatch, RecordBatchOptions, StringArray,
    UInt32Array,
};
use arrow_schema::{DataType, SchemaRef};

use super::check::{self, ValueTally};
use super::columns::{Matching, has_id};
use super::convert::Conversions;
use super::listing::DataFile;
use super::store::Store;
use super::table::DeltaTable;
use crate::read::parquet::{Footer, ParquetReader, calendar};

/// The most rows that are read at a time.
const BATCH_ROWS: usize = 16_384;

/// A data file that is open for some of the table's columns.
pub(super) struct FileReader {
    pub parquet: ParquetReader,
    columns: SchemaRef,
    /// The places of the file's columns that are read, and how the table's are made of those.
    needed: Vec<usize>,
    members: Conversions,
}

impl FileReader {
    pub fn open(
        store: &Store,
        path: &str,
        bytes: u64,
        columns: &SchemaRef,
        matching: Matching,
    ) -> Result<Self> {
        let download = store.download(path, bytes)?;
        let footer = Footer::read("it", &download.file)?;
        let found = footer.columns().fields();
        ensure!(
            matching == Matching::Name || found.iter().any(|field| has_id(field)),
            "the table knows its columns by their ids, and the file has none"
        );
        let needed = Conversions::new(found, columns.fields(), matching)?.needed();
        download.fetch(footer.ranges(&needed)?)?;
        let parquet = ParquetReader::new(download.file, footer, &needed, true)?;
        let members = Conversions::new(
            parquet.schema().project(&needed)?.fields(),
            columns.fields(),
            matching,
        )?;
        Ok(Self { parquet, columns: Arc::clone(columns), needed, members })
    }

    /// Gives `take` all its rows, deleted or not.
    pub fn each(&self, mut take: impl FnMut(RecordBatch) -> Result<()>) -> Result<()> {
        let footer = &self.parquet.footer;
        let stored = footer.metadata.file_metadata().schema().get_fields();
        for group in 0..footer.metadata.num_row_groups() {
            for found in self.parquet.group(group, &self.needed, BATCH_ROWS)? {
                let found = found?;
                for (values, place) in found.columns().iter().zip(&self.needed) {
                    calendar::require_gregorian(footer.entries(), &stored[*place], values)?;
                }
                let (_, columns, _) =
                    self.members.apply(found.columns(), found.num_rows(), None)?.into_parts();
                let rows = RecordBatchOptions::new().with_row_count(Some(found.num_rows()));
                take(RecordBatch::try_new_with_options(
                    Arc::clone(&self.columns),
                    columns,
                    &rows,
                )?)?;
            }
        }
        Ok(())
    }
}

impl DeltaTable {
    /// Gives `take` some physical columns of the rows of a data file that are not deleted, to look at.
    pub fn read(
        &self,
        path: &str,
        columns: &SchemaRef,
        mut take: impl FnMut(RecordBatch) -> Result<()>,
    ) -> Result<()> {
        let mut read = || {
            let (file, reader) = self.open_file(path, columns)?;
            let mut live = LiveRows::of(file, &self.store)?;
            reader.each(|rows| take(live.of_next(&rows)?))?;
            live.finish(file)
        };
        read().with_context(|| format!("cannot read the data file {path}"))
    }

    /// The same for all the columns, and for rows that will take the file's place. If this fails, what
    /// `take` was given may be wrong.
    pub fn carry(
        &self,
        path: &str,
        columns: &SchemaRef,
        mut take: impl FnMut(RecordBatch) -> Result<()>,
    ) -> Result<()> {
        let mut carry = || {
            let ((file, reader), matching) =
                (self.open_file(path, columns)?, self.columns.matching);
            let [mut all, mut left] = [(); 2].map(|()| ValueTally::new(columns.fields(), matching));
            check::nothing_left_behind(&reader.parquet.footer, &all, &self.columns)?;
            let partitions = self.missing_partitions(&reader, file)?;
            let (mut live, has_deleted) =
                (LiveRows::of(file, &self.store)?, file.deleted.is_some());
            reader.each(|rows| {
                let first = all.rows;
                let rows = with_constants(&rows, &partitions)?;
                all.add(&rows);
                let rows =
                    if self.columns.tracks_rows { with_row_ids(&rows, file, first)? } else { rows };
                let rows = live.of_next(&rows)?;
                if has_deleted {
                    left.add(&rows);
                }
                take(rows)
            })?;
            live.finish(file)?;
            check::against_footer(&all, &reader.parquet, matching)?;
            let stats = file.stats.as_deref().unwrap_or_default();
            check::against_log(if has_deleted { &left } else { &all }, stats, has_deleted)
        };
        carry().with_context(|| {
            format!("cannot carry over the data file {path}, so it stays as it is")
        })
    }

    /// What the file at `path` says of itself.
    pub(super) fn footer(&self, path: &str) -> Result<Footer> {
        let read = || Footer::read("it", &self.store.download(path, self.file(path)?.bytes)?.file);
        read().with_context(|| format!("cannot read the data file {path}"))
    }

    fn file(&self, path: &str) -> Result<&DataFile> {
        self.files.get(path).context("it is not in the table")
    }

    fn open_file(&self, path: &str, columns: &SchemaRef) -> Result<(&DataFile, FileReader)> {
        let file = self.file(path)?;
        Ok((file, FileReader::open(&self.store, path, file.bytes, columns, self.columns.matching)?))
    }

    /// The partition columns that new files must hold and this one lacks: the place of each, and its one value.
    fn missing_partitions(
        &self,
        reader: &FileReader,
        file: &DataFile,
    ) -> Result<Vec<(usize, ArrayRef)>> {
        let (matching, found) = (self.columns.matching, reader.parquet.schema().fields());
        let mut missing = Vec::new();
        for field in &self.columns.partitions {
            if let Ok(place) = reader.columns.index_of(field.name())
                && let Some(text) = file.partition.get(field.name()).filter(|text| !text.is_empty())
                && found.iter().all(|own| matching.identity(own) != matching.identity(field))
            {
                let value =
                    arrow_cast::cast(&StringArray::from(vec![text.as_str()]), field.data_type())?;
                // An instant without a zone is in that of its writer, which nobody knows.
                let is_local = matches!(field.data_type(), DataType::Timestamp(_, Some(_)))
                    && !text.ends_with('Z');
                ensure!(
                    value.is_valid(0) && !is_local,
                    "new files must hold the partition column {}, and {text:?} does not say its value",
                    field.name()
                );
                missing.push((place, value));
            }
        }
        Ok(missing)
    }
}

/// The rows, with each of these columns set to its one value.
fn with_constants(rows: &RecordBatch, constants: &[(usize, ArrayRef)]) -> Result<RecordBatch> {
    let mut columns = rows.columns().to_vec();
    for (place, value) in constants {
        columns[*place] =
            arrow_select::take::take(value, &UInt32Array::from_value(0, rows.num_rows()), None)?;
    }
    Ok(RecordBatch::try_new(rows.schema(), columns)?)
}

/// Takes the deleted rows out of a file's batches, and holds their numbers against the log.
struct LiveRows {
    vector: Option<(Vec<bool>, u64)>,
    passed: usize,
    deleted: u64,
}

impl LiveRows {
    fn of(file: &DataFile, store: &Store) -> Result<Self> {
        let vector = file.live_rows(store).context("cannot read its deletion vector")?;
        Ok(Self { vector, passed: 0, deleted: 0 })
    }

    fn of_next(&mut self, rows: &RecordBatch) -> Result<RecordBatch> {
        let span = self.passed..self.passed + rows.num_rows();
        self.passed = span.end;
        let Some((live, _)) = &self.vector else { return Ok(rows.clone()) };
        let kept = BooleanArray::from_iter(span.map(|row| live.get(row).copied().or(Some(true))));
        self.deleted += kept.false_count() as u64;
        Ok(arrow_select::filter::filter_record_batch(rows, &kept)?)
    }

    fn finish(self, file: &DataFile) -> Result<()> {
        let Self { vector, passed, deleted } = self;
        let (rows, marked) =
            (file.rows.unwrap_or(passed as u64), vector.map_or(0, |vector| vector.1));
        ensure!(rows == passed as u64, "it has {passed} rows, and the log says {rows}");
        ensure!(
            marked == deleted,
            "{deleted} of its rows are marked as deleted, and the log says {marked}"
        );
        Ok(())
    }
}

/// A row that moves keeps its id and its version only if they are written out, in the last two columns.
fn with_row_ids(rows: &RecordBatch, file: &DataFile, first: u64) -> Result<RecordBatch> {
    let [Some(base), Some(version)] = file.tracking else {
        anyhow::bail!("the table tracks rows, and the log gives this file no row ids")
    };
    let mut columns = rows.columns().to_vec();
    let fill = |column: &mut ArrayRef, start: i64, step: i64| {
        let own = column.as_primitive::<Int64Type>().iter().zip(0..);
        let filled = own.map(|(own, row): (_, i64)| own.unwrap_or(start.wrapping_add(row * step)));
        *column = Arc::new(Int64Array::from_iter_values(filled));
    };
    if let [.., ids, versions] = &mut columns[..] {
        fill(ids, base.wrapping_add(first as i64), 1);
        fill(versions, version, 0);
    }
    Ok(RecordBatch::try_new(rows.schema(), columns)?)
}
