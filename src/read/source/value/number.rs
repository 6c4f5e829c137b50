//! Numbers as locales write them: `1.234,5`, `1 234,5`, `1,234.5`, `−7`.

use crate::read::source::layout::Decimal;

/// What a number shows of its decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    /// It has neither a point nor a comma.
    Absent,
    Only(Decimal),
    /// It is a different number under each: `1,234`.
    Either,
}

/// None if `text` is not a number under either mark.
pub fn mark(text: &str, scratch: &mut String) -> Option<Mark> {
    let mut reads = |decimal| normalise(text, decimal, scratch).is_some();
    match (reads(Decimal::Point), reads(Decimal::Comma)) {
        (true, true) if text.contains(['.', ',']) => Some(Mark::Either),
        (true, true) => Some(Mark::Absent),
        (true, false) => Some(Mark::Only(Decimal::Point)),
        (false, true) => Some(Mark::Only(Decimal::Comma)),
        (false, false) => None,
    }
}

/// Writes the number with a decimal point and no grouping. Groups must be of three digits.
pub fn normalise<'a>(text: &str, decimal: Decimal, out: &'a mut String) -> Option<&'a str> {
    let (mark, grouping) = match decimal {
        Decimal::Point => ('.', ','),
        Decimal::Comma => (',', '.'),
    };
    out.clear();
    let unsigned = match text.strip_prefix(['-', '\u{2212}']) {
        Some(unsigned) => {
            out.push('-');
            unsigned
        }
        None => text.strip_prefix('+').unwrap_or(text),
    };
    let (lead, mut rest) = digits(unsigned);
    out.push_str(lead);
    if (1..=3).contains(&lead.len()) && !lead.starts_with('0') {
        let separators = [grouping, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'];
        while let Some((group, after)) = rest.strip_prefix(separators).map(digits) {
            if group.len() != 3 {
                return None;
            }
            out.push_str(group);
            rest = after;
        }
    }
    let fraction;
    (fraction, rest) = rest.strip_prefix(mark).map_or(("", rest), digits);
    if !fraction.is_empty() {
        out.push('.');
        out.push_str(fraction);
    }
    out.push_str(rest);
    let has_digits = !(lead.is_empty() && fraction.is_empty());
    (has_digits && is_exponent_or_empty(rest)).then_some(out)
}

/// Whether `text` can be copied into JSON as a number.
#[inline]
pub fn is_json_number(text: &str) -> bool {
    let (whole, rest) = digits(text.strip_prefix('-').unwrap_or(text));
    if matches!(whole.as_bytes(), [] | [b'0', _, ..]) {
        return false;
    }
    match rest.strip_prefix('.').map(digits) {
        Some((fraction, rest)) => !fraction.is_empty() && is_exponent_or_empty(rest),
        None => is_exponent_or_empty(rest),
    }
}

/// The value of `text`, if it is a finite number that can be copied into JSON.
#[inline]
pub fn parse_json(text: &str) -> Option<f64> {
    const POWERS: [f64; 15] =
        [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];
    let in_full = || {
        fast_float2::parse(text)
            .ok()
            .filter(|value: &f64| value.is_finite() && is_json_number(text))
    };
    let unsigned = text.strip_prefix('-').unwrap_or(text).as_bytes();
    if unsigned.len() > POWERS.len() {
        return in_full();
    }
    let (mut mantissa, mut whole) = (0, unsigned.len());
    for (at, &byte) in unsigned.iter().enumerate() {
        match byte {
            b'0'..=b'9' => mantissa = mantissa * 10 + i64::from(byte - b'0'),
            b'.' if whole == unsigned.len() => whole = at,
            _ => return in_full(),
        }
    }
    if whole == 0 || whole + 1 == unsigned.len() || (whole > 1 && unsigned[0] == b'0') {
        return None;
    }
    // Both sides of the division are exact, so its one rounding is the right one.
    let size = mantissa as f64 / POWERS[(unsigned.len() - whole).saturating_sub(1)];
    Some(if unsigned.len() < text.len() { -size } else { size })
}

/// Splits off the leading digits.
#[inline]
pub fn digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

#[inline]
fn is_exponent_or_empty(text: &str) -> bool {
    text.is_empty()
        || text.strip_prefix(['e', 'E']).is_some_and(|signed| {
            let (power, rest) = digits(signed.strip_prefix(['+', '-']).unwrap_or(signed));
            !power.is_empty() && rest.is_empty()
        })
}

/// Appends an integer, given in digits, with its last `scale` digits after a decimal point.
pub fn push_decimal(integer: &str, scale: i8, out: &mut String) {
    let (digits, scale) = (integer.trim_start_matches('-'), scale.max(0) as usize);
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(scale));
    out.extend(integer.starts_with('-').then_some('-'));
    out.push_str(if whole.is_empty() { "0" } else { whole });
    if scale > 0 {
        out.push('.');
        out.extend(std::iter::repeat_n('0', scale - fraction.len()));
        out.push_str(fraction);
    }
}

/// Whether the `f64` nearest to a JSON number gives its digits back. Zeros at the end do not count.
pub fn fits_double(text: &str) -> bool {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, ""));
    if text.len() <= 15 && exponent.is_empty() {
        return true;
    }
    let Some(value) = fast_float2::parse(text).ok().filter(|value: &f64| value.is_finite()) else {
        return false;
    };
    let digits = |number: &str| {
        let mantissa = number.split('e').next().unwrap_or(number);
        mantissa.replace(['-', '.'], "").trim_matches('0').to_owned()
    };
    let written = digits(mantissa);
    written == digits(ryu::Buffer::new().format_finite(value))
        || written == digits(&format!("{value:.*e}", written.len().clamp(1, 800) - 1))
}
