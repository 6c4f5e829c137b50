//! Retrains that need values: those that look ahead, and those that change a scale.
//!
//! Each is a whole new curve. It is priced against the curve in force on the same held-out
//! queries, and judged by the same pay-back rule as any other.

use std::sync::OnceLock;

use super::payback::{Appraiser, GOOD_ENOUGH, GraftPlan, Terms};
use super::splice::Splice;
use crate::curve::Tree;
use crate::learn::mending::{self, Pins};
use crate::learn::{self, Observed, Part, Problem, Rise};
use crate::space::Region;
use crate::{Cell, Curve, Error, Key, Space, Training};

/// Where a dimension rises, a retrain may move this many times the records that queries still reach.
const WITHIN_REACH: f64 = 2.0;
/// It may move more only if it saves this share of the cost: then key ranges run through the old
/// records, though no query asks for them.
const DIRE: f64 = 0.5;
/// A curve has aged when it costs this many times what it was fitted to cost.
const AGEING: f64 = 1.0 / (1.0 - DIRE);

pub struct Proposal {
    pub curve: Curve,
    /// The nodes in which keys may change.
    pub nodes: Vec<Region>,
    pub plan: GraftPlan,
    /// The mean cost of a held-out query under the curve in force.
    pub cost: f64,
    /// What retraining everything would save, at any price, less its standard error.
    pub at_best: f64,
    /// Why it is, or is not, to be applied.
    pub outcome: Result<String, String>,
}

pub struct Proposer<'a> {
    curve: &'a Curve,
    /// What curves are priced on, and what trees are fitted to.
    observed: Observed,
    far: &'a Observed,
    training: &'a Training,
    terms: Terms,
    pins: Option<&'a Pins>,
    /// The store is so young that one tree for all of it is best, and the curve in force has seen
    /// too few queries to be given the benefit of the doubt.
    is_young: bool,
    before: OnceLock<Before>,
}

/// How things stand under the curve in force.
struct Before {
    /// Of each held-out query.
    costs: Vec<f64>,
    /// Of each record in the sample.
    cells: Vec<Cell>,
    keys: Vec<Key>,
}

impl<'a> Proposer<'a> {
    pub fn new(
        curve: &'a Curve,
        far: &'a Observed,
        training: &'a Training,
        terms: Terms,
        pins: Option<&'a Pins>,
        is_young: bool,
    ) -> Self {
        // The first curves serve all that is to come.
        let observed = if is_young { far.clone() } else { far.looking(1.0) };
        Self { curve, observed, far, training, terms, pins, is_young, before: OnceLock::new() }
    }

    fn before(&self) -> &Before {
        self.before.get_or_init(|| {
            let (cells, mut keys) = (self.observed.cells(self.curve.space()), Vec::new());
            self.curve.keys(&cells, &mut keys);
            let costs = mending::costs_as_it_is(self.curve, &self.observed, self.training);
            Before { costs, cells, keys }
        })
    }

    /// The records of the sample that have another key under this curve.
    fn moves(&self, curve: &Curve) -> usize {
        let (before, mut keys) = (self.before(), Vec::new());
        let cells =
            (curve.space() != self.curve.space()).then(|| self.observed.cells(curve.space()));
        curve.keys(cells.as_ref().unwrap_or(&before.cells), &mut keys);
        keys.iter().zip(&before.keys).filter(|(after, before)| after != before).count()
    }

    /// The terms that leave old periods alone.
    fn sparing(&self) -> Terms {
        let Some(rise) = self.observed.rise.filter(|_| !self.is_young) else { return self.terms };
        let (live, since) = (&self.observed.live, rise.now - self.observed.reach(&rise));
        let reached =
            live.iter().filter(|point| point[rise.dim] >= since).count() as f64 / live.len() as f64;
        let records = (reached * self.observed.rows as f64).max(self.observed.recent.len() as f64);
        Terms { budget: self.terms.budget.min(WITHIN_REACH * records), ..self.terms }
    }

