//! The histograms that alarms look at, with cuts at the ranks of the rows.
//!
//! Each dimension has one of its own, which sees a column move. Each pair has a grid, which sees two
//! columns come to depend on each other. Their nodes are of every size, down to a few rows. In more
//! than two dimensions a few trees over all of them see a small crowd gather. Each is cut in other
//! places, since one tree's cuts may part the crowd.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::area::{Area, EMPTY, OPEN};
use crate::hash;
use crate::space::{DimSet, MAX_DIMS};

/// A value's rank is one byte. Rank 0 is for empty values.
const RANKS: usize = 256;
type Ranked = [u8; MAX_DIMS];
const LANES: usize = 8;
const TREES: usize = 6;
/// The rows of a window that the smallest nodes should hold, and the greatest depth of a tree.
const LEAF_ROWS: usize = 16;
const MOST_DEPTH: u32 = 10;
/// The noise of a histogram is measured on the nodes of this depth.
const NOISE_DEPTH: u32 = 4;

/// What one histogram counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowView {
    /// The rows that have no value in a dimension.
    Empty(usize),
    Column(usize),
    Pair(usize, usize),
    Trees,
}

impl RowView {
    pub fn all(dims: usize) -> Vec<RowView> {
        let pairs = (0..dims).flat_map(|b| (0..b).map(move |a| RowView::Pair(a, b)));
        let singles = (0..dims).map(RowView::Empty).chain((0..dims).map(RowView::Column));
        singles.chain(pairs).chain((dims > 2).then_some(RowView::Trees)).collect()
    }

    pub fn depends_on(self, dims: DimSet) -> bool {
        match self {
            RowView::Empty(dim) | RowView::Column(dim) => dims.has(dim),
            RowView::Pair(a, b) => dims.has(a) || dims.has(b),
            RowView::Trees => true,
        }
    }

    /// Its part of the false alarms.
    pub fn part(self, dims: usize) -> f64 {
        match self {
            RowView::Empty(_) => 0.1 / dims as f64,
            RowView::Column(_) => 0.3 / dims as f64,
            RowView::Pair(..) if dims == 2 => 0.6,
            RowView::Pair(..) => 0.6 / (dims * (dims - 1)) as f64,
            RowView::Trees => 0.3,
        }
    }
}

/// The order of a histogram's nodes. The first holds all rows.
#[derive(Clone, Debug)]
pub struct BinOutline {
    pub nodes: usize,
    /// The nodes before this one are large and few, and get half of the histogram's false alarms.
    pub broad: usize,
    /// Nodes that hold each row once.
    pub tiling: Range<usize>,
}

impl BinOutline {
    /// For rows that are of some kind, or not.
    pub const YES_OR_NO: Self = Self { nodes: 3, broad: 2, tiling: 1..3 };
}

/// Where the histograms are cut.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Cuts {
    /// For each dimension, the least value of each rank from 1 on.
    pub edges: Vec<Vec<f64>>,
    /// Node n of a tree has the halves 2n and 2n + 1. The upper has the rows above a rank in a dimension.
    pub trees: Vec<Vec<(u8, u8)>>,
    /// The depth of the trees, which also sets how fine the other histograms are.
    pub depth: u32,
    /// The dimensions that keep rising or falling, and are left out.
    pub moving: DimSet,
}

impl Cuts {
    /// The order of the rows makes no difference.
    pub fn fit(rows: &[&[f64]], dims: usize, window_rows: usize, moving: DimSet) -> Self {
        let edges = (0..dims).map(|dim| edges(rows.iter().map(|row| row[dim]).collect())).collect();
        let depth = (window_rows / LEAF_ROWS).max(1).ilog2().clamp(NOISE_DEPTH, MOST_DEPTH);
        let mut cuts = Self { edges, trees: Vec::new(), depth, moving };
        let still = Vec::from_iter((0..dims).filter(|dim| !moving.has(*dim)));
        if still.len() <= 2 {
            return cuts;
        }
        let mut ranked = cuts.rank(&rows.concat());
        for seed in 0..TREES as u64 {
            let (mut tree, mut order) = (vec![(0, 0); 1 << depth], still.clone());
            order.sort_by_key(|dim| hash::stable(&(seed, dim)));
            grow(&mut tree, 1, &mut ranked, &order, seed);
            cuts.trees.push(tree);
        }
        cuts
    }

