//! Writes Arrow's values as the text that JSON would have for them.

use std::fmt::Write;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrowPrimitiveType};
use arrow_schema::{DataType, Field as ArrowField, TimeUnit};

use super::field::{Field, Kind, push_field, push_string};
use super::value::geometry::wkb_to_wkt;
use super::value::instant::Instant;
use super::value::number::push_decimal;
use crate::read::parquet::UUID;

/// Appends the text of one value of the column `field`, and returns its kind.
pub fn render(field: &ArrowField, array: &dyn Array, row: usize, out: &mut String) -> Kind {
    render_as(false, field, array, row, out)
}

/// With `exact`, bytes are always in hexadecimal, so that they can be told from the text again.
pub fn render_as(
    exact: bool,
    field: &ArrowField,
    array: &dyn Array,
    row: usize,
    out: &mut String,
) -> Kind {
    if array.is_null(row) {
        return Kind::Null;
    }
    if let Some(count) = integer(array, row) {
        return counted(count, array.data_type(), out);
    }
    match array.data_type() {
        DataType::Boolean => {
            out.push_str(if array.as_boolean().value(row) { "true" } else { "false" });
            Kind::Json
        }
        DataType::Float16 => float(value::<Float16Type>(array, row).to_f64(), out),
        DataType::Float32 => float(value::<Float32Type>(array, row).into(), out),
        DataType::Float64 => float(value::<Float64Type>(array, row), out),
        DataType::Decimal256(_, scale) => {
            push_decimal(&value::<Decimal256Type>(array, row).to_string(), *scale, out);
            Kind::Number
        }
        DataType::Utf8 => {
            out.push_str(array.as_string::<i32>().value(row));
            Kind::String
        }
        DataType::Binary => bytes(exact, field, array.as_binary::<i32>().value(row), out),
        DataType::FixedSizeBinary(_) => {
            bytes(exact, field, array.as_fixed_size_binary().value(row), out)
        }
        DataType::List(element) => {
            let list = array.as_list::<i32>().value(row);
            enclose(['[', ']'], list.len(), out, |nth, out| {
                push_json(exact, element, &list, nth, out)
            })
        }
        DataType::Struct(fields) => enclose(['{', '}'], fields.len(), out, |nth, out| {
            push_string(out, fields[nth].name());
            out.push(':');
            push_json(exact, &fields[nth], array.as_struct().column(nth), row, out);
        }),
        DataType::Map(..) => {
            let entries = array.as_map().value(row);
            enclose(['{', '}'], entries.len(), out, |nth, out| {
                let mut name = String::new();
                render_as(exact, &entries.fields()[0], entries.column(0), nth, &mut name);
                push_string(out, &name);
                out.push(':');
                push_json(exact, &entries.fields()[1], entries.column(1), nth, out);
            })
        }
        // The column of nulls. No other type follows from Parquet's own.
        _ => Kind::Null,
    }
}

fn value<T: ArrowPrimitiveType>(array: &dyn Array, row: usize) -> T::Native {
    array.as_primitive::<T>().value(row)
}

/// The integer that stores a whole number, a decimal, a date or a time.
#[inline]
pub fn integer(array: &dyn Array, row: usize) -> Option<i128> {
    use TimeUnit::*;
    Some(match array.data_type() {
        DataType::Int8 => value::<Int8Type>(array, row).into(),
        DataType::Int16 => value::<Int16Type>(array, row).into(),
        DataType::Int32 => value::<Int32Type>(array, row).into(),
        DataType::Int64 => value::<Int64Type>(array, row).into(),
        DataType::UInt8 => value::<UInt8Type>(array, row).into(),
        DataType::UInt16 => value::<UInt16Type>(array, row).into(),
        DataType::UInt32 => value::<UInt32Type>(array, row).into(),
        DataType::UInt64 => value::<UInt64Type>(array, row).into(),
        DataType::Decimal64(..) => value::<Decimal64Type>(array, row).into(),
        DataType::Decimal128(..) => value::<Decimal128Type>(array, row),
        DataType::Date32 => value::<Date32Type>(array, row).into(),
        DataType::Time32(Millisecond) => value::<Time32MillisecondType>(array, row).into(),
        DataType::Time64(Microsecond) => value::<Time64MicrosecondType>(array, row).into(),
        DataType::Time64(Nanosecond) => value::<Time64NanosecondType>(array, row).into(),
        DataType::Timestamp(Millisecond, _) => value::<TimestampMillisecondType>(array, row).into(),
        DataType::Timestamp(Microsecond, _) => value::<TimestampMicrosecondType>(array, row).into(),
        DataType::Timestamp(Nanosecond, _) => value::<TimestampNanosecondType>(array, row).into(),
        _ => return None,
    })
}

