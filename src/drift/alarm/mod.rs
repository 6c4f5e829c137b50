//! Alarms: that the points or the queries have changed, where, and by how much.
//!
//! A trigger asks whether a curve is worth retraining. An alarm has no curve in mind, and is for people.
//! Both are fed by the same samples of each slide. [`detector`] finds the changes in one kind of rows.

// Each module uses only those above it.
mod area;
mod bins;
mod noise;
mod refine;
mod series;

mod explain;

mod detector;
mod rejects;
pub mod texts;

mod tell;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use area::EMPTY;
use detector::Detector;
use explain::Setting;
use rejects::RejectShare;
use series::TestTerms;
use tell::Teller;
pub use tell::{Alarm, Subject, Symptom};
use texts::KnownTexts;

use super::options::{Length, Options};
use super::report::Report;
use super::watch::window::{OpenPane, Tick};
use crate::space::{DimSet, Sides, Spot, naming};
use crate::{Space, ValueQuery};

/// The most panes in a window. Shorter slides are put together.
const PANES: u64 = 10;
/// A pane with fewer rows waits for more.
const LEAST_ROWS: u64 = 16;
/// In a window of time, this many rejects end their pane, since no point may come to end it.
const MOST_REJECTS: u64 = 1000;
/// The parts of the false alarms that go to the points, to the queries' centres, to their sizes, and to rejects.
const PARTS: [f64; 4] = [0.7, 0.125, 0.125, 0.05];

/// What the alarms remember. It is stored as it is, so a change to any type in it needs a new
/// [`VERSION`](Self::VERSION), and nothing else.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Alarms {
    pub open_points: OpenPane<Spot>,
    pub open_queries: OpenPane<ValueQuery>,
    /// The time at which the latest pane of points ended, and that of queries.
    pub ended: [i64; 2],
    pub points: Detector,
    pub centres: Detector,
    pub sizes: Detector,
    pub rejects: RejectShare,
    /// For each dimension.
    pub texts: Vec<KnownTexts>,
}

impl Alarms {
    /// A stored memory of any other version starts afresh.
    pub const VERSION: u32 = 1;

    /// For a monitor that keeps no records. It knows the texts of the `reference`, which has the values
    /// of each of its points in turn.
    pub fn alone(space: &Space, reference: Option<&[f64]>) -> Self {
        let texts = |(dim, dimension): (usize, &crate::Dimension)| {
            let (codebook, values) = dimension.column().codebook().zip(reference)?;
            let codes = values.iter().skip(dim).step_by(space.dimensions().len());
            let mut codes = Vec::from_iter(codes.copied().filter(|code| *code != EMPTY));
            codes.sort_unstable_by(f64::total_cmp);
            codes.dedup();
            let known = codes.into_iter().take(texts::MOST_TEXTS + 1);
            Some(KnownTexts::of(
                known.map(|code| (code, codebook.label(code).to_owned())).collect(),
            ))
        };
        let dims = space.dimensions().iter().enumerate();
        Self { texts: dims.map(|dim| texts(dim).unwrap_or_default()).collect(), ..Self::default() }
    }

    /// Takes the samples and the counts of an epoch.
    pub fn add(&mut self, report: &Report, tick: Tick) {
        self.open_points.add(report.point_sample.iter().cloned(), report.points, tick.points);
        self.open_queries.add(report.query_sample.iter().cloned(), report.queries, tick.queries);
        self.rejects.open[0] += tick.points + tick.queries;
        self.rejects.open[1] += report.rejects;
        for count in &report.texts {
            self.texts.resize_with(self.texts.len().max(count.dim + 1), KnownTexts::default);
            self.texts[count.dim].count(count);
        }
    }

