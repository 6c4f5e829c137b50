//! The paper's retrain: new subtrees for the nodes that triggered, or else for wider ones.

use super::forecast::Forecast;
use super::job::{Outlook, Verdict, Work, answer};
use super::payback::{Appraiser, GOOD_ENOUGH, is_worth_a_review};
use crate::drift::events::Cause;
use crate::drift::watch::score::Score;
use crate::learn::Problem;
use crate::space::Region;
use crate::{Cell, Error, Query};

/// The paper's second round follows a gain under this share.
const SECOND_ROUND: f64 = 0.01;

impl Work<'_> {
    /// `sample` and `queries` are on the scales in force, which stay.
    pub fn regraft(
        &self,
        forecast: &Forecast,
        sample: &[Cell],
        queries: &[Query],
    ) -> Result<Verdict, Error> {
        let (space, training) = (self.curve.space(), self.training(self.grows));
        let whole = space.grid().whole();
        let problem = Problem::new(space, sample, self.records, queries, &training);
        let mut appraiser = Appraiser::new(&self.curve, &problem, self.terms(forecast.horizon));

        let named: Vec<Region> = self.trigger.nodes.iter().map(Score::region).collect();
        let is_named = |region: Region| named.iter().any(|node| node.covers(region));
        let left_out = self.scores.iter().any(|score| score.drifted && !is_named(score.region()));
        let may_widen = self.trigger.cause == Cause::Drift && !self.trigger.full;
        if may_widen && left_out {
            // It will be needed, and the named nodes may share its subtrees.
            appraiser.whole(&[whole])?;
        }
        let mut plan = appraiser.plan(&named)?;
        let (mut outcome, near) = (appraiser.judge(&plan), appraiser.whole(&named)?);
        let mut judged = named.clone();
        let mut first = None;

        let gained_little = plan.gain < SECOND_ROUND * appraiser.cost && self.scores[0].op > 0.0;
        if may_widen && (left_out || gained_little) {
            judged = vec![whole];
            let wider = appraiser.plan(&judged)?;
            // A larger gain that only wants more queries to prove itself is worth waiting for.
            let awaited = near.gain > wider.gain && near.gain < 2.0 * near.error;
            let needed = !awaited && (outcome.is_err() || plan.worth < GOOD_ENOUGH * wider.worth);
            if let Some(reason) = appraiser.judge(&wider).ok().filter(|_| needed) {
                if !wider.grafts.iter().all(|(region, _)| is_named(*region)) {
                    let why = outcome
                        .err()
                        .unwrap_or_else(|| "a wider retrain pays much more".to_owned());
                    first = Some(answer(appraiser.cost, &plan, Err(why)));
                }
                (plan, outcome) = (wider, Ok(reason));
            }
        }

        let mut last = answer(appraiser.cost, &plan, outcome);
        if forecast.swings {
            last.reason
                .push_str("; the load swings back and forth, so it is judged over whole cycles");
        }
        let nodes: Vec<Region> = plan.grafts.iter().map(|graft| graft.0).collect();
        let (first, second) = match first {
            Some(first) => (first, Some((self.escalation(&nodes), last.clone()))),
            None => (last.clone(), None),
        };
        let swap = last.applied.then(|| {
            let grafts = plan.grafts.iter().map(|(region, tree)| (*region, tree));
            (self.curve.grafted(grafts).fitted_to(sample), nodes)
        });
        // The named nodes get the benefit of the doubt. Wider ones must surely do better.
        let taken = if last.applied { plan.gain } else { 0.0 };
        let wide = appraiser.whole(&judged)?;
        let (near, wide) = (near.gain + near.error, wide.gain - wide.error);
        let widens = is_worth_a_review(wide - near.max(taken), appraiser.cost);
        let load = Some(Outlook {
            lasted: forecast.lasted as u64,
            swings: forecast.swings,
            deferred: widens || is_worth_a_review(near - taken, appraiser.cost),
            nodes: if widens || forecast.swings { judged.clone() } else { named },
        });
        let (moved, worth) =
            (plan.moved / self.records as f64, if last.applied { plan.worth } else { 0.0 });
        Ok(Verdict { first, second, swap, moved, judged, load, worth, findings: self.findings() })
    }
}
