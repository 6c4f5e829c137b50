//! The value of an expression that names no column.

use sqlparser::ast::{self, BinaryOperator, Expr, FunctionArguments, UnaryOperator, Value};

use super::context::{Context, Engine};
use super::syntax::{self, Type};
use crate::read::workload::reason::Reason;
use crate::read::workload::value::{Arithmetic, Constant, Interval, Number, Time, zone_named};

/// A deeper expression, such as a sum of so many terms, is not understood.
const DEEPEST: usize = 128;

pub fn arithmetic_of(operator: &BinaryOperator) -> Option<Arithmetic> {
    Some(match operator {
        BinaryOperator::Plus => Arithmetic::Add,
        BinaryOperator::Minus => Arithmetic::Subtract,
        BinaryOperator::Multiply => Arithmetic::Multiply,
        BinaryOperator::Divide => Arithmetic::Divide,
        _ => return None,
    })
}

impl Context<'_> {
    pub fn evaluate(&self, expr: &Expr) -> Result<Constant, Reason> {
        self.evaluate_at(expr, 0)
    }

    fn evaluate_at(&self, expr: &Expr, depth: usize) -> Result<Constant, Reason> {
        if depth > DEEPEST {
            return Err(Reason::Form);
        }
        self.spend(size_of::<Constant>())?;
        let inner = |expr| self.evaluate_at(expr, depth + 1);
        let value = match syntax::bare(expr) {
            Expr::Value(value) => Some(self.literal(&value.value)?),
            Expr::TypedString(typed) => {
                let value = self.literal(&typed.value.value)?;
                Type::of(&typed.data_type).and_then(|to| self.cast(value, to))
            }
            Expr::Cast { expr, data_type, format: None, .. } => {
                let value = inner(expr)?;
                Type::of(data_type).and_then(|to| self.cast(value, to))
            }
            Expr::Interval(interval) => interval_of(&inner(&interval.value)?, interval),
            Expr::UnaryOp { op: UnaryOperator::Plus, expr } => Some(inner(expr)?),
            Expr::UnaryOp { op: UnaryOperator::Minus, expr } => {
                let minus_one = Constant::Number(Number::Integer(-1));
                self.arithmetic(&inner(expr)?, Arithmetic::Multiply, &minus_one)
            }
            Expr::BinaryOp { left, op: BinaryOperator::StringConcat, right } => {
                self.function("concat", &[inner(left)?, inner(right)?])
            }
            Expr::BinaryOp { left, op: BinaryOperator::Modulo, right } => {
                self.function("mod", &[inner(left)?, inner(right)?])
            }
            Expr::BinaryOp { left, op, right } => {
                let operator = arithmetic_of(op).ok_or(Reason::Form)?;
                self.arithmetic(&inner(left)?, operator, &inner(right)?)
            }
            Expr::AtTimeZone { timestamp, time_zone } => {
                at_time_zone(&inner(timestamp)?, &inner(time_zone)?)
            }
            Expr::Extract { field, expr, .. } => {
                self.function("date_part", &[Constant::Text(field.to_string()), inner(expr)?])
            }
            Expr::Function(call) if syntax::last_name(&call.name) == "make_interval" => {
                let FunctionArguments::List(list) = &call.args else { return Err(Reason::Form) };
                let mut sum = Some(Interval::default());
                for argument in &list.args {
                    let (unit, count) = syntax::argument(argument).ok_or(Reason::Form)?;
                    let count = inner(count)?.number();
                    sum = sum
                        .and_then(|sum| sum.plus(Interval::unit(&unit?)?.times(count?.value())?));
                }
                sum.map(Constant::Interval)
            }
            _ => {
                let (name, arguments) = syntax::call(expr).ok_or(Reason::Form)?;
                let mut values = arguments.into_iter().map(inner);
                match self.clock(&name) {
                    Some(time) => Some(Constant::Time(time?)),
                    // What follows the first value may be a column, as in `x >= coalesce($1, x)`.
                    None if matches!(&*name, "coalesce" | "ifnull" | "nvl") => {
                        let first = values.find(|value| *value != Ok(Constant::Null));
                        Some(first.unwrap_or(Ok(Constant::Null))?)
                    }
                    None => self.function(&name, &values.collect::<Result<Vec<_>, _>>()?),
                }
            }
        };
        let value = value.ok_or(Reason::Form)?;
        self.spend(value.bytes())?;
        Ok(value)
    }

    fn literal(&self, value: &Value) -> Result<Constant, Reason> {
        Ok(match value {
            Value::Null => Constant::Null,
            Value::Boolean(value) => Constant::Boolean(*value),
            Value::Number(digits, _) => {
                self.spend(digits.len())?;
                Constant::Number(Number::parse(&digits.replace('_', "")).ok_or(Reason::Form)?)
            }
            Value::SingleQuotedString(text)
            | Value::DoubleQuotedString(text)
            | Value::EscapedStringLiteral(text)
            | Value::UnicodeStringLiteral(text)
            | Value::NationalStringLiteral(text) => Constant::Untyped(text.clone()),
            Value::DollarQuotedString(text) => Constant::Untyped(text.value.clone()),
            Value::Placeholder(name) => {
                let nth = name.strip_prefix('$').and_then(|nth| nth.parse::<usize>().ok());
                let parameter = nth.and_then(|nth| self.parameters.get(nth.checked_sub(1)?));
                parameter.ok_or(Reason::NoValue)?.clone()?
            }
            _ => return Err(Reason::Form),
        })
    }

    pub fn cast(&self, value: Constant, to: Type) -> Option<Constant> {
        let value = value.loosened();
        let written = || match value.text() {
            Some(text) => Time::parse_apart(text),
            None => Some((value.time()?, None)),
        };
        Some(match to {
            _ if value == Constant::Null => Constant::Null,
            Type::Integer => {
                let number = value.number()?;
                Constant::Number(Number::Integer(match number.whole() {
                    Some(whole) => whole,
                    None if self.engine() == Engine::Spark => number.truncated()?,
                    None => number.rounded()?,
                }))
            }
            Type::Decimal(places) => Constant::Number(value.number()?.decimal(places)?),
            Type::Real => Constant::Number(Number::float((value.number()?.value() as f32).into())?),
            Type::Double => Constant::Number(Number::float(value.number()?.value())?),
            Type::Boolean => Constant::Boolean(value.boolean()?),
            Type::Text(most) => {
                let fits =
                    |text: &&str| most.is_none_or(|most| text.chars().count() as u64 <= most);
                Constant::Text(value.text().filter(fits)?.to_owned())
            }
            Type::Uuid => Constant::Text(uuid(value.text()?)?),
            Type::Date => Constant::Time(Time::Date(written()?.0.local(self.zone).date())),
            Type::Local => Constant::Time(Time::Local(match written()? {
                // PostgreSQL drops a zone that is written here, and the others heed it.
                (_, Some(_)) if self.engine() != Engine::Postgres => value.time()?.local(self.zone),
                (time, _) => time.local(self.zone),
            })),
            Type::Instant => {
                let (time, zone) = written()?;
                Constant::Time(Time::Instant(time.instant(zone.as_ref().unwrap_or(self.zone))?))
            }
            Type::Interval => Constant::Interval(value.interval()?),
            Type::Geometry | Type::Geography => return None,
        })
    }

    pub fn arithmetic(
        &self,
        left: &Constant,
        operator: Arithmetic,
        right: &Constant,
    ) -> Option<Constant> {
        use Arithmetic::{Add, Divide, Multiply, Subtract};
        let is_untyped = [left, right].iter().any(|side| matches!(side, Constant::Untyped(_)));
        let sign = if operator == Subtract { -1.0 } else { 1.0 };
        Some(match (typed(left)?, operator, typed(right)?) {
            (Constant::Null, ..) | (.., Constant::Null) => Constant::Null,
            (Constant::Number(left), _, Constant::Number(right)) => {
                let result = left.apply(operator, right)?;
                Constant::Number(match (left, right, result) {
                    (Number::Integer(_), Number::Integer(_), Number::Decimal(_))
                        if operator == Divide =>
                    {
                        match self.engine() {
                            // The log does not tell whether such a parameter is an integer.
                            _ if is_untyped => return None,
                            Engine::Postgres => Number::Integer(result.truncated()?),
                            Engine::DuckDb | Engine::Spark => Number::float(result.value())?,
                        }
                    }
                    _ => result,
                })
            }
            (Constant::Time(time), Add | Subtract, Constant::Interval(interval))
            | (Constant::Interval(interval), Add, Constant::Time(time)) => {
                Constant::Time(time.plus(interval.times(sign)?, self.zone)?)
            }
            (Constant::Time(date @ Time::Date(_)), Add | Subtract, Constant::Number(days))
            | (Constant::Number(days), Add, Constant::Time(date @ Time::Date(_))) => {
                let moved = date.plus(Interval::days(days.whole()?).times(sign)?, self.zone)?;
                Constant::Time(Time::Date(moved.local(self.zone).date()))
            }
            (Constant::Interval(left), Add | Subtract, Constant::Interval(right)) => {
                Constant::Interval(left.plus(right.times(sign)?)?)
            }
            (Constant::Interval(interval), Multiply, Constant::Number(factor))
            | (Constant::Number(factor), Multiply, Constant::Interval(interval)) => {
                Constant::Interval(interval.times(factor.value())?)
            }
            _ => return None,
        })
    }
}

