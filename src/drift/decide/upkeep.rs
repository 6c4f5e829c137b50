//! The triggers that no shift in the histograms calls for: records pile up in too few cells, a
//! scale is about to run out, or a curve that was learned ahead has had its time.

use serde::{Deserialize, Serialize};

use super::evidence::Evidence;
use crate::Space;
use crate::drift::events::Cause;
use crate::learn::mending::{self, CRAMPED};
use crate::space::DimSet;

/// Scales are tried again at the first trigger after the queries have grown by this factor.
const REVIEW_GROWTH: u64 = 4;
/// The most slides for which a scale is left wanting before it is looked at again.
const LONGEST_REST: u64 = 64;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Upkeep {
    /// The dimensions that were rising at the latest retrain.
    pub learned_for: DimSet,
    /// A rising dimension, and the value at which the curve is to be looked at again.
    pub expiry: Option<(usize, f64)>,
    /// The slides since the latest retrain, and how many must pass before scales are a reason for another.
    pub quiet: u64,
    pub rest: u64,
    /// The queries that had come when scales were last chosen; zero if they were given.
    pub scaled_at: u64,
}

/// What a retrain found out about scales and the future.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub rising: DimSet,
    pub expiry: Option<(usize, f64)>,
    /// A scale is left that a new one would improve on, once that pays.
    pub wanting: bool,
    /// The share of the recent points that it left in crowded cells.
    pub cramped: f64,
}

impl Evidence {
    /// The share of the points of the latest so many slides that are in crowded cells.
    fn cramped(&self, space: &Space, slides: usize) -> f64 {
        let latest = self.positions(self.recent.iter().rev().take(slides).flatten());
        mending::cramped_share(space, &latest, self.rising.dims)
    }
}

impl Upkeep {
    /// The cause of a trigger at the end of a slide, if there is one. `is_outrun` is dear, and is
    /// asked once in a window of so many slides.
    pub fn cause(
        &mut self,
        evidence: &Evidence,
        space: &Space,
        window: u64,
        is_outrun: impl FnOnce() -> bool,
    ) -> Option<Cause> {
        self.quiet += 1;
        let rising = &evidence.rising;
        let expired = self.expiry.is_some_and(|(dim, value)| rising.fronts()[dim] >= value);
        if expired || rising.dims != self.learned_for {
            return Some(Cause::Review);
        }
        if self.quiet <= self.rest {
            return None;
        }
        // One slide is quick to look at, and seldom calls for more.
        let is_cramped = |slides| evidence.cramped(space, slides) >= evidence.tolerated + CRAMPED;
        if is_cramped(1) && is_cramped(usize::MAX) {
            return Some(Cause::Drift);
        }
        (!rising.dims.is_empty() && self.quiet.is_multiple_of(window) && is_outrun())
            .then_some(Cause::Review)
    }

    /// Whether a retrain, when so many queries have come, is to try the scales again.
    pub fn reviews_scales(&mut self, cause: Cause, queries: u64) -> bool {
        let is_due = self.scaled_at > 0 && queries / REVIEW_GROWTH >= self.scaled_at;
        if is_due || cause == Cause::WarmUp {
            self.scaled_at = queries;
        }
        is_due && cause != Cause::WarmUp
    }

    /// Notes the end of a retrain. A scale that is left
    /// wanting is looked at again after twice as long each time.
    pub fn answered(&mut self, findings: Findings, evidence: &mut Evidence) {
        let Findings { rising, expiry, wanting, cramped } = findings;
        evidence.tolerated = if wanting { 0.0 } else { cramped };
        let waited = self.quiet > self.rest;
        *self = Self {
            learned_for: rising,
            expiry,
            scaled_at: self.scaled_at,
            quiet: if wanting && !waited { self.quiet } else { 0 },
            rest: if wanting { (self.rest << u64::from(waited)).clamp(2, LONGEST_REST) } else { 0 },
        };
    }
}
