//! `bmtree eval`

mod headline;
mod hilbert;
mod measure;
mod svg;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use serde::Serialize;

use headline::Headline;
use measure::{Bench, Costs, Order, Sides};

use super::args::{self, CostArgs, RowArgs};
use super::gather::Gathered;
use super::terminal::{self, Progress};
use super::{train, usage};
use crate::curve::Tree;
use crate::learn::{self, Part, Problem};
use crate::run::runtime::Start;
use crate::space::scale::Scale;
use crate::{Cell, Curve, Dimension, Learner, Space, Training};

/// Of more than this, a sample is measured.
const VALUES: usize = 1 << 22;
const QUERIES: usize = 4096;
/// The points that the best single pattern, and the optimum, are fitted to.
const FITTED: [usize; 2] = [16_384, 65_536];

#[derive(Args)]
#[command(after_help = "\
Examples:
  bmtree eval points.csv test-queries.csv --curve curve.json
  bmtree eval points.csv test-queries.csv --curve curve.json --cost range --json --svg curve.svg")]
pub struct Eval {
    /// The curve file
    #[arg(long, value_name = "CURVE")]
    curve: PathBuf,

    /// Print JSON for programs
    #[arg(long)]
    json: bool,

    /// Also measure a reader that fetches up to this many key ranges for a query
    #[arg(long, value_name = "K", default_value_t = 16, value_parser = clap::value_parser!(u32).range(1..))]
    ranges: u32,

    /// Do not compute the best possible tree, which takes seconds in many dimensions
    #[arg(long)]
    no_optimum: bool,

    /// Draw the curve's pieces over the points and queries
    #[arg(long, value_name = "FILE.svg")]
    svg: Option<PathBuf>,

    /// The two dimensions to draw [default: the first two]
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "svg")]
    svg_dims: Vec<String>,

    #[command(flatten)]
    cost: CostArgs,
    #[command(flatten)]
    rows: RowArgs,
}

#[derive(Serialize)]
struct Evaluation {
    points: u64,
    queries: u64,
    page_rows: u32,
    ranges: u32,
    rows_matched: f64,
    /// The share of the points beyond the end of a scale.
    saturated: f64,
    /// The curve first, then the baselines.
    curves: Vec<Costs>,
    optimum: Option<Optimum>,
    best_simple: Option<Headline>,
}

/// The least `--cost` of any tree of a depth on these very queries, and the curve's, in rows.
#[derive(Serialize)]
struct Optimum {
    depth: u32,
    cost: f64,
    curve_cost: f64,
    ratio: f64,
}

impl Eval {
    pub fn execute(self) -> Result<()> {
        let (curve, training) = (args::read_curve(&self.curve)?, self.cost.training());

        let space = curve.space();
        training.check(space.grid()).map_err(args::refusal)?;
        let drawn = self.drawn_dims(space)?;
        self.rows.spare(Some(&self.curve), self.svg.as_deref(), "--svg")?;
        let layout = self.rows.layout(&Start::From(curve.clone()), false)?;
        let gathered =
            Gathered::read(&self.rows, &layout, VALUES / layout.dims.len().clamp(2, 4), QUERIES)?;
        terminal::say(&gathered.read.to_string());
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
        terminal::warn_of_saturation(saturated, gathered.live);

        let progress = Progress::start("measuring", Default::default());
        let points: Vec<&[f64]> = gathered.points.rows().collect();
        let (mut cells, queries) = (gathered.cells(space), gathered.queries(space)?);
        cells.sort_unstable();
        let scale = gathered.live as f64 / points.len() as f64;
        let z_order = Curve::z_order(space.clone());
        let sides = |((min, max, k), query): ((&[f64], &[f64], Option<u32>), _)| match k {
            None => (min.to_vec(), max.to_vec()),
            Some(_) => {
                let rect = learn::rect_of(query, &z_order, &cells, scale);
                (space.values(rect.min), space.values(rect.max))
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
        let along_time = stream.iter().flat_map(|stream| stream.layouts(&curve));
        orders.extend(along_time.map(|(name, curve)| {
            (name, Order::Monotone(curve.fitted_to(&sample_on(curve.space(), &points))))
        }));
        let page = (f64::from(training.page_rows) / scale).round().max(1.0) as usize;
        let (curves, rows_matched) =
            Bench { points: &points, queries: &boxes, scale, page, ranges: self.ranges as usize }
                .measure(&orders);

        let exact = Training { learner: Learner::Exact, ..training.clone() };
        let optimum = (!self.no_optimum && exact.check(space.grid()).is_ok()).then(|| {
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
        drop(progress);

        if let Some(path) = &self.svg {
            train::save(path, &svg::draw(&curve, drawn, &points, &boxes))?;
        }
        let evaluation = Evaluation {
            points: gathered.live,
            queries: gathered.read.queries,
            page_rows: training.page_rows,
            ranges: self.ranges,
            rows_matched,
            saturated: saturated as f64 / gathered.live as f64,
            best_simple: stream
                .and_then(|stream| stream.headline(&curve))
                .or_else(|| Headline::of_table(&curves)),
            curves,
            optimum: optimum.flatten(),
        };
        let text = if self.json { serde_json::to_string(&evaluation)? } else { evaluation.table() };
        Ok(writeln!(std::io::stdout(), "{text}")?)
    }

    fn drawn_dims(&self, space: &Space) -> Result<[usize; 2]> {
        let find = |name: &String| {
            space
                .dimensions()
                .iter()
                .position(|dimension| dimension.name().to_lowercase() == name.to_lowercase())
        };
        match self.svg_dims.iter().map(find).collect::<Vec<Option<usize>>>()[..] {
            [] if self.svg.is_none() || space.dimensions().len() > 1 => Ok([0, 1]),
            [Some(across), Some(up)] if across != up => Ok([across, up]),
            _ => Err(usage(
                "--svg draws two different dimensions of the curve, which --svg-dims can name",
            )),
        }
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

impl Evaluation {
    fn table(&self) -> String {
        use terminal::rows;
        let line = |name: &str, [a, b, c, d, e]: [&str; 5]| {
            format!("{name:<20}{a:>14}{b:>12}{c:>14}{d:>15}{e:>14}\n")
        };
        let mut text = line(
            "mean for a query",
            [
                "rows scanned",
                "of Z-order",
                &format!("in {} ranges", self.ranges),
                "pages touched",
                "by min/max",
            ],
        );
        let z_order = self.curves[1].rows_scanned.max(f64::MIN_POSITIVE);
        for costs in &self.curves {
            let (ratio, ranges) = (
                format!("{:.3}", costs.rows_scanned / z_order),
                costs.rows_in_ranges.map_or("-".to_owned(), rows),
            );
            text += &line(
                costs.name,
                [
                    &rows(costs.rows_scanned),
                    &ratio,
                    &ranges,
                    &rows(costs.pages_touched),
                    &rows(costs.pages_by_min_max),
                ],
            );
        }
        text += &format!(
            "\nOn average, {} rows matched a query; a page is {} rows.\n",
            rows(self.rows_matched),
            self.page_rows
        );
        text += "Hilbert's rows run from the first match to the last. The best single pattern takes the bits\nof a key in one order everywhere, and is fitted to these queries.";
        if let Some(Optimum { depth, ratio, .. }) = self.optimum {
            text += &format!(
                "\nThe curve costs {ratio:.3} times the optimum: the best tree of depth {depth} for these very queries."
            );
        }
        if let Some(headline) = &self.best_simple {
            text += &format!("\n\n{headline}");
        }
        text
    }
}
