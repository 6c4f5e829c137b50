//! Parquet, through Arrow, a chunk of rows at a time.
//!
//! Values become the text that JSON would have for them, so they are decoded like any others.

mod plain;

use std::fs::File;
use std::io::{self, Seek};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow_array::cast::AsArray;
use arrow_array::{Array, BinaryArray, RecordBatch, StringArray};
use arrow_schema::{DataType, Schema};
use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::file::metadata::KeyValue;

use super::origin::add_to_checksum;
use crate::read::parquet::{Batches, Footer, ParquetReader, calendar};
use crate::read::rows::Position;
use crate::read::source::Batch;
use crate::read::source::columns::Columns;
use crate::read::source::field::Kind;
use crate::read::source::layout::Layout;
use crate::read::source::limits::{BATCH_ROWS, MAX_COLUMNS};
use crate::read::source::render::render_as;
use crate::read::source::tuple::{Step, Tuple, Tuples, changed};
use crate::read::source::typed::{ARROW_SCHEMA, Chunk, Table};
use crate::read::source::value::Forms;
use plain::Values;

/// What does not change as a file is read.
struct Opened {
    label: String,
    reader: ParquetReader,
    /// Of the whole file, since no part of one stands alone. Zero if it is not wanted.
    sum: u32,
    exact: bool,
    table: Arc<Table>,
    columns: Arc<Columns>,
    /// The columns that are read.
    projection: Vec<usize>,
    /// For each column whose text is needed, its place among those.
    rendered: Vec<Option<usize>>,
}

pub struct Parquet {
    opened: Arc<Opened>,
    group: Option<Batches>,
    next_group: usize,
    /// The file with its strings as bytes, once one has turned out not to be UTF-8.
    lenient: Option<ParquetReader>,
    chunk: Chunk,
    /// The chunk's dimensions for the shortcut, once it has been tried.
    plain: Option<Option<Vec<Values>>>,
    rows: u64,
}

impl Opened {
    /// Values that go to a Delta table leave their file's marks behind.
    fn check_calendar(&self, read: &RecordBatch) -> Result<()> {
        let Table { metadata, stored, .. } = &*self.table;
        (read.columns().iter().zip(&self.projection))
            .try_for_each(|(array, &at)| calendar::require_gregorian(metadata, &stored[at], array))
            .with_context(|| format!("cannot copy {}", self.label))
    }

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
        let footer = Footer::read(label, &file)?;
        ensure!(
            footer.metadata.file_metadata().schema_descr().num_columns() <= MAX_COLUMNS,
            "{label} has more than the limit of {MAX_COLUMNS} columns"
        );
        let every = Vec::from_iter(0..footer.columns().fields().len());
        let reader = ParquetReader::new(file, footer, &every)?;
        let table = Arc::new(described(&reader));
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
            reader,
            sum,
            exact: layout.exact,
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

    /// Makes sure that the chunk has the next row, and says whether there is one.
    fn load(&mut self) -> Result<bool> {
        let opened = Arc::clone(&self.opened);
        let is_bad_text =
            |error: &anyhow::Error| error.to_string().to_uppercase().contains("UTF-8");
        while self.rows >= self.chunk.end() {
            let columns = match self.group.as_mut().and_then(Iterator::next) {
                // Where values become text anyway, a stray byte need not cost the file.
                Some(Err(error))
                    if is_bad_text(&error) && !opened.columns.carried && self.lenient.is_none() =>
                {
                    self.lenient = Some(opened.reader.lenient()?);
                    (self.group, self.next_group, self.chunk) =
                        (None, 0, Self::at_start(Arc::clone(&opened)).chunk);
                    continue;
                }
                Some(Ok(columns)) if self.lenient.is_some() => opened.with_strings(&columns)?,
                Some(columns) => columns?,
                None if self.open_next_group()? => continue,
                None => return Ok(false),
            };
            if opened.exact {
                opened.check_calendar(&columns)?;
            }
            (self.chunk.first, self.chunk.columns, self.plain) = (self.chunk.end(), columns, None);
        }
        Ok(true)
    }

    /// Says whether there is one. One that lies before the next row is passed over unread.
    fn open_next_group(&mut self) -> Result<bool> {
        let reader = self.lenient.as_ref().unwrap_or(&self.opened.reader);
        let Some(rows) = reader.group_rows(self.next_group) else { return Ok(false) };
        if self.chunk.end() + rows <= self.rows {
            self.chunk.first += rows;
        } else {
            self.group =
                Some(reader.group(self.next_group, &self.opened.projection, BATCH_ROWS)?);
        }
        self.next_group += 1;
        Ok(true)
    }
}

fn described(reader: &ParquetReader) -> Table {
    let (declared, metadata): (Vec<KeyValue>, _) =
        reader.footer.entries().iter().cloned().partition(|entry| entry.key == ARROW_SCHEMA);
    let decode = |entry: &KeyValue| {
        let bytes = BASE64_STANDARD.decode(entry.value.as_ref()?).ok()?;
        arrow_ipc::convert::try_schema_from_ipc_buffer(&bytes).ok()
    };
    let names =
        |schema: &Schema| Vec::from_iter(schema.fields().iter().map(|field| field.name().clone()));
    let schema = Arc::clone(reader.schema());
    let declared = declared.first().and_then(decode).filter(|found| names(found) == names(&schema));
    let stored = reader.footer.metadata.file_metadata().schema().get_fields().to_vec();
    Table { schema, stored, declared, metadata }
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
        if rows > self.opened.reader.footer.rows() {
            return Err(changed(label));
        }
        self.rows = rows;
        Ok(())
    }

    fn share_read(&self) -> Option<f64> {
        let rows = self.opened.reader.footer.rows();
        Some(self.rows as f64 / rows.max(1) as f64)
    }
}
