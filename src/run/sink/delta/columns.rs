//! Which column of the table each member of a payload goes to.
//!
//! A column keeps the type that it was made with, since Delta can change none without a table
//! feature. A value that does not fit is kept as text, in a second column.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow_array::{Array, ArrayRef, RecordBatch, StringArray, new_null_array};
use arrow_schema::{DataType, Field, Schema};
use delta_kernel::engine::arrow_conversion::{TryFromArrow, TryIntoArrow};
use delta_kernel::schema::{StructField, StructType};
use foldhash::HashMap;

use super::Settings;
use super::decode::{Texts, decode, says_more};
use super::pending::{Group, Record};
use super::survey::{self, Text};
use super::typed;
use crate::read::source::{MAX_COLUMNS, WARNING};
use crate::space::column::Step;
use crate::table::delta::{OWN_ID, OWN_KEY};
use crate::table::sort::types_of;

/// Delta allows none of these in a name.
const FORBIDDEN: [char; 10] = [' ', ',', ';', '{', '}', '(', ')', '\n', '\t', '='];
/// Starts the name of the member that stands for the misfits of another. No payload has it.
const MISFITS: &str = "\0";

/// Each member of a payload, and the name of its column.
pub type Members = Vec<(String, String)>;

pub struct Columns {
    settings: Settings,
    /// The members whose misfits the user has been told of.
    told: BTreeSet<String>,
}

/// Some records as columns.
pub struct Decoded {
    /// For each group of records, by the names of the columns.
    arrays: Vec<HashMap<String, ArrayRef>>,
    /// Those that the table does not have yet.
    pub new_columns: Vec<StructField>,
}

/// The table's columns and members as they will be, while records are decoded.
struct Growing<'a> {
    fields: Vec<Field>,
    members: &'a mut Members,
    decoded: Decoded,
}

impl Growing<'_> {
    /// Gives a column its values in the group that is being decoded.
    fn set(&mut self, field: &Field, values: ArrayRef) {
        if let Some(arrays) = self.decoded.arrays.last_mut() {
            arrays.insert(field.name().clone(), values);
        }
    }

    /// The column of a member. One that is new gets a type from `make`, unless that has none yet.
    fn column(
        &mut self,
        member: &str,
        make: impl FnOnce() -> Option<DataType>,
    ) -> Result<Option<Field>> {
        let called = |fields: &[Field], name: &str| {
            fields.iter().find(|field| field.name().to_lowercase() == name.to_lowercase()).cloned()
        };
        let known =
            self.members.iter().find(|(own, _)| own == member).map(|(_, column)| column.clone());
        let is_free = |name: &String| {
            let taken =
                self.members.iter().map(|(_, column)| column.as_str()).chain([OWN_ID, OWN_KEY]);
            taken.map(str::to_lowercase).all(|column| column != name.to_lowercase())
        };
        let plain = match member.strip_prefix(MISFITS) {
            Some(column) => format!("{column}_text"),
            None if member.is_empty() => "_".to_owned(),
            None => member.replace(FORBIDDEN, "_"),
        };
        let mut names =
            std::iter::once(plain.clone()).chain((2..).map(|nth| format!("{plain}_{nth}")));
        let name = known.clone().or_else(|| names.find(is_free)).context("a column has no name")?;
        let field = match called(&self.fields, &name) {
            Some(field) => field,
            None => {
                let Some(of) = make() else { return Ok(None) };
                ensure!(
                    self.fields.len() < MAX_COLUMNS,
                    "the points have more than the limit of {MAX_COLUMNS} distinct columns"
                );
                let column = StructField::try_from_arrow(&Field::new(name, of, true))?;
                self.fields.push((&column).try_into_arrow()?);
                self.decoded.new_columns.push(column);
                self.fields[self.fields.len() - 1].clone()
            }
        };
        self.members.extend(known.is_none().then(|| (member.to_owned(), field.name().clone())));
        Ok(Some(field))
    }
}

impl Columns {
    pub fn new(settings: &Settings) -> Self {
        Self { settings: settings.clone(), told: BTreeSet::new() }
    }

