//! Records that go when they are old.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::hash::Hash;

use differential_dataflow::{AsCollection, ExchangeData, VecCollection};
use timely::dataflow::StreamVec;

use super::{epochs, place};
use crate::Cell;

/// Items by the time of their birth. Those that come in order, as most do, cost no comparisons.
pub(super) struct Births<T> {
    in_order: VecDeque<(i64, T)>,
    late: BinaryHeap<Reverse<(i64, T)>>,
}

impl<T: Ord> Births<T> {
    pub fn new() -> Self {
        Self { in_order: VecDeque::new(), late: BinaryHeap::new() }
    }

    pub fn len(&self) -> usize {
        self.in_order.len() + self.late.len()
    }

    #[inline]
    pub fn push(&mut self, born: i64, item: T) {
        if self.in_order.back().is_none_or(|last| last.0 <= born) {
            self.in_order.push_back((born, item));
        } else {
            self.late.push(Reverse((born, item)));
        }
    }

    /// Takes out one of the items that were born before the horizon.
    #[inline]
    pub fn pop_before(&mut self, horizon: Option<i64>) -> Option<(i64, T)> {
        self.in_order.pop_front_if(|first| Some(first.0) < horizon).or_else(|| {
            self.late.peek().filter(|first| Some(first.0.0) < horizon)?;
            self.late.pop().map(|first| first.0)
        })
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&(i64, T)) -> bool) {
        self.in_order.retain(&mut keep);
        self.late.retain(|item| keep(&item.0));
    }
}

/// The collection of records without ids, each given with the time of its birth. `horizons` is
/// on every worker: records born before an epoch's horizon are deleted in it, unless they come in it.
pub(crate) fn expiring<'s, V: ExchangeData + Hash>(
    records: StreamVec<'s, u64, (i64, (Cell, V))>,
    horizons: StreamVec<'s, u64, i64>,
) -> VecCollection<'s, u64, (Cell, V)> {
    let mut births = Births::<(Cell, V)>::new();
    // This is the worker that will arrange the record, so it is sent only once.
    let route = |(_, record): &(i64, (Cell, V))| place::record_hash(record);
    let step = move |time, records: Vec<(i64, (Cell, V))>, horizon, updates: &mut Vec<_>| {
        while let Some((_, record)) = births.pop_before(horizon) {
            updates.push((record, time, -1));
        }
        for (born, record) in records {
            births.push(born, record.clone());
            updates.push((record, time, 1));
        }
    };
    epochs::with_horizons(records, horizons, "Expire", route, step).as_collection()
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::testing;

    #[test]
    fn exactly_the_items_before_a_horizon_come_out_in_whatever_order_they_went_in() {
        for seed in 0..50 {
            let rng = &mut testing::rng(seed);
            let (mut births, mut all) = (Births::new(), Vec::new());
            for now in 0..300 {
                let born = now + rng.random_range(-20..=seed as i64);
                births.push(born, now);
                all.push((born, now));
                let horizon = rng.random_bool(0.5).then_some(now - 10);
                let mut gone = Vec::from_iter(std::iter::from_fn(|| births.pop_before(horizon)));
                gone.sort_by_key(|item| item.1);
                assert_eq!(gone, Vec::from_iter(all.extract_if(.., |item| Some(item.0) < horizon)));
                assert_eq!(births.len(), all.len());
            }
        }
    }
}
