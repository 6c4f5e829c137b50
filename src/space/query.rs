//! What a reader asks of the store, as the learner and the drift monitor see it.

use serde::{Deserialize, Serialize};

use super::grid::{Cell, MAX_DIMS, Rect};

/// One query of a workload, made by [`Space::query`](crate::Space::query) or
/// [`Space::nearest`](crate::Space::nearest).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Query(pub(crate) Ask);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) enum Ask {
    Within(Rect, Shape),
    Nearest(Cell, u32),
}

/// A bin of query shapes: the rounded log2 of the extent along each dimension.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Shape(pub [i8; MAX_DIMS]);

impl Shape {
    pub fn of_box(min: &[f64], max: &[f64]) -> Self {
        let mut bins = [0; MAX_DIMS];
        for (bin, (min, max)) in bins.iter_mut().zip(min.iter().zip(max)) {
            // Rounding keeps the powers of two, which are common, away from the edges of bins.
            // The cast saturates, so an open side and a single value each get a bin at one end.
            *bin = (max - min).log2().round() as i8;
        }
        Self(bins)
    }

    /// This shape, with its bin along a rising dimension taken relative to now: that of the way
    /// from its lower side to now, or, for a box that lies further back than it is long, a bin
    /// apart from those.
    pub fn relative(mut self, dim: usize, [min, max, now]: [f64; 3]) -> Self {
        const PAST: i8 = 100;
        let length = (max.min(now) - min).max(0.0);
        let bin = if max.is_finite() { self.0[dim] } else { length.log2().round() as i8 };
        self.0[dim] = if now - max > length { bin.wrapping_add(PAST) } else { bin };
        self
    }

    pub fn of_nearest(k: u32) -> Self {
        let mut bins = [i8::MIN + 1; MAX_DIMS];
        bins[0] = k.max(1).ilog2() as i8;
        Self(bins)
    }
}
