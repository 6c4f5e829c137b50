//! Records in the binary form of COPY.
//!
//! One row that PostgreSQL refuses would stop the stream for good, since every restart brings it
//! again. So what its types cannot hold is changed here into something that they can.

use std::borrow::Cow;

use sha2::{Digest, Sha256};

use super::kinds::{INSTANTS, Type};
use crate::Space;
use crate::read::rows::EMPTY;
use crate::read::source::{for_each_member, is_json_number};
use crate::run::epoch::{IdRef, Insert};

pub const COPY_HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";
pub const COPY_TRAILER: &[u8] = b"\xff\xff";

/// PostgreSQL counts time from the year 2000.
const MICROS_TO_2000: i64 = 946_684_800_000_000;
/// An entry of a B-tree holds 2,704 bytes, with the key and the dimensions.
const LONGEST_ID: usize = 2048;
const DIGEST_MARK: &str = "\u{fffd}sha256:";
/// The decimal places of a `numeric`, which is the lesser of its two limits.
const MOST_DIGITS: usize = 16_383;

pub fn row(out: &mut Vec<u8>, record: &Insert, space: &Space, partitioned: bool) {
    let fields = 3 + record.values.len() + usize::from(partitioned);
    out.extend_from_slice(&(fields as i16).to_be_bytes());
    field(out, id(record.id).as_bytes());
    for (dimension, value) in space.dimensions().iter().zip(record.values) {
        // The payload has what an `f64` cannot hold.
        let written = || member(record.payload, dimension.name());
        let number = || match value.abs() {
            f64::MAX => written().parse().unwrap_or(*value),
            _ => *value,
        };
        match Type::of(dimension) {
            _ if *value == EMPTY => out.extend_from_slice(&(-1_i32).to_be_bytes()),
            Type::Number => field(out, &number().to_be_bytes()),
            Type::Time => field(out, &instant(*value).to_be_bytes()),
            Type::Boolean => field(out, &[u8::from(*value > 0.0)]),
            Type::Exact => field(out, &numeric(&written(), number())),
            // The next byte up keeps the text's place in the order.
            Type::Text(_) => field(out, written().replace('\0', "\u{1}").as_bytes()),
        }
    }
    field(out, &record.to.key.get().to_be_bytes());
    let payload = jsonb(record.payload);
    // The text follows a byte for the version of its format.
    out.extend_from_slice(&(1 + payload.len() as i32).to_be_bytes());
    out.push(1);
    out.extend_from_slice(payload.as_bytes());
    if partitioned {
        field(out, &record.to.partition.to_be_bytes());
    }
}

fn field(out: &mut Vec<u8>, bytes: &[u8]) {
    out.extend_from_slice(&(bytes.len() as i32).to_be_bytes());
    out.extend_from_slice(bytes);
}

/// A string's content, or any other value as it is written.
fn member(payload: &str, wanted: &str) -> String {
    let mut found = "";
    // A payload is always an object.
    let _ =
        for_each_member(payload, |name, value| found = if name == wanted { value } else { found });
    serde_json::from_str(found).unwrap_or_else(|_| found.to_owned())
}

/// A `numeric`: four 16-bit words, and then digits to the base 10,000. One that is written with an
/// exponent, or is too long for the index, is given the digits of its `value`.
fn numeric(written: &str, value: f64) -> Vec<u8> {
    let is_plain = is_json_number(written) && !written.contains(['e', 'E']) && written.len() <= 80;
    let text = if is_plain { written.to_owned() } else { value.to_string() };
    let (whole, fraction) =
        text.trim_start_matches('-').split_once('.').unwrap_or((text.trim_start_matches('-'), ""));
    let [before, after] = [whole, fraction].map(|digits| digits.len().next_multiple_of(4));
    let padded = format!("{whole:0>before$}{fraction:0<after$}");
    let group =
        |digits: &[u8]| digits.iter().fold(0, |sum, digit| sum * 10 + u16::from(digit - b'0'));
    let words = match value {
        _ if value.is_nan() => vec![0, 0, 0xc000, 0],
        f64::INFINITY => vec![0, 0, 0xd000, 0],
        f64::NEG_INFINITY => vec![0, 0, 0xf000, 0],
        _ => {
            let sign = if text.starts_with('-') { 0x4000 } else { 0 };
            let head =
                [padded.len() / 4, before / 4 - 1, sign, fraction.len()].map(|word| word as u16);
            head.into_iter().chain(padded.as_bytes().chunks(4).map(group)).collect()
        }
    };
    words.into_iter().flat_map(u16::to_be_bytes).collect()
}

