//! A store sorted by a curve's keys, and what one key range reads of it.

use std::ops::Range;

use anyhow::Result;
use bmtree::{Cell, Curve, Key};
use rayon::prelude::*;

use super::Sides;

pub const PAGE_ROWS: usize = 128;

pub struct Sorted {
    curve: Curve,
    keys: Vec<Key>,
}

impl Sorted {
    pub fn new(curve: &Curve, cells: &[Cell]) -> Self {
        let mut keys = Vec::new();
        curve.keys(cells, &mut keys);
        keys.par_sort_unstable();
        Self { curve: curve.clone(), keys }
    }

    /// The mean rows in the one range that covers a box.
    pub fn rows(&self, boxes: &[Sides]) -> Result<f64> {
        self.mean(boxes, |span| span.len())
    }

    /// The mean pages under that range. Finding that it is empty takes one too.
    pub fn pages(&self, boxes: &[Sides]) -> Result<f64> {
        self.mean(boxes, |span| (span.end.div_ceil(PAGE_ROWS) - span.start / PAGE_ROWS).max(1))
    }

    fn mean(&self, boxes: &[Sides], cost: impl Fn(Range<usize>) -> usize) -> Result<f64> {
        let mut sum = 0;
        for (min, max) in boxes {
            let range = self.curve.range(self.curve.space().rect(min, max)?);
            let start = self.keys.partition_point(|key| key < range.start());
            sum += cost(start..self.keys.partition_point(|key| key <= range.end()));
        }
        Ok(sum as f64 / boxes.len() as f64)
    }
}
