//! The columns that boxes are made over, and how a constant becomes a side in one.

use jiff::civil::Time as Clock;
use jiff::tz::TimeZone;

use super::filter::{Comparison, Operand};
use super::value::{Constant, Interval, Number, Time};
use crate::read::source::{self, Instant, Layout};
use crate::space::column::{Column, Kind, TimeUnit};

/// Names for the one column of points, beside those that GIS programs give it.
const PLACES: [&str; 3] = ["location", "position", "point"];

#[derive(Clone, Debug)]
pub struct Target {
    /// In lower case, with full stops between the steps of a path.
    name: String,
    /// Its place among the dimensions, if these are the ones that `NAME_within` takes.
    nth: Option<usize>,
    holds: Holds,
    /// The table compares its numbers as strings.
    in_strings: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holds {
    /// No rows have been seen.
    Anything,
    NumbersOrTimes,
    Numbers,
    /// With the unit in which the table counts them, if it does.
    Times(Option<TimeUnit>),
    Days,
    Booleans,
    Text,
}

/// A side of a box. Those of one column are all of one kind.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub enum Side {
    Number(Number),
    Time(Instant),
    Boolean(bool),
    Text(String),
}

impl Side {
    /// What a scale takes. Text has none before a codebook gives it one.
    pub fn value(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(number.value()),
            Self::Time(instant) => Some(instant.seconds()),
            Self::Boolean(value) => Some((*value).into()),
            Self::Text(_) => None,
        }
    }
}

/// As a query row has it.
impl std::fmt::Display for Side {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Time(instant) => instant.fmt(f),
            Self::Boolean(value) => value.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

impl Target {
    /// Without a `column`, what it holds is told from the values that it is compared with.
    pub fn new(name: &str, column: Option<&Column>, is_time: bool) -> Self {
        let holds = match column.map(|column| &column.kind) {
            Some(Kind::Text(_)) => Holds::Text,
            Some(Kind::Boolean) => Holds::Booleans,
            Some(Kind::Date) => Holds::Days,
            Some(Kind::Counted { unit, .. }) => Holds::Times(Some(*unit)),
            _ if is_time => Holds::Times(None),
            Some(Kind::Plain | Kind::Wide) => Holds::NumbersOrTimes,
            None => Holds::Anything,
        };
        let in_strings = column.is_some_and(|column| column.in_strings);
        Self { name: source::dotted(name).to_lowercase(), nth: None, holds, in_strings }
    }

    /// The dimensions, as far as they are known by now.
    pub fn of_layout(layout: &Layout) -> Vec<Self> {
        let target = |(dim, name): (usize, &String)| {
            let is_time = layout.timestamps >> dim & 1 == 1 || layout.time_dim() == Some(dim);
            Self { nth: Some(dim), ..Self::new(name, layout.settled.get(dim), is_time) }
        };
        layout.dims.iter().enumerate().map(target).collect()
    }

    pub fn is(&self, operand: &Operand) -> bool {
        match operand {
            Operand::Column(path) => self.after(path) == Some(""),
            Operand::Axis(path, axis) => self.axis_in(path) == Some(*axis),
            Operand::Dimension(nth) => self.nth == Some(*nth),
        }
    }

    /// Whether it is `operand`, or a coordinate of it.
    pub fn is_part_of(&self, operand: &Operand) -> bool {
        self.is(operand) || matches!(operand, Operand::Column(path) if self.axis_in(path).is_some())
    }

    /// What is left of its name after these steps.
    fn after(&self, path: &[String]) -> Option<&str> {
        path.iter().try_fold(self.name.as_str(), |rest, step| {
            match rest.strip_prefix(step.as_str())? {
                "" => Some(""),
                rest => rest.strip_prefix('.'),
            }
        })
    }

    /// The coordinate that it is of a geometry column: `lon` of `geom`, or `pickup.lon` of `pickup`.
    fn axis_in(&self, geometry: &[String]) -> Option<usize> {
        let is_the_place = |name: &str| source::is_geometry_column(name) || PLACES.contains(&name);
        let own = matches!(geometry, [name] if is_the_place(name)).then_some(self.name.as_str());
        source::axis_named(self.after(geometry).or(own)?)
    }

    /// What it holds, if a statement compares it with these constants.
    pub fn holds<'a>(&self, constants: impl Iterator<Item = &'a Constant>) -> Holds {
        let mut guesses = constants.filter_map(Holds::guess);
        match self.holds {
            Holds::Anything => {
                guesses.reduce(|one, other| if other == Holds::Text { other } else { one })
            }
            Holds::NumbersOrTimes => {
                guesses.find(|holds| *holds == Holds::Times(None)).or(Some(Holds::Numbers))
            }
            _ => None,
        }
        .unwrap_or(self.holds)
    }

