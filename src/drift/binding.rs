//! How an epoch that is done again comes to the keys that it had.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::decide::job::Verdict;
use crate::{Curve, Key};

pub(super) const OVERRULED: &str =
    "the curve of this epoch was decided before the run was restarted";

/// The layout that an epoch must end with, because a store may have it from before a restart.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Binding {
    pub curve: Curve,
    pub version: u64,
    /// Where each partition may start. The last range is also for any further partitions.
    pub starts: Vec<RangeInclusive<Key>>,
    /// The epoch did not wait for a verdict that was due.
    pub unawaited: bool,
}

impl Binding {
    /// Withdraws a swap to any other curve.
    pub(super) fn overrule(&self, verdict: &mut Verdict) {
        if verdict.swap.as_ref().is_some_and(|(curve, _)| !curve.has_keys_of(&self.curve)) {
            verdict.withdraw(OVERRULED.to_owned());
        }
    }
}
