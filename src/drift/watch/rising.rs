//! Which dimensions keep rising, and how far they have come.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::space::trend::{self, Band};
use crate::space::{DimSet, MAX_DIMS, Position, Sides, Space};

/// The marks that are kept of the latest slides, and the most that are kept of all.
const MARKS: usize = 32;
/// Fewer points than this make no mark; they wait for the next slide.
const LEAST_POINTS: usize = 32;
/// A rise of this many marks is believed through pauses and batches of late rows.
const ESTABLISHED: usize = 16;
/// Where this share of the queries lies wholly ahead, the input is sorted, and not a stream in time.
const SORTED: f64 = 0.1;

/// Where the points of one slide lay.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SlideMark {
    /// The points that had come by its end.
    pub arrivals: u64,
    /// For each dimension; `None` if it had no finite value.
    pub bands: Vec<Option<Band>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Rising {
    pub dims: DimSet,
    /// The points that have made no mark yet.
    pub waiting: Vec<Position>,
    pub latest: VecDeque<SlideMark>,
    /// Marks evenly spread over the whole stream: one of each 2^`halvings`, of `count` in all.
    pub whole: Vec<SlideMark>,
    pub halvings: u32,
    pub count: u64,
    /// The recent queries, and for each dimension those that lay wholly ahead. Both fade.
    pub queries: f64,
    pub ahead: Position,
}

/// How a rising dimension moves, in its own units.
#[derive(Clone, Copy, Debug)]
pub struct Motion {
    pub now: f64,
    /// The points that come for each unit, and the units that pass in a slide.
    pub rate: f64,
    pub slide: f64,
}

impl Rising {
    /// The furthest that each dimension has lately come; NaN before that is known.
    pub fn fronts(&self) -> Position {
        std::array::from_fn(|dim| {
            let marks = self.latest.iter().rev().take(2);
            marks.filter_map(|mark| Some((*mark.bands.get(dim)?)?.front)).fold(f64::NAN, f64::max)
        })
    }

    /// Takes a sample of a slide's points, and its queries, and tells each query when it was asked.
    pub fn slide(
        &mut self,
        space: &Space,
        points: &[Position],
        arrivals: u64,
        queries: &mut [Sides],
    ) {
        let (before, dims) = (self.fronts(), space.grid().dims);
        self.waiting.extend(points);
        let is_marked = self.waiting.len() >= LEAST_POINTS;
        if is_marked {
            self.mark(dims, arrivals);
        }
        let fronts = self.fronts();
        for query in queries {
            self.queries = 0.999 * self.queries + 1.0;
            for dim in 0..dims {
                // Points that wait for a mark are beyond the front, and so may the query be.
                let front = if is_marked { fronts[dim] } else { f64::INFINITY };
                let told = query.now[dim].max(if query.max[dim] <= front {
                    query.max[dim]
                } else {
                    f64::NAN
                });
                let guess = before[dim].max(query.min[dim]).midpoint(fronts[dim]);
                let now =
                    if query.now[dim].is_nan() && query.max[dim] > front { guess } else { told };
                query.now[dim] = now.max(before[dim]).min(front);
                let is_ahead = query.min[dim] > front + (front - before[dim]);
                self.ahead[dim] = 0.999 * self.ahead[dim] + f64::from(is_ahead);
            }
        }
        let follows = |dim: usize| {
            space.dimensions()[dim].is_timestamp() || self.ahead[dim] <= SORTED * self.queries
        };
        self.dims = (0..dims).filter(|dim| follows(*dim) && self.rises(*dim)).collect();
    }

    fn mark(&mut self, dims: usize, arrivals: u64) {
        let band =
            |dim: usize| Band::of(&mut self.waiting.iter().map(|point| point[dim]).collect());
        let mark = SlideMark { arrivals, bands: (0..dims.min(MAX_DIMS)).map(band).collect() };
        self.waiting.clear();
        if self.count.is_multiple_of(1 << self.halvings) {
            self.whole.push(mark.clone());
        }
        if self.whole.len() > MARKS {
            self.whole = self.whole.iter().step_by(2).cloned().collect();
            self.halvings += 1;
        }
        self.count += 1;
        self.latest.push_back(mark);
        self.latest.drain(..self.latest.len().saturating_sub(MARKS));
    }

    /// The dimensions that change by their nature: those that rise or fall, even in a sorted input, and
    /// times that step on now and then.
    pub fn moving(&self, space: &Space) -> DimSet {
        let moves = |dim: usize| {
            let mut bands = Vec::from_iter(self.latest.iter().filter_map(|mark| mark.bands[dim]));
            let is_time = space.dimensions()[dim].is_timestamp();
            let goes_up = |bands: &[Band]| {
                trend::rises(bands) || is_time && bands.is_sorted_by_key(|band| band.quartiles[1])
            };
            goes_up(&bands) || {
                bands.reverse();
                goes_up(&bands)
            }
        };
        (0..space.grid().dims).filter(|dim| self.dims.has(*dim) || moves(*dim)).collect()
    }

    fn rises(&self, dim: usize) -> bool {
        let bands = |marks: &mut dyn Iterator<Item = &SlideMark>| -> Vec<Band> {
            marks.filter_map(|mark| mark.bands[dim]).collect()
        };
        let (whole, latest) = (bands(&mut self.whole.iter()), bands(&mut self.latest.iter()));
        let goes_on = || {
            let highest = latest.iter().map(|band| band.quartiles[1]).fold(f64::MIN, f64::max);
            highest > whole[whole.len() / 2].quartiles[2]
        };
        trend::rises(&whole)
            || trend::rises(&latest)
            || self.dims.has(dim) && whole.len() >= ESTABLISHED && goes_on()
    }

    /// Over the latest marks, or over all if it has stood still in those.
    pub fn motion(&self, dim: usize) -> Option<Motion> {
        let (last, now) = (self.latest.back()?, self.fronts()[dim]);
        let since = |first: &SlideMark| {
            let (units, points) =
                (now - first.bands[dim]?.front, (last.arrivals - first.arrivals) as f64);
            (units > 0.0 && points > 0.0).then_some(points / units)
        };
        let rate = since(self.latest.front()?).or_else(|| since(self.whole.first()?))?;
        let points =
            (last.arrivals - self.latest[0].arrivals) as f64 / (self.latest.len() - 1) as f64;
        Some(Motion { now, rate, slide: points / rate }).filter(|_| rate.is_finite())
    }
}
