//! Which of the recent queries speak for the future, and for how long.
//!
//! A load is what came since the latest significant change in where queries fall or in their
//! shapes. Near copies count for little in that, so people who come and go are all one load. It is
//! expected to go on for half as long as it has lasted, or as the load before it did.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::drift::stats;
use crate::drift::watch::Lens;
use crate::learn::{self, Copies};
use crate::sample::{Lot, Sample};
use crate::space::Shape;
use crate::{Cell, ValueQuery};

/// How long a load is expected to go on, against the longer of it and the one before.
const STAYING_POWER: f64 = 0.5;
/// Changes are looked for at steps of this many queries, and no load is shorter than two steps.
pub const STEP: usize = 100;
/// The evidence that makes a change.
const CHANGE: f64 = 12.0;
/// The most queries to train on.
const MOST: usize = 4000;
/// Centres are compared in this many bins of equal rank along Z-order.
const PLACES: usize = 16;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Remembered {
    pub query: ValueQuery,
    /// The number of queries that it stands for, and what it counts for as evidence.
    weight: f32,
    evidence: f32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct History {
    /// The latest queries, oldest first.
    pub queries: std::collections::VecDeque<Remembered>,
    /// An even sample of all that have come, their number, and what they count for as evidence.
    past: Sample<ValueQuery>,
    pub seen: u64,
    pub evidence: f64,
    copies: Copies,
}

impl Default for History {
    fn default() -> Self {
        let (queries, copies) = Default::default();
        Self { queries, past: Sample::new(1, MOST, false), seen: 0, evidence: 0.0, copies }
    }
}

pub struct Forecast {
    /// Those of the load, and those of the long past if there was any other load. Both are in order.
    pub queries: Vec<ValueQuery>,
    pub past: Option<Vec<ValueQuery>>,
    /// How many queries the load has had, and how many more are expected.
    pub lasted: f64,
    pub horizon: f64,
    /// How many the load before it had.
    pub before: f64,
    /// How many more are expected that are like the long past.
    pub lasting: f64,
}

/// A query's bin of place and of shape, and what it counts for.
type QueryBin = (usize, Shape, f64);

impl History {
    /// Takes queries that each stand for `weight`. It keeps eight query windows whole, within bounds.
    pub fn extend(&mut self, queries: &[ValueQuery], weight: f64, window: u64, lens: &Lens) {
        for query in queries {
            let ranges = learn::ranges(&query.sides(lens.home), lens.home.grid().dims, lens.rising);
            let evidence = self.copies.weigh(ranges);
            let lot = Lot::of(self.seen);
            self.past.put(Lot { hash: lot.hash / weight as u64, ..lot }, [query.clone()]);
            (self.seen, self.evidence) = (self.seen + weight as u64, self.evidence + evidence);
            let (query, weight, evidence) = (query.clone(), weight as f32, evidence as f32);
            self.queries.push_back(Remembered { query, weight, evidence });
        }
        let most = (window.saturating_mul(8) as usize).clamp(4 * STEP, 4 * MOST);
        self.queries.drain(..self.queries.len().saturating_sub(most));
    }

    /// `known` is the number of queries since the latest change that was seen before, which may be
    /// older than all that is remembered.
    pub fn forecast(&self, lens: &Lens, known: f64) -> Forecast {
        let bins = self.bins(lens);
        let start = latest_change(&bins);
        let length = |range| -> f64 {
            self.queries.range::<Range<usize>>(range).map(|it| f64::from(it.weight)).sum()
        };
        let lasted = length(start..bins.len()).max(if start == 0 { known } else { 0.0 });
        // What went before was one load only as far as it was not people who came and went.
        let novelty = (self.evidence / self.seen.max(1) as f64).min(1.0);
        let before = length(latest_change(&bins[..start])..start);
        let load = self.queries.range(start..);
        let step = load.len().div_ceil(MOST).max(1);
        let is_all = start == 0 && length(0..bins.len()) >= self.seen as f64;
        Forecast {
            queries: load.step_by(step).map(|it| it.query.clone()).collect(),
            past: (!is_all).then(|| self.past.values().to_vec()),
            lasted,
            horizon: STAYING_POWER * lasted.max(novelty * before),
            before,
            lasting: self.seen as f64,
        }
    }

    fn bins(&self, lens: &Lens) -> Vec<QueryBin> {
        let described: Vec<(Cell, Shape)> =
            self.queries.iter().map(|it| lens.describe(&it.query)).collect();
        let mut centres: Vec<Cell> = described.iter().map(|query| query.0).collect();
        centres.sort_unstable();
        let place = |centre: Cell| {
            centres.partition_point(|other| *other < centre) * PLACES / centres.len()
        };
        let bins = described.into_iter().zip(&self.queries);
        bins.map(|((centre, shape), it)| (place(centre), shape, it.evidence.into())).collect()
    }
}

/// Counts of two sets of queries, by place and by shape within each quarter of the places.
#[derive(Default)]
struct Contrast {
    places: [[f64; 2]; PLACES],
    shapes: BTreeMap<(usize, Shape), [f64; 2]>,
}

impl Contrast {
    fn of(before: &[QueryBin], after: &[QueryBin]) -> Self {
        let mut contrast = Self::default();
        contrast.count(before, [1.0, 0.0]);
        contrast.count(after, [0.0, 1.0]);
        contrast
    }

    fn count(&mut self, queries: &[QueryBin], times: [f64; 2]) {
        for &(place, shape, evidence) in queries {
            for bin in [
                &mut self.places[place],
                self.shapes.entry((place * 4 / PLACES, shape)).or_default(),
            ] {
                *bin = [0, 1].map(|side| (bin[side] + times[side] * evidence).max(0.0));
            }
        }
    }

    fn evidence(&self) -> f64 {
        stats::evidence(self.places.into_iter()).max(stats::evidence(self.shapes.values().copied()))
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
