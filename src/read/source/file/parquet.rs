//! A Parquet file as chunks of rows.

use std::fs::File;
use std::io::{self, Seek};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow_array::cast::AsArray;
use arrow_array::{BinaryArray, RecordBatch, StringArray};
use arrow_schema::{DataType, Schema};
use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::file::metadata::KeyValue;

use super::columnar::{Chunks, Columnar, Wanted};
use super::origin::add_to_checksum;
use crate::read::parquet::{Batches, Footer, ParquetReader, calendar};
use crate::read::source::layout::Layout;
use crate::read::source::limits::{BATCH_ROWS, MAX_COLUMNS};
use crate::read::source::typed::{ARROW_SCHEMA, Chunk, TypedColumns};

pub fn open(label: &str, file: File, layout: &Layout, summed: bool) -> Result<Columnar> {
    let sum =
        if summed { checksum(&file).with_context(|| format!("cannot read {label}"))? } else { 0 };
    let footer = Footer::read(label, &file)?;
    ensure!(
        footer.metadata.file_metadata().schema_descr().num_columns() <= MAX_COLUMNS,
        "{label} has more than the limit of {MAX_COLUMNS} columns"
    );
    let every = Vec::from_iter(0..footer.columns().fields().len());
    let reader = Arc::new(ParquetReader::new(file, footer, &every, layout.exact)?);
    let table = Arc::new(described(&reader));
    Ok(Columnar::open(table, RowGroups::at_start(label, reader), layout, sum))
}

struct RowGroups {
    label: String,
    reader: Arc<ParquetReader>,
    /// The file with its strings as bytes, once one has turned out not to be UTF-8.
    lenient: Option<ParquetReader>,
    group: Option<Batches>,
    next_group: usize,
    /// The rows before the next chunk.
    passed: u64,
}

impl RowGroups {
    fn at_start(label: &str, reader: Arc<ParquetReader>) -> Box<dyn Chunks> {
        let (lenient, group, next_group, passed) = Default::default();
        Box::new(Self { label: label.to_owned(), reader, lenient, group, next_group, passed })
    }

    /// Says whether there is one. One that lies before `row` is passed over unread.
    fn open_next_group(&mut self, wanted: &Wanted, row: u64) -> Result<bool> {
        let reader = self.lenient.as_ref().unwrap_or(&self.reader);
        let Some(rows) = reader.group_rows(self.next_group) else { return Ok(false) };
        if self.passed + rows <= row {
            self.passed += rows;
        } else {
            self.group = Some(reader.group(self.next_group, &wanted.projection, BATCH_ROWS)?);
        }
        self.next_group += 1;
        Ok(true)
    }
}

impl Chunks for RowGroups {
    fn next(&mut self, wanted: &Wanted, row: u64) -> Result<Option<Chunk>> {
        let is_bad_text =
            |error: &anyhow::Error| error.to_string().to_uppercase().contains("UTF-8");
        let columns = loop {
            match self.group.as_mut().and_then(Iterator::next) {
                // Where values become text anyway, a stray byte need not cost the file.
                Some(Err(error))
                    if is_bad_text(&error) && !wanted.columns.carried && self.lenient.is_none() =>
                {
                    self.lenient = Some(self.reader.lenient()?);
                    (self.group, self.next_group, self.passed) = (None, 0, 0);
                }
                Some(Ok(columns)) if self.lenient.is_some() => {
                    break with_strings(wanted, &columns)?;
                }
                Some(columns) => break columns?,
                None if self.open_next_group(wanted, row)? => {}
                None => return Ok(None),
            }
        };
        if wanted.exact {
            check_calendar(wanted, &columns)
                .with_context(|| format!("cannot copy {}", self.label))?;
        }
        let chunk = Chunk { table: Arc::clone(&wanted.table), columns, first: self.passed };
        self.passed = chunk.end();
        Ok(Some(chunk))
    }

    fn again(&self) -> Box<dyn Chunks> {
        Self::at_start(&self.label, Arc::clone(&self.reader))
    }

    fn rows(&self) -> Option<u64> {
        Some(self.reader.footer.rows())
    }
}

/// Values that go to a Delta table leave their file's marks behind.
fn check_calendar(wanted: &Wanted, read: &RecordBatch) -> Result<()> {
    let TypedColumns { metadata, stored, .. } = &*wanted.table;
    (read.columns().iter().zip(&wanted.projection))
        .try_for_each(|(array, &at)| calendar::require_gregorian(metadata, &stored[at], array))
}

/// Makes strings again of the columns that were read as bytes, with U+FFFD for what is not UTF-8.
fn with_strings(wanted: &Wanted, read: &RecordBatch) -> Result<RecordBatch> {
    let columns = read.columns().iter().zip(&wanted.projection).map(|(array, &column)| {
        let is_string = *wanted.table.schema.field(column).data_type() == DataType::Utf8;
        let bytes = array.as_binary_opt::<i32>().filter(|_| is_string);
        let lossy = |bytes: &BinaryArray| {
            StringArray::from_iter(bytes.iter().map(|text| text.map(String::from_utf8_lossy)))
        };
        ("", bytes.map_or_else(|| Arc::clone(array), |bytes| Arc::new(lossy(bytes))), true)
    });
    Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
}

fn described(reader: &ParquetReader) -> TypedColumns {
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
    TypedColumns { schema, stored, declared, metadata }
}

fn checksum(mut file: &File) -> io::Result<u32> {
    let mut sum = crc32fast::Hasher::new();
    file.rewind()?;
    add_to_checksum(file, &mut sum)?;
    Ok(sum.finalize())
}
