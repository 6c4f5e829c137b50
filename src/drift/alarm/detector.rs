//! Finds where the rows of one kind have changed, and tells each change once.
//!
//! The latest panes are compared with those before, or with a fixed sample. Once a change is found,
//! the histograms that it touches take the rows since then as their reference, so it is not found again.
//! If it is in one spot, they first go on for a window without that spot, and keep all else in view.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::area::Area;
use super::bins::{Bins, Cuts, RowView};
use super::explain::{Explainer, Finding, Recall, RowValues, Setting, ToldArea};
use super::series::{HELD, Series, TestTerms, Track};
use crate::space::DimSet;

/// About the most rows that cuts are fitted to, and the most panes until they are fitted again.
const FIT_ROWS: usize = 20_000;
const REFIT: usize = 4 * HELD;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Detector {
    /// The latest first.
    pub panes: VecDeque<RowValues>,
    /// A sample to compare with. It must last, so it is stored apart.
    #[serde(skip)]
    pub fixed: Option<RowValues>,
    pub cuts: Cuts,
    /// The panes since the cuts were fitted, and the panes that they are to last.
    pub fitted: [usize; 2],
    /// One for each view.
    pub tracks: Vec<Track>,
    pub told: Vec<ToldArea>,
    /// The histogram of each view, which follows from the rest.
    #[serde(skip)]
    pub counts: Option<(Bins, Vec<Series>)>,
}

impl Detector {
    /// Takes a change in one dimension to have been told.
    pub fn pass_over(&mut self, dim: usize, rest: usize) {
        self.told.push(ToldArea { area: Area::ALL.with(dim, [0.0; 2]), is_spot: false, rest });
    }

    pub fn slide(&mut self, pane: RowValues, setting: &Setting) -> Vec<Finding> {
        if pane.is_empty() {
            return Vec::new();
        }
        let views = RowView::all(setting.dims);
        let is_fixed = self.fixed.is_some();
        self.tracks.resize_with(views.len(), || Track { is_fixed, ..Track::default() });
        for told in self.told.extract_if(.., |told| told.rest == 0).filter(|told| told.is_spot) {
            let touched =
                views.iter().zip(&mut self.tracks).filter(|(view, _)| told.touches(**view));
            touched.for_each(|(_, track)| track.restart(setting.terms.window, false));
        }
        self.told.iter_mut().for_each(|told| told.rest -= 1);
        let oldest = self.tracks.iter().map(|track| track.age).max().unwrap_or(0);
        self.panes.push_front(pane);
        self.panes.truncate(HELD.min(oldest + 1));
        self.fitted[0] += 1;
        if self.fitted[0] >= self.fitted[1] || self.cuts.moving != setting.moving {
            self.fit(&views, setting);
        }
        let (bins, all) = self.count(&views);

        let mut suspects = Vec::new();
        for (nth, view) in views.iter().enumerate().filter(|(_, view)| bins.shows(**view)) {
            let chance = setting.terms.chance * view.part(setting.dims);
            let found =
                all[nth].assess(&mut self.tracks[nth], TestTerms { chance, ..setting.terms });
            suspects.extend(found.into_iter().map(|suspect| (nth, suspect)));
        }
        let Self { panes, fixed, tracks, told, .. } = self;
        let recall = Recall { panes, fixed, tracks, told };
        let findings = Explainer::new(recall, &bins, &views, setting).explain(suspects);
        if !findings.is_empty() {
            self.fitted[1] = self.fitted[1].min(2 * setting.terms.window);
        }
        self.counts = Some((bins, all));
        findings
    }

    fn fit(&mut self, views: &[RowView], Setting { dims, moving, terms, .. }: &Setting) {
        let pane_rows =
            self.panes.iter().map(|pane| pane.len() / dims).sum::<usize>() / self.panes.len();
        let latest = self.panes.iter().take(FIT_ROWS.div_ceil(pane_rows));
        let fixed = self.fixed.iter().flat_map(|fixed| {
            fixed.chunks_exact(*dims).step_by(fixed.len().div_ceil(dims * FIT_ROWS))
        });
        let rows = Vec::from_iter(latest.flat_map(|pane| pane.chunks_exact(*dims)).chain(fixed));
        let changed = DimSet(moving.0 ^ self.cuts.moving.0);
        for (view, track) in views.iter().zip(&mut self.tracks) {
            if !changed.is_empty() && view.depends_on(changed) {
                *track = Track { is_fixed: track.is_fixed, ..Track::default() };
            }
        }
        self.cuts = Cuts::fit(&rows, *dims, pane_rows * terms.window, *moving);
        (self.fitted, self.counts) = ([0, (3 * self.fitted[1]).clamp(3, REFIT)], None);
    }

    /// The histograms with the latest pane in them.
    fn count(&mut self, views: &[RowView]) -> (Bins, Vec<Series>) {
        let uncounted = if self.counts.is_some() { 1 } else { self.panes.len() };
        let (bins, mut all) = self.counts.take().unwrap_or_else(|| {
            let bins = Bins::new(&self.cuts);
            let fixed = bins.count(self.fixed.as_deref().unwrap_or_default(), views);
            let all = views
                .iter()
                .zip(fixed)
                .map(|(view, fixed)| Series::new(bins.outline(*view), fixed));
            let all = all.collect();
            (bins, all)
        });
        for pane in self.panes.iter().take(uncounted).rev() {
            all.iter_mut()
                .zip(bins.count(pane, views))
                .for_each(|(series, counts)| series.push(counts));
        }
        (bins, all)
    }
}