    /// Takes the values of each row in turn.
    fn rank(&self, values: &[f64]) -> Vec<Ranked> {
        let dims = self.edges.len();
        let mut rows = vec![[0; MAX_DIMS]; values.len() / dims];
        for (dim, edges) in self.edges.iter().enumerate() {
            let edges: [f64; RANKS] = std::array::from_fn(|rank| edges[rank.saturating_sub(1)]);
            // Rows are searched for side by side, so that none waits for the look-ups of another.
            for (rows, values) in rows.chunks_mut(LANES).zip(values.chunks(LANES * dims)) {
                let own: [f64; LANES] =
                    std::array::from_fn(|nth| values.get(nth * dims + dim).copied().unwrap_or(0.0));
                let mut ranks = [0_u8; LANES];
                for step in (0..8).rev().map(|bit| 1_u8 << bit) {
                    for (rank, value) in ranks.iter_mut().zip(own) {
                        *rank |= step * u8::from(edges[usize::from(*rank | step)] <= value);
                    }
                }
                rows.iter_mut().zip(ranks).for_each(|(row, rank)| row[dim] = rank);
            }
        }
        rows
    }

    /// The values that have these ranks, without the empty one.
    fn values(&self, dim: usize, ranks: Range<usize>) -> [f64; 2] {
        let edges = &self.edges[dim];
        let greatest = edges.get(ranks.end - 1).map_or(OPEN[1], |edge| edge.next_down());
        [edges[ranks.start.saturating_sub(1)], greatest]
    }
}

/// A value that many rows share gets the rank in the middle of theirs, and has it to itself.
fn edges(mut values: Vec<f64>) -> Vec<f64> {
    values.retain(|value| *value != EMPTY);
    values.sort_unstable_by(f64::total_cmp);
    let at = |rank: usize| values.get(rank * values.len() / (RANKS - 1)).copied().unwrap_or(0.0);
    let mut edges = Vec::from_iter((0..RANKS - 1).map(at));
    for run in edges.chunk_by_mut(|a, b| a == b) {
        let (after, middle) = (run[0].next_up(), run.len().div_ceil(2));
        run[middle..].fill(after);
    }
    edges[0] = OPEN[0];
    edges
}

/// Cuts each node somewhere near the middle of its rows, along the dimensions in turn.
fn grow(tree: &mut [(u8, u8)], node: usize, rows: &mut [Ranked], order: &[usize], seed: u64) {
    if node >= tree.len() {
        return;
    }
    let wanted = rows.len() * (35 + hash::stable(&(seed, node)) as usize % 31) / 100;
    let turns = order.iter().cycle().skip(node.ilog2() as usize).take(order.len());
    let cut = |dim: &usize| {
        let rank = rows
            .get(wanted)
            .is_some()
            .then(|| rows.select_nth_unstable_by_key(wanted, |row| row[*dim]).1[*dim])?;
        let parts = |rank: &u8| {
            rows.iter().any(|row| row[*dim] > *rank) && rows.iter().any(|row| row[*dim] <= *rank)
        };
        Some((*dim as u8, [rank, rank.saturating_sub(1)].into_iter().find(parts)?))
    };
    tree[node] = turns.map(cut).find_map(|cut| cut).unwrap_or((0, u8::MAX));
    let ((dim, rank), mut lower) = (tree[node], 0);
    for nth in 0..rows.len() {
        rows.swap(lower, nth);
        lower += usize::from(rows[lower][usize::from(dim)] <= rank);
    }
    let (lower, upper) = rows.split_at_mut(lower);
    grow(tree, 2 * node, lower, order, seed);
    grow(tree, 2 * node + 1, upper, order, seed);
}

