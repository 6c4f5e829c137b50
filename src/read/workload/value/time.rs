//! Dates and timestamps as SQL has them: with a zone, or on the clock of the session.

use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::fmt::temporal::Pieces;
use jiff::tz::{Offset, TimeZone};

use super::interval::Interval;
use crate::read::source::parse_instant;

/// The abbreviations that mean one thing, each with its minutes ahead of UTC. CST and IST do not.
#[rustfmt::skip]
const ABBREVIATIONS: [(&str, i32); 40] = [
    ("UTC", 0), ("GMT", 0), ("Z", 0), ("WET", 0), ("WEST", 60), ("BST", 60), ("CET", 60),
    ("CEST", 120), ("EET", 120), ("EEST", 180), ("MSK", 180), ("WAT", 60), ("CAT", 120),
    ("SAST", 120), ("EAT", 180), ("IDT", 180), ("PKT", 300), ("WIB", 420), ("HKT", 480),
    ("AWST", 480), ("JST", 540), ("KST", 540), ("ACST", 570), ("ACDT", 630), ("AEST", 600),
    ("AEDT", 660), ("NZST", 720), ("NZDT", 780), ("HST", -600), ("AKST", -540), ("AKDT", -480),
    ("PST", -480), ("PDT", -420), ("MST", -420), ("MDT", -360), ("CDT", -300), ("EST", -300),
    ("EDT", -240), ("AST", -240), ("ADT", -180),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Time {
    Date(Date),
    /// What a clock shows, in no zone of its own.
    Local(DateTime),
    Instant(Timestamp),
}

/// The offset that `+02`, `-03:30` or `CEST` stands for.
pub fn offset_named(name: &str) -> Option<Offset> {
    let minutes = match name.split_at_checked(1)? {
        (sign @ ("+" | "-"), digits) => {
            let (hours, minutes) = digits.split_at_checked(2)?;
            let minutes = minutes.trim_start_matches(':');
            let minutes = if minutes.is_empty() { 0 } else { minutes.parse::<u8>().ok()? };
            let whole = i32::from(hours.parse::<u8>().ok()?) * 60 + i32::from(minutes);
            if sign == "+" { whole } else { -whole }
        }
        _ => ABBREVIATIONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name))?.1,
    };
    Offset::from_seconds(minutes * 60).ok()
}

/// The zone that `Europe/Berlin` or an offset stands for.
pub fn zone_named(name: &str) -> Option<TimeZone> {
    offset_named(name).map(TimeZone::fixed).or_else(|| TimeZone::get(name).ok())
}

impl Time {
    /// The time as it is written, and its zone if it has one.
    pub fn parse_apart(text: &str) -> Option<(Self, Option<TimeZone>)> {
        let text = text.trim();
        if !text.contains(|letter: char| letter.is_ascii_digit()) {
            return None;
        }
        let in_iso = |text: &str| {
            let pieces = Pieces::parse(text).ok()?;
            let date = pieces.date();
            let time =
                pieces.time().map_or(Self::Date(date), |at| Self::Local(date.to_datetime(at)));
            Some((time, pieces.to_numeric_offset().map(TimeZone::fixed)))
        };
        let with_zone = || {
            let (text, zone) = text.rsplit_once(' ')?;
            Some((in_iso(text)?.0, Some(zone_named(zone)?)))
        };
        let in_words = || {
            let instant = Timestamp::from_microsecond(parse_instant(text)?.micros()).ok()?;
            let time = Offset::UTC.to_datetime(instant);
            Some((
                if text.contains(':') { Self::Local(time) } else { Self::Date(time.date()) },
                None,
            ))
        };
        in_iso(text).or_else(with_zone).or_else(in_words)
    }

    /// A date keeps its day whatever zone follows it, as JDBC's `2024-01-31 +01` must.
    pub fn parse(text: &str) -> Option<Self> {
        match Self::parse_apart(text)? {
            (time @ Self::Local(_), Some(zone)) => time.instant(&zone).map(Self::Instant),
            (time, _) => Some(time),
        }
    }

    pub fn local(self, zone: &TimeZone) -> DateTime {
        match self {
            Self::Date(date) => date.into(),
            Self::Local(time) => time,
            Self::Instant(instant) => zone.to_datetime(instant),
        }
    }

    /// Where the clocks skip or repeat a time, it is the later one, as in PostgreSQL.
    pub fn instant(self, zone: &TimeZone) -> Option<Timestamp> {
        match self {
            Self::Instant(instant) => Some(instant),
            _ => zone.to_ambiguous_timestamp(self.local(zone)).later().ok(),
        }
    }

    /// Days and months are counted on the calendar of `zone`.
    pub fn plus(self, interval: Interval, zone: &TimeZone) -> Option<Self> {
        let moved = || interval.move_date(self.local(zone));
        let instant = match self {
            Self::Instant(instant) if (interval.months, interval.days) == (0, 0) => instant,
            Self::Instant(_) => Self::Local(moved()?).instant(zone)?,
            _ => return moved()?.checked_add(interval.clock()).ok().map(Self::Local),
        };
        instant.checked_add(interval.clock()).ok().map(Self::Instant)
    }

    /// The start of the `unit` that it lies in. Weeks start on Monday.
    pub fn floor(self, unit: Interval, zone: &TimeZone) -> Option<Self> {
        let time = self.local(zone);
        let back = match unit {
            Interval { months: 1.., .. } => Interval {
                months: -(i64::from(time.month() - 1) % unit.months),
                ..Interval::days((1 - time.day()).into())
            },
            Interval { days: 7, .. } => {
                Interval::days((-time.weekday().to_monday_zero_offset()).into())
            }
            Interval { days: 1, .. } => Interval::default(),
            _ => {
                let since = time.duration_since(time.start_of_day()).as_micros() as i64;
                let micros = -since.checked_rem(unit.micros)?;
                return self.plus(Interval { micros, ..Interval::default() }, zone);
            }
        };
        let first = Interval::days(back.days).move_date(time.start_of_day())?;
        let start = Self::Local(Interval { days: 0, ..back }.move_date(first)?);
        match self {
            Self::Instant(_) => start.instant(zone).map(Self::Instant),
            _ => Some(start),
        }
    }
}
