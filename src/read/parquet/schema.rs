//! Opens a Parquet file so that Arrow reads every value without loss.
//!
//! The columns are read in the types that follow from Parquet's own, whatever Arrow types their
//! writer declared. So there are few types to handle, and what was declared can be written back.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Schema};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{FileMetaData, ParquetMetaData};
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};

use super::int96::Int96Span;
use super::leaves::{map_leaves, map_stored_leaves};

/// The entry of a field's metadata that marks 16 bytes as a UUID.
pub const UUID: (&str, &str) = ("ARROW:extension:name", "arrow.uuid");

/// The columns as Arrow takes them by itself.
pub fn plain(found: &ParquetMetaData) -> Result<ArrowReaderMetadata> {
    let stored = found.file_metadata().schema_descr().root_schema_ptr();
    let root = map_stored_leaves(&stored, &mut without_interval)?;
    let plain = ArrowReaderMetadata::try_new(restated(found, root), ArrowReaderOptions::new())?;
    if stored.get_fields().len() != plain.schema().fields().len() {
        return Err(ParquetError::General("it has a group without columns".to_owned()));
    }
    Ok(plain)
}

/// The same, in the types that hold their values best.
pub fn exact(
    plain: &ArrowReaderMetadata,
    stored: &SchemaDescriptor,
    int96: &BTreeMap<usize, Int96Span>,
    int96_zone: Option<&str>,
) -> Result<ArrowReaderMetadata> {
    let mut leaves = stored.columns().iter().enumerate();
    let mut refine = |field: &FieldRef| -> Result<FieldRef> {
        let Some((leaf, column)) = leaves.next() else { return Ok(Arc::clone(field)) };
        let mut field = field.as_ref().clone();
        if let Some(span) = int96.get(&leaf) {
            let unit = span.unit().ok_or_else(|| {
                ParquetError::NYI(format!(
                    "{} has nanoseconds and also years beyond 1677 to 2262, which no Arrow type holds",
                    field.name()
                ))
            })?;
            field.set_data_type(DataType::Timestamp(unit, int96_zone.map(Into::into)));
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
    if schema.fields() == plain.schema().fields() {
        return Ok(plain.clone());
    }
    let options = ArrowReaderOptions::new().with_schema(schema);
    ArrowReaderMetadata::try_new(Arc::clone(plain.metadata()), options)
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
