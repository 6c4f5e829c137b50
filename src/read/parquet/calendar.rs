//! Which calendar a file's oldest dates are in.
//!
//! Parquet counts days by the Gregorian calendar, even before it began. Spark 2, and later ones in
//! their `LEGACY` mode, count by the Julian one there, and mark the footer. Spark shifts such values
//! as it reads them and other readers do not, so they keep their meaning only beside those marks.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Int64Type};
use arrow_schema::{DataType, TimeUnit};
use parquet::basic::Type as Physical;
use parquet::file::metadata::KeyValue;
use parquet::schema::types::Type;

use super::leaves::{leaf_arrays, stored_leaves};

const VERSION: &str = "org.apache.spark.version";
const JULIAN: &str = "org.apache.spark.legacyDateTime";
const JULIAN_INT96: &str = "org.apache.spark.legacyINT96";
/// Any Spark from 3.1 on takes a file of this version without those marks for Gregorian.
const GREGORIAN_VERSION: &str = "3.5.0";
/// The calendars agree on dates from 1582-10-15 on, and on instants from 1900 on, when zones had begun.
const FIRST_COMMON_DAY: i32 = -141_427;
const FIRST_COMMON_SECOND: i64 = -2_208_988_800;

/// The calendars that some values are in, of those on which the two differ.
#[derive(Clone, Copy, Default)]
pub struct Ancient {
    pub julian: bool,
    pub gregorian: bool,
}

impl Ancient {
    /// Takes in values of the Parquet type `stored`, from a file whose metadata has these entries.
    pub fn add(&mut self, entries: &[KeyValue], stored: &Type, values: &dyn Array) {
        for (stored, values) in stored_leaves(stored).into_iter().zip(leaf_arrays(values)) {
            let is_int96 = stored.get_physical_type() == Physical::INT96;
            if has_ancient(values, is_int96) {
                *if is_julian(entries, is_int96) {
                    &mut self.julian
                } else {
                    &mut self.gregorian
                } = true;
            }
        }
    }

    /// Makes a new file's entries say the calendar of these values. It must have no INT96.
    pub fn mark(self, entries: &mut Vec<KeyValue>) -> anyhow::Result<()> {
        anyhow::ensure!(
            !(self.julian && self.gregorian),
            "the inputs have dates before 1582 or times before 1900 in two calendars, \
             and a file can name only one\n  {HINT}"
        );
        if self.julian && !is_julian(entries, false) {
            entries.push(KeyValue::new(JULIAN.to_owned(), String::new()));
        } else if self.gregorian && is_julian(entries, false) {
            entries.retain(|entry| ![VERSION, JULIAN].contains(&entry.key.as_str()));
            entries.push(gregorian());
        }
        Ok(())
    }
}

const HINT: &str = "hint: let Spark write them again, with spark.sql.parquet.datetimeRebaseModeInWrite \
                    and spark.sql.parquet.int96RebaseModeInWrite set to CORRECTED";

/// Refuses a column that would mean something else in a Gregorian file.
pub fn require_gregorian(
    entries: &[KeyValue],
    stored: &Type,
    values: &dyn Array,
) -> anyhow::Result<()> {
    let mut ancient = Ancient::default();
    if is_julian(entries, false) || is_julian(entries, true) {
        ancient.add(entries, stored, values);
    }
    anyhow::ensure!(
        !ancient.julian,
        "the column {} has dates before 1582 or times before 1900 in Spark's legacy calendar, \
         which Spark and other readers take differently\n  {HINT}",
        stored.name()
    );
    Ok(())
}

/// The entry that tells Spark that a file is Gregorian. Without it, Spark 3 refuses ancient values.
pub fn gregorian() -> KeyValue {
    KeyValue::new(VERSION.to_owned(), GREGORIAN_VERSION.to_owned())
}

fn is_julian(entries: &[KeyValue], is_int96: bool) -> bool {
    let (mark, since) = if is_int96 { (JULIAN_INT96, "3.1.0") } else { (JULIAN, "3.0.0") };
    let entry = |key: &str| entries.iter().find(|entry| entry.key == key);
    // Spark too compares versions as text.
    let version = entry(VERSION).and_then(|entry| entry.value.as_deref());
    version.is_some_and(|version| version < since || entry(mark).is_some())
}

fn has_ancient(values: &dyn Array, is_int96: bool) -> bool {
    match values.data_type() {
        DataType::Date32 => {
            values.as_primitive::<Date32Type>().iter().flatten().any(|day| day < FIRST_COMMON_DAY)
        }
        // Spark never shifts a local timestamp.
        DataType::Timestamp(unit, zone) if zone.is_some() || is_int96 => {
            let first = match unit {
                TimeUnit::Second => FIRST_COMMON_SECOND,
                TimeUnit::Millisecond => FIRST_COMMON_SECOND * 1000,
                TimeUnit::Microsecond => FIRST_COMMON_SECOND * 1_000_000,
                TimeUnit::Nanosecond => FIRST_COMMON_SECOND * 1_000_000_000,
            };
            arrow_cast::cast(values, &DataType::Int64).is_ok_and(|ticks| {
                ticks.as_primitive::<Int64Type>().iter().flatten().any(|tick| tick < first)
            })
        }
        _ => false,
    }
}
