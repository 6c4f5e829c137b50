//! Choosing among the retrains that values allow.

use std::sync::Arc;

use super::evidence::{Evidence, LiveRecords};
use super::forecast::Forecast;
use super::job::{Outlook, Verdict, Work, answer, cells_of};
use super::payback::{GOOD_ENOUGH, Terms, is_worth_a_review};
use super::propose::{Proposal, Proposer};
use super::upkeep::Findings;
use crate::drift::events::Retrain;
use crate::learn::{self, Observed, mending};
use crate::space::Spot;
use crate::{Curve, Error, Training};

/// A retrain that moves this share of the records might as well choose new scales.
const MOST_RECORDS: f64 = 0.5;
/// Scales that do no harm are given up only for this share of the cost.
const REVIEW_GAIN: f64 = 0.08;

/// What one job has to go on.
struct Case<'a> {
    evidence: &'a Evidence,
    forecast: &'a Forecast,
    sample: &'a [Spot],
    observed: &'a Observed,
    proposer: &'a Proposer<'a>,
    terms: Terms,
    /// The share of the latest points that are cramped on the scales in force.
    cramped: f64,
}

fn applies(proposal: &Proposal) -> bool {
    proposal.outcome.is_ok()
}

impl Verdict {
    /// The curve that is in force after it.
    fn curve_or<'a>(&'a self, before: &'a Curve) -> &'a Curve {
        self.swap.as_ref().map_or(before, |swap| &swap.0)
    }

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
        let (options, is_warm_up) = (self.options, self.stage() == 0);
        let observed = evidence.observed(&self.store(sample), &forecast.queries, &options.training);
        // The model that looks ahead counts the growth itself.
        let training = self.training(self.grows && observed.rise.is_none());
        let (space, rising) = (self.curve.space(), evidence.rising.dims);
        let recent = Arc::clone(&observed.recent);
        let (observed, cramped) = rayon::join(
            || learn::planned(space, observed, &training, is_warm_up),
            || mending::cramped_share(space, &recent, rising),
        );
        let (terms, pins) = (self.terms(forecast.horizon), evidence.pins.as_deref());
        let proposer = Proposer::new(&self.curve, &observed, &training, terms, pins, is_warm_up);
        let case = Case {
            evidence,
            forecast,
            sample,
            observed: &observed,
            proposer: &proposer,
            terms,
            cramped,
        };

        let afresh = if is_warm_up { proposer.afresh()?.filter(applies) } else { None };
        let (verdict, wanting) = match (afresh, observed.rise) {
            (Some(proposal), _) => (self.verdict(proposal, &case), false),
            (None, Some(_)) => self.rescaled(self.verdict(proposer.ahead()?, &case), &case)?,
            (None, None) => {
                let (verdict, wanting) = self.rescaled(regraft()?, &case)?;
                let review =
                    if self.reviews_scales { self.review(&case, &training)? } else { None };
                match review {
                    Some(proposal) => {
                        (self.widened(verdict, self.verdict(proposal, &case)), wanting)
                    }
                    None => (verdict, wanting),
                }
            }
        };
        let next = verdict.curve_or(&self.curve);
        let expiry = proposer.expiry(next);
        let cramped = match next.space() == space {
            true => cramped,
            false => mending::cramped_share(next.space(), &recent, rising),
        };
        let wanting = wanting || mending::is_outrun(next.space(), &observed);
        let findings = Findings { rising, expiry, wanting, cramped };
        Ok(Verdict { findings, ..verdict })
    }

    fn store<'a>(&self, sample: &'a [Spot]) -> LiveRecords<'a> {
        LiveRecords {
            sample,
            records: self.records,
            grows: self.grows,
            delay: self.options.swap_after,
        }
    }

    /// A verdict, or one with new scales that is worth clearly more. Also tells whether new scales
    /// are needed and would gain, but do not pay yet.
    fn rescaled(&self, mut verdict: Verdict, case: &Case) -> Result<(Verdict, bool), Error> {
        let (Case { evidence, observed, proposer, .. }, space) = (case, self.curve.space());
        let is_cramped = case.cramped >= evidence.tolerated + mending::CRAMPED / 4.0;
        let is_needed = is_cramped || mending::is_outrun(space, observed);
        let moves_most = verdict.swap.is_some() && verdict.moved >= MOST_RECORDS;
        if !is_needed && !moves_most {
            return Ok((verdict, false));
        }
        // Warm-up has tried them already.
        let mut afresh = if self.stage() == 0 { None } else { proposer.afresh()? };
        let is_spent = mending::is_spent(verdict.curve_or(&self.curve).space(), observed);
        if let Some(proposal) =
            afresh.take_if(|new| is_spent && new.plan.moved <= case.terms.budget)
        {
            let reason =
                "it lays a new scale, since the old one has no cells left for the rows to come";
            let proposal = Proposal { outcome: Ok(reason.to_owned()), ..proposal };
            return Ok((self.widened(verdict, self.verdict(proposal, case)), false));
        }
        let (patched, mut wanting) = (if is_cramped { proposer.patched()? } else { None }, false);
        // Each moves more records than the one before.
        for proposal in [patched, afresh].into_iter().flatten() {
            if applies(&proposal) && GOOD_ENOUGH * proposal.plan.worth > verdict.worth {
                (verdict, wanting) = (self.widened(verdict, self.verdict(proposal, case)), false);
            } else {
                let taken = verdict.swap.as_ref().map_or(0.0, |_| verdict.gain());
                wanting |= is_needed && is_worth_a_review(proposal.at_best - taken, proposal.cost);
            }
        }
        Ok((verdict, wanting))
    }

    /// A whole new curve, if it gains much on every query that is remembered. Scales outlast loads.
    fn review(&self, case: &Case, training: &Training) -> Result<Option<Proposal>, Error> {
        let (queries, count) = self.history.whole();
        let observed =
            case.evidence.observed(&self.store(case.sample), &queries, &self.options.training);
        // It is expected to serve as many again, in a store that meanwhile doubles.
        let terms = Terms { horizon: count * if self.grows { 1.5 } else { 1.0 }, ..case.terms };
        let pins = case.evidence.pins.as_deref();
        let proposal =
            Proposer::new(&self.curve, &observed, training, terms, pins, false).reviewed()?;
        Ok(Some(proposal).filter(|new| applies(new) && new.plan.gain >= REVIEW_GAIN * new.cost))
    }

    fn verdict(&self, proposal: Proposal, Case { forecast, sample, .. }: &Case) -> Verdict {
        let Proposal { curve, nodes, plan, cost, at_best, outcome } = proposal;
        let (first, whole) = (answer(cost, &plan, outcome), vec![curve.space().grid().whole()]);
        let taken = if first.applied { plan.gain } else { 0.0 };
        let load = Outlook {
            lasted: forecast.lasted as u64,
            swings: forecast.swings,
            deferred: is_worth_a_review(at_best - taken, cost),
            nodes: whole.clone(),
        };
        Verdict {
            swap: first.applied.then(|| (curve.fitted_to(&cells_of(sample, curve.space())), nodes)),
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
