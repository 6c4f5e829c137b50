//! The window, its histograms and its scores, worked out from scratch for the tests.
//!
//! It keeps the values of every row, counts by filtering, and shares no arithmetic with the monitor. It
//! holds for streams too small to be sampled. From the monitor it takes only the reference, which
//! dimensions rise, and where they stood when the nodes were chosen.

use std::collections::BTreeSet;

use super::events::Event;
use super::monitor::Monitor;
use super::options::{Length, Options};
use super::watch::score::Score;
use crate::curve::{Node, Tree};
use crate::space::{DimSet, Region, Shape, Sides};
use crate::{Cell, Curve, Point, ValueQuery};

/// A point or the centre of a query, with its weight.
#[derive(Clone, Copy, Debug)]
struct Seen {
    cell: Cell,
    weight: f64,
    /// For a query, its shape and the share of the records that it scans.
    asked: Option<(Shape, f64)>,
}

/// The window's points, the live records and the queries.
type Populations = [Vec<Seen>; 3];

/// What a monitor holds after an epoch.
#[derive(Clone, Debug, Default)]
pub(crate) struct Snapshot {
    reference: Populations,
    present: Option<Region>,
    bins: Vec<(Region, [f64; 3])>,
}

impl Snapshot {
    pub fn of(monitor: &Monitor) -> Self {
        let reference = &monitor.state.memory.watch.reference;
        let points = |items: &[(Cell, f64)]| {
            items.iter().map(|&(cell, weight)| Seen { cell, weight, asked: None }).collect()
        };
        let queries = reference.queries.iter().map(|&(query, weight)| Seen {
            cell: query.centre,
            weight,
            asked: Some((query.shape, query.scanned)),
        });
        Self {
            reference: [points(&reference.points), points(&reference.live), queries.collect()],
            present: monitor.state.memory.watch.present,
            bins: monitor.histograms.bins_now(monitor.state.curve.space().grid().whole()),
        }
    }
}

/// A box, the latest point before its epoch, and the share of the records that it scans.
#[derive(Clone, Copy)]
struct Asking {
    sides: Sides,
    after: Option<Point>,
    scanned: f64,
}

pub(crate) struct Scratch {
    options: Options,
    curve: Curve,
    rising: DimSet,
    live: Vec<Point>,
    /// The rows of each slide. The last is still open.
    points: Vec<Vec<Point>>,
    queries: Vec<Vec<Asking>>,
    /// The monitor after the epoch before.
    before: Snapshot,
}

impl Scratch {
    pub fn new(curve: Curve, options: Options) -> Self {
        let (rising, live, before) = Default::default();
        Self { options, curve, rising, live, points: vec![vec![]], queries: vec![vec![]], before }
    }

    fn lengths(&self) -> [usize; 2] {
        let Length::Count { points, queries } = self.options.window.length else { panic!() };
        [points as usize, queries as usize]
    }

    /// Takes an epoch's rows, and the records that are live after it, the latest last.
    pub fn step(&mut self, arrivals: &[Point], queries: &[ValueQuery], live: Vec<Point>) {
        let (open, space) = (self.points.len() - 1, self.curve.space());
        // A row may be late or far ahead, so the present is the median of the latest few.
        let mut latest = Vec::from_iter(self.live.iter().rev().take(9).copied());
        let time = space.grid().dims - 1;
        latest.sort_by(|a, b| a.value(time).total_cmp(&b.value(time)));
        let after = latest.get(4).copied();
        let asking = |query: &ValueQuery| Asking { sides: query.sides(space), after, scanned: 0.0 };
        self.queries[open].extend(queries.iter().map(asking));
        self.points[open].extend(arrivals);
        self.live = live;
    }