    /// `schema` is the table's, if there is one yet.
    pub fn decode(
        &mut self,
        groups: &[Group],
        schema: Option<&StructType>,
        members: &mut Members,
    ) -> Result<Decoded> {
        let fields =
            schema.iter().flat_map(|schema| schema.fields()).map(|field| field.try_into_arrow());
        let decoded = Decoded { arrays: Vec::new(), new_columns: Vec::new() };
        let mut table = Growing { fields: fields.collect::<Result<_, _>>()?, members, decoded };
        for (member, of) in
            schema.is_none().then(|| survey::survey(&self.settings)).into_iter().flatten()
        {
            let of = self.widened(&member, of, true);
            table.column(&member, || Some(of))?;
        }
        for group in groups {
            table.decoded.arrays.push(HashMap::default());
            let typed = match &group.columns {
                Some(columns) => self.take_typed(columns, schema.is_none(), &mut table)?,
                None => Vec::new(),
            };
            self.take_payloads(&group.records, &typed, schema.is_none(), &mut table)?;
        }
        // A table without rows has at least its dimensions.
        for dim in
            self.settings.layout.dims.iter().filter(|_| table.fields.is_empty()).collect::<Vec<_>>()
        {
            let is_text = types_of(dim, &self.settings.layout).best() == DataType::Utf8;
            table.column(dim, || Some(if is_text { DataType::Utf8 } else { DataType::Float64 }))?;
        }
        Ok(table.decoded)
    }

    /// Gives the members that the columns stand for.
    fn take_typed(
        &mut self,
        columns: &RecordBatch,
        is_new_table: bool,
        table: &mut Growing,
    ) -> Result<Vec<String>> {
        let (schema, members) =
            (columns.schema(), typed::members(columns.schema_ref(), &self.settings.layout));
        for ((own, values), member) in schema.fields().iter().zip(columns.columns()).zip(&members) {
            let of = || Some(self.widened(member, typed::held_as(own), is_new_table));
            let Some(field) = table.column(member, of)? else { continue };
            match typed::converted(own, values, &field) {
                Some(array) => table.set(&field, array),
                // Where a nested value has a part that does not fit, none is known to.
                None => self.take_texts(
                    &typed::texts(own, values),
                    &field,
                    own.data_type().is_nested(),
                    table,
                )?,
            }
        }
        Ok(members)
    }

    /// Passes over the members that are `taken` already.
    fn take_payloads(
        &mut self,
        records: &[&Record],
        taken: &[String],
        is_new_table: bool,
        table: &mut Growing,
    ) -> Result<()> {
        for (member, values) in
            self.split(records)?.into_iter().filter(|(member, _)| !taken.contains(member))
        {
            let inferred = || {
                let mut types = types_of(&member, &self.settings.layout);
                values.iter().flatten().for_each(|(text, form)| types.observe(text, *form));
                let of = Some(types.best()).filter(|of| *of != DataType::Null)?;
                Some(self.widened(&member, typed::held_as(&Field::new("", of, true)), is_new_table))
            };
            let Some(field) = table.column(&member, inferred)? else { continue };
            let texts: Texts =
                values.into_iter().map(|value| value.map(|(text, _)| text)).collect();
            self.take_texts(&texts, &field, false, table)?;
        }
        Ok(())
    }

    /// The type for a column whose values so far have this one.
    fn widened(&self, member: &str, of: DataType, is_new_table: bool) -> DataType {
        let Settings { layout, is_live, .. } = &self.settings;
        let is_dimension =
            layout.dims.iter().any(|dim| dim == member) && layout.id.as_deref() != Some(member);
        match of {
            // The rows still to come are likely to have fractions.
            DataType::Int64 if *is_live && is_dimension => DataType::Float64,
            // It would need a table feature.
            DataType::Timestamp(_, None) if !is_new_table => DataType::Utf8,
            other => other,
        }
    }

