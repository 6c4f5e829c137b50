//! The work behind one trigger. It is a pure function of a snapshot, so it can run on any thread,
//! and again after a restart.

use serde::{Deserialize, Serialize};

use super::forecast::History;
use super::payback::{Appraiser, Plan, Terms};
use crate::drift::events::{Cause, Retrain, Score, Trigger};
use crate::drift::options::Options;
use crate::learn::Problem;
use crate::space::Region;
use crate::{Cell, Curve, Error, Training};

/// Fewer queries than this can neither train nor validate.
pub const LEAST_QUERIES: usize = 16;
/// The paper's second round follows a gain under this share.
const SECOND_ROUND: f64 = 0.01;
/// A partial retrain that is worth this share of a wider one is preferred to it.
const GOOD_ENOUGH: f64 = 0.85;
/// The first curve serves every record still to come, and those cost nothing to move.
const WARM_UP_HORIZON: f64 = 200.0;
/// Curves that did not last say that the next will not: after moves of a share of the records, the
/// horizon is shorter by this many times that share.
const DOUBT: f64 = 2.0;
/// A page of a larger store holds a smaller region, so a curve fitted to today's pages ages. That
/// of a growing store is fitted to it at this many times its size: in warm-up, and later.
const GROWTH: [u32; 2] = [64, 16];
/// A stream retrains often, so it searches less deeply than a single training would: in warm-up,
/// and later.
const DEPTH: [u32; 2] = [12, 10];
/// The most sample points to train on.
const MOST_POINTS: usize = 32_768;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Job {
    pub trigger: Trigger,
    /// Every watched node, the root first.
    pub scores: Vec<Score>,
    pub curve: Curve,
    pub sample: Vec<Cell>,
    pub records: u64,
    /// The store is expected to grow.
    pub grows: bool,
    pub history: History,
    /// The queries since the latest change of load that an earlier job saw.
    pub load_age: u64,
    pub churn: f64,
    pub options: Options,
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
    /// The share of the records that it moves.
    pub moved: f64,
    /// The nodes that have now been judged.
    pub judged: Vec<Region>,
    /// What it made of the queries, if there were enough.
    pub load: Option<Load>,
}

#[derive(Clone, Debug)]
pub struct Load {
    /// How many queries it had had.
    pub lasted: u64,
    pub swings: bool,
    /// A gain was left that may prove itself, and pay, if the load goes on.
    pub deferred: bool,
    /// Where to look again.
    pub nodes: Vec<Region>,
}

impl Job {
    pub fn run(&self) -> Verdict {
        self.appraise().unwrap_or_else(|error| self.decline(error.to_string()))
    }

    fn decline(&self, reason: String) -> Verdict {
        let first = Retrain { applied: false, reason, cost_before: 0.0, cost_after: 0.0, moved: 0 };
        let judged = vec![self.curve.space().grid().whole()];
        Verdict { first, second: None, swap: None, moved: 0.0, judged, load: None }
    }

    fn training(&self) -> Training {
        let (given, grid) = (&self.options.training, self.curve.space().grid());
        let stage = usize::from(self.trigger.cause != Cause::WarmUp);
        Training {
            rollouts: given.rollouts.or(Some(2 * grid.dims as u32)),
            depth: given.depth.or(Some(given.depth_on(grid).min(DEPTH[stage]))),
            page_rows: given.page_rows.div_ceil(if self.grows { GROWTH[stage] } else { 1 }),
            ..given.clone()
        }
    }

    fn terms(&self, horizon: f64) -> Terms {
        Terms {
            horizon: match self.trigger.cause {
                Cause::WarmUp => horizon * WARM_UP_HORIZON,
                _ => horizon / (1.0 + DOUBT * self.churn),
            },
            move_cost: self.options.move_cost,
            // Some room is left for the error of the sample, which the swap must allow for.
            budget: self.records as f64
                * if self.options.max_moved < 1.0 { 0.92 * self.options.max_moved } else { 2.0 },
        }
    }

    fn appraise(&self) -> Result<Verdict, Error> {
        let space = self.curve.space();
        let (grid, whole) = (space.grid(), space.grid().whole());
        let forecast = self.history.forecast(grid, self.load_age as f64);
        if forecast.queries.len() < LEAST_QUERIES || self.sample.is_empty() {
            return Ok(self
                .decline("there are too few recent queries or records to learn from".to_owned()));
        }
        let training = self.training();
        let sample: Vec<Cell> =
            self.sample.iter().copied().step_by(self.sample.len().div_ceil(MOST_POINTS)).collect();
        let problem = Problem::new(space, &sample, self.records, &forecast.queries, &training);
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
            (self.curve.grafted(grafts).fitted_to(&sample), nodes)
        });
        // The named nodes get the benefit of the doubt. Wider ones must surely do better.
        let taken = if last.applied { plan.gain } else { 0.0 };
        let wide = appraiser.whole(&judged)?;
        let (near, wide) = (near.gain + near.error, wide.gain - wide.error);
        let widens = appraiser.is_worth_a_review(wide - near.max(taken));
        let load = Some(Load {
            lasted: forecast.lasted as u64,
            swings: forecast.swings,
            deferred: widens || appraiser.is_worth_a_review(near - taken),
            nodes: if widens || forecast.swings { judged.clone() } else { named },
        });
        Ok(Verdict { first, second, swap, moved: plan.moved / self.records as f64, judged, load })
    }

    /// The trigger that names the least watched nodes above these, or the root if they are too large.
    fn escalation(&self, regions: &[Region]) -> Trigger {
        let grid = self.curve.space().grid();
        let nodes = super::select::above(grid, &self.scores, regions);
        let area: f64 = nodes.iter().map(|score| grid.area(score.region())).sum();
        let full = area > self.options.max_area || area == 1.0;
        Trigger {
            cause: Cause::Escalation,
            full,
            nodes: if full { self.scores[..1].to_vec() } else { nodes },
        }
    }
}

fn answer(cost: f64, plan: &Plan, outcome: Result<String, String>) -> Retrain {
    let applied = outcome.is_ok();
    let (Ok(reason) | Err(reason)) = outcome;
    Retrain {
        applied,
        reason,
        cost_before: cost,
        cost_after: cost - plan.gain,
        moved: plan.moved as u64,
    }
}
