//! The optimal tree, by dynamic programming over the regions that hold points and boxes.
//!
//! A region's best cost is the least, over its dimensions, of that split's own cost and the best
//! costs of its halves. Many paths lead to one region, and it is solved once.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::cost::{Model, Site};
use super::exact_limit::MOST_REGIONS;
use super::search::{self, Floor};
use super::table::ByRegion;
use crate::curve::Tree;
use crate::space::Region;

/// The best tree for a site, or `None` if uneven points took the table past its limit after all.
pub(super) fn solve(site: &mut Site, floor: Floor) -> Option<Tree> {
    let solver = Solver { floor, table: ByRegion::new(), regions: AtomicUsize::new(0) };
    solver.cost(site)?;
    Some(solver.tree(site.model, site.region))
}

/// A region's least cost, and the dimension that gives it unless it is a leaf.
type Best = (f64, Option<u8>);

struct Solver {
    floor: Floor,
    table: ByRegion<Best>,
    regions: AtomicUsize,
}

impl Solver {
    fn cost(&self, site: &mut Site) -> Option<f64> {
        if let Some(cost) = self.table.with(site.region, |best| best.0) {
            return Some(cost);
        }
        let mut best: Best = (0.0, None);
        if self.floor.is_leaf(site) {
            best.0 = site.cost(&Tree::Leaf);
        } else {
            for dim in site.choices() {
                let (own, halves) = site.split(dim);
                let [lower, upper] = search::both(halves, |half| self.cost(half));
                // Z-order's choice comes first, and keeps a tie.
                let cost = own + lower? + upper?;
                if best.1.is_none() || cost < best.0 - 1e-9 * best.0.abs() {
                    best = (cost, Some(dim as u8));
                }
            }
        }
        let added = self.table.insert(site.region, best);
        (self.regions.fetch_add(usize::from(added), Ordering::Relaxed) < MOST_REGIONS)
            .then_some(best.0)
    }

    fn tree(&self, model: &Model, region: Region) -> Tree {
        let best = self.table.with(region, |best| best.1).flatten();
        let Some(dim) = best.map(usize::from) else { return Tree::Leaf };
        let halves = region.halves(model.grid.next_bit(region, dim));
        let lower = self.tree(model, halves[0]);
        let upper = if model.repeats(dim) { lower.clone() } else { self.tree(model, halves[1]) };
        Tree::join(model.grid, region, dim, [lower, upper])
    }
}
