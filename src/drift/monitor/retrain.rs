//! From a slide's scores to a trigger and its job, and from the job's verdict to a new curve.

use std::sync::Arc;

use super::Monitor;
use crate::Curve;
use crate::drift::decide::evidence::{Evidence, LiveRecords};
use crate::drift::decide::job::{Job, LEAST_QUERIES, Verdict};
use crate::drift::decide::schedule::{Call, Signs};
use crate::drift::events::Event;
use crate::drift::memory::Memory;
use crate::drift::state::MonitorState;
use crate::drift::watch::score::Score;
use crate::learn::{self, mending};
use crate::space::Spot;

impl Monitor {
    /// The call at the end of a slide during which no retrain was in progress.
    fn call(&mut self, scores: &[Score]) -> Option<Call> {
        let grows = self.grows();
        let Self { state: MonitorState { curve, memory, .. }, live, options, .. } = self;
        let Memory { watch, history, schedule, evidence, ledger, .. } = memory;
        let (space, records) = (curve.space(), live.records());
        let is_outrun = || {
            let sample = &learn::thin(&live.spots(), 4096);
            let store = LiveRecords { sample, records, grows, delay: options.swap_after };
            let latest = history.queries.iter().rev().take(500).map(|it| it.query.clone());
            let observed =
                |it: &Evidence| it.observed(&store, &Vec::from_iter(latest), &options.training);
            evidence.as_ref().map(observed).is_some_and(|it| mending::is_outrun(space, &it))
        };
        let window = options.window.span().div_ceil(options.window.slide);
        // A lead that one query could give is no lead, however cheap moves are.
        let is_behind =
            || ledger.calls_for_review(window, options.move_cost.max(1.0) * records as f64);
        let asked = evidence.as_ref().filter(|_| watch.queries.rows >= LEAST_QUERIES as u64);
        let signs = Signs { space, scores, records, proof: history.evidence, evidence: asked };
        let mut call = schedule.call(&signs, options, is_outrun, is_behind)?;
        if evidence.as_ref().is_some_and(|evidence| !evidence.rising.dims.is_empty()) {
            // A place at all times is no one range of keys, and its order ahead is laid anew.
            call.trigger.nodes.iter_mut().for_each(|node| node.keys = scores[0].keys.clone());
        }
        Some(call)
    }

    /// Whether the store is expected to grow.
    fn grows(&self) -> bool {
        self.options.grows && self.live.records() >= self.state.arrivals / 2
    }

    pub(super) fn assess(&mut self, scores: Vec<Score>, events: &mut Vec<Event>) {
        let (call, grows) = (self.call(&scores), self.grows());
        let Self { state: MonitorState { curve, home, memory, .. }, live, options, .. } = self;
        let Memory { watch, history, schedule, evidence, ledger, .. } = memory;
        let Some(Call { trigger, is_young, must_search, reviews_scales }) = call else {
            if !scores.iter().any(|score| score.drifted) && watch.grow(live) {
                self.recount();
            }
            return;
        };
        events.push(Event::Trigger(trigger.clone()));
        if options.frozen {
            watch.reset(&trigger.nodes.iter().map(Score::region).collect::<Vec<_>>(), live);
            schedule.rest_after(&trigger, false, options);
            return self.recount();
        }
        // Queries that have all left the window no longer speak for the load.
        let mut history = history.clone();
        history.queries.retain(|_| watch.queries.rows > 0);
        let (curve, sample, records) = (curve.clone(), live.spots(), live.records());
        let job = Job {
            reviews_scales,
            searched: schedule.searched,
            trigger,
            scores,
            curve,
            sample,
            records,
            grows,
            history,
            load_age: schedule.load_age(),
            is_young,
            must_search,
            pace: schedule.pace(),
            ledger: ledger.clone(),
            evidence: evidence.clone().unwrap_or_else(|| Evidence::new(home.clone())),
            has_cells: evidence.is_none(),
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

    pub(super) fn conclude(&mut self, mut verdict: Verdict, events: &mut Vec<Event>) {
        let window_queries = self.window_queries();
        let Self { state, options, .. } = self;
        let Some((job, _)) = state.memory.pending.take() else { return };
        state.memory.schedule.answered(&job, &verdict, window_queries, options);
        let price = options.move_cost * verdict.answer().moved as f64;
        events.push(Event::Retrain(verdict.first));
        if let Some((trigger, retrain)) = verdict.second {
            events.extend([Event::Trigger(trigger), Event::Retrain(retrain)]);
        }
        if let Some((curve, nodes)) = verdict.swap {
            let (before, version) = (self.state.curve.clone(), self.state.version + 1);
            self.state.memory.ledger.swapped(before, version, verdict.promised, price);
            events.push(self.swap(curve, version, nodes));
        }
        if let Some((evidence, found)) = self.state.memory.evidence.as_mut().zip(verdict.findings) {
            evidence.tolerated = if found.wanting { 0.0 } else { found.cramped };
        }
        self.judged(&verdict.judged);
    }
}
