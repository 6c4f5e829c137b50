//! A box as a SQL predicate: key ranges that find the rows, and the box's own sides to filter them.
//!
//! The sides keep the digits that they were written with, since an `f64` may have lost some. An
//! engine rounds a literal to the column's type, so the ranges cover what it may be rounded to.

use crate::api::intervals::Side;
use crate::read::source::{Instant, format_instant, is_json_number, parse_instant};
use crate::space::column::{Column, Kind, Step, TimeUnit, identifier};
use crate::{Dimension, KeyRange};

/// An end of an interval.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum End {
    Lower,
    Upper,
}

impl End {
    pub const BOTH: [Self; 2] = [Self::Lower, Self::Upper];

    /// The way out of the interval.
    fn outwards(self) -> f64 {
        if self == Self::Lower { -1.0 } else { 1.0 }
    }
}

/// The furthest value that the engine may find to be within a side.
pub fn reach(dimension: &Dimension, side: &Side, end: End) -> f64 {
    let (value, out) = (side.value, end.outwards());
    let step = |value: f64| if end == End::Lower { value.next_down() } else { value.next_up() };
    match dimension.column().kind {
        _ if value.is_infinite() => value,
        Kind::Text(_) | Kind::Boolean | Kind::Date => value,
        // Engines keep microseconds or milliseconds of a finer literal, and some of a finer column.
        _ if dimension.is_timestamp() => step(step(value + out * 1e-3)),
        Kind::Wide => step(value),
        // The column may be one of 32-bit floats.
        _ => match value as f32 {
            near if f64::from(near) == value => value,
            near if end == End::Lower => f64::from(near.next_down()).min(value),
            near => f64::from(near.next_up()).max(value),
        },
    }
}

pub fn predicate(
    dimensions: &[Dimension],
    key: &str,
    ranges: &[KeyRange],
    sides: &[[Side; 2]],
) -> String {
    let between = |range: &KeyRange| {
        format!("{} BETWEEN {} AND {}", identifier(key), range.start(), range.end())
    };
    let mut terms =
        vec![format!("({})", ranges.iter().map(between).collect::<Vec<String>>().join(" OR "))];
    for (dimension, sides) in dimensions.iter().zip(sides) {
        for (side, end) in sides.iter().zip(End::BOTH) {
            if side.value.is_finite() {
                let (test, literal) = comparison(dimension, side, end);
                terms.push(format!("{} {test} {literal}", expression(dimension)));
            } else if side.value.signum() != end.outwards() {
                terms.push("1 = 0".to_owned());
            }
        }
    }
    terms.join(" AND ")
}

/// What stands for the dimension's value in a row.
fn expression(dimension: &Dimension) -> String {
    let Column { path, in_strings, kind, .. } = dimension.column();
    let mut value = if path.is_empty() { identifier(dimension.name()) } else { String::new() };
    for step in path {
        value += &match step {
            Step::Member(member) if value.is_empty() => identifier(member),
            Step::Member(member) => format!(".{}", identifier(member)),
            Step::Index(index) => format!("[{}]", index + 1),
        };
    }
    let of = match kind {
        _ if !in_strings => return value,
        Kind::Boolean => "BOOLEAN",
        Kind::Wide | Kind::Counted { .. } => "DECIMAL(38, 12)",
        _ if dimension.is_timestamp() => "TIMESTAMP",
        _ => "DOUBLE PRECISION",
    };
    format!("CAST({value} AS {of})")
}

fn comparison(dimension: &Dimension, side: &Side, end: End) -> (&'static str, String) {
    let test = if end == End::Lower { ">=" } else { "<=" };
    // A column of days, say, has no value for noon, so what is at least noon is after that day.
    let coarse = |exact: bool| if exact || end == End::Upper { test } else { ">" };
    let written = side.written.as_str();
    let instant = parse_instant(written).or_else(|| parse_instant(&format_instant(side.value)));
    match (&dimension.column().kind, instant.filter(|_| dimension.is_timestamp())) {
        (Kind::Text(_), _) => (test, text(written)),
        (Kind::Boolean, _) if side.value < 0.0 => {
            (if end == End::Lower { test } else { "<" }, "FALSE".into())
        }
        (Kind::Boolean, _) if side.value < 1.0 => (coarse(side.value == 0.0), "FALSE".into()),
        (Kind::Boolean, _) => (coarse(side.value == 1.0), "TRUE".into()),
        (Kind::Date, Some(instant)) => {
            (coarse(parse_instant(&instant.date()) == Some(instant)), text(&instant.date()))
        }
        (&Kind::Counted { unit: TimeUnit::Ymd, digits }, Some(instant)) => {
            let digits: String =
                instant.to_epoch(TimeUnit::Ymd).chars().take(digits.into()).collect();
            (coarse(Instant::from_digits(&digits) == Some(instant)), digits)
        }
        (Kind::Counted { unit: TimeUnit::Days | TimeUnit::Excel, .. }, _)
            if is_json_number(written) =>
        {
            (test, written.to_owned())
        }
        (&Kind::Counted { unit, .. }, Some(instant)) => (test, instant.to_epoch(unit)),
        (_, Some(instant)) => (test, text(&instant.to_string())),
        // Beyond the calendar, so beyond every row.
        _ if dimension.is_timestamp() => {
            let all = (side.value < 0.0) == (end == End::Lower);
            (if all { "=" } else { "<>" }, expression(dimension))
        }
        (kind, None) => (test, number(side, *kind == Kind::Wide)),
    }
}

fn number(Side { value, written }: &Side, wide: bool) -> String {
    let is_short_integer = written.parse::<i32>().is_ok();
    match written.trim_start_matches('+') {
        _ if is_short_integer && !wide => format!("{value:?}"),
        // Rust reads `.5` and `5.` as numbers, and so does SQL.
        digits if digits.parse::<f64>().is_ok() => digits.to_owned(),
        _ => format!("{value:?}"),
    }
}

/// A string constant. It stays on one line, and means the same where a backslash is an escape.
fn text(text: &str) -> String {
    let mut literal = String::from("'");
    for letter in text.chars() {
        match letter {
            '\'' => literal += "''",
            '\\' | '\0'..' ' => literal += &format!("' || chr({}) || '", u32::from(letter)),
            _ => literal.push(letter),
        }
    }
    literal + "'"
}
