//! Version 1 of the decider's memory, which is read and never written. It kept no long past and no score.

use std::sync::Arc;

use serde::Deserialize;

use crate::drift::Memory;
use crate::drift::decide::evidence::Evidence;
use crate::drift::decide::forecast::History;
use crate::drift::decide::job::Job;
use crate::drift::decide::schedule::{Schedule, WarmUp};
use crate::drift::watch::window::OpenPane;
use crate::drift::watch::{Lens, Watch};
use crate::space::{DimSet, Region, Spot};
use crate::{Cause, Curve, Score, Space, Trigger, ValueQuery};

#[derive(Deserialize)]
pub struct FirstMemory {
    open_points: OpenPane<Spot>,
    open_queries: OpenPane<ValueQuery>,
    watch: Watch,
    history: FirstHistory,
    schedule: FirstSchedule,
    pending: Option<(FirstJob, u32)>,
    evidence: Option<Evidence>,
    learned_for: DimSet,
    expiry: Option<(usize, f64)>,
    scales: [u64; 3],
}

#[derive(Deserialize)]
struct FirstHistory {
    queries: Vec<(ValueQuery, f32)>,
    _most: usize,
}

#[derive(Deserialize)]
struct FirstSchedule {
    warm_up: Option<(Option<i64>, u64)>,
    queries: u64,
    position: i64,
    quiet: u32,
    rest: u32,
    load_began: u64,
    _churn: f64,
    review: Option<(u64, Vec<Region>)>,
}

#[derive(Deserialize)]
struct FirstJob {
    trigger: Trigger,
    scores: Vec<Score>,
    _curve: String,
    sample: Vec<Spot>,
    records: u64,
    grows: bool,
    history: FirstHistory,
    load_age: u64,
    _churn: f64,
    evidence: Option<Evidence>,
    reviews_scales: bool,
}

impl FirstMemory {
    /// The queries that it remembered become the long past too.
    pub fn upgraded(self, curve: &Curve, home: &Space) -> Memory {
        let rising = self.evidence.as_ref().map(|it| it.rising.dims).unwrap_or_default();
        let history = |first: FirstHistory| {
            let (mut history, lens) = (History::default(), Lens { space: home, home, rising });
            for (query, weight) in first.queries {
                history.extend(&[query], weight.into(), u64::MAX, &lens);
            }
            history
        };
        let (old, [scales_quiet, scales_rest, scaled_at]) = (self.schedule, self.scales);
        let panes = &self.watch.queries;
        let schedule = Schedule {
            warm_up: old.warm_up.map(|(began, tried)| WarmUp { began, tried, is_late: false }),
            queries: old.queries,
            slides: old.queries.saturating_mul(panes.panes.len() as u64) / panes.rows.max(1),
            position: old.position,
            quiet: old.quiet,
            rest: old.rest,
            load_began: old.load_began,
            review: old.review,
            searched: (0, 0.0),
            learned_for: self.learned_for,
            expiry: self.expiry,
            scales_quiet,
            scales_rest,
            scaled_at,
        };
        let job = |job: FirstJob| Job {
            is_young: job.trigger.cause == Cause::WarmUp,
            trigger: job.trigger,
            scores: job.scores,
            curve: curve.clone(),
            sample: job.sample,
            records: job.records,
            grows: job.grows,
            history: history(job.history),
            load_age: job.load_age,
            must_search: true,
            searched: schedule.searched,
            pace: schedule.pace(),
            ledger: Default::default(),
            evidence: job.evidence.unwrap_or_else(|| Evidence::new(home.clone())),
            has_cells: false,
            reviews_scales: job.reviews_scales,
        };
        Memory {
            pending: self.pending.map(|(first, slides)| (Arc::new(job(first)), slides)),
            open_points: self.open_points,
            open_queries: self.open_queries,
            watch: self.watch,
            history: history(self.history),
            schedule,
            evidence: self.evidence,
            ledger: Default::default(),
        }
    }
}
