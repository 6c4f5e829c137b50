//! Which generators are called: first for the nodes that the trigger names, and then as far as there is cause.

use super::case::Case;
use super::generate::Generator;
use super::job::Job;
use super::judge::{Ruling, Source};
use super::parts::Parts;
use super::terms::Claim;
use crate::Error;
use crate::drift::events::Cause;
use crate::drift::watch::score::Score;
use crate::learn::{self, Problem, mending};

/// The paper's second round follows a gain under this share.
const SECOND_ROUND: f64 = 0.01;
/// A retrain that moves this share of the records might as well choose new scales.
const MOST_RECORDS: f64 = 0.5;

impl Case<'_> {
    pub fn search(&mut self) -> Result<(), Error> {
        let (work, generator) = (self.work, self.generator);
        let (space, far) = (work.curve.space(), generator.far);
        if work.is_young {
            self.rescale()?;
            if self.best().is_some() {
                return Ok(());
            }
        }
        match far.rise {
            Some(_) => self.search_ahead()?,
            None => self.search_nodes()?,
        }
        let is_cramped = work.may_mend()
            && mending::cramped_share(space, &far.recent, work.evidence.rising.dims)
                >= work.evidence.tolerated + mending::CRAMPED / 4.0;
        self.wants_scales = is_cramped || mending::is_outrun(space, far);
        let moves_most = |best: &Ruling| best.claim.moved >= MOST_RECORDS * work.records as f64;
        let rescales = self.wants_scales || self.best().is_some_and(moves_most);
        if let Some(patched) =
            is_cramped.then(|| mending::patched(space, far, work.pins())).flatten()
        {
            self.hear(generator.searched(Source::Patched, &patched, &[space.grid().whole()])?);
        }
        let reviews = work.reviews_scales && far.rise.is_none();
        if !work.is_young && (rescales || reviews && self.past.is_none()) {
            self.rescale()?;
        }
        // A gain that would be lost again on the earlier queries may be had in part without that risk.
        let terms = self.judge.terms;
        let is_risky = |it: &Ruling| {
            let safe = Claim { past_loss: 0.0, past_gain: 0.0, is_bet: false, ..it.claim };
            it.outcome.is_err() && terms.rule(&safe).is_ok()
        };
        if let Some(far) = self
            .past
            .filter(|_| reviews || self.best().is_none() && self.rulings.iter().any(is_risky))
        {
            let best = (reviews && work.may_rescale())
                .then(|| learn::best_space(space, far, generator.training));
            let space = best.flatten().unwrap_or_else(|| space.clone());
            self.hear([Generator { far, ..generator }.whole(Source::Past, &space)?]);
        }
        Ok(())
    }

    /// The paper's two rounds: the named nodes, and then all if those gained too little.
    fn search_nodes(&mut self) -> Result<(), Error> {
        let (generator, curve) = (self.generator, &self.work.curve);
        let problem = Problem::of(curve.space(), generator.near, generator.training);
        let mut parts = Parts::new(curve, &problem, generator.terms);
        let whole = [curve.space().grid().whole()];
        if self.leaves_out() {
            // It will be needed, and the named nodes may share its subtrees.
            parts.gain_of_whole(&whole)?;
        }
        self.hear([generator.subtrees(&mut parts, Source::Named, &self.named)?]);
        if self.widens() {
            let wider = generator.subtrees(&mut parts, Source::Wider, &whole)?;
            let (near, error) = parts.gain_of_whole(&self.named)?;
            self.hear([wider]);
            // A larger gain that only wants more queries to prove itself is worth waiting for.
            self.rulings.pop_if(|wider| near > wider.claim.gain && near < 2.0 * error);
        }
        Ok(())
    }

    /// The same where a dimension rises, and a node is a place at all times. What is granted there is enough.
    fn search_ahead(&mut self) -> Result<(), Error> {
        let (generator, space) = (self.generator, self.work.curve.space());
        let extended = mending::extended(space, generator.near, self.work.pins());
        if !self.is_wide && extended.is_none() {
            self.hear(generator.searched(Source::Named, space, &self.named)?);
            if self.best().is_some() || !self.widens() {
                return Ok(());
            }
        }
        self.is_wide = true;
        let (space, whole) = (extended.as_ref().unwrap_or(space), [space.grid().whole()]);
        self.hear(generator.searched(Source::Wider, space, &whole)?);
        Ok(())
    }

    fn leaves_out(&self) -> bool {
        let is_named = |score: &Score| self.named.iter().any(|node| node.covers(score.region()));
        let Job { trigger, scores, .. } = self.work.job;
        trigger.cause == Cause::Drift && scores.iter().any(|it| it.drifted && !is_named(it))
    }

    fn widens(&mut self) -> bool {
        let Job { trigger, scores, .. } = self.work.job;
        let is_little = |it: &Ruling| it.claim.gain < SECOND_ROUND * it.claim.cost;
        let gained_little = self.rulings.last().is_some_and(is_little) && scores[0].op > 0.0;
        let widens =
            !self.is_wide && (self.leaves_out() || trigger.cause == Cause::Drift && gained_little);
        self.is_wide |= widens;
        widens
    }

    fn rescale(&mut self) -> Result<(), Error> {
        let Generator { in_force, far, training, .. } = self.generator;
        let best =
            self.work.may_rescale().then(|| learn::best_space(in_force.space(), far, training));
        let whole = best.flatten().map(|space| self.generator.whole(Source::Rescaled, &space));
        self.hear(whole.transpose()?);
        Ok(())
    }
}
