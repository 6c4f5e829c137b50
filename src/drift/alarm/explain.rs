//! From the many nodes that one change moves to the few places that explain it.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::area::{Area, AreaSplit, EMPTY};
use super::bins::{Bins, RowView};
use super::refine::{Compared, Rounder};
use super::series::{Suspect, TestTerms, Track};
use crate::space::DimSet;

/// The most changes that one pane tells of, and the most nodes that are checked against the rows.
const MOST_FOUND: usize = 3;
const MOST_CHECKED: usize = 8;
/// A place that had less than this share is a spot: what happens there says nothing of the rest.
const SPOT: f64 = 0.1;
/// A node's own counts take an empty value for a low one, so the rows need not quite bear them out.
const BORNE_OUT: f64 = 0.8;

/// The values of each row in turn.
pub type RowValues = Arc<[f64]>;

/// What a detector is told with each pane.
pub struct Setting<'a> {
    pub dims: usize,
    pub moving: DimSet,
    pub terms: TestTerms,
    pub roundest: Rounder<'a>,
}

/// The parts of a detector that an explanation reads, and those that it changes.
pub struct Recall<'a> {
    pub panes: &'a VecDeque<RowValues>,
    pub fixed: &'a Option<RowValues>,
    pub tracks: &'a mut [Track],
    pub told: &'a mut Vec<ToldArea>,
}

/// A change.
#[derive(Clone, Copy, Debug)]
pub struct Finding {
    pub area: Area,
    pub split: AreaSplit,
    /// The dimensions whose latest values are all whole numbers.
    pub whole: DimSet,
}

/// A change that has been told, and the panes for which more of the same is passed over.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ToldArea {
    pub area: Area,
    pub is_spot: bool,
    pub rest: usize,
}

impl ToldArea {
    /// Whether a view's counts are moved by it.
    pub fn touches(&self, view: RowView) -> bool {
        let dims = self.area.dims();
        match view {
            RowView::Empty(dim) => self.area.sides[dim] == [EMPTY; 2],
            _ => view.depends_on(dims) || self.is_spot && dims.iter().count() > 1,
        }
    }
}

pub struct Explainer<'a> {
    recall: Recall<'a>,
    bins: &'a Bins,
    views: &'a [RowView],
    setting: &'a Setting<'a>,
    /// For each view that a change has touched, the panes that it keeps and whether it goes back to
    /// the fixed sample.
    restarts: Vec<Option<(usize, bool)>>,
    /// The dimensions that have changed all over.
    spent: DimSet,
    /// The rows outside the spots, as [before, now]: by a track's age and kind, the span, and the spots so far.
    outside: BTreeMap<(usize, bool, usize, usize), [f64; 2]>,
}

impl<'a> Explainer<'a> {
    pub fn new(
        recall: Recall<'a>,
        bins: &'a Bins,
        views: &'a [RowView],
        setting: &'a Setting,
    ) -> Self {
        Self {
            recall,
            bins,
            views,
            setting,
            restarts: vec![None; views.len()],
            spent: DimSet(0),
            outside: BTreeMap::new(),
        }
    }

    /// Each suspect comes with the number of its view.
    pub fn explain(mut self, mut suspects: Vec<(usize, Suspect)>) -> Vec<Finding> {
        let strength = |(nth, suspect): &(usize, Suspect)| match self.views[*nth] {
            RowView::Empty(_) => (true, suspect.gain),
            _ => (false, suspect.gain / suspect.needed),
        };
        suspects.sort_by(|a, b| {
            strength(b).partial_cmp(&strength(a)).unwrap_or(std::cmp::Ordering::Equal)
        });
        let (mut findings, mut checked) = (Vec::new(), Vec::new());
        for (nth, suspect) in suspects {
            let (view, area) = (self.views[nth], self.bins.area(self.views[nth], suspect.node));
            let is_done = findings.len() >= MOST_FOUND || checked.len() >= MOST_CHECKED;
            let is_open = matches!(view, RowView::Empty(_))
                || !(is_done
                    || !self.spent.is_empty() && view.depends_on(self.spent)
                    || checked.iter().any(|other| area.meets(other))
                    || self.is_echo(nth, &suspect, &area));
            if is_open {
                let finding = self.examine(nth, &suspect, area);
                checked.extend(finding.is_none().then_some(area));
                findings.extend(finding);
            }
        }
        for (track, restart) in self.recall.tracks.iter_mut().zip(self.restarts) {
            restart.inspect(|(kept, is_fixed)| track.restart(*kept, *is_fixed));
        }
        // A view goes back to the fixed sample only once all its dimensions have.
        let (tracks, dims) = (&mut *self.recall.tracks, self.setting.dims);
        let departed: DimSet = (0..dims).filter(|dim| !tracks[dims + dim].is_fixed).collect();
        for (track, view) in tracks.iter_mut().zip(self.views).skip(2 * dims) {
            track.is_fixed &= !view.depends_on(departed);
        }
        findings
    }

    fn spots(&self) -> impl Iterator<Item = Area> {
        self.recall.told.iter().filter(|told| told.is_spot).map(|told| told.area.widened())
    }

