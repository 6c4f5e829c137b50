//! Writes Parquet's lists, maps and structs as JSON.

use parquet::record::Field as Value;

use super::scalar::{self, MICRO, MILLI, Meaning};
use crate::source::field::{Field, Kind};
use crate::source::field::{push_field, push_string};

/// Appends the text of `field`, and returns its kind.
pub fn write(field: &Value, out: &mut String) -> Kind {
    let plain = Meaning::Plain;
    match field {
        Value::Null => Kind::Null,
        Value::Bool(value) => scalar::boolean(*value, out),
        Value::Byte(value) => plain.integer((*value).into(), out),
        Value::Short(value) => plain.integer((*value).into(), out),
        Value::Int(value) => plain.integer((*value).into(), out),
        Value::Long(value) => plain.integer((*value).into(), out),
        Value::UByte(value) => plain.integer((*value).into(), out),
        Value::UShort(value) => plain.integer((*value).into(), out),
        Value::UInt(value) => plain.integer((*value).into(), out),
        Value::ULong(value) => plain.integer((*value).into(), out),
        Value::Float16(value) => scalar::float((*value).into(), out),
        Value::Float(value) => scalar::float((*value).into(), out),
        Value::Double(value) => scalar::float(*value, out),
        Value::Decimal(value) => Meaning::Decimal { scale: value.scale() }.bytes(value.data(), out),
        Value::Str(value) => Meaning::Text.bytes(value.as_bytes(), out),
        Value::Bytes(value) => plain.bytes(value.data(), out),
        Value::Date(days) => Meaning::Date.integer((*days).into(), out),
        Value::TimeMillis(time) => Meaning::Time { unit: MILLI }.integer((*time).into(), out),
        Value::TimeMicros(time) => Meaning::Time { unit: MICRO }.integer((*time).into(), out),
        Value::TimestampMillis(at) => Meaning::Timestamp { unit: MILLI }.integer((*at).into(), out),
        Value::TimestampMicros(at) => Meaning::Timestamp { unit: MICRO }.integer((*at).into(), out),
        Value::ListInternal(list) => enclose(['[', ']'], list.elements(), out, push_json),
        Value::Group(row) => {
            enclose(['{', '}'], row.get_column_iter(), out, |(name, value), out| {
                push_member(name, value, out);
            })
        }
        Value::MapInternal(map) => enclose(['{', '}'], map.entries(), out, |(key, value), out| {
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

fn push_member(name: &str, value: &Value, out: &mut String) {
    push_string(out, name);
    out.push(':');
    push_json(value, out);
}

fn push_json(field: &Value, out: &mut String) {
    let mut text = String::new();
    let kind = write(field, &mut text);
    push_field(out, Field { text: &text, kind });
}
