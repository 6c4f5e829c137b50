//! How the curve does against the best layout that a user could set up by hand.

use std::fmt;

use serde::Serialize;

use super::measure::Costs;
use crate::api::gather::Gathered;
use crate::api::words::rows;
use crate::run::simple::{Comparison, Simple, Tally, Yardstick};
use crate::space::{DimSet, Position, Sides, position, trend};
use crate::{Curve, Space};

/// The rows of the table that are simple layouts.
const SIMPLE: [&str; 4] = ["Z-order", "Z-order on ranks", TIME_ORDER, TIME_BINS];
const TIME_ORDER: &str = "time order";
const TIME_BINS: &str = "time bins";

/// Mean rows in one range.
#[derive(Serialize)]
pub struct Headline {
    name: String,
    rows_scanned: f64,
    curve_rows_scanned: f64,
    ratio: f64,
    /// Each query was counted on the rows that came before it, from a sample of them.
    as_stream: bool,
}

impl Headline {
    /// `curves` starts with the curve's own costs.
    pub fn of_table(curves: &[Costs]) -> Option<Self> {
        let simple =
            curves.iter().filter(|costs| SIMPLE.contains(&costs.name) && costs.rows_scanned > 0.0);
        let best = simple.min_by(|a, b| a.rows_scanned.total_cmp(&b.rows_scanned))?;
        Some(Self::new(best.name.to_owned(), [curves[0].rows_scanned, best.rows_scanned], false))
    }

    fn new(name: String, [own, theirs]: [f64; 2], as_stream: bool) -> Self {
        Self { name, rows_scanned: theirs, curve_rows_scanned: own, ratio: own / theirs, as_stream }
    }
}

impl fmt::Display for Headline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.as_stream {
            f.write_str("The queries came among the points, so here each is counted on the rows before it.\n")?;
        }
        let (name, theirs, verdict) =
            (&self.name, rows(self.rows_scanned), crate::run::simple::verdict(self.ratio));
        write!(f, "The best simple layout is {name}, with {theirs} rows a query; {verdict}.")
    }
}

/// Points with a dimension that rises or holds timestamps, replayed with their queries.
pub struct Stream<'a> {
    space: &'a Space,
    time: DimSet,
    points: Vec<Position>,
    /// The rows that a point stands for.
    scale: f64,
    /// Each with the number of points before it.
    queries: Vec<(usize, Sides)>,
}

impl<'a> Stream<'a> {
    pub fn of(gathered: &Gathered, space: &'a Space, boxes: &[Sides]) -> Option<Self> {
        let arrivals = gathered.points.in_order();
        let is_time = |dim: &usize| {
            let values = || arrivals.iter().map(|(_, point)| point[*dim]).collect::<Vec<f64>>();
            space.dimensions()[*dim].is_timestamp() || trend::is_rising(&values())
        };
        let time: DimSet = (0..space.grid().dims).filter(is_time).collect();
        (!time.is_empty()).then(|| Self {
            space,
            time,
            queries: gathered
                .asked_after(&arrivals)
                .into_iter()
                .zip(boxes.iter().copied())
                .collect(),
            scale: gathered.live as f64 / arrivals.len() as f64,
            points: arrivals.iter().map(|(_, point)| position(point)).collect(),
        })
    }

    /// Prices each query on the points before it, or on all of them.
    fn replay(&self, curve: &Curve, in_order: bool) -> Yardstick {
        let mut yardstick =
            Yardstick::new(self.space.clone(), curve.clone(), self.time, Tally::default());
        let mut points = (0..).zip(&self.points).peekable();
        for (before, query) in &self.queries {
            while let Some((serial, point)) =
                points.next_if(|point| !in_order || point.0 < *before as u64)
            {
                yardstick.insert(serial, point);
            }
            yardstick.ask(query, 1.0);
        }
        // The curve's own scales are no simple layout.
        yardstick.tally.layouts.retain(|each| each.layout != Simple::AtStart);
        yardstick
    }

    /// Time order, and the bins that do best on all the points.
    pub fn layouts(&self, curve: &Curve) -> Vec<(&'static str, Curve)> {
        let yardstick = self.replay(curve, false);
        let mut tally = yardstick.tally.clone();
        tally.layouts.retain(|each| matches!(each.layout, Simple::Bins { .. }));
        let Some(Comparison { layout: bins @ Simple::Bins { dim, .. }, .. }) = tally.best() else {
            return Vec::new();
        };
        let layouts = [(TIME_ORDER, Simple::Time { dim }), (TIME_BINS, bins)].into_iter();
        layouts.filter_map(|(name, layout)| Some((name, yardstick.curve_of(layout)?))).collect()
    }

    /// `None` unless most of the queries came among the points.
    pub fn headline(&self, curve: &Curve) -> Option<Headline> {
        let among = self.queries.iter().filter(|query| (1..self.points.len()).contains(&query.0));
        let best = (2 * among.count() > self.queries.len())
            .then(|| self.replay(curve, true).tally.best())??;
        let means = [best.own, best.theirs].map(|rows| self.scale * rows / best.queries);
        Some(Headline::new(best.layout.name(self.space), means, true))
    }
}
