//! The grid of cells, and boxes on it.
//!
//! A cell is stored as its Z-order key. Under one dimension's mask such keys compare as that
//! dimension's coordinates do, so most geometry needs no decoding.

use serde::{Deserialize, Serialize};

use super::bits::{BitOps, Moves, Portable};
use crate::Error;

/// The most dimensions that a curve can have.
pub(crate) const MAX_DIMS: usize = 8;

/// A cell's number along each dimension; zero past the last dimension.
pub(crate) type Coordinates = [u64; MAX_DIMS];

/// Some of the dimensions, by their numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct DimSet(pub u8);

impl DimSet {
    pub fn has(self, dim: usize) -> bool {
        self.0 >> dim & 1 == 1
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn iter(self) -> impl Iterator<Item = usize> {
        (0..MAX_DIMS).filter(move |dim| self.has(*dim))
    }
}

impl FromIterator<usize> for DimSet {
    fn from_iter<I: IntoIterator<Item = usize>>(dims: I) -> Self {
        Self(dims.into_iter().fold(0, |set, dim| set | 1 << dim))
    }
}

/// A point's place on the grid of a [`Space`](crate::Space). It does not depend on the curve.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Cell(pub(crate) u64);

/// A box of cells, with both corners inside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Rect {
    pub(crate) min: Cell,
    pub(crate) max: Cell,
}

/// The cells that share some leading bits of each dimension: what a node of a tree holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Region {
    /// The lowest cell.
    pub base: u64,
    /// The bits in which its cells differ.
    pub free: u64,
}

impl Region {
    #[inline]
    pub fn contains(self, cell: Cell) -> bool {
        cell.0 & !self.free == self.base
    }

    pub fn covers(self, other: Region) -> bool {
        other.free & !self.free == 0 && self.contains(Cell(other.base))
    }

    /// The lower and upper half, told apart by `bit`.
    #[inline]
    pub fn halves(self, bit: u64) -> [Region; 2] {
        let free = self.free & !bit;
        [Region { base: self.base, free }, Region { base: self.base | bit, free }]
    }

    /// This region, drawn out over the whole length of the dimensions that own these bits.
    pub fn along(self, mask: u64) -> Region {
        Region { base: self.base & !mask, free: self.free | mask }
    }

    pub fn rect(self) -> Rect {
        Rect { min: Cell(self.base), max: Cell(self.base | self.free) }
    }
}

/// The highest set bit, or zero.
#[inline]
fn top_bit(word: u64) -> u64 {
    word.checked_ilog2().map_or(0, |bit| 1 << bit)
}

#[derive(Clone)]
pub(crate) struct Grid {
    pub dims: usize,
    masks: [u64; MAX_DIMS],
    moves: [Moves; MAX_DIMS],
}

impl Grid {
    /// A grid with these bits for each dimension. Their lowest bits lie side by side in a cell, so
    /// Z-order starts with the dimensions that have most.
    pub fn new(bits: &[u32]) -> Result<Self, Error> {
        let dims = bits.len();
        if !(1..=MAX_DIMS).contains(&dims) {
            return Err(Error::Dimensions { found: dims });
        }
        if bits.contains(&0) || bits.iter().map(|bits| u64::from(*bits)).sum::<u64>() > 63 {
            return Err(Error::Bits { bits: bits.iter().copied().max().unwrap_or(0), dims });
        }
        let (mut masks, mut next) = ([0; MAX_DIMS], 1);
        for level in 0..63 {
            for dim in (0..dims).rev().filter(|dim| level < bits[*dim]) {
                masks[dim] |= next;
                next <<= 1;
            }
        }
        Ok(Self { dims, masks, moves: masks.map(|mask| Portable.prepare(mask)) })
    }

    pub fn bits(&self, dim: usize) -> u32 {
        self.masks[dim].count_ones()
    }

    pub fn all_bits(&self) -> Vec<u32> {
        (0..self.dims).map(|dim| self.bits(dim)).collect()
    }

