//! Reads one field as a number or an instant, under the forms settled for its input.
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
use date::{DateError, Orders, Stamp};
use instant::Instant;
use number::Mark;

/// The slots that forms are kept by: one a dimension, then this one for the event time.
pub const TIME_SLOT: usize = MAX_DIMS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Question {
    Decimal,
    DateOrder,
    /// In which unit do the bare numbers in this slot count time?
    Unit(usize),
    /// Does this dimension hold numbers or timestamps?
    Kind(usize),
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
}

impl Reading {
    #[inline]
    pub fn value(self) -> f64 {
        match self {
            Self::Number(value) => value,
            Self::Epoch(_, instant) | Self::Date(Stamp { instant, .. }) => instant.seconds(),
        }
    }

    #[inline]
    pub fn instant(self) -> Option<Instant> {
        match self {
            Self::Number(_) => None,
            Self::Epoch(_, instant) | Self::Date(Stamp { instant, .. }) => Some(instant),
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
}

impl Forms {
    pub fn new(layout: &Layout) -> Self {
        let dialect = &layout.dialect;
        Self {
            decimal: dialect.decimal,
            commas_throughout: dialect.decimal == Some(Decimal::Comma),
            orders: Orders { given: dialect.date_order, settled: dialect.date_order },
            units: [dialect.time_unit; MAX_DIMS + 1],
            timestamps: layout.timestamps | layout.time_dim().map_or(0, |dim| 1 << dim),
            numbers: 0,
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
        let known = self.numbers >> dim & 1 == 1;
        match self.number(field, scratch)? {
            Some((value, _)) if !value.is_finite() => Err(Unread::Bad("is not a finite number")),
            Some((value, _)) if known => Ok(Reading::Number(value)),
            None if !date::is_date(field.text, self.orders) => Err(self.not_a_number(field.text)),
            None if known => Err(Unread::Bad("is a date in a column of numbers")),
            _ => Err(Unread::Open(Question::Kind(dim))),
        }
    }

    /// Reads one side of a box, which unlike a point may be infinite or beyond any calendar.
    pub fn bound(&self, field: Field, dim: usize, scratch: &mut String) -> Result<f64, Unread> {
        let Some((value, plain)) = self.number(field, scratch)? else {
            return Ok(self.date(field.text, self.not_a_number(field.text))?.value());
        };
        if value.is_nan() {
            Err(Unread::Bad("is not a number"))
        } else if value.is_infinite() || self.numbers >> dim & 1 == 1 {
            Ok(value)
        } else if self.timestamps >> dim & 1 == 1 {
            let unit = self.unit(dim, value)?;
            let far = || value / 10f64.powi(unit.places());
            Ok(Instant::from_epoch(plain, unit).map_or_else(far, Instant::seconds))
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
                .ok_or(Unread::Bad("is not a time in the years 0 to 9999 (see --time-unit)")),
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
