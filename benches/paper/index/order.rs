//! The curves that a learned index can be built on.

use std::ops::RangeInclusive;

use bmtree::Curve;

use super::Entry;
use crate::cases::{Point, Window};
use crate::hilbert;

const BITS: u32 = 20;

#[derive(Clone)]
pub enum Order {
    /// A curve, and the most ranges that it may plan for a window.
    Monotone(Curve, usize),
    Hilbert,
}

impl Order {
    pub fn key(&self, point: Point) -> u64 {
        match self {
            Order::Monotone(curve, _) => {
                curve.key(curve.space().cell(&point).expect("points are finite")).get()
            }
            Order::Hilbert => hilbert::key(&mut point.map(|value| value as u64), BITS),
        }
    }

    pub fn sort(&self, entries: &mut [Entry]) {
        entries.sort_by_cached_key(|entry| self.key(entry.point));
    }

    /// Sorted ranges that hold the key of every point in a window.
    pub fn ranges(&self, window: &Window) -> Vec<RangeInclusive<u64>> {
        match self {
            Order::Monotone(curve, most) => {
                let rect = curve.space().rect(&window.min, &window.max).expect("windows are sound");
                let ranges = curve.ranges(rect, *most).into_iter();
                ranges.map(|range| range.start().get()..=range.end().get()).collect()
            }
            Order::Hilbert => vec![extreme(window, |key| key)..=extreme(window, |key| !key)],
        }
    }
}

/// The Hilbert key in a window that has the least `rank`. It need not be a corner's, so this goes
/// down a level at a time, into the first of the quadrants that meet the window.
fn extreme(window: &Window, rank: impl Fn(u64) -> u64) -> u64 {
    let mut cell = [0_u64; 2];
    for level in (0..BITS).rev() {
        let [across, up] = [0, 1].map(|dim| {
            let [min, max] = [window.min, window.max].map(|corner| corner[dim] as u64 >> level);
            min.max(2 * cell[dim])..=max.min(2 * cell[dim] + 1)
        });
        let quadrants = across.flat_map(|x| up.clone().map(move |y| [x, y]));
        cell = quadrants
            .min_by_key(|&(mut quadrant)| rank(hilbert::key(&mut quadrant, BITS - level)))
            .expect("a cell that meets the window has a quadrant that does");
    }
    hilbert::key(&mut cell, BITS)
}
