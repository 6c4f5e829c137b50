//! From the histograms to each node's shift and optimisation potential.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::histogram::{self, Histograms};
use crate::drift::options::Options;
use crate::space::Region;
use crate::{KeyRange, Rect};

/// How far one node has drifted from its reference.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Score {
    /// The path to it, such as `y0x1`: the upper half in x of the lower half in y. Or `root`.
    pub node: Arc<str>,
    /// The keys that it owns. If a dimension rises, a node is a place at all times, and these are
    /// the least and the greatest of its keys.
    pub keys: KeyRange,
    /// The cells that it holds.
    pub cells: Rect,
    /// The Jensen-Shannon divergence, from 0 to 1, of the window's points or of the live records,
    /// whichever is greater.
    pub data: f64,
    /// The same for the centres of queries or for their shapes, whichever is greater.
    pub query: f64,
    /// `alpha * data + (1 - alpha) * query`.
    pub shift: f64,
    /// The optimisation potential: the rise in the share of the live records that its queries scan.
    pub op: f64,
    /// The shift reaches the threshold, and is too large for chance.
    pub drifted: bool,
}

impl Score {
    pub(crate) fn region(&self) -> Region {
        Region { base: self.cells.min.0, free: self.cells.min.0 ^ self.cells.max.0 }
    }
}

/// The score of every watched node, the root first.
pub fn scores(histograms: &mut Histograms, options: &Options) -> Vec<Score> {
    histograms.sum_up();
    // A union bound over every test of the slide.
    let needed = ((histograms.watched.len() * histogram::TESTS) as f64 / options.false_alarms).ln();
    let score = |node: &histogram::Watched| {
        let histogram::Shift { data, query, scanned, .. } = histograms.shift(node, false);
        let shift = options.alpha * data + (1.0 - options.alpha) * query;
        Score {
            node: node.name.clone(),
            keys: node.keys.clone(),
            cells: node.region.rect(),
            data,
            query,
            shift,
            op: scanned[1] - scanned[0],
            drifted: shift >= options.threshold && histograms.shift(node, true).evidence >= needed,
        }
    };
    histograms.watched.iter().map(score).collect()
}