    pub fn key_bits(&self) -> u32 {
        self.masks().iter().map(|mask| mask.count_ones()).sum()
    }

    /// The highest coordinate along a dimension.
    pub fn last(&self, dim: usize) -> u64 {
        (1 << self.bits(dim)) - 1
    }

    /// The bits in a cell of all these dimensions.
    pub fn mask_of(&self, dims: DimSet) -> u64 {
        dims.iter().fold(0, |mask, dim| mask | self.masks[dim])
    }

    /// The first and last coordinate of a region along a dimension.
    pub fn extent(&self, region: Region, dim: usize) -> [u64; 2] {
        [region.base, region.base | region.free]
            .map(|cell| Portable.extract(cell, &self.moves[dim]))
    }

    /// For each dimension, its bits in a cell.
    #[inline]
    pub fn masks(&self) -> &[u64] {
        &self.masks[..self.dims]
    }

    pub fn whole(&self) -> Region {
        Region { base: 0, free: (1 << self.key_bits()) - 1 }
    }

    /// The share of all cells that a region holds.
    pub fn area(&self, region: Region) -> f64 {
        0.5_f64.powi((self.key_bits() - region.free.count_ones()) as i32)
    }

    /// The bit that halves a region along `dim`, or zero if it is one cell wide there.
    #[inline]
    pub fn next_bit(&self, region: Region, dim: usize) -> u64 {
        top_bit(region.free & self.masks[dim])
    }

    /// The dimension that Z-order halves next: the first of those with the most bits left.
    #[inline]
    pub fn z_dim(&self, region: Region) -> Option<usize> {
        let bit = top_bit(region.free);
        self.masks().iter().position(|mask| mask & bit != 0)
    }

    /// The cell whose coordinate along each dimension is `along(dimension)`.
    #[inline]
    pub fn cell(&self, mut along: impl FnMut(usize) -> u64) -> Cell {
        #[cfg(target_arch = "x86_64")]
        if let Some(ops) = super::bits::Bmi2::detect() {
            let spread = |cell, dim| cell | ops.deposit(along(dim), &self.masks[dim]);
            return Cell((0..self.dims).fold(0, spread));
        }
        let spread = |cell, dim| cell | Portable.deposit(along(dim), &self.moves[dim]);
        Cell((0..self.dims).fold(0, spread))
    }

    pub fn coordinates(&self, cell: Cell) -> Coordinates {
        let mut coordinates = [0; MAX_DIMS];
        for (coordinate, moves) in coordinates.iter_mut().zip(&self.moves[..self.dims]) {
            *coordinate = Portable.extract(cell.0, moves);
        }
        coordinates
    }

    pub fn centre(&self, rect: Rect) -> Cell {
        let (min, max) = (self.coordinates(rect.min), self.coordinates(rect.max));
        self.cell(|dim| min[dim].midpoint(max[dim]))
    }

    #[inline]
    pub fn inside(&self, rect: Rect, cell: Cell) -> bool {
        let within =
            |mask: &u64| (rect.min.0 & mask..=rect.max.0 & mask).contains(&(cell.0 & mask));
        self.masks().iter().all(within)
    }

    /// The part of a box that lies in a region.
    #[inline]
    pub fn clip(&self, rect: Rect, region: Region) -> Option<Rect> {
        let (mut min, mut max) = (0, 0);
        for mask in self.masks() {
            let low = (rect.min.0 & mask).max(region.base & mask);
            let high = (rect.max.0 & mask).min((region.base | region.free) & mask);
            if low > high {
                return None;
            }
            min |= low;
            max |= high;
        }
        Some(Rect { min: Cell(min), max: Cell(max) })
    }

    /// The number of cells in a box.
    pub fn volume(&self, rect: Rect) -> u64 {
        let (min, max) = (self.coordinates(rect.min), self.coordinates(rect.max));
        (0..self.dims).map(|dim| max[dim] - min[dim] + 1).product()
    }
}
