//! Reads one field as a number, an instant, a boolean or a text, under the forms settled for its input.
//!
//! A value whose reading depends on a form that is still open is never read. It raises a
//! [`Question`] instead, and is read again once that is answered. So no row depends on *when* an
//! answer was found, and a read that resumes midway yields the rows of an unbroken one.

pub mod date;
pub mod geometry;
pub mod instant;
pub mod number;

use super::field::{Field, Kind};
use super::layout::{Decimal, Layout, MAX_DIMS, TimeUnit};
use crate::read::rows::EMPTY;
use crate::space::column::{self, Column};
use date::{DateError, Orders, Stamp};
use instant::Instant;
use number::Mark;

const NO_TIME: &str = "is not a time in the years 0 to 9999 (see --time-unit)";

/// The slots that forms are kept by: one a dimension, then this one for the event time.
pub const TIME_SLOT: usize = MAX_DIMS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Question {
    Decimal,
    DateOrder,
    /// In which unit do the bare numbers in this slot count time?
    Unit(usize),
    /// Does this dimension hold numbers, timestamps, booleans or text?
    Kind(usize),
    /// Is a column such as `operation` one of change data?
    Operations,
}

#[derive(Clone, Copy, Debug)]
pub enum Unread {
    /// Completes a sentence that starts with the value.
    Bad(&'static str),
    Open(Question),
}

#[derive(Clone, Copy, Debug)]
pub enum Reading {
    Number(f64),
    /// A bare number, and the instant that it stands for.
    Epoch(f64, Instant),
    Date(Stamp),
    Boolean(bool),
    /// Its value comes later, from the codebook.
    Text,
    Empty,
    /// NaN or an infinity, which is kept at an end of the scale.
    Extreme(f64),
}

impl Reading {
    #[inline]
    pub fn value(self) -> f64 {
        match self {
            Self::Number(value) => value,
            Self::Epoch(_, instant) | Self::Date(Stamp { instant, .. }) => instant.seconds(),
            Self::Boolean(value) => value.into(),
            Self::Text => 0.0,
            Self::Empty => EMPTY,
            // SQL puts NaN above every number.
            Self::Extreme(value) if value < 0.0 => f64::MIN,
            Self::Extreme(_) => f64::MAX,
        }
    }

    #[inline]
    pub fn instant(self) -> Option<Instant> {
        match self {
            Self::Epoch(_, instant) | Self::Date(Stamp { instant, .. }) => Some(instant),
            _ => None,
        }
    }
}

/// How one input writes its values, as far as that is known.
#[derive(Clone, Debug)]
pub struct Forms {
    pub decimal: Option<Decimal>,
    /// Whether `1.234` is a whole number and payload fields have decimal commas. Neither raises a
    /// question, so in a file only its head may set this.
    pub commas_throughout: bool,
    pub orders: Orders,
    pub units: [Option<TimeUnit>; MAX_DIMS + 1],
    /// A bit for each dimension known to hold timestamps.
    pub timestamps: u8,
    /// A bit for each dimension known to hold plain numbers.
    pub numbers: u8,
    /// Likewise for booleans, and for text.
    pub booleans: u8,
    pub texts: u8,
    /// Whether a column such as `operation` is one of change data.
    pub operations: Option<bool>,
    /// What the user should be told of these, each to follow the name of the input.
    pub notes: Vec<String>,
}

impl Forms {
    pub fn new(layout: &Layout) -> Self {
        let dialect = &layout.dialect;
        let mut forms = Self {
            decimal: dialect.decimal,
            commas_throughout: dialect.decimal == Some(Decimal::Comma),
            orders: Orders { given: dialect.date_order, settled: dialect.date_order },
            units: [dialect.time_unit; MAX_DIMS + 1],
            timestamps: layout.timestamps | layout.time_dim().map_or(0, |dim| 1 << dim),
            numbers: 0,
            booleans: 0,
            texts: 0,
            operations: None,
            notes: Vec::new(),
        };
        for dim in 0..layout.dims.len() {
            if let Some(column) = layout.settled.get(dim) {
                forms.adopt(dim, column);
            }
        }
        forms
    }

    /// Takes what all inputs have agreed on.
    pub fn adopt(&mut self, dim: usize, column: &Column) {
        match column.kind {
            column::Kind::Text(_) => {
                self.texts |= 1 << dim;
                self.timestamps &= !(1 << dim);
            }
            column::Kind::Boolean => self.booleans |= 1 << dim,
            // Only the user can tell these from seconds, and should not have to again.
            column::Kind::Counted { unit: unit @ (TimeUnit::Days | TimeUnit::Excel), .. } => {
                self.units[dim].get_or_insert(unit);
            }
            _ => {}
        }
    }

    /// Reads a point's value in dimension `dim`.
    #[inline]
    pub fn coordinate(
        &self,
        field: Field,
        dim: usize,
        scratch: &mut String,
    ) -> Result<Reading, Unread> {
        if self.timestamps >> dim & 1 == 1 {
            return self.instant(field, dim, scratch);
        }
        if self.booleans >> dim & 1 == 1 {
            return truth(field.text)
                .map(Reading::Boolean)
                .ok_or(Unread::Bad("is not true or false"));
        }
        let known = self.numbers >> dim & 1 == 1;
        match self.number(field, scratch)? {
            Some((value, _)) if !value.is_finite() => Err(Unread::Bad("is not a finite number")),
            Some((value, _)) if known => Ok(Reading::Number(value)),
            None if (known || is_placeholder(field.text))
                && !date::is_date(field.text, self.orders) =>
            {
                Err(self.not_a_number(field.text))
            }
            None if known => Err(Unread::Bad("is a date in a column of numbers")),
            _ => Err(Unread::Open(Question::Kind(dim))),
        }
    }

