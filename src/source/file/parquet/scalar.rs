//! Writes Parquet's scalar values as text. Each function appends one, and returns its kind.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::schema::types::ColumnDescriptor;

use crate::source::field::Kind;
use crate::source::value::geometry::wkb_to_wkt;
use crate::source::value::instant::Instant;

pub const MICRO: i128 = 1000;
pub const MILLI: i128 = 1_000_000;
const DAY: i128 = 86_400_000_000_000;

/// What a column's integers or bytes stand for. Units are in nanoseconds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    Plain,
    Unsigned,
    Decimal { scale: i32 },
    Date,
    Time { unit: i128 },
    Timestamp { unit: i128 },
    Text,
    Uuid,
    Half,
}

impl Meaning {
    pub fn of(column: &ColumnDescriptor) -> Self {
        use ConvertedType as Old;
        let nanos = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => MILLI,
            TimeUnit::MICROS => MICRO,
            TimeUnit::NANOS => 1,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(stamp)), _) => {
                Self::Timestamp { unit: nanos(&stamp.unit) }
            }
            (Some(LogicalType::Time(time)), _) => Self::Time { unit: nanos(&time.unit) },
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (Some(LogicalType::Float16), _) => Self::Half,
            (_, Old::TIMESTAMP_MILLIS) => Self::Timestamp { unit: MILLI },
            (_, Old::TIMESTAMP_MICROS) => Self::Timestamp { unit: MICRO },
            (_, Old::TIME_MILLIS) => Self::Time { unit: MILLI },
            (_, Old::TIME_MICROS) => Self::Time { unit: MICRO },
            (_, Old::DATE) => Self::Date,
            (_, Old::DECIMAL) => Self::Decimal { scale: column.type_scale() },
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64) => Self::Unsigned,
            (_, Old::UTF8 | Old::ENUM | Old::JSON) => Self::Text,
            _ => Self::Plain,
        }
    }

    pub fn integer(self, value: i128, out: &mut String) -> Kind {
        let start = out.len();
        let (unit, scale) = match self {
            Self::Timestamp { unit } | Self::Time { unit } => (Some(unit), 0),
            Self::Date => (Some(DAY), 0),
            Self::Decimal { scale } => (None, scale),
            _ => (None, 0),
        };
        let Some(instant) = unit.and_then(|unit| Instant::from_nanos(value * unit)) else {
            return decimal(value, scale, out);
        };
        instant.write(instant.places(), out);
        let date_end = start + "1970-01-01".len();
        match self {
            Self::Date => out.truncate(date_end),
            Self::Time { .. } => {
                out.pop();
                out.drain(start..=date_end);
            }
            _ => {}
        }
        Kind::String
    }

    pub fn bytes(self, bytes: &[u8], out: &mut String) -> Kind {
        match (self, bytes) {
            (Self::Text, _) => out.push_str(&String::from_utf8_lossy(bytes)),
            (Self::Decimal { scale }, [first, ..]) => match signed(*first, bytes) {
                Some(value) => return decimal(value, scale, out),
                None => hex(bytes, out),
            },
            (Self::Half, &[low, high]) => return float(half(u16::from_le_bytes([low, high])), out),
            (Self::Uuid, _) if bytes.len() == 16 => {
                for part in [0..4, 4..6, 6..8, 8..10, 10..16] {
                    out.extend((part.start > 0).then_some('-'));
                    hex(&bytes[part], out);
                }
            }
            // Some writers leave strings and geometries unmarked.
            _ => match (wkb_to_wkt(bytes), str::from_utf8(bytes)) {
                (Some(point), _) => out.push_str(&point),
                (None, Ok(text)) if !text.contains('\0') => out.push_str(text),
                (None, _) => hex(bytes, out),
            },
        }
        Kind::String
    }
}

pub fn boolean(value: bool, out: &mut String) -> Kind {
    out.push_str(if value { "true" } else { "false" });
    Kind::Json
}

/// JSON has no NaN or infinity, so those become strings.
pub fn float(value: f64, out: &mut String) -> Kind {
    out.push_str(ryu::Buffer::new().format(value));
    if value.is_finite() { Kind::Number } else { Kind::String }
}

/// The timestamp of Impala and Spark: two words of nanoseconds, then a Julian day.
pub fn julian(words: &[u32], out: &mut String) -> Kind {
    const EPOCH_DAY: i128 = 2_440_588;
    let [low, high, day] = [0, 1, 2].map(|word| i128::from(words[word]));
    Meaning::Timestamp { unit: 1 }.integer((day - EPOCH_DAY) * DAY + (high << 32 | low), out)
}

fn decimal(value: i128, scale: i32, out: &mut String) -> Kind {
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(value.unsigned_abs());
    // No decimal type has more digits; a damaged file may claim billions.
    let scale = scale.clamp(0, 76) as usize;
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(scale));
    out.extend((value < 0).then_some('-'));
    out.push_str(if whole.is_empty() { "0" } else { whole });
    if scale > 0 {
        out.push('.');
        out.extend(std::iter::repeat_n('0', scale - fraction.len()));
        out.push_str(fraction);
    }
    Kind::Number
}

/// Big-endian two's complement, if it fits.
fn signed(first: u8, bytes: &[u8]) -> Option<i128> {
    let sign = -i128::from(first >> 7);
    bytes.iter().try_fold(sign, |value, &byte| Some(value.checked_mul(256)? | i128::from(byte)))
}

fn half(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3ff) / 1024.0;
    let size = match i32::from(bits >> 10 & 0x1f) {
        0 => fraction * 2f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1.0 + fraction) * 2f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}

fn hex(bytes: &[u8], out: &mut String) {
    let nibbles = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    out.extend(nibbles.filter_map(|nibble| char::from_digit(nibble.into(), 16)));
}
