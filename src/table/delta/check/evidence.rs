//! Holds the rows that were read against what a file's footer and the log say of them.

use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use arrow_array::ArrayRef;
use arrow_schema::{DataType, Field, Schema};
use foldhash::{HashMap, HashSet};
use parquet::file::statistics::Statistics;
use serde_json::Value as Json;

use super::outline::{ColumnPart, outline};
use super::tally::{PartTally, ValueTally, widest};
use crate::read::parquet::{Footer, ParquetReader};
use crate::table::delta::columns::{FileColumns, Matching};
use crate::table::delta::convert::{Conversions, WAY_OUT};
use crate::table::delta::value::Datum;

/// Writers cut the log's times to the millisecond or the second, and old zones' offsets to the minute.
const TIME_SLACK: i128 = 60_000_000_000;
/// They write its decimals and floats by way of a double or a float.
const NUMBER_SLACK: f64 = 1e-6;

/// What a writer has said of one leaf.
#[derive(Default)]
struct Claim {
    nulls: Option<u64>,
    bounds: [Option<Datum>; 2],
    /// Those are values of the leaf, and not only bounds.
    is_exact: bool,
}

impl Claim {
    fn hold(&self, seen: &PartTally, witness: &str) -> Result<()> {
        let name = &seen.part.name;
        if let Some(nulls) = self.nulls.filter(|nulls| *nulls != seen.nulls) {
            bail!(
                "the column {name} was read with {} nulls, and {witness} says {nulls}{WAY_OUT}",
                seen.nulls
            );
        }
        // Writers differ in what NaN does to bounds.
        for (side, said) in self.bounds.iter().enumerate().filter(|_| !seen.has_nan) {
            let (Some(said), which) = (said, ["least", "greatest"][side]) else { continue };
            let Some(found) = seen.bounds.as_ref().map(|bounds| &bounds[side]) else {
                ensure!(
                    !self.is_exact,
                    "the column {name} was read with no values, and {witness} has {said}{WAY_OUT}"
                );
                continue;
            };
            let is_within = match (found, said) {
                (Datum::Bytes(found), Datum::Bytes(said)) if side == 1 && !self.is_exact => {
                    found <= said || found.starts_with(said)
                }
                _ if self.is_exact => found == said,
                _ => [found >= said, found <= said][side],
            };
            ensure!(
                is_within,
                "the {which} value of the column {name} was read as {found}, and {witness} says {said}{WAY_OUT}"
            );
        }
        Ok(())
    }
}

fn leaves(columns: &Schema, matching: Matching) -> impl Iterator<Item = (usize, ColumnPart)> {
    outline(columns.fields(), matching).into_iter().filter(ColumnPart::is_leaf).enumerate()
}

/// Refuses a file that has values in a column which is neither carried over nor known to be dropped.
pub fn nothing_left_behind(
    footer: &Footer,
    carried: &ValueTally,
    columns: &FileColumns,
) -> Result<()> {
    let known = HashSet::from_iter(carried.parts.iter().map(|seen| &seen.part.identity));
    for (leaf, part) in leaves(footer.columns(), columns.matching) {
        let is_empty =
            footer.metadata.row_groups().iter().map(|group| group.column(leaf)).all(|chunk| {
                chunk.statistics().and_then(Statistics::null_count_opt).unwrap_or(0)
                    == chunk.num_values() as u64
            });
        ensure!(
            known.contains(&part.identity)
                || is_empty
                || part.of == DataType::Null
                || columns.may_leave(&part.identity[0]),
            "it has values in a column {} that the table's schema does not have, and they would be lost\n  \
             hint: add the column to the table, or let the table's own writer rewrite the file",
            part.name
        );
    }
    Ok(())
}

/// Values that came in no data file, as the column `wanted`. It fails if one would change or be left behind.
pub fn converted(values: ArrayRef, wanted: &Field) -> Result<ArrayRef> {
    let found = Schema::new(vec![wanted.clone().with_data_type(values.data_type().clone())]);
    let wanted = Schema::new(vec![wanted.clone()]);
    let known = HashSet::from_iter(leaves(&wanted, Matching::Name).map(|(_, part)| part.identity));
    for (_, part) in leaves(&found, Matching::Name) {
        ensure!(known.contains(&part.identity), "the table has no {}", part.name);
    }
    let members = Conversions::new(found.fields(), wanted.fields(), Matching::Name)?;
    Ok(Arc::clone(members.apply(std::slice::from_ref(&values), values.len(), None)?.column(0)))
}

/// `tally` is of all the file's rows, deleted or not.
pub fn against_footer(
    tally: &ValueTally,
    reader: &ParquetReader,
    matching: Matching,
) -> Result<()> {
    let rows = reader.footer.rows();
    ensure!(rows == tally.rows, "it was read with {} rows, and its footer says {rows}", tally.rows);
    let seen = HashMap::from_iter(tally.parts.iter().map(|seen| (&seen.part.identity, seen)));
    for (leaf, part) in leaves(reader.schema(), matching) {
        if let Some(seen) = seen.get(&part.identity).filter(|seen| seen.part.is_leaf()) {
            footer_claim(reader, leaf, &part).hold(seen, "its footer")?;
        }
    }
    Ok(())
}

