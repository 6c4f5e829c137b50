//! The cost of a few points in Z-order, worked out without splitting the boxes.
//!
//! A search prices far more leaves than anything else, and most splits below a leaf leave all its
//! points on one side. The sum over those splits is short. A corner's rank is a count of lesser
//! cells. A box that misses a node has missed all below it too, so what the splits save cancels, but
//! for the nodes at which the worth of a skipped row falls.

use super::{Model, Site};
use crate::learn::workload::Weighted;
use crate::space::{Cell, Region};

/// Up to this many points, trying each box on each of those nodes is quicker than splitting.
pub(super) const MOST_POINTS: usize = 48;

/// Nodes, by their least and greatest cell, and what a box saves by missing each.
struct Savings {
    count: usize,
    least: [u64; 2 * MOST_POINTS],
    greatest: [u64; 2 * MOST_POINTS],
    saved: [f64; 2 * MOST_POINTS],
}

impl Savings {
    fn add(&mut self, node: Region, saved: f64) {
        let (nth, rect) = (self.count, node.rect());
        (self.least[nth], self.greatest[nth], self.saved[nth]) = (rect.min.0, rect.max.0, saved);
        self.count += usize::from(saved != 0.0);
    }

    /// Adds the nodes below one that has these sorted points. A row skipped there has this worth,
    /// which is above zero.
    fn add_below(&mut self, model: &Model, points: &[Cell], worth: f64) {
        let (first, last) = (points[0], points[points.len() - 1]);
        let Some(bit) = (first.0 ^ last.0).checked_ilog2().map(|bit| 1_u64 << bit) else {
            return self.add(Region { base: first.0, free: 0 }, worth * points.len() as f64);
        };
        let lower = points.iter().filter(|cell| cell.0 & bit == 0).count();
        for half in <[&[Cell]; 2]>::from(points.split_at(lower)) {
            let (node, rows) =
                (Region { base: half[0].0 & !(bit - 1), free: bit - 1 }, half.len() as f64);
            let below = model.skip_worth(rows);
            self.add(node, (worth - below) * rows);
            if below > 0.0 {
                self.add_below(model, half, below);
            }
        }
    }

    #[inline]
    fn of(&self, query: &Weighted, masks: &[u64]) -> f64 {
        let (min, max, count) = (query.rect.min.0, query.rect.max.0, self.count);
        let nodes = self.least[..count].iter().zip(&self.greatest).zip(&self.saved);
        let saved = |((least, greatest), saved): ((&u64, &u64), &f64)| {
            // A cell has at most 63 bits, so a difference has its top bit if it is negative.
            let gaps = masks.iter().fold(0, |gaps, mask| {
                let before = (max & mask).wrapping_sub(least & mask);
                gaps | before | (greatest & mask).wrapping_sub(min & mask)
            });
            f64::from_bits(saved.to_bits() & (gaps >> 63).wrapping_neg())
        };
        nodes.map(saved).sum()
    }
}

impl Site<'_> {
    /// As `charge` under Z-order. Over `MOST_POINTS` points must be in one cell, or within one page.
    pub(super) fn charge_in_z_order(&mut self, charge: &mut impl FnMut(u16, f64) -> f64) -> f64 {
        let (model, masks) = (self.model, self.model.grid.masks());
        let (mut sum, worth) = (0.0, model.skip_worth(self.points.len() as f64));
        if worth > 0.0 {
            let (least, greatest, saved) = ([0; _], [0; _], [0.0; _]);
            let mut savings = Savings { count: 0, least, greatest, saved };
            self.points.sort_unstable();
            savings.add_below(model, self.points, worth);
            for (_, query) in self.each() {
                let saved = match masks {
                    // The loop over the dimensions is unrolled for the commonest number of them.
                    &[x, y] => savings.of(query, &[x, y]),
                    _ => savings.of(query, masks),
                };
                sum += charge(query.query, -saved * f64::from(query.weight));
            }
        }
        if model.range == 0.0 {
            return sum;
        }
        let below = |end: u64| {
            self.points.iter().map(|cell| cell.0.wrapping_sub(end) >> 63).sum::<u64>() as f64
        };
        for (span, &Weighted { rect, weight, query }) in self.each() {
            let [min, max] = span.corners(model.all);
            if min | max {
                let max = if max { below(rect.max.0 + 1) } else { 0.0 };
                let min = if min { below(rect.min.0) } else { 0.0 };
                sum += charge(query, model.range * f64::from(weight) * (max - min));
            }
        }
        sum
    }
}
