//! An exact instant. Every written form passes through it, so all give the same `f64`.

use std::fmt::Write;

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time};

use super::number::push_decimal;
use crate::read::rows::Micros;
use crate::read::source::layout::TimeUnit;

const EPOCH: Date = Date::constant(1970, 1, 1);
const NANOS: i128 = 1_000_000_000;
/// The seconds of the years 0 to 9999, which RFC 3339 can write.
const RANGE: std::ops::Range<i64> = -62_167_219_200..253_402_300_800;

/// The days from a spreadsheet's day 0 to 1970.
const SPREADSHEET_EPOCH: f64 = 25_569.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instant {
    seconds: i64,
    nanos: u32,
}

impl Instant {
    /// The instant `seconds` and `nanos` after the start of `date` in UTC.
    #[inline]
    pub fn on(date: Date, seconds: i64, nanos: u32) -> Option<Self> {
        let seconds = date.duration_since(EPOCH).as_secs() + seconds;
        RANGE.contains(&seconds).then_some(Self { seconds, nanos })
    }

    #[inline]
    pub fn from_nanos(nanos: i128) -> Option<Self> {
        // Division is many times quicker in 64 bits.
        let seconds = match i64::try_from(nanos) {
            Ok(nanos) => nanos.div_euclid(NANOS as i64),
            Err(_) => i64::try_from(nanos.div_euclid(NANOS)).ok().filter(|s| RANGE.contains(s))?,
        };
        Some(Self { seconds, nanos: (nanos - i128::from(seconds) * NANOS) as u32 })
    }

    /// The instant this many days after 1970, to the millisecond, as spreadsheets keep it.
    pub fn from_days(days: f64) -> Option<Self> {
        Self::from_nanos(i128::from((days * 86_400_000.0).round() as i64) * 1_000_000)
    }

    /// Reads `YYYYMMDDhhmmss`, of which any end may be left out.
    pub fn from_digits(digits: &str) -> Option<Self> {
        let digits = digits.strip_suffix(".0").unwrap_or(digits);
        let fits = (4..=14).contains(&digits.len()) && digits.len().is_multiple_of(2);
        let year =
            digits.get(..4).filter(|_| fits && digits.bytes().all(|b| b.is_ascii_digit()))?;
        let pair =
            |at: usize, first: i8| digits.get(at..at + 2).map_or(Some(first), |n| n.parse().ok());
        let date = Date::new(year.parse().ok()?, pair(4, 1)?, pair(6, 1)?).ok()?;
        let time = Time::new(pair(8, 0)?, pair(10, 0)?, pair(12, 0)?, 0).ok()?;
        Self::on(date, time.duration_since(Time::midnight()).as_secs(), 0)
    }

    /// Reads a plain decimal number digit by digit, since an `f64` cannot hold nanoseconds.
    pub fn from_epoch(number: &str, unit: TimeUnit) -> Option<Self> {
        let Some(unit_places) = unit.places() else {
            return match unit {
                TimeUnit::Ymd => Self::from_digits(number),
                TimeUnit::Excel => Self::from_days(number.parse::<f64>().ok()? - SPREADSHEET_EPOCH),
                _ => Self::from_days(number.parse().ok()?),
            };
        };
        let (mantissa, power) = match number.split_once(['e', 'E']) {
            Some((mantissa, power)) => (mantissa, power.parse::<i16>().ok()?),
            None => (number, 0),
        };
        let unsigned = mantissa.trim_start_matches(['-', '+']);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let places = whole.len() as i64 + i64::from(power) + i64::from(9 - unit_places);
        let digits = whole.bytes().chain(fraction.bytes()).chain(std::iter::repeat(b'0'));
        let nanos = digits.take(places.max(0) as usize).try_fold(0, |nanos: i128, digit| {
            (nanos < 1 << 100).then(|| nanos * 10 + i128::from(digit - b'0'))
        })?;
        Self::from_nanos(if mantissa.starts_with('-') { -nanos } else { nanos })
    }

    /// The number that stands for it in `unit`, in full.
    pub fn to_epoch(self, unit: TimeUnit) -> String {
        let (mut text, days) = (String::new(), self.seconds() / 86_400.0);
        match (unit, unit.places()) {
            (_, Some(places)) => {
                let nanos = i128::from(self.seconds) * NANOS + i128::from(self.nanos);
                push_decimal(itoa::Buffer::new().format(nanos), 9 - places as i8, &mut text);
                if text.contains('.') {
                    text.truncate(text.trim_end_matches('0').trim_end_matches('.').len());
                }
            }
            (TimeUnit::Ymd, _) => {
                self.write(0, &mut text);
                text.retain(|letter| letter.is_ascii_digit());
            }
            (TimeUnit::Excel, _) => text = (days + SPREADSHEET_EPOCH).to_string(),
            _ => text = days.to_string(),
        }
        text
    }

    /// Its day, as `2021-03-04`.
    pub fn date(self) -> String {
        let mut text = self.to_string();
        text.truncate("2021-03-04".len());
        text
    }

    #[inline]
    pub fn micros(self) -> Micros {
        self.seconds * 1_000_000 + i64::from(self.nanos / 1000)
    }

    /// The seconds since 1970.
    #[inline]
    pub fn seconds(self) -> f64 {
        // One exact division rounds once, and so agrees with parsing the seconds as a decimal.
        if self.nanos.is_multiple_of(1000) && self.micros().abs() < 1 << 53 {
            self.micros() as f64 / 1e6
        } else {
            self.seconds as f64 + f64::from(self.nanos) / 1e9
        }
    }

    /// The fewest of 0, 3, 6 or 9 decimal places that lose nothing.
    pub fn places(self) -> u8 {
        let exact = |places: &u8| self.nanos.is_multiple_of(10u32.pow(9 - u32::from(*places)));
        [0, 3, 6].into_iter().find(exact).unwrap_or(9)
    }

    /// Appends RFC 3339 in UTC, with up to 9 decimal `places`.
    pub fn write(self, places: u8, out: &mut String) {
        let time = DateTime::from(EPOCH).saturating_add(SignedDuration::from_secs(self.seconds));
        let year = time.year();
        let pairs = [(year / 100) as i8, (year % 100) as i8, time.month(), time.day()];
        let pairs = pairs.into_iter().chain([time.hour(), time.minute(), time.second()]);
        for (before, pair) in ["", "", "-", "-", "T", ":", ":"].into_iter().zip(pairs) {
            out.push_str(before);
            out.extend([pair / 10, pair % 10].map(|digit| char::from(b'0' + digit as u8)));
        }
        if places > 0 {
            let fraction = self.nanos / 10u32.pow(9 - u32::from(places));
            // Writing to a string cannot fail.
            let _ = write!(out, ".{fraction:0width$}", width = usize::from(places));
        }
        out.push('Z');
    }
}

/// RFC 3339 in UTC, in full.
impl std::fmt::Display for Instant {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut text = String::new();
        self.write(self.places(), &mut text);
        f.write_str(&text)
    }
}

/// Seconds since 1970 as RFC 3339 in UTC, to the microsecond; outside the years 0 to 9999, as a
/// number.
pub fn format_instant(seconds: f64) -> String {
    let micros = ((seconds - seconds.floor()) * 1e6).round() as i128;
    let nanos = i128::from(seconds.floor() as i64) * NANOS + micros * 1000;
    let Some(instant) = Instant::from_nanos(nanos).filter(|_| seconds.is_finite()) else {
        return seconds.to_string();
    };
    instant.to_string()
}
