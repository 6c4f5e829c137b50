//! The statistics that the log has of a new file. Every reader must parse each bound, and lose no row by it.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use arrow_schema::DataType;
use delta_kernel::Snapshot;
use delta_kernel::table_properties::DataSkippingNumIndexedCols;
use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};

use super::check::{ColumnPart, PartTally, ValueTally};
use super::value::Datum;
use crate::read::source::Instant;

/// Readers take statistics for this many columns, unless the table says otherwise.
pub const INDEXED: usize = 32;
/// The letters of a text that a bound keeps.
const LETTERS: usize = 32;
/// The start of the year 1, in nanoseconds since 1970. Readers parse no earlier time, and none after 9999.
const YEAR_ONE: i128 = -62_135_596_800_000_000_000;

/// The physical names that lead to a column or to a member of a struct.
pub type ColumnPath = Vec<String>;

/// Those of a table's `parts` that it wants statistics for. Readers look at no others.
pub fn indexed(snapshot: &Snapshot, parts: &[ColumnPart]) -> BTreeSet<ColumnPath> {
    let (properties, outer) =
        (snapshot.table_properties(), parts.iter().filter(|part| part.is_outer));
    let path = |part: &ColumnPart| part.path.clone();
    if let Some(named) = &properties.data_skipping_stats_columns {
        let named =
            Vec::from_iter(named.iter().map(|name| name.path().join(".").to_lowercase() + "."));
        let is_named = |part: &&ColumnPart| {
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
enum StatsEntry {
    Leaf(Box<RawValue>),
    Conversions(BTreeMap<String, StatsEntry>),
}

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct Stats {
    num_records: u64,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    min_values: BTreeMap<String, StatsEntry>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    max_values: BTreeMap<String, StatsEntry>,
    null_count: BTreeMap<String, StatsEntry>,
    tight_bounds: bool,
}

pub fn json(tally: &ValueTally, wanted: &BTreeSet<ColumnPath>) -> Result<String> {
    let mut stats = Stats { num_records: tally.rows, tight_bounds: true, ..Stats::default() };
    let mut is_bounded = true;
    for seen in
        tally.parts.iter().filter(|seen| seen.part.is_outer && wanted.contains(&seen.part.path))
    {
        insert(&mut stats.null_count, &seen.part.path, to_raw_value(&seen.nulls)?);
        stats.tight_bounds &= !seen.has_nan;
        if seen.part.of == DataType::Binary || seen.bounds.is_none() && !seen.has_nan {
            continue;
        }
        for (section, is_greatest) in
            [(&mut stats.min_values, false), (&mut stats.max_values, true)]
        {
            match bound(seen, is_greatest) {
                Some(bound) => insert(section, &seen.part.path, RawValue::from_string(bound)?),
                None => is_bounded = false,
            }
        }
    }
    // Some readers skip a file that lacks one bound, but none a file that has no bounds at all.
    if !is_bounded {
        stats.min_values.clear();
        stats.max_values.clear();
    }
    Ok(serde_json::to_string(&stats)?)
}

fn insert(members: &mut BTreeMap<String, StatsEntry>, path: &[String], leaf: Box<RawValue>) {
    match path {
        [] => {}
        [name] => _ = members.insert(name.clone(), StatsEntry::Leaf(leaf)),
        [name, rest @ ..] => {
            let node = members
                .entry(name.clone())
                .or_insert_with(|| StatsEntry::Conversions(BTreeMap::new()));
            if let StatsEntry::Conversions(members) = node {
                insert(members, rest, leaf);
            }
        }
    }
}

/// As JSON, if readers could parse it.
fn bound(seen: &PartTally, is_greatest: bool) -> Option<String> {
    let quoted = |text: String| serde_json::to_string(&text).ok();
    // JSON has no infinity, so it goes as text. It also stands for NaN, which readers order differently:
    // with no bound at all, some would skip the file.
    let infinity =
        |is_positive: bool| quoted(if is_positive { "Infinity" } else { "-Infinity" }.into());
    if seen.has_nan && (is_greatest || seen.bounds.is_none()) {
        return infinity(is_greatest);
    }
    match (&seen.bounds.as_ref()?[usize::from(is_greatest)], &seen.part.of) {
        (Datum::Exact { digits, .. }, DataType::Boolean) => Some((*digits != 0).to_string()),
        (Datum::Float(value), _) if value.is_infinite() => infinity(*value > 0.0),
        // Some readers take -0 for less than 0.
        (Datum::Float(value), _) if *value == 0.0 => {
            Some(if is_greatest { "0.0" } else { "-0.0" }.into())
        }
        (Datum::Time(nanos), of) => quoted(time(*nanos, of)?),
        (Datum::Bytes(bytes), _) => quoted(text(str::from_utf8(bytes).ok()?, is_greatest)),
        (number, _) => Some(number.to_string()),
    }
}

/// Spark cuts times to the millisecond, but not every reader allows for that. So they keep all their digits.
fn time(nanos: i128, of: &DataType) -> Option<String> {
    let instant = Instant::from_nanos(nanos).filter(|_| nanos >= YEAR_ONE)?;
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
