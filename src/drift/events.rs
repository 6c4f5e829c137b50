//! What the monitor reports.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::alarm::Alarm;
use super::watch::score::Score;
use crate::space::{DimSet, Region};
use crate::{Curve, Key};

/// Why nodes are being retrained.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Cause {
    /// The stream began under Z-order, and there is now enough, or much more, to learn from.
    WarmUp,
    /// They drifted.
    Drift,
    /// The nodes of the trigger before it gained too little on their own.
    Escalation,
    /// A load has lasted long enough to be judged again, or a periodic review is due.
    Review,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Cause::WarmUp => "warm-up",
            Cause::Drift => "drift",
            Cause::Escalation => "escalation",
            Cause::Review => "review",
        })
    }
}

/// A decision to retrain. Unless the operator is frozen, one [`Retrain`] answers it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trigger {
    /// Why.
    pub cause: Cause,
    /// It names the root.
    pub full: bool,
    /// The nodes, none under another. Keys change only inside their ranges.
    pub nodes: Vec<Score>,
}

/// The result of a trigger.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Retrain {
    /// The curve changes in this epoch.
    pub applied: bool,
    /// Why or why not, as a sentence for people.
    pub reason: String,
    /// The mean cost, in rows, of the queries that the new subtrees were not fitted to.
    pub cost_before: f64,
    /// The same with the new subtrees.
    pub cost_after: f64,
    /// The records that change key, or would have, estimated from a sample.
    pub moved: u64,
}

impl Retrain {
    pub(crate) fn declined(reason: String) -> Self {
        Self { applied: false, reason, cost_before: 0.0, cost_after: 0.0, moved: 0 }
    }
}

/// What the latest swap promised, and what has come of it so far.
///
/// Rows are those in a query's one key range. With [`Cost::Pages`](crate::Cost::Pages) or
/// [`Cost::Files`](crate::Cost::Files) they are those in the pages that it cannot rule out. They are
/// estimated from a sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Gain {
    /// The number of swaps up to and including this one.
    pub version: u64,
    /// The share of the rows that it saved the queries on which it was judged.
    pub promised: f64,
    /// The queries since the swap.
    pub queries: u64,
    /// The rows that they have read in all.
    pub rows: f64,
    /// The rows that they would have read under the curve before.
    pub rows_before: f64,
    /// Over all the swaps so far: the rows under the curves before, those promised, and those saved.
    pub(crate) overall: [f64; 3],
}

impl Gain {
    /// The share of the rows that the swap has really saved. It is negative if the swap did harm.
    pub fn came(&self) -> f64 {
        if self.rows_before > 0.0 { 1.0 - self.rows / self.rows_before } else { 0.0 }
    }
}

/// A key that holds too many records for its partition to be balanced.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HotSpot {
    /// The key. Equal points share one, so no boundary can divide them.
    pub key: Key,
    /// Its records, estimated from a sample.
    pub records: u64,
}

/// One step of an epoch's story, in the order in which it is told.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Event {
    Scores(Vec<Score>),
    Trigger(Trigger),
    Retrain(Retrain),
    /// Z-order on the space by whose cells the records are arranged. It comes before all else.
    Home(Curve),
    /// The curve from this epoch on, and the nodes in which it differs from the one before.
    Curve {
        curve: Curve,
        version: u64,
        nodes: Vec<Region>,
    },
    /// The first key of each partition from this epoch on.
    Partitions(Vec<Key>),
    HotSpot(HotSpot),
    Alarm(Alarm),
    /// A slide, or the stream, has ended.
    Slid {
        /// The records in each partition, estimated from a sample.
        partitions: Vec<u64>,
        rising: DimSet,
    },
    /// A verdict was due, and the epoch did not wait for it.
    Unawaited,
    /// The epoch's records were live before a restart, so the store has them already.
    Restored,
    Gain(Gain),
}
