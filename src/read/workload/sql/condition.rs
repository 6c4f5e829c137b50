//! From a condition to a filter that lets through at least the same rows.
//!
//! SQL's logic has three values, so `NOT c` is true only where `c` is false, and not where it is
//! null. Each step is therefore told which outcome is wanted, and covers the rows that have it.

use sqlparser::ast::{BinaryOperator as Op, Expr, InTarget, UnaryOperator};

use super::context::Context;
use super::syntax;
use crate::read::workload::filter::{Comparison, Filter};
use crate::read::workload::reason::Reason;
use crate::read::workload::value::Constant;

/// What is nested further, as in `c IS TRUE IS TRUE ...`, is not understood.
const DEEPEST: usize = 128;

/// The comparison that an operator makes, and the outcome of it for which the operator is true.
fn comparison_of(operator: &Op) -> Option<(Comparison, bool)> {
    Some(match operator {
        Op::Lt => (Comparison::Below, true),
        Op::LtEq => (Comparison::AtMost, true),
        Op::Eq => (Comparison::Equal, true),
        Op::NotEq => (Comparison::Equal, false),
        Op::GtEq => (Comparison::AtLeast, true),
        Op::Gt => (Comparison::Above, true),
        _ => return None,
    })
}

impl Context<'_> {
    /// Covers the rows for which `expr` is true.
    pub fn condition(&self, expr: &Expr) -> Filter {
        self.outcome(expr, true, 0)
    }

    fn outcome(&self, expr: &Expr, wanted: bool, depth: usize) -> Filter {
        let understood = match depth {
            ..DEEPEST => self.understand(syntax::bare(expr), wanted, depth + 1),
            _ => Err(Reason::TooDeep),
        };
        understood.unwrap_or_else(|reason| self.unknown(expr, reason))
    }

    fn understand(&self, expr: &Expr, wanted: bool, depth: usize) -> Result<Filter, Reason> {
        let inner = |expr, wanted| self.outcome(expr, wanted, depth);
        Ok(match expr {
            Expr::BinaryOp { op: op @ (Op::And | Op::Or), .. } => {
                let parts = syntax::chain(expr, op).into_iter().map(|part| inner(part, wanted));
                Filter::join((*op == Op::And) == wanted, parts.collect())
            }
            Expr::UnaryOp { op: UnaryOperator::Not | UnaryOperator::BangNot, expr } => {
                inner(expr, !wanted)
            }
            Expr::IsTrue(expr) if wanted => inner(expr, true),
            Expr::IsFalse(expr) if wanted => inner(expr, false),
            Expr::IsNotTrue(expr) if !wanted => inner(expr, true),
            Expr::IsNotFalse(expr) if !wanted => inner(expr, false),
            Expr::IsTrue(_) | Expr::IsFalse(_) | Expr::IsNotTrue(_) | Expr::IsNotFalse(_) => {
                return Err(Reason::Nulls);
            }
            Expr::IsNull(expr) => self.is_null(expr, wanted)?,
            Expr::IsNotNull(expr) => self.is_null(expr, !wanted)?,
            Expr::IsDistinctFrom(left, right) => self.is_same(left, right, !wanted)?,
            Expr::IsNotDistinctFrom(left, right)
            | Expr::BinaryOp { left, op: Op::Spaceship, right } => {
                self.is_same(left, right, wanted)?
            }
            Expr::Between { expr, negated, low, high } => {
                let side = |comparison, side: &Expr| {
                    self.compare(expr, comparison, side, wanted != *negated)
                        .unwrap_or_else(|reason| self.unknown(expr, reason))
                };
                let sides = vec![side(Comparison::AtLeast, low), side(Comparison::AtMost, high)];
                Filter::join(wanted != *negated, sides)
            }
            Expr::In { expr, target: InTarget::List(list), negated, .. } => {
                let is_in = wanted != *negated;
                let each =
                    list.iter().map(|item| self.compare(expr, Comparison::Equal, item, is_in));
                Filter::join(!is_in, each.collect::<Result<_, _>>()?)
            }
            Expr::AnyOp { left, compare_op, right, .. } => {
                Filter::join(!wanted, self.compare_each(left, compare_op, right, wanted)?)
            }
            Expr::AllOp { left, compare_op, right } => {
                Filter::join(wanted, self.compare_each(left, compare_op, right, wanted)?)
            }
            Expr::BinaryOp { left, op, right }
                if let Some((comparison, outcome)) = comparison_of(op) =>
            {
                let wanted = wanted == outcome;
                match self.evaluate(right) {
                    // As in `(x > 5) = true`.
                    Ok(Constant::Boolean(value)) if comparison == Comparison::Equal => {
                        inner(left, value == wanted)
                    }
                    _ => self.compare(left, comparison, right, wanted)?,
                }
            }
            Expr::Like { negated, any: false, expr, pattern, escape_char }
                if wanted != *negated =>
            {
                self.like(expr, pattern, escape_char.as_deref())?
            }
            _ if wanted && let Some(filter) = self.predicate(expr) => filter?,
            _ => self.solve(expr, Comparison::Equal, Constant::Boolean(wanted))?,
        })
    }

    /// The operators and functions that say something of their operands only where they are true.
    fn predicate(&self, expr: &Expr) -> Option<Result<Filter, Reason>> {
        let starts =
            |text, prefix| Some(self.text(prefix).and_then(|it| self.starts_with(text, &it)));
        match (expr, syntax::call(expr)) {
            (Expr::BinaryOp { left, op: Op::PGLikeMatch, right }, _) => {
                Some(self.like(left, right, None))
            }
            (Expr::BinaryOp { left, op: Op::PGStartsWith, right }, _) => starts(left, right),
            (_, Some((name, arguments))) if matches!(&*name, "starts_with" | "startswith") => {
                starts(arguments.first()?, arguments.get(1)?)
            }
            _ => self.range(expr).or_else(|| self.spatial(expr)),
        }
    }

    fn is_null(&self, expr: &Expr, wanted: bool) -> Result<Filter, Reason> {
        match self.evaluate(expr) {
            Ok(value) => Ok(Filter::constant((value == Constant::Null) == wanted)),
            Err(_) if wanted => Err(Reason::Nulls),
            Err(_) => Ok(Filter::ALWAYS),
        }
    }

    /// An equality in which a null is equal to a null.
    fn is_same(&self, left: &Expr, right: &Expr, wanted: bool) -> Result<Filter, Reason> {
        let has_value = |side| self.evaluate(side).is_ok_and(|value| value != Constant::Null);
        if wanted && (has_value(left) || has_value(right)) {
            self.compare(left, Comparison::Equal, right, true)
        } else {
            Err(Reason::Nulls)
        }
    }

    fn compare(
        &self,
        left: &Expr,
        comparison: Comparison,
        right: &Expr,
        wanted: bool,
    ) -> Result<Filter, Reason> {
        if let (Expr::Tuple(left), Expr::Tuple(right)) = (syntax::bare(left), syntax::bare(right)) {
            return self.compare_rows(left, comparison, right, wanted);
        }
        match (self.evaluate(left), self.evaluate(right)) {
            (_, Ok(value)) => self.compare_with(left, comparison, &value, wanted),
            (Ok(value), Err(why)) => {
                let filter = self.compare_with(right, comparison.flipped(), &value, wanted);
                filter.map_err(|reason| reason.max(why))
            }
            (Err(one), Err(other)) => Err(one.max(other)),
        }
    }

    fn compare_with(
        &self,
        expr: &Expr,
        comparison: Comparison,
        value: &Constant,
        wanted: bool,
    ) -> Result<Filter, Reason> {
        let comparisons = if wanted { &[comparison] } else { comparison.opposites() };
        let each = comparisons.iter().map(|each| self.solve(expr, *each, value.clone()));
        Ok(Filter::join(false, each.collect::<Result<_, _>>()?))
    }

    /// Rows are ordered by their first members, as in paging by `(at, id) > ($1, $2)`.
    fn compare_rows(
        &self,
        left: &[Expr],
        comparison: Comparison,
        right: &[Expr],
        wanted: bool,
    ) -> Result<Filter, Reason> {
        let (pairs, comparison) = match (comparison, wanted) {
            (Comparison::Equal, true) => (usize::MAX, comparison),
            (Comparison::Equal, false) => return Ok(Filter::ALWAYS),
            (Comparison::Below | Comparison::AtMost, true)
            | (Comparison::Above | Comparison::AtLeast, false) => (1, Comparison::AtMost),
            _ => (1, Comparison::AtLeast),
        };
        let pairs = left.iter().zip(right).take(pairs);
        let each = pairs.map(|(left, right)| self.compare(left, comparison, right, true));
        Ok(Filter::All(each.collect::<Result<_, _>>()?))
    }

    /// The comparison with each element of an array.
    fn compare_each(
        &self,
        left: &Expr,
        operator: &Op,
        array: &Expr,
        wanted: bool,
    ) -> Result<Vec<Filter>, Reason> {
        let (comparison, outcome) = comparison_of(operator).ok_or(Reason::Form)?;
        let each = |value| self.compare_with(left, comparison, value, wanted == outcome);
        self.elements(array)?.iter().map(each).collect()
    }

    /// `x <@ numrange(1, 2)`, whichever of its ends the range holds.
    fn range(&self, expr: &Expr) -> Option<Result<Filter, Reason>> {
        let (Expr::BinaryOp { left: member, op: Op::ArrowAt, right: range }
        | Expr::BinaryOp { left: range, op: Op::AtArrow, right: member }) = expr
        else {
            return None;
        };
        let (name, ends) = syntax::call(range)?;
        let kinds = ["int4", "int8", "num", "date", "ts", "tstz"];
        kinds.contains(&name.strip_suffix("range")?).then(|| {
            let sides = ends.into_iter().zip([Comparison::AtLeast, Comparison::AtMost]);
            let side = |(end, comparison)| match self.evaluate(end)? {
                Constant::Null => Ok(Filter::ALWAYS),
                value => self.solve(member, comparison, value),
            };
            sides.map(side).collect::<Result<_, _>>().map(Filter::All)
        })
    }
}
