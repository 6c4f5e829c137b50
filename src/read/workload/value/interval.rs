//! SQL's intervals. Months, days and the rest are kept apart, since their lengths vary.

use jiff::civil::DateTime;
use jiff::{SignedDuration, Span};

const DAY: f64 = 86_400e6;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Interval {
    pub months: i64,
    pub days: i64,
    pub micros: i64,
}

impl Interval {
    pub fn days(days: i64) -> Self {
        Self { days, ..Self::default() }
    }

    /// One of the unit that `word` names.
    pub fn unit(word: &str) -> Option<Self> {
        let (months, days, micros) = match word.to_ascii_lowercase().as_str() {
            "y" | "yr" | "yrs" | "year" | "years" => (12, 0, 0),
            "quarter" | "quarters" => (3, 0, 0),
            "mon" | "mons" | "month" | "months" => (1, 0, 0),
            "w" | "week" | "weeks" => (0, 7, 0),
            "d" | "day" | "days" => (0, 1, 0),
            "h" | "hr" | "hrs" | "hour" | "hours" => (0, 0, 3_600_000_000),
            "m" | "min" | "mins" | "minute" | "minutes" => (0, 0, 60_000_000),
            "s" | "sec" | "secs" | "second" | "seconds" => (0, 0, 1_000_000),
            "ms" | "millisecond" | "milliseconds" => (0, 0, 1000),
            "us" | "microsecond" | "microseconds" => (0, 0, 1),
            _ => return None,
        };
        Some(Self { months, days, micros })
    }

    /// Reads `1 year 2 mons -3 days 04:05:06`, `@ 1.5 hours ago`, `7d` or `P1DT2H`.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().trim_start_matches('@');
        if text.starts_with('P') {
            return Self::of_span(text.parse().ok()?);
        }
        let (text, sign) = text.strip_suffix(" ago").map_or((text, 1.0), |text| (text, -1.0));
        let (mut words, mut sum) = (text.split_whitespace(), None);
        while let Some(word) = words.next() {
            let part = if word.contains(':') {
                Self::of_clock(word)?
            } else {
                let (count, unit) =
                    word.split_at(word.find(char::is_alphabetic).unwrap_or(word.len()));
                let unit = if unit.is_empty() { words.next()? } else { unit };
                Self::unit(unit)?.times(count.parse().ok()?)?
            };
            sum = Some(part.plus(sum.unwrap_or_default())?);
        }
        sum?.times(sign)
    }

    fn of_clock(clock: &str) -> Option<Self> {
        let (clock, sign) = clock.strip_prefix('-').map_or((clock, 1.0), |clock| (clock, -1.0));
        // With a fraction, two fields are minutes and seconds.
        let is_short = clock.contains('.') && clock.matches(':').count() == 1;
        let units = ["hour", "minute", "second"].into_iter().skip(is_short.into());
        let mut parts = clock.split(':').zip(units);
        let sum = parts.try_fold(Self::default(), |sum, (count, unit)| {
            sum.plus(Self::unit(unit)?.times(count.parse().ok()?)?)
        });
        sum?.times(sign)
    }

    fn of_span(span: Span) -> Option<Self> {
        let clock = span.years(0).months(0).weeks(0).days(0);
        Some(Self {
            months: i64::from(span.get_years()) * 12 + i64::from(span.get_months()),
            days: i64::from(span.get_weeks()) * 7 + i64::from(span.get_days()),
            micros: SignedDuration::try_from(clock).ok()?.as_micros().try_into().ok()?,
        })
    }

    pub fn plus(self, other: Self) -> Option<Self> {
        Some(Self {
            months: self.months.checked_add(other.months)?,
            days: self.days.checked_add(other.days)?,
            micros: self.micros.checked_add(other.micros)?,
        })
    }

    /// A part of a day becomes hours. A part of a month is refused, since engines differ on it.
    pub fn times(self, factor: f64) -> Option<Self> {
        let [months, days, micros] =
            [self.months, self.days, self.micros].map(|count| count as f64 * factor);
        let micros = (micros + days.fract() * DAY).round();
        let fits = [months, days, micros].iter().all(|count| count.abs() < 9e15);
        (fits && months.fract() == 0.0).then_some(Self {
            months: months as i64,
            days: days as i64,
            micros: micros as i64,
        })
    }

    /// Adds its months, and then its days. The clock stays as it is.
    pub fn move_date(self, time: DateTime) -> Option<DateTime> {
        let time = time.checked_add(Span::new().try_months(self.months).ok()?).ok()?;
        time.checked_add(Span::new().try_days(self.days).ok()?).ok()
    }

    pub fn clock(self) -> SignedDuration {
        SignedDuration::from_micros(self.micros)
    }
}