fn footer_claim(reader: &ParquetReader, leaf: usize, part: &ColumnPart) -> Claim {
    let (mut nulls, mut bounds, mut is_bounded, mut is_exact) = (Some(0_u64), None, true, true);
    for group in reader.footer.metadata.row_groups().iter().filter(|group| group.num_rows() > 0) {
        let statistics = group.column(leaf).statistics();
        let own_nulls = statistics.and_then(Statistics::null_count_opt);
        nulls = nulls.zip(own_nulls).map(|(sum, own)| sum.saturating_add(own));
        if own_nulls != Some(group.column(leaf).num_values() as u64) {
            let own = statistics.and_then(|statistics| footer_bounds(statistics, &part.of));
            is_bounded &= own.is_some();
            // Long text may have been cut.
            is_exact &= !matches!(own, Some([Datum::Bytes(_), _]))
                || statistics.is_some_and(|own| own.min_is_exact() && own.max_is_exact());
            bounds = widest(bounds, own);
        }
    }
    let bounds = match reader.int96.get(&leaf) {
        // INT96 has no bounds to trust, so its days and nanoseconds were looked at one by one.
        Some(span) => span.bounds.map(|ends| ends.map(Datum::Time)),
        None => bounds.filter(|_| is_bounded),
    };
    Claim {
        // Writers differ in whether an empty list is a null, and count values that no list uses.
        nulls: nulls.filter(|_| !part.is_repeated),
        // Polars takes a null among booleans for false.
        is_exact: is_exact && !part.is_repeated && part.of != DataType::Boolean,
        bounds: bounds.map_or([None, None], |ends| ends.map(Some)),
    }
}

fn footer_bounds(statistics: &Statistics, of: &DataType) -> Option<[Datum; 2]> {
    // The oldest writers ordered everything as signed numbers or signed bytes.
    let is_sound = !statistics.is_min_max_deprecated();
    let value = |bytes: &[u8]| match (statistics, of) {
        (Statistics::Float(_), _) => {
            Some(Datum::Float(f32::from_le_bytes(bytes.try_into().ok()?).into()))
        }
        (Statistics::Double(_), _) => {
            Some(Datum::Float(f64::from_le_bytes(bytes.try_into().ok()?)))
        }
        (Statistics::Boolean(_) | Statistics::Int32(_) | Statistics::Int64(_), _) => {
            let is_signed = !of.is_unsigned_integer();
            let count = integer(bytes.iter().rev(), is_signed).filter(|_| is_signed || is_sound)?;
            Some(Datum::counted(count, of))
        }
        (_, DataType::Decimal128(..)) if is_sound && bytes.len() <= size_of::<i128>() => {
            Some(Datum::counted(integer(bytes.iter(), true)?, of))
        }
        (_, DataType::Utf8 | DataType::Binary | DataType::FixedSizeBinary(_)) if is_sound => {
            Some(Datum::Bytes(bytes.to_vec()))
        }
        _ => None,
    };
    let [least, greatest] =
        [statistics.min_bytes_opt(), statistics.max_bytes_opt()].map(|end| value(end?));
    // NaN is not even equal to itself.
    least.zip(greatest).filter(|(least, greatest)| least <= greatest).map(Into::into)
}

/// From its bytes, the highest first.
fn integer<'a>(bytes: impl Iterator<Item = &'a u8>, is_signed: bool) -> Option<i128> {
    let mut bytes = bytes.copied();
    let first =
        bytes.next().map(|first| if is_signed { (first as i8).into() } else { first.into() })?;
    Some(bytes.fold(first, |high: i128, byte| high << 8 | i128::from(byte)))
}

/// `tally` is of the rows that are not deleted. Where some are, the log's nulls may be from before.
pub fn against_log(tally: &ValueTally, stats: &str, has_deleted: bool) -> Result<()> {
    let Ok(stats) = serde_json::from_str::<Json>(stats) else { return Ok(()) };
    for seen in tally.parts.iter().filter(|seen| seen.part.is_outer && seen.part.is_leaf()) {
        let said = |section: &str| {
            seen.part.path.iter().try_fold(&stats[section], |within, name| {
                let alike =
                    || within.as_object()?.iter().find(|(key, _)| key.eq_ignore_ascii_case(name));
                within.get(name).or_else(|| alike().map(|(_, value)| value))
            })
        };
        let bound = |section: &str, outward: i8| log_bound(said(section)?, &seen.part.of, outward);
        let claim = Claim {
            nulls: said("nullCount").and_then(Json::as_u64).filter(|_| !has_deleted),
            bounds: [bound("minValues", -1), bound("maxValues", 1)],
            is_exact: false,
        };
        claim.hold(seen, "the log")?;
    }
    Ok(())
}

/// A bound of the log, moved `outward` by as much as writers are known to round it.
fn log_bound(said: &Json, of: &DataType, outward: i8) -> Option<Datum> {
    let text = match said {
        // Older releases of delta-rs have logged nonsense for decimals beyond 64 bits.
        _ if matches!(of, DataType::Decimal128(19.., _)) => return None,
        Json::String(text) if *of != DataType::Binary => text.clone(),
        Json::Number(_) | Json::Bool(_) if !matches!(of, DataType::Utf8 | DataType::Binary) => {
            said.to_string()
        }
        _ => return None,
    };
    Some(match Datum::parse(&text, of)? {
        Datum::Time(nanos) => Datum::Time(nanos + i128::from(outward) * TIME_SLACK),
        // The last letter of a text that was cut stands for all that followed.
        Datum::Bytes(_) => Datum::Bytes(text[..text.char_indices().last()?.0].into()),
        exact @ Datum::Exact { .. } if of.is_integer() || *of == DataType::Boolean => exact,
        number => {
            let number = number.number().filter(|number| number.is_finite())?;
            let slack = (number.abs() * NUMBER_SLACK).max(f32::MIN_POSITIVE.into());
            Datum::Float(number + f64::from(outward) * slack)
        }
    })
}