    /// A whole new tree for a space, and the problem to price it on.
    fn fit<'s>(&'s self, space: &'s Space) -> Result<(Tree, Problem<'s>), Error> {
        let (tree, (problem, _)) = rayon::join(
            || Problem::of(space, self.far, self.training).fit(space.grid().whole(), Part::Fitted),
            || (Problem::of(space, &self.observed, self.training), self.before()),
        );
        Ok((tree?, problem))
    }

    /// The best scales, with a whole new tree. Nearly every record moves.
    pub fn afresh(&self) -> Result<Option<Proposal>, Error> {
        let space = self
            .pins
            .is_none()
            .then(|| learn::best_space(self.curve.space(), self.far, self.training));
        space.flatten().map(|space| self.whole(&space, "with new scales")).transpose()
    }

    /// A whole new tree, on the best scales even if those are the ones in force.
    pub fn reviewed(&self) -> Result<Proposal, Error> {
        self.afresh()?
            .map_or_else(|| self.whole(self.curve.space(), "for all the queries so far"), Ok)
    }

    fn whole(&self, space: &Space, how: &str) -> Result<Proposal, Error> {
        let (tree, problem) = self.fit(space)?;
        let curve = Curve::new(space.clone(), tree);
        Ok(self.price(&problem, curve, vec![space.grid().whole()], how))
    }

    /// More cells where the latest records are cramped, with new subtrees where those pay.
    pub fn patched(&self) -> Result<Option<Proposal>, Error> {
        let space = mending::patched(self.curve.space(), &self.observed, self.pins);
        let how = "with more cells where records pile up";
        space.map(|space| Ok(either(self.retrained(&space, how)?))).transpose()
    }

    /// A new tree for the rows to come, and for those that are there where that pays.
    pub fn ahead(&self) -> Result<Proposal, Error> {
        let how = "for the rows to come";
        let Some(space) = mending::extended(self.curve.space(), &self.observed, self.pins) else {
            return Ok(either(self.retrained(self.curve.space(), how)?));
        };
        let [some, all] = self.retrained(&space, how)?;
        if some.outcome.is_ok() || all.outcome.is_ok() || some.plan.moved > self.terms.budget {
            return Ok(either([some, all]));
        }
        // The new cells are taken in any case: no record is in them yet, and the old ones run out.
        let reason = "it lays out cells for the rows to come, before their scale runs out";
        Ok(Proposal { outcome: Ok(reason.to_owned()), ..some })
    }

    /// On a space with the same grid: the tree in force with the new subtrees that pay, and a whole
    /// new tree.
    fn retrained(&self, space: &Space, how: &str) -> Result<[Proposal; 2], Error> {
        let (tree, problem) = self.fit(space)?;
        let all = Curve::new(space.clone(), tree.clone());
        let (some, all) = rayon::join(
            || self.grafted(space, &problem, tree, how),
            || self.price(&problem, all, vec![space.grid().whole()], how),
        );
        Ok([some?, all])
    }

    /// The tree in force with those parts of a new one that pay.
    fn grafted(
        &self,
        space: &Space,
        problem: &Problem,
        tree: Tree,
        how: &str,
    ) -> Result<Proposal, Error> {
        let whole = space.grid().whole();
        let mut base = Curve::new(space.clone(), self.curve.tree().clone());
        let mut nodes = Vec::new();
        if let Some((rise, (dim, horizon))) = self
            .observed
            .rise
            .zip(problem.horizon())
            .filter(|_| !self.is_young || space != self.curve.space())
        {
            let oldest = if rise.grows {
                0
            } else {
                space.rulers()[dim].coordinate(2.0 * rise.oldest - rise.now)
            };
            let grafts = Splice { dim, horizon, oldest, tree: &tree }.grafts(&base);
            let spliced = base.grafted(grafts.iter().map(|(region, tree)| (*region, tree)));
            let cost = |curve: &Curve| problem.cost(curve.tree(), Part::HeldOut);
            let (with, without) = rayon::join(|| cost(&spliced), || cost(&base));
            if with < without {
                (base, nodes) = (spliced, grafts.iter().map(|graft| graft.0).collect());
            }
        }
        let grafts = match self.is_young {
            true => Vec::new(),
            false => Appraiser::of_tree(&base, problem, self.sparing(), tree).grafts(whole)?,
        };
        nodes.retain(|node: &Region| !grafts.iter().any(|graft| graft.0.covers(*node)));
        nodes.extend(grafts.iter().map(|graft| graft.0));
        let curve = base.grafted(grafts.iter().map(|(region, tree)| (*region, tree)));

        let nodes = if space == self.curve.space() { nodes } else { vec![whole] };
        Ok(self.price(problem, curve, nodes, how))
    }

    fn price(&self, problem: &Problem, curve: Curve, nodes: Vec<Region>, how: &str) -> Proposal {
        let (after, moves) =
            rayon::join(|| problem.each_cost(curve.tree(), Part::HeldOut), || self.moves(&curve));
        let before = &self.before().costs;
        let gains: Vec<f64> =
            before.iter().zip(after).map(|(before, after)| before - after).collect();
        let moved = moves as f64 * problem.scale();
        let plan = self.terms.plan(Vec::new(), &gains, self.terms.paid_for(moved, moved));
        let cost = learn::mean_and_error(before).0;
        let doubted = if self.is_young {
            self.terms.plan(Vec::new(), &[plan.gain], plan.moved)
        } else {
            plan.clone()
        };
        let is_barred = plan.moved > self.sparing().budget && plan.gain < DIRE * cost;
        let outcome = self.terms.judge(&doubted, cost).and_then(|reason| match is_barred {
            true => Err(format!(
                "it would move {:.0} records, most of which no query reaches",
                plan.moved
            )),
            false => Ok(format!("{how}, {reason}")),
        });
        // Much of the cost ahead is the same under any curve, and a young store moves for next to nothing.
        let is_cheap =
            self.is_young && self.observed.rise.is_some() && plan.moved <= self.terms.budget;
        let outcome = outcome.or_else(|why| match is_cheap && doubted.worth > 0.0 {
            true => {
                Ok(format!("{how}, it is fitted to more rows and queries than the curve before"))
            }
            false => Err(why),
        });
        let at_best = if is_barred { 0.0 } else { plan.gain - plan.error };
        Proposal { curve, nodes, at_best, plan, cost, outcome }
    }

    /// If a curve will age, as one does that puts place before time, the value of the rising
    /// dimension at which to look at it again.
    pub fn expiry(&self, curve: &Curve) -> Option<(usize, f64)> {
        let (observed, rise) = (&self.observed, self.observed.rise?);
        // Queries with no lower side read more as the store grows, whatever the curve.
        let unbounded =
            observed.queries.iter().filter(|query| query.min[rise.dim].is_infinite()).count();
        if self.far.rise?.period.is_some() || 10 * unbounded > observed.queries.len() {
            return None;
        }
        let cost = |observed: &Observed| {
            Problem::of(curve.space(), &observed.thinned(4096, 800), self.training)
                .cost(curve.tree(), Part::All)
        };
        let (usual, foresight) = (cost(self.far), self.far.rise?.foresight);
        // The stretches ahead that each double the stream, round the end of what it was fitted for.
        let waits = [0.5, 1.0, 2.0].map(|share| share * foresight * rise.horizon);
        let has_aged = |wait: &f64| {
            let oldest = rise.oldest + if rise.grows { 0.0 } else { *wait };
            let rows = observed.rows + if rise.grows { (rise.rate * wait) as u64 } else { 0 };
            let later =
                Rise { oldest, now: rise.now + wait, foresight: wait / rise.horizon, ..rise };
            cost(&Observed { rows, rise: Some(later), ..observed.thinned(4096, 800) })
                > AGEING * usual
        };
        waits.into_iter().find(has_aged).map(|wait| (rise.dim, rise.now + wait))
    }
}

/// The new subtrees if they will do. Otherwise the whole new tree, if only to show why not.
fn either([some, all]: [Proposal; 2]) -> Proposal {
    let at_best = all.at_best;
    let is_enough = all.outcome.is_err() || some.plan.worth >= GOOD_ENOUGH * all.plan.worth;
    Proposal { at_best, ..if some.outcome.is_ok() && is_enough { some } else { all } }
}
