//! The types of a new table's columns, from the input files or from the first rows.

use std::borrow::Cow;
use std::convert::Infallible;
use std::sync::Arc;

use anyhow::Result;
use arrow_schema::{DataType, Field, FieldRef, TimeUnit};
use foldhash::HashMap;
use parquet::basic::Type as Physical;
use parquet::schema::types::Type;

use super::Settings;
use crate::read::parquet::{UUID, map_leaves, stored_leaves};
use crate::read::rows::Row;
use crate::read::source::file::{self, Origin};
use crate::read::source::{Layout, for_each_member};
use crate::table::sort::{Form, Types, types_of, unquoted};

/// A member's value: its text without quotes, and how it was written.
pub type Text<'a> = (Cow<'a, str>, Form);

/// Visits the members of a payload, a null as `None`. The id comes first, unless it is among them.
pub fn each_value<'a>(
    (id, payload): (&'a str, &'a str),
    layout: &Layout,
    is_untyped: bool,
    mut visit: impl FnMut(&str, Option<Text<'a>>),
) -> Result<()> {
    if let Some(name) =
        layout.id.as_ref().filter(|id| layout.dims.iter().all(|dim| !dim.eq_ignore_ascii_case(id)))
    {
        visit(name, Some((id.into(), Form::Untyped)));
    }
    let quoted = if is_untyped { Form::Untyped } else { Form::String };
    Ok(for_each_member(payload, |name, json| {
        visit(
            name,
            unquoted(json)
                .map(|text| (text, if json.starts_with('"') { quoted } else { Form::Json })),
        );
    })?)
}

/// The members that the input files have, in order, each with a type that holds all its values.
/// Text is read to its end for that. Whatever goes wrong is left for the run's own read to report.
pub fn survey(Settings { layout, files, .. }: &Settings) -> Vec<(String, DataType)> {
    let (mut members, mut places) =
        (Vec::<(String, Types, Option<DataType>)>::new(), HashMap::default());
    for (input, points) in files {
        let layout = &Layout { points: *points, ..layout.clone() };
        let mut place = |name: &str, members: &mut Vec<_>| match places.get(name) {
            Some(place) => *place,
            None => {
                members.push((name.to_owned(), types_of(name, layout), None));
                *places.entry(name.to_owned()).or_insert(members.len() - 1)
            }
        };
        for name in file::files(input).unwrap_or_default() {
            let mut read = || {
                let table = file::tables(&name, &Layout { typed: true, ..layout.clone() })?.pop();
                for (field, stored) in
                    table.iter().flat_map(|table| table.schema.fields().iter().zip(&table.stored))
                {
                    let is_id = |id: &&String| id.eq_ignore_ascii_case(field.name());
                    let at = place(
                        layout.id.as_ref().filter(is_id).unwrap_or(field.name()),
                        &mut members,
                    );
                    members[at].2.get_or_insert_with(|| held_as(&with_instants(field, stored)));
                }
                let mut source = file::rows(layout)(Origin::open(&name)?, Default::default())?;
                while let Some(batch) = source.next_batch()? {
                    for row in batch.rows.iter() {
                        let Row::Point { id, payload, .. } = row else { continue };
                        each_value((id, payload), layout, batch.untyped, |name, text| {
                            let (at, is_folder) = (
                                place(name, &mut members),
                                batch.folder_columns.iter().any(|it| it == name),
                            );
                            text.inspect(|(text, form)| {
                                members[at]
                                    .1
                                    .observe(text, if is_folder { Form::Untyped } else { *form })
                            });
                        })?;
                    }
                    // A typed file adds only the columns of its folders.
                    if table.is_some() {
                        break;
                    }
                }
                anyhow::Ok(())
            };
            let _ = read();
        }
    }
    let typed = |(name, types, declared): (String, Types, Option<DataType>)| {
        (name, declared.unwrap_or_else(|| held_as(&Field::new("", types.best(), true))))
    };
    members.into_iter().map(typed).collect()
}

/// INT96 names no zone, but Spark writes its instants so, and never its local times.
fn with_instants(field: &FieldRef, stored: &Type) -> FieldRef {
    let mut leaves = stored_leaves(stored).into_iter().map(Type::get_physical_type);
    let Ok(zoned) =
        map_leaves::<Infallible>(field, &mut |leaf| match (leaves.next(), leaf.data_type()) {
            (Some(Physical::INT96), DataType::Timestamp(unit, _)) => Ok(Field::clone(leaf)
                .with_data_type(DataType::Timestamp(*unit, Some("UTC".into())))
                .into()),
            _ => Ok(Arc::clone(leaf)),
        });
    zoned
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
