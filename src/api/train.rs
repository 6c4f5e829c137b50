//! Learning a curve once, from all of an input.

use std::time::{Duration, Instant};

use super::gather::Gathered;
use super::{Control, Counts, Dims, Failure, FailureKind, Input, Learning, advise};
use crate::run::runtime::Start;
use crate::{Curve, Trained};

/// The most points and queries to train on.
const POINTS: usize = 131_072;
const QUERIES: usize = 8192;
/// The queries drawn from the data when there are none.
const DRAWN: usize = 2000;

/// Learns a curve from points and queries, as `bmtree train` does. See the [examples](super#train).
#[derive(Clone)]
pub struct Train {
    input: Input,
    dims: Dims,
    learning: Learning,
    queries_from_data: bool,
}

/// What [`Train`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Learned {
    /// The learned curve, or the starting one if nothing beat it.
    pub curve: Curve,
    /// The leaves of its tree.
    pub pieces: u64,
    /// The mean cost of a held-out query under the starting curve, in rows.
    pub cost_before: f64,
    /// The same under the learned one.
    pub cost_after: f64,
    /// What the input held.
    pub read: Counts,
    /// How long the search took.
    pub took: Duration,
}

impl Train {
    /// A sample of the input is learned from, so memory does not grow with it.
    pub fn new(input: impl Into<Input>, dims: Dims) -> Self {
        Self { input: input.into(), dims, learning: Learning::default(), queries_from_data: false }
    }

    setters! {
        /// How to learn.
        learning(learning: Learning) => learning = learning;
        /// Draws the queries from the points, even if the input has some.
        queries_from_data(is_so: bool) => queries_from_data = is_so;
    }

    /// Reads the input, and learns.
    pub fn run(mut self, control: &Control) -> Result<Learned, Failure> {
        let advice =
            advise::settle_auto(&mut self.dims, &mut self.input, Default::default(), control)?;
        let is_open = self.learning.cost.is_none() && self.learning.page_size.is_none();
        if let Some(rows) = advice.map(|advice| advice.row_group_rows).filter(|_| is_open) {
            self.learning = self.learning.cost(crate::Cost::Files).page_size(rows.try_into().ok());
            control.note(&format!(
                "the advice is for --cost files --page-size {rows}, so those are used"
            ));
        }
        let ((start, space), training) =
            (self.dims.start()?, self.dims.training(self.learning.training(None)));
        training.check(space.grid())?;
        let layout = self.input.layout(&start, false)?;
        let gathered = Gathered::read(&self.input, &layout, [POINTS, QUERIES], control)?;
        control.info(&gathered.read.to_string());
        FailureKind::TooLittle.unless(
            gathered.points.len() > 0,
            "the inputs hold no points to learn from\n  hint: name a file of points beside the queries",
        )?;
        FailureKind::TooLittle.unless(
            gathered.read.queries > 0 || self.queries_from_data || self.input.workload.is_empty(),
            "the workload gives no queries to learn from\n  \
             hint: mend that, or give --queries-from-data to draw some from the points",
        )?;

        let start = match start {
            Start::From(curve) => curve,
            Start::ZOrder(outline) => {
                let values = |dim: usize| gathered.points.rows().map(move |point| point[dim]);
                Curve::z_order(
                    outline.of(&gathered.columns).space(gathered.read.timestamps, values)?,
                )
            }
        };
        let space = start.space();
        control.warn_of_saturation(gathered.saturated(space), gathered.live);
        let is_drawn = gathered.read.queries == 0 || self.queries_from_data;
        if is_drawn {
            let why = if self.queries_from_data { "as asked" } else { "there are no queries, so" };
            control.note(&format!("{why} {DRAWN} queries are drawn from the data"));
        }

        let (began, _stage) = (Instant::now(), control.stage("training"));
        // Boxes that are drawn on the scales say nothing of them, and those of a given curve stay.
        let trained = if is_drawn || self.dims.curve.is_some() {
            let cells = gathered.cells(space);
            let queries = match is_drawn {
                true => space.queries_around(&cells, DRAWN, training.seed),
                false => gathered.queries(space)?,
            };
            start.train_in_order(&cells, gathered.live, &queries, &training)
        } else {
            let (points, queries) = gathered.values(space)?;
            start.train_values(&points, gathered.live, &queries, &training)
        };
        let Trained { curve, cost_before, cost_after } = trained?;
        control.check()?;
        let (pieces, read) = (curve.tree().leaves() as u64, gathered.read);
        Ok(Learned { curve, pieces, cost_before, cost_after, read, took: began.elapsed() })
    }
}
