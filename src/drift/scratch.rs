//! The window, its histograms and its scores, worked out from scratch for the tests.
//!
//! It keeps every row, counts by filtering, and shares no arithmetic with the monitor. It holds for
//! streams too small to be sampled. Only the reference is taken from the monitor.

use std::collections::BTreeSet;

use super::monitor::Monitor;
use super::options::{Length, Options};
use super::watch::score::Score;
use crate::curve::{Node, Tree};
use crate::space::{Ask, Region, Shape};
use crate::{Cell, Curve, Query, Rect};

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
            bins: monitor.histograms.bins_now(monitor.state.curve.space().grid().whole()),
        }
    }
}

pub(crate) struct Scratch {
    options: Options,
    curve: Curve,
    live: Vec<Cell>,
    /// The rows of each slide. The last is still open.
    points: Vec<Vec<Cell>>,
    queries: Vec<Vec<(Rect, Shape, f64)>>,
}

impl Scratch {
    pub fn new(curve: Curve, options: Options) -> Self {
        Self { options, curve, live: Vec::new(), points: vec![vec![]], queries: vec![vec![]] }
    }

    fn lengths(&self) -> [usize; 2] {
        let Length::Count { points, queries } = self.options.window.length else { panic!() };
        [points as usize, queries as usize]
    }

    /// Takes an epoch, and tells whether the window slides.
    pub fn step(&mut self, arrivals: &[Cell], queries: &[Query], live: Vec<Cell>) -> bool {
        self.live = live;
        let open = self.points.len() - 1;
        self.points[open].extend(arrivals);
        self.queries[open].extend(queries.iter().map(|query| match query.0 {
            Ask::Within(rect, shape) => (rect, shape, 0.0),
            Ask::Nearest(..) => panic!("only boxes are modelled"),
        }));
        let slides = self.points[open].len() >= self.options.window.slide as usize
            || self.queries[open].len() >= self.lengths()[1] / 10;
        if slides {
            self.price(open);
            self.points.push(Vec::new());
            self.queries.push(Vec::new());
        }
        slides
    }

    pub fn swap(&mut self, curve: Curve) {
        self.curve = curve;
        self.price(0);
    }

    fn price(&mut self, from_slide: usize) {
        let keys: Vec<_> = self.live.iter().map(|cell| self.curve.root().walk(*cell)).collect();
        for (rect, _, scanned) in self.queries[from_slide..].iter_mut().flatten() {
            let range = self.curve.root().walk(rect.min)..=self.curve.root().walk(rect.max);
            let rows = keys.iter().filter(|key| range.contains(key)).count();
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
        let point = |cell: &Cell| Seen { cell: *cell, weight: 1.0, asked: None };
        let query = |&(rect, shape, scanned): &(Rect, Shape, f64)| Seen {
            cell: self.curve.space().grid().centre(rect),
            weight: 1.0,
            asked: Some((shape, scanned)),
        };
        let [points, queries] = self.lengths();
        [
            latest(&self.points, points).iter().map(point).collect(),
            self.live.iter().map(point).collect(),
            latest(&self.queries, queries).iter().map(query).collect(),
        ]
    }

    pub fn check_histograms(&self, snapshot: &Snapshot) {
        let now = self.now();
        for (region, counts) in &snapshot.bins {
            assert_eq!(*counts, now.each_ref().map(|all| weight(all, *region)), "{region:?}");
        }
    }

    /// `before` is the snapshot after the epoch before.
    pub fn check_scores(&self, scores: &[Score], before: &Snapshot) {
        let (then, now) = (&before.reference, self.now());
        let halves = |node: Node<'_>| -> Vec<Region> {
            let watched = scores.iter().any(|score| score.region() == node.region);
            let node = if watched { node } else { Node { tree: &Tree::Leaf, ..node } };
            node.fork().map_or(vec![node.region], |fork| fork.halves.map(|half| half.region).into())
        };
        for score in scores {
            let node = self.curve.root().find(score.region());
            assert_eq!(score.keys, node.keys());
            let bins: Vec<Region> =
                node.fork().unwrap().halves.into_iter().flat_map(halves).collect();
            let [window, live, centres] = [0, 1, 2].map(|nth| {
                let count = |all| bins.iter().map(|bin| weight(all, *bin)).collect();
                jensen_shannon([count(&then[nth]), count(&now[nth])])
            });
            let queries = [&then[2][..], &now[2][..]];
            let shapes: Vec<f64> = bins.iter().filter_map(|bin| shapes(queries, *bin)).collect();
            let both_sides = queries.iter().all(|all| weight(all, node.region) > 0.0);
            let shapes =
                if both_sides { shapes.iter().sum::<f64>() / shapes.len() as f64 } else { 0.0 };
            let (data, query, alpha) = (window.max(live), centres.max(shapes), self.options.alpha);
            let op = mean_scanned(queries[1], node.region) - mean_scanned(queries[0], node.region);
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
