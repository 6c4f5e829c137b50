//! Which parts of a node to offer new subtrees for.
//!
//! Each node is retrained, and priced on queries that it was not fitted to. Its worth is the rows
//! that it will save before the load changes, less the price of its moves. A node's best parts are
//! then itself or the best parts of its halves, whichever are worth more.

use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::terms::{LEAST_GAIN, Terms};
use crate::curve::{Node, Tree};
use crate::learn::{Part, Problem, gain_and_error};
use crate::space::Region;
use crate::{Cell, Curve, Error};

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
type Grafts = Vec<(Region, Tree)>;

/// One look for the best parts of a node.
#[derive(Clone, Copy)]
struct PartSearch {
    price: f64,
    /// The sample points of a node that is not divided, unless it gains more than `most_gain`.
    finest: usize,
    most_gain: f64,
}

pub struct Parts<'a> {
    curve: &'a Curve,
    problem: &'a Problem<'a>,
    terms: Terms,
    /// The mean cost of a held-out query under the curve in force.
    cost: f64,
    offers: HashMap<Region, Arc<Offer>>,
    /// A tree for the whole space that has been fitted already, and the places where it may be taken.
    fitted: Option<(&'a Tree, &'a [Region])>,
}

impl<'a> Parts<'a> {
    pub fn new(curve: &'a Curve, problem: &'a Problem<'a>, terms: Terms) -> Self {
        let cost = problem.cost(curve.tree(), Part::HeldOut);
        Self { curve, problem, terms, cost, offers: HashMap::default(), fitted: None }
    }

    /// One that fits nothing: a node's new subtree is the order that this tree gives its cells.
    pub fn of_tree(
        curve: &'a Curve,
        problem: &'a Problem<'a>,
        terms: Terms,
        tree: &'a Tree,
        places: &'a [Region],
    ) -> Self {
        Self { fitted: Some((tree, places)), ..Self::new(curve, problem, terms) }
    }

    /// The parts of the whole space with the best gain for their price that fit the budget.
    pub fn best(&mut self) -> Result<Grafts, Error> {
        Ok(grafts(&self.chosen(&[self.curve.space().grid().whole()])?))
    }

    /// The same under some nodes. If no part is worth anything, the nodes whole, to show why.
    pub fn best_or_whole(&mut self, nodes: &[Region]) -> Result<Grafts, Error> {
        let chosen = self.chosen(nodes)?;
        Ok(grafts(&if chosen.is_empty() { self.offers(nodes)? } else { chosen }))
    }

    /// What a query saves if these nodes are retrained whole, and the standard error of that.
    /// It is nothing if they do not fit the budget.
    pub fn gain_of_whole(&mut self, nodes: &[Region]) -> Result<(f64, f64), Error> {
        let offers = self.offers(nodes)?;
        let queries = 0..self.problem.boxes(Part::HeldOut).len();
        let gain = |query: usize| offers.iter().map(|offer| offer.gains[query]).sum();
        Ok(if self.fits(&offers) {
            self.gain(&Vec::from_iter(queries.map(gain)))
        } else {
            (0.0, 0.0)
        })
    }

    fn gain(&self, gains: &[f64]) -> (f64, f64) {
        gain_and_error(gains, 0.0, self.terms.novelty)
    }

    fn fits(&self, offers: &[Arc<Offer>]) -> bool {
        offers.iter().map(|offer| offer.moved).sum::<f64>() <= self.terms.budget
    }

    fn chosen(&mut self, nodes: &[Region]) -> Result<Vec<Arc<Offer>>, Error> {
        let whole = self.offers(nodes)?;
        // Parts seldom gain much more than the nodes do whole, and looking takes several trainings.
        let at_best: f64 = whole.iter().map(|offer| self.gain(&offer.gains).0.max(0.0)).sum();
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
            if offers.is_empty() || self.fits(&offers) {
                return Ok(offers);
            }
            price = price * 1.3 + 0.01;
        }
    }

    /// The offers at or under a node that are worth most at this price, and their worth.
    fn choose(
        &mut self,
        node: Node<'a>,
        search: PartSearch,
    ) -> Result<(f64, Vec<Arc<Offer>>), Error> {
        let mut best = (0.0, Vec::new());
        let offer = self.offers(&[node.region])?.remove(0);
        let (gain, error) = self.gain(&offer.gains);
        if gain <= FAINT_GAIN * self.cost {
            return Ok(best);
        }
        let PartSearch { price, finest, most_gain } = search;
        let is_open = self.fitted.is_none_or(|it| it.1.iter().any(|it| it.covers(node.region)));
        let finest = if gain > most_gain || !is_open { finest.min(LEAST_POINTS) } else { finest };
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
        Ok(if is_open && worth > best.0 && offer.moved <= self.terms.budget {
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
        if let Some((tree, _)) = self.fitted {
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
}

fn grafts(offers: &[Arc<Offer>]) -> Grafts {
    offers.iter().map(|offer| (offer.region, offer.tree.clone())).collect()
}
