//! The updates of one time, sorted by cell, in flat columns.
//!
//! Differential's own batches keep offsets, times and differences for every key. Here nearly every
//! cell has one record, added once, so a layer is little more than its records, and merging two is
//! one pass without a branch to mispredict.

use std::hint::select_unpredictable;

use differential_dataflow::ExchangeData;

use crate::curve::{Node, Tree};
use crate::price::gallop;
use crate::space::Grid;
use crate::{Cell, Key, Rect};

/// Cells outside a box that are stepped over before it is worth working out where to seek.
const PATIENCE: usize = 32;

/// Records in any order, each with the copies that came or went.
pub(super) type Updates<V> = Vec<((Cell, V), isize)>;

pub(super) struct Layer<V> {
    pub time: u64,
    /// In order. A merged layer may hold a record twice.
    pub records: Vec<(Cell, V)>,
    /// The copies of each record that came or went. Empty if all are 1.
    diffs: Vec<isize>,
    /// How many of its records went.
    pub gone: usize,
}

impl<V: ExchangeData> Layer<V> {
    pub fn with_capacity(time: u64, capacity: usize) -> Self {
        Self { time, records: Vec::with_capacity(capacity), diffs: Vec::new(), gone: 0 }
    }

    /// Each record once, with the sum of its differences, unless that is zero.
    pub fn of(time: u64, mut updates: Updates<V>) -> Self {
        // Comparing cells alone is quicker, and few are equal.
        updates.sort_unstable_by_key(|update| update.0.0);
        for same in updates.chunk_by_mut(|a, b| a.0.0 == b.0.0).filter(|same| same.len() > 1) {
            same.sort_unstable();
        }
        let mut layer = Self::with_capacity(time, updates.len());
        layer.diffs.reserve(updates.len());
        updates.into_iter().for_each(|(record, diff)| layer.push(record, diff));
        layer.shrink();
        layer
    }

    #[inline]
    pub fn diff(&self, index: usize) -> isize {
        self.diffs.get(index).copied().unwrap_or(1)
    }

    pub fn only_adds(&self) -> bool {
        self.diffs.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&(Cell, V), isize)> {
        self.records.iter().enumerate().map(|(index, record)| (record, self.diff(index)))
    }

    /// Adds a record that is no less than the last. No difference may be missing.
    #[inline]
    fn push(&mut self, record: (Cell, V), mut diff: isize) {
        if self.records.pop_if(|last| *last == record).is_some() {
            let before = self.diffs.pop().unwrap_or(1);
            (diff, self.gone) = (diff + before, self.gone - usize::from(before < 0));
        }
        if diff != 0 {
            self.records.push(record);
            self.diffs.push(diff);
            self.gone += usize::from(diff < 0);
        }
    }

    /// Goes on merging two layers into this one from `at`, for up to `fuel` records. Gives the
    /// number that it took, which is zero only at the end.
    pub fn merge(&mut self, [a, b]: [&Self; 2], at: &mut [usize; 2], fuel: usize) -> usize {
        let ([mut i, mut j], left, right) = (*at, &a.records[..], &b.records[..]);
        let rest = [left.len() - i, right.len() - j];
        // Within this many steps, neither side can run out unless it has already.
        let count = rest.into_iter().filter(|rest| *rest > 0).min().unwrap_or(0).min(fuel);
        let is_less = |b: &(Cell, V), a: &(Cell, V)| (b.0 < a.0) | (b.0 == a.0 && b.1 < a.1);
        if !(a.only_adds() && b.only_adds()) {
            self.diffs.reserve_exact(self.records.capacity() - self.diffs.len());
            for _ in 0..count {
                let second = i == left.len() || right.get(j).is_some_and(|b| is_less(b, &left[i]));
                let (from, index) = select_unpredictable(second, (b, j), (a, i));
                (i, j) = (i + usize::from(!second), j + usize::from(second));
                self.push(from.records[index].clone(), from.diff(index));
            }
        } else if rest.contains(&0) {
            let (from, at) = if rest[0] > 0 { (left, &mut i) } else { (right, &mut j) };
            self.records.extend_from_slice(&from[*at..][..count]);
            *at += count;
        } else {
            self.records.extend((0..count).map(|_| {
                let (a, b) = (&left[i], &right[j]);
                let second = is_less(b, a);
                (i, j) = (i + usize::from(!second), j + usize::from(second));
                select_unpredictable(second, b, a).clone()
            }));
        }
        *at = [i, j];
        count
    }

