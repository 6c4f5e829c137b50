//! Gives a column of text the narrowest type that holds every one of its values without loss.

use std::sync::Arc;

use anyhow::{Result, bail};
use arrow_array::types::{Decimal128Type, Int64Type};
use arrow_array::{
    ArrayRef, BooleanArray, Date32Array, Float64Array, Int64Array, PrimitiveArray, StringArray,
};
use arrow_cast::parse::parse_decimal;
use arrow_schema::{DataType, TimeUnit};
use jiff::civil::{Date, DateTime};

use super::spelling::Spellings;
use super::widen::retyped;
use crate::read::source::{fits_double, is_json_number};

const DECIMAL_DIGITS: u8 = 38;

/// How a value was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// In a format without types.
    Untyped,
    /// As a JSON string, which may be a date but is no number.
    String,
    /// As any other JSON value.
    Json,
}

/// In order of preference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Type {
    Boolean,
    Integer,
    Double,
    Date,
    Timestamp { utc: bool, nanos: bool },
}

const TYPES: [Type; 8] = [
    Type::Boolean,
    Type::Integer,
    Type::Double,
    Type::Date,
    Type::Timestamp { utc: true, nanos: false },
    Type::Timestamp { utc: true, nanos: true },
    Type::Timestamp { utc: false, nanos: false },
    Type::Timestamp { utc: false, nanos: true },
];

/// The types that a column may still have.
pub struct Types {
    candidates: Vec<Type>,
    has_values: bool,
    spellings: Spellings,
    /// For a dimension, whose numbers stay numbers: the most digits before and after the point,
    /// for as long as all its values are such.
    digits: Option<(usize, usize)>,
    is_dimension: bool,
    all_numbers: bool,
}

impl Default for Types {
    fn default() -> Self {
        Self {
            candidates: TYPES.to_vec(),
            has_values: false,
            spellings: Spellings::default(),
            digits: None,
            is_dimension: false,
            all_numbers: true,
        }
    }
}

impl Types {
    /// Ids must stay distinct, and `1.10` is another id than `1.1`.
    pub fn of_ids() -> Self {
        Self { candidates: vec![Type::Integer], ..Self::default() }
    }

    pub fn of_text() -> Self {
        Self { candidates: Vec::new(), has_values: true, ..Self::default() }
    }

    /// For a dimension that is not text.
    pub fn of_dimension() -> Self {
        Self { is_dimension: true, digits: Some((1, 0)), ..Self::default() }
    }

    /// Empty text is a null in any type but text.
    pub fn observe(&mut self, text: &str, form: Form) {
        if text.is_empty() && form == Form::Untyped {
            return;
        }
        self.has_values = true;
        if self.is_dimension {
            return self.observe_dimension(text);
        }
        let spellings = &mut self.spellings;
        self.candidates.retain(|&candidate| match (candidate, form) {
            (Type::Boolean | Type::Integer | Type::Double, Form::String) => false,
            (Type::Boolean, _) => boolean(text).is_some(),
            // JSON's numbers are numbers already, and a writer may give one more digits than it needs.
            (Type::Double, Form::Json) => {
                is_json_number(text) && (fits_double(text) || is_measured(text))
            }
            (Type::Double, _) => is_json_number(text) && fits_double(text) && spellings.admit(text),
            (other, _) => text.is_empty() || integer(text, other).is_some(),
        });
    }

    fn observe_dimension(&mut self, text: &str) {
        let value = fast_float2::parse::<f64, _>(text).ok();
        self.all_numbers &= value.is_some();
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        let is_decimal = value.is_some_and(f64::is_finite) && !text.contains(['e', 'E']);
        let widened =
            |(before, after): (usize, usize)| (before.max(whole.len()), after.max(fraction.len()));
        self.digits = self.digits.filter(|_| is_decimal).map(widened);
        self.candidates.retain(|&candidate| match candidate {
            Type::Boolean => boolean(text).is_some(),
            Type::Integer => text.parse::<i64>().is_ok(),
            // An engine compares the number that a double holds, not the digits that it prints.
            Type::Double => value.is_some_and(|value| {
                !is_decimal
                    || if fraction.is_empty() {
                        value.abs() < (1_u64 << 53) as f64
                    } else {
                        fits_double(text) || is_measured(text)
                    }
            }),
            other => integer(text, other).is_some(),
        });
    }

