//! Numbers as SQL has them. Decimals stay exact, since in floats 0.06 + 0.01 is below 0.07.

use std::cmp::Ordering;

use rust_decimal::{Decimal, RoundingStrategy};

#[derive(Clone, Copy, Debug)]
pub enum Number {
    Integer(i64),
    Decimal(Decimal),
    /// It is finite.
    Float(f64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
}

impl Number {
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        text.parse().map(Self::Integer).ok().or_else(|| {
            let float = Self::float(text.parse().ok()?)?;
            Some(Decimal::from_str_exact(text).map_or(float, Self::Decimal))
        })
    }

    pub fn float(value: f64) -> Option<Self> {
        value.is_finite().then_some(Self::Float(value))
    }

    /// The nearest float.
    pub fn value(self) -> f64 {
        match self {
            Self::Integer(value) => value as f64,
            // Both are exact, so the division rounds once.
            Self::Decimal(value) if value.mantissa().abs() < 1 << 53 && value.scale() <= 22 => {
                value.mantissa() as f64 / 10_u128.pow(value.scale()) as f64
            }
            Self::Decimal(value) => value.to_string().parse().expect("a decimal prints as digits"),
            Self::Float(value) => value,
        }
    }

    fn exact(self) -> Option<Decimal> {
        match self {
            Self::Integer(value) => Some(value.into()),
            Self::Decimal(value) => Some(value),
            Self::Float(_) => None,
        }
    }

    /// The same value, if it is a whole one.
    pub fn whole(self) -> Option<i64> {
        match self {
            Self::Integer(value) => Some(value),
            Self::Decimal(value) => value.try_into().ok().filter(|_| value.is_integer()),
            Self::Float(value) => Some(value as i64).filter(|whole| *whole as f64 == value),
        }
    }

    /// As a decimal, rounded to `places` if they are given.
    pub fn decimal(self, places: Option<u32>) -> Option<Self> {
        let exact = self.exact().or_else(|| Decimal::from_str_exact(&self.to_string()).ok())?;
        let round = |to| exact.round_dp_with_strategy(to, RoundingStrategy::MidpointAwayFromZero);
        Some(Self::Decimal(places.map_or(exact, round)))
    }

    /// The nearest integer. A float's half goes to the even one, and a decimal's away from zero.
    pub fn rounded(self) -> Option<i64> {
        match self {
            Self::Float(value) => Self::Float(value.round_ties_even()).whole(),
            exact => exact.decimal(Some(0))?.whole(),
        }
    }

    pub fn truncated(self) -> Option<i64> {
        let float = || Self::Float(self.value().trunc());
        self.exact().map_or_else(float, |exact| Self::Decimal(exact.trunc())).whole()
    }

    pub fn negated(self) -> Option<Self> {
        Self::Integer(0).apply(Arithmetic::Subtract, self)
    }

    /// A division keeps its fraction, even between integers.
    pub fn apply(self, operator: Arithmetic, other: Self) -> Option<Self> {
        let Some((left, right)) = self.exact().zip(other.exact()) else {
            let (left, right) = (self.value(), other.value());
            return Self::float(match operator {
                Arithmetic::Add => left + right,
                Arithmetic::Subtract => left - right,
                Arithmetic::Multiply => left * right,
                Arithmetic::Divide => left / right,
            });
        };
        let result = Self::Decimal(match operator {
            Arithmetic::Add => left.checked_add(right),
            Arithmetic::Subtract => left.checked_sub(right),
            Arithmetic::Multiply => left.checked_mul(right),
            Arithmetic::Divide => left.checked_div(right),
        }?);
        let are_integers = matches!((self, other), (Self::Integer(_), Self::Integer(_)));
        Some(result.whole().filter(|_| are_integers).map_or(result, Self::Integer))
    }
}

impl PartialEq for Number {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        match self.exact().zip(other.exact()) {
            Some((left, right)) => Some(left.cmp(&right)),
            None => self.value().partial_cmp(&other.value()),
        }
    }
}

/// A number of JSON, with all its digits.
impl std::fmt::Display for Number {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Integer(value) => value.fmt(f),
            Self::Decimal(value) => value.normalize().fmt(f),
            Self::Float(value) => f.write_str(ryu::Buffer::new().format_finite(*value)),
        }
    }
}
