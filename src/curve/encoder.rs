//! A tree compiled for speed.
//!
//! A few table look-ups, each indexed by all the bits that the next levels of splits test, lead to
//! a leaf's pattern. One deposit a dimension then puts a cell's bits where that pattern wants them.

use foldhash::HashMap;

use super::Key;
use super::tree::Tree;
#[cfg(target_arch = "x86_64")]
use crate::space::bits::Bmi2;
use crate::space::bits::{BitOps, Portable};
use crate::space::{Cell, Grid, MAX_DIMS, Region};

/// The most bits that index the first table, and any later one.
const INDEX_BITS: [u32; 2] = [16, 10];
/// Cells encoded side by side, so that the look-ups of one hide the latency of another.
const BLOCK: usize = 256;

pub(super) enum Encoder {
    #[cfg(target_arch = "x86_64")]
    Hardware(Tables<Bmi2>),
    Portable(Tables<Portable>),
}

impl Encoder {
    pub fn new(grid: &Grid, tree: &Tree) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(ops) = Bmi2::detect() {
            return Self::Hardware(Tables::new(ops, grid, tree));
        }
        Self::Portable(Tables::new(Portable, grid, tree))
    }

    #[inline]
    pub fn key(&self, cell: Cell) -> Key {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Hardware(tables) => tables.ops.run(
                #[inline(always)]
                || tables.key(cell),
            ),
            Self::Portable(tables) => tables.key(cell),
        }
    }

    pub fn keys(&self, cells: &[Cell], keys: &mut [Key]) {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Hardware(tables) => tables.ops.run(
                #[inline(always)]
                || tables.keys(cells, keys),
            ),
            Self::Portable(tables) => tables.keys(cells, keys),
        }
    }
}

/// An entry of a table: the number of a pattern, or with this bit that of another table.
const TABLE: u32 = 1 << 31;

pub(super) struct Tables<B: BitOps> {
    ops: B,
    /// For each dimension, its bits in a cell.
    dims: Vec<B::Mask>,
    /// For each table, the bits that index it and where its entries start. The first is the root.
    tables: Vec<(B::Mask, u32)>,
    entries: Vec<u32>,
    /// For each pattern and dimension, its bits in a key.
    patterns: Vec<B::Mask>,
}

/// A subtree, and the pattern of the path to it.
#[derive(Clone, Copy)]
struct Path<'a> {
    tree: &'a Tree,
    region: Region,
    pattern: [u64; MAX_DIMS],
}

impl Path<'_> {
    /// Follows the nodes that do not split. At a split gives its bit and the paths to its halves;
    /// at a leaf gives nothing, and the pattern is complete.
    fn next_split(&mut self, grid: &Grid) -> Option<(u64, [Self; 2])> {
        while let Some((dim, trees)) = self.tree.step(grid, self.region) {
            let splits = matches!(self.tree, Tree::Split(..));
            let bit = grid.next_bit(self.region, dim);
            let mut pattern = self.pattern;
            pattern[dim] |= 1 << (self.region.free.count_ones() - 1);
            let region = self.region.halves(bit)[0];
            let halves = trees.map(|tree| Path { tree, region, pattern });
            if splits {
                return Some((bit, halves));
            }
            *self = halves[0];
        }
        None
    }
}

impl<B: BitOps> Tables<B> {
    pub fn new(ops: B, grid: &Grid, tree: &Tree) -> Self {
        let dims = grid.masks().iter().map(|mask| ops.prepare(*mask)).collect();
        let mut tables = Self { ops, dims, tables: vec![], entries: vec![], patterns: vec![] };
        let root = Path { tree, region: grid.whole(), pattern: [0; MAX_DIMS] };
        tables.add_table(grid, root, &mut HashMap::default());
        tables
    }

