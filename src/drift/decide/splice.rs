//! Putting a new tree in force where no records are yet.

use crate::Curve;
use crate::curve::{Node, Tree};
use crate::space::Region;

/// A node that the present is in is divided by place only if it will last for this share of the
/// horizon. Otherwise it is left to run out.
const LASTING: u64 = 16;

pub struct Splice<'a> {
    /// The rising dimension, and the first and last cell of the horizon.
    pub dim: usize,
    pub horizon: [u64; 2],
    /// The cell before which no record is live, or will be.
    pub oldest: u64,
    /// A tree for the whole space.
    pub tree: &'a Tree,
}

impl Splice<'_> {
    /// The new tree's order for each node of a curve that lies wholly ahead. Nodes that all records
    /// have left go back to Z-order, so that the tree does not grow for ever.
    pub fn grafts(&self, curve: &Curve) -> Vec<(Region, Tree)> {
        let mut grafts = Vec::new();
        self.visit(curve.root(), &mut grafts);
        grafts
    }

    fn visit(&self, node: Node, grafts: &mut Vec<(Region, Tree)>) {
        let (grid, [now, end]) = (node.grid, self.horizon);
        let [first, last] = grid.extent(node.region, self.dim);
        let tree = if first > now {
            self.tree.restrict(grid, grid.whole(), node.region)
        } else if last < self.oldest {
            Tree::Leaf
        } else {
            let lasts =
                *node.tree != Tree::Leaf && last.saturating_sub(now) > (end - now) / LASTING;
            let is_past = last < now && (self.oldest <= first || *node.tree == Tree::Leaf);
            let fork = node.fork().filter(|fork| !is_past && (fork.dim == self.dim || lasts));
            return fork
                .into_iter()
                .flat_map(|fork| fork.halves)
                .for_each(|half| self.visit(half, grafts));
        };
        if tree != *node.tree {
            grafts.push((node.region, tree));
        }
    }
}
