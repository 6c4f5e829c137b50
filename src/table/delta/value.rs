//! One value in a form that can be compared, whichever type or text it came in.

use std::cmp::Ordering;
use std::fmt;

use arrow_schema::DataType;

use crate::read::source::{Instant, parse_instant, push_decimal, tick};

#[derive(Clone, Debug)]
pub enum Datum {
    /// An integer with its last `scale` digits after the point. A boolean is 0 or 1.
    Exact {
        digits: i128,
        scale: i8,
    },
    /// Never NaN.
    Float(f64),
    /// Nanoseconds since 1970.
    Time(i128),
    Bytes(Vec<u8>),
}

impl Datum {
    /// What the integer `count` means in a column of this type.
    pub(super) fn counted(count: i128, of: &DataType) -> Self {
        match (tick(of), of) {
            (Some(tick), _) => Self::Time(count.saturating_mul(tick)),
            (_, &DataType::Decimal64(_, scale) | &DataType::Decimal128(_, scale)) => {
                Self::Exact { digits: count, scale }
            }
            _ => Self::Exact { digits: count, scale: 0 },
        }
    }

    /// Reads a value of this type as the log spells it. A time without a zone is in UTC.
    pub fn parse(text: &str, of: &DataType) -> Option<Self> {
        let float = || text.parse().ok().filter(|value: &f64| !value.is_nan()).map(Self::Float);
        match of {
            DataType::Utf8 | DataType::Binary => Some(Self::Bytes(text.into())),
            DataType::Boolean => {
                let is_true: bool = text.to_lowercase().parse().ok()?;
                Some(Self::Exact { digits: is_true.into(), scale: 0 })
            }
            DataType::Date32 | DataType::Timestamp(..) => {
                Some(Self::Time(i128::from(parse_instant(text)?.micros()) * 1000))
            }
            DataType::Float32 | DataType::Float64 => float(),
            _ => {
                let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
                let exact =
                    format!("{whole}{fraction}").parse().ok().zip(fraction.len().try_into().ok());
                exact.map(|(digits, scale)| Self::Exact { digits, scale }).or_else(float)
            }
        }
    }

    /// The nearest double, if it is a number.
    pub(super) fn number(&self) -> Option<f64> {
        match *self {
            Self::Exact { digits, scale } => Some(digits as f64 / 10_f64.powi(scale.into())),
            Self::Float(value) => Some(value),
            _ => None,
        }
    }
}

impl PartialEq for Datum {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl PartialOrd for Datum {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        let approximately = || self.number()?.partial_cmp(&other.number()?);
        match (self, other) {
            (Self::Time(own), Self::Time(other)) => own.partial_cmp(other),
            (Self::Bytes(own), Self::Bytes(other)) => own.partial_cmp(other),
            (
                &Self::Exact { digits, scale },
                &Self::Exact { digits: theirs, scale: their_scale },
            ) => {
                let widened = |digits: i128, own: i8| {
                    digits.checked_mul(
                        10_i128.checked_pow(scale.max(their_scale).abs_diff(own).into())?,
                    )
                };
                let both = widened(digits, scale).zip(widened(theirs, their_scale));
                both.map(|(own, theirs)| own.cmp(&theirs)).or_else(approximately)
            }
            _ => approximately(),
        }
    }
}

impl fmt::Display for Datum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exact { digits, scale } => {
                let mut text = String::new();
                push_decimal(&digits.to_string(), *scale, &mut text);
                f.write_str(&text)
            }
            Self::Float(value) => write!(f, "{value:?}"),
            Self::Time(nanos) => match Instant::from_nanos(*nanos) {
                Some(instant) => instant.fmt(f),
                None => write!(f, "{nanos} ns since 1970"),
            },
            Self::Bytes(bytes) => {
                write!(f, "{:?}", String::from_utf8_lossy(&bytes[..bytes.len().min(60)]))
            }
        }
    }
}
