//! The types of a new table's columns, from the input files or from the first rows.

use std::borrow::Cow;

use anyhow::Result;
use arrow_schema::{DataType, Field};
use foldhash::HashMap;

use super::Settings;
use super::typed::{self, held_as};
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
                for schema in table.iter().map(|table| &table.schema) {
                    for (field, member) in
                        schema.fields().iter().zip(typed::members(schema, layout))
                    {
                        let at = place(&member, &mut members);
                        members[at].2.get_or_insert_with(|| held_as(field));
                    }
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