/// A string as the first type that can read it.
pub fn typed(value: &Constant) -> Option<Constant> {
    let Constant::Untyped(_) = value else { return Some(value.clone()) };
    (value.number().map(Constant::Number))
        .or_else(|| value.time().map(Constant::Time))
        .or_else(|| value.interval().map(Constant::Interval))
}

/// `INTERVAL '3 days'`, `INTERVAL '3' DAY` or `INTERVAL 3 DAYS`.
fn interval_of(value: &Constant, written: &ast::Interval) -> Option<Constant> {
    Some(Constant::Interval(match (&written.leading_field, &written.last_field) {
        (None, None) => value.interval()?,
        (Some(unit), None) => {
            Interval::unit(&unit.to_string())?.times(value.number()?.whole()? as f64)?
        }
        _ => return None,
    }))
}

pub fn at_time_zone(time: &Constant, zone: &Constant) -> Option<Constant> {
    // Engines disagree on the sign of an offset here.
    let zone = zone_named(zone.text().filter(|name| !name.starts_with(['+', '-']))?)?;
    Some(Constant::Time(match time {
        Constant::Time(time @ Time::Instant(_)) => Time::Local(time.local(&zone)),
        Constant::Time(time @ Time::Local(_)) => Time::Instant(time.instant(&zone)?),
        _ => return None,
    }))
}

/// As it is printed: in lower case, with its hyphens.
fn uuid(text: &str) -> Option<String> {
    let mut digits = text.to_ascii_lowercase().replace(['-', '{', '}'], "");
    (digits.len() == 32 && digits.is_ascii()).then_some(())?;
    [20, 16, 12, 8].into_iter().for_each(|at| digits.insert(at, '-'));
    Some(digits)
}
