//! Writes a point's columns as one JSON object, the same for every spelling of the same values.

use super::columns::Role;
use super::options::Decimal;
use super::record::{Cell, Kind, Record};
use super::value::instant::Instant;
use super::value::number::{self, is_json_number};
use super::value::{Forms, Reading};

/// A smaller event time is a counter or a stopwatch's reading, and would be absurd as a date.
const SMALLEST_DATE: f64 = 1e8;

pub struct Payload<'a> {
    /// Empty at first.
    pub out: &'a mut String,
    pub scratch: &'a mut String,
    pub forms: &'a Forms,
}

impl Payload<'_> {
    /// Writes `record`, whose dimensions and event time were read as given.
    #[inline]
    pub fn write(mut self, record: &Record, dims: &[Reading], time: Option<Reading>) {
        let columns = &record.columns;
        if columns.needs_geometry {
            for (dim, reading) in
                columns.dims.iter().zip(dims).filter(|(dim, _)| dim.axis.is_some())
            {
                push_key(self.out, &dim.key);
                push_float(self.out, reading.value());
            }
        }
        for ((cell, role), key) in record.cells().zip(&columns.roles).zip(&columns.keys) {
            if *role == Role::Hidden || (*role == Role::Optional && cell.text.is_empty()) {
                continue;
            }
            push_key(self.out, key);
            match (*role, time) {
                (Role::Dim(dim), _) => self.reading(cell, dims[dim]),
                (Role::Time, Some(Reading::Epoch(size, instant)))
                    if size.abs() >= SMALLEST_DATE =>
                {
                    self.instant(instant, instant.places());
                }
                (Role::Time, Some(reading)) => self.reading(cell, reading),
                _ => self.other(cell, record.plain),
            }
        }
        for column in columns.names.len()..record.len() {
            if let Some(cell) = record.value(Some(column)) {
                push_key(self.out, &columns.extra_key(column));
                self.other(cell, false);
            }
        }
        self.out.push('}');
    }

    #[inline]
    fn reading(&mut self, cell: Cell, reading: Reading) {
        match reading {
            Reading::Date(stamp) if stamp.canonical => push_plain(self.out, cell.text.trim()),
            Reading::Date(stamp) => self.instant(stamp.instant, stamp.places),
            _ if !self.forms.commas_throughout && is_json_number(cell.text) => {
                self.out.push_str(cell.text);
            }
            Reading::Number(value) | Reading::Epoch(value, _) => {
                match self.forms.number(Cell { text: cell.text.trim(), ..cell }, self.scratch) {
                    Ok(Some((_, plain))) if is_json_number(plain) => self.out.push_str(plain),
                    _ => push_float(self.out, value),
                }
            }
        }
    }

    fn instant(&mut self, instant: Instant, places: u8) {
        self.out.push('"');
        instant.write(places, self.out);
        self.out.push('"');
    }

    #[inline]
    fn other(&mut self, cell: Cell, plain: bool) {
        // Only fields with a comma change: `192.168.100.200` would pass for a grouped number too.
        if self.forms.commas_throughout
            && cell.kind == Kind::Field
            && cell.text.contains(',')
            && let Some(number) = number::normalise(cell.text, Decimal::Comma, self.scratch)
        {
            push_plain(self.out, number);
        } else if plain {
            push_plain(self.out, cell.text);
        } else {
            push_cell(self.out, cell);
        }
    }
}

/// Every cell as it is, for a reject from a format that has no text to quote.
pub fn verbatim(record: &Record) -> String {
    let mut out = String::new();
    for (cell, key) in record.cells().zip(&record.columns.keys) {
        push_key(&mut out, key);
        push_cell(&mut out, cell);
    }
    if out.is_empty() { out } else { out + "}" }
}

pub fn push_cell(out: &mut String, cell: Cell) {
    match cell.kind {
        Kind::Field | Kind::String => push_string(out, cell.text),
        Kind::Number | Kind::Json => out.push_str(cell.text),
        Kind::Null => out.push_str("null"),
    }
}

/// Appends `text` as a JSON string.
#[inline]
pub fn push_string(out: &mut String, mut text: &str) {
    out.push('"');
    while let Some(at) = text.bytes().position(|byte| matches!(byte, b'"' | b'\\' | ..0x20)) {
        out.push_str(&text[..at]);
        match text.as_bytes()[at] {
            b'"' => out.push_str("\\\""),
            b'\\' => out.push_str("\\\\"),
            b'\n' => out.push_str("\\n"),
            b'\r' => out.push_str("\\r"),
            b'\t' => out.push_str("\\t"),
            control => out.push_str(&format!("\\u{control:04x}")),
        }
        text = &text[at + 1..];
    }
    out.push_str(text);
    out.push('"');
}

/// Appends a key of the form `,"name":`, whose comma gives way to the object's opening brace.
#[inline]
pub fn push_key(out: &mut String, key: &str) {
    if out.is_empty() {
        out.push('{');
        out.push_str(&key[1..]);
    } else {
        out.push_str(key);
    }
}

/// Appends `text`, which needs no escaping, as a JSON string.
#[inline]
pub fn push_plain(out: &mut String, text: &str) {
    out.push('"');
    out.push_str(text);
    out.push('"');
}

fn push_float(out: &mut String, value: f64) {
    out.push_str(ryu::Buffer::new().format_finite(value));
}
