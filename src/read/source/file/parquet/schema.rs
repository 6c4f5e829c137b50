//! Opens a Parquet file so that Arrow reads every value without loss.
//!
//! The columns are read in the types that follow from Parquet's own, whatever Arrow types their
//! writer declared. So there are few types to handle, and what was declared can be written back.

use std::fs::File;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Schema, TimeUnit};
use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::column::reader::ColumnReader;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{FileMetaData, KeyValue, ParquetMetaData, ParquetMetaDataReader};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};

use crate::read::source::render::UUID;
use crate::read::source::typed::{ARROW_SCHEMA, Table, map_leaves, map_stored_leaves};

pub fn open(file: &File) -> Result<(ArrowReaderMetadata, Table)> {
    let found = ParquetMetaDataReader::new().parse_and_finish(file)?;
    let footer = found.file_metadata();
    let stored = footer.schema_descr_ptr();
    let root = map_stored_leaves(&stored.root_schema_ptr(), &mut without_interval)?;
    let readable = restated(&found, root);
    let plain = ArrowReaderMetadata::try_new(Arc::clone(&readable), ArrowReaderOptions::new())?;

    let mut leaves = stored.columns().iter().enumerate();
    let mut refine = |field: &FieldRef| -> Result<FieldRef> {
        let Some((leaf, column)) = leaves.next() else { return Ok(Arc::clone(field)) };
        let mut field = field.as_ref().clone();
        if column.physical_type() == Physical::INT96 {
            field.set_data_type(DataType::Timestamp(int96_unit(file, leaf, field.name())?, None));
        } else if let &DataType::Decimal128(digits @ ..=18, scale) = field.data_type()
            && [Physical::INT32, Physical::INT64].contains(&column.physical_type())
        {
            // Half the bytes to sort.
            field.set_data_type(DataType::Decimal64(digits, scale));
        } else if column.logical_type_ref() == Some(&LogicalType::Uuid) {
            field.metadata_mut().insert(UUID.0.to_owned(), UUID.1.to_owned());
        }
        Ok(Arc::new(field))
    };
    let fields = plain.schema().fields().iter().map(|field| map_leaves(field, &mut refine));
    let schema = Arc::new(Schema::new(fields.collect::<Result<Vec<FieldRef>>>()?));
    let reader = if schema.fields() == plain.schema().fields() {
        plain
    } else {
        ArrowReaderMetadata::try_new(
            readable,
            ArrowReaderOptions::new().with_schema(Arc::clone(&schema)),
        )?
    };

    let entries = footer.key_value_metadata().into_iter().flatten().cloned();
    let (declared, metadata): (Vec<KeyValue>, _) =
        entries.partition(|entry| entry.key == ARROW_SCHEMA);
    let names =
        |schema: &Schema| Vec::from_iter(schema.fields().iter().map(|field| field.name().clone()));
    let declared = declared.first().and_then(decode).filter(|found| names(found) == names(&schema));
    let stored = stored.root_schema().get_fields().to_vec();
    if stored.len() != schema.fields().len() {
        return Err(ParquetError::General("it has a group without columns".to_owned()));
    }
    Ok((reader, Table { schema, stored, declared, metadata }))
}

/// The same file, with the columns that are strings read as bytes.
pub fn lenient(strict: &ArrowReaderMetadata) -> Result<ArrowReaderMetadata> {
    let (mut fields, mut stored) = (Vec::new(), Vec::new());
    for (field, of) in
        strict.schema().fields().iter().zip(strict.parquet_schema().root_schema().get_fields())
    {
        if *field.data_type() == DataType::Utf8 {
            let bytes = Type::primitive_type_builder(of.name(), Physical::BYTE_ARRAY);
            stored.push(Arc::new(bytes.with_repetition(of.get_basic_info().repetition()).build()?));
            fields.push(Arc::new(Field::new(field.name(), DataType::Binary, field.is_nullable())));
        } else {
            stored.push(Arc::clone(of));
            fields.push(Arc::clone(field));
        }
    }
    let root = Type::group_type_builder("schema").with_fields(stored).build()?;
    let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
    ArrowReaderMetadata::try_new(restated(strict.metadata(), Arc::new(root)), options)
}

/// A file's metadata under another schema, and with no entries of its own.
fn restated(found: &ParquetMetaData, root: TypePtr) -> Arc<ParquetMetaData> {
    // The reader trusts the footer's count of rows, which some writers leave at zero.
    let rows =
        found.row_groups().iter().map(|group| group.num_rows().max(0)).fold(0, i64::saturating_add);
    let (version, schema) =
        (found.file_metadata().version(), Arc::new(SchemaDescriptor::new(root)));
    let footer = FileMetaData::new(version, rows, None, None, schema, None);
    Arc::new(ParquetMetaData::new(footer, found.row_groups().to_vec()))
}

/// Arrow would drop an interval's months, so its twelve bytes are read as they are.
fn without_interval(leaf: &TypePtr) -> Result<TypePtr> {
    let info = leaf.get_basic_info();
    if info.converted_type() != ConvertedType::INTERVAL {
        return Ok(Arc::clone(leaf));
    }
    let bytes = Type::primitive_type_builder(leaf.name(), Physical::FIXED_LEN_BYTE_ARRAY);
    Ok(Arc::new(bytes.with_length(12).with_repetition(info.repetition()).build()?))
}

/// The timestamps of Impala and Spark count nanoseconds and reach any year. In 64 bits they can do
/// only one of the two, so the values must show which.
fn int96_unit(file: &File, leaf: usize, name: &str) -> Result<TimeUnit> {
    const EPOCH_DAY: i128 = 2_440_588;
    let reader = SerializedFileReader::new(file.try_clone()?)?;
    let (mut far, mut fine) = (false, false);
    for group in 0..reader.num_row_groups() {
        let ColumnReader::Int96ColumnReader(mut column) =
            reader.get_row_group(group)?.get_column_reader(leaf)?
        else {
            continue;
        };
        loop {
            let (mut levels, mut repeats, mut values) = (Vec::new(), Vec::new(), Vec::new());
            if column.read_records(8192, Some(&mut levels), Some(&mut repeats), &mut values)?.0 == 0
            {
                break;
            }
            for words in values.iter().map(|value| value.data()) {
                let within_day =
                    i128::from((u64::from(words[1]) << 32 | u64::from(words[0])) as i64);
                let nanos =
                    (i128::from(words[2] as i32) - EPOCH_DAY) * 86_400_000_000_000 + within_day;
                far |= i64::try_from(nanos).is_err();
                fine |= nanos % 1000 != 0;
            }
        }
    }
    match (far, fine) {
        (false, _) => Ok(TimeUnit::Nanosecond),
        (true, false) => Ok(TimeUnit::Microsecond),
        (true, true) => Err(ParquetError::NYI(format!(
            "{name} has nanoseconds and also years beyond 1677 to 2262, which no Arrow type holds"
        ))),
    }
}

fn decode(entry: &KeyValue) -> Option<Schema> {
    let bytes = BASE64_STANDARD.decode(entry.value.as_ref()?).ok()?;
    arrow_ipc::convert::try_schema_from_ipc_buffer(&bytes).ok()
}