    /// Ends the panes that are full, and tells what has changed. `moving` are the dimensions that
    /// rise or fall by their nature.
    pub fn assess(
        &mut self,
        tick: Tick,
        space: &Space,
        moving: DimSet,
        options: &Options,
    ) -> Vec<Alarm> {
        let (window, dims) = (options.window, space.dimensions().len());
        let panes = (window.span() / window.slide).min(PANES) as usize;
        let terms = |part: f64| TestTerms {
            window: panes,
            chance: part * options.false_alarms,
            is_last: tick.last,
        };
        // A pane may end a little early, since queries end slides too.
        let enough = |span: u64| span / PANES - span / PANES / 4;
        let mut ends = |nth: usize, rows: u64| {
            let is_full = match window.length {
                Length::Count { points, queries } => rows >= enough([points, queries][nth]),
                Length::Time(span) => tick.clock.abs_diff(self.ended[nth]) >= enough(span),
            };
            let ends = rows >= LEAST_ROWS && (tick.last || tick.slides && is_full);
            self.ended[nth] = if ends { tick.clock } else { self.ended[nth] };
            ends
        };
        let ends = [ends(0, self.open_points.arrivals), ends(1, self.open_queries.arrivals)];
        let roundest =
            |dim: usize, kept: f64, far: f64| space.dimensions()[dim].roundest(kept, far);
        let setting = |part: f64| Setting { dims, moving, terms: terms(part), roundest: &roundest };
        let (mut alarms, mut found) = (Vec::new(), Vec::new());

        let most_rejects = match window.length {
            Length::Count { points, .. } => enough(points).max(LEAST_ROWS),
            Length::Time(_) => MOST_REJECTS,
        };
        if ends[0] || tick.last || self.rejects.open[1] >= most_rejects {
            let teller = Teller { space, texts: &[] };
            alarms.extend(self.rejects.slide(terms(PARTS[3])).map(|split| teller.rejects(split)));
        }
        let (rows, mut new) = (self.open_points.rows, Vec::new());
        if ends[0] || tick.last && rows > 0 {
            new.extend(self.texts.iter_mut().map(KnownTexts::slide).enumerate());
        }
        if ends[0] {
            let pane = self.open_points.close(window, tick.clock).items;
            let mut values = Vec::with_capacity(pane.len() * dims);
            pane.iter().for_each(|spot| values.extend(&spot.position(space)[..dims]));
            let findings = self.points.slide(values.into(), &setting(PARTS[0]));
            found.extend(
                findings.into_iter().map(|finding| (Subject::Points, Symptom::Place, finding)),
            );
        }
        if ends[1] {
            let pane =
                self.open_queries.close(window, tick.clock).map(|query| query.sides(space)).items;
            let each = |of: fn(&Sides, usize) -> f64| {
                pane.iter().flat_map(|sides| (0..dims).map(move |dim| of(sides, dim))).collect()
            };
            let findings = self.centres.slide(each(centre), &setting(PARTS[1]));
            found.extend(
                findings.into_iter().map(|finding| (Subject::Queries, Symptom::Place, finding)),
            );
            // The difference of two texts is no length.
            let moving =
                (0..dims).filter(|dim| space.dimensions()[*dim].column().is_text()).collect();
            let setting = Setting {
                moving,
                roundest: &|_, kept, far| naming::roundest(kept, far),
                ..setting(PARTS[2])
            };
            let findings = self.sizes.slide(each(length), &setting).into_iter();
            let findings = findings.filter(|finding| !finding.area.sides.contains(&[EMPTY; 2]));
            found.extend(findings.map(|finding| (Subject::Queries, Symptom::Size, finding)));
        }

        let teller = Teller { space, texts: &self.texts };
        alarms.extend(new.iter().filter_map(|(dim, new)| teller.new_values(*dim, new, rows)));
        let told =
            |dims: DimSet| new.iter().any(|(dim, new)| dims.0 == 1 << dim && !new.is_empty());
        found.retain(|(of, _, finding)| *of == Subject::Queries || !told(finding.area.dims()));
        alarms
            .extend(found.into_iter().map(|(of, kind, finding)| teller.finding(of, kind, finding)));
        for (dim, _) in new.iter().filter(|(_, new)| !new.is_empty()) {
            self.points.pass_over(*dim, panes);
        }
        alarms
    }
}

/// With one open side it is the other, and with two it is empty.
fn centre(sides: &Sides, dim: usize) -> f64 {
    let finite = [sides.min[dim], sides.max[dim]].into_iter().filter(|side| side.is_finite());
    finite.reduce(f64::midpoint).unwrap_or(EMPTY)
}

/// To three digits, since the last ones depend on where the box lies.
fn length(sides: &Sides, dim: usize) -> f64 {
    let rounded = |length: f64| {
        // A power of ten is exact only if it is whole, so no fraction is multiplied by.
        let power = length.log10().floor() - 2.0;
        match 10_f64.powf(power.abs()) {
            unit if !unit.is_finite() => 0.0,
            unit if power >= 0.0 => (length / unit).round() * unit,
            parts => (length * parts).round() / parts,
        }
    };
    sides.length(dim).map_or(EMPTY, rounded)
}
