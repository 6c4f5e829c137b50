//! Writes a point's columns as one JSON object, the same for every spelling of the same values.

use crate::read::source::columns::Role;
use crate::read::source::field::{Field, Kind, push_field, push_key, push_plain, push_string};
use crate::read::source::layout::{Decimal, Layout};
use crate::read::source::tuple::Tuple;
use crate::read::source::value::instant::Instant;
use crate::read::source::value::number::{self, is_json_number};
use crate::read::source::value::{Forms, Reading, TIME_SLOT};

/// A smaller event time is a counter or a stopwatch's reading, and would be absurd as a date.
const SMALLEST_DATE: f64 = 1e8;

pub struct Payload<'a> {
    /// Empty at first.
    pub out: &'a mut String,
    pub scratch: &'a mut String,
    pub forms: &'a Forms,
    pub layout: &'a Layout,
}

impl Payload<'_> {
    /// Writes `tuple`, whose dimensions and event time were read as given.
    #[inline]
    pub fn write(mut self, tuple: &Tuple, dims: &[Reading], time: Option<Reading>) {
        let columns = &tuple.columns;
        for (dim, reading) in columns.dims.iter().zip(dims).filter(|(dim, _)| dim.value.is_none()) {
            push_key(self.out, &dim.key);
            match reading {
                Reading::Empty => self.out.push_str("null"),
                _ => push_float(self.out, reading.value()),
            }
        }
        let fields = tuple.fields().zip(&columns.roles).zip(&columns.keys).enumerate();
        let wanted = if columns.carried { columns.derived.len() } else { usize::MAX };
        let is_exact = self.layout.exact && columns.table.is_some();
        for (column, ((field, role), key)) in fields.take(wanted) {
            // SQL reaches into a typed column by the path that the curve has, and needs no copy.
            let reached = || match role {
                Role::Dim(dim) => {
                    self.layout.settled.get(*dim).is_some_and(|of| !of.path.is_empty())
                }
                _ => true,
            };
            if *role == Role::Hidden
                || (*role == Role::Optional && field.text.is_empty())
                || ((columns.carried || is_exact) && columns.is_path(column) && reached())
            {
                continue;
            }
            push_key(self.out, key);
            match (*role, time) {
                _ if is_exact && column >= columns.derived.len() => self.other(field, false),
                (Role::Dim(dim), _)
                    if matches!(dims[dim], Reading::Number(_)) && self.stays_text(dim) =>
                {
                    push_string(self.out, field.text);
                }
                (Role::Dim(dim), _) => self.reading(field, dims[dim]),
                (Role::Time, Some(Reading::Epoch(size, instant)))
                    if size.abs() >= SMALLEST_DATE
                        || self.forms.units[TIME_SLOT]
                            .is_some_and(|unit| unit.places().is_none()) =>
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
        self.out.push_str(if self.out.is_empty() { "{}" } else { "}" });
    }

    #[inline]
    fn reading(&mut self, field: Field, reading: Reading) {
        match reading {
            Reading::Date(stamp) if stamp.canonical => push_plain(self.out, field.text.trim()),
            Reading::Date(stamp) => self.instant(stamp.instant, stamp.places),
            Reading::Boolean(value) => self.out.push_str(if value { "true" } else { "false" }),
            Reading::Text => push_string(self.out, field.text),
            Reading::Empty => self.out.push_str("null"),
            Reading::Extreme(value) => push_plain(self.out, ryu::Buffer::new().format(value)),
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

    fn stays_text(&self, dim: usize) -> bool {
        self.layout.written_back
            && self.layout.settled.get(dim).is_some_and(|column| column.in_strings)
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

fn push_float(out: &mut String, value: f64) {
    out.push_str(ryu::Buffer::new().format_finite(value));
}
