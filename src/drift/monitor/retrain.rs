//! From a slide's scores to a trigger and its job, and from the job's verdict to a new curve.

use std::sync::Arc;

use super::Monitor;
use crate::Curve;
use crate::drift::decide::evidence::LiveRecords;
use crate::drift::decide::job::{Job, LEAST_QUERIES, Verdict};
use crate::drift::events::{Event, Trigger};
use crate::drift::memory::Memory;
use crate::drift::state::MonitorState;
use crate::drift::watch::score::Score;
use crate::learn::{self, mending};
use crate::space::Spot;

impl Monitor {
    /// The trigger at the end of a slide during which no retrain was in progress.
    fn trigger(&mut self, scores: &[Score]) -> Option<Trigger> {
        let grows = self.grows();
        let Self { state: MonitorState { curve, memory, .. }, live, options, .. } = self;
        let Memory { watch, history, schedule, evidence, upkeep, .. } = memory;
        let (space, records) = (curve.space(), live.records());
        let scheduled = schedule.trigger(space.grid(), scores, records, options);
        let whole = |cause| Trigger { cause, full: true, nodes: scores[..1].to_vec() };
        let evidence = evidence.as_ref().filter(|_| !options.frozen);
        let Some(evidence) = evidence else { return scheduled };
        if let Some(trigger) = scheduled {
            // A place at all times is no one range of keys, so then only the root can be named.
            let names_places = evidence.rising.dims.is_empty();
            return Some(if names_places { trigger } else { whole(trigger.cause) });
        }
        if schedule.is_young(options) || watch.queries.rows < LEAST_QUERIES as u64 {
            return None;
        }
        let is_outrun = || {
            let sample = &learn::thin(&live.spots(), 4096);
            let store = LiveRecords { sample, records, grows, delay: options.swap_after };
            let latest = history.queries.iter().rev().take(500).map(|query| query.0.clone());
            let observed = evidence.observed(&store, &Vec::from_iter(latest), &options.training);
            mending::is_outrun(space, &observed)
        };
        let slides = options.window.span().div_ceil(options.window.slide);
        upkeep.cause(evidence, space, slides, is_outrun).map(whole)
    }

    /// Whether the store is expected to grow.
    fn grows(&self) -> bool {
        self.options.grows && self.live.records() >= self.state.arrivals / 2
    }

    pub(super) fn assess(&mut self, scores: Vec<Score>, events: &mut Vec<Event>) {
        let (trigger, grows) = (self.trigger(&scores), self.grows());
        let Self { state: MonitorState { curve, memory, .. }, live, options, .. } = self;
        let Memory { watch, history, schedule, evidence, upkeep, .. } = memory;
        let Some(trigger) = trigger else {
            if !scores.iter().any(|score| score.drifted) && watch.grow(live) {
                self.recount();
            }
            return;
        };
        events.push(Event::Trigger(trigger.clone()));
        if options.frozen {
            watch.reset(&trigger.nodes.iter().map(Score::region).collect::<Vec<_>>(), live);
            schedule.answered(&trigger, None, 0, options);
            return self.recount();
        }
        // Queries that have all left the window no longer speak for the load.
        let history = if watch.queries.rows > 0 { history.clone() } else { Default::default() };
        let (curve, sample, records) = (curve.clone(), live.spots(), live.records());
        let job = Job {
            reviews_scales: upkeep.reviews_scales(trigger.cause, schedule.queries),
            trigger,
            scores,
            curve,
            sample,
            records,
            grows,
            history,
            load_age: schedule.load_age(),
            churn: schedule.churn,
            evidence: evidence.clone(),
        };
        memory.pending = Some((Arc::new(job), options.swap_after));
    }

    /// Counts the moves again on the records that are live now, before this epoch's `change`, and
    /// withdraws a swap that might move more than its share.
    pub(super) fn within_limit(&mut self, mut verdict: Verdict, change: i64) -> Verdict {
        let Some((curve, _)) = &verdict.swap else { return verdict };
        let key = |curve: &Curve, spot: &Spot| curve.key(spot.cell(curve.space()));
        let moves =
            self.live.each().filter(|spot| key(curve, spot) != key(&self.state.curve, spot));
        let moves = moves.count() as f64;
        let scale = f64::from(self.live.level()).exp2();
        let at_most = moves * scale + 3.0 * (moves * scale * (scale - 1.0)).sqrt();
        let limit = self.options.max_moved
            * self.live.records().saturating_add_signed(change.min(0)) as f64;
        verdict.answer().moved = (moves * scale) as u64;
        if self.options.max_moved < 1.0 && at_most > limit {
            verdict.withdraw(format!(
                "it could move {at_most:.0} records, and the limit is {limit:.0}"
            ));
        }
        verdict
    }

    pub(super) fn conclude(&mut self, verdict: Verdict, events: &mut Vec<Event>) {
        let window_queries = self.window_queries();
        let Self { state, options, .. } = self;
        let Some((job, _)) = state.memory.pending.take() else { return };
        state.memory.schedule.answered(&job.trigger, Some(&verdict), window_queries, options);
        events.push(Event::Retrain(verdict.first));
        if let Some((trigger, retrain)) = verdict.second {
            events.extend([Event::Trigger(trigger), Event::Retrain(retrain)]);
        }
        if let Some((curve, nodes)) = verdict.swap {
            events.push(self.swap(curve, self.state.version + 1, nodes));
        }
        if let Some(evidence) = &mut self.state.memory.evidence {
            self.state.memory.upkeep.answered(verdict.findings, evidence);
        }
        self.judged(&verdict.judged);
    }
}
