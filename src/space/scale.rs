//! From a value to its coordinate, never decreasing.
//!
//! Stored curves depend on every operation in `coordinate`. It uses only IEEE 754 subtraction,
//! multiplication and division, which give the same bits on every machine.

use serde::{Deserialize, Serialize};

/// How a dimension's values are laid on its cells. Values beyond either end saturate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Scale {
    /// Cells of equal width between two bounds.
    Linear(f64, f64),
    /// Straight lines between (value, coordinate) pairs.
    Knots(Vec<(f64, u64)>),
}

/// A scale on a given number of bits, as straight pieces.
#[derive(Clone)]
pub(crate) struct Ruler {
    /// The value at which each piece starts.
    pub starts: Vec<f64>,
    pub pieces: Vec<Piece>,
    end: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Piece {
    pub first: u64,
    pub last: u64,
    /// Cells for each unit of value.
    pub slope: f64,
}

impl Ruler {
    pub fn new(scale: &Scale, bits: u32) -> Result<Self, &'static str> {
        let cells = 1_u64 << bits;
        let knots = match *scale {
            // With as many integers as cells, each is its own cell, whatever the rounding.
            Scale::Linear(min, max) if max - min == (cells - 1) as f64 => {
                &[(min, 0), (max, cells - 1)][..]
            }
            Scale::Linear(min, max) => &[(min, 0), (max, cells)],
            Scale::Knots(ref knots) if knots.iter().any(|knot| knot.1 >= cells) => {
                return Err("a knot lies beyond the last cell");
            }
            Scale::Knots(ref knots) => knots,
        };
        let [.., _, (end, _)] = *knots else { return Err("it needs two knots or more") };
        let mut ruler = Self { starts: Vec::new(), pieces: Vec::new(), end };
        for &[(from, first), (to, last)] in knots.array_windows() {
            if !(to - from).is_finite() {
                return Err("its bounds must be finite, and so must their distance");
            }
            if from >= to || first > last {
                return Err("a lower bound must be below the upper one");
            }
            let slope = ((last - first) as f64 / (to - from)).min(f64::MAX);
            ruler.starts.push(from);
            ruler.pieces.push(Piece { first, last: last.min(cells - 1), slope });
        }
        Ok(ruler)
    }

    #[inline]
    pub fn coordinate(&self, value: f64) -> u64 {
        if value >= self.end {
            return self.pieces[self.pieces.len() - 1].last;
        }
        let index = self.starts.partition_point(|start| *start <= value).saturating_sub(1);
        let Piece { first, last, slope } = self.pieces[index];
        // The cast floors, and takes what is below the first knot to zero.
        first + (((value - self.starts[index]) * slope) as u64).min(last - first)
    }

    /// A value in the middle of a cell.
    pub fn value(&self, coordinate: u64) -> f64 {
        let index =
            self.pieces.partition_point(|piece| piece.first <= coordinate).saturating_sub(1);
        let Piece { first, slope, .. } = self.pieces[index];
        let end = self.starts.get(index + 1).copied().unwrap_or(self.end);
        (self.starts[index] + (coordinate.saturating_sub(first) as f64 + 0.5) / slope).min(end)
    }

    /// The least and greatest value that do not saturate.
    pub fn bounds(&self) -> (f64, f64) {
        (self.starts[0], self.end)
    }
}
