//! How much evidence some queries are, when many are near copies of each other.
//!
//! A person sets a filter, nudges it fifty times, and leaves. Those queries say little about the
//! next person's, however many they are.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::price::OPEN;
use crate::space::{DimSet, Sides};

/// A query is compared with the new ones among this many before it, so a filter that is moved far
/// in small steps is new again now and then. The order within an epoch is not known.
const NEIGHBOURS: usize = 64;
/// The share of new queries is taken over this many. So many copies count for one query, so a
/// load that only repeats itself proves itself in the end.
const STRETCH: usize = 200;

/// Independent queries in a hot spot are often alike by chance. At least this share of them is new.
const INDEPENDENT: f64 = 0.6;

/// The least and the greatest value that a query asks for, in each column.
pub(crate) type Ranges = Vec<[f64; 2]>;

/// The latest queries, and whether each was new.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Copies {
    latest: VecDeque<Option<Ranges>>,
    were_new: VecDeque<bool>,
}

impl Copies {
    /// What the next query counts for, where an independent one counts for 1.
    ///
    /// A near copy counts for next to nothing. Where most queries are copies, the others are the same
    /// people's too, so a new one counts for less the rarer new ones are.
    pub fn weigh(&mut self, query: Ranges) -> f64 {
        let is_near = |other: &Ranges| query.iter().zip(other).all(|(a, b)| is_alike(*a, *b));
        let is_new = !self.latest.iter().rev().flatten().any(is_near);
        self.latest.drain(..(self.latest.len() + 1).saturating_sub(NEIGHBOURS));
        self.were_new.drain(..(self.were_new.len() + 1).saturating_sub(STRETCH));
        self.latest.push_back(is_new.then_some(query));
        self.were_new.push_back(is_new);
        let new = if is_new { self.were_new.iter().filter(|it| **it).count() } else { 0 };
        let share = new as f64 / self.were_new.len() as f64;
        // The mean is the cube of the share against that of independent queries, and at most 1.
        (share.powi(2) / INDEPENDENT.powi(3)).min(1.0 / share).max(1.0 / STRETCH as f64)
    }
}

/// Whether two ranges share at least half of what they cover together.
fn is_alike(one: [f64; 2], other: [f64; 2]) -> bool {
    let shared = one[1].min(other[1]) - one[0].max(other[0]);
    let covered = one[1].max(other[1]) - one[0].min(other[0]);
    one == other || covered.is_finite() && 2.0 * shared >= covered
}

/// A query's ranges. Those that move with a `rising` dimension are left open.
pub(crate) fn ranges(query: &Sides, dims: usize, rising: DimSet) -> Ranges {
    let range = |dim: usize| if rising.has(dim) { OPEN } else { [query.min[dim], query.max[dim]] };
    (0..dims).map(range).collect()
}

/// What one of these queries counts for on average. They are given in order.
pub(crate) fn novelty(queries: impl ExactSizeIterator<Item = Ranges>) -> f64 {
    let (count, mut copies) = (queries.len().max(1), Copies::default());
    (queries.map(|query| copies.weigh(query)).sum::<f64>() / count as f64).min(1.0)
}

/// The mean of what queries of this `novelty` and mean `cost` gain, and its standard error.
///
/// Copies of one query all gain alike, and the next person may differ by half of the cost. So the error
/// has a part that only independent queries bring down.
pub(crate) fn gain_and_error(gains: &[f64], cost: f64, novelty: f64) -> (f64, f64) {
    let (mean, error) = super::mean_and_error(gains);
    let (count, independent) = (gains.len() as f64, novelty * gains.len() as f64);
    let unseen = mean.abs().max(cost / 2.0) / (independent + 1.0);
    (mean, (error * (count / independent.max(1.0)).sqrt()).hypot(unseen))
}

/// The same when the costs of the queries go from these to those.
pub(crate) fn saving(before: &[f64], after: &[f64], novelty: f64) -> (f64, f64) {
    let gains = Vec::from_iter(before.iter().zip(after).map(|(before, after)| before - after));
    gain_and_error(&gains, super::mean_and_error(before).0, novelty)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn nudged_filters_count_for_little_and_independent_ones_in_full() {
        let rng = &mut crate::testing::rng(1);
        let mut corner = || [(); 2].map(|()| rng.random_range(0.0..1000.0));
        let square = |at: [f64; 2], by: f64| at.map(|at| [at + by, at + by + 20.0]).to_vec();
        let apart = Vec::from_iter((0..1000).map(|_| square(corner(), 0.0)));
        let visits = Vec::from_iter((0..20).map(|_| corner()));
        let nudged =
            Vec::from_iter((0..1000).map(|n| square(visits[n / 50], (n % 50) as f64 / 20.0)));
        let [apart, nudged] = [apart, nudged].map(|all| novelty(all.into_iter()));
        assert!(apart > 0.95 && 1000.0 * nudged < 20.0, "{apart} {nudged}");

        // The same gain on every query is proof only if they differ, or go on for long.
        let is_proof = |count: usize, novelty: f64| {
            let (gain, error) = gain_and_error(&vec![5.0; count], 10.0, novelty);
            gain > 2.0 * error
        };
        assert!(is_proof(50, apart) && !is_proof(50, nudged) && is_proof(1000, nudged));
    }
}
