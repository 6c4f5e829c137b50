//! From a node that has changed to the box that explains the change best, with round sides.

use super::area::{ANY, Area, AreaSplit, EMPTY, OPEN};
use crate::space::DimSet;

/// The places of even rank that are tried for a side: along the whole dimension, and near the box.
const TRIES: usize = 32;
const ROUNDS: usize = 4;
/// A side must add this many times the noise to the gain, and this share of it.
const SIDE_PRICE: [f64; 2] = [12.0, 0.02];
/// The share of its gain that a box must keep as it is made plainer.
const KEPT: f64 = 0.6;
/// A place that has this many times its former share is a new crowd, and gets sides all round.
const CROWD: f64 = 2.0;
const FEW_ROWS: f64 = 8.0;

/// Gives the roundest value of a dimension from one that must be kept in to one that is far enough.
pub type Rounder<'a> = &'a dyn Fn(usize, f64, f64) -> f64;

/// The rows that are compared, as [before, now].
pub struct Compared<'a> {
    pub sides: [Vec<&'a [f64]>; 2],
    /// The dimensions that a box may bound.
    pub dims: DimSet,
}

impl Compared<'_> {
    pub fn split(&self, area: &Area) -> AreaSplit {
        let inside = |rows: &Vec<&[f64]>| rows.iter().filter(|row| area.holds(row)).count() as f64;
        let all = self.sides.each_ref().map(|rows| rows.len() as f64);
        AreaSplit { inside: self.sides.each_ref().map(inside), all }
    }

    /// The sorted values in one dimension of the rows of one side that lie in an area.
    fn values(&self, side: usize, area: &Area, dim: usize) -> Vec<f64> {
        let rows = self.sides[side].iter().filter(|row| area.holds(row));
        let mut values = Vec::from_iter(rows.map(|row| row[dim]));
        values.sort_unstable_by(f64::total_cmp);
        values
    }

    /// Moves the sides of one dimension at a time to where the gain, less their price, is greatest.
    pub fn refine(&self, mut area: Area, noise: f64) -> Area {
        // Of the two sides of a cut, the smaller says more, and of equal ones that which has grown.
        if let Some(other) = area.other_side() {
            let [before, now] = self.split(&area).shares();
            area = if before + now > if now > before { 1.3 } else { 0.7 } { other } else { area };
        }
        let (start, mut settled) = (area, 0);
        for dim in (0..ROUNDS).flat_map(|_| self.dims.iter()) {
            let better = area.with(dim, self.best_sides(&area, dim, noise));
            settled = if better == area { settled + 1 } else { 1 };
            area = better;
            if settled == self.dims.iter().count() {
                break;
            }
        }
        // Sides that each add little may be all of the evidence together.
        if self.split(&area).gain() < KEPT * self.split(&start).gain() { start } else { area }
    }

    fn best_sides(&self, area: &Area, dim: usize, noise: f64) -> [f64; 2] {
        let values = [0, 1].map(|side| self.values(side, &area.with(dim, ANY), dim));
        let all = self.sides.each_ref().map(|rows| rows.len() as f64);
        let below = |value: f64| values.each_ref().map(|own| own.partition_point(|it| *it < value));
        let up_to =
            |value: f64| values.each_ref().map(|own| own.partition_point(|it| *it <= value));
        let between = |first: [usize; 2], end: [usize; 2]| AreaSplit {
            inside: [0, 1].map(|side| end[side].saturating_sub(first[side]) as f64),
            all,
        };
        let [min, max] = area.sides[dim];
        let present = between(below(min), up_to(max));
        let (rises, gain, bounded) =
            (present.rises(), present.gain(), area.dims().iter().count() as f64);
        let price = (SIDE_PRICE[0] * noise + SIDE_PRICE[1] * gain)
            .min(gain / (bounded * bounded / 2.0).max(3.0));

        // The sides are values of the rows that have come, or of those that have gone.
        let (side, fuller) = (usize::from(rises), &values[usize::from(rises)]);
        let (first, end) = (below(min)[side], up_to(max)[side]);
        let near =
            first.saturating_sub((end - first) / 2)..fuller.len().min(end + (end - first) / 2);
        let evenly = |values: &'_ [f64]| {
            let at = |nth: usize| values.get(nth * values.len().saturating_sub(1) / TRIES).copied();
            Vec::from_iter((0..=TRIES).filter_map(at).filter(|value| *value != EMPTY))
        };
        let places = [evenly(fuller), evenly(&fuller[near])].concat();
        let mins = [OPEN[0], min.max(OPEN[0])].into_iter().chain(places.iter().copied());
        let maxes =
            Vec::from_iter([OPEN[1], max].iter().chain(&places).map(|max| (*max, up_to(*max))));

        let score = |split: AreaSplit, [min, max]: [f64; 2]| {
            let sides = u8::from(min > OPEN[0]) + u8::from(max < OPEN[1] && min < max);
            if split.rises() == rises { split.gain() - price * f64::from(sides) } else { f64::MIN }
        };
        let mut best = (score(between([0; 2], up_to(OPEN[1])), OPEN), ANY);
        for (min, first) in mins.map(|min| (min, below(min))) {
            for (max, end) in maxes.iter().filter(|(max, _)| min <= *max && [min, *max] != OPEN) {
                let own = score(between(first, *end), [min, *max]);
                if own > best.0 {
                    best = (own, [min, *max]);
                }
            }
        }
        best.1
    }

    /// Draws the sides in to where the rows are. That adds little evidence, but says more.
    pub fn wrap(&self, mut area: Area) -> Area {
        let mut split = self.split(&area);
        let least = KEPT * split.gain();
        // Each dimension that is drawn in leaves fewer strangers to blur the others.
        for dim in self.dims.iter().chain(self.dims.iter()) {
            let ([before, now], side) = (split.shares(), usize::from(split.rises()));
            let sides = match self.values(side, &area, dim)[..] {
                [first, .., last] if first == last && area.sides[dim] != ANY => [first, last],
                _ if now > CROWD * before => {
                    // The best box cuts off the thin edge of a crowd, so that is looked for beyond it.
                    let near = self.values(side, &area.with(dim, area.widened().sides[dim]), dim);
                    crowd(&near, (now - before) * split.all[1]).unwrap_or(ANY)
                }
                _ => continue,
            };
            if sides == ANY || sides == area.sides[dim] {
                continue;
            }
            let own = self.split(&area.with(dim, sides));
            // A side says nothing where most rows lie anyway.
            let is_telling = || {
                area.sides[dim] != ANY || self.split(&Area::ALL.with(dim, sides)).shares()[0] < 0.5
            };
            if own.gain() >= least.max(0.75 * split.gain()) && is_telling() {
                (area, split) = (area.with(dim, sides), own);
            }
        }
        area
    }

    /// Moves each side out to a round value, as far as little of the gain is lost.
    pub fn round(&self, mut area: Area, roundest: Rounder) -> Area {
        for dim in area.dims().iter() {
            let split = self.split(&area);
            let values = self.values(usize::from(split.rises()), &area, dim);
            let Some(low) = values.get(values.len() / 20) else { break };
            let (spread, [min, max]) = (values[19 * values.len() / 20] - low, area.sides[dim]);
            if !(2.0 * spread).is_finite() {
                continue;
            }
            // The fewer the rows, the further those that are yet to come may lie.
            let doubt =
                if values.len() < 100 { (FEW_ROWS / values.len() as f64).min(1.0) } else { 0.0 };
            let margin = doubt * spread;
            let rounded = |part: f64| {
                let [near, far] = [margin * part, (margin + spread / 5.0) * part];
                let min =
                    if min > OPEN[0] { roundest(dim, min - near / 2.0, min - far) } else { min };
                area.with(
                    dim,
                    [
                        min,
                        if max < OPEN[1] {
                            roundest(dim, max + near / 2.0, max + far)
                        } else {
                            max
                        },
                    ],
                )
            };
            let mut tries = [1.0, 0.25, 0.05, 0.005].into_iter().map(rounded);
            let keeps = |area: &Area| self.split(area).gain() >= (0.9 - 0.3 * doubt) * split.gain();
            area = tries.find(keeps).unwrap_or(area);
        }
        area
    }
}

/// The least and the greatest of a crowd of so many `rows` among some sorted values. Its densest
/// half says where it is and how wide, whatever the others do.
fn crowd(values: &[f64], rows: f64) -> Option<[f64; 2]> {
    let half = (rows / 2.0) as usize + 2;
    let spans =
        values.windows(half).map(|run| [run[0], run[half - 1]]).filter(|ends| ends[0] != EMPTY);
    let [low, high] = spans.min_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])))?;
    let reach = 1.5 * (high - low);
    let first = values.iter().find(|value| **value >= (low - reach).max(OPEN[0]))?;
    Some([*first, *values.iter().rfind(|value| **value <= high + reach)?])
}
