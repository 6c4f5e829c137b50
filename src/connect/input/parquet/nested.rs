//! Writes Parquet's lists, maps and structs as JSON.

use parquet::record::Field;

use super::scalar::{self, MICRO, MILLI, Meaning};
use crate::connect::input::payload::{push_cell, push_string};
use crate::connect::input::record::{Cell, Kind};

/// Appends the text of `field`, and returns its kind.
pub fn write(field: &Field, out: &mut String) -> Kind {
    let plain = Meaning::Plain;
    match field {
        Field::Null => Kind::Null,
        Field::Bool(value) => scalar::boolean(*value, out),
        Field::Byte(value) => plain.integer((*value).into(), out),
        Field::Short(value) => plain.integer((*value).into(), out),
        Field::Int(value) => plain.integer((*value).into(), out),
        Field::Long(value) => plain.integer((*value).into(), out),
        Field::UByte(value) => plain.integer((*value).into(), out),
        Field::UShort(value) => plain.integer((*value).into(), out),
        Field::UInt(value) => plain.integer((*value).into(), out),
        Field::ULong(value) => plain.integer((*value).into(), out),
        Field::Float16(value) => scalar::float((*value).into(), out),
        Field::Float(value) => scalar::float((*value).into(), out),
        Field::Double(value) => scalar::float(*value, out),
        Field::Decimal(value) => Meaning::Decimal { scale: value.scale() }.bytes(value.data(), out),
        Field::Str(value) => Meaning::Text.bytes(value.as_bytes(), out),
        Field::Bytes(value) => plain.bytes(value.data(), out),
        Field::Date(days) => Meaning::Date.integer((*days).into(), out),
        Field::TimeMillis(time) => Meaning::Time { unit: MILLI }.integer((*time).into(), out),
        Field::TimeMicros(time) => Meaning::Time { unit: MICRO }.integer((*time).into(), out),
        Field::TimestampMillis(at) => Meaning::Timestamp { unit: MILLI }.integer((*at).into(), out),
        Field::TimestampMicros(at) => Meaning::Timestamp { unit: MICRO }.integer((*at).into(), out),
        Field::ListInternal(list) => enclose(['[', ']'], list.elements(), out, push_json),
        Field::Group(row) => {
            enclose(['{', '}'], row.get_column_iter(), out, |(name, value), out| {
                push_member(name, value, out);
            })
        }
        Field::MapInternal(map) => enclose(['{', '}'], map.entries(), out, |(key, value), out| {
            let mut name = String::new();
            write(key, &mut name);
            push_member(&name, value, out);
        }),
    }
}

fn enclose<T>(
    [open, close]: [char; 2],
    items: impl IntoIterator<Item = T>,
    out: &mut String,
    push: impl Fn(T, &mut String),
) -> Kind {
    out.push(open);
    for (index, item) in items.into_iter().enumerate() {
        out.extend((index > 0).then_some(','));
        push(item, out);
    }
    out.push(close);
    Kind::Json
}

fn push_member(name: &str, value: &Field, out: &mut String) {
    push_string(out, name);
    out.push(':');
    push_json(value, out);
}

fn push_json(field: &Field, out: &mut String) {
    let mut text = String::new();
    let kind = write(field, &mut text);
    push_cell(out, Cell { text: &text, kind });
}
