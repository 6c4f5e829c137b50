//! A box of values, and the evidence that its share of the rows has changed.

use serde::{Deserialize, Serialize};

use crate::space::{DimSet, MAX_DIMS};

/// The value of a dimension that is empty.
pub const EMPTY: f64 = f64::NEG_INFINITY;
/// The sides of a dimension that is not bounded. Only these let an empty value in with others.
pub const ANY: [f64; 2] = [EMPTY, f64::INFINITY];
/// The open sides of a dimension that is bounded on its other side.
pub const OPEN: [f64; 2] = [f64::MIN, f64::INFINITY];

/// The least and the greatest value of each dimension.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Area {
    pub sides: [[f64; 2]; MAX_DIMS],
}

impl Area {
    pub const ALL: Self = Self { sides: [ANY; MAX_DIMS] };

    pub fn with(mut self, dim: usize, sides: [f64; 2]) -> Self {
        self.sides[dim] = if sides == OPEN { ANY } else { sides };
        self
    }

    /// Those that it bounds.
    pub fn dims(&self) -> DimSet {
        (0..MAX_DIMS).filter(|dim| self.sides[*dim] != ANY).collect()
    }

    /// A bit for each dimension in which the row lies outside.
    #[inline]
    pub fn misses(&self, row: &[f64]) -> u8 {
        let pairs = row.iter().zip(&self.sides).enumerate();
        pairs.fold(0, |bits, (dim, (value, [min, max]))| {
            bits | u8::from((value < min) | (value > max)) << dim
        })
    }

    #[inline]
    pub fn holds(&self, row: &[f64]) -> bool {
        self.misses(row) == 0
    }

    pub fn meets(&self, other: &Area) -> bool {
        self.sides.iter().zip(&other.sides).all(|(a, b)| a[0] <= b[1] && b[0] <= a[1])
    }

    /// All else that has a value, if it is one side of one dimension.
    pub fn other_side(&self) -> Option<Self> {
        let dim = self.dims().iter().next().filter(|_| self.dims().0.is_power_of_two())?;
        match self.sides[dim] {
            [min, max] if min == OPEN[0] => Some(self.with(dim, [max.next_up(), OPEN[1]])),
            [min, max] if max == OPEN[1] => Some(self.with(dim, [OPEN[0], min.next_down()])),
            _ => None,
        }
    }

    /// Twice as wide, wherever it has two sides.
    pub fn widened(&self) -> Self {
        let wider = |[min, max]: [f64; 2]| match (max - min) / 2.0 {
            half if half < f64::MAX / 8.0 => [(min - half).max(f64::MIN), max + half],
            _ => [min, max],
        };
        Self { sides: self.sides.map(wider) }
    }
}

/// The rows in some place and the rows in all, each as [before, now].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct AreaSplit {
    pub inside: [f64; 2],
    pub all: [f64; 2],
}

impl AreaSplit {
    pub fn shares(&self) -> [f64; 2] {
        [0, 1].map(|side| self.inside[side] / self.all[side].max(1.0))
    }

    pub fn rises(&self) -> bool {
        self.inside[1] * self.all[0] > self.inside[0] * self.all[1]
    }

    /// The G statistic. For independent rows and no change it is the square of a standard normal.
    pub fn gain(&self) -> f64 {
        let Self { inside, all } = *self;
        let share = (inside[0] + inside[1]) / (all[0] + all[1]);
        let term = |seen: f64, due: f64| if seen > 0.0 { seen * (seen / due).ln() } else { 0.0 };
        let side = |side: usize| {
            term(inside[side], all[side] * share)
                + term(all[side] - inside[side], all[side] * (1.0 - share))
        };
        2.0 * (side(0) + side(1))
    }
}
