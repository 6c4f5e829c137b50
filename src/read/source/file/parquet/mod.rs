//! Parquet, through Arrow, a chunk of rows at a time.
//!
//! Values become the text that JSON would have for them, so they are decoded like any others.

mod guard;
mod plain;
mod schema;

use std::fs::File;
use std::io::{self, Seek};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow_array::cast::AsArray;
use arrow_array::{Array, BinaryArray, RecordBatch, StringArray};
use arrow_schema::DataType;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
};
use parquet::errors::{ParquetError, Result as ParquetResult};

use super::origin::add_to_checksum;
use crate::read::rows::Position;
use crate::read::source::Batch;
use crate::read::source::columns::Columns;
use crate::read::source::field::Kind;
use crate::read::source::layout::Layout;
use crate::read::source::limits::{BATCH_ROWS, MAX_COLUMNS};
use crate::read::source::render::render_as;
use crate::read::source::tuple::{Step, Tuple, Tuples, changed};
use crate::read::source::typed::{Chunk, Table};
use crate::read::source::value::Forms;
use guard::guarded;
use plain::Values;

/// About the most that a chunk should hold.
const CHUNK_BYTES: u64 = 2 << 20;

/// What does not change as a file is read.
struct Opened {
    label: String,
    file: File,
    /// Of the whole file, since no part of one stands alone. Zero if it is not wanted.
    sum: u32,
    exact: bool,
    metadata: ArrowReaderMetadata,
    table: Arc<Table>,
    columns: Arc<Columns>,
    /// The columns that are read.
    projection: Vec<usize>,
    /// For each column whose text is needed, its place among those.
    rendered: Vec<Option<usize>>,
}

pub struct Parquet {
    opened: Arc<Opened>,
    /// The reader of the current row group, and the rows that it has yet to give.
    group: Option<(ParquetRecordBatchReader, u64)>,
    next_group: usize,
    /// The file with its strings as bytes, once one has turned out not to be UTF-8.
    lenient: Option<ArrowReaderMetadata>,
    chunk: Chunk,
    /// The chunk's dimensions for the shortcut, once it has been tried.
    plain: Option<Option<Vec<Values>>>,
    rows: u64,
}

impl Opened {
    /// Makes strings again of the columns that were read as bytes, with U+FFFD for what is not UTF-8.
    fn with_strings(&self, read: &RecordBatch) -> Result<RecordBatch> {
        let columns = read.columns().iter().zip(&self.projection).map(|(array, &column)| {
            let is_string = *self.table.schema.field(column).data_type() == DataType::Utf8;
            let bytes = array.as_binary_opt::<i32>().filter(|_| is_string);
            let lossy = |bytes: &BinaryArray| {
                StringArray::from_iter(bytes.iter().map(|text| text.map(String::from_utf8_lossy)))
            };
            ("", bytes.map_or_else(|| Arc::clone(array), |bytes| Arc::new(lossy(bytes))), true)
        });
        Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
    }
}

impl Parquet {
    pub fn open(label: &str, file: File, layout: &Layout, summed: bool) -> Result<Self> {
        let sum = if summed {
            checksum(&file).with_context(|| format!("cannot read {label}"))?
        } else {
            0
        };
        let (metadata, table) = guarded(label, || schema::open(&file))?;
        ensure!(
            metadata.parquet_schema().num_columns() <= MAX_COLUMNS,
            "{label} has more than the limit of {MAX_COLUMNS} columns"
        );
        let table = Arc::new(table);
        let columns = Arc::new(Columns::typed(Arc::clone(&table), layout));
        let all = 0..table.stored.len();
        let needed =
            |column: &usize| layout.payload && !columns.carried || columns.is_read(*column);
        let projection: Vec<usize> =
            all.clone().filter(|at| columns.carried || needed(at)).collect();
        let rendered =
            all.map(|at| projection.binary_search(&at).ok().filter(|_| needed(&at))).collect();
        let label = label.to_owned();
        Ok(Self::at_start(Arc::new(Opened {
            label,
            file,
            sum,
            exact: layout.exact,
            metadata,
            table,
            columns,
            projection,
            rendered,
        })))
    }

    fn at_start(opened: Arc<Opened>) -> Self {
        let table = Arc::clone(&opened.table);
        let chunk =
            Chunk { columns: RecordBatch::new_empty(table.schema.clone()), table, first: 0 };
        Self { opened, group: None, next_group: 0, lenient: None, chunk, plain: None, rows: 0 }
    }

    fn group_rows(&self, index: usize) -> Option<u64> {
        Some(self.opened.metadata.metadata().row_groups().get(index)?.num_rows().max(0) as u64)
    }

    fn open_group(&self, index: usize, rows: u64) -> ParquetResult<ParquetRecordBatchReader> {
        let Opened { file, metadata, projection, .. } = &*self.opened;
        let metadata = self.lenient.as_ref().unwrap_or(metadata);
        // A column with a dictionary is far larger when it is read than where it is stored.
        let columns = metadata.metadata().row_group(index).columns().iter();
        let bytes = columns.map(|column| {
            column
                .unencoded_byte_array_data_bytes()
                .unwrap_or(0)
                .max(column.uncompressed_size())
                .max(0) as u64
        });
        let row_bytes = (bytes.fold(0, u64::saturating_add) / rows).max(1);
        let mask = ProjectionMask::roots(metadata.parquet_schema(), projection.iter().copied());
        ParquetRecordBatchReaderBuilder::new_with_metadata(file.try_clone()?, metadata.clone())
            .with_row_groups(vec![index])
            .with_projection(mask)
            .with_batch_size((CHUNK_BYTES / row_bytes).clamp(1, BATCH_ROWS as u64) as usize)
            .build()
    }

