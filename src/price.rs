//! What queries read of rows that are laid out in some order. Every figure that is told comes from here.
//!
//! A store either scans ranges of keys ([`SortedBag::scanned`]), or skips groups of rows by their
//! least and greatest values ([`Extents`]). A search cannot lay the rows out for each tree that it
//! tries, so the learner's cost model works the same two prices out as sums over a tree's nodes.

use crate::space::Sides;
use crate::{Curve, Key, KeyRange, Rect};

/// The most keys that are laid out in pages.
const PAGED: usize = 4096;

/// The sides of a box in a column that it does not bound. Only they hold a null.
pub(crate) const OPEN: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// An inclusive box of values.
pub(crate) trait Bounds {
    fn sides(&self, column: usize) -> [f64; 2];
}

impl Bounds for Vec<[f64; 2]> {
    fn sides(&self, column: usize) -> [f64; 2] {
        self[column]
    }
}

impl Bounds for Sides {
    fn sides(&self, column: usize) -> [f64; 2] {
        [self.min[column], self.max[column]]
    }
}

/// Pages, row groups or files: what reading each costs, and its least and greatest value in each column.
pub(crate) struct Extents {
    columns: usize,
    prices: Vec<f64>,
    extents: Vec<[f64; 2]>,
}

impl Extents {
    /// `value` gives that of a row in a column, where a null is minus infinity.
    pub fn of<'a, Row: 'a>(
        columns: usize,
        groups: impl Iterator<Item = &'a [Row]>,
        price: impl Fn(&[Row]) -> f64,
        value: impl Fn(&Row, usize) -> f64,
    ) -> Self {
        let mut all = Self { columns, prices: Vec::new(), extents: Vec::new() };
        for rows in groups {
            all.prices.push(price(rows));
            all.extents.extend((0..columns).map(|column| {
                // Nulls alone leave an extent whose ends are NaN, which no bound meets.
                (rows.iter().map(|row| value(row, column)).filter(|value| *value != OPEN[0]))
                    .fold([f64::NAN; 2], |[low, high], value| [low.min(value), high.max(value)])
            }));
        }
        all
    }

    /// The numbers of the groups that a query for the rows in any of some boxes cannot rule out.
    pub fn met(&self, boxes: &[impl Bounds]) -> impl Iterator<Item = usize> {
        let groups = self.extents.chunks_exact(self.columns).enumerate();
        groups.filter(|group| boxes.iter().any(|it| meets(it, group.1))).map(|group| group.0)
    }

    /// The price of those groups.
    pub fn read(&self, boxes: &[impl Bounds]) -> f64 {
        self.met(boxes).fold(0.0, |sum, group| sum + self.prices[group])
    }
}

#[inline]
fn meets(bounds: &impl Bounds, extents: &[[f64; 2]]) -> bool {
    extents.iter().enumerate().all(|(column, [low, high])| {
        let [min, max] = bounds.sides(column);
        min <= *high && *low <= max || [min, max] == OPEN
    })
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

    /// Merges the changes unless they are few, so that changes and counts can take turns.
    pub fn tidied(&mut self) -> &Self {
        if self.pending.len() > 256 {
            self.sorted();
        }
        self
    }

    /// Where these are the keys of rows under `curve`: the rows that some boxes read in all. Each scans
    /// one range, unless the store skips pages of so many rows.
    pub fn read(&mut self, curve: &Curve, boxes: &[Sides], page: Option<f64>) -> f64 {
        let (space, grid) = (curve.space(), curve.space().grid());
        let rects = boxes.iter().map(|sides| space.enclose(&sides.min, &sides.max));
        let step = self.sorted().len().div_ceil(PAGED).max(1);
        let Some(page) = page else {
            return rects.map(|rect| self.scanned(curve, rect, 1) as f64).sum();
        };
        let place = |key: &u64| grid.coordinates(curve.root().decode(Key(*key)));
        let rows = Vec::from_iter(self.sorted.iter().step_by(step).map(place));
        // A page of fewer points than this would seem much smaller than it is.
        let pages = rows.chunks(((page / step as f64) as usize).max(8));
        let price = |page: &[_]| (page.len() * step) as f64;
        let pages = Extents::of(grid.dims, pages, price, |row, dim| row[dim] as f64);
        let read = |rect: Rect| {
            let [min, max] = [rect.min, rect.max].map(|cell| grid.coordinates(cell));
            pages.read(&[Vec::from_iter(
                (0..grid.dims).map(|dim| [min[dim] as f64, max[dim] as f64]),
            )])
        };
        rects.map(read).sum()
    }

    /// Where these are the keys of rows under `curve`: the rows that a box scans in so many ranges.
    pub fn scanned(&self, curve: &Curve, rect: Rect, ranges: usize) -> i64 {
        let within = |range: KeyRange| {
            let (first, last) = (range.start().0, range.end().0);
            let settled = self.sorted.partition_point(|value| *value <= last)
                - self.sorted.partition_point(|value| *value < first);
            let pending = self.pending.iter().filter(|change| (first..=last).contains(&change.0));
            settled as i64 + pending.map(|change| change.1).sum::<i64>()
        };
        match ranges {
            1 => within(curve.range(rect)),
            _ => curve.ranges(rect, ranges).into_iter().map(within).sum(),
        }
    }
}
