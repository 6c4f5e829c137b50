//! Prices queries under the curve in force and under every simple layout, on a sample of the
//! records that had come before each. Nothing that the operator decides depends on it.

use super::Simple;
use crate::price::SortedBag;
use crate::sample::{Lot, Sample};
use crate::space::spacing::sorted;
use crate::space::{DimSet, Position, Sides, position, trend};
use crate::{Cell, Curve, Space, learn};

/// The most records in the sample.
const SAMPLE: usize = 16_384;
/// The most layouts that are followed, and the latest queries that say which.
const MOST_LAYOUTS: usize = 40;
const LATEST_QUERIES: usize = 64;
/// A layout can be named only if it was priced on queries that scanned this share of all rows.
const COVERED: f64 = 1.0 / 3.0;

/// An even sample of the live records, by their serial numbers.
pub struct LiveRecords(Sample<Position>);

impl Default for LiveRecords {
    fn default() -> Self {
        Self(Sample::new(1, SAMPLE, true))
    }
}

impl LiveRecords {
    /// Calls `point` only for a record that is sampled, and gives its values.
    #[inline]
    pub fn insert(&mut self, serial: u64, point: impl FnOnce() -> Position) -> Option<Position> {
        let lot = Lot::of(serial);
        self.0.takes(lot.hash).then(point).inspect(|point| self.0.put(lot, [*point]))
    }
}

/// The rows that the same queries scanned under the curve and under one simple layout.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Comparison {
    pub layout: Simple,
    pub queries: f64,
    pub own: f64,
    pub theirs: f64,
}

impl Comparison {
    pub fn ratio(&self) -> f64 {
        self.own / self.theirs
    }
}

/// A comparison with each layout, over the queries since it was first priced.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub layouts: Vec<Comparison>,
}

impl Tally {
    /// The layout that did best against the curve; the first of equals.
    pub fn best(&self) -> Option<Comparison> {
        let all = self.layouts.iter().map(|each| each.own).fold(0.0, f64::max);
        let fair =
            self.layouts.iter().filter(|each| each.theirs > 0.0 && each.own >= COVERED * all);
        fair.min_by(|a, b| b.ratio().total_cmp(&a.ratio())).copied()
    }
}

/// Some queries, and the rows that they scanned: under the curve, under Z-order on the starting
/// scales, and under the layout that has done best so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Priced {
    pub queries: f64,
    pub scanned: f64,
    pub z_scanned: f64,
    pub best_scanned: f64,
}

/// The sample's keys under one curve.
struct Keyed {
    curve: Curve,
    keys: SortedBag,
}

impl Keyed {
    fn new(curve: Curve, points: &[Position]) -> Self {
        let keys = points.iter().map(|point| curve.key(curve.space().locate(point)).0).collect();
        Self { keys: SortedBag::of(keys), curve }
    }

    fn change(&mut self, point: &Position, times: i64) {
        self.keys.change(self.curve.key(self.curve.space().locate(point)).0, times);
    }

    fn scanned(&mut self, query: &Sides) -> f64 {
        let rect = self.curve.space().enclose(&query.min, &query.max);
        self.keys.tidied().scanned(&self.curve, rect, 1) as f64
    }
}

/// The curve and the layouts, fitted to the sample as it once was.
struct Fitted {
    own: Keyed,
    /// In the order of the tally; `None` for a layout that could not be fitted.
    layouts: Vec<Option<Keyed>>,
    level: u8,
    /// The records that may come and go before the scales are fitted again.
    changes_left: usize,
}

pub struct Yardstick {
    start: Space,
    curve: Curve,
    rising: DimSet,
    sample: LiveRecords,
    latest: Vec<Sides>,
    /// The rising dimension that layouts were last fitted along, and the value that it began with.
    time: Option<(usize, f64)>,
    /// Fitted when a query needs it, so a stream without queries pays only for the sample.
    fitted: Option<Fitted>,
    /// The queries since they were last taken, and the rows of each layout.
    priced: Priced,
    scanned: Vec<f64>,
    pub tally: Tally,
}

impl Yardstick {
    pub fn new(start: Space, curve: Curve, rising: DimSet, tally: Tally) -> Self {
        let (sample, latest, priced, scanned) = Default::default();
        Self {
            start,
            curve,
            rising,
            sample,
            latest,
            time: None,
            fitted: None,
            priced,
            scanned,
            tally,
        }
    }

    /// Takes the records that were live before a restart.
    pub fn restore(&mut self, sample: LiveRecords) {
        (self.sample, self.fitted) = (sample, None);
    }

    /// The curve in force from now on, and the dimensions that rise.
    pub fn follow(&mut self, curve: Option<&Curve>, rising: Option<DimSet>) {
        if curve.is_some() || rising.is_some_and(|rising| rising != self.rising) {
            self.curve = curve.unwrap_or(&self.curve).clone();
            (self.rising, self.fitted) = (rising.unwrap_or(self.rising), None);
        }
    }

    #[inline]
    pub fn insert(&mut self, serial: u64, values: &[f64]) {
        if let Some(point) = self.sample.insert(serial, || position(values)) {
            self.change(&point, 1);
        }
    }

    pub fn remove(&mut self, serial: u64) {
        if let Some(point) = self.sample.0.remove(Lot::of(serial).hash).and_then(|mut it| it.next())
        {
            self.change(&point, -1);
        }
    }

