//! R-trees built by rstar, with nodes of a block each.
//!
//! The finished tree is copied into the layout of the other indexes, so that latency compares
//! trees and not the sizes of their entries.

use rstar::primitives::GeomWithData;
use rstar::{ParentNode, RStarInsertionStrategy, RTreeNode, RTreeParams};

use super::{Answer, BLOCK, Entry, Index};
use crate::cases::{Point, Window};

type Item = GeomWithData<Point, u32>;

struct Blocks;

/// The shares that the authors of the R*-tree recommend.
impl RTreeParams for Blocks {
    const MIN_SIZE: usize = BLOCK * 4 / 10;
    const MAX_SIZE: usize = BLOCK;
    const REINSERTION_COUNT: usize = BLOCK * 3 / 10;
    type DefaultInsertionStrategy = RStarInsertionStrategy;
}

pub struct RTree {
    bounds: Window,
    children: Vec<RTree>,
    entries: Vec<Entry>,
}

impl RTree {
    /// An R*-tree, grown a point at a time.
    pub fn inserted(entries: &[Entry]) -> Self {
        let mut tree = rstar::RTree::<Item, Blocks>::new_with_params();
        entries.iter().for_each(|entry| tree.insert(Item::new(entry.point, entry.id)));
        Self::copy(tree.root())
    }

    /// rstar packs by OMT, which sorts and tiles as STR does but from the root down.
    pub fn packed(entries: &[Entry]) -> Self {
        let items = entries.iter().map(|entry| Item::new(entry.point, entry.id)).collect();
        Self::copy(rstar::RTree::<Item, Blocks>::bulk_load_with_params(items).root())
    }

    fn copy(node: &ParentNode<Item>) -> Self {
        let bounds = Window { min: node.envelope().lower(), max: node.envelope().upper() };
        let (mut children, mut entries) = (Vec::new(), Vec::new());
        for child in node.children() {
            match child {
                RTreeNode::Parent(parent) => children.push(Self::copy(parent)),
                RTreeNode::Leaf(item) => entries.push(Entry { point: *item.geom(), id: item.data }),
            }
        }
        Self { bounds, children, entries }
    }
}

impl Index for RTree {
    fn search(&self, window: &Window, answer: &mut Answer) {
        answer.read(&self.entries, window);
        for child in self.children.iter().filter(|child| child.bounds.meets(window)) {
            child.search(window, answer);
        }
    }
}
