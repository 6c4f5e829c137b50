//! The work behind one trigger. It is a pure function of a snapshot, so it can run on any thread,
//! and again after a restart.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::as_text;
use super::evidence::Evidence;
use super::forecast::History;
use super::payback::{GraftPlan, Terms};
use super::upkeep::Findings;
use crate::drift::events::{Cause, Retrain, Trigger};
use crate::drift::options::Options;
use crate::drift::watch::score::Score;
use crate::space::{Region, Spot};
use crate::{Cell, Cost, Curve, Space, Training};

/// Fewer queries than this can neither train nor validate.
pub const LEAST_QUERIES: usize = 16;
/// The first curve serves every record still to come, and those cost nothing to move.
const WARM_UP_HORIZON: f64 = 200.0;
/// Curves that did not last say that the next will not: after moves of a share of the records, the
/// horizon is shorter by this many times that share.
const DOUBT: f64 = 2.0;
/// A page of a larger store holds a smaller region, so a curve fitted to today's pages ages. That
/// of a growing store is fitted to it at this many times its size: in warm-up, and later.
const GROWTH: [u32; 2] = [64, 16];
/// A stream retrains often, so it searches less deeply than a single training would: in warm-up,
/// and later.
const DEPTH: [u32; 2] = [12, 10];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Job {
    pub trigger: Trigger,
    /// Every watched node, the root first.
    pub scores: Vec<Score>,
    #[serde(serialize_with = "as_text::write", deserialize_with = "as_text::read")]
    pub curve: Curve,
    pub sample: Vec<Spot>,
    pub records: u64,
    /// The store is expected to grow.
    pub grows: bool,
    pub history: History,
    /// The queries since the latest change of load that an earlier job saw.
    pub load_age: u64,
    pub churn: f64,
    /// `None` if the operator is given cells.
    pub evidence: Option<Evidence>,
    /// The stream has shown so many more queries since its scales were chosen that they are tried again.
    pub reviews_scales: bool,
}

/// What a job found.
#[derive(Clone, Debug)]
pub(crate) struct Verdict {
    /// The answer to the trigger.
    pub first: Retrain,
    /// A wider trigger that paid where the first did not, and its answer.
    pub second: Option<(Trigger, Retrain)>,
    /// The new curve, and the nodes in which it differs.
    pub swap: Option<(Curve, Vec<Region>)>,
    /// The share of the records that it moves.
    pub moved: f64,
    /// The nodes that have now been judged.
    pub judged: Vec<Region>,
    /// What it made of the queries, if there were enough.
    pub load: Option<Outlook>,
    /// What the plan in it is worth, if it is applied.
    pub(super) worth: f64,
    pub findings: Findings,
}

impl Verdict {
    /// The answer that its swap, if it has one, belongs to.
    pub fn answer(&mut self) -> &mut Retrain {
        self.second.as_mut().map_or(&mut self.first, |second| &mut second.1)
    }

    pub fn withdraw(&mut self, reason: String) {
        let answer = self.answer();
        (answer.applied, answer.reason) = (false, reason);
        self.swap = None;
    }
}

#[derive(Clone, Debug)]
pub struct Outlook {
    /// How many queries it had had.
    pub lasted: u64,
    pub swings: bool,
    /// A gain was left that may prove itself, and pay, if the load goes on.
    pub deferred: bool,
    /// Where to look again.
    pub nodes: Vec<Region>,
}

/// A job under the options of its run.
pub(super) struct Work<'a> {
    pub job: &'a Job,
    pub options: &'a Options,
}

impl std::ops::Deref for Work<'_> {
    type Target = Job;

    fn deref(&self) -> &Job {
        self.job
    }
}

impl Work<'_> {
    pub fn findings(&self) -> Findings {
        let rising = self.evidence.as_ref().map(|evidence| evidence.rising.dims);
        Findings { rising: rising.unwrap_or_default(), ..Findings::default() }
    }

    pub fn stage(&self) -> usize {
        usize::from(self.trigger.cause != Cause::WarmUp)
    }

    /// `grows` fits the curve to the pages of a larger store.
    pub fn training(&self, grows: bool) -> Training {
        let (given, grid, stage) =
            (&self.options.training, self.curve.space().grid(), self.stage());
        Training {
            rollouts: given.rollouts.or(Some(2 * grid.dims as u32)),
            depth: given.depth.or(Some(given.depth_on(grid).min(DEPTH[stage]))),
            page_rows: given.page_rows.div_ceil(if grows { GROWTH[stage] } else { 1 }),
            ..given.clone()
        }
    }

    pub fn terms(&self, horizon: f64) -> Terms {
        let training = &self.options.training;
        Terms {
            horizon: match self.trigger.cause {
                Cause::WarmUp => horizon * WARM_UP_HORIZON,
                _ => horizon / (1.0 + DOUBT * self.churn),
            },
            move_cost: self.options.move_cost,
            files: (training.cost == Cost::Files)
                .then(|| [training.page_rows.into(), self.records as f64]),
            // Some room is left for the error of the sample, which the swap must allow for.
            budget: self.records as f64
                * if self.options.max_moved < 1.0 { 0.92 * self.options.max_moved } else { 2.0 },
        }
    }

    /// The trigger that names the least watched nodes above these, or the root if they are too large.
    pub fn escalation(&self, regions: &[Region]) -> Trigger {
        let grid = self.curve.space().grid();
        let nodes = super::select::above(grid, &self.scores, regions);
        let area: f64 = nodes.iter().map(|score| grid.area(score.region())).sum();
        let full = area > self.options.max_area || area == 1.0;
        Trigger {
            cause: Cause::Escalation,
            full,
            nodes: if full { self.scores[..1].to_vec() } else { nodes },
        }
    }
}

pub(super) fn cells_of(sample: &[Spot], space: &Space) -> Vec<Cell> {
    sample.par_iter().with_min_len(4096).map(|spot| spot.cell(space)).collect()
}

pub(super) fn answer(cost: f64, plan: &GraftPlan, outcome: Result<String, String>) -> Retrain {
    let applied = outcome.is_ok();
    let (Ok(reason) | Err(reason)) = outcome;
    Retrain {
        applied,
        reason,
        cost_before: cost,
        cost_after: cost - plan.gain,
        moved: plan.moved as u64,
    }
}
