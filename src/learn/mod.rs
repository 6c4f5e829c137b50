//! Learning a curve: the cost model, the searches, and the guards against fitting noise.

mod ahead;
#[cfg(test)]
mod ahead_tests;
mod copies;
mod cost;
mod exact;
mod exact_limit;
mod from_values;
mod mcts;
pub(crate) mod mending;
mod observed;
mod options;
mod pattern;
mod problem;
mod resolution;
mod sample;
mod scales;
mod search;
mod simple;
mod table;
#[cfg(test)]
mod tests;
mod workload;

pub(crate) use ahead::Rise;
pub(crate) use copies::{Copies, gain_and_error, novelty, ranges, saving};
pub(crate) use from_values::leader;
pub(crate) use observed::{Observed, thin};
pub use options::{Cost, Learner, Training};
pub(crate) use problem::{Part, Problem};
pub(crate) use scales::{best_space, planned};
pub(crate) use search::c_pattern;
pub(crate) use simple::Plain;
pub(crate) use workload::rect_of;

use crate::{Cell, Curve, Error, Query};

/// The result of [`Curve::train`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trained {
    /// The learned curve, or the starting one if nothing better was found.
    pub curve: Curve,
    /// The mean cost of a validation query under the starting curve, in rows.
    pub cost_before: f64,
    /// The same under the tree that was fitted without those queries. Never above `cost_before`.
    pub cost_after: f64,
}

impl Curve {
    /// Learns a curve over the same space, on rayon's threads. The same arguments give the same
    /// curve, in whatever order the cells and queries come.
    ///
    /// `sample` is an even sample of a store of `rows` rows. Time grows with it, and 100,000 cells
    /// are plenty. A quarter of the queries is held out, and this curve is kept unless the new one
    /// is better on those.
    ///
    /// ```
    /// use bmtree::{Curve, Dimension, Space, Training};
    ///
    /// let space = Space::new(["x", "y"].map(|name| Dimension::linear(name, 0.0, 100.0)), 16)?;
    /// let grid = (0..10_000).map(|n| space.cell(&[f64::from(n % 100), f64::from(n / 100)]));
    /// let cells = grid.collect::<Result<Vec<_>, _>>()?;
    /// let stripes = (0..90).map(f64::from).map(|y| space.query(&[0.0, y], &[100.0, y + 2.0]));
    /// let queries = stripes.collect::<Result<Vec<_>, _>>()?;
    ///
    /// let trained = Curve::z_order(space).train(&cells, 10_000, &queries, &Training::default())?;
    /// assert!(trained.cost_after < trained.cost_before / 2.0);
    /// # Ok::<(), bmtree::Error>(())
    /// ```
    pub fn train(
        &self,
        sample: &[Cell],
        rows: u64,
        queries: &[Query],
        training: &Training,
    ) -> Result<Trained, Error> {
        training.check(self.space().grid())?;
        self.trained_on(&Problem::new(self.space(), sample, rows, queries, training), sample)
    }

    /// The same for queries in the order in which they came: the latest quarter is held out.
    pub(crate) fn train_in_order(
        &self,
        sample: &[Cell],
        rows: u64,
        queries: &[Query],
        training: &Training,
    ) -> Result<Trained, Error> {
        self.trained_on(&Problem::ordered(self.space(), sample, rows, queries, training), sample)
    }

    fn trained_on(&self, problem: &Problem, sample: &[Cell]) -> Result<Trained, Error> {
        let cost_before = problem.cost(self.tree(), Part::HeldOut);
        let (tree, cost_after) =
            problem.learn(cost_before)?.unwrap_or_else(|| (self.tree().clone(), cost_before));
        let curve = Curve::new(self.space().clone(), tree).fitted_to(sample);
        Ok(Trained { curve, cost_before, cost_after })
    }

    /// The best curve over this space that has one pattern everywhere, which is the family that
    /// QUILTS chooses from. It is a baseline, found by beam search and not validated.
    pub fn best_pattern(
        &self,
        sample: &[Cell],
        rows: u64,
        queries: &[Query],
        training: &Training,
    ) -> Result<Curve, Error> {
        training.check(self.space().grid())?;
        let problem = Problem::new(self.space(), sample, rows, queries, training);
        Ok(Curve::new(self.space().clone(), problem.best_pattern()))
    }
}

/// The mean of some values, and its standard error.
pub(crate) fn mean_and_error(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count.max(1.0);
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    (mean, (squares / (count * (count - 1.0)).max(1.0)).sqrt())
}
