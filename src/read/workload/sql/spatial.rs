//! PostGIS's predicates on points. Each implies that the point lies in the box round a shape.

use sqlparser::ast::{BinaryOperator as Op, Expr};

use super::context::Context;
use super::syntax::{self, Type};
use crate::read::workload::filter::{Comparison, Filter, Operand};
use crate::read::workload::reason::Reason;
use crate::read::workload::value::{Constant, Extent, Number};

/// The most constructors round a shape.
const DEEPEST: usize = 8;

/// Those that hold only between geometries that share a point.
const MEETINGS: [&str; 9] = [
    "st_intersects",
    "st_within",
    "st_contains",
    "st_containsproperly",
    "st_covers",
    "st_coveredby",
    "st_touches",
    "st_equals",
    "st_intersects_extent",
];

fn is_point_maker(name: &str) -> bool {
    matches!(name, "st_makepoint" | "st_point" | "point")
}

/// Without the casts and the SRID round it, and whether it is a geography, which counts in metres.
fn unwrapped(mut expr: &Expr) -> (&Expr, bool) {
    let mut outermost = None;
    for _ in 0..DEEPEST {
        expr = syntax::bare(expr);
        let (inner, to) = match (expr, syntax::call(expr)) {
            (Expr::Cast { expr, data_type, .. }, _) => (&**expr, Type::of(data_type)),
            (_, Some((name, arguments))) => match (name.as_str(), &arguments[..]) {
                ("st_setsrid", [inner, _]) | ("geometry", [inner]) => {
                    (*inner, Some(Type::Geometry))
                }
                ("geography", [inner]) => (*inner, Some(Type::Geography)),
                _ => return (expr, outermost.unwrap_or(name.starts_with("st_geog"))),
            },
            _ => break,
        };
        let Some(to @ (Type::Geometry | Type::Geography)) = to else { break };
        (expr, outermost) = (inner, outermost.or(Some(to == Type::Geography)));
    }
    let is_named_so = || syntax::column(expr)?.pop().map(|name| name.starts_with("geog"));
    (expr, outermost.or_else(is_named_so).unwrap_or(false))
}

impl Context<'_> {
    /// Covers the rows for which `expr` is true, if it is a spatial predicate.
    pub fn spatial(&self, expr: &Expr) -> Option<Result<Filter, Reason>> {
        if let Expr::BinaryOp { left, op, right } = expr {
            let is_meeting =
                matches!(op, Op::PGOverlap | Op::At | Op::AtArrow | Op::ArrowAt | Op::PGRegexMatch);
            return is_meeting.then(|| self.within(left, right, 0.0, false));
        }
        let (name, arguments) = syntax::call(expr)?;
        match (name.as_str(), &arguments[..]) {
            ("st_dwithin", [one, other, reach, ..]) => {
                Some(self.float(reach).and_then(|reach| self.within(one, other, reach, false)))
            }
            (name, [one, other]) if MEETINGS.contains(&name) => {
                Some(self.within(one, other, 0.0, false))
            }
            _ => None,
        }
    }

    /// That a point and a constant shape, in either order, are at most `reach` apart.
    pub fn within(
        &self,
        one: &Expr,
        other: &Expr,
        reach: f64,
        in_metres: bool,
    ) -> Result<Filter, Reason> {
        let (point, extent) = match (self.extent(one, 0), self.extent(other, 0)) {
            (Err(_), Ok(extent)) => (one, extent),
            (Ok(extent), Err(_)) => (other, extent),
            (Err(one), Err(other)) => return Err(one.max(other)),
            (Ok(_), Ok(_)) => return Ok(Filter::ALWAYS),
        };
        let in_metres = in_metres || unwrapped(one).1 || unwrapped(other).1;
        let Extent { min, max } = extent.grown(reach, in_metres).ok_or(Reason::Form)?;
        let mut sides = Vec::new();
        for axis in 0..2 {
            for (comparison, side) in
                [(Comparison::AtLeast, min[axis]), (Comparison::AtMost, max[axis])]
            {
                let Some(side) = Number::float(side).map(Constant::Number) else { continue };
                sides.push(self.coordinate(point, axis, comparison, &side).ok_or(Reason::Form)?);
            }
        }
        Ok(Filter::All(sides))
    }

    /// Compares one coordinate of a geometry column, or of a point that is made of two columns.
    pub fn coordinate(
        &self,
        point: &Expr,
        axis: usize,
        comparison: Comparison,
        value: &Constant,
    ) -> Option<Filter> {
        let (point, value) = (unwrapped(point).0, Constant::Number(value.number()?));
        if let Some(path) = syntax::column(point) {
            let test = Filter::Test(Operand::Axis(path, axis), comparison, value);
            return self.spend(test.bytes()).ok().map(|()| test);
        }
        let (_, coordinates) = syntax::call(point).filter(|(name, _)| is_point_maker(name))?;
        self.solve(coordinates.get(axis)?, comparison, value).ok()
    }

    fn float(&self, expr: &Expr) -> Result<f64, Reason> {
        self.evaluate(expr)?.number().map(Number::value).ok_or(Reason::Form)
    }

    /// The box round a constant shape.
    fn extent(&self, shape: &Expr, depth: usize) -> Result<Extent, Reason> {
        let shape = unwrapped(shape).0;
        let inner = |shape| self.extent(shape, depth + 1);
        let corner = |x, y| Ok(Extent::of_point([self.float(x)?, self.float(y)?]));
        let Some((name, arguments)) = syntax::call(shape).filter(|_| depth < DEEPEST) else {
            let written = match shape {
                Expr::TypedString(typed) => typed.value.clone().into_string().unwrap_or_default(),
                _ => self.text(shape)?,
            };
            self.spend(written.len())?;
            return Extent::parse(&written).ok_or(Reason::Form);
        };
        match (name.as_str(), &arguments[..]) {
            (name, [x, y, ..]) if is_point_maker(name) => corner(x, y),
            ("st_makeenvelope" | "st_polygonfromenvelope", [left, bottom, right, top, ..]) => {
                Ok(corner(left, bottom)?.with(corner(right, top)?))
            }
            ("st_makebox2d" | "st_makeline" | "box", [one, other]) => {
                Ok(inner(one)?.with(inner(other)?))
            }
            ("st_envelope" | "box2d", [shape]) => inner(shape),
            ("st_expand" | "st_buffer" | "circle", [shape, reach]) => {
                inner(shape)?.grown(self.float(reach)?, unwrapped(shape).1).ok_or(Reason::Form)
            }
            (name, [written, ..]) if is_reader(name) => inner(written),
            _ => Err(Reason::Form),
        }
    }
}

/// Whether it is one of `ST_GeomFromText`, `ST_GeogFromWKB` and their kin.
fn is_reader(name: &str) -> bool {
    let forms = ["fromtext", "fromewkt", "fromwkt", "fromwkb", "fromewkb", "fromgeojson"];
    name.starts_with("st_") && forms.iter().any(|form| name.ends_with(form))
}
