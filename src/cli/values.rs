//! The values of options: amounts, durations and intervals.

use std::time::Duration;

use crate::rows::Micros;
use crate::source::parse_instant;

/// A number of points, or a length of event time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Amount {
    Count(u64),
    Time(Micros),
}

impl std::fmt::Display for Amount {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Amount::Count(count) => count.fmt(f),
            Amount::Time(micros) => write!(f, "{}s", *micros as f64 / 1e6),
        }
    }
}

pub fn amount(text: &str) -> Result<Amount, String> {
    match text.trim().replace('_', "").parse::<i64>() {
        Ok(count) if count > 0 => Ok(Amount::Count(count as u64)),
        Ok(_) => Err("it must be above 0".to_owned()),
        Err(_) => {
            micros(text).map(Amount::Time).map_err(|why| format!("{why}, or a count such as 50000"))
        }
    }
}

pub fn duration(text: &str) -> Result<Duration, String> {
    micros(text).map(|micros| Duration::from_micros(micros as u64))
}

/// A day is 24 hours, a month 30 days and a year 365.
fn micros(text: &str) -> Result<Micros, String> {
    let expected =
        || "expected a duration above 0 and under 19,000 years, such as 90s, 6h or 30d".to_owned();
    let span: jiff::Span = text.trim().parse().map_err(|_| expected())?;
    let days = 365 * i128::from(span.get_years())
        + 30 * i128::from(span.get_months())
        + 7 * i128::from(span.get_weeks())
        + i128::from(span.get_days());
    let minutes = (days * 24 + i128::from(span.get_hours())) * 60 + i128::from(span.get_minutes());
    let millis = (minutes * 60 + i128::from(span.get_seconds())) * 1000
        + i128::from(span.get_milliseconds());
    let micros = millis * 1000
        + i128::from(span.get_microseconds())
        + i128::from(span.get_nanoseconds() / 1000);
    Micros::try_from(micros).ok().filter(|micros| *micros > 0).ok_or_else(expected)
}

/// `lo:hi`. A side that is left out is infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub min: f64,
    pub max: f64,
    /// A side was written as a timestamp.
    pub timestamp: bool,
}

pub fn interval(text: &str) -> Result<Interval, String> {
    let side = |text: &str, open: f64| match text.trim() {
        "" => Some((open, false)),
        text => match text.parse::<f64>() {
            Ok(number) => (!number.is_nan()).then_some((number, false)),
            Err(_) => parse_instant(text).map(|seconds| (seconds, true)),
        },
    };
    // Timestamps hold colons too, so each is tried as the one between the sides.
    let mut readings = text.rmatch_indices(':').filter_map(|(at, _)| {
        let (min, max) =
            (side(&text[..at], f64::NEG_INFINITY)?, side(&text[at + 1..], f64::INFINITY)?);
        Some(Interval { min: min.0, max: max.0, timestamp: min.1 || max.1 })
    });
    let expected = "expected lo:hi, such as -180:180 or 2020-01-01:2021-01-01";
    readings.next().ok_or_else(|| expected.to_owned())
}

/// `key=value`.
pub fn setting(text: &str) -> Result<(String, String), String> {
    let (key, value) = text.split_once('=').ok_or("expected key=value")?;
    Ok((key.to_owned(), value.to_owned()))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn amounts_are_counts_or_durations() {
        assert_eq!(amount("50_000"), Ok(Amount::Count(50_000)));
        for (text, seconds) in
            [("90s", 90), ("5m", 300), ("1h30m", 5400), ("30d", 2_592_000), ("1y", 31_536_000)]
        {
            assert_eq!(amount(text), Ok(Amount::Time(seconds * 1_000_000)));
        }
        for text in ["0", "-5", "0s", "-1h", "soon", "", "1.5", "99999999999999999999"] {
            assert!(amount(text).is_err(), "{text}");
        }
    }

    #[test]
    fn intervals_take_negative_numbers_open_sides_and_timestamps() {
        let sides =
            |text| interval(text).map(|interval| (interval.min, interval.max, interval.timestamp));
        assert_eq!(sides("-180:-1e1"), Ok((-180.0, -10.0, false)));
        assert_eq!(sides(":5"), Ok((f64::NEG_INFINITY, 5.0, false)));
        assert_eq!(sides("1970-01-01T00:01:00Z:1970-01-02T00:00:30Z"), Ok((60.0, 86_430.0, true)));
        assert!(sides("5").is_err() && sides("nan:1").is_err());
    }

    #[test]
    fn whatever_is_accepted_of_mangled_text_is_usable() {
        let rng = &mut crate::testing::rng(1);
        let pieces = [
            "1",
            "99999999999",
            "-",
            ":",
            ".",
            "e",
            "h",
            "y",
            "ms",
            " ",
            "T",
            "Z",
            "2020-01-01",
            "é",
            "inf",
            "P",
        ];
        for _ in 0..20_000 {
            let text: String = (0..rng.random_range(0..7))
                .map(|_| pieces[rng.random_range(0..pieces.len())])
                .collect();
            assert!(!matches!(amount(&text), Ok(Amount::Count(0) | Amount::Time(..=0))), "{text}");
            assert!(
                !interval(&text)
                    .is_ok_and(|interval| interval.min.is_nan() || interval.max.is_nan()),
                "{text}"
            );
        }
    }
}