/// The id itself, or its start and its digest if it is too long or holds a zero byte. An id that
/// looks like such a stand-in gets one too, so that no two ids are stored alike.
pub fn id(id: IdRef<'_>) -> Cow<'_, str> {
    match id {
        IdRef::Serial(serial) => itoa::Buffer::new().format(serial).to_owned().into(),
        IdRef::Text(text)
            if text.len() > LONGEST_ID || text.contains('\0') || text.contains(DIGEST_MARK) =>
        {
            let start = text[..text.floor_char_boundary(64)].replace('\0', "\u{fffd}");
            let digest: String =
                Sha256::digest(text).iter().map(|byte| format!("{byte:02x}")).collect();
            format!("{start}{DIGEST_MARK}{digest}").into()
        }
        IdRef::Text(text) => text.into(),
    }
}

/// The nearest microsecond. The ends of `i64` are PostgreSQL's infinities.
fn instant(seconds: f64) -> i64 {
    if !INSTANTS.contains(&seconds) {
        return if seconds < 0.0 { i64::MIN } else { i64::MAX };
    }
    let whole = seconds.floor();
    whole as i64 * 1_000_000 + ((seconds - whole) * 1e6).round() as i64 - MICROS_TO_2000
}

/// Valid JSON as `jsonb` takes it: U+0000 and half a surrogate pair become U+FFFD, and a number
/// too long for `numeric` becomes a string.
fn jsonb(json: &str) -> Cow<'_, str> {
    let bytes = json.as_bytes();
    let (mut out, mut copied) = (String::new(), 0);
    let (mut at, mut in_string) = (0, false);
    while let Some(byte) = bytes.get(at) {
        let (length, replacement) = match byte {
            b'"' => {
                in_string = !in_string;
                (1, None)
            }
            b'\\' => escape(&json[at..]),
            b'-' | b'0'..=b'9' if !in_string => number(&json[at..]),
            _ => (1, None),
        };
        if let Some(replacement) = replacement {
            out.extend([&json[copied..at], &replacement]);
            copied = at + length;
        }
        at += length;
    }
    if copied == 0 { json.into() } else { (out + &json[copied..]).into() }
}

/// The length of the escape that `text` starts with, and what must stand in its place.
fn escape(text: &str) -> (usize, Option<String>) {
    let unit = |at: usize| u16::from_str_radix(text.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
    match (unit(0), unit(6)) {
        (None, _) => (2, None),
        (Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => (12, None),
        (Some(0 | 0xd800..0xe000), _) => (6, Some("\u{fffd}".to_owned())),
        _ => (6, None),
    }
}

/// The same for a number.
fn number(text: &str) -> (usize, Option<String>) {
    let is_part = |byte: &u8| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b'e' | b'E');
    let number = &text[..text.bytes().take_while(is_part).count()];
    let power = number.bytes().position(|byte| byte.eq_ignore_ascii_case(&b'e')).map_or(0, |at| {
        number[at + 1..].parse().map_or(MOST_DIGITS, |power: i16| power.unsigned_abs().into())
    });
    (number.len(), (number.len() + power > MOST_DIGITS).then(|| format!("\"{number}\"")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_jsonb_refuses_is_changed() {
        let fine = r#"{"a\\u0000":"\"1e99999\ud83d\ude00é\n","b":[-1.5e+300,true,false]}"#;
        assert!(matches!(jsonb(fine), Cow::Borrowed(_)));
        assert_eq!(
            jsonb(r#"{"\u0000":"\ud83d\u0041\ude00","b":[1e999999,-2E-20000,3]}"#),
            r#"{"�":"�\u0041�","b":["1e999999","-2E-20000",3]}"#
        );
    }

    #[test]
    fn ids_that_differ_are_stored_differently() {
        let long = "é".repeat(LONGEST_ID);
        let stand_in = id(IdRef::Text(&long)).into_owned();
        let ids = [&long, &format!("{long}."), &stand_in, "a\0", "a\u{fffd}", "a"];
        let stored = std::collections::HashSet::from(ids.map(|text| id(IdRef::Text(text))));
        assert_eq!(stored.len(), ids.len());
        assert!(stored.iter().all(|id| id.len() <= LONGEST_ID && !id.contains('\0')));
    }
}
