//! Walking a tree as if it were written out in full.
//!
//! The two halves under a node that does not split, and the Z-order below a leaf, are nodes like
//! any other here: each is one region of cells and owns one range of keys.

use super::tree::{LETTERS, Tree};
use super::{Key, KeyRange};
use crate::space::{Cell, Grid, Rect, Region};

#[derive(Clone, Copy)]
pub(crate) struct Node<'a> {
    pub grid: &'a Grid,
    pub tree: &'a Tree,
    pub region: Region,
    /// Its lowest key.
    pub first: u64,
}

/// How a node is halved.
pub(crate) struct Fork<'a> {
    pub dim: usize,
    /// The bit of a cell that tells the halves apart.
    pub bit: u64,
    pub halves: [Node<'a>; 2],
}

impl<'a> Fork<'a> {
    #[inline]
    pub fn towards(&self, cell: Cell) -> Node<'a> {
        self.halves[usize::from(cell.0 & self.bit != 0)]
    }
}

impl<'a> Node<'a> {
    pub fn root(grid: &'a Grid, tree: &'a Tree) -> Self {
        Self { grid, tree, region: grid.whole(), first: 0 }
    }

    /// Its highest key.
    #[inline]
    pub fn last(&self) -> u64 {
        self.first + ((1 << self.region.free.count_ones()) - 1)
    }

    #[cfg(test)]
    pub fn keys(&self) -> KeyRange {
        Key(self.first)..=Key(self.last())
    }

    /// `None` for a single cell.
    #[inline]
    pub fn fork(&self) -> Option<Fork<'a>> {
        let (dim, trees) = self.tree.step(self.grid, self.region)?;
        let bit = self.grid.next_bit(self.region, dim);
        let regions = self.region.halves(bit);
        let half = 1 << regions[0].free.count_ones();
        let node = |side: usize| Node {
            grid: self.grid,
            tree: trees[side],
            region: regions[side],
            first: self.first + half * side as u64,
        };
        Some(Fork { dim, bit, halves: [node(0), node(1)] })
    }

    /// The node below this one that holds just `region`.
    pub fn find(self, region: Region) -> Node<'a> {
        match self.fork() {
            Some(fork) if self.region != region => fork.towards(Cell(region.base)).find(region),
            _ => self,
        }
    }

    /// The path from this node to `region`, such as `y0x1`; `root` for the node itself.
    pub fn name_of(mut self, region: Region) -> String {
        let mut name = String::new();
        while let Some(fork) = self.fork().filter(|_| self.region != region) {
            name.push(char::from(LETTERS[fork.dim]));
            name.push(if region.base & fork.bit == 0 { '0' } else { '1' });
            self = fork.towards(Cell(region.base));
        }
        if name.is_empty() { "root".to_owned() } else { name }
    }

    /// The key of a cell in this node, a bit at a time. It defines what the encoder must give.
    #[cfg(test)]
    pub fn walk(mut self, cell: Cell) -> Key {
        while let Some(fork) = self.fork() {
            self = fork.towards(cell);
        }
        Key(self.first)
    }

    /// The cell of a key in this node.
    pub fn decode(mut self, key: Key) -> Cell {
        while let Some(Fork { halves, .. }) = self.fork() {
            self = halves[usize::from(key.0 >= halves[1].first)];
        }
        Cell(self.region.base)
    }

    /// The lowest cell in key order that is in `rect` and has a key of `from` or more.
    pub fn first_inside(mut self, rect: Rect, from: Key) -> Option<Cell> {
        if from.0 > self.last() {
            return None;
        }
        // The deepest upper half passed on the way to `from` is where to go if that way ends.
        let mut fallback = None;
        while let Some(part) = self.grid.clip(rect, self.region) {
            let Some(Fork { halves: [lower, upper], .. }) =
                self.fork().filter(|_| self.first < from.0)
            else {
                return Some(part.min);
            };
            if from.0 < upper.first {
                fallback = self.grid.clip(part, upper.region).map(|part| part.min).or(fallback);
                self = lower;
            } else {
                self = upper;
            }
        }
        fallback
    }

    /// The largest nodes that lie wholly in a range of keys, which together make it up.
    pub fn tile(self, keys: &KeyRange, regions: &mut Vec<Region>) {
        let (first, last) = (keys.start().0, keys.end().0);
        if first <= self.first && self.last() <= last {
            regions.push(self.region);
        } else if let Some(fork) =
            self.fork().filter(|_| first <= self.last() && self.first <= last)
        {
            fork.halves.into_iter().for_each(|half| half.tile(keys, regions));
        }
    }
}