/// The nanoseconds that a type of dates or times counts in.
pub fn tick(of: &DataType) -> Option<i128> {
    match of {
        DataType::Date32 => Some(86_400_000_000_000),
        DataType::Timestamp(unit, _) | DataType::Time32(unit) | DataType::Time64(unit) => {
            Some(match unit {
                TimeUnit::Second => 1_000_000_000,
                TimeUnit::Millisecond => 1_000_000,
                TimeUnit::Microsecond => 1000,
                TimeUnit::Nanosecond => 1,
            })
        }
        _ => None,
    }
}

/// A time beyond the years 0 to 9999 stays a number.
fn counted(count: i128, of: &DataType, out: &mut String) -> Kind {
    let Some(instant) = tick(of).and_then(|tick| Instant::from_nanos(count * tick)) else {
        let scale = if let DataType::Decimal64(_, scale) | DataType::Decimal128(_, scale) = of {
            *scale
        } else {
            0
        };
        push_decimal(itoa::Buffer::new().format(count), scale, out);
        return Kind::Number;
    };
    let date_end = out.len() + "1970-01-01".len();
    instant.write(instant.places(), out);
    match of {
        DataType::Date32 => out.truncate(date_end),
        DataType::Time32(_) | DataType::Time64(_) => {
            out.pop();
            out.drain(date_end - "1970-01-01".len()..=date_end);
        }
        _ => {}
    }
    Kind::String
}

/// JSON has no NaN or infinity, so those become strings.
fn float(value: f64, out: &mut String) -> Kind {
    out.push_str(ryu::Buffer::new().format(value));
    if value.is_finite() { Kind::Number } else { Kind::String }
}

fn bytes(exact: bool, field: &ArrowField, bytes: &[u8], out: &mut String) -> Kind {
    // Writing to a string cannot fail.
    let hex = |bytes: &[u8], out: &mut String| {
        bytes.iter().for_each(|byte| _ = write!(out, "{byte:02x}"))
    };
    if bytes.len() == 16 && field.metadata().get(UUID.0).is_some_and(|name| name == UUID.1) {
        for part in [0..4, 4..6, 6..8, 8..10, 10..16] {
            out.extend((part.start > 0).then_some('-'));
            hex(&bytes[part], out);
        }
        return Kind::String;
    }
    // Some writers leave strings and geometries unmarked.
    match (wkb_to_wkt(bytes), str::from_utf8(bytes)) {
        _ if exact => hex(bytes, out),
        (Some(point), _) => out.push_str(&point),
        (None, Ok(text)) if !text.contains('\0') => out.push_str(text),
        (None, _) => hex(bytes, out),
    }
    Kind::String
}

fn enclose(
    [open, close]: [char; 2],
    count: usize,
    out: &mut String,
    push: impl Fn(usize, &mut String),
) -> Kind {
    out.push(open);
    for nth in 0..count {
        out.extend((nth > 0).then_some(','));
        push(nth, out);
    }
    out.push(close);
    Kind::Json
}

fn push_json(exact: bool, field: &ArrowField, array: &dyn Array, row: usize, out: &mut String) {
    let mut text = String::new();
    let kind = render_as(exact, field, array, row, &mut text);
    push_field(out, Field { text: &text, kind });
}