    pub fn best(&self) -> DataType {
        match (self.candidates.first(), self.digits) {
            _ if !self.has_values => DataType::Null,
            (Some(Type::Boolean), _) => DataType::Boolean,
            (Some(Type::Integer), _) => DataType::Int64,
            (Some(Type::Double), _) => DataType::Float64,
            (Some(Type::Date), _) => DataType::Date32,
            (Some(&Type::Timestamp { utc, nanos }), _) => {
                let unit = if nanos { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
                DataType::Timestamp(unit, utc.then(|| "UTC".into()))
            }
            (None, Some((before, after))) if before + after <= DECIMAL_DIGITS.into() => {
                DataType::Decimal128((before + after) as u8, after as i8)
            }
            (None, _) if self.is_dimension && self.all_numbers => DataType::Float64,
            (None, _) => DataType::Utf8,
        }
    }
}

/// Whether a number has a fraction, and no more digits than are ever printed of a double.
fn is_measured(text: &str) -> bool {
    let mantissa = text.split(['e', 'E']).next().unwrap_or(text);
    let digits = mantissa.trim_matches(['-', '0', '.']).bytes().filter(u8::is_ascii_digit).count();
    text.contains(['.', 'e', 'E']) && digits <= 17 && text.parse().is_ok_and(f64::is_normal)
}

/// The array of a type that [`Types::best`] chose for these texts, so only empty text fails to parse.
pub fn array(texts: &[Option<&str>], of: &DataType) -> Result<ArrayRef> {
    fn parsed<'a, T>(
        texts: &'a [Option<&str>],
        parse: impl Fn(&str) -> Option<T> + 'a,
    ) -> impl Iterator<Item = Option<T>> + 'a {
        texts.iter().map(move |text| parse(text.filter(|text| !text.is_empty())?))
    }
    Ok(match of {
        DataType::Null => arrow_array::new_null_array(of, texts.len()),
        DataType::Utf8 => Arc::new(StringArray::from_iter(texts)),
        DataType::Boolean => Arc::new(BooleanArray::from_iter(parsed(texts, boolean))),
        DataType::Int64 => Arc::new(Int64Array::from_iter(parsed(texts, |text| text.parse().ok()))),
        DataType::Float64 => {
            Arc::new(Float64Array::from_iter(parsed(texts, |text| fast_float2::parse(text).ok())))
        }
        DataType::Date32 => Arc::new(Date32Array::from_iter(parsed(texts, |text| {
            Some(integer(text, Type::Date)? as i32)
        }))),
        DataType::Timestamp(unit, zone) => {
            let stamp =
                Type::Timestamp { utc: zone.is_some(), nanos: *unit == TimeUnit::Nanosecond };
            retyped(
                &PrimitiveArray::<Int64Type>::from_iter(parsed(texts, |text| integer(text, stamp))),
                of,
            )?
        }
        &DataType::Decimal128(digits, scale) => {
            let parse = |text: &str| parse_decimal::<Decimal128Type>(text, digits, scale).ok();
            Arc::new(
                PrimitiveArray::<Decimal128Type>::from_iter(parsed(texts, parse))
                    .with_data_type(of.clone()),
            )
        }
        _ => bail!("text cannot be read as {of}"),
    })
}

fn boolean(text: &str) -> Option<bool> {
    match text {
        "true" | "True" | "TRUE" => Some(true),
        "false" | "False" | "FALSE" => Some(false),
        _ => None,
    }
}

/// The integer that stores `text` in a column of integers, dates or timestamps.
fn integer(text: &str, of: Type) -> Option<i64> {
    const EPOCH: Date = Date::constant(1970, 1, 1);
    let dashed = matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', ..]);
    match of {
        Type::Integer if is_json_number(text) && text != "-0" => text.parse().ok(),
        Type::Date if dashed && text.len() == 10 => {
            Some(text.parse::<Date>().ok()?.duration_since(EPOCH).as_hours() / 24)
        }
        Type::Timestamp { utc, nanos } if dashed => {
            let civil =
                if utc { text.strip_suffix('Z').or(text.strip_suffix("+00:00"))? } else { text };
            // The parser would pass over an offset, and round a leap second.
            let clock = civil.get(11..).filter(|clock| !clock.contains(":60"))?;
            if !clock.bytes().all(|byte| byte.is_ascii_digit() || b":.".contains(&byte)) {
                return None;
            }
            let since = civil.parse::<DateTime>().ok()?.duration_since(EPOCH.into());
            let whole = since.subsec_nanos() % 1000 == 0;
            let count =
                if nanos { Some(since.as_nanos()) } else { whole.then(|| since.as_micros()) };
            count?.try_into().ok()
        }
        _ => None,
    }
}