    /// Whether the spots that have been told may be all that has moved a node: because it has a part
    /// of one, or because its share of the other rows is as it was.
    fn is_echo(&mut self, nth: usize, suspect: &Suspect, area: &Area) -> bool {
        let shared = |spot: Area| spot.meets(area).then(|| spot.dims().0 & area.dims().0 != 0);
        if let Some(is_shared) = self.spots().filter_map(shared).max() {
            return is_shared;
        }
        let (track, spots) = (&self.recall.tracks[nth], Vec::from_iter(self.spots()));
        let key = (track.age, track.is_fixed, suspect.span, spots.len());
        if !self.outside.contains_key(&key) {
            let all = self.rows(track, suspect.span, &spots).sides.map(|rows| rows.len() as f64);
            self.outside.insert(key, all);
        }
        AreaSplit { all: self.outside[&key], ..suspect.split }.gain() < suspect.needed
    }

    /// The rows of the latest `span` panes and of a track's reference, but for those in `spots`.
    fn rows(&self, track: &Track, span: usize, spots: &[Area]) -> Compared<'_> {
        let (Track { age, is_fixed, .. }, Recall { panes, fixed, .. }) = (track, &self.recall);
        let Setting { dims, moving, .. } = self.setting;
        let earlier = panes.range(span..*age).filter(|_| !is_fixed);
        let before = Vec::from_iter(earlier.chain(fixed.iter().filter(|_| *is_fixed)));
        let sides = [before, panes.range(..span).collect()].map(|panes| {
            let rows = panes.into_iter().flat_map(|pane| pane.chunks_exact(*dims));
            rows.filter(|row| !spots.iter().any(|spot| spot.holds(row))).collect()
        });
        // A dimension whose change has been told would draw every box to itself.
        let is_told = |dim: usize| {
            self.spent.has(dim) || *is_fixed && !self.recall.tracks[dims + dim].is_fixed
        };
        let dims = (0..*dims).filter(|dim| !moving.has(*dim) && !is_told(*dim)).collect();
        Compared { sides, dims }
    }

    /// The change behind a suspect, unless it has been told already.
    fn examine(&mut self, nth: usize, suspect: &Suspect, area: Area) -> Option<Finding> {
        let (track, spots) = (self.recall.tracks[nth].clone(), Vec::from_iter(self.spots()));
        let (rows, is_empty) =
            (self.rows(&track, suspect.span, &spots), matches!(self.views[nth], RowView::Empty(_)));
        if rows.split(&area).gain() < BORNE_OUT * suspect.needed {
            return None;
        }
        let area = if is_empty { area } else { rows.refine(area, suspect.noise) };
        let span = self.onset(&track, suspect.span, &area);
        let rows = self.rows(&track, span, &spots);
        let area = match is_empty {
            true => area,
            false => rows.round(rows.wrap(rows.refine(area, suspect.noise)), self.setting.roundest),
        };
        if area == Area::ALL {
            return None;
        }

        let is_fixed = self.recall.fixed.is_some();
        let split = self.rows(&Track { is_fixed, ..track.clone() }, span, &[]).split(&area);
        let ([before, now], dims) = (split.shares(), area.dims());
        let is_spot = !is_empty
            && before.min(now) < SPOT
            && (before.max(now) < 0.5 || dims.iter().count() > 1);
        let is_over = is_fixed && !track.is_fixed && split.gain() < suspect.needed;
        let told = ToldArea { area, is_spot, rest: self.setting.terms.window };
        if is_over || !is_spot {
            self.spent.0 |= dims.0;
            // The first pane of a change is partly of the time before.
            let touched =
                self.views.iter().zip(&mut self.restarts).filter(|(view, _)| told.touches(**view));
            touched.for_each(|(_, restart)| _ = restart.get_or_insert((span - 1, is_over)));
        }
        let is_same =
            |other: &ToldArea| !is_spot && !other.is_spot && dims.0 & !other.area.dims().0 == 0;
        if is_over || self.recall.told.iter().any(is_same) {
            return None;
        }
        self.recall.told.push(told);
        let latest = |dim: usize| self.recall.panes[0].iter().skip(dim).step_by(self.setting.dims);
        let whole =
            dims.iter().filter(|dim| latest(*dim).all(|value| value.trunc() == *value)).collect();
        Some(Finding { area, split, whole })
    }

    /// The number of latest panes in which an area stands out most.
    fn onset(&self, track: &Track, span: usize, area: &Area) -> usize {
        let Recall { panes, fixed, .. } = &self.recall;
        let count = |values: &[f64]| {
            let rows = values.chunks_exact(self.setting.dims);
            [rows.clone().filter(|row| area.holds(row)).count() as f64, rows.len() as f64]
        };
        let sum =
            |counts: &[[f64; 2]]| counts.iter().fold([0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
        let counts = Vec::from_iter(panes.range(..track.age).map(|pane| count(pane)));
        let fixed = fixed.as_deref().filter(|_| track.is_fixed).map(count);
        let split = |span: usize| {
            let (before, now) =
                (fixed.unwrap_or_else(|| sum(&counts[span..])), sum(&counts[..span]));
            AreaSplit { inside: [before[0], now[0]], all: [before[1], now[1]] }
        };
        let spans = 1..=span.max(self.setting.terms.window.min(track.age / 2));
        let alike = spans.filter(|other| split(*other).rises() == split(span).rises());
        alike.max_by(|a, b| split(*a).gain().total_cmp(&split(*b).gain())).unwrap_or(span)
    }
}
