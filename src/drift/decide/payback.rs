//! Which subtrees are worth the records that they move.
//!
//! Each node is retrained and judged on queries that it was not fitted to. Its worth is the rows
//! that it will save before the load changes, less the price of its moves. A node's best plan is
//! then itself or the best plans of its halves, whichever is worth more.

use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use crate::curve::{Node, Tree};
use crate::learn::{Part, Problem, mean_and_error};
use crate::space::Region;
use crate::{Cell, Curve, Error};

/// A retrain must save this share of the cost, however cheap its moves.
const LEAST_GAIN: f64 = 0.02;
/// A partial retrain that is worth this share of a wider one is preferred to it.
pub const GOOD_ENOUGH: f64 = 0.85;
/// A node that saves less than this share is not searched for parts that do better.
const FAINT_GAIN: f64 = 0.005;
/// Nodes are divided down to this fraction of the points under the node that triggered. One that
/// holds most of the gain is divided further, as long as it has this many sample points.
const FINEST: usize = 12;
const LEAST_POINTS: usize = 64;

/// What retraining one node would do.
struct Offer {
    region: Region,
    tree: Tree,
    /// The rows saved on each held-out query.
    gains: Vec<f64>,
    /// The records that would change key.
    moved: f64,
}

/// New subtrees for some nodes, none under another.
#[derive(Clone, Default)]
pub struct GraftPlan {
    pub grafts: Vec<(Region, Tree)>,
    /// The mean rows saved a query, and its standard error.
    pub gain: f64,
    pub error: f64,
    pub moved: f64,
    /// The rows saved over the horizon, less the price of the moves.
    pub worth: f64,
}

#[derive(Clone, Copy)]
pub struct Terms {
    /// The queries expected before the load changes.
    pub horizon: f64,
    /// The price of one move, in rows.
    pub move_cost: f64,
    /// The most records that may move.
    pub budget: f64,
    /// Where records are moved by rewriting files: the rows of one, and of the store.
    pub files: Option<[f64; 2]>,
}

impl Terms {
    /// The records that are paid for, when `moved` of those `within` a node change key. Files are
    /// rewritten whole, and those at the node's ends reach beyond it.
    pub fn paid_for(&self, moved: f64, within: f64) -> f64 {
        match self.files {
            Some([file, store]) if moved > 0.0 => (within + file).min(store).max(moved),
            _ => moved,
        }
    }

    /// The plan of some grafts that save these rows on each held-out query.
    pub fn plan(&self, grafts: Vec<(Region, Tree)>, gains: &[f64], moved: f64) -> GraftPlan {
        let (gain, error) = mean_and_error(gains);
        let worth = (gain - error) * self.horizon - self.move_cost * moved;
        GraftPlan { grafts, gain, error, moved, worth }
    }

    /// Why a plan is or is not applied, where a query costs this much without it.
    pub fn judge(&self, plan: &GraftPlan, cost: f64) -> Result<String, String> {
        let Terms { horizon, move_cost, budget, .. } = *self;
        // Adding zero turns minus zero into zero.
        let percent = (1000.0 * plan.gain / cost.max(f64::MIN_POSITIVE)).trunc() / 10.0 + 0.0;
        let sums = format!(
            "saves {:.0} rows over the next {horizon:.0} queries, and moving {:.0} records costs {:.0}",
            plan.gain * horizon,
            plan.moved,
            plan.moved * move_cost,
        );
        if percent < 100.0 * LEAST_GAIN {
            Err(format!(
                "the gain on held-out queries is {percent:.1}%, under {:.0}%",
                100.0 * LEAST_GAIN
            ))
        } else if plan.gain < 2.0 * plan.error {
            Err(format!("the gain of {percent:.1}% on held-out queries is within their noise"))
        } else if plan.moved > budget {
            Err(format!("it would move {:.0} records, and the limit is {budget:.0}", plan.moved))
        } else if plan.worth <= 0.0 {
            Err(format!("it does not surely pay back: it {sums}"))
        } else {
            Ok(format!("it gains {percent:.1}%: it {sums}"))
        }
    }
}