    /// Checks what the monitor told in that epoch, and what it holds after it.
    pub fn check(&mut self, events: &[&Event], snapshot: &Snapshot) {
        let open = self.points.len() - 1;
        let slides = self.points[open].len() >= self.options.window.slide as usize
            || self.queries[open].len() >= self.lengths()[1] / 10;
        assert_eq!(slides, events.iter().any(|event| matches!(event, Event::Scores(_))));
        if let Some(Event::Slid { rising, .. }) =
            events.iter().find(|it| matches!(it, Event::Slid { .. }))
        {
            if std::mem::replace(&mut self.rising, *rising) != *rising {
                self.forget();
            }
            self.price(self.queries.len() - 1);
            self.points.push(Vec::new());
            self.queries.push(Vec::new());
        }
        for event in events {
            match event {
                Event::Scores(scores) => self.check_scores(scores),
                Event::Curve { curve, .. } => {
                    if std::mem::replace(&mut self.curve, curve.clone()).space() != curve.space() {
                        self.forget();
                    }
                    self.price(0);
                }
                _ => {}
            }
        }
        let now = self.now();
        for (region, counts) in &snapshot.bins {
            assert_eq!(*counts, now.each_ref().map(|all| weight(all, *region)), "{region:?}");
        }
        self.before = snapshot.clone();
    }

    /// New scales, or other rising dimensions, empty the window and the reference.
    fn forget(&mut self) {
        self.points.drain(..self.points.len() - 1);
        self.queries.drain(..self.queries.len() - 1);
        self.before = Snapshot::default();
    }

    fn price(&mut self, from_slide: usize) {
        let (space, root) = (self.curve.space(), self.curve.root());
        let keys =
            Vec::from_iter(self.live.iter().map(|it| root.walk(space.locate_bits(&it.bits))));
        for Asking { sides, scanned, .. } in self.queries[from_slide..].iter_mut().flatten() {
            let [first, last] =
                [sides.min, sides.max].map(|at| root.walk(space.locate(&at[..space.grid().dims])));
            let rows = keys.iter().filter(|key| (first..=last).contains(key)).count();
            *scanned = rows as f64 / keys.len().max(1) as f64;
        }
    }

    fn now(&self) -> Populations {
        fn latest<T: Copy>(slides: &[Vec<T>], length: usize) -> Vec<T> {
            let mut rows = Vec::new();
            for slide in slides.iter().rev().skip(1) {
                if rows.len() < length {
                    rows.extend(slide);
                }
            }
            rows
        }
        let (space, grid) = (self.curve.space(), self.curve.space().grid());
        let point =
            |at: &Point| Seen { cell: space.locate_bits(&at.bits), weight: 1.0, asked: None };
        let query = |&Asking { sides: Sides { min, max, .. }, after, scanned }: &Asking| {
            let (min, max) = (&min[..grid.dims], &max[..grid.dims]);
            let (centre, mut shape) =
                (grid.centre(space.rect(min, max).unwrap()), Shape::of_box(min, max));
            // Along a rising dimension a query has no place. It is about the past, or it is not.
            for dim in self.rising.iter() {
                let is_past =
                    after.is_some_and(|now| now.value(dim) - max[dim] > max[dim] - min[dim]);
                shape.0[dim] += if is_past { 100 } else { 0 };
            }
            let at = grid.coordinates(centre);
            let cell = grid.cell(|dim| if self.rising.has(dim) { 0 } else { at[dim] });
            Seen { cell, weight: 1.0, asked: Some((shape, scanned)) }
        };
        let [points, queries] = self.lengths();
        [
            latest(&self.points, points).iter().map(point).collect(),
            self.live.iter().map(point).collect(),
            latest(&self.queries, queries).iter().map(query).collect(),
        ]
    }

    /// A watched node is halved where the curve first cuts it at the present, and any other as by Z-order.
    fn halves(&self, region: Region, is_watched: bool) -> Vec<Region> {
        let root = self.curve.root();
        let Region { base, free } = self.before.present.unwrap_or(root.region);
        let mut node = if is_watched { root } else { Node { tree: &Tree::Leaf, ..root } };
        while let Some(fork) = node.fork() {
            if fork.bit & region.free & free != 0 {
                return region.halves(fork.bit).into();
            }
            node = fork.towards(Cell(region.base | base));
        }
        vec![region]
    }

