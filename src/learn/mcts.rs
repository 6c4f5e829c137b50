//! Monte Carlo tree search for a subtree.
//!
//! A state is a region and an action is the dimension that halves it. As in the paper a rollout
//! fills whole levels, so it follows both halves: it selects by UCT, expands one untried action,
//! simulates the new regions with greedy action selection, and backs up the best result. After some
//! rollouts the best action is fixed, and the halves are searched on, in parallel. Statistics are
//! kept by region, so XY and YX share what lies below them, and a half inherits what is known of it.

use foldhash::{HashMap, HashMapExt};

use super::cost::Site;
use super::search::{self, Floor, Solution};
use crate::curve::Tree;
use crate::hash;
use crate::space::Region;

#[derive(Clone, Copy)]
pub(super) struct Mcts {
    pub floor: Floor,
    /// Rollouts before the first action is fixed. Smaller regions get fewer.
    pub rollouts: u32,
    /// With a seed, simulations choose at random instead of greedily.
    pub unguided: Option<u64>,
}

#[derive(Default)]
struct Table {
    states: HashMap<Region, State>,
    /// Costs under Z-order. It soon cuts any region into squares, so few are worked out twice.
    plain: HashMap<Region, f64>,
}

impl Table {
    /// What is known of each half.
    fn divide(self, halves: [Region; 2]) -> [Table; 2] {
        fn divide<T>(all: HashMap<Region, T>, halves: [Region; 2]) -> [HashMap<Region, T>; 2] {
            let mut parts = halves.map(|_| HashMap::with_capacity(all.len() / 2));
            for (region, known) in all {
                if let Some(side) = halves.iter().position(|half| half.covers(region)) {
                    parts[side].insert(region, known);
                }
            }
            parts
        }
        let ([lower, upper], plain) = (divide(self.states, halves), divide(self.plain, halves));
        let [below, above] = plain;
        [Table { states: lower, plain: below }, Table { states: upper, plain: above }]
    }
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
        self.fix(site, Table::default(), site.rows())
    }

    fn fix(self, site: &mut Site, mut table: Table, all_rows: f64) -> Solution {
        let plain = (Tree::Leaf, self.plain(site, &mut table));
        if self.floor.is_leaf(site) {
            return search::below_leaf(site, plain);
        }
        // Every level costs as much as the first, and matters less.
        let share = site.rows() / all_rows;
        for _ in 0..(f64::from(self.rollouts) * share.cbrt()).ceil() as u32 {
            self.rollout(site, &mut table);
        }
        let dim = table.states[&site.region].best;
        let halves = site.region.halves(site.model.grid.next_bit(site.region, dim));
        let tables = table.divide(halves);
        search::cheaper(
            plain,
            search::divide(site, dim, tables, |half, table| self.fix(half, table, all_rows)),
        )
    }

    /// Returns the least cost known for the site, and whether none can be lower.
    fn rollout(self, site: &mut Site, table: &mut Table) -> (f64, bool) {
        let Some(state) = table.states.get_mut(&site.region) else {
            return self.simulate(site, table);
        };
        if state.solved {
            return (state.cost, true);
        }
        if state.actions.is_empty() {
            state.actions = self.expand(site, state);
        }
        let chosen = state.select();
        let (own, halves) = site.split(state.actions[chosen].dim);
        let [lower, upper] = halves.map(|mut half| self.rollout(&mut half, table));
        let cost = own + lower.0 + upper.0;

        let state = table.states.get_mut(&site.region).expect("a rollout removes no state");
        let action = &mut state.actions[chosen];
        *action = Action { cost, visits: action.visits + 1, solved: lower.1 && upper.1, ..*action };
        if cost < state.cost {
            (state.cost, state.best) = (cost, action.dim);
        }
        state.solved = state.actions.iter().all(|action| action.solved);
        (state.cost, state.solved)
    }

    /// The actions of a state, the most promising first. Its simulation has tried one already.
    fn expand(self, site: &Site, state: &State) -> Vec<Action> {
        let action = |dim| Action {
            dim,
            cost: state.cost,
            visits: u32::from(dim == state.best),
            solved: false,
        };
        let mut actions: Vec<(f64, Action)> =
            site.choices().map(|dim| (0.0, action(dim))).collect();
        if actions.len() > 2 {
            for (rank, action) in &mut actions {
                *rank = self.rank(site, action.dim);
            }
            actions.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        actions.into_iter().map(|(_, action)| action).collect()
    }

    fn simulate(self, site: &mut Site, table: &mut Table) -> (f64, bool) {
        if let Some(state) = table.states.get(&site.region) {
            return (state.cost, state.solved);
        }
        let solved = self.floor.is_leaf(site);
        let (cost, best) = if solved {
            (self.plain(site, table), 0)
        } else {
            let ranked = site.choices().map(|dim| (self.rank(site, dim), dim));
            let dim = ranked.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |best| best.1);
            let (own, halves) = site.split(dim);
            let cost =
                own + halves.map(|mut half| self.simulate(&mut half, table).0).iter().sum::<f64>();
            (if site.near_pages() { cost.min(self.plain(site, table)) } else { cost }, dim)
        };
        table.states.insert(site.region, State { cost, best, solved, actions: Vec::new() });
        (cost, solved)
    }

    /// The cost of a site under Z-order.
    fn plain(self, site: &mut Site, table: &mut Table) -> f64 {
        if let Some(cost) = table.plain.get(&site.region) {
            return *cost;
        }
        let cost = match site.choices().next().filter(|_| !self.floor.is_leaf(site)) {
            Some(dim) => {
                let (own, halves) = site.split(dim);
                own + halves.map(|mut half| self.plain(&mut half, table)).iter().sum::<f64>()
            }
            None => site.cost(&Tree::Leaf),
        };
        table.plain.insert(site.region, cost);
        cost
    }

    /// Lower for an action that should be tried sooner.
    fn rank(self, site: &Site, dim: usize) -> f64 {
        match self.unguided {
            Some(seed) => hash::stable(&(seed, site.region, dim)) as f64,
            None => site.guess(dim),
        }
    }
}
