//! The values of options: amounts, durations and settings.

use std::time::Duration;

type Micros = i64;

/// A number of points, or a length of event time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Amount {
    Count(u64),
    Time(Micros),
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

#[cfg(feature = "delta")]
const UNITS: [&str; 5] = ["B", "kB", "MB", "GB", "TB"];

/// A size such as `500MB` or `2GiB`.
#[cfg(feature = "delta")]
pub fn bytes(text: &str) -> Result<u64, String> {
    let text = text.trim().replace('_', "").to_uppercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let (prefix, base) = unit
        .strip_suffix("IB")
        .map_or((unit.trim_end_matches('B'), 1000.0_f64), |prefix| (prefix, 1024.0));
    let power = UNITS.iter().position(|unit| unit.trim_end_matches('B').to_uppercase() == prefix);
    let number = number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0);
    let bytes = number.zip(power).map(|(number, power)| (number * base.powi(power as i32)) as u64);
    bytes.ok_or_else(|| "expected a size such as 500MB or 2GiB".to_owned())
}

#[cfg(feature = "delta")]
pub fn size(bytes: u64) -> String {
    match (bytes.max(1).ilog(1000) as usize).min(UNITS.len() - 1) {
        0 => format!("{bytes} B"),
        power => format!("{:.1} {}", bytes as f64 / 1000_f64.powi(power as i32), UNITS[power]),
    }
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
    use crate::api::unstable::intervals;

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
            let read = intervals(&text).unwrap_or_default();
            assert!(
                read.iter().all(|interval| !interval.min.is_nan() && !interval.max.is_nan()),
                "{text}"
            );
        }
    }
}
