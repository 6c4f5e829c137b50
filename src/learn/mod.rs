//! Learning a curve: the cost model, the searches, and the guards against fitting noise.

mod cost;
mod exact;
mod mcts;
mod options;
mod pattern;
mod problem;
mod search;
#[cfg(test)]
mod tests;
mod workload;

pub use options::{Cost, Learner, Training};
pub(crate) use problem::{Part, Problem};
pub(crate) use search::c_pattern;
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
        let whole = self.space().grid().whole();
        training.check(self.space().grid())?;
        let problem = Problem::new(self.space(), sample, rows, queries, training);
        let (trial, full) =
            rayon::join(|| problem.fit(whole, Part::Fitted), || problem.fit(whole, Part::All));
        let (trial, full) = (trial?, full?);
        let [cost_before, trial_cost, full_cost] =
            [self.tree(), &trial, &full].map(|tree| problem.cost(tree, Part::HeldOut));

        // The trial shows that learning pays; the tree that saw every query is then the better one.
        let tree = match trial_cost < cost_before {
            true if full_cost < cost_before => full,
            true => trial,
            false => self.tree().clone(),
        };
        let curve = Curve::new(self.space().clone(), tree).fitted_to(sample);
        Ok(Trained { curve, cost_before, cost_after: trial_cost.min(cost_before) })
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