/// Whether a gain that is left is worth another look, where a query costs this much.
pub fn is_worth_a_review(gain: f64, cost: f64) -> bool {
    gain > 2.0 * LEAST_GAIN * cost
}

/// One look for the best parts of a node.
#[derive(Clone, Copy)]
struct PartSearch {
    price: f64,
    /// The sample points of a node that is not divided, unless it gains more than `most_gain`.
    finest: usize,
    most_gain: f64,
}

pub struct Appraiser<'a> {
    curve: &'a Curve,
    problem: &'a Problem<'a>,
    terms: Terms,
    /// The mean cost of a held-out query under the curve in force.
    pub cost: f64,
    offers: HashMap<Region, Arc<Offer>>,
    /// A tree for the whole space that has been fitted already.
    fitted: Option<Tree>,
}

impl<'a> Appraiser<'a> {
    pub fn new(curve: &'a Curve, problem: &'a Problem<'a>, terms: Terms) -> Self {
        let cost = problem.cost(curve.tree(), Part::HeldOut);
        Self { curve, problem, terms, cost, offers: HashMap::default(), fitted: None }
    }

    /// One that fits nothing: a node's new subtree is the order that this tree gives its cells.
    pub fn of_tree(curve: &'a Curve, problem: &'a Problem<'a>, terms: Terms, tree: Tree) -> Self {
        Self { fitted: Some(tree), ..Self::new(curve, problem, terms) }
    }

    /// The plan under these nodes with the best gain for its price that fits the budget. If none
    /// is worth anything, the plan of retraining them whole, to show why.
    pub fn plan(&mut self, nodes: &[Region]) -> Result<GraftPlan, Error> {
        let chosen = self.chosen(nodes)?;
        let offers = if chosen.is_empty() { self.offers(nodes)? } else { chosen };
        Ok(self.sum(&offers))
    }

    /// The grafts of that plan under one node; none if nothing is worth its moves.
    pub fn grafts(&mut self, node: Region) -> Result<Vec<(Region, Tree)>, Error> {
        let chosen = self.chosen(&[node])?;
        Ok(self.sum(&chosen).grafts)
    }

    fn chosen(&mut self, nodes: &[Region]) -> Result<Vec<Arc<Offer>>, Error> {
        let whole = self.offers(nodes)?;
        // Parts seldom gain much more than the nodes do whole, and looking takes several trainings.
        let at_best: f64 = whole.iter().map(|offer| mean_and_error(&offer.gains).0.max(0.0)).sum();
        if at_best < 0.9 * LEAST_GAIN * self.cost {
            return Ok(Vec::new());
        }
        // Raising the price until the plan fits drops the nodes that gain least for their moves.
        let mut price = self.terms.move_cost;
        loop {
            let mut offers = Vec::new();
            for region in nodes {
                let finest = self.problem.live_in(*region).len() / FINEST;
                let search = PartSearch { price, finest, most_gain: at_best / 2.0 };
                offers.extend(self.choose(self.curve.root().find(*region), search)?.1);
            }
            if offers.is_empty() || self.sum(&offers).moved <= self.terms.budget {
                return Ok(offers);
            }
            price = price * 1.3 + 0.01;
        }
    }

    /// The plan of retraining these nodes whole, or an empty one if that does not fit the budget.
    pub fn whole(&mut self, nodes: &[Region]) -> Result<GraftPlan, Error> {
        let offers = self.offers(nodes)?;
        Ok(Some(self.sum(&offers))
            .filter(|plan| plan.moved <= self.terms.budget)
            .unwrap_or_default())
    }

    pub fn judge(&self, plan: &GraftPlan) -> Result<String, String> {
        self.terms.judge(plan, self.cost)
    }