    /// Gives back the room of what cancelled, and of differences that go without saying.
    pub fn shrink(&mut self) {
        if self.diffs.iter().all(|diff| *diff == 1) {
            self.diffs.clear();
        }
        self.records.shrink_to_fit();
        self.diffs.shrink_to_fit();
    }

    /// Visits the updates in a box, in time about proportional to their number.
    pub fn each_in(&self, grid: &Grid, rect: Rect, mut visit: impl FnMut(&(Cell, V), isize)) {
        let z_order = Node::root(grid, &Tree::Leaf);
        let (mut at, mut misses) = (self.seek(0, rect.min), 0);
        while let Some(record) = self.records.get(at).filter(|record| record.0 <= rect.max) {
            if grid.inside(rect, record.0) {
                visit(record, self.diff(at));
                (at, misses) = (at + 1, 0);
            } else if misses < PATIENCE {
                (at, misses) = (at + 1, misses + 1);
            } else if let Some(next) = z_order.first_inside(rect, Key(record.0.0)) {
                (at, misses) = (self.seek(at, next), 0);
            } else {
                return;
            }
        }
    }

    /// The first record from `at` on that is not before a cell. It gallops, as that is often near.
    fn seek(&self, at: usize, cell: Cell) -> usize {
        at + gallop(&self.records[at..], |record| record.0 < cell)
    }
}

#[cfg(test)]
mod tests {
    use differential_dataflow::consolidation::consolidate;
    use rand::RngExt;

    use super::*;
    use crate::testing;

    #[test]
    fn merging_in_any_steps_and_seeking_equal_consolidating_and_filtering() {
        for seed in 0..200 {
            let rng = &mut testing::rng(seed);
            let space = testing::space(rng, 12);
            let (mut all, mut merged) = (Vec::new(), Layer::<u8>::of(0, Vec::new()));
            for round in 0..5 {
                let diffs = if round < seed % 5 { 1..2 } else { -2..3 };
                let updates: Vec<_> = (0..rng.random_range(0..600))
                    .map(|_| {
                        (
                            testing::cell(rng, &space),
                            rng.random_range(0..3),
                            rng.random_range(diffs.clone()),
                        )
                    })
                    .map(|(cell, record, diff): (Cell, u8, i32)| ((cell, record), diff as isize))
                    .collect();
                all.extend_from_slice(&updates);
                let (new, mut both, mut at) =
                    (Layer::of(0, updates), Layer::with_capacity(0, 0), [0; 2]);
                while both.merge([&merged, &new], &mut at, rng.random_range(1..200)) > 0 {}
                both.shrink();
                merged = both;
                assert_eq!(merged.gone, merged.iter().filter(|update| update.1 < 0).count());
            }
            let curve = testing::curve(rng, &space);
            let (cell, mut node) = (testing::cell(rng, &space), curve.root());
            for _ in 0..rng.random_range(0..5) {
                node = node.fork().map_or(node, |fork| fork.towards(cell));
            }
            let mut found = Vec::new();
            merged.each_in(space.grid(), node.region.rect(), |record, diff| {
                found.push((*record, diff))
            });
            assert!(found.is_sorted_by_key(|update| update.0));
            all.retain(|update| node.region.contains(update.0.0));
            consolidate(&mut all);
            consolidate(&mut found);
            assert_eq!(found, all, "seed {seed}");
        }
    }
}
