//! The partitions that a call works on.

use std::cmp::Ordering;
use std::str::FromStr;

use anyhow::{Context, Result, bail};
use arrow_schema::FieldRef;

use crate::table::delta::{Datum, DeltaTable, Partition, logical_name};

/// A comparison of a partition column with a value, which is parsed from text such as `day>=2024-01-01`.
#[derive(Clone, Debug)]
pub struct Condition {
    column: String,
    /// How a partition's value may stand to that one.
    allowed: &'static [Ordering],
    value: String,
}

impl FromStr for Condition {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        use Ordering::{Equal, Greater, Less};
        const SIGNS: [(&str, &[Ordering]); 5] = [
            ("<=", &[Less, Equal]),
            (">=", &[Greater, Equal]),
            ("<", &[Less]),
            (">", &[Greater]),
            ("=", &[Equal]),
        ];
        let expected = "expected COLUMN=VALUE, or the same with <, <=, > or >=";
        let (column, rest) = text.split_at(text.find(['<', '>', '=']).ok_or(expected)?);
        let (value, allowed) = SIGNS
            .iter()
            .find_map(|(sign, allowed)| Some((rest.strip_prefix(sign)?.trim(), *allowed)))
            .filter(|_| {
                !column.trim().is_empty()
                    && !column.ends_with('!')
                    && !rest.starts_with("<>")
                    && !rest.starts_with("==")
            })
            .ok_or(expected)?;
        // As in SQL, quotes are no part of a value.
        let value =
            value.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\'')).unwrap_or(value);
        Ok(Self { column: column.trim().to_owned(), allowed, value: value.to_owned() })
    }
}

/// Conditions that all hold, with their values in their columns' types.
pub struct Scope(Vec<(FieldRef, &'static [Ordering], Datum)>);

impl Scope {
    pub fn new(table: &DeltaTable, conditions: &[Condition]) -> Result<Self> {
        let partitions = &table.columns.partitions;
        let bind = |Condition { column, allowed, value }: &Condition| {
            let is_it =
                |field: &&FieldRef| logical_name(field).to_lowercase() == column.to_lowercase();
            let Some(field) = partitions.iter().find(is_it) else {
                let names = Vec::from_iter(partitions.iter().map(|field| logical_name(field)));
                let names = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
                bail!(
                    "{column} is not a partition column, so no files can be chosen by it; the table has {names}"
                );
            };
            let parsed = Datum::parse(value, field.data_type()).with_context(|| {
                format!(
                    "{value:?} is no value of the partition column {column}, which is {}",
                    field.data_type()
                )
            })?;
            Ok((field.clone(), *allowed, parsed))
        };
        conditions.iter().map(bind).collect::<Result<_>>().map(Self)
    }

    /// As in SQL, a null meets no condition. The log takes an empty text for a null.
    pub fn has(&self, partition: &Partition) -> bool {
        self.0.iter().all(|(field, allowed, value)| {
            let text = partition.get(field.name()).filter(|text| !text.is_empty());
            let order =
                text.and_then(|text| Datum::parse(text, field.data_type())?.partial_cmp(value));
            order.is_some_and(|order| allowed.contains(&order))
        })
    }

    /// The paths of the files in those partitions.
    pub fn files<'a>(&'a self, table: &'a DeltaTable) -> impl Iterator<Item = &'a String> {
        table.files.iter().filter(|(_, file)| self.has(&file.partition)).map(|(path, _)| path)
    }
}
