//! Bounded samples that do not depend on how records are spread over workers.
//!
//! A record's grade is the number of leading zeros of its hash, so one in 2^g has grade g or more.
//! A sample at level g holds exactly those. The level follows from a count, and a worker's count is
//! never above the total, so what workers send always includes what the total calls for.

use std::collections::hash_map::Entry;
use std::ops::Range;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::space::Spot;
use crate::{Cell, Curve, KeyRange, Rect};

/// An item, its grade, and how many times it came (or, if negative, went).
pub(crate) type Graded<T> = (T, u8, i64);

#[inline]
pub(crate) fn grade(hash: u64) -> u8 {
    hash.leading_zeros() as u8
}

/// The lowest level at which `count` items leave a sample of about `size` or fewer.
pub(crate) fn level(count: u64, size: u64) -> u8 {
    count.div_ceil(size).next_power_of_two().ilog2() as u8
}

/// What one worker's live records did in an epoch.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct LiveChange {
    pub worker: usize,
    /// The records gained, less those lost.
    pub records: i64,
    /// The level of the worker's sample from now on, and the changes to that sample.
    pub level: u8,
    pub sample: Vec<Graded<Spot>>,
}

/// One worker's level, and the copies of each point and grade that it has sampled.
type WorkerSample = (u8, HashMap<(Spot, u8), i64>);

/// A sample of the live records, sorted by cell and by key.
pub(crate) struct LiveSample {
    size: u64,
    records: i64,
    level: u8,
    workers: Vec<WorkerSample>,
    cells: SortedBag,
    keys: SortedBag,
}

impl LiveSample {
    pub fn new(size: u64, level: u8) -> Self {
        let (cells, keys) = Default::default();
        Self { size, records: 0, level, workers: Vec::new(), cells, keys }
    }

    pub fn records(&self) -> u64 {
        self.records.max(0) as u64
    }

    pub fn level(&self) -> u8 {
        self.level
    }

    /// Applies an epoch, and tells `count` of each cell that enters or leaves the sample.
    pub fn apply(
        &mut self,
        changes: Vec<LiveChange>,
        fixed_level: Option<u8>,
        curve: &Curve,
        mut count: impl FnMut(Cell, f64),
    ) {
        self.records += changes.iter().map(|change| change.records).sum::<i64>();
        // The level falls late, so that a count which hovers at a boundary changes nothing.
        let records = self.records();
        let new_level = fixed_level.unwrap_or_else(|| {
            self.level.clamp(level(records, self.size), level(records + records / 4, self.size))
        });
        let (level, most) = (std::mem::replace(&mut self.level, new_level), 2 * self.size as i64);
        let held = |workers: &[WorkerSample], grades: Range<u8>, sign: i64| -> Vec<(Cell, i64)> {
            let all = workers.iter().filter(|_| !grades.is_empty()).flat_map(|(_, sample)| sample);
            let some = all.filter(|((_, grade), _)| grades.contains(grade));
            some.map(|((spot, _), times)| {
                (spot.cell(curve.space()), sign * (*times).clamp(0, most))
            })
            .collect()
        };
        let mut delta = held(&self.workers, level..new_level, -1);
        for change in changes {
            if self.workers.len() <= change.worker {
                self.workers.resize_with(change.worker + 1, Default::default);
            }
            let (own_level, sample) = &mut self.workers[change.worker];
            for (spot, grade, times) in change.sample {
                let cell = (grade >= level.max(new_level)).then(|| spot.cell(curve.space()));
                let before = match sample.entry((spot, grade)) {
                    Entry::Occupied(held) if *held.get() == -times => held.remove(),
                    entry => {
                        let held = entry.or_default();
                        std::mem::replace(held, *held + times)
                    }
                };
                let change = (before + times).clamp(0, most) - before.clamp(0, most);
                delta.extend(cell.map(|cell| (cell, change)));
            }
            if std::mem::replace(own_level, change.level) < change.level {
                sample.retain(|(_, grade), _| *grade >= change.level);
            }
        }
        delta.extend(held(&self.workers, new_level..level, 1));
        for (cell, times) in delta {
            self.cells.change(cell.0, times);
            self.keys.change(curve.key(cell).0, times);
            count(cell, times as f64);
        }
    }