    /// Makes sure that the chunk has the next row, and says whether there is one.
    fn load(&mut self) -> Result<bool> {
        let opened = Arc::clone(&self.opened);
        while self.rows >= self.chunk.end() {
            if let Some((reader, left @ 1..)) = &mut self.group {
                let columns = guarded(&opened.label, || {
                    let fits =
                        |columns: &RecordBatch| (1..=*left).contains(&(columns.num_rows() as u64));
                    reader.next().transpose()?.filter(fits).ok_or_else(|| {
                        ParquetError::EOF(
                            "its columns have other lengths than their row group".into(),
                        )
                    })
                });
                let is_bad_text =
                    |error: &anyhow::Error| error.to_string().to_uppercase().contains("UTF-8");
                let columns = match columns {
                    // Where values become text anyway, a stray byte need not cost the file.
                    Err(error)
                        if is_bad_text(&error)
                            && !opened.columns.carried
                            && self.lenient.is_none() =>
                    {
                        self.lenient =
                            Some(guarded(&opened.label, || schema::lenient(&opened.metadata))?);
                        (self.group, self.next_group, self.chunk) =
                            (None, 0, Self::at_start(Arc::clone(&opened)).chunk);
                        continue;
                    }
                    Ok(columns) if self.lenient.is_some() => opened.with_strings(&columns)?,
                    columns => columns?,
                };
                *left -= columns.num_rows() as u64;
                (self.chunk.first, self.chunk.columns, self.plain) =
                    (self.chunk.end(), columns, None);
                continue;
            }
            let index = self.next_group;
            let Some(rows) = self.group_rows(index) else { return Ok(false) };
            self.next_group += 1;
            if self.chunk.end() + rows <= self.rows {
                self.chunk.first += rows;
            } else {
                self.group = Some((guarded(&opened.label, || self.open_group(index, rows))?, rows));
            }
        }
        Ok(true)
    }
}

fn checksum(mut file: &File) -> io::Result<u32> {
    let mut sum = crc32fast::Hasher::new();
    file.rewind()?;
    add_to_checksum(file, &mut sum)?;
    Ok(sum.finalize())
}

impl Tuples for Parquet {
    fn next(&mut self, tuple: &mut Tuple, _wait: bool) -> Result<Step> {
        if self.rows >= self.chunk.end() && !self.load()? {
            return Ok(Step::End);
        }
        let (Opened { table, columns, rendered, exact, .. }, chunk) = (&*self.opened, &self.chunk);
        let row = (self.rows - chunk.first) as usize;
        tuple.start("");
        for (field, place) in table.schema.fields().iter().zip(rendered) {
            tuple.push_with(|text| {
                place.map_or(Kind::Null, |place| {
                    render_as(*exact, field, chunk.columns.column(place), row, text)
                })
            });
        }
        self.rows += 1;
        tuple.line = self.rows;
        tuple.set_columns(columns);
        Ok(Step::Tuple)
    }

    fn push_plain(&mut self, forms: &Forms, payload: &str, batch: &mut Batch) -> Result<usize> {
        if !self.opened.columns.only_plain_points
            || self.rows >= self.chunk.end() && !self.load()?
        {
            return Ok(0);
        }
        let (Opened { columns, rendered, .. }, chunk) = (&*self.opened, &self.chunk);
        let plain = self.plain.get_or_insert_with(|| {
            let values = columns.dims.iter().enumerate().map(|(dim, found)| {
                let place = rendered[found.value?.checked_sub(columns.derived.len())?]?;
                Values::of(chunk.columns.column(place) as &dyn Array, dim, forms)
            });
            values.collect()
        });
        let rows = (self.rows - chunk.first) as usize..chunk.columns.num_rows();
        let pushed =
            plain.as_ref().map_or(0, |dims| plain::push_points(dims, rows, payload, batch));
        self.rows += pushed as u64;
        Ok(pushed)
    }

    fn chunk(&self) -> Option<&Chunk> {
        self.opened.columns.carried.then_some(&self.chunk)
    }

    fn lookahead(&self) -> Result<Box<dyn Tuples>> {
        Ok(Box::new(Self::at_start(Arc::clone(&self.opened))))
    }

    fn position(&self, rows: u64) -> Position {
        Position { rows, sum: self.opened.sum, ..Position::default() }
    }

    fn skip_rows(&mut self, rows: u64, label: &str) -> Result<()> {
        if rows > self.opened.metadata.metadata().file_metadata().num_rows() as u64 {
            return Err(changed(label));
        }
        self.rows = rows;
        Ok(())
    }

    fn share_read(&self) -> Option<f64> {
        let rows = self.opened.metadata.metadata().file_metadata().num_rows();
        Some(self.rows as f64 / rows.max(1) as f64)
    }
}
