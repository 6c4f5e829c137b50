//! What the learners share: where learning stops, and the two that need no search.

use super::cost::Site;
use crate::curve::Tree;
use crate::space::Grid;

/// Sites smaller than this are not worth handing to another thread.
const PARALLEL: usize = 512;

/// The bits of the other dimensions that may go before a rising one below a leaf.
const PLACE_BITS: usize = 8;

/// Where learning stops and Z-order takes over. It depends on the region, not on the path to it.
#[derive(Clone, Copy)]
pub(super) struct Floor {
    /// A region with no more points than this is a leaf. Depth is counted in halvings of the
    /// points, so none of it is spent on empty space.
    pub points: usize,
    /// A region that boxes of less weight care about is a leaf.
    pub evidence: f32,
}

impl Floor {
    pub fn is_leaf(self, site: &Site) -> bool {
        site.points().len() <= self.points
            || site.is_slight()
            || site.is_one_cell()
            || !site.has_evidence(self.evidence)
    }
}

/// A subtree and its cost.
pub(super) type Solution = (Tree, f64);

/// Does some work on each of two halves, in parallel if both are large.
#[inline]
pub(super) fn both<T: Send>(
    [mut lower, mut upper]: [Site; 2],
    work: impl Fn(&mut Site) -> T + Sync,
) -> [T; 2] {
    if lower.size().min(upper.size()) < PARALLEL {
        return [work(&mut lower), work(&mut upper)];
    }
    rayon::join(|| work(&mut lower), || work(&mut upper)).into()
}

/// Halves a site along `dim` and solves the halves.
pub(super) fn divide(
    site: &mut Site,
    dim: usize,
    solve: impl Fn(&mut Site) -> Solution + Sync,
) -> Solution {
    let (grid, region, repeats) = (site.model.grid, site.region, site.model.repeats(dim));
    let (cost, halves) = site.split(dim);
    let [lower, upper] = both(halves, solve);
    let later = if repeats { lower.0.clone() } else { upper.0 };
    (Tree::join(grid, region, dim, [lower.0, later]), cost + lower.1 + upper.1)
}

pub(super) fn z_order(site: &mut Site) -> Solution {
    (Tree::Leaf, site.cost(&Tree::Leaf))
}

/// The order below a leaf, given the cost of Z-order there. Z-order starts with a rising dimension,
/// which has most bits, and that does not suit boxes that are long in it.
pub(super) fn below_leaf(site: &mut Site, plain: Solution) -> Solution {
    let (model, grid) = (site.model, site.model.grid);
    if model.ahead.is_none() || site.is_slight() {
        return plain;
    }
    let places = (0..grid.dims).filter(|dim| !model.repeats(*dim)).cycle().take(PLACE_BITS);
    let tree = Tree::pattern(grid, site.region, &places.collect::<Vec<usize>>());
    let cost = site.cost(&tree);
    cheaper(plain, (tree, cost))
}

/// The cheaper solution; the first, unless the second is cheaper by more than rounding.
pub(super) fn cheaper(first: Solution, second: Solution) -> Solution {
    if second.1 < first.1 - 1e-9 * first.1.abs().max(1.0) { second } else { first }
}

/// The paper's greedy action selection, from one level's counts.
pub(super) fn greedy_choice(site: &Site) -> usize {
    let guesses = site.choices().map(|dim| (dim, site.guess(dim)));
    guesses.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |best| best.0)
}

/// Takes the greedy choice at every node, where that beats Z-order.
pub(super) fn greedy(site: &mut Site, floor: Floor) -> Solution {
    let plain = z_order(site);
    if floor.is_leaf(site) {
        return below_leaf(site, plain);
    }
    let dim = greedy_choice(site);
    cheaper(plain, divide(site, dim, |half| greedy(half, floor)))
}

/// Splits as Z-order does, and gives each region either Z-order or a C-curve.
pub(super) fn z_or_c(site: &mut Site, floor: Floor) -> Solution {
    let (grid, mut best) = (site.model.grid, z_order(site));
    let Some(dim) = site.choices().next().filter(|_| !floor.is_leaf(site)) else { return best };
    for first in site.choices() {
        let tree = Tree::pattern(grid, site.region, &c_pattern(grid, first));
        let cost = site.cost(&tree);
        best = cheaper(best, (tree, cost));
    }
    cheaper(best, divide(site, dim, |half| z_or_c(half, floor)))
}

/// All bits of one dimension, then all of the next, and so on round.
pub(crate) fn c_pattern(grid: &Grid, first: usize) -> Vec<usize> {
    let dims = (first..grid.dims).chain(0..first);
    dims.flat_map(|dim| std::iter::repeat_n(dim, grid.bits(dim) as usize)).collect()
}
