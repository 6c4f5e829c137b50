//! Choosing among the retrains that values allow.

use super::evidence::{Evidence, Store};
use super::forecast::Forecast;
use super::job::{Job, Load, Verdict, Work, answer};
use super::payback::{GOOD_ENOUGH, Terms, is_worth_a_review};
use super::propose::{Proposal, Proposer};
use super::upkeep::Findings;
use crate::drift::events::Retrain;
use crate::learn::{self, mending};
use crate::space::Spot;
use crate::{Cell, Error};

/// A retrain that moves this share of the records might as well choose new scales.
const MOST_RECORDS: f64 = 0.5;
/// Scales that do no harm are given up only for this share of the cost.
const REVIEW_GAIN: f64 = 0.08;

impl Verdict {
    /// The rows that a query saves by its last answer.
    fn gain(&self) -> f64 {
        let answer = self.second.as_ref().map_or(&self.first, |second| &second.1);
        answer.cost_before - answer.cost_after
    }
}

impl Work<'_> {
    /// Looks ahead where a dimension rises, and otherwise does as `regraft` does. Then it tries new
    /// scales, if they are needed or cost few more moves.
    pub fn with_values(
        &self,
        evidence: &Evidence,
        forecast: &Forecast,
        sample: &[Spot],
        regraft: impl FnOnce() -> Result<Verdict, Error>,
    ) -> Result<Verdict, Error> {
        let (Job { curve, records, grows, .. }, options) = (&**self, self.options);
        let store = Store { sample, records: *records, grows: *grows, delay: options.swap_after };
        let observed = evidence.observed(&store, &forecast.queries, &options.training);
        let is_warm_up = self.stage() == 0;
        // The model that looks ahead counts the growth itself.
        let training = self.training(*grows && observed.rise.is_none());
        let observed = learn::planned(curve.space(), observed, &training, is_warm_up);
        let terms = self.terms(forecast.horizon);
        let proposer =
            Proposer::new(curve, &observed, &training, terms, evidence.pins.as_deref(), is_warm_up);
        let conclude = |proposal| self.verdict(proposal, forecast, sample);
        let applies = |proposal: &Proposal| proposal.outcome.is_ok();

        let afresh = if is_warm_up { proposer.afresh()?.filter(applies) } else { None };
        let is_settled = afresh.is_some();
        let mut verdict = match (afresh, observed.rise) {
            (Some(proposal), _) => conclude(proposal),
            (None, Some(_)) => conclude(proposer.ahead()?),
            (None, None) => regraft()?,
        };
        let (space, rising) = (curve.space(), evidence.rising.dims);
        let is_cramped = mending::cramped_share(space, &observed.recent, rising)
            >= evidence.tolerated + mending::CRAMPED / 4.0;
        let is_needed = is_cramped || mending::is_outrun(space, &observed);
        let mut wanting = false;
        if !is_settled && (is_needed || verdict.swap.is_some() && verdict.moved >= MOST_RECORDS) {
            let patched = if is_cramped { proposer.patched()? } else { None };
            let mut afresh = if is_warm_up { None } else { proposer.afresh()? };
            let next = verdict.swap.as_ref().map_or(curve, |swap| &swap.0);
            let is_due = |proposal: &mut Proposal| {
                mending::is_spent(next.space(), &observed) && proposal.plan.moved <= terms.budget
            };
            if let Some(proposal) = afresh.take_if(is_due) {
                let reason =
                    "it lays a new scale, since the old one has no cells left for the rows to come";
                let proposal = Proposal { outcome: Ok(reason.to_owned()), ..proposal };
                verdict =
                    Verdict { worth: f64::INFINITY, ..self.widened(verdict, conclude(proposal)) };
            }
            // Each moves more records than the one before, and must be worth clearly more.
            for proposal in [patched, afresh].into_iter().flatten() {
                if applies(&proposal) && GOOD_ENOUGH * proposal.plan.worth > verdict.worth {
                    (verdict, wanting) = (self.widened(verdict, conclude(proposal)), false);
                } else {
                    let taken = verdict.swap.as_ref().map_or(0.0, |_| verdict.gain());
                    wanting |=
                        is_needed && is_worth_a_review(proposal.at_best - taken, proposal.cost);
                }
            }
        }
        if self.reviews_scales && observed.rise.is_none() && !is_settled {
            // Scales outlast loads, so they are judged on every query that is remembered.
            let (queries, horizon) = self.history.whole();
            let observed = evidence.observed(&store, &queries, &options.training);
            // They are expected to serve as many again, in a store that meanwhile doubles.
            let terms = Terms { horizon: horizon * if *grows { 1.5 } else { 1.0 }, ..terms };
            let proposer =
                Proposer::new(curve, &observed, &training, terms, evidence.pins.as_deref(), false);
            let is_large = |proposal: &Proposal| proposal.plan.gain >= REVIEW_GAIN * proposal.cost;
            if let Some(proposal) = Some(proposer.reviewed()?).filter(applies).filter(is_large) {
                verdict = self.widened(verdict, conclude(proposal));
            }
        }
        let next = verdict.swap.as_ref().map_or(curve, |swap| &swap.0);
        let (expiry, wanting) =
            (proposer.expiry(next), wanting || mending::is_outrun(next.space(), &observed));
        let cramped = mending::cramped_share(next.space(), &observed.recent, rising);
        Ok(Verdict { findings: Findings { rising, expiry, wanting, cramped }, ..verdict })
    }

    fn verdict(&self, proposal: Proposal, forecast: &Forecast, sample: &[Spot]) -> Verdict {
        let Proposal { curve, nodes, plan, cost, at_best, outcome } = proposal;
        let (first, whole) = (answer(cost, &plan, outcome), vec![curve.space().grid().whole()]);
        let taken = if first.applied { plan.gain } else { 0.0 };
        let cells: Vec<Cell> = sample.iter().map(|spot| spot.cell(curve.space())).collect();
        let load = Load {
            lasted: forecast.lasted as u64,
            swings: forecast.swings,
            deferred: is_worth_a_review(at_best - taken, cost),
            nodes: whole.clone(),
        };
        Verdict {
            swap: first.applied.then(|| (curve.fitted_to(&cells), nodes)),
            worth: if first.applied { plan.worth } else { 0.0 },
            first,
            second: None,
            moved: plan.moved / self.records as f64,
            judged: whole,
            load: Some(load),
            findings: self.findings(),
        }
    }

    /// A verdict for the whole curve in the place of another. A partial trigger is escalated.
    fn widened(&self, narrow: Verdict, wide: Verdict) -> Verdict {
        if self.trigger.full {
            return wide;
        }
        let reason = "a whole new curve pays much more".to_owned();
        let second = Some((self.escalation(&wide.judged), wide.first));
        Verdict { first: Retrain { applied: false, reason, ..narrow.first }, second, ..wide }
    }
}
