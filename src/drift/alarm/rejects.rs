//! The share of the rows that cannot be used.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::area::AreaSplit;
use super::bins::BinOutline;
use super::series::{HELD, Series, TestTerms, Track};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RejectShare {
    /// The rows of the pane that has not ended, as [used, rejected], and those of the latest that have.
    pub open: [u64; 2],
    pub panes: VecDeque<[u32; 2]>,
    pub track: Track,
    /// The panes for which a further rise is passed over.
    pub rest: usize,
}

impl RejectShare {
    /// Ends the pane, and tells of a rise.
    pub fn slide(&mut self, terms: TestTerms) -> Option<AreaSplit> {
        // A pane of more rows than this is scaled down, so that the sums of all fit.
        let excess = (self.open[0] + self.open[1]).checked_ilog2()?.saturating_sub(24);
        self.panes.push_front(std::mem::take(&mut self.open).map(|rows| (rows >> excess) as u32));
        self.panes.truncate(HELD);
        self.rest = self.rest.saturating_sub(1);
        let mut series = Series::new(BinOutline::YES_OR_NO, Vec::new());
        for [used, rejected] in self.panes.iter().rev() {
            series.push(vec![used + rejected, *rejected, *used]);
        }
        let suspects = series.assess(&mut self.track, terms);
        // Node 1 has the rejects. Node 2, which has the rest, changes by just as much.
        let of_rejects = suspects.into_iter().filter(|suspect| suspect.node == 1);
        let found = of_rejects.max_by(|a, b| a.gain.total_cmp(&b.gain))?;
        self.track.restart(found.span - 1, false);
        (found.split.rises() && std::mem::replace(&mut self.rest, terms.window) == 0)
            .then_some(found.split)
    }
}
