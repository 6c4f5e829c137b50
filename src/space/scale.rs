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

impl Scale {
    /// The same scale on another number of bits.
    pub fn on_bits(&self, from: u32, to: u32) -> Scale {
        let Scale::Knots(knots) = self else { return self.clone() };
        let moved = |cell: u64| if to < from { cell >> (from - to) } else { cell << (to - from) };
        Scale::Knots(knots.iter().map(|&(value, cell)| (value, moved(cell))).collect())
    }
}

/// A scale on a given number of bits, as straight pieces.
#[derive(Clone)]
pub(crate) struct Ruler {
    /// The value at which each piece starts.
    pub starts: Vec<f64>,
    pub pieces: Vec<Piece>,
    end: f64,
}

#[derive(Clone, Copy, PartialEq)]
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

    /// The least value whose coordinate is this or more; infinity if there is none.
    pub fn least_value(&self, coordinate: u64) -> f64 {
        // With the other bits of the negative ones flipped, floats sort as integers do.
        let ordered = |bits: i64| bits ^ ((bits >> 63) & i64::MAX);
        let float = |rank: i64| f64::from_bits(ordered(rank) as u64);
        let [mut low, mut high] =
            [f64::NEG_INFINITY, f64::INFINITY].map(|end| ordered(end.to_bits() as i64));
        // It is nearly always within a few floats of where its piece says.
        let index = self.pieces.partition_point(|piece| piece.last < coordinate);
        if let Some(Piece { first, slope, .. }) = self.pieces.get(index) {
            let guess = self.starts[index] + coordinate.saturating_sub(*first) as f64 / slope;
            let [below, above] = [-16, 16]
                .map(|by| ordered(guess.to_bits() as i64).saturating_add(by).clamp(low, high));
            if (self.coordinate(float(below)) + 1..=self.coordinate(float(above)))
                .contains(&coordinate)
            {
                [low, high] = [below, above];
            }
        }
        while low < high {
            let middle = low + (high.abs_diff(low) / 2) as i64;
            if self.coordinate(float(middle)) < coordinate {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        float(low)
    }

    /// A value's coordinate with its fraction. No key depends on it.
    pub fn place(&self, value: f64) -> f64 {
        let index = self.starts.partition_point(|start| *start <= value).saturating_sub(1);
        let Piece { first, last, slope } = self.pieces[index];
        let along = (value.min(self.end) - self.starts[index]).max(0.0) * slope;
        (first as f64 + along).min(last as f64 + 1.0)
    }

    /// Whether the same values have these coordinates here and under another ruler.
    pub fn agrees_on(&self, other: &Ruler, [first, last]: [u64; 2]) -> bool {
        let touching = |ruler: &Ruler| -> Vec<(f64, f64, Piece)> {
            let ends = ruler.starts.iter().skip(1).chain([&ruler.end]);
            let pieces = ruler.starts.iter().zip(ends).zip(&ruler.pieces);
            pieces
                .filter(|(_, piece)| piece.first <= last && first <= piece.last)
                .map(|((start, end), piece)| (*start, *end, *piece))
                .collect()
        };
        touching(self) == touching(other)
    }

    /// The least and greatest value that do not saturate.
    pub fn bounds(&self) -> (f64, f64) {
        (self.starts[0], self.end)
    }
}
