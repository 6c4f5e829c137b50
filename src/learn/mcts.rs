//! Monte Carlo tree search for a subtree.
//!
//! A state is a region and an action is the dimension that halves it. As in the paper a rollout
//! fills whole levels, so it follows both halves: it selects by UCT, expands one untried action,
//! simulates the new regions with greedy action selection, and backs up the best result. After some
//! rollouts the best action is fixed, and the halves are searched on. Statistics are
//! kept by region, so XY and YX share what lies below them, and a half inherits what is known of it.

use std::ops::ControlFlow;

use super::cost::Site;
use super::search::{self, Floor, Solution};
use super::table::ByRegion;
use crate::curve::Tree;
use crate::hash;
use crate::space::MAX_DIMS;

#[derive(Clone, Copy)]
pub(super) struct Mcts {
    pub floor: Floor,
    /// Rollouts before the first action is fixed. Smaller regions get fewer.
    pub rollouts: u32,
    /// With a seed, simulations choose at random instead of greedily.
    pub unguided: Option<u64>,
}

struct Search {
    mcts: Mcts,
    all_rows: f64,
    /// A leaf has none.
    states: ByRegion<State>,
    /// Costs under Z-order. It soon cuts any region into squares, so few are worked out twice.
    plain: ByRegion<f64>,
}

struct State {
    /// The least cost found. The reward is what it saves against Z-order, so this is its maximum.
    cost: f64,
    /// The dimension that gave it.
    best: usize,
    /// Nothing below is left to try.
    solved: bool,
    /// Empty until the state is expanded.
    actions: Vec<Action>,
}

#[derive(Clone, Copy)]
struct Action {
    dim: usize,
    cost: f64,
    visits: u32,
    solved: bool,
}

impl State {
    /// The first untried action, or else the one with the highest upper confidence bound.
    fn select(&self) -> usize {
        if let Some(untried) = self.actions.iter().position(|action| action.visits == 0) {
            return untried;
        }
        // Scaling rewards to 0..1 among siblings takes out Z-order's cost, which they all share.
        let worst = self.actions.iter().map(|action| action.cost).fold(self.cost, f64::max);
        let spread = (worst - self.cost).max(f64::MIN_POSITIVE);
        let visits = f64::from(self.actions.iter().map(|action| action.visits).sum::<u32>());
        let bound = |action: &Action| {
            (worst - action.cost) / spread + (visits.ln() / f64::from(action.visits)).sqrt()
        };
        let open = self.actions.iter().enumerate().filter(|(_, action)| !action.solved);
        open.max_by(|a, b| bound(a.1).total_cmp(&bound(b.1))).map_or(0, |(index, _)| index)
    }
}

impl Mcts {
    pub fn solve(self, site: &mut Site) -> Solution {
        Search {
            mcts: self,
            all_rows: site.rows(),
            states: ByRegion::new(),
            plain: ByRegion::new(),
        }
        .fix(site)
    }
}

impl Search {
    fn fix(&self, site: &mut Site) -> Solution {
        let plain = (Tree::Leaf, self.plain(site));
        if self.mcts.floor.is_leaf(site) {
            return search::below_leaf(site, plain);
        }
        // Every level costs as much as the first, and matters less.
        let share = site.rows() / self.all_rows;
        for _ in 0..(f64::from(self.mcts.rollouts) * share.cbrt()).ceil() as u32 {
            self.rollout(site);
        }
        let dim = self.states.with(site.region, |state| state.best).expect("it had a rollout");
        search::cheaper(plain, search::divide(site, dim, |half| self.fix(half)))
    }

    /// Returns the least cost known for the site, and whether none can be lower.
    fn rollout(&self, site: &mut Site) -> (f64, bool) {
        if self.mcts.floor.is_leaf(site) {
            return (self.plain(site), true);
        }
        let select = |state: &mut State| {
            if state.solved {
                return ControlFlow::Break(state.cost);
            }
            if state.actions.is_empty() {
                state.actions = self.expand(site, state);
            }
            let chosen = state.select();
            ControlFlow::Continue((chosen, state.actions[chosen].dim))
        };
        let (chosen, dim) = match self.states.with(site.region, select) {
            None => return (self.simulate_anew(site), false),
            Some(ControlFlow::Break(cost)) => return (cost, true),
            Some(ControlFlow::Continue(action)) => action,
        };
        let (own, halves) = site.split(dim);
        let [lower, upper] = search::both(halves, |half| self.rollout(half));
        let cost = own + lower.0 + upper.0;

        let back_up = |state: &mut State| {
            let action = &mut state.actions[chosen];
            *action = Action { dim, cost, visits: action.visits + 1, solved: lower.1 && upper.1 };
            if cost < state.cost {
                (state.cost, state.best) = (cost, dim);
            }
            state.solved = state.actions.iter().all(|action| action.solved);
            (state.cost, state.solved)
        };
        self.states.with(site.region, back_up).expect("a rollout removes no state")
    }

    /// The actions of a state, the most promising first. Its simulation has tried one already.
    fn expand(&self, site: &Site, state: &State) -> Vec<Action> {
        let action = |dim| Action {
            dim,
            cost: state.cost,
            visits: u32::from(dim == state.best),
            solved: false,
        };
        let mut actions: Vec<Action> = site.choices().map(action).collect();
        if actions.len() > 2 {
            let mut ranks = [0.0; MAX_DIMS];
            site.choices().for_each(|dim| ranks[dim] = self.rank(site, dim));
            actions.sort_by(|a, b| ranks[a.dim].total_cmp(&ranks[b.dim]));
        }
        actions
    }

    fn simulate(&self, site: &mut Site) -> f64 {
        if self.mcts.floor.is_leaf(site) {
            return self.plain(site);
        }
        let known = self.states.with(site.region, |state| state.cost);
        known.unwrap_or_else(|| self.simulate_anew(site))
    }

    fn simulate_anew(&self, site: &mut Site) -> f64 {
        let ranked = site.choices().map(|dim| (self.rank(site, dim), dim));
        let best = ranked.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |best| best.1);
        let (own, halves) = site.split(best);
        let [lower, upper] = search::both(halves, |half| self.simulate(half));
        let cost = own + (lower + upper);
        let cost = if site.near_pages() { cost.min(self.plain(site)) } else { cost };
        self.states.insert(site.region, State { cost, best, solved: false, actions: Vec::new() });
        cost
    }

    /// The cost of a site under Z-order.
    fn plain(&self, site: &mut Site) -> f64 {
        if site.is_free() {
            return 0.0;
        }
        if let Some(cost) = self.plain.with(site.region, |cost| *cost) {
            return cost;
        }
        let cost = match site.choices().next().filter(|_| !self.mcts.floor.is_leaf(site)) {
            Some(dim) => {
                let (own, halves) = site.split(dim);
                let [lower, upper] = search::both(halves, |half| self.plain(half));
                own + (lower + upper)
            }
            None => site.cost(&Tree::Leaf),
        };
        self.plain.insert(site.region, cost);
        cost
    }

    /// Lower for an action that should be tried sooner.
    fn rank(&self, site: &Site, dim: usize) -> f64 {
        match self.mcts.unguided {
            Some(seed) => hash::stable(&(seed, site.region, dim)) as f64,
            None => site.guess(dim),
        }
    }
}
