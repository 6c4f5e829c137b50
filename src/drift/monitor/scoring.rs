//! Prices each slide's queries for the [ledger](crate::drift::decide::ledger).

use super::Monitor;
use crate::drift::events::Gain;
use crate::learn::{self, Plain};
use crate::space::Sides;
use crate::{Curve, ValueQuery};

/// The points that simple layouts are fitted to, and the queries of a slide that are priced.
const FITTED: usize = 2048;
const PRICED: usize = 128;

impl Monitor {
    /// Enters queries that stand for `count` in all, and gives the score of the latest swap.
    pub(super) fn keep_score(&mut self, queries: &[ValueQuery], count: u64) -> Option<Gain> {
        if queries.is_empty() || self.live.records() == 0 {
            return None;
        }
        let sides = self.as_asked_now(&learn::thin(queries, PRICED));
        self.fit_rivals(&sides);
        let each = count as f64 / sides.len() as f64;
        let (own, rivals) = self.live.read(&self.state.curve, &sides, &self.options.training);
        let rivals = Vec::from_iter(rivals.into_iter().map(|rows| rows * each));
        self.state.memory.ledger.enter(count, own * each, &rivals)
    }

    /// The store has grown since a query came, so along a rising dimension the query moves on with it.
    /// A search for neighbours becomes the box that it reads.
    fn as_asked_now(&mut self, queries: &[ValueQuery]) -> Vec<Sides> {
        let (space, home) = (self.state.curve.space(), self.state.home());
        let fronts = self.state.memory.evidence.as_ref().map(|evidence| evidence.rising.fronts());
        let (mut cells, scale) = (None, f64::from(self.state.level).exp2());
        let moved = |query: &ValueQuery| {
            let mut sides = query.sides(home);
            if sides.nearest.is_some() {
                let (cells, z_order) =
                    cells.get_or_insert_with(|| (self.live.cells(), Curve::z_order(space.clone())));
                let rect = learn::rect_of(query.on(space, home), z_order, cells, scale);
                return Sides::new(&space.values(rect.min), &space.values(rect.max), None);
            }
            for (dim, fronts) in self.state.rising().iter().zip(fronts.iter().cycle()) {
                let passed = Some(fronts[dim] - sides.now[dim]).filter(|it| it.is_finite());
                sides.min[dim] += passed.unwrap_or(0.0);
                sides.max[dim] += passed.unwrap_or(0.0);
            }
            sides
        };
        queries.iter().map(moved).collect()
    }

    /// Fits the simple layouts again when the stream has doubled, or a rising dimension has another scale.
    fn fit_rivals(&mut self, queries: &[Sides]) {
        let Self { state, live, .. } = self;
        let rising = state.rising();
        let ledger = &mut state.memory.ledger;
        let along = ledger.simple.iter().find_map(|rival| match rival.plain {
            Plain::Along(dim) => Some(dim),
            _ => None,
        });
        let space = if rising.is_empty() { &state.home } else { state.curve.space() };
        let is_current = ledger.simple.first().is_some_and(|rival| rival.curve.space() == space)
            && along.map_or(rising.is_empty(), |dim| rising.has(dim));
        if !is_current || state.arrivals / 2 > ledger.fitted_at {
            let points = state.memory.evidence.as_ref().filter(|_| rising.is_empty());
            let points = points.map(|it| it.positions(&learn::thin(&live.spots(), FITTED)));
            let layouts =
                Plain::all(space, learn::leader(rising, queries), &points.unwrap_or_default());
            ledger.refit(layouts, state.arrivals);
        }
        live.follow(ledger.rivals());
    }
}
