//! One histogram over the latest panes, and the nodes whose share has changed by more than its noise.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::area::AreaSplit;
use super::bins::BinOutline;
use super::noise::{Noise, NoiseLevel, SPANS};

/// The most panes that are held: a window, and three before it.
pub const HELD: usize = 40;
/// A change must be greater than this many of the usual bursts in one place.
const BURSTS: f64 = 3.0;
/// The most gain that a usual burst has: in all, or for each row of a pane. More is always an event.
const GREATEST_BURST: [f64; 2] = [150.0, 0.05];

/// What a histogram is compared with, and how it varies.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Track {
    /// The panes since it last changed.
    pub age: usize,
    /// It is compared with the fixed sample, and not with the older of those panes.
    pub is_fixed: bool,
    pub noise: Noise,
}

impl Track {
    /// Forgets all but the latest panes.
    pub fn restart(&mut self, kept: usize, is_fixed: bool) {
        (self.age, self.is_fixed) = (self.age.min(kept), is_fixed);
    }
}

#[derive(Clone, Copy, Debug)]
pub struct TestTerms {
    /// The panes in a window.
    pub window: usize,
    /// The chance that a pane gives a false alarm.
    pub chance: f64,
    /// No more rows will come, so what is not known of the noise never will be.
    pub is_last: bool,
}

/// A node that has changed in the latest `span` panes.
#[derive(Clone, Copy, Debug)]
pub struct Suspect {
    pub node: usize,
    pub span: usize,
    pub split: AreaSplit,
    pub gain: f64,
    /// The gain that it had to show, and the noise that this allowed for.
    pub needed: f64,
    pub noise: f64,
}

#[derive(Clone, Debug)]
pub struct Series {
    outline: BinOutline,
    /// For each node, its rows up to the end of each pane, the latest first. The sums wrap round, so
    /// any stretch of panes is one subtraction.
    sums: VecDeque<Vec<u32>>,
    /// The fixed sample as such a stretch.
    fixed: [Vec<u32>; 2],
}

/// The sums at the end of some panes, and at their start.
type PaneSums<'a> = [&'a [u32]; 2];

/// The nodes of a range whose gain from one stretch to another is at least `least`, with their
/// rows and that gain.
fn gains(
    stretches: [PaneSums; 2],
    nodes: Range<usize>,
    least: f64,
) -> Vec<(usize, AreaSplit, f64)> {
    let rows =
        |[end, start]: PaneSums, node: usize| end[node].wrapping_sub(start[node]) as i32 as f32;
    let all = stretches.map(|stretch| rows(stretch, 0));
    // Pearson's statistic needs no logarithm, and is at least half of any large gain.
    let (total, mut found) = (all[0] + all[1], Vec::new());
    let bar = least as f32 / 2.0 * all[0] * all[1] / total;
    let is_near = |[before, now]: [PaneSums; 2], node: usize| {
        let (before, now) = (rows(before, node), rows(now, node));
        let (gap, both) = (now * all[0] - before * all[1], now + before);
        gap * gap > bar * both * (total - both)
    };
    // Most runs of nodes have none, which a loop without branches finds out soonest.
    for first in nodes.clone().step_by(32) {
        let count = (nodes.end - first).min(32);
        let run = stretches.map(|stretch| stretch.map(|sums| &sums[first..][..count]));
        if (0..count).fold(false, |any, node| any | is_near(run, node)) {
            found.extend((0..count).filter(|node| is_near(run, *node)).map(|node| {
                let inside = run.map(|stretch| f64::from(rows(stretch, node)));
                let split = AreaSplit { inside, all: all.map(f64::from) };
                (first + node, split, split.gain())
            }));
        }
    }
    found.retain(|(.., gain)| *gain >= least);
    found
}

impl Series {
    pub fn new(outline: BinOutline, fixed: Vec<u32>) -> Self {
        let zeros = vec![0; outline.nodes];
        Self { sums: [zeros.clone()].into(), outline, fixed: [fixed, zeros] }
    }

    pub fn push(&mut self, mut counts: Vec<u32>) {
        counts.iter_mut().zip(&self.sums[0]).for_each(|(own, sum)| *own = own.wrapping_add(*sum));
        self.sums.push_front(counts);
        self.sums.truncate(HELD + 1);
    }

