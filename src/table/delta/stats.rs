//! The statistics that the log has of a new file. Every reader must parse each bound, and lose no row by it.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use arrow_schema::DataType;
use delta_kernel::Snapshot;
use delta_kernel::table_properties::DataSkippingNumIndexedCols;
use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};

use super::check::{Part, Seen, Tally};
use super::value::Value;
use crate::read::source::Instant;

/// Readers take statistics for this many columns, unless the table says otherwise.
pub const INDEXED: usize = 32;
/// The letters of a text that a bound keeps.
const LETTERS: usize = 32;
const MILLISECOND: i128 = 1_000_000;
/// The start of the year 1, in nanoseconds since 1970. Readers parse no earlier time, and none after 9999.
const YEAR_ONE: i128 = -62_135_596_800_000_000_000;

/// The physical names that lead to a column or to a member of a struct.
pub type ColumnPath = Vec<String>;

/// Those of a table's `parts` that it wants statistics for. Readers look at no others.
pub fn indexed(snapshot: &Snapshot, parts: &[Part]) -> BTreeSet<ColumnPath> {
    let (properties, outer) =
        (snapshot.table_properties(), parts.iter().filter(|part| part.is_outer));
    let path = |part: &Part| part.path.clone();
    if let Some(named) = &properties.data_skipping_stats_columns {
        let named =
            Vec::from_iter(named.iter().map(|name| name.path().join(".").to_lowercase() + "."));
        let is_named = |part: &&Part| {
            let own = part.name.to_lowercase() + ".";
            named.iter().any(|name| own.starts_with(name))
        };
        return outer.filter(is_named).map(path).collect();
    }
    let count = match properties.data_skipping_num_indexed_cols {
        Some(DataSkippingNumIndexedCols::AllColumns) => usize::MAX,
        Some(DataSkippingNumIndexedCols::NumColumns(count)) => count as usize,
        None => INDEXED,
    };
    outer.take(count).map(path).collect()
}

/// A decimal must keep all its digits, so the leaves are text.
#[derive(Serialize)]
#[serde(untagged)]
enum Node {
    Leaf(Box<RawValue>),
    Members(BTreeMap<String, Node>),
}

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct Stats {
    num_records: u64,
    min_values: BTreeMap<String, Node>,
    max_values: BTreeMap<String, Node>,
    null_count: BTreeMap<String, Node>,
    tight_bounds: bool,
}

pub fn json(tally: &Tally, wanted: &BTreeSet<ColumnPath>) -> Result<String> {
    let mut stats = Stats { num_records: tally.rows, tight_bounds: true, ..Stats::default() };
    for seen in
        tally.parts.iter().filter(|seen| seen.part.is_outer && wanted.contains(&seen.part.path))
    {
        insert(&mut stats.null_count, &seen.part.path, to_raw_value(&seen.nulls)?);
        stats.tight_bounds &= !seen.has_nan;
        for (section, is_greatest) in
            [(&mut stats.min_values, false), (&mut stats.max_values, true)]
        {
            if let Some(bound) = bound(seen, is_greatest) {
                insert(section, &seen.part.path, RawValue::from_string(bound)?);
            }
        }
    }
    Ok(serde_json::to_string(&stats)?)
}

fn insert(members: &mut BTreeMap<String, Node>, path: &[String], leaf: Box<RawValue>) {
    match path {
        [] => {}
        [name] => _ = members.insert(name.clone(), Node::Leaf(leaf)),
        [name, rest @ ..] => {
            let node =
                members.entry(name.clone()).or_insert_with(|| Node::Members(BTreeMap::new()));
            if let Node::Members(members) = node {
                insert(members, rest, leaf);
            }
        }
    }
}

/// As JSON.
fn bound(seen: &Seen, is_greatest: bool) -> Option<String> {
    let quoted = |text: String| serde_json::to_string(&text).ok();
    // JSON has no infinity, so it goes as text. It also stands for NaN, which readers order differently:
    // with no bound at all, some would skip the file.
    let infinity =
        |is_positive: bool| quoted(if is_positive { "Infinity" } else { "-Infinity" }.into());
    if seen.has_nan && (is_greatest || seen.bounds.is_none()) {
        return infinity(is_greatest);
    }
    match (&seen.bounds.as_ref()?[usize::from(is_greatest)], &seen.part.of) {
        (Value::Exact { digits, .. }, DataType::Boolean) => Some((*digits != 0).to_string()),
        (Value::Float(value), _) if value.is_infinite() => infinity(*value > 0.0),
        // Some readers take -0 for less than 0.
        (Value::Float(value), _) if *value == 0.0 => {
            Some(if is_greatest { "0.0" } else { "-0.0" }.into())
        }
        (Value::Time(nanos), of) => quoted(time(*nanos, of, is_greatest)?),
        (Value::Bytes(bytes), DataType::Utf8) => {
            quoted(text(str::from_utf8(bytes).ok()?, is_greatest))
        }
        (Value::Bytes(_), _) => None,
        (number, _) => Some(number.to_string()),
    }
}

/// The log has times to the millisecond. Not every reader allows for that, so they are rounded outward.
fn time(nanos: i128, of: &DataType, is_greatest: bool) -> Option<String> {
    let outward = if is_greatest { nanos + MILLISECOND - 1 } else { nanos };
    let rounded = Instant::from_nanos(outward - outward.rem_euclid(MILLISECOND));
    // In the last millisecond of 9999 there is none to round to.
    let instant = rounded.or(Instant::from_nanos(nanos)).filter(|_| nanos >= YEAR_ONE)?;
    let mut text = String::new();
    instant.write(instant.places().max(3), &mut text);
    Some(match of {
        DataType::Date32 => instant.date(),
        DataType::Timestamp(_, None) => text.trim_end_matches('Z').to_owned(),
        _ => text,
    })
}

/// A long text is cut, and a greatest one then has a letter raised.
fn text(whole: &str, is_greatest: bool) -> String {
    let Some((end, _)) = whole.char_indices().nth(LETTERS) else { return whole.to_owned() };
    let raised = |(at, letter): (usize, char)| {
        (letter..=char::MAX).nth(1).map(|next| format!("{}{next}", &whole[..at]))
    };
    match is_greatest {
        true => {
            whole[..end].char_indices().rev().find_map(raised).unwrap_or_else(|| whole.to_owned())
        }
        false => whole[..end].to_owned(),
    }
}