    /// The offers at or under a node that are worth most at this price, and their worth.
    fn choose(
        &mut self,
        node: Node<'a>,
        search: PartSearch,
    ) -> Result<(f64, Vec<Arc<Offer>>), Error> {
        let mut best = (0.0, Vec::new());
        let offer = self.offers(&[node.region])?.remove(0);
        let (gain, error) = mean_and_error(&offer.gains);
        if gain <= FAINT_GAIN * self.cost {
            return Ok(best);
        }
        let PartSearch { price, finest, most_gain } = search;
        let finest = if gain > most_gain { finest.min(LEAST_POINTS) } else { finest };
        // No part can be worth more than the whole would be for nothing, and a little luck.
        if (gain + error) * self.terms.horizon > price * finest as f64 * self.problem.scale() {
            let halves = self.dividing_halves(node, finest);
            self.offers(&Vec::from_iter(halves.iter().map(|half| half.region)))?;
            for half in halves {
                let (worth, offers) = self.choose(half, search)?;
                best.0 += worth;
                best.1.extend(offers);
            }
        }
        let worth = (gain - error) * self.terms.horizon - price * offer.moved;
        Ok(if worth > best.0 && offer.moved <= self.terms.budget {
            (worth, vec![offer])
        } else {
            best
        })
    }

    /// The halves of the first split at or under a node that divides its points.
    fn dividing_halves(&self, node: Node<'a>, finest: usize) -> Vec<Node<'a>> {
        let points = self.problem.live_in(node.region);
        let mut next = node.fork().filter(|_| points.len() > finest.max(1));
        while let Some(fork) = next {
            if points.iter().any(|cell| (cell.0 ^ points[0].0) & fork.bit != 0) {
                return fork.halves.to_vec();
            }
            next = fork.towards(points[0]).fork();
        }
        Vec::new()
    }

    /// The offers for some nodes, none under another. Those that are new are worked out together.
    fn offers(&mut self, nodes: &[Region]) -> Result<Vec<Arc<Offer>>, Error> {
        let offer = |region: &Region| match self.offers.get(region) {
            Some(offer) => Ok(Arc::clone(offer)),
            None => self.new_offer(*region).map(Arc::new),
        };
        let offers = nodes.par_iter().map(offer).collect::<Result<Vec<_>, Error>>()?;
        self.offers.extend(offers.iter().map(|offer| (offer.region, Arc::clone(offer))));
        Ok(offers)
    }

    fn new_offer(&self, region: Region) -> Result<Offer, Error> {
        let (curve, problem) = (self.curve, self.problem);
        let costs = |tree: &Tree| problem.costs(region, tree, Part::HeldOut);
        let (tree, before) = rayon::join(
            || self.fitted_above(region).map_or_else(|| problem.fit(region, Part::Fitted), Ok),
            || costs(curve.root().find(region).tree),
        );
        let tree = tree?;
        let gains =
            || before.iter().zip(costs(&tree)).map(|(before, after)| before - after).collect();
        let within = problem.live_in(region);
        let moves = || {
            let [mut before, mut after] = [Vec::new(), Vec::new()];
            curve.keys(&within, &mut before);
            // What lies outside the region makes no difference to the keys in it, and is slow to compile.
            curve.only_along(region, &tree).keys(&within, &mut after);
            before.iter().zip(after).filter(|(before, after)| **before != *after).count()
        };
        let (gains, moves) = rayon::join(gains, moves);
        let [moved, within] = [moves, within.len()].map(|count| count as f64 * problem.scale());
        Ok(Offer { region, tree, gains, moved: self.terms.paid_for(moved, within) })
    }

    /// Subtrees are independent, so where a wider offer has this node too, it has been trained.
    fn fitted_above(&self, region: Region) -> Option<Tree> {
        let mut node = self.curve.root();
        if let Some(tree) = &self.fitted {
            return Some(tree.restrict(node.grid, node.region, region));
        }
        while node.region != region {
            let wider =
                self.offers.get(&node.region).map(|offer| Node { tree: &offer.tree, ..node });
            if let Some(found) =
                wider.map(|wider| wider.find(region)).filter(|found| found.region == region)
            {
                return Some(found.tree.clone());
            }
            node = node.fork()?.towards(Cell(region.base));
        }
        None
    }

    fn sum(&self, offers: &[Arc<Offer>]) -> GraftPlan {
        let queries = 0..self.problem.boxes(Part::HeldOut).len();
        let gains: Vec<f64> =
            queries.map(|query| offers.iter().map(|offer| offer.gains[query]).sum()).collect();
        let grafts = offers.iter().map(|offer| (offer.region, offer.tree.clone())).collect();
        self.terms.plan(grafts, &gains, offers.iter().map(|offer| offer.moved).sum())
    }
}