    fn check_scores(&self, scores: &[Score]) {
        let (then, now) = (&self.before.reference, self.now());
        let halves = |region| self.halves(region, scores.iter().any(|it| it.region() == region));
        for score in scores {
            let (region, root) = (score.region(), self.curve.root());
            assert_eq!(score.keys, root.walk(score.cells.min)..=root.walk(score.cells.max));
            assert!(!self.rising.is_empty() || score.keys == root.find(region).keys());
            let bins: Vec<Region> = halves(region).into_iter().flat_map(halves).collect();
            let [window, live, centres] = [0, 1, 2].map(|nth| {
                let count = |all| bins.iter().map(|bin| weight(all, *bin)).collect();
                jensen_shannon([count(&then[nth]), count(&now[nth])])
            });
            let queries = [&then[2][..], &now[2][..]];
            let shapes: Vec<f64> = bins.iter().filter_map(|bin| shapes(queries, *bin)).collect();
            let both_sides = queries.iter().all(|all| weight(all, region) > 0.0);
            let shapes =
                if both_sides { shapes.iter().sum::<f64>() / shapes.len() as f64 } else { 0.0 };
            let (data, query, alpha) = (window.max(live), centres.max(shapes), self.options.alpha);
            let op = mean_scanned(queries[1], region) - mean_scanned(queries[0], region);
            let expected = [data, query, alpha * data + (1.0 - alpha) * query, op];
            let found = [score.data, score.query, score.shift, score.op];
            let close = expected.iter().zip(found).all(|(a, b)| (a - b).abs() < 1e-6);
            assert!(close, "{}: {found:?}, and from scratch {expected:?}", score.node);
        }
    }
}

fn within(all: &[Seen], region: Region) -> impl Iterator<Item = &Seen> {
    all.iter().filter(move |seen| region.contains(seen.cell))
}

fn weight(all: &[Seen], region: Region) -> f64 {
    within(all, region).map(|seen| seen.weight).sum()
}

fn mean_scanned(queries: &[Seen], region: Region) -> f64 {
    let scanned = within(queries, region).map(|seen| seen.weight * seen.asked.unwrap().1);
    scanned.sum::<f64>() / weight(queries, region).max(f64::MIN_POSITIVE)
}

/// The divergence of the shapes in one bin, unless neither side has a query there.
fn shapes(sides: [&[Seen]; 2], bin: Region) -> Option<f64> {
    let shape = |seen: &Seen| seen.asked.unwrap().0;
    let all: BTreeSet<Shape> = sides.iter().flat_map(|side| within(side, bin)).map(shape).collect();
    let count = |side, of: &Shape| -> f64 {
        within(side, bin).filter(|seen| shape(seen) == *of).map(|seen| seen.weight).sum()
    };
    match sides.map(|side| weight(side, bin) > 0.0) {
        [false, false] => None,
        [true, true] => {
            Some(jensen_shannon(sides.map(|side| all.iter().map(|of| count(side, of)).collect())))
        }
        _ => Some(1.0),
    }
}

/// As the entropy of the mixture less the mean entropy.
fn jensen_shannon(sides: [Vec<f64>; 2]) -> f64 {
    let totals = sides.each_ref().map(|side| side.iter().sum::<f64>());
    if totals.contains(&0.0) {
        return 0.0;
    }
    let entropy = |share: f64| if share > 0.0 { -share * share.log2() } else { 0.0 };
    let shares = sides[0].iter().zip(&sides[1]).map(|(a, b)| (a / totals[0], b / totals[1]));
    shares.map(|(a, b)| entropy((a + b) / 2.0) - (entropy(a) + entropy(b)) / 2.0).sum()
}