/// Rectangles of cells, for the histograms of one dimension or of two.
#[derive(Clone, Debug)]
struct RankGrid {
    /// The cells along each of two dimensions.
    size: [usize; 2],
    nodes: Vec<[Range<usize>; 2]>,
    outline: BinOutline,
}

impl RankGrid {
    /// After the whole come those that reach its ends, then the tiling, and then ever smaller squares
    /// that overlap by half.
    fn new(size: [usize; 2], steps: usize) -> Self {
        let both = |of: &dyn Fn(usize) -> Vec<Range<usize>>| {
            let [across, up] = size.map(|cells| if cells > 1 { of(cells) } else { vec![0..1; 1] });
            across
                .into_iter()
                .flat_map(move |x| up.clone().into_iter().map(move |y| [x.clone(), y]))
        };
        let squares = |width: usize, step: usize| {
            both(&move |cells| (0..=cells - width).step_by(step).map(|at| at..at + width).collect())
        };
        let tile = size[0] / steps;
        let ends = |cells: usize| {
            let places = (tile..cells).step_by(tile);
            let lower = places.clone().map(|at| 0..at).filter(|_| size[1] > 1);
            lower.chain(places.map(|at| at..cells)).collect()
        };
        let mut nodes = Vec::from_iter([size.map(|cells| 0..cells)].into_iter().chain(both(&ends)));
        let broad = nodes.len();
        nodes.extend(squares(tile, tile));
        let tiling = broad..nodes.len();
        for width in (0..size[0].ilog2()).map(|level| 1_usize << level) {
            nodes.extend(squares(width, width.div_ceil(2)));
        }
        Self { size, outline: BinOutline { nodes: nodes.len(), broad, tiling }, nodes }
    }

    fn count(&self, rows: &[Ranked], [a, b]: [usize; 2]) -> Vec<u32> {
        // Each entry becomes the rows below it in both dimensions.
        let ([wide, high], stride) = (self.size, self.size[1] + 1);
        let mut below = vec![0_u32; (wide + 1) * stride];
        for row in rows {
            let (x, y) = (usize::from(row[a]) * wide / RANKS, usize::from(row[b]) * high / RANKS);
            below[(x + 1) * stride + y + 1] += 1;
        }
        for x in 1..=wide {
            let mut line = 0;
            for at in x * stride + 1..(x + 1) * stride {
                line += below[at];
                below[at] = below[at - stride] + line;
            }
        }
        let at = |x: usize, y: usize| below[x * stride + y];
        let within = |[x, y]: &[Range<usize>; 2]| {
            at(x.end, y.end) + at(x.start, y.start) - at(x.start, y.end) - at(x.end, y.start)
        };
        self.nodes.iter().map(within).collect()
    }

    fn ranks(&self, node: usize, side: usize) -> Range<usize> {
        let (cells, each) = (&self.nodes[node][side], RANKS / self.size[side]);
        cells.start * each..cells.end * each
    }
}

/// The nodes of every view.
#[derive(Clone, Debug)]
pub struct Bins {
    cuts: Cuts,
    column: RankGrid,
    pair: RankGrid,
}

impl Bins {
    pub fn new(cuts: &Cuts) -> Self {
        let column = RankGrid::new([1 << cuts.depth.clamp(NOISE_DEPTH, 8), 1], 1 << NOISE_DEPTH);
        // Where no trees look closer, the grid must.
        let bits = if cuts.trees.is_empty() { cuts.depth / 2 + 1 } else { (cuts.depth / 2).min(4) };
        let pair = RankGrid::new([1 << bits; 2], 1 << (NOISE_DEPTH / 2));
        Self { cuts: cuts.clone(), column, pair }
    }

