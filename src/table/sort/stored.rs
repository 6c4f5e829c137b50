//! The Parquet type in which a column is written.
//!
//! Arrow's types say less than Parquet's: they know no geometry, JSON or interval. So a column keeps
//! the Parquet type that it had, but for what Arrow's writer stores in another way.

use std::sync::Arc;

use arrow_schema::{FieldRef, Schema};
use parquet::arrow::ArrowSchemaConverter;
use parquet::basic::{LogicalType, Repetition};
use parquet::errors::Result;
use parquet::schema::types::{ColumnDescPtr, SchemaDescriptor, Type, TypePtr};

use crate::read::parquet::map_stored_leaves;

/// `had` is the Parquet type that the values of `field` were read from.
pub fn stored_type(field: &FieldRef, had: Option<&TypePtr>) -> Result<TypePtr> {
    let plain = ArrowSchemaConverter::new().convert(&Schema::new([Arc::clone(field)]))?;
    let otherwise = Arc::clone(&plain.root_schema().get_fields()[0]);
    let Some(had) = had else { return Ok(otherwise) };

    let mut leaves = plain.columns().iter();
    let mut kept = map_stored_leaves(had, &mut |leaf| match leaves.next() {
        Some(written) if !is_written_alike(leaf, written.self_type()) => {
            restate(&written.self_type_ptr(), leaf, leaf.get_basic_info().repetition())
        }
        _ => Ok(Arc::clone(leaf)),
    })?;
    if field.is_nullable() && kept.get_basic_info().repetition() == Repetition::REQUIRED {
        kept = restate(&kept, &kept, Repetition::OPTIONAL)?;
    }
    // The writer counts levels by the Arrow type, which an old form of list or map may not match.
    let root = Type::group_type_builder("schema").with_fields(vec![Arc::clone(&kept)]).build()?;
    let levels = |schema: &SchemaDescriptor| {
        let of_leaf = |leaf: &ColumnDescPtr| (leaf.max_def_level(), leaf.max_rep_level());
        schema.columns().iter().map(of_leaf).collect::<Vec<_>>()
    };
    Ok(if levels(&SchemaDescriptor::new(Arc::new(root))) == levels(&plain) {
        kept
    } else {
        otherwise
    })
}

fn is_written_alike(had: &Type, written: &Type) -> bool {
    use parquet::basic::Type::FIXED_LEN_BYTE_ARRAY;
    let storage = |leaf: &Type| match *leaf {
        Type::PrimitiveType { physical_type: FIXED_LEN_BYTE_ARRAY, type_length, .. } => {
            (FIXED_LEN_BYTE_ARRAY, type_length)
        }
        _ => (leaf.get_physical_type(), 0),
    };
    let is_known =
        !matches!(had.get_basic_info().logical_type_ref(), Some(LogicalType::_Unknown { .. }));
    is_known && storage(had) == storage(written)
}

/// The type `of`, with the name and the id of `named`.
fn restate(of: &TypePtr, named: &Type, repetition: Repetition) -> Result<TypePtr> {
    let (info, own) = (of.get_basic_info(), named.get_basic_info());
    let (logical, id) = (info.logical_type_ref().cloned(), own.has_id().then(|| own.id()));
    let restated = match of.as_ref() {
        &Type::PrimitiveType { physical_type, type_length, scale, precision, .. } => {
            Type::primitive_type_builder(own.name(), physical_type)
                .with_length(type_length)
                .with_precision(precision)
                .with_scale(scale)
                .with_converted_type(info.converted_type())
                .with_logical_type(logical)
                .with_repetition(repetition)
                .with_id(id)
                .build()
        }
        Type::GroupType { fields, .. } => Type::group_type_builder(own.name())
            .with_fields(fields.clone())
            .with_converted_type(info.converted_type())
            .with_logical_type(logical)
            .with_repetition(repetition)
            .with_id(id)
            .build(),
    };
    restated.map(Arc::new)
}
