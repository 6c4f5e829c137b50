//! The bit merging tree: which dimension gives a key its next bit, region by region.
//!
//! As text a tree is its nodes in preorder. The dimensions are the letters `xyzwvuts`. A capital
//! takes that dimension's next bit and splits, so two subtrees follow; a small letter takes the bit
//! without splitting, so one follows; a full stop is a leaf, below which the order is Z-order.

use std::fmt;
use std::sync::Arc;

use crate::Error;
use crate::space::{Grid, MAX_DIMS, Region};

pub(crate) const LETTERS: &[u8; MAX_DIMS] = b"xyzwvuts";

/// Built only through `join`, so two trees that give the same keys are equal.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum Tree {
    #[default]
    Leaf,
    /// Takes a bit; both halves go on in the same way.
    Pass(usize, Arc<Tree>),
    Split(usize, Arc<[Tree; 2]>),
}

impl Tree {
    /// The smallest tree that halves `region` along `dim` and goes on with `children`.
    pub fn join(grid: &Grid, region: Region, dim: usize, children: [Tree; 2]) -> Tree {
        if children[0] != children[1] {
            return Tree::Split(dim, Arc::new(children));
        }
        match children {
            [Tree::Leaf, _] if grid.z_dim(region) == Some(dim) => Tree::Leaf,
            [child, _] => Tree::Pass(dim, Arc::new(child)),
        }
    }

    /// One pattern everywhere: these dimensions in turn, passing over any with no bits left.
    pub fn pattern(grid: &Grid, region: Region, dims: &[usize]) -> Tree {
        let Some((&dim, rest)) = dims.split_first() else { return Tree::Leaf };
        match grid.next_bit(region, dim) {
            0 => Self::pattern(grid, region, rest),
            bit => {
                let child = Self::pattern(grid, region.halves(bit)[0], rest);
                if child == Tree::Leaf && grid.z_dim(region) == Some(dim) {
                    Tree::Leaf
                } else {
                    Tree::Pass(dim, Arc::new(child))
                }
            }
        }
    }

    /// The dimension that halves `region` and the trees of its halves, unless it is one cell.
    #[inline]
    pub fn step(&self, grid: &Grid, region: Region) -> Option<(usize, [&Tree; 2])> {
        match self {
            Tree::Leaf => Some((grid.z_dim(region)?, [self, self])),
            Tree::Pass(dim, child) => Some((*dim, [child, child])),
            Tree::Split(dim, children) => Some((*dim, [&children[0], &children[1]])),
        }
    }

    /// This tree of `region`, with `subtree` in the place of its node `target`.
    pub fn graft(&self, grid: &Grid, region: Region, target: Region, subtree: &Tree) -> Tree {
        self.rebuild(grid, region, (target, subtree), Tree::clone)
    }

    /// As `graft`, with a leaf for each node beside the path to the target.
    pub fn path_to(&self, grid: &Grid, region: Region, target: Region, subtree: &Tree) -> Tree {
        self.rebuild(grid, region, (target, subtree), |_| Tree::Leaf)
    }

    /// The path to a node, ending in a new subtree. `beside` says what becomes of each node off it.
    fn rebuild(
        &self,
        grid: &Grid,
        region: Region,
        (target, subtree): (Region, &Tree),
        beside: fn(&Tree) -> Tree,
    ) -> Tree {
        let Some((dim, children)) = self.step(grid, region).filter(|_| region != target) else {
            return subtree.clone();
        };
        let halves = region.halves(grid.next_bit(region, dim));
        let side = usize::from(halves[1].covers(target));
        let mut rebuilt = children.map(beside);
        rebuilt[side] = children[side].rebuild(grid, halves[side], (target, subtree), beside);
        Tree::join(grid, region, dim, rebuilt)
    }

    /// The order that this tree of `region` gives to the cells of `part`, as a tree of `part`.
    /// The part need not be one of its nodes.
    pub fn restrict(&self, grid: &Grid, region: Region, part: Region) -> Tree {
        let shared = Region { base: region.base | part.base, free: region.free & part.free };
        let step = self.step(grid, region).filter(|_| *self != Tree::Leaf && shared != region);
        let Some((dim, children)) = step else { return self.clone() };
        let bit = grid.next_bit(region, dim);
        let half = |side: usize| children[side].restrict(grid, region.halves(bit)[side], part);
        if part.free & bit == 0 {
            return half(usize::from(part.base & bit != 0));
        }
        let lower = half(0);
        let upper = if let Tree::Split(..) = self { half(1) } else { lower.clone() };
        Tree::join(grid, shared, dim, [lower, upper])
    }

    pub fn leaves(&self) -> usize {
        match self {
            Tree::Leaf => 1,
            Tree::Pass(_, child) => child.leaves(),
            Tree::Split(_, children) => children[0].leaves() + children[1].leaves(),
        }
    }

    pub fn parse(grid: &Grid, text: &str) -> Result<Tree, Error> {
        let mut at = 0;
        let tree = Self::parse_node(grid, grid.whole(), text.as_bytes(), &mut at)?;
        if at < text.len() {
            return Err(Error::Tree { at: at + 1, reason: "there is text after the last leaf" });
        }
        Ok(tree)
    }

    /// Each call takes a bit of the region, so the recursion is at most 64 deep.
    fn parse_node(grid: &Grid, region: Region, text: &[u8], at: &mut usize) -> Result<Tree, Error> {
        *at += 1;
        let damaged = |reason| Error::Tree { at: *at, reason };
        let letter = *text.get(*at - 1).ok_or(damaged("it ends before its last leaf"))?;
        if letter == b'.' {
            return Ok(Tree::Leaf);
        }
        let dim = (LETTERS[..grid.dims].iter().position(|dim| dim.eq_ignore_ascii_case(&letter)))
            .ok_or(damaged("that is no dimension of this curve"))?;
        let bit = grid.next_bit(region, dim);
        if bit == 0 {
            return Err(damaged("that dimension has no bits left"));
        }
        let [lower, upper] = region.halves(bit);
        let left = Self::parse_node(grid, lower, text, at)?;
        let right = if letter.is_ascii_uppercase() {
            Self::parse_node(grid, upper, text, at)?
        } else {
            left.clone()
        };
        Ok(Tree::join(grid, region, dim, [left, right]))
    }
}

impl fmt::Display for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Tree::Leaf => f.write_str("."),
            Tree::Pass(dim, child) => write!(f, "{}{child}", char::from(LETTERS[*dim])),
            Tree::Split(dim, children) => {
                let letter = char::from(LETTERS[*dim].to_ascii_uppercase());
                write!(f, "{letter}{}{}", children[0], children[1])
            }
        }
    }
}
