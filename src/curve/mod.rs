//! The curve: a tree over a space, its compiled encoder, key ranges for a box, and its file.

mod encoder;
mod file;
mod nearest;
mod node;
mod plan;
#[cfg(test)]
mod tests;
mod tree;

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use encoder::Encoder;
pub(crate) use node::Node;
#[cfg(feature = "cli")]
pub(crate) use tree::LETTERS;
pub(crate) use tree::Tree;

use crate::space::Region;
use crate::{Cell, Space};

/// The pieces of equal rank into which a curve's stored quantiles cut its keys.
const QUANTILES: usize = 256;

/// A cell's place along a curve. It has at most 63 bits, so it fits a signed 64-bit column.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Key(pub(crate) u64);

/// Consecutive keys, with both ends included.
pub type KeyRange = RangeInclusive<Key>;

impl Key {
    /// A key as it was read back from a store.
    pub const fn new(number: u64) -> Self {
        Self(number)
    }

    /// The number to store.
    pub const fn get(self) -> u64 {
        self.0
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A BMTree over a [`Space`]. It is immutable, and cloning is cheap.
///
/// Every cell has its own key, and a cell that is no greater than another in any dimension has no
/// greater a key. So the points in a box all lie between the keys of its two corners.
///
/// ```
/// use bmtree::{Curve, Dimension, Space};
///
/// let space = Space::new(["x", "y"].map(|name| Dimension::linear(name, 0.0, 3.0)), 2)?;
/// let curve = Curve::z_order(space.clone());
/// let key = curve.key(space.cell(&[2.0, 3.0])?);
/// assert_eq!(key.get(), 0b1101);
/// assert!(curve.range(space.rect(&[1.0, 2.0], &[2.0, 3.0])?).contains(&key));
/// # Ok::<(), bmtree::Error>(())
/// ```
#[derive(Clone)]
pub struct Curve(Arc<Parts>);

struct Parts {
    space: Space,
    tree: Tree,
    /// Keys at evenly spaced ranks of the points it was trained on. They guide plans, never keys.
    quantiles: Vec<Key>,
    encoder: OnceLock<Encoder>,
}

impl Curve {
    /// The curve that takes a bit from each dimension in turn.
    pub fn z_order(space: Space) -> Self {
        Self::new(space, Tree::Leaf)
    }

    /// The space whose cells it orders.
    pub fn space(&self) -> &Space {
        &self.0.space
    }

    /// The key of a cell: a few table look-ups, and one bit deposit a dimension.
    #[inline]
    pub fn key(&self, cell: Cell) -> Key {
        self.encoder().key(cell)
    }

    /// Appends the keys of many cells, several times faster than one [`key`](Self::key) each.
    pub fn keys(&self, cells: &[Cell], keys: &mut Vec<Key>) {
        let start = keys.len();
        keys.resize(start + cells.len(), Key(0));
        self.encoder().keys(cells, &mut keys[start..]);
    }

    /// The cell that has this key, if any does. It takes one walk down the tree.
    pub fn decode(&self, key: Key) -> Option<Cell> {
        (key <= self.last_key()).then(|| self.root().decode(key))
    }

    /// The greatest key. The least is zero.
    pub fn last_key(&self) -> Key {
        Key(self.space().grid().whole().free)
    }

    pub(crate) fn new(space: Space, tree: Tree) -> Self {
        Self(Arc::new(Parts { space, tree, quantiles: Vec::new(), encoder: OnceLock::new() }))
    }

    /// Whether it gives the same values the same keys, whatever the dimensions are called or hold.
    pub(crate) fn has_keys_of(&self, other: &Curve) -> bool {
        self.tree() == other.tree()
            && self.space().with_scales_of(other.space()).as_ref() == Some(self.space())
    }

    pub(crate) fn tree(&self) -> &Tree {
        &self.0.tree
    }

    pub(crate) fn root(&self) -> Node<'_> {
        Node::root(self.space().grid(), self.tree())
    }

    pub(crate) fn sorted_keys(&self, cells: &[Cell]) -> Vec<Key> {
        let mut keys = Vec::new();
        self.keys(cells, &mut keys);
        keys.sort_unstable();
        keys
    }

    /// This curve with new subtrees under some nodes. Keys move only inside those nodes' ranges.
    pub(crate) fn grafted<'a>(&self, grafts: impl IntoIterator<Item = (Region, &'a Tree)>) -> Self {
        let grid = self.space().grid();
        let graft = |tree: Tree, (node, subtree)| tree.graft(grid, grid.whole(), node, subtree);
        Self::new(self.space().clone(), grafts.into_iter().fold(self.tree().clone(), graft))
    }

    /// A curve that gives the cells of a node the keys that grafting `subtree` there would, and
    /// leaves all others in Z-order.
    pub(crate) fn only_along(&self, node: Region, subtree: &Tree) -> Self {
        let grid = self.space().grid();
        Self::new(self.space().clone(), self.tree().path_to(grid, grid.whole(), node, subtree))
    }

    /// This curve with the quantiles of a sample of the points.
    pub(crate) fn fitted_to(&self, sample: &[Cell]) -> Self {
        let keys = self.sorted_keys(sample);
        // A quantile of only a few points is noise, and would mislead a plan.
        let pieces = QUANTILES.min(keys.len() / 32);
        let quantiles =
            (0..=pieces).filter(|_| pieces > 0).map(|nth| keys[nth * (keys.len() - 1) / pieces]);
        self.with_quantiles(quantiles.collect())
    }

    pub(crate) fn quantiles(&self) -> &[Key] {
        &self.0.quantiles
    }

    fn with_quantiles(&self, quantiles: Vec<Key>) -> Self {
        let (space, tree) = (self.space().clone(), self.tree().clone());
        Self(Arc::new(Parts { space, tree, quantiles, encoder: OnceLock::new() }))
    }

    #[inline]
    fn encoder(&self) -> &Encoder {
        self.0.encoder.get_or_init(|| Encoder::new(self.space().grid(), self.tree()))
    }
}

/// Curves are equal when they give every point the same key.
impl PartialEq for Curve {
    fn eq(&self, other: &Self) -> bool {
        self.space() == other.space() && self.tree() == other.tree()
    }
}

impl fmt::Debug for Curve {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Curve")
            .field("space", self.space())
            .field("leaves", &self.tree().leaves())
            .finish()
    }
}
