//! Cuts one tuple of delimited text into fields.
//!
//! `csv-core` is not used because it takes neither a space before a quote nor runs of spaces, and
//! lets one stray quote swallow the rows after it without a sign.

use std::ops::Range;

use memchr::{memchr, memchr2};

use crate::read::source::field::Kind;
use crate::read::source::limits::MAX_COLUMNS;
use crate::read::source::tuple::Tuple;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Split {
    /// A tuple of this many bytes, up to its line break.
    Line(usize),
    /// Likewise, but with quotes, which may hold line breaks.
    Lines(usize),
    Incomplete,
    TooWide,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    Ordinary,
    Separator,
    Break,
    Quote,
    /// Needs escaping in JSON.
    Escaped,
}

#[derive(Clone)]
pub struct Splitter {
    separator: u8,
    classes: [Class; 256],
}

impl Splitter {
    pub fn new(separator: u8) -> Self {
        let classes = std::array::from_fn(|byte| match byte as u8 {
            b'\n' | b'\r' => Class::Break,
            byte if byte == separator => Class::Separator,
            b'"' => Class::Quote,
            b'\\' | ..0x20 => Class::Escaped,
            _ => Class::Ordinary,
        });
        Self { separator, classes }
    }

    /// Splits the tuple at the start of `text`. `ended` says that no more text will come.
    #[inline]
    pub fn split(&self, text: &str, ended: bool, tuple: &mut Tuple) -> Split {
        if self.separator == b' ' {
            return self.split_quoted(text, ended, tuple);
        }
        let bytes = text.as_bytes();
        let (mut start, mut at, mut plain) = (0, 0, true);
        tuple.spans.clear();
        loop {
            let Some(run) = self.ordinary_run(&bytes[at..]) else {
                if !ended {
                    return Split::Incomplete;
                }
                at = bytes.len();
                break;
            };
            at += run;
            match self.classes[usize::from(bytes[at])] {
                Class::Break => break,
                Class::Quote => return self.split_quoted(text, ended, tuple),
                Class::Separator if tuple.spans.len() + 1 == MAX_COLUMNS => return Split::TooWide,
                Class::Separator => {
                    tuple.spans.push((trimmed(bytes, start..at), Kind::Untyped));
                    start = at + 1;
                }
                Class::Escaped | Class::Ordinary => plain = false,
            }
            at += 1;
        }
        tuple.spans.push((trimmed(bytes, start..at), Kind::Untyped));
        tuple.set_raw(&text[..at]);
        tuple.plain = plain;
        Split::Line(at)
    }

    /// The place of the first byte that is not ordinary. Fields are too short for `memchr` to pay,
    /// so this tests eight bytes at a time in a word.
    #[inline]
    fn ordinary_run(&self, bytes: &[u8]) -> Option<usize> {
        const ONES: u64 = u64::from_le_bytes([1; 8]);
        // Sets the top bit of the first byte below `limit`, and of none before it.
        let below = |word: u64, limit: u64| word.wrapping_sub(ONES * limit) & !word & ONES << 7;
        let (words, tail) = bytes.as_chunks();
        for (index, &word) in words.iter().enumerate() {
            let word = u64::from_le_bytes(word);
            let equal = |byte: u8| below(word ^ (ONES * u64::from(byte)), 1);
            let found = below(word, 0x20) | equal(self.separator) | equal(b'"') | equal(b'\\');
            if found != 0 {
                return Some(8 * index + found.trailing_zeros() as usize / 8);
            }
        }
        let special = |&byte: &u8| self.classes[usize::from(byte)] != Class::Ordinary;
        Some(8 * words.len() + tail.iter().position(special)?)
    }

    fn split_quoted(&self, text: &str, ended: bool, tuple: &mut Tuple) -> Split {
        let bytes = text.as_bytes();
        let spaced = self.separator == b' ';
        let skip_padding = |at: usize| {
            let pads = |&&byte: &&u8| is_blank(byte) && (spaced || byte != self.separator);
            at + bytes[at..].iter().take_while(pads).count()
        };
        let ends_field = |byte: &u8| {
            matches!(self.classes[usize::from(*byte)], Class::Separator | Class::Break)
                || (spaced && *byte == b'\t')
        };
        let (mut at, mut doubled) = (0, false);
        tuple.spans.clear();
        loop {
            let start = skip_padding(at);
            let mut inside = None;
            if bytes.get(start) == Some(&b'"') {
                let Some(close) = closing_quote(bytes, start + 1, &mut doubled) else {
                    return if ended { unclosed(text, tuple) } else { Split::Incomplete };
                };
                at = if spaced { close + 1 } else { skip_padding(close + 1) };
                if bytes.get(at).is_none_or(ends_field) {
                    inside = Some(start + 1..close);
                } else if memchr2(b'\n', b'\r', &bytes[start..close]).is_some() {
                    // That quote opens a field of a later row.
                    return unclosed(text, tuple);
                }
            }
            // Until they are unescaped, quoted fields are told from the others as strings.
            tuple.spans.push(match inside {
                Some(inside) => (inside, Kind::String),
                None => {
                    at = start + bytes[start..].iter().take_while(|byte| !ends_field(byte)).count();
                    (trimmed(bytes, start..at), Kind::Untyped)
                }
            });
            if spaced {
                at = skip_padding(at);
            }
            match bytes.get(at) {
                None if !ended => return Split::Incomplete,
                None | Some(b'\n' | b'\r') => break,
                Some(_) if tuple.len() == MAX_COLUMNS => return Split::TooWide,
                Some(_) => at += usize::from(!spaced),
            }
        }
        tuple.set_raw(&text[..at]);
        for (span, kind) in &mut tuple.spans {
            if doubled && *kind == Kind::String {
                let start = tuple.text.len();
                for (index, piece) in text[span.clone()].split("\"\"").enumerate() {
                    tuple.text.extend((index > 0).then_some('"'));
                    tuple.text.push_str(piece);
                }
                *span = start..tuple.text.len();
            }
            *kind = Kind::Untyped;
        }
        Split::Lines(at)
    }
}

fn closing_quote(bytes: &[u8], mut at: usize, doubled: &mut bool) -> Option<usize> {
    loop {
        at += memchr(b'"', &bytes[at..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        *doubled = true;
        at += 2;
    }
}

/// Gives up on the first line alone, so that the rows after it are still read.
fn unclosed(text: &str, tuple: &mut Tuple) -> Split {
    let len = memchr2(b'\n', b'\r', text.as_bytes()).unwrap_or(text.len());
    tuple.start(&text[..len]);
    tuple.fault = Some("a quote is never closed".into());
    Split::Line(len)
}

#[inline]
fn is_blank(byte: u8) -> bool {
    byte == b' ' || byte == b'\t'
}

#[inline]
fn trimmed(bytes: &[u8], Range { mut start, mut end }: Range<usize>) -> Range<usize> {
    while start < end && is_blank(bytes[start]) {
        start += 1;
    }
    while start < end && is_blank(bytes[end - 1]) {
        end -= 1;
    }
    start..end
}
