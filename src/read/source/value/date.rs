//! Dates as programs, spreadsheets and people write them.
//!
//! One pass takes every form, where trying a list of formats would cost a pass for each. The
//! calendar is `jiff`'s. A time without a zone is UTC, whatever the machine's zone.

use jiff::civil::Date;

use super::instant::Instant;
use super::number::digits;
use crate::read::source::layout::DateOrder;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// An instant, and how it was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    pub instant: Instant,
    /// The decimal places of its seconds, at most 9.
    pub places: u8,
    /// Whether the text was RFC 3339 in UTC already.
    pub canonical: bool,
}

/// What is known of the order of day and month.
#[derive(Clone, Copy, Debug, Default)]
pub struct Orders {
    /// By the user. Only this admits two-digit years, or puts the month first between dots.
    pub given: Option<DateOrder>,
    pub settled: Option<DateOrder>,
}

impl Orders {
    pub fn settled(order: DateOrder) -> Self {
        Self { given: None, settled: Some(order) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateError {
    Invalid,
    NeedsOrder,
    /// It is a date only in the order that was not settled on.
    OtherOrder,
    ShortYear,
}

/// Whether `text` is a date in one order or the other.
pub fn is_date(text: &str, orders: Orders) -> bool {
    parse(text, orders) != Err(DateError::Invalid)
}

/// A date that can be read in only one way.
pub fn parse_instant(text: &str) -> Option<Instant> {
    let under = |order| parse(text.trim(), Orders::settled(order)).ok();
    match (under(DateOrder::Dmy), under(DateOrder::Mdy)) {
        (Some(one), Some(other)) if one != other => None,
        (one, other) => one.or(other).map(|stamp| stamp.instant),
    }
}

/// The fast path, for `2021-03-04T10:20:30.5Z`.
#[inline]
pub fn parse_canonical(text: &str) -> Option<Stamp> {
    let (head, tail) = text.as_bytes().split_first_chunk::<19>()?;
    if [head[4], head[7], head[10], head[13], head[16]] != *b"--T::" {
        return None;
    }
    let pair = |at: usize| {
        let (tens, ones) = (head[at].wrapping_sub(b'0'), head[at + 1].wrapping_sub(b'0'));
        (tens < 10 && ones < 10).then(|| u32::from(tens * 10 + ones))
    };
    let (nanos, places) = match tail {
        [b'Z'] => (0, 0),
        [b'.', fraction @ .., b'Z'] => nanos(fraction)?,
        _ => return None,
    };
    let date = date(pair(0)? * 100 + pair(2)?, pair(5)?, pair(8)?)?;
    let instant = Instant::on(date, clock(pair(11)?, pair(14)?, pair(17)?)?, nanos)?;
    Some(Stamp { instant, places, canonical: true })
}

pub fn parse(text: &str, orders: Orders) -> Result<Stamp, DateError> {
    if let Some(stamp) = parse_canonical(text) {
        return Ok(stamp);
    }
    let mut cursor = DateText(text);
    let day = cursor.day().ok_or(DateError::Invalid)?;
    let (seconds, nanos, places) = cursor.time().ok_or(DateError::Invalid)?;
    let instant = Instant::on(day.resolve(orders)?, seconds, nanos).ok_or(DateError::Invalid)?;
    Ok(Stamp { instant, places, canonical: false })
}

enum Day {
    Known(Date),
    YearLast { first: u32, second: u32, year: u32, short: bool, dotted: bool },
}

impl Day {
    fn resolve(self, orders: Orders) -> Result<Date, DateError> {
        let (first, second, year, short, dotted) = match self {
            Self::Known(date) => return Ok(date),
            Self::YearLast { first, second, year, short, dotted } => {
                (first, second, year, short, dotted)
            }
        };
        // No country writes the month first between dots.
        let order = if dotted { orders.given.or(Some(DateOrder::Dmy)) } else { orders.settled };
        match (date(year, second, first), date(year, first, second), order) {
            (None, None, _) => Err(DateError::Invalid),
            _ if short && orders.given.is_none() => Err(DateError::ShortYear),
            (Some(date), _, Some(DateOrder::Dmy)) | (_, Some(date), Some(DateOrder::Mdy)) => {
                Ok(date)
            }
            (Some(date), _, None) if first == second => Ok(date),
            (.., None) => Err(DateError::NeedsOrder),
            (.., Some(_)) => Err(DateError::OtherOrder),
        }
    }
}

/// The text not read yet.
struct DateText<'a>(&'a str);

impl DateText<'_> {
    fn day(&mut self) -> Option<Day> {
        if self.name(&WEEKDAYS).is_some() {
            self.skip(&[',', ' ']);
        }
        if let Some(month) = self.name(&MONTHS) {
            self.skip(&['.', ' ']);
            let day = self.number(1, 2)?;
            self.skip(&[',', ' ']);
            return date(self.number(4, 4)?, month, day).map(Day::Known);
        }
        let width = digits(self.0).0.len();
        if width == 8 && self.0[8..].starts_with('T') {
            return date(self.number(4, 4)?, self.number(2, 2)?, self.number(2, 2)?)
                .map(Day::Known);
        }
        let first = if width == 4 { self.number(4, 4)? } else { self.number(1, 2)? };
        let separator = self.one_of(&['-', '/', '.', ' '])?;
        let named = self.name(&MONTHS);
        let second = named.or_else(|| self.number(1, 2).filter(|_| separator != ' '))?;
        self.one_of(&[separator])?;
        if width == 4 {
            return date(first, second, self.number(1, 2)?).map(Day::Known);
        }
        if named.is_some() {
            return date(self.number(4, 4)?, second, first).map(Day::Known);
        }
        let short = digits(self.0).0.len() == 2;
        let year = match self.number(if short { 2 } else { 4 }, 4)? {
            year @ ..69 if short => 2000 + year,
            year if short => 1900 + year,
            year => year,
        };
        Some(Day::YearLast { first, second, year, short, dotted: separator == '.' })
    }

    /// Reads to the end: the seconds from the day's start in UTC, nanoseconds, and decimal places.
    fn time(&mut self) -> Option<(i64, u32, u8)> {
        if self.0.is_empty() {
            return Some((0, 0, 0));
        }
        self.one_of(&['T', 't', ' ', ',', '_', '\u{a0}'])?;
        self.skip(&[' ']);
        let mut hour = self.number(1, 2)?;
        let compact = self.one_of(&[':']).is_none();
        let minute = self.number(2, 2)?;
        let has_seconds =
            if compact { !digits(self.0).0.is_empty() } else { self.one_of(&[':']).is_some() };
        let second = if has_seconds { self.number(2, 2)? } else { 0 };
        let mut fraction = (0, 0);
        if has_seconds && self.one_of(&['.', ',']).is_some() {
            let (written, rest) = digits(self.0);
            (fraction, self.0) = (nanos(written.as_bytes())?, rest);
        }
        self.skip(&[' ', '\u{a0}', '\u{202f}']);
        if let Some(half) = self.name(&["am", "pm"]) {
            hour = (1..=12).contains(&hour).then(|| hour % 12 + 12 * (half - 1))?;
            self.skip(&[' ']);
        }
        let seconds = clock(hour, minute, second)? - self.zone()?;
        self.0.is_empty().then_some((seconds, fraction.0, fraction.1))
    }

    /// The seconds by which the zone is ahead of UTC.
    fn zone(&mut self) -> Option<i64> {
        self.name(&["z", "utc", "gmt"]);
        let Some(sign) = self.one_of(&['+', '-', '\u{2212}']) else { return Some(0) };
        let hours = self.number(1, 2)?;
        let has_minutes = self.one_of(&[':']).is_some() || !digits(self.0).0.is_empty();
        let offset = clock(hours, if has_minutes { self.number(2, 2)? } else { 0 }, 0)?;
        // The name that Java or Go puts after an offset adds nothing to it.
        let bracketed = self.0.starts_with('[') && self.0.ends_with(']');
        let abbreviated =
            |name: &str| name.len() > 2 && name.bytes().all(|b| b.is_ascii_uppercase());
        if bracketed || self.0.strip_prefix(' ').is_some_and(abbreviated) {
            self.0 = "";
        }
        Some(if sign == '+' { offset } else { -offset })
    }

    fn number(&mut self, fewest: usize, most: usize) -> Option<u32> {
        let (written, rest) = self.0.split_at(digits(self.0).0.len().min(most));
        self.0 = rest;
        (written.len() >= fewest).then(|| decimal(written.as_bytes()))
    }

    /// The place in `names`, from 1, of the next word, which may be cut to three letters or more.
    fn name(&mut self, names: &[&str]) -> Option<u32> {
        let (word, rest) =
            self.0.split_at(self.0.bytes().take_while(u8::is_ascii_alphabetic).count());
        let index = names.iter().position(|name| {
            word.len() >= name.len().min(3)
                && name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
        })?;
        self.0 = rest;
        Some(index as u32 + 1)
    }

    fn one_of(&mut self, set: &[char]) -> Option<char> {
        let next = self.0.chars().next().filter(|next| set.contains(next))?;
        self.0 = &self.0[next.len_utf8()..];
        Some(next)
    }

    fn skip(&mut self, set: &[char]) {
        self.0 = self.0.trim_start_matches(set);
    }
}

#[inline]
fn date(year: u32, month: u32, day: u32) -> Option<Date> {
    Date::new(year as i16, month as i8, day as i8).ok()
}

/// A leap second counts as the second before it, since epoch time has no place for it.
#[inline]
fn clock(hour: u32, minute: u32, second: u32) -> Option<i64> {
    (hour < 24 && minute < 60 && second <= 60)
        .then(|| i64::from(hour * 3600 + minute * 60 + second.min(59)))
}

/// The nanoseconds in the digits after a decimal mark, and how many of those digits count.
#[inline]
fn nanos(fraction: &[u8]) -> Option<(u32, u8)> {
    let kept = &fraction[..fraction.len().min(9)];
    (!kept.is_empty() && fraction.iter().all(u8::is_ascii_digit))
        .then(|| (decimal(kept) * 10u32.pow(9 - kept.len() as u32), kept.len() as u8))
}

#[inline]
fn decimal(digits: &[u8]) -> u32 {
    digits.iter().fold(0, |value, digit| value * 10 + u32::from(digit - b'0'))
}
