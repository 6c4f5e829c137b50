//! Writes sorted rows as Parquet, in groups and pages small enough for skipping to pay.

use std::io::Write;
use std::sync::Arc;

use anyhow::Result;
use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, DoubleType, Int32Type, Int64Type};
use parquet::file::metadata::SortingColumn;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type as Field;

use super::footer::ClassicOrder;
use super::schema::Schema;
use super::sort::Sorted;
use super::types::{self, Type};

/// Many engines skip only whole row groups, so a file has about this many, within the bounds below.
const GROUPS: u64 = 128;
const PAGE_ROWS: usize = 1024;
const MAX_GROUP_ROWS: usize = 128 * PAGE_ROWS;
const MAX_GROUP_BYTES: usize = 32 << 20;

pub fn write(out: impl Write + Send, schema: &Schema, mut rows: Sorted, count: u64) -> Result<()> {
    let key_name = schema.key_name();
    let fields = (schema.names().zip(schema.types()))
        .map(|(name, of)| field(name, of, Repetition::OPTIONAL))
        .chain([field(&key_name, Type::Integer, Repetition::REQUIRED)])
        .collect::<Result<Vec<_>>>()?;
    let by_key = SortingColumn {
        column_idx: fields.len() as i32 - 1,
        descending: false,
        nulls_first: false,
    };
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_statistics_enabled(EnabledStatistics::Page)
        .set_write_batch_size(PAGE_ROWS)
        .set_data_page_row_count_limit(PAGE_ROWS)
        .set_sorting_columns(Some(vec![by_key]))
        .build();
    let out = ClassicOrder::new(out, fields.len());
    let root = Field::group_type_builder("schema").with_fields(fields).build()?;
    let mut file = SerializedFileWriter::new(out, Arc::new(root), Arc::new(properties))?;

    let group_rows = ((count / GROUPS) as usize).next_multiple_of(PAGE_ROWS);
    let group_rows = group_rows.clamp(PAGE_ROWS, MAX_GROUP_ROWS);
    loop {
        let mut columns: Vec<_> = schema.types().map(Column::new).collect();
        let (mut keys, mut bytes) = (Vec::new(), 0);
        while keys.len() < group_rows
            && bytes < MAX_GROUP_BYTES
            && let Some(row) = rows.next()?
        {
            for (column, value) in columns.iter_mut().zip(schema.values(row.id, row.payload)?) {
                column.push(value.as_deref());
            }
            keys.push(row.key as i64);
            bytes += row.id.len() + row.payload.len() + 8 * columns.len();
        }
        if keys.is_empty() {
            return Ok(file.into_inner()?.finish()?);
        }
        let mut group = file.next_row_group()?;
        let mut columns = columns.iter();
        while let Some(mut writer) = group.next_column()? {
            match columns.next() {
                Some(column) => column.write(&mut writer)?,
                None => writer.typed::<Int64Type>().write_batch(&keys, None, None)?,
            };
            writer.close()?;
        }
        group.close()?;
    }
}

fn field(name: &str, of: Type, repetition: Repetition) -> Result<Arc<Field>> {
    let (physical, logical) = match of {
        Type::Boolean => (Physical::BOOLEAN, None),
        Type::Integer => (Physical::INT64, None),
        Type::Double => (Physical::DOUBLE, None),
        Type::Date => (Physical::INT32, Some(LogicalType::Date)),
        Type::Timestamp { utc, nanos } => {
            let unit = if nanos { TimeUnit::NANOS } else { TimeUnit::MICROS };
            (Physical::INT64, Some(LogicalType::timestamp(utc, unit)))
        }
        Type::Text => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
    };
    let builder = Field::primitive_type_builder(name, physical).with_logical_type(logical);
    Ok(Arc::new(builder.with_repetition(repetition).build()?))
}

/// One column of a row group.
struct Column {
    /// 1 for a value and 0 for a null.
    levels: Vec<i16>,
    values: Values,
}

enum Values {
    Booleans(Vec<bool>),
    Days(Vec<i32>),
    Integers(Vec<i64>, Type),
    Doubles(Vec<f64>),
    Texts(Vec<ByteArray>),
}

impl Column {
    fn new(of: Type) -> Self {
        let values = match of {
            Type::Boolean => Values::Booleans(Vec::new()),
            Type::Date => Values::Days(Vec::new()),
            Type::Integer | Type::Timestamp { .. } => Values::Integers(Vec::new(), of),
            Type::Double => Values::Doubles(Vec::new()),
            Type::Text => Values::Texts(Vec::new()),
        };
        Self { levels: Vec::new(), values }
    }

    /// The type was chosen to fit every value, so only empty text fails to parse.
    fn push(&mut self, text: Option<&str>) {
        let pushed = text.and_then(|text| match &mut self.values {
            Values::Booleans(all) => types::boolean(text).map(|value| all.push(value)),
            Values::Days(all) => types::integer(text, Type::Date).map(|day| all.push(day as i32)),
            Values::Integers(all, of) => types::integer(text, *of).map(|value| all.push(value)),
            Values::Doubles(all) => fast_float2::parse(text).ok().map(|value| all.push(value)),
            Values::Texts(all) => {
                all.push(text.into());
                Some(())
            }
        });
        self.levels.push(pushed.is_some().into());
    }

    fn write(&self, writer: &mut SerializedColumnWriter) -> parquet::errors::Result<usize> {
        let levels = Some(&self.levels[..]);
        match &self.values {
            Values::Booleans(all) => writer.typed::<BoolType>().write_batch(all, levels, None),
            Values::Days(all) => writer.typed::<Int32Type>().write_batch(all, levels, None),
            Values::Integers(all, _) => writer.typed::<Int64Type>().write_batch(all, levels, None),
            Values::Doubles(all) => writer.typed::<DoubleType>().write_batch(all, levels, None),
            Values::Texts(all) => writer.typed::<ByteArrayType>().write_batch(all, levels, None),
        }
    }
}
