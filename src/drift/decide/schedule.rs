//! When to trigger: while warming up, on drift but with rests in between, and to review.

use serde::{Deserialize, Serialize};

use super::job::{LEAST_QUERIES, Outlook, Verdict};
use super::select::{self, select};
use crate::drift::events::{Cause, Trigger};
use crate::drift::options::{Length, Options};
use crate::drift::watch::score::Score;
use crate::drift::watch::window::Tick;
use crate::space::{Grid, Region};

/// The queries, and the records, that are enough for a first curve.
const FIRST_QUERIES: u64 = 100;
const FIRST_RECORDS: u64 = 200;
/// A warm-up with this many queries has had its chance.
const FAIR_TRIAL: u64 = 250;
/// The windows over which churn fades.
const MEMORY: f64 = 3.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Schedule {
    pub warm_up: Option<WarmUp>,
    /// All queries so far, and how far the window has moved, in its own units.
    pub queries: u64,
    pub position: i64,
    /// The slides since the latest trigger was answered, and how many must pass before the next.
    pub quiet: u32,
    pub rest: u32,
    /// The queries before the load that the latest verdict saw.
    pub load_began: u64,
    /// The share of the records that retrains have moved lately, warm-up aside.
    pub churn: f64,
    /// Nodes to judge again once this many queries have come.
    pub review: Option<(u64, Vec<Region>)>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct WarmUp {
    /// Where the window stood at the first query.
    pub began: Option<i64>,
    /// The queries at the latest try.
    pub tried: u64,
}

impl Schedule {
    pub fn new(warm_up: bool) -> Self {
        Self { warm_up: warm_up.then(WarmUp::default), ..Self::default() }
    }

    pub fn count(&mut self, tick: Tick, options: &Options) {
        self.queries += tick.queries;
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

    /// Whether warm-up is sure to try again before long.
    pub fn is_young(&self, options: &Options) -> bool {
        let began = self.warm_up.as_ref().map(|warm_up| warm_up.began.unwrap_or(self.position));
        began.is_some_and(|began| self.position.abs_diff(began) < options.window.span())
    }

    /// The trigger at the end of a slide during which no retrain was in progress.
    pub fn trigger(
        &mut self,
        grid: &Grid,
        scores: &[Score],
        records: u64,
        options: &Options,
    ) -> Option<Trigger> {
        self.quiet = self.quiet.saturating_add(1);
        self.churn *= 1.0 - options.window.slide as f64 / options.window.span() as f64 / MEMORY;
        let trigger = |cause, mut nodes: Vec<Score>| {
            if nodes.is_empty() {
                nodes.push(scores[0].clone());
            }
            Trigger { cause, full: nodes[0].keys == scores[0].keys, nodes }
        };
        if !options.frozen && records >= FIRST_RECORDS && self.warms_up(options) {
            return Some(trigger(Cause::WarmUp, Vec::new()));
        }
        if scores.iter().any(|score| score.drifted) {
            let rested = self.quiet > self.rest;
            return rested.then(|| trigger(Cause::Drift, select(grid, scores, options.max_area)));
        }
        if let Some((_, regions)) = self.review.take_if(|review| review.0 <= self.queries) {
            // They may no longer be watched.
            let nodes = select::above(grid, scores, &regions);
            return Some(trigger(Cause::Review, nodes));
        }
        options
            .review_every
            .filter(|every| self.quiet >= *every)
            .map(|_| trigger(Cause::Review, Vec::new()))
    }

    /// Warm-up tries at the first fair number of queries and at each fourfold of it, and ends with
    /// a try when the window has moved its own length, so a steady stream is then left alone.
    fn warms_up(&mut self, options: &Options) -> bool {
        let Some(WarmUp { began: Some(began), tried }) = &mut self.warm_up else { return false };
        let window_passed = self.position.abs_diff(*began) >= options.window.span();
        let due = match window_passed {
            true => {
                self.queries
                    >= (LEAST_QUERIES as u64).max(if *tried < FAIR_TRIAL { 2 * *tried } else { 0 })
            }
            false => self.queries >= FIRST_QUERIES.max(4 * *tried) && *tried < 4 * FAIR_TRIAL,
        };
        if due {
            *tried = self.queries;
        }
        if window_passed && *tried >= FAIR_TRIAL {
            self.warm_up = None;
        }
        due
    }

    /// Notes the answer to a trigger; a frozen monitor has none.
    pub fn answered(
        &mut self,
        trigger: &Trigger,
        verdict: Option<&Verdict>,
        window_queries: u64,
        options: &Options,
    ) {
        let applied = verdict.is_some_and(|verdict| verdict.swap.is_some());
        // Drift that keeps coming and never pays is looked at less often, but within each window.
        let longest = (options.window.span() / options.window.slide).min(1 << 20) as u32 * 7 / 10;
        let keeps_coming =
            trigger.cause == Cause::Drift && !applied && self.quiet <= 2 * self.rest + 2;
        self.rest = if keeps_coming { (2 * self.rest + 1).min(longest) } else { 0 };
        self.quiet = 0;

        let Some(verdict) = verdict else { return };
        if trigger.cause == Cause::WarmUp {
            let late = |warm_up: &mut WarmUp| {
                warm_up
                    .began
                    .is_some_and(|began| self.position.abs_diff(began) >= options.window.span())
            };
            // Once there is a curve, a late warm-up would only disturb a steady stream.
            self.warm_up.take_if(|warm_up| applied && late(warm_up));
            return;
        }
        let Some(Outlook { lasted, swings, deferred, ref nodes }) = verdict.load else { return };
        self.load_began = self.queries.saturating_sub(lasted);
        self.churn += if applied { verdict.moved } else { 0.0 };
        let young = lasted < window_queries && trigger.cause == Cause::Drift;
        let wait = match () {
            () if swings => Some(window_queries.saturating_mul(5)),
            // Each wait doubles the load's age, so a gain that never pays is soon left alone.
            () if deferred => Some(lasted),
            () => young.then_some(window_queries),
        };
        self.review = wait.map(|wait| (self.queries.saturating_add(wait), nodes.clone()));
    }
}
