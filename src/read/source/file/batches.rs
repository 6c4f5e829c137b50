//! Record batches that a program hands over. They are read as a Parquet file of them would be.

use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, anyhow};
use arrow_array::{RecordBatch, RecordBatchOptions, RecordBatchReader, UInt32Array};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{ArrowError, DataType, FieldRef, Schema, TimeUnit};
use parquet::arrow::ArrowSchemaConverter;
use parquet::file::metadata::KeyValue;

use super::columnar::{Chunks, Wanted};
use crate::read::source::limits::BATCH_ROWS;
use crate::read::source::typed::{Chunk, TypedColumns};

pub const LABEL: &str = "the Arrow data";

/// Clones share the batches, and each has its own place in them.
#[derive(Clone)]
pub struct GivenBatches {
    pub table: Arc<TypedColumns>,
    held: Arc<[RecordBatch]>,
    /// Of a stream, where the batches after those come from. Only its latest is held.
    stream: Option<Arc<Mutex<dyn RecordBatchReader + Send>>>,
    /// The batch that is being read, the rows taken of it, and those taken in all.
    batch: usize,
    taken: usize,
    rows: u64,
}

impl GivenBatches {
    pub fn held(reader: impl RecordBatchReader) -> Result<Self, ArrowError> {
        let empty = Self::of(&reader.schema())?;
        Ok(Self { held: reader.collect::<Result<_, _>>()?, ..empty })
    }

    pub fn stream(reader: impl RecordBatchReader + Send + 'static) -> Result<Self, ArrowError> {
        let empty = Self::of(&reader.schema())?;
        Ok(Self { stream: Some(Arc::new(Mutex::new(reader))), ..empty })
    }

    fn of(declared: &Schema) -> Result<Self, ArrowError> {
        let fields = declared.fields().iter().map(plain).collect::<Result<Vec<_>, _>>()?;
        let schema = Arc::new(Schema::new(fields));
        let stored =
            ArrowSchemaConverter::new().convert(&schema)?.root_schema().get_fields().into();
        let entry = |(key, value): (&String, &String)| KeyValue::new(key.clone(), value.clone());
        let metadata = declared.metadata().iter().map(entry).collect();
        let table =
            Arc::new(TypedColumns { schema, stored, declared: Some(declared.clone()), metadata });
        Ok(Self { table, held: Arc::new([]), stream: None, batch: 0, taken: 0, rows: 0 })
    }

    /// The memory that they take, unless they are a stream.
    pub fn bytes(&self) -> Option<u64> {
        self.rows().map(|_| self.held.iter().map(|it| it.get_array_memory_size() as u64).sum())
    }

    fn next_rows(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            match (self.held.get(self.batch), &self.stream) {
                (Some(batch), _) if self.taken < batch.num_rows() => {
                    let rows =
                        batch.slice(self.taken, BATCH_ROWS.min(batch.num_rows() - self.taken));
                    self.taken += rows.num_rows();
                    return Ok(Some(rows));
                }
                (Some(_), _) => (self.batch, self.taken) = (self.batch + 1, 0),
                (None, None) => return Ok(None),
                (None, Some(stream)) => {
                    let next = stream.lock().map_err(|_| anyhow!("its reader panicked"))?.next();
                    let Some(batch) = next.transpose()? else { return Ok(None) };
                    (self.held, self.batch) = (Arc::new([batch]), 0);
                }
            }
        }
    }
}

impl Chunks for GivenBatches {
    fn next(&mut self, wanted: &Wanted, _: u64) -> Result<Option<Chunk>> {
        let read = |rows: RecordBatch| {
            let mut rows = rows.project(&wanted.projection)?;
            // A slice keeps its whole batch, by which a sort would judge its memory.
            if wanted.columns.carried {
                let all = UInt32Array::from_iter_values(0..rows.num_rows() as u32);
                rows = arrow_select::take::take_record_batch(&rows, &all)?;
            }
            Ok(cast_batch(&rows, wanted.table.schema.project(&wanted.projection)?.into())?)
        };
        let columns = self.next_rows().and_then(|rows| rows.map(read).transpose());
        Ok(columns.with_context(|| format!("cannot read {LABEL}"))?.map(|columns| {
            let chunk = Chunk { table: Arc::clone(&self.table), columns, first: self.rows };
            self.rows = chunk.end();
            chunk
        }))
    }

    fn again(&self) -> Box<dyn Chunks> {
        Box::new(Self { stream: None, batch: 0, taken: 0, rows: 0, ..self.clone() })
    }

    fn rows(&self) -> Option<u64> {
        self.stream.is_none().then(|| self.held.iter().map(|it| it.num_rows() as u64).sum())
    }
}

/// The same rows in other types. It fails where a value does not fit.
pub fn cast_batch(rows: &RecordBatch, to: Arc<Schema>) -> Result<RecordBatch, ArrowError> {
    let exactly = CastOptions { safe: false, ..CastOptions::default() };
    let pairs = rows.columns().iter().zip(to.fields());
    let columns = pairs.map(|(array, field)| cast_with_options(array, field.data_type(), &exactly));
    let options = RecordBatchOptions::new().with_row_count(Some(rows.num_rows()));
    RecordBatch::try_new_with_options(Arc::clone(&to), columns.collect::<Result<_, _>>()?, &options)
}

/// The field in one of the types that follow from Parquet's own, which are all that readers know.
fn plain(field: &FieldRef) -> Result<FieldRef, ArrowError> {
    use DataType::*;
    let with = |of: DataType| Arc::new(field.as_ref().clone().with_data_type(of));
    Ok(with(match field.data_type() {
        Dictionary(_, values) => return plain(&with(*values.clone())),
        RunEndEncoded(_, values) => return plain(&with(values.data_type().clone())),
        LargeUtf8 | Utf8View => Utf8,
        LargeBinary | BinaryView => Binary,
        Date64 => Date32,
        Duration(_) => Int64,
        Time32(TimeUnit::Second) => Time32(TimeUnit::Millisecond),
        Timestamp(TimeUnit::Second, zone) => Timestamp(TimeUnit::Millisecond, zone.clone()),
        &Decimal32(digits, scale) => Decimal64(digits, scale),
        List(item) | LargeList(item) | FixedSizeList(item, _) => List(plain(item)?),
        ListView(item) | LargeListView(item) => List(plain(item)?),
        Map(entry, sorted) => Map(plain(entry)?, *sorted),
        Struct(members) => Struct(members.iter().map(plain).collect::<Result<_, _>>()?),
        of @ (Union(..) | Interval(_)) => {
            let why = format!("the column {:?} has the type {of}, which is not read", field.name());
            return Err(ArrowError::SchemaError(why));
        }
        other => other.clone(),
    }))
}