    fn add_table(
        &mut self,
        grid: &Grid,
        top: Path,
        known: &mut HashMap<[u64; MAX_DIMS], u32>,
    ) -> u32 {
        // A table is never much larger than the subtree that it stands for.
        let limit = INDEX_BITS[self.tables.len().min(1)].min(top.tree.leaves().ilog2() + 6);
        let mut mask = 0_u64;
        // Breadth first, each path with the index bits that lead to it: which, and their values.
        let mut queue = std::collections::VecDeque::from([(top, 0, 0)]);
        let mut ends = Vec::new();
        while let Some((mut path, tested, value)) = queue.pop_front() {
            match path.next_split(grid) {
                Some((bit, [lower, upper])) if (mask | bit).count_ones() <= limit => {
                    mask |= bit;
                    queue
                        .extend([(lower, tested | bit, value), (upper, tested | bit, value | bit)]);
                }
                split => ends.push((path, split.is_some(), tested, value)),
            }
        }

        let (number, start) = (self.tables.len() as u32, self.entries.len());
        let index = self.ops.prepare(mask);
        self.tables.push((index, start as u32));
        self.entries.resize(start + (1 << mask.count_ones()), 0);
        for (path, splits, tested, value) in ends {
            let entry = if splits {
                TABLE | self.add_table(grid, path, known)
            } else {
                let next = known.len() as u32;
                *known.entry(path.pattern).or_insert_with(|| {
                    let masks = path.pattern[..grid.dims].iter();
                    self.patterns.extend(masks.map(|mask| self.ops.prepare(*mask)));
                    next
                })
            };
            let (fixed, untested) =
                (self.ops.extract(value, &index), self.ops.extract(!tested, &index));
            let mut others = untested;
            loop {
                self.entries[start + (fixed | others) as usize] = entry;
                if others == 0 {
                    break;
                }
                others = (others - 1) & untested;
            }
        }
        number
    }

    #[inline(always)]
    fn look_up(&self, table: u32, cell: Cell) -> u32 {
        let (index, start) = &self.tables[(table & !TABLE) as usize];
        self.entries[*start as usize + self.ops.extract(cell.0, index) as usize]
    }

    #[inline(always)]
    fn weave(&self, dims: &[B::Mask], pattern: u32, cell: Cell) -> Key {
        let pattern = &self.patterns[pattern as usize * dims.len()..][..dims.len()];
        let mut key = 0;
        for (from, to) in dims.iter().zip(pattern) {
            key |= self.ops.deposit(self.ops.extract(cell.0, from), to);
        }
        Key(key)
    }

    #[inline(always)]
    pub fn key(&self, cell: Cell) -> Key {
        let mut entry = TABLE;
        while entry & TABLE != 0 {
            entry = self.look_up(entry, cell);
        }
        self.weave(&self.dims, entry, cell)
    }

    /// Works a table level at a time over a block, so that no branch depends on one cell.
    #[inline(always)]
    pub fn keys(&self, cells: &[Cell], keys: &mut [Key]) {
        let (mut entries, mut open) = ([0_u32; BLOCK], [0_u8; BLOCK]);
        for (cells, keys) in cells.chunks(BLOCK).zip(keys.chunks_mut(BLOCK)) {
            let mut count = 0;
            let (root, table) = (self.tables[0].0, &self.entries[..]);
            for (slot, (cell, entry)) in cells.iter().zip(&mut entries).enumerate() {
                *entry = table[self.ops.extract(cell.0, &root) as usize];
                open[count % BLOCK] = slot as u8;
                count += usize::from(*entry & TABLE != 0);
            }
            while count > 0 {
                for nth in 0..std::mem::take(&mut count) {
                    let slot = usize::from(open[nth % BLOCK]);
                    entries[slot] = self.look_up(entries[slot], cells[slot]);
                    open[count % BLOCK] = slot as u8;
                    count += usize::from(entries[slot] & TABLE != 0);
                }
            }
            // With a known length, the common case is unrolled.
            let work = keys.iter_mut().zip(cells).zip(&entries);
            if let [x, y] = self.dims[..] {
                let (ops, patterns) = (self.ops, self.patterns.as_chunks().0);
                for ((key, cell), entry) in work {
                    let [to_x, to_y] = &patterns[*entry as usize];
                    *key = Key(ops.deposit(ops.extract(cell.0, &x), to_x)
                        | ops.deposit(ops.extract(cell.0, &y), to_y));
                }
            } else {
                for ((key, cell), entry) in work {
                    *key = self.weave(&self.dims, *entry, *cell);
                }
            }
        }
    }
}