    /// Reads one side of a box, which unlike a point may be infinite or beyond any calendar, and
    /// appends it to `exact` as a plain number or as RFC 3339.
    pub fn bound(
        &self,
        field: Field,
        dim: usize,
        scratch: &mut String,
        exact: &mut String,
    ) -> Result<f64, Unread> {
        let [times, numbers, booleans] =
            [self.timestamps, self.numbers, self.booleans].map(|bits| bits >> dim & 1 == 1);
        if let Some(value) = truth(field.text).filter(|_| booleans) {
            return Ok(value.into());
        }
        let Some((value, plain)) = self.number(field, scratch)? else {
            let unknown = !(times || numbers || booleans || is_placeholder(field.text));
            let otherwise = if unknown {
                Unread::Open(Question::Kind(dim))
            } else {
                self.not_a_number(field.text)
            };
            let date = self.date(field.text, otherwise)?;
            exact.extend(date.instant().map(|instant| instant.to_string()));
            return Ok(date.value());
        };
        if value.is_nan() {
            Err(Unread::Bad("is not a number"))
        } else if value.is_infinite() || numbers || booleans {
            exact.push_str(plain);
            Ok(value)
        } else if times {
            let unit = self.unit(dim, value)?;
            let instant = Instant::from_epoch(plain, unit);
            match instant {
                // A count of days was rounded on its way to an instant.
                _ if matches!(unit, TimeUnit::Days | TimeUnit::Excel) => exact.push_str(plain),
                instant => exact.extend(instant.map(|instant| instant.to_string())),
            }
            let far = || Some(value / 10f64.powi(unit.places()?));
            instant.map(Instant::seconds).or_else(far).ok_or(Unread::Bad(NO_TIME))
        } else {
            Err(Unread::Open(Question::Kind(dim)))
        }
    }

    /// Reads a date or an epoch number.
    #[inline]
    pub fn instant(
        &self,
        field: Field,
        slot: usize,
        scratch: &mut String,
    ) -> Result<Reading, Unread> {
        if let Some(stamp) = date::parse_canonical(field.text) {
            return Ok(Reading::Date(stamp));
        }
        match self.number(field, scratch)? {
            Some((value, _)) if !value.is_finite() => Err(Unread::Bad("is not a finite number")),
            Some((value, plain)) => Instant::from_epoch(plain, self.unit(slot, value)?)
                .map(|instant| Reading::Epoch(value, instant))
                .ok_or(Unread::Bad(NO_TIME)),
            None => self.date(field.text, Unread::Bad("is not a date or a time")),
        }
    }

    /// The field's value, and its text with a decimal point and no grouping; none if not a number.
    #[inline]
    pub fn number<'a>(
        &self,
        field: Field<'a>,
        scratch: &'a mut String,
    ) -> Result<Option<(f64, &'a str)>, Unread> {
        if let Ok(value) = fast_float2::parse::<f64, _>(field.text)
            && !(self.commas_throughout && field.kind == Kind::Untyped && value.is_finite())
        {
            return Ok(Some((value, field.text)));
        }
        let decimal = match self.decimal {
            Some(decimal) => decimal,
            None => match number::mark(field.text, scratch) {
                None => return Ok(None),
                Some(Mark::Absent) => Decimal::Point,
                Some(_) if !field.text.contains(',') && field.text.matches('.').count() == 1 => {
                    Decimal::Point
                }
                Some(_) => return Err(Unread::Open(Question::Decimal)),
            },
        };
        let plain = number::normalise(field.text, decimal, scratch);
        Ok(plain.and_then(|plain| Some((fast_float2::parse(plain).ok()?, plain))))
    }

    fn unit(&self, slot: usize, epoch: f64) -> Result<TimeUnit, Unread> {
        let any = (epoch == 0.0).then_some(TimeUnit::S);
        self.units[slot].or(any).ok_or(Unread::Open(Question::Unit(slot)))
    }

    fn date(&self, text: &str, otherwise: Unread) -> Result<Reading, Unread> {
        date::parse(text, self.orders).map(Reading::Date).map_err(|error| match error {
            DateError::Invalid => otherwise,
            DateError::NeedsOrder => Unread::Open(Question::DateOrder),
            DateError::OtherOrder => {
                Unread::Bad("has its day and month the other way round (see --date-order)")
            }
            DateError::ShortYear => Unread::Bad("has a two-digit year, which needs --date-order"),
        })
    }

    #[cold]
    fn not_a_number(&self, text: &str) -> Unread {
        Unread::Bad(match number::mark(text, &mut String::new()) {
            Some(Mark::Only(Decimal::Comma)) => "has a decimal comma among points (see --decimal)",
            Some(Mark::Only(Decimal::Point)) => "has a decimal point among commas (see --decimal)",
            _ => "is not a number",
        })
    }
}

/// Reads `true` or `false` in any letter case, or 1 or 0.
pub fn truth(text: &str) -> Option<bool> {
    let among = |words: [&str; 2]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    (among(["true", "1"]) || among(["false", "0"])).then(|| among(["true", "1"]))
}

/// Whether it is what programs and people write among numbers where there is none.
pub fn is_placeholder(text: &str) -> bool {
    let words = ["na", "n/a", "#n/a", "<na>", "null", "none", "nil", "nat", "\\n", "-", "?", "."];
    words.iter().any(|word| word.eq_ignore_ascii_case(text))
}
