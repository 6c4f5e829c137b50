//! A curve measured beside Z-order, Hilbert and other baselines.

mod headline;
mod hilbert;
mod measure;
mod svg;

use anyhow::{Result, ensure};
use serde::Serialize;

use headline::Headline;
use measure::{Bench, Costs, Order};

use super::gather::Gathered;
use super::{Control, Input, Learning};
use crate::curve::Tree;
use crate::failure::usage;
use crate::learn::{self, Part, Problem};
use crate::run::runtime::Start;
use crate::space::Sides;
use crate::space::scale::Scale;
use crate::{Cell, Curve, Dimension, Learner, Space, Training};

/// Of more than this, a sample is measured.
const VALUES: usize = 1 << 22;
const QUERIES: usize = 4096;
/// The points that the best single pattern, and the optimum, are fitted to.
const FITTED: [usize; 2] = [16_384, 65_536];

pub struct Eval {
    pub input: Input,
    pub curve: Curve,
    pub learning: Learning,
    /// The most that a reader fetches for a query.
    pub ranges: u32,
    /// Whether to compute the best possible tree.
    pub optimum: bool,
    /// If a picture is wanted, the two dimensions to draw, or none for the first two.
    pub drawn: Option<Vec<String>>,
}

#[derive(Serialize)]
pub struct Evaluation {
    points: u64,
    queries: u64,
    pub page_rows: u32,
    pub ranges: u32,
    pub rows_matched: f64,
    /// The share of the points beyond the end of a scale.
    saturated: f64,
    /// The curve first, then the baselines.
    pub curves: Vec<Costs>,
    pub optimum: Option<Optimum>,
    pub best_simple: Option<Headline>,
    #[serde(skip)]
    pub svg: Option<String>,
}

/// The least cost of any tree of a depth on these very queries, and the curve's, in rows.
#[derive(Serialize)]
pub struct Optimum {
    pub depth: u32,
    cost: f64,
    curve_cost: f64,
    pub ratio: f64,
}

impl Eval {
    pub fn run(&self, control: &Control) -> Result<Evaluation> {
        let (curve, training) = (&self.curve, self.learning.training(None));
        let space = curve.space();
        training.check(space.grid())?;
        let drawn = self.drawn.as_deref().map(|names| drawn_dims(names, space)).transpose()?;
        let layout = self.input.layout(&Start::From(curve.clone()), false)?;
        let most = [VALUES / layout.dims.len().clamp(2, 4), QUERIES];
        let gathered = Gathered::read(&self.input, &layout, most, control)?;
        control.info(&gathered.read.to_string());
        ensure!(
            gathered.points.len() > 0,
            "the inputs hold no points\n  hint: name a file of points beside the queries"
        );
        ensure!(
            gathered.read.queries > 0,
            "the inputs hold no queries\n  hint: give --workload, or a file with columns such as {0}_min and {0}_max",
            layout.dims[0]
        );
        let saturated = gathered.saturated(space);
        control.warn_of_saturation(saturated, gathered.live);

        let _stage = control.stage("measuring");
        let points: Vec<&[f64]> = gathered.points.rows().collect();
        let (mut cells, queries) = (gathered.cells(space), gathered.queries(space)?);
        cells.sort_unstable();
        let scale = gathered.live as f64 / points.len() as f64;
        let z_order = Curve::z_order(space.clone());
        let sides = |((min, max, k), query): ((&[f64], &[f64], Option<u32>), _)| match k {
            None => Sides::new(min, max, None),
            Some(_) => {
                let rect = learn::rect_of(query, &z_order, &cells, scale);
                Sides::new(&space.values(rect.min), &space.values(rect.max), None)
            }
        };
        let boxes: Vec<Sides> = gathered.boxes().zip(queries.iter().copied()).map(sides).collect();

        let [few, more] = FITTED.map(|most| learn::thin(&cells, most));
        let pattern =
            curve.best_pattern(&few, gathered.live, &queries, &training)?.fitted_to(&more);
        let mut orders = vec![("curve", Order::Monotone(curve.clone()))];
        orders.extend(baselines(space, &points)?);
        orders.push(("best single pattern", Order::Monotone(pattern)));
        let stream = headline::Stream::of(&gathered, space, &boxes);
        let along_time = stream.iter().flat_map(|stream| stream.layouts(curve));
        orders.extend(along_time.map(|(name, curve)| {
            (name, Order::Monotone(curve.fitted_to(&sample_on(curve.space(), &points))))
        }));
        let page = (f64::from(training.page_rows) / scale).round().max(1.0) as usize;
        let (curves, rows_matched) =
            Bench { points: &points, queries: &boxes, scale, page, ranges: self.ranges as usize }
                .measure(&orders);

        let exact = Training { learner: Learner::Exact, ..training.clone() };
        let optimum = (self.optimum && exact.check(space.grid()).is_ok()).then(|| {
            let problem = Problem::new(space, &more, gathered.live, &queries, &exact);
            let [cost, curve_cost] =
                [&problem.optimum()?, curve.tree()].map(|tree| problem.cost(tree, Part::All));
            Some(Optimum {
                depth: exact.depth_on(space.grid()),
                cost,
                curve_cost,
                ratio: if cost > 0.0 { curve_cost / cost } else { 1.0 },
            })
        });
        Ok(Evaluation {
            points: gathered.live,
            queries: gathered.read.queries,
            page_rows: training.page_rows,
            ranges: self.ranges,
            rows_matched,
            saturated: saturated as f64 / gathered.live as f64,
            best_simple: stream
                .and_then(|stream| stream.headline(curve))
                .or_else(|| Headline::of_table(&curves)),
            curves,
            optimum: optimum.flatten(),
            svg: drawn.map(|dims| svg::draw(curve, dims, &points, &boxes)),
        })
    }
}

