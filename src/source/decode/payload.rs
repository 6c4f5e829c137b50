//! Writes a point's columns as one JSON object, the same for every spelling of the same values.

use crate::source::columns::Role;
use crate::source::field::{Field, Kind, push_field, push_key, push_plain};
use crate::source::layout::Decimal;
use crate::source::tuple::Tuple;
use crate::source::value::instant::Instant;
use crate::source::value::number::{self, is_json_number};
use crate::source::value::{Forms, Reading};

/// A smaller event time is a counter or a stopwatch's reading, and would be absurd as a date.
const SMALLEST_DATE: f64 = 1e8;

pub struct Payload<'a> {
    /// Empty at first.
    pub out: &'a mut String,
    pub scratch: &'a mut String,
    pub forms: &'a Forms,
}

impl Payload<'_> {
    /// Writes `tuple`, whose dimensions and event time were read as given.
    #[inline]
    pub fn write(mut self, tuple: &Tuple, dims: &[Reading], time: Option<Reading>) {
        let columns = &tuple.columns;
        if columns.needs_geometry {
            for (dim, reading) in
                columns.dims.iter().zip(dims).filter(|(dim, _)| dim.axis.is_some())
            {
                push_key(self.out, &dim.key);
                push_float(self.out, reading.value());
            }
        }
        for ((field, role), key) in tuple.fields().zip(&columns.roles).zip(&columns.keys) {
            if *role == Role::Hidden || (*role == Role::Optional && field.text.is_empty()) {
                continue;
            }
            push_key(self.out, key);
            match (*role, time) {
                (Role::Dim(dim), _) => self.reading(field, dims[dim]),
                (Role::Time, Some(Reading::Epoch(size, instant)))
                    if size.abs() >= SMALLEST_DATE =>
                {
                    self.instant(instant, instant.places());
                }
                (Role::Time, Some(reading)) => self.reading(field, reading),
                _ => self.other(field, tuple.plain),
            }
        }
        for column in columns.names.len()..tuple.len() {
            if let Some(field) = tuple.value(Some(column)) {
                push_key(self.out, &columns.extra_key(column));
                self.other(field, false);
            }
        }
        self.out.push('}');
    }

    #[inline]
    fn reading(&mut self, field: Field, reading: Reading) {
        match reading {
            Reading::Date(stamp) if stamp.canonical => push_plain(self.out, field.text.trim()),
            Reading::Date(stamp) => self.instant(stamp.instant, stamp.places),
            _ if !self.forms.commas_throughout && is_json_number(field.text) => {
                self.out.push_str(field.text);
            }
            Reading::Number(value) | Reading::Epoch(value, _) => {
                match self.forms.number(Field { text: field.text.trim(), ..field }, self.scratch) {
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
    fn other(&mut self, field: Field, plain: bool) {
        // Only fields with a comma change: `192.168.100.200` would pass for a grouped number too.
        if self.forms.commas_throughout
            && field.kind == Kind::Untyped
            && field.text.contains(',')
            && let Some(number) = number::normalise(field.text, Decimal::Comma, self.scratch)
        {
            push_plain(self.out, number);
        } else if plain {
            push_plain(self.out, field.text);
        } else {
            push_field(self.out, field);
        }
    }
}

/// Every field as it is, for a reject from a format that has no text to quote.
pub fn verbatim(tuple: &Tuple) -> String {
    let mut out = String::new();
    for (field, key) in tuple.fields().zip(&tuple.columns.keys) {
        push_key(&mut out, key);
        push_field(&mut out, field);
    }
    if out.is_empty() { out } else { out + "}" }
}

fn push_float(out: &mut String, value: f64) {
    out.push_str(ryu::Buffer::new().format_finite(value));
}
