//! How a curve is to be learned, where the call knows best what was not said.

use crate::{Cost, Learner, Training};

/// The settings of [`Training`]. A cost and a page size that are not given are chosen by the call.
///
/// ```
/// use bmtree::{Cost, Learner, api::Learning};
///
/// let quick = Learning::default().learner(Learner::Greedy).cost(Cost::Range);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Learning {
    training: Training,
    pub(super) cost: Option<Cost>,
    pub(super) page_size: Option<u32>,
}

impl Learning {
    setters! {
        /// How to search for a tree.
        learner(learner: Learner) => training.learner = learner;
        /// What to minimise. It should match how the store reads.
        cost(cost: impl Into<Option<Cost>>) => cost = cost.into();
        /// The rows in one page of the store.
        page_size(rows: impl Into<Option<u32>>) => page_size = rows.into();
        /// A region with at most 2^-depth of the points is left in Z-order.
        depth(depth: impl Into<Option<u32>>) => training.depth = depth.into();
        /// The trial runs of the search before its first choice.
        rollouts(rollouts: impl Into<Option<u32>>) => training.rollouts = rollouts.into();
        /// The weight of a nearest-neighbour query, where a box has 1.
        knn_weight(weight: f64) => training.nearest_weight = weight;
        /// The seed of all random choices.
        seed(seed: u64) => training.seed = seed;
    }

    /// `file_rows` is for a store that skips files, or row groups, of so many rows.
    pub(super) fn training(&self, file_rows: Option<u32>) -> Training {
        let usual = self.training.clone();
        Training {
            cost: self.cost.or(file_rows.map(|_| Cost::Files)).unwrap_or(usual.cost),
            page_rows: self.page_size.or(file_rows).unwrap_or(usual.page_rows),
            ..usual
        }
    }
}