fn drawn_dims(names: &[String], space: &Space) -> Result<[usize; 2]> {
    let find = |name: &String| {
        space
            .dimensions()
            .iter()
            .position(|dimension| dimension.name().to_lowercase() == name.to_lowercase())
    };
    match names.iter().map(find).collect::<Vec<Option<usize>>>()[..] {
        [] if space.dimensions().len() > 1 => Ok([0, 1]),
        [Some(across), Some(up)] if across != up => Ok([across, up]),
        _ => Err(usage(
            "--svg draws two different dimensions of the curve, which --svg-dims can name",
        )),
    }
}

/// The fixed curves. They use the curve's own linear scales, or else the extent of the points.
fn baselines(space: &Space, points: &[&[f64]]) -> Result<[(&'static str, Order); 4]> {
    let (mut linear, mut ranked) = (Vec::new(), Vec::new());
    // Whatever bits the curve has learned, a fixed one gives each dimension as many.
    let bits = space.grid().key_bits() / space.grid().dims as u32;
    let last = (1_u64 << bits) - 1;
    for (dim, dimension) in space.dimensions().iter().enumerate() {
        let mut values: Vec<f64> =
            points.iter().map(|point| point[dim]).filter(|value| value.abs() < 1e300).collect();
        values.extend(values.is_empty().then_some(0.0));
        values.sort_unstable_by(f64::total_cmp);
        let (min, max) = (values[0], values[values.len() - 1].max(values[0].next_up()));
        linear.push(if dimension.is_linear() {
            dimension.clone()
        } else {
            Dimension::linear(dimension.name(), min, max)
        });
        let knot = |value: f64| {
            let rank = values.partition_point(|other| *other < value) as f64 / values.len() as f64;
            (value, ((rank * last as f64) as u64).min(last))
        };
        let mut knots: Vec<(f64, u64)> =
            learn::thin(&values, 4096).into_iter().chain([max]).map(knot).collect();
        knots.dedup_by_key(|knot| knot.0);
        ranked.push(Dimension::with_scale(dimension.name(), Scale::Knots(knots)));
    }
    let (linear, ranked) = (Space::new(linear, bits)?, Space::new(ranked, bits)?);
    let columns =
        Tree::pattern(linear.grid(), linear.grid().whole(), &learn::c_pattern(linear.grid(), 0));
    // The baselines plan their ranges with the same knowledge of the points as a trained curve.
    let fitted = |curve: Curve| Order::Monotone(curve.fitted_to(&sample_on(curve.space(), points)));
    Ok([
        ("Z-order", fitted(Curve::z_order(linear.clone()))),
        ("Z-order on ranks", fitted(Curve::z_order(ranked))),
        ("C-curve", fitted(Curve::new(linear.clone(), columns))),
        ("Hilbert", Order::Hilbert(linear)),
    ])
}

fn sample_on(space: &Space, points: &[&[f64]]) -> Vec<Cell> {
    learn::thin(points, FITTED[1]).into_iter().map(|point| space.locate(point)).collect()
}
