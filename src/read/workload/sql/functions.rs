//! The functions whose values are known when their arguments are.

use jiff::Timestamp;
use jiff::civil::Date;

use super::context::Context;
use super::evaluate::at_time_zone;
use super::syntax::Type;
use crate::read::workload::reason::Reason;
use crate::read::workload::value::{Arithmetic, Constant, Interval, Number, Time};

impl Context<'_> {
    /// The present time, if `name` is a function that gives it.
    pub fn clock(&self, name: &str) -> Option<Result<Time, Reason>> {
        let now = self.now.map(Time::Instant).ok_or(Reason::NoClock);
        Some(match name {
            "now" | "current_timestamp" | "transaction_timestamp" | "statement_timestamp" => now,
            "clock_timestamp" | "get_current_timestamp" => now,
            "localtimestamp" => now.map(|now| Time::Local(now.local(self.zone))),
            "current_date" | "today" => now.map(|now| Time::Date(now.local(self.zone).date())),
            _ => return None,
        })
    }

    pub fn function(&self, name: &str, arguments: &[Constant]) -> Option<Constant> {
        let cast = |value: &Constant, to| self.cast(value.clone(), to);
        match (name, arguments) {
            ("least" | "greatest", [first, rest @ ..]) => {
                rest.iter().try_fold(first.clone(), |best, other| {
                    let is_better = self.order(other, &best)?.is_lt() == (name == "least");
                    Some(if is_better { other.clone() } else { best })
                })
            }
            ("concat", _) => {
                let part = |value: &Constant| match value {
                    Constant::Number(Number::Integer(value)) => Some(value.to_string()),
                    _ => value.text().map(str::to_owned),
                };
                arguments.iter().map(part).collect::<Option<String>>().map(Constant::Text)
            }
            ("abs", [value]) => {
                let number = value.number()?;
                if number.value() < 0.0 { number.negated() } else { Some(number) }
                    .map(Constant::Number)
            }
            (
                "mod",
                [Constant::Number(Number::Integer(left)), Constant::Number(Number::Integer(right))],
            ) => left.checked_rem(*right).map(|rest| Constant::Number(Number::Integer(rest))),
            ("date" | "to_date", [value]) => cast(value, Type::Date),
            ("to_date", [value, format]) if is_iso(format) => cast(value, Type::Date),
            ("to_timestamp", [value, format]) if is_iso(format) => {
                let has_clock = format.text()?.contains(':');
                cast(&cast(value, if has_clock { Type::Local } else { Type::Date })?, Type::Local)
            }
            ("to_timestamp" | "timestamp_seconds", [value]) => match value.number() {
                Some(seconds) => since_1970(seconds.value() * 1e6),
                None => cast(value, Type::Local),
            },
            ("epoch_ms" | "timestamp_millis", [Constant::Number(millis)]) => {
                since_1970(millis.value() * 1e3)
            }
            ("make_date", [year, month, day]) => {
                let [year, month, day] = [year, month, day].map(|part| part.number()?.whole());
                let (month, day) = (month?.try_into().ok()?, day?.try_into().ok()?);
                let date = Date::new(year?.try_into().ok()?, month, day).ok()?;
                Some(Constant::Time(Time::Date(date)))
            }
            ("date_add", [time, step]) => self.arithmetic(time, Arithmetic::Add, step),
            ("date_sub", [time, step]) => self.arithmetic(time, Arithmetic::Subtract, step),
            ("add_months", [date, months]) => {
                let step = Interval::unit("month")?.times(months.number()?.value())?;
                cast(&Constant::Time(date.time()?.plus(step, self.zone)?), Type::Date)
            }
            ("date_trunc", [unit, time]) => {
                time.time()?.floor(unit_named(unit)?, self.zone).map(Constant::Time)
            }
            ("date_part", [field, Constant::Time(time)]) => {
                Some(Constant::Number(match (field.text()?.to_lowercase().as_str(), time) {
                    ("year", _) => Number::Integer(time.local(self.zone).year().into()),
                    ("epoch", Time::Instant(at)) => Number::Float(at.as_microsecond() as f64 / 1e6),
                    _ => return None,
                }))
            }
            ("timezone", [zone, time]) => at_time_zone(time, zone),
            _ => None,
        }
    }

    /// How two constants compare, where their types leave no doubt of it.
    pub fn order(&self, left: &Constant, right: &Constant) -> Option<std::cmp::Ordering> {
        match (left, right) {
            (Constant::Number(_), _) | (_, Constant::Number(_)) => {
                left.number()?.partial_cmp(&right.number()?)
            }
            (Constant::Boolean(_), _) | (_, Constant::Boolean(_)) => {
                Some(left.boolean()?.cmp(&right.boolean()?))
            }
            (Constant::Time(left), Constant::Time(right)) => {
                Some(left.instant(self.zone)?.cmp(&right.instant(self.zone)?))
            }
            _ => (left.text()? == right.text()?).then_some(std::cmp::Ordering::Equal),
        }
    }
}

/// The unit that `date_trunc` is given. Spark's `mm` is a month, so short names are refused.
pub fn unit_named(unit: &Constant) -> Option<Interval> {
    Interval::unit(unit.text().filter(|name| name.len() > 2)?)
}

pub fn since_1970(micros: f64) -> Option<Constant> {
    let instant = Timestamp::from_microsecond(micros.round() as i64).ok()?;
    Some(Constant::Time(Time::Instant(instant)))
}

/// Whether a format has the year first and a clock of 24 hours, and no zone.
fn is_iso(format: &Constant) -> bool {
    let format = format.text().unwrap_or_default().replace("HH24:MI", "HH:mm");
    let Some((date, clock)) = format.split_at_checked(10) else { return false };
    let clocks = ["", " HH:mm:SS", " HH:mm:ss", " HH:mm:SS.US", " HH:mm:SS.MS", " HH:mm:ss.SSS"];
    ["YYYY-MM-DD", "yyyy-MM-dd", "yyyy-mm-dd"].contains(&date) && clocks.contains(&clock)
}
