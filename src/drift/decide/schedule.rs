//! When to trigger: while warming up, on drift but with rests in between, for a scale that no longer
//! serves, and to review.

use serde::{Deserialize, Serialize};

use super::evidence::Evidence;
use super::job::{Findings, Job, LEAST_QUERIES, Outlook, Verdict};
use super::select::{self, select};
use crate::Space;
use crate::drift::events::{Cause, Trigger};
use crate::drift::options::{Length, Options};
use crate::drift::watch::score::Score;
use crate::drift::watch::window::Tick;
use crate::learn::mending::CRAMPED;
use crate::space::{DimSet, Region};

/// The queries, and the records, that are enough for a first curve.
const FIRST_QUERIES: u64 = 100;
const FIRST_RECORDS: u64 = 200;
/// A warm-up with this much evidence has had its chance.
const FAIR_TRIAL: u64 = 250;
/// Warm-up tries again, and scales are tried again, when the queries have grown by this factor.
const GROWTH: u64 = 4;
/// The same after the first window. Curves that each move all records then move a record 1.5 times at most.
const LATE_GROWTH: u64 = 3;
/// The most slides for which a scale is left wanting before it is looked at again.
const LONGEST_REST: u64 = 64;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Schedule {
    pub warm_up: Option<WarmUp>,
    /// All queries and slides so far, and how far the window has moved, in its own units.
    pub queries: u64,
    pub slides: u64,
    pub position: i64,
    /// The slides since the latest trigger was answered, and how many must pass before the next.
    pub quiet: u32,
    pub rest: u32,
    /// The queries before the load that the latest verdict saw.
    pub load_began: u64,
    /// Nodes to judge again once this many queries have come.
    pub review: Option<(u64, Vec<Region>)>,
    /// The queries that had come at the latest search, and their evidence.
    pub searched: (u64, f64),
    /// The dimensions that were rising then.
    pub learned_for: DimSet,
    /// A rising dimension, and the value at which the curve is to be looked at again.
    pub expiry: Option<(usize, f64)>,
    /// The slides since then, and how many must pass before scales are a reason for another.
    pub scales_quiet: u64,
    pub scales_rest: u64,
    /// The queries that had come when scales were last chosen; zero if they were given.
    pub scaled_at: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct WarmUp {
    /// Where the window stood at the first query.
    pub began: Option<i64>,
    /// The queries at the latest try.
    pub tried: u64,
    /// The first window has had its curve, and only more evidence is waited for.
    pub is_late: bool,
}

/// How things stand at the end of a slide.
pub struct Signs<'a> {
    pub space: &'a Space,
    pub scores: &'a [Score],
    pub records: u64,
    /// What all the queries so far count for.
    pub proof: f64,
    /// `None` if the scales cannot change, or the window has too few queries to choose them by.
    pub evidence: Option<&'a Evidence>,
}

/// A trigger, and what its job is to know of the reasons for it.
pub struct Call {
    pub trigger: Trigger,
    pub is_young: bool,
    pub must_search: bool,
    pub reviews_scales: bool,
}

impl Schedule {
    pub fn new(warm_up: bool) -> Self {
        Self { warm_up: warm_up.then(WarmUp::default), ..Self::default() }
    }

    pub fn count(&mut self, tick: Tick, options: &Options) {
        self.queries += tick.queries;
        self.slides += u64::from(tick.slides && self.queries > 0);
        let before = self.position;
        self.position = match options.window.length {
            Length::Count { .. } => self.position + tick.points as i64,
            Length::Time(_) => tick.clock,
        };
        if let Some(warm_up) = self.warm_up.as_mut().filter(|_| tick.queries > 0) {
            let by_count = matches!(options.window.length, Length::Count { .. });
            warm_up.began.get_or_insert(if by_count { before } else { tick.clock });
        }
    }

    pub fn load_age(&self) -> u64 {
        self.queries - self.load_began
    }

    /// The queries of a usual slide.
    pub fn pace(&self) -> f64 {
        self.queries as f64 / self.slides.max(1) as f64
    }

    /// How far the window has moved in a warm-up.
    fn since_first_query(&self) -> Option<u64> {
        let began = self.warm_up.as_ref().map(|warm_up| warm_up.began.unwrap_or(self.position));
        began.map(|began| self.position.abs_diff(began))
    }

    fn is_in_first_window(&self, options: &Options) -> bool {
        self.since_first_query().is_some_and(|moved| moved < options.window.span())
    }

    /// The call at the end of a slide during which no retrain was in progress. `is_outrun` is dear, and
    /// is asked once in a window. `is_behind` tells whether the ledger calls for a review.
    pub fn call(
        &mut self,
        signs: &Signs,
        options: &Options,
        is_outrun: impl FnOnce() -> bool,
        is_behind: impl FnOnce() -> bool,
    ) -> Option<Call> {
        let (scores, grid) = (signs.scores, signs.space.grid());
        self.quiet = self.quiet.saturating_add(1);
        let is_young = self.warm_up.as_ref().is_some_and(|warm_up| !warm_up.is_late);
        let is_drift = scores.iter().any(|score| score.drifted);
        let (cause, mut nodes, must_search) = if self.warms_up(signs, options) {
            (Cause::WarmUp, Vec::new(), true)
        } else if is_drift && self.quiet > self.rest {
            (Cause::Drift, select(grid, scores, options.max_area), false)
        } else if let Some((_, regions)) =
            self.review.take_if(|review| !is_drift && review.0 <= self.queries)
        {
            // They may no longer be watched.
            (Cause::Review, select::above(grid, scores, &regions), false)
        } else if !is_drift && options.review_every.is_some_and(|every| self.quiet >= every) {
            (Cause::Review, Vec::new(), true)
        } else if options.frozen || self.is_in_first_window(options) {
            return None;
        } else if let Some(cause) = self.for_scales(signs, options, is_outrun) {
            (cause, Vec::new(), true)
        } else {
            is_behind().then(|| (Cause::Review, Vec::new(), false))?
        };
        if nodes.is_empty() {
            nodes.push(scores[0].clone());
        }
        let is_due = self.scaled_at > 0 && self.queries / GROWTH >= self.scaled_at;
        let is_warm_up = cause == Cause::WarmUp;
        if is_due || is_warm_up {
            self.scaled_at = self.queries;
        }
        let trigger = Trigger { cause, full: nodes[0].cells == scores[0].cells, nodes };
        let (is_young, reviews_scales) = (is_young && is_warm_up, is_due && !is_warm_up);
        Some(Call { trigger, is_young, must_search, reviews_scales })
    }

