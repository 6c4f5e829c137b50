//! Solves a comparison for its column: `year(at) = 2024` bounds `at`, and `x + 1 < 5` bounds `x`.

use jiff::SignedDuration;
use jiff::civil::Date;
use sqlparser::ast::{BinaryOperator, CaseWhen, CeilFloorKind, DateTimeField, Expr, UnaryOperator};

use super::context::Context;
use super::evaluate::{arithmetic_of, typed};
use super::functions::{since_1970, unit_named};
use super::syntax::{self, Type};
use crate::read::workload::filter::{Comparison, Filter, Operand};
use crate::read::workload::reason::Reason;
use crate::read::workload::value::{Arithmetic, Constant, Interval, Number, Time, zone_named};

use Comparison::{Above, AtLeast, AtMost, Below, Equal};

/// The most functions and casts round a column. Each may double the filter.
const DEEPEST: usize = 8;

/// That an expression compares so with a constant.
struct Goal<'a> {
    context: &'a Context<'a>,
    comparison: Comparison,
    value: Constant,
    depth: usize,
}

impl Context<'_> {
    /// Covers the rows in which `expr` compares so with `value`.
    pub fn solve(
        &self,
        expr: &Expr,
        comparison: Comparison,
        value: Constant,
    ) -> Result<Filter, Reason> {
        let goal = Goal { context: self, comparison, value, depth: 0 };
        goal.solve(expr).ok_or(Reason::Form)
    }
}

