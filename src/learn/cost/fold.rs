//! A site's costs along a rising dimension, where one half of time stands for both.

use super::{Site, Span};
use crate::curve::Tree;
use crate::learn::ahead::{Ahead, Level};
use crate::learn::workload::Weighted;
use crate::space::Region;

impl Site<'_> {
    /// What halving time costs a box, with the pages that it skips counted at this worth.
    #[inline]
    pub(super) fn fold_price(&self, (span, query): (Span, &Weighted), worth: f64) -> f64 {
        let [whole, half] = [0, 1].map(|level| &self.slots[level].seen[usize::from(query.query)]);
        let range = self.model.range * self.corners(span, whole.passed);
        f64::from(query.weight)
            * self.points.len() as f64
            * (range - worth * (whole.met - half.met))
    }

    /// An amount for a box's highest corner less one for its lowest, of those in the region.
    #[inline]
    fn corners(&self, span: Span, [min, max]: [f64; 2]) -> f64 {
        let has = span.corners(self.model.all).map(f64::from);
        has[1] * max - has[0] * min
    }

    /// The same places in another stretch of time.
    fn during<'s>(&'s mut self, region: Region, slots: &'s [Level]) -> Site<'s> {
        let Self { model, varied, boxes, .. } = *self;
        Site { model, region, points: self.points, varied, boxes, spans: self.spans.clone(), slots }
            .narrowed()
    }

    pub(super) fn fold(
        &mut self,
        dim: usize,
        charge: &mut impl FnMut(u16, f64) -> f64,
    ) -> (f64, [Site<'_>; 2]) {
        let (model, worth) = (self.model, self.model.skip_worth(self.rows()));
        let cost = self.each().map(|each| charge(each.1.query, self.fold_price(each, worth))).sum();
        let [lower, upper] = self.region.halves(model.grid.next_bit(self.region, dim));
        let slots = &self.slots[1..];
        let (points, spans) = (&mut [], Vec::new());
        let empty = Site { model, region: upper, points, varied: 0, boxes: &[], spans, slots };
        (cost, [self.during(lower, slots), empty])
    }

    /// What a box costs if each of its corners lies in the middle of its slot's rows.
    #[inline]
    pub(super) fn middle(&self, (span, query): (Span, &Weighted), slots: &Level) -> f64 {
        let corners = self.corners(span, slots.seen[usize::from(query.query)].fill);
        self.model.range * f64::from(query.weight) * self.points.len() as f64 * corners / 2.0
    }

    pub(super) fn charge_ahead(
        &mut self,
        ahead: &Ahead,
        tree: &Tree,
        charge: &mut impl FnMut(u16, f64) -> f64,
    ) -> f64 {
        let (model, slots) = (self.model, &self.slots[0]);
        let step = tree.step(model.grid, self.region);
        let Some((dim, trees)) = step.filter(|_| !self.is_slight()) else {
            let cost = |(span, query): (Span, &Weighted)| {
                // A range takes in the whole of a single cell, at either end.
                let fill = slots.seen[usize::from(query.query)].fill[1];
                let whole = model.range * f64::from(query.weight) * self.points.len() as f64;
                step.map_or(whole * self.corners(span, [0.0, fill]), |_| {
                    self.middle((span, query), slots)
                })
            };
            return self.each().map(|each| charge(each.1.query, cost(each))).sum();
        };
        let is_stretch = slots.is_stretch;
        let (own, [mut lower, mut upper]) = self.split_with(dim, charge);
        if !model.repeats(dim) || !matches!(tree, Tree::Split(..)) {
            return own + lower.charge(trees[0], charge) + upper.charge(trees[1], charge);
        }
        if !is_stretch {
            // The halves differ in every one of many slots, which a learned tree never has.
            return own + lower.charge(trees[0], charge);
        }
        let halves = [lower.region, upper.region];
        let half = |(region, tree): (Region, &Tree)| {
            let table = ahead.table(model.grid.extent(region, dim));
            lower.during(region, &table.levels).charge(tree, charge)
        };
        own + halves.into_iter().zip(trees).map(half).sum::<f64>()
    }
}
