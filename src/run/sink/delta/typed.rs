//! Columns that came as Arrow, in the types of a table's columns.

use std::convert::Infallible;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef};
use arrow_schema::{DataType, Field, FieldRef, Schema, TimeUnit};

use super::decode::Texts;
use crate::read::parquet::{UUID, map_leaves};
use crate::read::source::{FieldKind, Layout, render_as};
use crate::table::{delta, sort};

/// The member that each column stands for. One that an option names is spelled as it is there, as in a payload.
pub fn members(schema: &Schema, layout: &Layout) -> Vec<String> {
    let mut members: Vec<String> = Vec::new();
    for field in schema.fields() {
        let is_it = |name: &&String| {
            name.eq_ignore_ascii_case(field.name()) && schema.column_with_name(name).is_none()
        };
        let name = layout
            .id
            .iter()
            .chain(&layout.dims)
            .chain(&layout.time)
            .find(is_it)
            .unwrap_or(field.name());
        let mut names =
            std::iter::once(name.clone()).chain((2..).map(|nth| format!("{name}_{nth}")));
        members.extend(names.find(|name| !members.contains(name)));
    }
    members
}

/// The nearest of Delta's types that holds every value of a column. All may be null.
pub fn held_as(field: &Field) -> DataType {
    let member = |field: &Field, name: &str| Arc::new(Field::new(name, held_as(field), true));
    match field.data_type() {
        DataType::UInt8 => DataType::Int16,
        DataType::UInt16 => DataType::Int32,
        DataType::UInt32 => DataType::Int64,
        DataType::UInt64 => DataType::Decimal128(20, 0),
        DataType::Float16 => DataType::Float32,
        DataType::Decimal64(digits, scale) => DataType::Decimal128(*digits, *scale),
        DataType::Timestamp(_, zone) => {
            DataType::Timestamp(TimeUnit::Microsecond, zone.as_ref().map(|_| "UTC".into()))
        }
        DataType::FixedSizeBinary(_)
            if field.metadata().get(UUID.0).is_some_and(|name| name == UUID.1) =>
        {
            DataType::Utf8
        }
        DataType::FixedSizeBinary(_) => DataType::Binary,
        DataType::List(element) => DataType::List(member(element, "element")),
        DataType::Struct(fields) => {
            DataType::Struct(fields.iter().map(|field| member(field, field.name())).collect())
        }
        DataType::Map(entry, _) => match entry.data_type() {
            DataType::Struct(pair) if pair.len() == 2 => {
                let pair = vec![
                    Arc::new(Field::new("key", held_as(&pair[0]), false)),
                    member(&pair[1], "value"),
                ];
                DataType::Map(
                    Arc::new(Field::new("key_value", DataType::Struct(pair.into()), false)),
                    false,
                )
            }
            _ => DataType::Utf8,
        },
        DataType::Null | DataType::Decimal256(..) | DataType::Time32(_) | DataType::Time64(_) => {
            DataType::Utf8
        }
        other => other.clone(),
    }
}

/// The values of the column `field` as the table's column `wanted`, unless one of them would change.
pub fn converted(field: &FieldRef, values: &ArrayRef, wanted: &Field) -> Option<ArrayRef> {
    // What Delta has no type for, such as a UUID or a time of day, is text there.
    let Ok(spelled) = map_leaves::<Infallible>(field, &mut |leaf| match held_as(leaf) {
        DataType::Utf8 => Ok(Arc::new(Field::clone(leaf).with_data_type(DataType::Utf8))),
        _ => Ok(Arc::clone(leaf)),
    });
    let values = sort::convert(field, values, spelled.data_type()).ok()?;
    delta::converted(values, wanted).ok()
}

/// The same values as a payload would spell them.
pub fn texts(field: &Field, values: &dyn Array) -> Texts<'static> {
    let text = |row| {
        let mut text = String::new();
        (render_as(true, field, values, row, &mut text) != FieldKind::Null).then(|| text.into())
    };
    (0..values.len()).map(text).collect()
}