impl Goal<'_> {
    fn solve(self, expr: &Expr) -> Option<Filter> {
        let (context, comparison, expr) = (self.context, self.comparison, syntax::bare(expr));
        match (context.evaluate(expr), &self.value) {
            (Ok(Constant::Null), _) | (_, Constant::Null) => return Some(Filter::NEVER),
            (Ok(own), _) => {
                return Some(Filter::constant(
                    comparison.admits(context.order(&own, &self.value)?),
                ));
            }
            (Err(Reason::TooLarge), _) => return None,
            _ if self.depth > DEEPEST => return None,
            _ => {}
        }
        if let Some(path) = syntax::column(expr) {
            let is_spelled = matches!(expr, Expr::BinaryOp { op: BinaryOperator::LongArrow, .. });
            let value = if is_spelled { self.spelling() } else { self.value };
            let test = Filter::Test(Operand::Column(path), comparison, value);
            return context.spend(test.bytes()).ok().map(|()| test);
        }
        let whole = CeilFloorKind::DateTimeField(DateTimeField::NoDateTime);
        match expr {
            Expr::Cast { expr, data_type, format: None, .. } => {
                self.cast(expr, Type::of(data_type)?)
            }
            Expr::Collate { expr, collation } => {
                let is_by_bytes = ["c", "posix", "ucs_basic", "binary", "utf8_binary"]
                    .contains(&syntax::last_name(collation).as_str());
                is_by_bytes.then(|| self.then(expr, comparison, self.value.clone()))?
            }
            Expr::UnaryOp { op: UnaryOperator::Minus, expr } => {
                let value = Constant::Number(self.value.number()?.negated()?);
                self.then(expr, comparison.flipped(), value)
            }
            Expr::BinaryOp { left, op: BinaryOperator::LtDashGt, right } => {
                self.distance(left, right, false)
            }
            Expr::BinaryOp { left, op, right } => self.arithmetic(left, arithmetic_of(op)?, right),
            Expr::Floor { expr, field } | Expr::Ceil { expr, field } if *field == whole => {
                self.near(expr, self.value.number()?.value(), 1.0)
            }
            Expr::Extract { field, expr, .. } => self.part(expr, &field.to_string()),
            Expr::AtTimeZone { timestamp, time_zone } => self.in_zone(timestamp, time_zone),
            Expr::Case { operand: None, conditions, else_result, .. } => {
                self.case(conditions, else_result.as_deref())
            }
            _ => self.call(expr),
        }
    }

    fn call(&self, expr: &Expr) -> Option<Filter> {
        let (context, (name, arguments)) = (self.context, syntax::call(expr)?);
        match (name.as_str(), &arguments[..]) {
            ("date" | "to_date", [inner]) => self.cast(inner, Type::Date),
            ("date_trunc", [unit, inner]) => self.truncated(
                inner,
                unit_named(&context.evaluate(unit).ok()?)?,
                self.value.time()?,
            ),
            ("date_part", [field, inner]) => self.part(inner, &context.text(field).ok()?),
            ("year" | "epoch", [inner]) => self.part(inner, &name),
            ("timezone", [zone, inner]) => self.in_zone(inner, zone),
            ("round", [inner]) => self.near(inner, self.value.number()?.value(), 0.5),
            ("abs", [inner]) => self.each_side(|comparison| {
                let far = self.value.number()?;
                let above = self.then(inner, comparison, Constant::Number(far))?;
                let below =
                    self.then(inner, comparison.flipped(), Constant::Number(far.negated()?))?;
                Some(Filter::join(matches!(comparison, Below | AtMost), vec![above, below]))
            }),
            ("st_x" | "st_y", [point]) => {
                context.coordinate(point, usize::from(name == "st_y"), self.comparison, &self.value)
            }
            ("st_distance", [one, other]) => self.distance(one, other, false),
            ("st_distancesphere" | "st_distancespheroid", [one, other]) => {
                self.distance(one, other, true)
            }
            _ => None,
        }
    }

    /// As in `CASE WHEN x > 5 THEN 1 ELSE 0 END = 1`, which BI tools write for `x > 5`.
    fn case(&self, branches: &[CaseWhen], otherwise: Option<&Expr>) -> Option<Filter> {
        let gives = |result| self.then(result, self.comparison, self.value.clone());
        let taken = branches.iter().map(|CaseWhen { condition, result }| {
            Some(Filter::All(vec![gives(result)?, self.context.condition(condition)]))
        });
        taken.chain(otherwise.map(gives)).collect::<Option<_>>().map(Filter::Any)
    }

    /// Goes on with an operand of the expression.
    fn then(&self, inner: &Expr, comparison: Comparison, value: Constant) -> Option<Filter> {
        Goal { context: self.context, comparison, value, depth: self.depth + 1 }.solve(inner)
    }

    /// Takes an equality as its two sides.
    fn each_side(&self, side: impl Fn(Comparison) -> Option<Filter>) -> Option<Filter> {
        match self.comparison {
            Equal => Some(Filter::All(vec![side(AtLeast)?, side(AtMost)?])),
            comparison => side(comparison),
        }
    }

    fn spelling(&self) -> Constant {
        self.value.text().map_or_else(|| self.value.clone(), |text| Constant::Spelling(text.into()))
    }

    fn cast(&self, inner: &Expr, to: Type) -> Option<Filter> {
        let value = match to {
            Type::Integer => return self.near(inner, self.value.number()?.value(), 1.0),
            Type::Decimal(Some(places)) => {
                return self.near(inner, self.value.number()?.value(), 0.1_f64.powf(places.into()));
            }
            Type::Date => {
                // A string takes the type of the date, and so loses its clock.
                let time = match self.value {
                    Constant::Time(time) => time,
                    _ => self.context.cast(self.value.clone(), to)?.time()?,
                };
                return self.truncated(inner, Interval::days(1), time);
            }
            Type::Double | Type::Decimal(None) => Constant::Number(self.value.number()?),
            Type::Local | Type::Instant => match self.value {
                Constant::Time(_) => self.value.clone(),
                _ => self.context.cast(self.value.clone(), to)?,
            },
            Type::Text(None) => self.spelling(),
            _ => return None,
        };
        self.then(inner, self.comparison, value)
    }

    /// For an expression that is never further than `slack` from `inner`.
    fn near(&self, inner: &Expr, value: f64, slack: f64) -> Option<Filter> {
        self.each_side(|comparison| {
            let (comparison, value) = match comparison {
                Below | AtMost => (AtMost, value + slack),
                _ => (AtLeast, value - slack),
            };
            self.then(inner, comparison, Constant::Number(Number::float(value)?))
        })
    }

    fn arithmetic(&self, left: &Expr, operator: Arithmetic, right: &Expr) -> Option<Filter> {
        use Arithmetic::{Add, Multiply, Subtract};
        let context = self.context;
        let (inner, known, is_first) = match context.evaluate(right) {
            Ok(known) => (left, typed(&known)?, true),
            Err(_) => (right, typed(&context.evaluate(left).ok()?)?, false),
        };
        let goal = typed(&self.value)?;
        // A month added is not always undone by a month taken away.
        let has_months = |value: &Constant| value.interval().is_some_and(|step| step.months != 0);
        let (value, flips) = match operator {
            _ if has_months(&known) || has_months(&goal) => return None,
            Add => (context.arithmetic(&goal, Subtract, &known)?, false),
            Subtract if is_first => (context.arithmetic(&goal, Add, &known)?, false),
            Subtract => (context.arithmetic(&known, Subtract, &goal)?, true),
            Multiply => {
                let (goal, factor) = (goal.number()?.value(), known.number()?.value());
                (Constant::Number(Number::float(goal / factor)?), factor < 0.0)
            }
            // It may drop a fraction, or not.
            Arithmetic::Divide => return None,
        };
        let comparison = if flips { self.comparison.flipped() } else { self.comparison };
        let (Constant::Number(number), Constant::Number(known)) = (&value, known) else {
            return self.then(inner, comparison, value);
        };
        // A column of floats rounds the result.
        let slack = 4.0 * f64::EPSILON * number.value().abs().max(known.value().abs());
        Goal { comparison, value: Constant::Null, ..*self }.near(inner, number.value(), slack)
    }

    fn part(&self, inner: &Expr, field: &str) -> Option<Filter> {
        let number = self.value.number()?;
        match field.to_lowercase().as_str() {
            "year" => {
                let first = Date::new(number.whole()?.try_into().ok()?, 1, 1).ok()?;
                self.truncated(inner, Interval::unit("year")?, Time::Date(first))
            }
            "epoch" => self.each_side(|comparison| {
                let comparison =
                    if matches!(comparison, Below | AtMost) { AtMost } else { AtLeast };
                self.then(inner, comparison, since_1970(number.value() * 1e6)?)
            }),
            _ => None,
        }
    }

    /// For the start of the `unit` in which `inner` lies.
    fn truncated(&self, inner: &Expr, unit: Interval, time: Time) -> Option<Filter> {
        let zone = self.context.zone;
        let start = time.floor(unit, zone)?;
        let next = start.plus(unit, zone)?;
        let is_start = start.instant(zone) == time.instant(zone);
        self.each_side(|comparison| {
            let edge = if is_start && matches!(comparison, AtLeast | Below) { start } else { next };
            let comparison = if matches!(comparison, AtLeast | Above) { AtLeast } else { Below };
            self.then(inner, comparison, Constant::Time(edge))
        })
    }

    /// `AT TIME ZONE` moves a column with a zone one way, and one without the other. Which this is
    /// cannot be told, so both are covered.
    fn in_zone(&self, inner: &Expr, zone: &Expr) -> Option<Filter> {
        let (context, day) = (self.context, SignedDuration::from_hours(24));
        let zones = [&zone_named(&context.text(zone).ok()?)?, context.zone];
        let instant = self.value.time()?.instant(context.zone)?;
        let around = [instant.checked_sub(day).ok()?, instant.checked_add(day).ok()?];
        let furthest = |zone: &jiff::tz::TimeZone| {
            let [before, after] = around.map(|at| zone.to_offset(at).seconds().abs());
            SignedDuration::from_secs(before.max(after).into())
        };
        let slack: SignedDuration = zones.into_iter().map(furthest).sum();
        self.each_side(|comparison| {
            let outwards = if matches!(comparison, Below | AtMost) { slack } else { -slack };
            let edge = Time::Instant(instant.checked_add(outwards).ok()?);
            self.then(inner, comparison, Constant::Time(edge))
        })
    }

    fn distance(&self, one: &Expr, other: &Expr, in_metres: bool) -> Option<Filter> {
        let reach =
            self.value.number().filter(|_| matches!(self.comparison, Below | AtMost | Equal));
        self.context.within(one, other, reach?.value(), in_metres).ok()
    }
}
