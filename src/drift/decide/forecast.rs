//! Which of the recent queries speak for the future, and for how long.
//!
//! A load is what came since the latest significant change in where queries fall or in their
//! shapes. It is expected to go on for half as long as it has lasted, or as the load before it did,
//! so a stream that keeps changing is followed only where that pays at once. A load that was here
//! not long ago, with another in between, is one side of a swing: following it would re-key at
//! every turn, so the whole cycle counts as the load.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::drift::stats;
use crate::drift::watch::Lens;
use crate::space::Shape;
use crate::{Cell, ValueQuery};

/// How long a load is expected to go on, against the longer of it and the one before.
const STAYING_POWER: f64 = 0.5;
/// Changes are looked for at steps of this many queries, and no load is shorter than two steps.
const STEP: usize = 100;
/// The evidence that makes a change.
const CHANGE: f64 = 12.0;
/// The divergence at which two loads are plainly different.
const DIFFERENT: f64 = 0.2;
/// The share of a full history, so 2.5 windows, beyond which a load is worth following.
const BRIEF: f64 = 2.5 / 8.0;
/// The most queries to train on.
const MOST: usize = 4000;
/// Centres are compared in this many bins of equal rank along Z-order.
const PLACES: usize = 16;

/// The latest queries, oldest first, each with the number that it stands for.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct History {
    pub queries: std::collections::VecDeque<(ValueQuery, f32)>,
    pub most: usize,
}

pub struct Forecast {
    pub queries: Vec<ValueQuery>,
    /// How many queries the load has had, and how many more are expected.
    pub lasted: f64,
    pub horizon: f64,
    pub swings: bool,
}

/// A query's bin of place, and of shape.
type QueryBin = (usize, Shape);

impl History {
    /// Remembers eight query windows, within bounds.
    pub fn extend(&mut self, queries: impl Iterator<Item = ValueQuery>, weight: f64, window: u64) {
        self.queries.extend(queries.map(|query| (query, weight as f32)));
        self.most = (window.saturating_mul(8) as usize).clamp(4 * STEP, 4 * MOST);
        self.queries.drain(..self.queries.len().saturating_sub(self.most));
    }

    /// `known` is the number of queries since the latest change that was seen before, which may be
    /// older than all that is remembered.
    pub fn forecast(&self, lens: &Lens, known: f64) -> Forecast {
        let bins = self.bins(lens);
        let change = latest_change(&bins);
        let cycle = cycle_start(&bins, change, (BRIEF * self.most as f64) as usize);
        let start = cycle.unwrap_or(change);
        let length = |range| -> f64 {
            self.queries.range::<Range<usize>>(range).map(|(_, weight)| f64::from(*weight)).sum()
        };
        let lasted = length(start..bins.len()).max(if change == 0 { known } else { 0.0 });
        let before = length(latest_change(&bins[..start])..start);
        let load = self.queries.range(start..);
        let step = load.len().div_ceil(MOST).max(1);
        Forecast {
            queries: load.step_by(step).map(|(query, _)| query.clone()).collect(),
            lasted,
            horizon: STAYING_POWER * lasted.max(before),
            swings: cycle.is_some(),
        }
    }

    /// A sample of all that is remembered, and the number of queries that it stands for.
    pub fn whole(&self) -> (Vec<ValueQuery>, f64) {
        let some = self.queries.iter().step_by(self.queries.len().div_ceil(MOST).max(1));
        let weights = self.queries.iter().map(|(_, weight)| f64::from(*weight));
        (some.map(|(query, _)| query.clone()).collect(), weights.sum())
    }

    fn bins(&self, lens: &Lens) -> Vec<QueryBin> {
        let described: Vec<(Cell, Shape)> =
            self.queries.iter().map(|(query, _)| lens.describe(query)).collect();
        let mut centres: Vec<Cell> = described.iter().map(|query| query.0).collect();
        centres.sort_unstable();
        let place = |centre: Cell| {
            centres.partition_point(|other| *other < centre) * PLACES / centres.len()
        };
        described.into_iter().map(|(centre, shape)| (place(centre), shape)).collect()
    }
}

/// Counts of two sets of queries, by place and by shape within each quarter of the places.
#[derive(Default)]
struct Contrast {
    places: [[f64; 2]; PLACES],
    shapes: BTreeMap<QueryBin, [f64; 2]>,
}

impl Contrast {
    fn of(before: &[QueryBin], after: &[QueryBin]) -> Self {
        let mut contrast = Self::default();
        contrast.count(before, [1.0, 0.0]);
        contrast.count(after, [0.0, 1.0]);
        contrast
    }

    fn count(&mut self, queries: &[QueryBin], times: [f64; 2]) {
        for &(place, shape) in queries {
            for bin in [
                &mut self.places[place],
                self.shapes.entry((place * 4 / PLACES, shape)).or_default(),
            ] {
                *bin = [bin[0] + times[0], bin[1] + times[1]];
            }
        }
    }

    fn evidence(&self) -> f64 {
        stats::evidence(self.places.into_iter()).max(stats::evidence(self.shapes.values().copied()))
    }

    fn divergence(&self) -> f64 {
        stats::divergence(self.places.into_iter())
            .max(stats::divergence(self.shapes.values().copied()))
    }
}

/// Where the latest load begins.
fn latest_change(bins: &[QueryBin]) -> usize {
    let mut start = 0;
    while let Some(change) = strongest_change(&bins[start..]) {
        start += change;
    }
    start
}

/// Where the queries before differ most significantly from those after, if they do anywhere.
fn strongest_change(bins: &[QueryBin]) -> Option<usize> {
    let mut contrast = Contrast::of(bins, &[]);
    let (mut at, mut best) = (bins.len(), (CHANGE, None));
    for step in bins.rchunks_exact(STEP) {
        contrast.count(step, [-1.0, 1.0]);
        at -= STEP;
        let evidence = contrast.evidence();
        if evidence > best.0 {
            best = (evidence, Some(at.min(bins.len().saturating_sub(2 * STEP))));
        }
    }
    best.1.filter(|at| *at > 0)
}

/// If the load since `start` was here before a different one, and neither has lasted over `brief`
/// queries, where the latest whole cycles began.
fn cycle_start(bins: &[QueryBin], start: usize, brief: usize) -> Option<usize> {
    const CHUNK: usize = 2 * STEP;
    let (past, load) = bins.split_at(start);
    let latest = &load[load.len().saturating_sub(2 * CHUNK)..];
    let distance = |chunk: &[QueryBin]| Contrast::of(chunk, latest).divergence();
    let distances: Vec<f64> = past.rchunks_exact(CHUNK).map(distance).collect();
    let mut farthest = 0.0_f64;
    let away = distances.iter().position(|distance| {
        farthest = farthest.max(*distance);
        farthest >= DIFFERENT && *distance < farthest / 3.0
    })?;
    let here = distances[away..].iter().position(|distance| *distance > farthest / 2.0);
    let period = CHUNK * (away + here.unwrap_or(away.max(distances.len() - away)));
    let cycles = (bins.len() / period).max(1);
    (load.len().max(away * CHUNK) <= brief).then(|| bins.len().saturating_sub(cycles * period))
}
