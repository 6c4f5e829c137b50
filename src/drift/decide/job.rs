//! The work behind one trigger. It is a pure function of a snapshot, so it can run on any thread,
//! and again after a restart.

use serde::{Deserialize, Serialize};

use super::as_text;
use super::evidence::Evidence;
use super::forecast::{Forecast, History, STEP};
use super::ledger::Ledger;
use super::terms::Terms;
use crate::drift::events::{Cause, Retrain, Trigger};
use crate::drift::options::Options;
use crate::drift::watch::score::Score;
use crate::learn::mending::Pins;
use crate::learn::{Observed, Plain};
use crate::space::{DimSet, Region, Spot};
use crate::{Cost, Curve, Space, Training};

/// Fewer queries than this can neither train nor validate.
pub const LEAST_QUERIES: usize = 16;
/// A review comes when a load has doubled, which is known only to within a step.
const NEARLY_HALF: f64 = 0.45;
/// The first curve serves every record still to come, and those cost nothing to move.
const WARM_UP_HORIZON: f64 = 200.0;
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
    /// The store is still in its first window, or has no learned curve yet.
    pub is_young: bool,
    /// The reason for the trigger calls for a search, whatever the queries are.
    pub must_search: bool,
    /// The queries that had come at the latest search, and their evidence.
    pub searched: (u64, f64),
    /// The queries of a usual slide.
    pub pace: f64,
    pub ledger: Ledger,
    pub evidence: Evidence,
    /// The operator is given cells, so its scales never change.
    pub has_cells: bool,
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
    /// The share of the rows read that it is expected to save.
    pub promised: f64,
    /// The nodes that have now been judged.
    pub judged: Vec<Region>,
    /// What it made of the queries, if there were enough.
    pub load: Option<Outlook>,
    /// `None` if nothing was searched for.
    pub findings: Option<Findings>,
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
    /// A gain was left that may prove itself, and pay, if the load goes on.
    pub deferred: bool,
    /// Where to look again.
    pub nodes: Vec<Region>,
}

/// What a search found out about scales and the future.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub rising: DimSet,
    pub expiry: Option<(usize, f64)>,
    /// A scale is left that a new one would improve on, once that pays.
    pub wanting: bool,
    /// The share of the recent points that it left in crowded cells.
    pub cramped: f64,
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
    pub fn pins(&self) -> Option<&Pins> {
        self.evidence.pins.as_deref()
    }

    /// Whether a scale may change where it has no pins, and whether it may everywhere.
    pub fn may_mend(&self) -> bool {
        !self.has_cells
    }

    pub fn may_rescale(&self) -> bool {
        self.may_mend() && self.pins().is_none()
    }

    /// The simple layouts that could be taken. Along a rising dimension they are on `space`.
    pub fn simple(&self, space: &Space, observed: &Observed) -> Vec<(Plain, Curve)> {
        match observed.rise {
            None if self.may_rescale() && !self.ledger.simple.is_empty() => {
                self.ledger.simple.iter().map(|rival| (rival.plain, rival.curve.clone())).collect()
            }
            rise => Plain::all(space, rise.map(|rise| rise.dim), &[]),
        }
    }

    /// Whether enough has happened since the last search for another: a new load, about half of the one
    /// there is, or fresh evidence and a node whose OP says that its queries now scan more.
    pub fn has_news(&self, forecast: &Forecast) -> bool {
        let queries = self.history.seen.saturating_sub(self.searched.0) as f64;
        let proof = self.history.evidence - self.searched.1;
        let is_review = self.trigger.cause == Cause::Review;
        let has_potential = self.scores.iter().any(|it| (it.drifted || is_review) && it.op > 0.0);
        self.must_search
            || self.reviews_scales
            || queries > forecast.lasted
            || proof >= LEAST_QUERIES as f64 && queries >= NEARLY_HALF * forecast.lasted
            || proof >= (STEP / 2) as f64 && has_potential
    }

    /// `grows` fits the curve to the pages of a larger store. A candidate needs only a quick search, unless
    /// it looks ahead. That gets one `in_full`, as does the candidate that is taken.
    pub fn training(&self, grows: bool, in_full: bool) -> Training {
        let (given, grid, stage) =
            (&self.options.training, self.curve.space().grid(), usize::from(!self.is_young));
        let dims = grid.dims as u32;
        Training {
            rollouts: given.rollouts.or(Some(if in_full { 2 * dims } else { (dims / 2).max(1) })),
            depth: given.depth.or(Some(given.depth_on(grid).min(DEPTH[stage]))),
            page_rows: given.page_rows.div_ceil(if grows { GROWTH[stage] } else { 1 }),
            ..given.clone()
        }
    }

    pub fn terms(&self, forecast: &Forecast, novelty: f64, reach: f64) -> Terms {
        let training = &self.options.training;
        let is_outgrown = self.trigger.cause == Cause::WarmUp;
        let stretch = if self.is_young { WARM_UP_HORIZON } else { 1.0 };
        Terms {
            horizon: stretch * forecast.horizon,
            doubt: self.ledger.doubt(),
            lasting: stretch * forecast.lasting,
            // A change is seen a slide after it, proves itself in another, and then waits for its swap.
            reaction: 2.0 * self.pace.max(STEP as f64)
                + f64::from(self.options.swap_after) * self.pace,
            earlier: [forecast.lasted + forecast.before, forecast.lasted]
                .map(|ago| 1.0 - ago / self.history.seen as f64),
            stake: if self.is_young { f64::INFINITY } else { self.ledger.stake() },
            is_outgrown,
            novelty,
            reach: if self.is_young { f64::INFINITY } else { reach },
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
        let full = full || !self.evidence.rising.dims.is_empty();
        Trigger {
            cause: Cause::Escalation,
            full,
            nodes: if full { self.scores[..1].to_vec() } else { nodes },
        }
    }
}
