//! Gives a column the narrowest type that holds every one of its values without loss.

use jiff::civil::{Date, DateTime};

use crate::source::is_json_number;

/// In order of preference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Boolean,
    Integer,
    Double,
    Date,
    Timestamp { utc: bool, nanos: bool },
    Text,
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
}

impl Default for Types {
    fn default() -> Self {
        Self { candidates: TYPES.to_vec(), has_values: false }
    }
}

impl Types {
    /// Ids must stay distinct, and `1.10` is another id than `1.1`.
    pub fn for_ids() -> Self {
        Self { candidates: vec![Type::Integer], has_values: false }
    }

    /// Notes a value, which JSON had as a string or not. Empty text is a null in any type but text.
    pub fn observe(&mut self, text: &str, string: bool) {
        if text.is_empty() {
            return;
        }
        self.has_values = true;
        self.candidates.retain(|&candidate| match candidate {
            Type::Boolean => boolean(text).is_some(),
            Type::Double => fits_double(text, string),
            other => integer(text, other).is_some(),
        });
    }

    pub fn best(&self) -> Type {
        self.candidates.first().copied().filter(|_| self.has_values).unwrap_or(Type::Text)
    }
}

pub fn boolean(text: &str) -> Option<bool> {
    match text {
        "true" | "True" | "TRUE" => Some(true),
        "false" | "False" | "FALSE" => Some(false),
        _ => None,
    }
}

/// The integer that stores `text` in a column of integers, dates or timestamps.
pub fn integer(text: &str, of: Type) -> Option<i64> {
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

/// Whether a double keeps the digits of `text`. Zeros that end a fraction do not count.
fn fits_double(text: &str, string: bool) -> bool {
    if !is_json_number(text) {
        return false;
    }
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, ""));
    // A code such as `12E3` only looks like a number.
    if string && !exponent.is_empty() && !exponent.starts_with(['+', '-']) && !text.contains('.') {
        return false;
    }
    if text.len() <= 15 && exponent.is_empty() {
        return true;
    }
    let Some(value) = fast_float2::parse(text).ok().filter(|value: &f64| value.is_finite()) else {
        return false;
    };
    let digits = |number: &str| {
        let digits: String = number.chars().filter(char::is_ascii_digit).collect();
        digits.trim_matches('0').to_owned()
    };
    let written = digits(mantissa);
    let rounded = format!("{value:.*e}", written.len().clamp(1, 800) - 1);
    let measured = !string && text.contains(['.', 'e', 'E']) && written.len() <= 17;
    measured || rounded.split('e').next().map(digits) == Some(written)
}