    /// Whether it has nodes, and is over dimensions that stand still.
    pub fn shows(&self, view: RowView) -> bool {
        match view {
            RowView::Empty(_) => true,
            RowView::Trees => !self.cuts.trees.is_empty(),
            _ => !view.depends_on(self.cuts.moving),
        }
    }

    pub fn outline(&self, view: RowView) -> BinOutline {
        match view {
            RowView::Empty(_) => BinOutline::YES_OR_NO,
            RowView::Column(_) => self.column.outline.clone(),
            RowView::Pair(..) => self.pair.outline.clone(),
            RowView::Trees => {
                let (nodes, tiles) = (TREES << (self.cuts.depth + 1), 1 << NOISE_DEPTH);
                BinOutline { nodes, broad: 0, tiling: tiles..2 * tiles }
            }
        }
    }

    /// For each of `views`, the rows in each node.
    pub fn count(&self, values: &[f64], views: &[RowView]) -> Vec<Vec<u32>> {
        let rows = self.cuts.rank(values);
        let count = |view: &RowView| match *view {
            _ if !self.shows(*view) => Vec::new(),
            RowView::Empty(dim) => {
                let empty = rows.iter().filter(|row| row[dim] == 0).count();
                [rows.len(), empty, rows.len() - empty].map(|rows| rows as u32).into()
            }
            RowView::Column(dim) => self.column.count(&rows, [dim; 2]),
            RowView::Pair(a, b) => self.pair.count(&rows, [a, b]),
            RowView::Trees => {
                self.cuts.trees.iter().flat_map(|tree| count_tree(tree, &rows)).collect()
            }
        };
        views.iter().map(count).collect()
    }

    pub fn area(&self, view: RowView, node: usize) -> Area {
        let mut ranks: [Range<usize>; MAX_DIMS] = std::array::from_fn(|_| 0..RANKS);
        match view {
            RowView::Empty(dim) => return Area::ALL.with(dim, [EMPTY; 2]),
            RowView::Column(dim) => ranks[dim] = self.column.ranks(node, 0),
            RowView::Pair(a, b) => {
                [ranks[a], ranks[b]] = [0, 1].map(|side| self.pair.ranks(node, side))
            }
            RowView::Trees => {
                let each = 2 << self.cuts.depth;
                let (tree, mut node) = (&self.cuts.trees[node / each], node % each);
                while node > 1 {
                    let (dim, rank) = tree[node / 2];
                    let (own, cut) = (&mut ranks[usize::from(dim)], usize::from(rank) + 1);
                    *own = match node % 2 {
                        0 => own.start..own.end.min(cut),
                        _ => own.start.max(cut)..own.end,
                    };
                    node /= 2;
                }
            }
        }
        let dims = ranks.into_iter().take(self.cuts.edges.len()).enumerate();
        dims.fold(Area::ALL, |area, (dim, ranks)| area.with(dim, self.cuts.values(dim, ranks)))
    }
}

/// The root is counted twice, at 0 and at 1.
fn count_tree(tree: &[(u8, u8)], rows: &[Ranked]) -> Vec<u32> {
    let mut counts = vec![0; 2 * tree.len()];
    let forks: [(u8, u8); 1 << MOST_DEPTH] = std::array::from_fn(|node| tree[node % tree.len()]);
    for some in rows.chunks(LANES) {
        let rows: [Ranked; LANES] =
            std::array::from_fn(|nth| some.get(nth).copied().unwrap_or_default());
        let mut nodes = [1_usize; LANES];
        for _ in 0..tree.len().ilog2() {
            for (node, row) in nodes.iter_mut().zip(&rows) {
                let (dim, rank) = forks[*node % forks.len()];
                *node = 2 * *node + usize::from(row[usize::from(dim) % MAX_DIMS] > rank);
            }
        }
        nodes[..some.len()].iter().for_each(|node| counts[*node] += 1);
    }
    for node in (1..tree.len()).rev() {
        counts[node] = counts[2 * node] + counts[2 * node + 1];
    }
    counts[0] = counts[1];
    counts
}