    /// Warm-up tries at the first fair number of queries or after half a window, at each fourfold of them,
    /// and once more when the window has moved its own length. With enough evidence it then ends, so that
    /// a steady stream is left alone. Until then it tries whenever the queries have tripled.
    fn warms_up(&mut self, signs: &Signs, options: &Options) -> bool {
        let is_early = self.is_in_first_window(options);
        let is_half_way = self.since_first_query() >= Some(options.window.span() / 2);
        let may = !options.frozen && signs.records >= FIRST_RECORDS;
        let Some(WarmUp { began: Some(_), tried, is_late }) = self.warm_up.as_mut().filter(|_| may)
        else {
            return false;
        };
        let is_enough = signs.proof >= FAIR_TRIAL as f64;
        let least = match (is_early, *is_late) {
            (true, _) if *tried >= GROWTH * FAIR_TRIAL => u64::MAX,
            (true, _) if is_half_way => GROWTH * *tried,
            (true, _) => FIRST_QUERIES.max(GROWTH * *tried),
            (false, false) if is_enough => 0,
            (false, false) => 2 * *tried,
            (false, true) => LATE_GROWTH * *tried,
        };
        let due = self.queries >= least.max(LEAST_QUERIES as u64);
        if due {
            (*tried, *is_late) =
                (self.queries, *is_late || !is_early && self.queries >= FAIR_TRIAL);
            self.warm_up.take_if(|_| !is_early && is_enough);
        }
        due
    }

    /// The triggers that no shift calls for: records pile up in too few cells, a scale is about to run
    /// out, or a curve that was learned ahead has had its time.
    fn for_scales(
        &mut self,
        signs: &Signs,
        options: &Options,
        is_outrun: impl FnOnce() -> bool,
    ) -> Option<Cause> {
        let evidence = signs.evidence?;
        self.scales_quiet += 1;
        let rising = &evidence.rising;
        let expired = self.expiry.is_some_and(|(dim, value)| rising.fronts()[dim] >= value);
        if expired || rising.dims != self.learned_for {
            return Some(Cause::Review);
        }
        if self.scales_quiet <= self.scales_rest {
            return None;
        }
        // One slide is quick to look at, and seldom calls for more.
        let is_cramped =
            |slides| evidence.cramped(signs.space, slides) >= evidence.tolerated + CRAMPED;
        if is_cramped(1) && is_cramped(usize::MAX) {
            return Some(Cause::Drift);
        }
        let window = options.window.span().div_ceil(options.window.slide);
        (!rising.dims.is_empty() && self.scales_quiet.is_multiple_of(window) && is_outrun())
            .then_some(Cause::Review)
    }

    /// Notes that a trigger has been answered. Drift that keeps coming and never pays is looked at less
    /// often, but within each window.
    pub fn rest_after(&mut self, trigger: &Trigger, applied: bool, options: &Options) {
        let longest = (options.window.span() / options.window.slide).min(1 << 20) as u32 * 7 / 10;
        let keeps_coming =
            trigger.cause == Cause::Drift && !applied && self.quiet <= 2 * self.rest + 2;
        self.rest = if keeps_coming { (2 * self.rest + 1).min(longest) } else { 0 };
        self.quiet = 0;
    }

    pub fn answered(&mut self, job: &Job, verdict: &Verdict, window: u64, options: &Options) {
        let (cause, applied) = (job.trigger.cause, verdict.swap.is_some());
        self.rest_after(&job.trigger, applied, options);
        if let Some(Findings { rising, expiry, wanting, .. }) = verdict.findings {
            (self.learned_for, self.expiry) = (rising, expiry);
            self.searched = (job.history.seen, job.history.evidence);
            // A scale that is left wanting is looked at again after twice as long each time.
            let waited = self.scales_quiet > self.scales_rest;
            let longer = (self.scales_rest << u64::from(waited)).clamp(2, LONGEST_REST);
            self.scales_quiet = if wanting && !waited { self.scales_quiet } else { 0 };
            self.scales_rest = if wanting { longer } else { 0 };
        }
        if cause == Cause::WarmUp {
            let is_late = applied && !self.is_in_first_window(options);
            self.warm_up.iter_mut().for_each(|warm_up| warm_up.is_late |= is_late);
            return;
        }
        let Some(Outlook { lasted, deferred, ref nodes }) = verdict.load else { return };
        self.load_began = self.queries.saturating_sub(lasted);
        let is_new = lasted < window && cause == Cause::Drift;
        // Each wait doubles the load's age, so a gain that never pays is soon left alone.
        let wait = if deferred { Some(lasted) } else { is_new.then_some(window) };
        self.review = wait.map(|wait| (self.queries.saturating_add(wait), nodes.clone()));
    }
}