    /// Sorts the sample again, for a new curve.
    pub fn rekey(&mut self, curve: &Curve) {
        let cells: Vec<Cell> = self.each().map(|spot| spot.cell(curve.space())).collect();
        self.keys = SortedBag::of(curve.sorted_keys(&cells).into_iter().map(|key| key.0).collect());
        self.cells = SortedBag::of(cells.into_iter().map(|cell| cell.0).collect());
    }

    /// The sample, in no order.
    pub fn each(&self) -> impl Iterator<Item = &Spot> {
        let all = self.workers.iter().flat_map(|(_, sample)| sample);
        let sampled = all.filter(|((_, grade), _)| *grade >= self.level);
        let copies = |times: i64| times.clamp(0, 2 * self.size as i64) as usize;
        sampled.flat_map(move |((spot, _), times)| std::iter::repeat_n(spot, copies(*times)))
    }

    /// The sample, in an order that does not depend on the workers.
    pub fn spots(&self) -> Vec<Spot> {
        let mut spots: Vec<Spot> = self.each().cloned().collect();
        spots.sort_unstable();
        spots
    }

    pub fn cells(&mut self) -> Vec<Cell> {
        self.cells.sorted().iter().map(|cell| Cell(*cell)).collect()
    }

    pub fn keys(&mut self) -> &[u64] {
        self.keys.sorted()
    }

    /// The share of the live records that a box scans under the curve.
    pub fn scanned(&mut self, curve: &Curve, rect: Rect) -> f64 {
        let range: KeyRange = curve.range(rect);
        self.keys.share(range.start().0, range.end().0)
    }
}

/// `partition_point`, in time that follows the answer and not the length.
#[inline]
pub(crate) fn gallop<T>(sorted: &[T], is_before: impl Fn(&T) -> bool) -> usize {
    let mut reach = 16;
    while sorted.get(reach).is_some_and(&is_before) {
        reach *= 4;
    }
    sorted[..reach.min(sorted.len())].partition_point(is_before)
}

/// Sorted numbers with repeats. Changes wait until the order is needed.
#[derive(Default)]
pub(crate) struct SortedBag {
    sorted: Vec<u64>,
    pending: Vec<(u64, i64)>,
}

impl SortedBag {
    pub fn of(mut sorted: Vec<u64>) -> Self {
        sorted.sort_unstable();
        Self { sorted, pending: Vec::new() }
    }

    pub fn change(&mut self, value: u64, times: i64) {
        self.pending.push((value, times));
        if self.pending.len() > self.sorted.len().max(1024) {
            self.sorted();
        }
    }

    /// Merges by copying whole runs, so a few changes cost little more than a `memcpy`.
    pub fn sorted(&mut self) -> &[u64] {
        if !self.pending.is_empty() {
            self.pending.sort_unstable_by_key(|change| change.0);
            let mut merged = Vec::with_capacity(self.sorted.len() + self.pending.len());
            let mut rest = &self.sorted[..];
            for changes in self.pending.chunk_by(|a, b| a.0 == b.0) {
                let value = changes[0].0;
                let (below, from) = rest.split_at(gallop(rest, |other| *other < value));
                let held = from.iter().take_while(|other| **other == value).count();
                let times = held as i64 + changes.iter().map(|change| change.1).sum::<i64>();
                merged.extend_from_slice(below);
                merged.extend(std::iter::repeat_n(value, times.max(0) as usize));
                rest = &from[held..];
            }
            merged.extend_from_slice(rest);
            self.pending.clear();
            self.sorted = merged;
        }
        &self.sorted
    }

    /// The numbers from one to another. A few changes are counted as they lie, so that changes and
    /// counts can take turns.
    pub fn count(&mut self, first: u64, last: u64) -> i64 {
        if self.pending.len() > 256 {
            self.sorted();
        }
        let settled = self.sorted.partition_point(|value| *value <= last)
            - self.sorted.partition_point(|value| *value < first);
        let pending = self.pending.iter().filter(|change| (first..=last).contains(&change.0));
        settled as i64 + pending.map(|change| change.1).sum::<i64>()
    }

    fn share(&mut self, first: u64, last: u64) -> f64 {
        let all = self.sorted().len().max(1);
        self.count(first, last) as f64 / all as f64
    }
}
