//! Watching: the window, the reference that it is compared with, and the scores that follow.

// Each module uses only those above it.
pub mod rising;
pub mod sample;
pub mod window;

pub mod histogram;
pub mod score;

use serde::{Deserialize, Serialize};

use histogram::{Histograms, Population, SeenQuery, When};
use sample::LiveSample;
use window::{Pane, Panes};

use crate::drift::options::{Length, Window};
use crate::space::{Ask, DimSet, Region, Shape};
use crate::{Cell, Curve, Space, ValueQuery};

/// How queries are seen: on the scales in force, and relative to now along the rising dimensions.
#[derive(Clone, Copy)]
pub struct Lens<'a> {
    pub space: &'a Space,
    pub home: &'a Space,
    pub rising: DimSet,
}

impl Lens<'_> {
    /// A query's centre and shape.
    pub fn describe(&self, query: &ValueQuery) -> (Cell, Shape) {
        let grid = self.space.grid();
        let (centre, mut shape) = match query.on(self.space, self.home).0 {
            Ask::Within(rect, shape) => (grid.centre(rect), shape),
            Ask::Nearest(cell, k) => (cell, Shape::of_nearest(k)),
        };
        for dim in self.rising.iter() {
            let sides = query.sides(self.home);
            if sides.nearest.is_none() {
                shape = shape.relative(dim, [sides.min[dim], sides.max[dim], sides.now[dim]]);
            }
        }
        (Cell(centre.0 & !grid.mask_of(self.rising)), shape)
    }
}

/// What each place saw when it was last trained, or judged not worth retraining.
///
/// It holds the items themselves, so that they can be counted again under another curve.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Reference {
    pub points: Vec<(Cell, f64)>,
    pub live: Vec<(Cell, f64)>,
    pub queries: Vec<(SeenQuery, f64)>,
}

/// All that the histograms are counted from, but for the live records.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Watch {
    pub points: Panes<Cell>,
    pub queries: Panes<SeenQuery>,
    pub reference: Reference,
    /// If dimensions rise, the cells that have one present value in each of them. The nodes that
    /// are watched are those of the curve's order there, drawn out over all time.
    pub present: Option<Region>,
}

impl Watch {
    pub fn slide(
        &mut self,
        window: Window,
        points: Pane<Cell>,
        queries: Pane<SeenQuery>,
        histograms: &mut Histograms,
    ) {
        let most = match window.length {
            Length::Count { points, queries } => [points, queries],
            Length::Time(_) => [u64::MAX; 2],
        };
        self.points.slide(points, window, most[0], |cells, weight, times| {
            for cell in cells {
                histograms.count_point(Population::Window, When::Now, *cell, weight, times);
            }
        });
        self.queries.slide(queries, window, most[1], |queries, weight, times| {
            for asked in queries {
                histograms.count_query(When::Now, asked, weight, times);
            }
        });
    }

    /// Counts everything afresh. The nodes to watch follow from the curve and the reference alone.
    pub fn count(&self, curve: &Curve, live: &mut LiveSample) -> Histograms {
        let Reference { points, live: then_live, queries } = &self.reference;
        let cells = |items: &[(Cell, f64)]| items.iter().map(|item| item.0).collect();
        let centres = queries.iter().map(|item| item.0.centre).collect();
        let mut histograms =
            Histograms::new(curve, self.present, vec![cells(points), cells(then_live), centres]);

        for (population, items) in [(Population::Window, points), (Population::Live, then_live)] {
            for &(cell, weight) in items {
                histograms.count_point(population, When::Reference, cell, weight, 1.0);
            }
        }
        for (cell, weight) in self.points.items() {
            histograms.count_point(Population::Window, When::Now, *cell, weight, 1.0);
        }
        for cell in live.cells() {
            histograms.count_point(Population::Live, When::Now, cell, 1.0, 1.0);
        }
        for (asked, weight) in queries {
            histograms.count_query(When::Reference, asked, *weight, 1.0);
        }
        for (asked, weight) in self.queries.items() {
            histograms.count_query(When::Now, asked, weight, 1.0);
        }
        histograms
    }

    /// Makes what these nodes see now their reference, and leaves that of all others.
    pub fn reset(&mut self, nodes: &[Region], live: &mut LiveSample) {
        self.renew([true; 3], |cell| nodes.iter().any(|node| node.contains(cell)), live);
    }

    /// Takes a new reference for each population that has grown to half as much again as its
    /// reference holds, as they do while the window fills. Tells whether any had.
    pub fn grow(&mut self, live: &mut LiveSample) -> bool {
        fn held<T>(panes: &Panes<T>) -> usize {
            panes.panes.iter().map(|pane| pane.items.len()).sum()
        }
        let Reference { points, live: then_live, queries } = &self.reference;
        // The live sample halves and doubles for ever, so only its first growth counts.
        let live_now = if live.level() == 0 {
            live.records() as usize
        } else {
            (1 << 14).min(live.keys().len())
        };
        let sizes = [
            (held(&self.points), points.len()),
            (live_now, then_live.len()),
            (held(&self.queries), queries.len()),
        ];
        let grown = sizes.map(|(now, then)| 2 * now > 3 * then);
        if grown.contains(&true) {
            self.renew(grown, |_| true, live);
        }
        grown.contains(&true)
    }

    fn renew(&mut self, which: [bool; 3], within: impl Fn(Cell) -> bool, live: &mut LiveSample) {
        let Reference { points, live: then_live, queries } = &mut self.reference;
        if which[0] {
            replace(points, self.points.items(), |cell| within(*cell));
        }
        if which[1] {
            replace(then_live, live.cells().iter().map(|cell| (cell, 1.0)), |cell| within(*cell));
        }
        if which[2] {
            replace(queries, self.queries.items(), |asked| within(asked.centre));
        }
    }
}

/// Replaces the part of a reference that is `within`, scaled to the size of the rest.
fn replace<'a, T: Copy + 'a>(
    reference: &mut Vec<(T, f64)>,
    now: impl Iterator<Item = (&'a T, f64)>,
    within: impl Fn(&T) -> bool,
) {
    let now: Vec<(T, f64)> = now.map(|(item, weight)| (*item, weight)).collect();
    if now.is_empty() {
        return;
    }
    let total = |items: &[(T, f64)]| items.iter().map(|item| item.1).sum::<f64>();
    let scale = total(reference) / total(&now);
    reference.retain(|item| !within(&item.0));
    // A short binary fraction keeps sums exact, and so the same in whatever order they are taken.
    let scale = if reference.is_empty() { 1.0 } else { (scale * 256.0).round().max(1.0) / 256.0 };
    reference.extend(
        now.into_iter().filter(|item| within(&item.0)).map(|(item, weight)| (item, weight * scale)),
    );
}
