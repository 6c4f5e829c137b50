//! How a curve is learned.

use serde::{Deserialize, Serialize};

use super::exact_limit;
use crate::Error;
use crate::error::require;
use crate::space::Grid;

/// The way to search for a tree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Learner {
    /// Monte Carlo tree search, guided by greedy action selection.
    #[default]
    Mcts,
    /// The optimal tree to a depth. Its table grows fast with the dimensions.
    Exact,
    /// Greedy action selection alone.
    Greedy,
    /// Monte Carlo tree search with random simulations.
    Unguided,
    /// Only Z-order or a C-curve in each region.
    ZOrC,
}

/// What the learner minimises. It should match the way the store reads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Cost {
    /// Both of the others: nearly as good as each at its own job.
    #[default]
    Balanced,
    /// The rows in the one key range that covers a box: the paper's ScanRange.
    Range,
    /// The rows in the pages that a box touches, for stores that skip pages or scan many ranges.
    Pages,
    /// The rows in the files that their least and greatest values cannot rule out, where a page is a
    /// file. Cuts may fall on the edges that queries share, and a re-key pays for whole files.
    Files,
}

impl Cost {
    /// Whether the store reads the pages that it cannot rule out, and no range of keys.
    pub(crate) fn skips(self) -> bool {
        matches!(self, Self::Pages | Self::Files)
    }
}

/// The settings of the learner. Start from `Training::default()`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Training {
    /// The way to search.
    pub learner: Learner,
    /// What to minimise.
    pub cost: Cost,
    /// The rows in one page of the store (128).
    pub page_rows: u32,
    /// A region with at most 2^-depth of the points is left in Z-order (13; for the exact learner,
    /// less in many dimensions).
    pub depth: Option<u32>,
    /// Rollouts before the first choice of the search; deeper choices get fewer (4 a dimension).
    pub rollouts: Option<u32>,
    /// What one nearest-neighbour query counts for against one box (1).
    pub nearest_weight: f64,
    /// Seeds the jitter and the choice of validation queries.
    pub seed: u64,
    /// Each dimension keeps its bits, even where learning from values could share them out better.
    #[serde(default)]
    pub fixed_bits: bool,
}

impl Default for Training {
    fn default() -> Self {
        Self {
            learner: Learner::default(),
            cost: Cost::default(),
            page_rows: 128,
            depth: None,
            rollouts: None,
            nearest_weight: 1.0,
            seed: 1,
            fixed_bits: false,
        }
    }
}

const DEPTH: u32 = 13;
/// For each number of dimensions, the depth that the exact learner reaches in seconds. Past
/// six no useful depth does, so it is refused unless a depth is given.
const EXACT_DEPTH: [u32; 8] = [13, 13, 12, 10, 9, 8, 10, 10];

impl Training {
    pub(crate) fn check(&self, grid: &Grid) -> Result<(), Error> {
        require(self.page_rows > 0, "page_rows", "at least 1")?;
        require(self.depth.is_none_or(|depth| (1..=32).contains(&depth)), "depth", "from 1 to 32")?;
        let rollouts = self.rollouts.is_none_or(|rollouts| (1..=1000).contains(&rollouts));
        require(rollouts, "rollouts", "from 1 to 1000")?;
        let weight = (0.0..=1e6).contains(&self.nearest_weight);
        require(weight, "nearest_weight", "from 0 to 1000000")?;
        if self.learner == Learner::Exact && !exact_limit::fits(grid, self.depth_on(grid)) {
            return Err(self.too_large(grid));
        }
        Ok(())
    }

    pub(crate) fn depth_on(&self, grid: &Grid) -> u32 {
        self.depth.unwrap_or(if self.learner == Learner::Exact {
            EXACT_DEPTH[grid.dims - 1]
        } else {
            DEPTH
        })
    }

    pub(super) fn rollouts_on(&self, grid: &Grid) -> u32 {
        self.rollouts.unwrap_or(4 * grid.dims as u32)
    }

    pub(super) fn too_large(&self, grid: &Grid) -> Error {
        Error::TooLarge {
            depth: self.depth_on(grid),
            dims: grid.dims,
            limit_mb: exact_limit::LIMIT_MB,
        }
    }
}
