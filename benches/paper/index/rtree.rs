//! R-trees with nodes of a block each.
//!
//! A tree from rstar is copied into the layout of the other indexes, so that latency compares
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

    /// STR itself. It fills its nodes for any number of points, which OMT does not.
    pub fn tiled(entries: &[Entry]) -> Self {
        let leaf = |entries: Vec<Entry>| {
            let bounds = Window::around(entries.iter().map(|entry| entry.point));
            Self { bounds, children: Vec::new(), entries }
        };
        let parent = |children: Vec<Self>| {
            let corners = children.iter().flat_map(|child| [child.bounds.min, child.bounds.max]);
            Self { bounds: Window::around(corners), children, entries: Vec::new() }
        };
        let mut level: Vec<Self> = tiles(entries.to_vec(), |entry, dim| entry.point[dim], leaf);
        while level.len() > BLOCK {
            level = tiles(level, |node, dim| node.bounds.min[dim] + node.bounds.max[dim], parent);
        }
        parent(level)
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

/// Sorts items into upright slices, and cuts each slice into full nodes.
fn tiles<T>(
    mut items: Vec<T>,
    along: impl Fn(&T, usize) -> f64,
    node: impl Fn(Vec<T>) -> RTree,
) -> Vec<RTree> {
    let count = items.len().div_ceil(BLOCK);
    items.sort_by(|a, b| along(a, 0).total_cmp(&along(b, 0)));
    for slice in items.chunks_mut(BLOCK * (count as f64).sqrt().ceil() as usize) {
        slice.sort_by(|a, b| along(a, 1).total_cmp(&along(b, 1)));
    }
    let mut items = items.into_iter();
    (0..count).map(|_| node(items.by_ref().take(BLOCK).collect())).collect()
}

impl Index for RTree {
    fn search(&self, window: &Window, answer: &mut Answer) {
        answer.read(&self.entries, window);
        for child in self.children.iter().filter(|child| child.bounds.meets(window)) {
            child.search(window, answer);
        }
    }
}
