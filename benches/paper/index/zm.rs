//! ZM: points in key order, and a model of two stages from a key to its place.
//!
//! The models here are straight lines, where the published index has small neural networks. That
//! changes how far a look-up searches, and not which blocks a window reads.

use super::{Answer, BLOCK, Entry, Index, Order};
use crate::cases::Window;

/// The points for each model of the second stage, on average.
const POINTS_A_MODEL: usize = 256;

pub struct Zm {
    order: Order,
    entries: Vec<Entry>,
    keys: Vec<u64>,
    root: Line,
    models: Vec<Model>,
}

/// A least-squares fit. It never falls, so keys between two stored ones are predicted between them.
struct Line {
    mean: [f64; 2],
    slope: f64,
}

impl Line {
    fn fit(keys: &[u64]) -> Self {
        let count = keys.len().max(1) as f64;
        let mean = [keys.iter().map(|key| *key as f64).sum::<f64>() / count, (count - 1.0) / 2.0];
        let (mut covariance, mut variance) = (0.0, f64::MIN_POSITIVE);
        for (place, key) in keys.iter().enumerate() {
            covariance += (*key as f64 - mean[0]) * (place as f64 - mean[1]);
            variance += (*key as f64 - mean[0]).powi(2);
        }
        Self { mean, slope: (covariance / variance).max(0.0) }
    }

    fn place(&self, key: u64, count: usize) -> usize {
        ((self.mean[1] + self.slope * (key as f64 - self.mean[0])) as usize).min(count)
    }
}

/// The line for the keys from `start` to `end`, and its greatest error on them.
struct Model {
    start: usize,
    end: usize,
    line: Line,
    error: usize,
}

impl Zm {
    pub fn new(mut entries: Vec<Entry>, order: Order) -> Self {
        order.sort(&mut entries);
        let keys: Vec<u64> = entries.iter().map(|entry| order.key(entry.point)).collect();
        let root = Line::fit(&keys);
        let first_of = |nth: usize| {
            keys.partition_point(|key| root.place(*key, keys.len()) / POINTS_A_MODEL < nth)
        };
        let model = |nth: usize| {
            let (start, end) = (first_of(nth), first_of(nth + 1));
            let (own, line) = (&keys[start..end], Line::fit(&keys[start..end]));
            let errors =
                own.iter().zip(0..).map(|(key, at)| line.place(*key, own.len()).abs_diff(at));
            Model { start, end, error: errors.max().unwrap_or(0), line }
        };
        let models = (0..=keys.len() / POINTS_A_MODEL).map(model).collect();
        Self { order, entries, keys, root, models }
    }

    /// The number of keys below this one.
    fn rank(&self, key: u64) -> usize {
        let model = &self.models[self.root.place(key, self.keys.len()) / POINTS_A_MODEL];
        let own = &self.keys[model.start..model.end];
        let guess = model.line.place(key, own.len());
        let (from, to) =
            (guess.saturating_sub(model.error), own.len().min(guess + model.error + 1));
        model.start + from + own[from..to].partition_point(|other| *other < key)
    }
}

impl Index for Zm {
    fn search(&self, window: &Window, answer: &mut Answer) {
        let mut done = 0;
        for range in self.order.ranges(window) {
            let (start, end) = (self.rank(*range.start()), self.rank(range.end() + 1));
            if start < end {
                let from = done.max(start - start % BLOCK);
                done = end.next_multiple_of(BLOCK).min(self.entries.len());
                answer.read(&self.entries[from..done], window);
            }
        }
    }
}
