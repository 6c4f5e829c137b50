//! Cuts SQL into statements, by its quotes and comments alone.
//!
//! Each function looks at the front of a text of which more may come.

use memchr::{memchr2, memmem};

/// The words after which a SELECT goes on with the same statement.
const LINKS: [&str; 7] = ["union", "intersect", "except", "minus", "all", "distinct", "name"];

/// The length of the spaces, comments and commands of psql before the next statement.
pub fn gap(text: &str, is_whole: bool) -> usize {
    let mut rest = text;
    loop {
        rest = rest.trim_start_matches(|letter: char| {
            letter.is_whitespace() || matches!(letter, ';' | '\u{feff}')
        });
        let length = match rest.as_bytes() {
            [b'-', b'-', ..] | [b'\\', ..] => {
                line(rest.as_bytes()).or(is_whole.then_some(rest.len()))
            }
            [b'/', b'*', ..] => comment(rest.as_bytes()),
            _ => None,
        };
        match length {
            Some(length) => rest = &rest[length..],
            None => return text.len() - rest.len(),
        }
    }
}

/// The length of the statement that `text` starts with, if its end has come.
///
/// A person's file may lack a semicolon or a closing quote. If `is_lenient`, a query at the start of
/// a line then ends the statement all the same.
pub fn length(text: &str, is_lenient: bool) -> Option<usize> {
    let bytes = text.as_bytes();
    let (mut at, mut depth, mut has_select, mut word) = (0, 0_usize, false, "");
    loop {
        let rest = &bytes[at..];
        let before = std::mem::take(&mut word);
        at += match rest {
            [] => return None,
            [b';', ..] => return Some(at + 1),
            [b'\\', b'g', ..] if at > 0 => return Some(at),
            [b'-', b'-', ..] | [b'/', b'*', ..] | [b' ' | b'\t' | b'\r' | b'\n', ..] => {
                word = before;
                match rest[0] {
                    b'-' => line(rest)?,
                    b'/' => comment(rest)?,
                    _ => 1,
                }
            }
            [b'\'' | b'"' | b'`', ..] => {
                let escapes = before.eq_ignore_ascii_case("e") && is_in_word(bytes[at - 1]);
                match quoted(rest, escapes, is_lenient)? {
                    Quote::Closed(length) => length,
                    Quote::LeftOpen(length) => return Some(at + length),
                }
            }
            [b'$', ..] => dollar_quoted(rest)?,
            [bracket @ (b'(' | b')'), ..] => {
                depth = if *bracket == b'(' { depth + 1 } else { depth.saturating_sub(1) };
                1
            }
            [first, ..] if is_in_word(*first) => {
                word = &text[at..][..rest.iter().position(|byte| !is_in_word(*byte))?];
                if depth == 0 && is_lenient {
                    let is_linked = LINKS.iter().any(|link| link.eq_ignore_ascii_case(before));
                    let starts_line =
                        text[..at].trim_end_matches([' ', '\t']).ends_with(['\n', '\r']);
                    if has_select && starts_line && !is_linked && starts_query(rest) {
                        return Some(at);
                    }
                    has_select |= word.eq_ignore_ascii_case("select");
                }
                word.len()
            }
            _ => 1,
        };
    }
}

/// The statements of a text that is all there.
pub fn statements(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let rest = &text[gap(text, true)..];
        let statement;
        (statement, text) = rest.split_at(length(rest, false).unwrap_or(rest.len()));
        (!statement.is_empty()).then_some(statement)
    })
}

/// Whether `text` starts with one of these words, in any letter case.
pub fn starts_with_any(text: &[u8], words: &[&str]) -> bool {
    let first = text.split(|byte| !is_in_word(*byte)).next().unwrap_or_default();
    words.iter().any(|word| word.as_bytes().eq_ignore_ascii_case(first))
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

/// SELECT, or a WITH that names a common table expression.
fn starts_query(text: &[u8]) -> bool {
    let words = text[..text.len().min(200)].split(u8::is_ascii_whitespace);
    let words = Vec::from_iter(words.filter(|word| !word.is_empty()).take(4));
    let is = |nth: usize, word| words.get(nth).is_some_and(|own| starts_with_any(own, &[word]));
    is(0, "select") || is(0, "with") && !is(1, "ordinality") && (is(2, "as") || is(3, "as"))
}

fn line(text: &[u8]) -> Option<usize> {
    memchr2(b'\n', b'\r', text)
}

/// Such comments nest.
fn comment(text: &[u8]) -> Option<usize> {
    let (mut at, mut depth) = (2, 1_usize);
    while depth > 0 {
        (at, depth) = match text.get(at..at + 2)? {
            b"/*" => (at + 2, depth + 1),
            b"*/" => (at + 2, depth - 1),
            _ => (at + 1, depth),
        };
    }
    Some(at)
}

enum Quote {
    Closed(usize),
    /// It runs over a semicolon at the end of a line, and a query on the next.
    LeftOpen(usize),
}

fn quoted(text: &[u8], escapes: bool, is_lenient: bool) -> Option<Quote> {
    let mut at = 1;
    loop {
        at += match &text[at.min(text.len())..] {
            [] => return None,
            [b'\\', ..] if escapes => 2,
            [one, other, ..] if [*one, *other] == [text[0]; 2] => 2,
            [quote, ..] if *quote == text[0] => return Some(Quote::Closed(at + 1)),
            [b';', next @ ..]
                if is_lenient
                    && matches!(next, [b'\n' | b'\r', ..])
                    && starts_query(next.trim_ascii_start()) =>
            {
                return Some(Quote::LeftOpen(at + 1));
            }
            _ => 1,
        };
    }
}

/// The length of `$tag$ ... $tag$`, or one for a dollar sign that opens no quote.
fn dollar_quoted(text: &[u8]) -> Option<usize> {
    let end = 1 + text[1..].iter().position(|byte| *byte == b'$' || !is_in_word(*byte))?;
    if text[end] != b'$' || text[1].is_ascii_digit() {
        return Some(1);
    }
    let (tag, body) = text.split_at(end + 1);
    Some(memmem::find(body, tag)? + 2 * tag.len())
}
