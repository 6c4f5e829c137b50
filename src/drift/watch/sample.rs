//! The [sample](crate::sample) of the live records, which each worker keeps a part of.
//!
//! Its level follows from a count, and a worker's count is never above the total, so what workers
//! send always includes what the total calls for.

use std::collections::hash_map::Entry;
use std::ops::Range;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::price::SortedBag;
use crate::sample::level;
use crate::space::{Sides, Spot};
use crate::{Cell, Curve, Rect, Training};

/// An item, its grade, and how many times it came (or, if negative, went).
pub(crate) type Graded<T> = (T, u8, i64);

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
    /// Its keys under other curves.
    rivals: Vec<(Curve, SortedBag)>,
}

impl LiveSample {
    pub fn new(size: u64, level: u8) -> Self {
        let (cells, keys) = Default::default();
        Self { size, records: 0, level, workers: Vec::new(), cells, keys, rivals: Vec::new() }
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
        let held = |workers: &[WorkerSample], grades: Range<u8>, sign: i64| -> Vec<(Spot, i64)> {
            let all = workers.iter().filter(|_| !grades.is_empty()).flat_map(|(_, sample)| sample);
            let some = all.filter(|((_, grade), _)| grades.contains(grade));
            some.map(|((spot, _), times)| (spot.clone(), sign * (*times).clamp(0, most))).collect()
        };
        let mut delta = held(&self.workers, level..new_level, -1);
        for change in changes {
            if self.workers.len() <= change.worker {
                self.workers.resize_with(change.worker + 1, Default::default);
            }
            let (own_level, sample) = &mut self.workers[change.worker];
            for (spot, grade, times) in change.sample {
                let counted = (grade >= level.max(new_level)).then(|| spot.clone());
                let before = match sample.entry((spot, grade)) {
                    Entry::Occupied(held) if *held.get() == -times => held.remove(),
                    entry => {
                        let held = entry.or_default();
                        std::mem::replace(held, *held + times)
                    }
                };
                let change = (before + times).clamp(0, most) - before.clamp(0, most);
                delta.extend(counted.map(|spot| (spot, change)));
            }
            if std::mem::replace(own_level, change.level) < change.level {
                sample.retain(|(_, grade), _| *grade >= change.level);
            }
        }
        delta.extend(held(&self.workers, new_level..level, 1));
        for (spot, times) in delta {
            for (rival, keys) in &mut self.rivals {
                keys.change(rival.key(spot.cell(rival.space())).0, times);
            }
            let cell = spot.cell(curve.space());
            self.cells.change(cell.0, times);
            self.keys.change(curve.key(cell).0, times);
            count(cell, times as f64);
        }
    }

    /// Sorts the sample again, for a new curve. The one `before` becomes a rival.
    pub fn rekey(&mut self, before: &Curve, curve: &Curve) {
        let (cells, keys) = self.under(curve);
        self.rivals.push((before.clone(), std::mem::replace(&mut self.keys, keys)));
        self.cells = SortedBag::of(cells.into_iter().map(|cell| cell.0).collect());
    }

    fn under(&self, curve: &Curve) -> (Vec<Cell>, SortedBag) {
        let cells: Vec<Cell> = self.each().map(|spot| spot.cell(curve.space())).collect();
        let keys = curve.sorted_keys(&cells).into_iter().map(|key| key.0).collect();
        (cells, SortedBag::of(keys))
    }

    /// Keeps the sample's keys under just these other curves from now on.
    pub fn follow(&mut self, curves: Vec<Curve>) {
        let mut known = std::mem::take(&mut self.rivals);
        for curve in curves {
            let found = known.iter().position(|(rival, _)| *rival == curve);
            let keys = found.map_or_else(|| self.under(&curve).1, |nth| known.swap_remove(nth).1);
            self.rivals.push((curve, keys));
        }
    }

    /// The rows that some boxes read in all, under the curve in force and under each rival.
    pub fn read(&mut self, curve: &Curve, boxes: &[Sides], training: &Training) -> (f64, Vec<f64>) {
        let scale = f64::from(self.level).exp2();
        let page = training.cost.skips().then(|| f64::from(training.page_rows) / scale);
        let read = |curve: &Curve, keys: &mut SortedBag| scale * keys.read(curve, boxes, page);
        let rivals = self.rivals.iter_mut().map(|(curve, keys)| read(curve, keys)).collect();
        (read(curve, &mut self.keys), rivals)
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
        let all = self.keys.sorted().len().max(1);
        self.keys.scanned(curve, rect, 1) as f64 / all as f64
    }
}