    /// Each member that the records have, in order, with its value in each record.
    fn split<'a>(&self, records: &[&'a Record]) -> Result<Vec<(String, Vec<Option<Text<'a>>>)>> {
        let (layout, mut members, mut places) =
            (&self.settings.layout, Vec::<(String, Vec<_>)>::new(), HashMap::default());
        for (row, record) in records.iter().enumerate() {
            let mut next = 0;
            survey::each_value(
                (&record.id, &record.payload),
                layout,
                layout.settled.is_untyped(),
                |name, text| {
                    // Members mostly come in the same order.
                    if members.get(next).is_none_or(|(expected, _)| expected != name) {
                        next = *places.entry(name.to_owned()).or_insert_with(|| {
                            members.push((name.to_owned(), Vec::new()));
                            members.len() - 1
                        });
                    }
                    members[next].1.resize(row, None);
                    members[next].1.push(text);
                    next += 1;
                },
            )?;
            ensure!(
                members.len() <= MAX_COLUMNS,
                "the points have more than the limit of {MAX_COLUMNS} distinct columns"
            );
        }
        members.iter_mut().for_each(|(_, values)| values.resize(records.len(), None));
        Ok(members)
    }

    /// Those that do not fit the column, or `all`, are also kept as text.
    fn take_texts(
        &mut self,
        texts: &Texts,
        field: &Field,
        all: bool,
        table: &mut Growing,
    ) -> Result<()> {
        let array = decode(texts, field.data_type())
            .with_context(|| format!("the column {}", field.name()))?;
        table.set(field, Arc::clone(&array));
        let misfits = texts.iter().enumerate().map(|(row, text)| {
            text.as_deref().filter(|text| {
                !text.is_empty()
                    && (all || array.is_null(row) || says_more(text, field.data_type()))
            })
        });
        let Some(first) = misfits.clone().flatten().next() else { return Ok(()) };
        let other = table.column(&format!("{MISFITS}{}", field.name()), || Some(DataType::Utf8))?;
        let other = other.context("a column for misfits has no type")?;
        if self.told.insert(field.name().clone()) {
            (self.settings.notify)(&format!(
                "{WARNING}{:?} does not fit the column {}, which is {}; such values are kept in {}",
                &first[..first.floor_char_boundary(60)],
                field.name(),
                field.data_type(),
                other.name()
            ));
        }
        table.set(&other, Arc::new(StringArray::from_iter(misfits)));
        Ok(())
    }

    pub fn id_column<'a>(&self, members: &'a Members) -> Option<&'a str> {
        let id = self.settings.layout.id.as_ref()?;
        Some(&members.iter().find(|(member, _)| member.eq_ignore_ascii_case(id))?.1)
    }

    /// The columns of the dimensions, and the members of typed columns that dimensions are.
    pub fn clustered(&self, members: &Members) -> Vec<Vec<String>> {
        let layout = &self.settings.layout;
        let named = members.iter().filter(|(member, _)| layout.dims.contains(member));
        let steps = |dim: usize| {
            let member =
                |step: &Step| if let Step::Member(name) = step { Some(name.clone()) } else { None };
            layout.settled.get(dim)?.path.iter().map(member).collect::<Option<Vec<String>>>()
        };
        let nested = (0..layout.dims.len()).filter_map(steps).filter(|steps| !steps.is_empty());
        named.map(|(_, column)| vec![column.clone()]).chain(nested).collect()
    }
}

impl Decoded {
    /// One group with the columns of `schema`, whose last ones are `own`.
    pub fn batch(
        &self,
        group: usize,
        schema: &Arc<Schema>,
        own: [ArrayRef; 2],
    ) -> Result<RecordBatch> {
        let fields = &schema.fields()[..schema.fields().len() - own.len()];
        let rows = own[0].len();
        let column = |field: &Arc<Field>| {
            self.arrays[group]
                .get(field.name())
                .cloned()
                .unwrap_or_else(|| new_null_array(field.data_type(), rows))
        };
        Ok(RecordBatch::try_new(
            Arc::clone(schema),
            fields.iter().map(column).chain(own).collect(),
        )?)
    }
}