    /// Some panes, counted back from the latest.
    fn stretch(&self, panes: Range<usize>) -> PaneSums<'_> {
        [&self.sums[panes.start], &self.sums[panes.end]]
    }

    /// Is called once after each pane.
    pub fn assess(&self, track: &mut Track, terms: TestTerms) -> Vec<Suspect> {
        track.age = (track.age + 1).min(self.sums.len() - 1);
        let (age, mut suspects) = (track.age, Vec::new());
        let within =
            |most: usize| [1, 3, terms.window].map(|span| span.min(terms.window).min(most));
        let is_new = |spans: [usize; SPANS], nth: usize| {
            spans[nth] > nth.checked_sub(1).map_or(0, |n| spans[n])
        };
        let (rolling, spans) =
            (within(age / 2), within(if track.is_fixed { age } else { age / 2 }));
        for nth in (0..SPANS).filter(|nth| is_new(rolling, *nth)) {
            let stretches = [rolling[nth]..age, 0..rolling[nth]].map(|panes| self.stretch(panes));
            let rows = |node: usize| {
                stretches.map(|[end, start]| f64::from(end[node].wrapping_sub(start[node])))
            };
            track.noise.measure(nth, self.outline.tiling.clone().map(rows));
        }
        if age > 1 {
            let ratio = track.noise.level(spans, 0, 0).map_or(1.0, |level| level.ratio);
            let usual = ratio * (2.0 * (self.outline.nodes as f64).ln()).max(10.0);
            let gains =
                gains([1..2, 0..1].map(|panes| self.stretch(panes)), 1..self.outline.nodes, usual);
            track
                .noise
                .measure_peak(gains.iter().map(|(.., gain)| gain - usual).fold(0.0, f64::max));
        }
        for nth in (0..SPANS).filter(|nth| is_new(spans, *nth)) {
            let mut level = track.noise.level(spans, nth, spans[nth]);
            if track.is_fixed {
                // The stream may differ from the sample from its first row on.
                level = level.or_else(|| track.noise.level(spans, nth, 0));
                level = level.or(terms.is_last.then_some(NoiseLevel::INDEPENDENT));
            }
            let found = level.map(|level| self.test(track, spans[nth], level, terms.chance));
            suspects.extend(found.into_iter().flatten());
        }
        suspects
    }

    fn test(&self, track: &Track, span: usize, level: NoiseLevel, chance: f64) -> Vec<Suspect> {
        let before = match track.is_fixed {
            true => [&self.fixed[0][..], &self.fixed[1]],
            false => self.stretch(span..track.age),
        };
        let stretches = [before, self.stretch(0..span)];
        let [earlier, later] =
            stretches.map(|[end, start]| f64::from(end[0].wrapping_sub(start[0])));
        // A burst in a place that was empty gains more, the longer it was so.
        let greatest = GREATEST_BURST[0].max(GREATEST_BURST[1] * later / span as f64);
        let bursts = BURSTS * track.noise.peak(span).min(greatest) * (1.0 + earlier / later).log2();
        let (BinOutline { nodes, broad, .. }, mut suspects) = (self.outline.clone(), Vec::new());
        let classes = Vec::from_iter(
            [1..broad, broad.max(1)..nodes].into_iter().filter(|class| !class.is_empty()),
        );
        for class in &classes {
            let usual = level.needed(chance / (SPANS * classes.len() * class.len()) as f64);
            for (node, split, gain) in gains(stretches, class.clone(), usual + bursts) {
                let own = self.own_level(node, track, span).filter(|own| own.exceeds(level));
                let noise = own.unwrap_or(level).ratio;
                let needed = (usual * noise / level.ratio).max(usual + bursts);
                suspects.extend((gain >= needed).then_some(Suspect {
                    node,
                    span,
                    split,
                    gain,
                    needed,
                    noise,
                }));
            }
        }
        suspects
    }

    /// How one node has varied over the reference. Some places are more restless than the rest.
    fn own_level(&self, node: usize, track: &Track, span: usize) -> Option<NoiseLevel> {
        let panes = if track.is_fixed && track.age < 2 * span { 0 } else { span }..track.age;
        let rows = |first: usize, last: usize| {
            [node, 0]
                .map(|node| f64::from(self.sums[first][node].wrapping_sub(self.sums[last][node])))
        };
        let [inside, all] = rows(panes.start, panes.end);
        let (share, freedom) = (inside / all, panes.len() as f64 - 1.0);
        let term = |[inside, all]: [f64; 2]| (inside - all * share).powi(2) / all;
        let sum: f64 = panes.map(|ago| term(rows(ago, ago + 1))).sum();
        let ratio = sum / (share * (1.0 - share) * freedom);
        ratio.is_finite().then_some(NoiseLevel { ratio, freedom })
    }
}