    /// The least and the greatest value that pass a test. A strict side is taken as closed, unless
    /// the next value is known.
    pub fn sides(
        &self,
        holds: Holds,
        comparison: Comparison,
        constant: &Constant,
        zone: &TimeZone,
    ) -> Option<[Option<Side>; 2]> {
        use Comparison::{Above, AtLeast, AtMost, Below, Equal};
        let is_string = match constant {
            Constant::Untyped(_) => self.in_strings && holds == Holds::Numbers,
            _ => constant.text().is_some(),
        };
        // Strings that are equal stand for equal values, but their order is another.
        if is_string && holds != Holds::Text && comparison != Equal {
            return None;
        }
        let constant = if is_string { &constant.loosened() } else { constant };
        let side = match holds {
            Holds::Anything | Holds::NumbersOrTimes => return None,
            Holds::Numbers => Side::Number(constant.number()?),
            Holds::Times(unit) => Side::Time(instant_of(constant, unit, zone)?),
            Holds::Days => return days(comparison, constant, zone),
            Holds::Booleans => {
                let value = constant.boolean()?;
                let passes = |own: bool| comparison.admits(own.cmp(&value));
                return Some([!passes(false), passes(true)].map(|end| Some(Side::Boolean(end))));
            }
            Holds::Text => match constant.text()? {
                // A query row cannot tell it from an open side.
                "" => return Some([None, None]),
                text => Side::Text(text.to_owned()),
            },
        };
        Some(match comparison {
            Below | AtMost => [None, Some(side)],
            Equal => [Some(side.clone()), Some(side)],
            AtLeast | Above => [Some(side), None],
        })
    }
}

impl Holds {
    fn guess(constant: &Constant) -> Option<Self> {
        let is_code = |text: &str| matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
        Some(match constant {
            Constant::Null | Constant::Interval(_) => return None,
            Constant::Text(_) => Self::Text,
            // Its column may hold numbers.
            Constant::Spelling(_) => return None,
            Constant::Boolean(_) => Self::Booleans,
            Constant::Untyped(text) if ["t", "f", "true", "false"].contains(&text.as_str()) => {
                Self::Booleans
            }
            Constant::Untyped(text) if is_code(text) && constant.time().is_none() => Self::Text,
            Constant::Untyped(text) if text.parse::<f64>().is_ok() => Self::Numbers,
            Constant::Untyped(text) if is_special_time(text) => Self::Times(None),
            _ if constant.number().is_some() => Self::Numbers,
            _ if constant.time().is_some() => Self::Times(None),
            _ => Self::Text,
        })
    }
}

/// PostgreSQL reads these words as times.
fn is_special_time(text: &str) -> bool {
    ["now", "today", "yesterday", "tomorrow", "epoch"].contains(&text)
}

fn instant_of(constant: &Constant, unit: Option<TimeUnit>, zone: &TimeZone) -> Option<Instant> {
    match (constant.number(), unit) {
        (Some(number), Some(unit)) => Instant::from_epoch(&number.to_string(), unit),
        (Some(number), None) if constant.text().is_none() => {
            Instant::from_epoch(&number.to_string(), TimeUnit::by_size(number.value()))
        }
        _ => Instant::from_nanos(constant.time()?.instant(zone)?.as_nanosecond()),
    }
}

/// A day is the same in every zone, and is keyed by its midnight in UTC.
fn days(comparison: Comparison, constant: &Constant, zone: &TimeZone) -> Option<[Option<Side>; 2]> {
    let time = match constant.text() {
        // A string takes the type of its column, and so loses its clock.
        Some(text) => Time::parse_apart(text)?.0.local(zone).start_of_day(),
        None => constant.time()?.local(zone),
    };
    let is_midnight = time.time() == Clock::midnight();
    let day = |after: bool, before: bool| {
        let date = Interval::days(i64::from(after) - i64::from(before)).move_date(time)?.date();
        Instant::on(date, 0, 0).map(Side::Time)
    };
    Some(match comparison {
        Comparison::Below => [None, day(false, is_midnight)],
        Comparison::AtMost => [None, day(false, false)],
        Comparison::Equal => [day(!is_midnight, false), day(false, false)],
        Comparison::AtLeast => [day(!is_midnight, false), None],
        Comparison::Above => [day(true, false), None],
    })
}
