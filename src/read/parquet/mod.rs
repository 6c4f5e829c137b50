//! The one reader of Parquet, for inputs and for the files of Delta tables alike.
//!
//! It gives Arrow batches that hold every value as the file has it, and are bounded in bytes.

// Each module uses only those above it.
mod guard;

mod leaves;

pub mod calendar;

mod int96;

mod schema;

mod size;

use std::collections::BTreeMap;
use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Type as Physical;
use parquet::errors::ParquetError;
use parquet::file::metadata::{KeyValue, ParquetMetaData, ParquetMetaDataReader};

use guard::guarded;
pub use guard::is_guarded;
pub use int96::Int96Span;
pub use leaves::{map_leaves, map_stored_leaves, stored_leaves};
pub use schema::UUID;

/// About the most that a batch should hold.
const BATCH_BYTES: u64 = 2 << 20;

/// What a file says of itself. Only its end is read for this.
#[derive(Clone)]
pub struct Footer {
    label: String,
    pub metadata: Arc<ParquetMetaData>,
    /// Its columns, but that INT96 has no unit yet.
    readable: ArrowReaderMetadata,
}

impl Footer {
    pub fn read(label: &str, file: &File) -> Result<Self> {
        guarded(label, || {
            let metadata = Arc::new(ParquetMetaDataReader::new().parse_and_finish(file)?);
            Ok(Self { label: label.to_owned(), readable: schema::plain(&metadata)?, metadata })
        })
    }

    /// The names and shapes of the columns. [`ParquetReader::schema`] has their exact types.
    pub fn columns(&self) -> &SchemaRef {
        self.readable.schema()
    }

    /// The entries of its metadata.
    pub fn entries(&self) -> &[KeyValue] {
        self.metadata.file_metadata().key_value_metadata().map_or(&[], Vec::as_slice)
    }

    /// The rows of its row groups. The footer's own count is left at zero by some writers.
    pub fn rows(&self) -> u64 {
        self.readable.metadata().file_metadata().num_rows() as u64
    }

    /// The numbers of the leaves under some columns, which are given in order.
    fn leaves<'a>(&'a self, columns: &'a [usize]) -> impl Iterator<Item = usize> + 'a {
        let stored = self.metadata.file_metadata().schema_descr();
        (0..stored.num_columns())
            .filter(move |leaf| columns.binary_search(&stored.get_column_root_idx(*leaf)).is_ok())
    }

    /// The parts of the file that hold some columns, in order.
    #[cfg(feature = "delta")]
    pub fn ranges(&self, columns: &[usize]) -> Result<Vec<Range<u64>>> {
        guarded(&self.label, || {
            let mut ranges = Vec::new();
            for group in self.metadata.row_groups() {
                let chunks = self.leaves(columns).map(|leaf| group.column(leaf).byte_range());
                ranges.extend(chunks.map(|(start, len)| start..start.saturating_add(len)));
            }
            ranges.sort_by_key(|range| range.start);
            Ok(ranges)
        })
    }
}

pub struct ParquetReader {
    file: File,
    pub footer: Footer,
    readable: ArrowReaderMetadata,
    /// By the numbers of their leaves.
    pub int96: BTreeMap<usize, Int96Span>,
}

impl ParquetReader {
    /// It can read the `columns` with these numbers, which are in order. INT96 names no zone, but Spark
    /// writes only instants so, and `for_delta` reads them as such.
    pub fn new(file: File, footer: Footer, columns: &[usize], for_delta: bool) -> Result<Self> {
        let stored = footer.metadata.file_metadata().schema_descr();
        let is_int96 = |leaf: &usize| stored.column(*leaf).physical_type() == Physical::INT96;
        let (int96, readable) = guarded(&footer.label, || {
            let span = |leaf| Ok((leaf, Int96Span::of(&file, &footer.metadata, leaf)?));
            let leaves = footer.leaves(columns).filter(is_int96);
            let int96 = leaves.map(span).collect::<Result<_, ParquetError>>()?;
            let readable =
                schema::exact(&footer.readable, stored, &int96, for_delta.then_some("UTC"))?;
            Ok((int96, readable))
        })?;
        Ok(Self { file, footer, readable, int96 })
    }

    /// The types in which the columns are read, which follow from the Parquet types alone.
    pub fn schema(&self) -> &SchemaRef {
        self.readable.schema()
    }

    /// The same file, with the columns that are strings read as bytes.
    pub fn lenient(&self) -> Result<Self> {
        let readable = guarded(&self.footer.label, || schema::lenient(&self.readable))?;
        let (footer, int96) = (self.footer.clone(), self.int96.clone());
        Ok(Self { file: self.file.try_clone()?, footer, readable, int96 })
    }

    /// The rows of a row group, or `None` after the last.
    pub fn group_rows(&self, group: usize) -> Option<u64> {
        Some(self.footer.metadata.row_groups().get(group)?.num_rows().max(0) as u64)
    }

    /// Some columns of a row group, in batches of at most `most_rows`.
    pub fn group(&self, group: usize, columns: &[usize], most_rows: usize) -> Result<Batches> {
        let (label, rows) = (&self.footer.label, self.group_rows(group).unwrap_or(0));
        let reader = guarded(label, || {
            let (group_metadata, mut bytes) = (self.footer.metadata.row_group(group), 0_u64);
            for leaf in self.footer.leaves(columns) {
                bytes = bytes.saturating_add(size::when_read(&self.file, group_metadata, leaf)?);
            }
            let fitting = BATCH_BYTES / (bytes / rows.max(1)).max(1);
            let stored = self.readable.parquet_schema();
            let file = self.file.try_clone()?;
            ParquetRecordBatchReaderBuilder::new_with_metadata(file, self.readable.clone())
                .with_row_groups(vec![group])
                .with_projection(ProjectionMask::roots(stored, columns.iter().copied()))
                .with_batch_size(fitting.clamp(1, most_rows as u64) as usize)
                .build()
        })?;
        Ok(Batches { label: label.clone(), reader, rows: 0..rows })
    }
}

/// The batches of one row group.
pub struct Batches {
    label: String,
    reader: ParquetRecordBatchReader,
    /// Those that are still to come.
    rows: Range<u64>,
}

impl Iterator for Batches {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        let left = self.rows.end.checked_sub(self.rows.start).filter(|left| *left > 0)?;
        let batch = guarded(&self.label, || {
            let fits = |batch: &RecordBatch| (1..=left).contains(&(batch.num_rows() as u64));
            self.reader.next().transpose()?.filter(fits).ok_or_else(|| {
                ParquetError::EOF("its columns have other lengths than their row group".into())
            })
        });
        // After an error the reader must not be used again.
        self.rows.start += batch.as_ref().map_or(left, |batch| batch.num_rows() as u64);
        Some(batch)
    }
}