    fn change(&mut self, point: &Position, times: i64) {
        // A rising scale is fitted with room for as much again, which time can pass in one step.
        let is_beyond = |fitted: &Fitted| {
            let Some(Some(linear)) = fitted.layouts.get(1) else { return false };
            self.rising.iter().any(|dim| point[dim] > linear.curve.space().rulers()[dim].bounds().1)
        };
        let Some(fitted) = self.fitted.as_ref() else { return };
        // One wild value is no reason to fit again, so those count as many changes, and not as all.
        let changes_left = fitted.changes_left.checked_sub(if is_beyond(fitted) { 64 } else { 1 });
        let Some((changes_left, mut fitted)) = changes_left.zip(self.fitted.take()) else { return };
        if fitted.level == self.sample.0.level() {
            let all = fitted.layouts.iter_mut().flatten().chain([&mut fitted.own]);
            all.for_each(|keyed| keyed.change(point, times));
            self.fitted = Some(Fitted { changes_left, ..fitted });
        }
    }

    /// Prices a query that stands for `weight` of them.
    pub fn ask(&mut self, query: &Sides, weight: f64) {
        self.latest.drain(..self.latest.len().saturating_sub(LATEST_QUERIES));
        self.latest.push(*query);
        let mut fitted = self.fitted.take().unwrap_or_else(|| self.fit());
        let scale = f64::from(self.sample.0.level()).exp2();
        let query = match (query.nearest, &mut fitted.layouts[0]) {
            (Some(_), Some(z_order)) => {
                let cells: Vec<Cell> = z_order.keys.sorted().iter().map(|key| Cell(*key)).collect();
                let rect = learn::rect_of(query.on(&self.start), &z_order.curve, &cells, scale);
                Sides::new(&self.start.values(rect.min), &self.start.values(rect.max), None)
            }
            _ => *query,
        };
        let own = weight * scale * fitted.own.scanned(&query);
        (self.priced.queries, self.priced.scanned) =
            (self.priced.queries + weight, self.priced.scanned + own);
        self.scanned.resize(fitted.layouts.len(), 0.0);
        let layouts = fitted.layouts.iter_mut().zip(&mut self.tally.layouts).zip(&mut self.scanned);
        for ((keyed, comparison), scanned) in layouts {
            let Some(keyed) = keyed else { continue };
            let theirs = weight * scale * keyed.scanned(&query);
            comparison.queries += weight;
            comparison.own += own;
            comparison.theirs += theirs;
            *scanned += theirs;
        }
        self.fitted = Some(fitted);
    }

    /// A layout as a curve, fitted to the sample as it is.
    pub fn curve_of(&self, layout: Simple) -> Option<Curve> {
        layout.curve(&self.start, &self.points(), self.time)
    }

    /// In the order in which they came.
    fn points(&self) -> Vec<Position> {
        self.sample.0.in_order().into_iter().map(|(_, point)| point[0]).collect()
    }

    /// What has been priced since the last call.
    pub fn take(&mut self) -> Priced {
        let (priced, scanned) =
            (std::mem::take(&mut self.priced), std::mem::take(&mut self.scanned));
        let best = self
            .tally
            .best()
            .and_then(|best| self.tally.layouts.iter().position(|each| *each == best));
        let [z_scanned, best_scanned] =
            [0, best.unwrap_or(0)].map(|nth| scanned.get(nth).copied().unwrap_or(0.0));
        Priced { z_scanned, best_scanned, ..priced }
    }

    fn fit(&mut self) -> Fitted {
        let points = self.points();
        let time = learn::leader(self.rising, &self.latest);
        let along =
            time.map(|dim| Simple::along(dim, self.span(dim, &points))).into_iter().flatten();
        for layout in [Simple::AtStart, Simple::Linear, Simple::Ranks].into_iter().chain(along) {
            let known = &mut self.tally.layouts;
            if known.len() < MOST_LAYOUTS && known.iter().all(|each| each.layout != layout) {
                known.push(Comparison { layout, queries: 0.0, own: 0.0, theirs: 0.0 });
            }
        }
        let origin = |dim: usize| {
            Some((dim, trend::ends(&sorted(points.iter().map(|point| point[dim])))?[0]))
        };
        self.time =
            time.and_then(|dim| self.time.filter(|known| known.0 == dim).or_else(|| origin(dim)));
        let few = learn::thin(&points, 2048);
        let keyed = |each: &Comparison| {
            Some(Keyed::new(each.layout.curve(&self.start, &few, self.time)?, &points))
        };
        Fitted {
            layouts: self.tally.layouts.iter().map(keyed).collect(),
            own: Keyed::new(self.curve.clone(), &points),
            level: self.sample.0.level(),
            changes_left: points.len().max(64),
        }
    }

    /// The usual length of the latest queries along a dimension, or else a part of the points' own.
    fn span(&self, dim: usize, points: &[Position]) -> f64 {
        let values = sorted(points.iter().map(|point| point[dim]));
        let [first, last] = trend::ends(&values).unwrap_or([0.0, 1.0]);
        let length = |query: &Sides| query.length(dim).unwrap_or(last - query.min[dim]);
        let lengths = sorted(self.latest.iter().map(length).filter(|length| *length > 0.0));
        lengths.get(lengths.len() / 2).copied().unwrap_or((last - first) / 16.0)
    }
}
