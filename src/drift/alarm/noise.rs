//! How much a histogram varies from slide to slide when nothing has changed.
//!
//! Rows that come in bursts of thirty alike vary thirty times as much as independent ones. So at each
//! slide the whole histogram is compared with its reference, and the ratio of what is seen to what
//! independent rows would give is kept. A test must then show that many times the usual evidence.
//!
//! A burst now and then, among rows that are otherwise independent, hardly moves that ratio. So the
//! greatest gain of any node from one slide to the next is kept too, and a test must beat a few such.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

/// The lengths of the latest stretch that is tested: one pane, three, and a window.
pub const SPANS: usize = 3;
const REMEMBERED: usize = 128;
/// With fewer measurements than this, nothing is known.
const LEAST: usize = 2;
/// Above this ratio the rows are not independent, and neither are the bins of one measurement, which
/// then counts for few.
const DEPENDENT: f64 = 1.5;
const FEW: f64 = 4.0;

/// The measurements, the latest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Noise {
    /// For each span: a ratio, and the number of bins less one that it is from.
    pub ratios: Vec<VecDeque<(f32, f32)>>,
    /// By how much the greatest gain was above what that ratio explains.
    pub peaks: VecDeque<f32>,
}

/// How many times as much as independent rows they vary, and the degrees of freedom of that figure.
#[derive(Clone, Copy, Debug)]
pub struct NoiseLevel {
    pub ratio: f64,
    pub freedom: f64,
}

impl NoiseLevel {
    pub const INDEPENDENT: Self = Self { ratio: 1.0, freedom: 1e6 };

    /// The gain that chance reaches with this probability. As in Student's test, a level that is
    /// poorly known asks for more.
    pub fn needed(self, chance: f64) -> f64 {
        let normal = (2.0 * (0.15 / chance).ln()).max(1.0);
        self.ratio * self.freedom * (normal / self.freedom).exp_m1()
    }

    /// Whether it is above another by more than its own error.
    pub fn exceeds(self, other: NoiseLevel) -> bool {
        self.ratio > other.ratio * (1.0 + 2.5 * (2.0 / self.freedom).sqrt())
    }
}

impl Noise {
    /// Takes bins that hold each row once, each as [before, now].
    pub fn measure(&mut self, nth: usize, bins: impl Iterator<Item = [f64; 2]> + Clone) {
        let all = bins.clone().fold([0.0; 2], |all, bin| [all[0] + bin[0], all[1] + bin[1]]);
        let used = bins.filter(|bin| bin[0] + bin[1] > 0.0);
        let term =
            |[before, now]: [f64; 2]| (now * all[0] - before * all[1]).powi(2) / (before + now);
        let (sum, freedom) = (used.clone().map(term).sum::<f64>(), used.count() as f64 - 1.0);
        let ratio = if freedom > 0.0 { sum / (all[0] * all[1] * freedom) } else { 0.0 };
        self.ratios.resize(SPANS, VecDeque::new());
        let ratios = &mut self.ratios[nth];
        ratios.push_front((ratio as f32, freedom as f32));
        ratios.truncate(REMEMBERED);
    }

    pub fn measure_peak(&mut self, excess: f64) {
        self.peaks.push_front(excess as f32);
        self.peaks.truncate(REMEMBERED);
    }

    /// What one slide in four reaches.
    pub fn peak(&self, skipped: usize) -> f64 {
        let mut peaks = Vec::from_iter(self.peaks.iter().copied().skip(skipped));
        peaks.sort_unstable_by(f32::total_cmp);
        peaks.get(3 * peaks.len() / 4).map_or(0.0, |peak| f64::from(*peak))
    }

    /// The level for the `nth` of these spans, without the latest `skipped` measurements, which the
    /// change in question may have raised.
    pub fn level(&self, spans: [usize; SPANS], nth: usize, skipped: usize) -> Option<NoiseLevel> {
        let mut level = self.mean(0, 1, skipped)?;
        // Rows that are alike over several slides make longer spans noisier. The first measurements
        // of those are against short references and too low, so they are trusted by degrees.
        let is_dependent = level.ratio > DEPENDENT;
        for (longer, span) in spans.into_iter().enumerate().take(nth + 1).skip(1) {
            let own = self.mean(longer, span, skipped);
            let measured = self.ratios[longer].len().saturating_sub(skipped) as f64;
            let doubt = if is_dependent { 1.0 + 2.0 / (1.0 + measured / 8.0) } else { 1.0 };
            level = own.filter(|own| own.exceeds(level)).unwrap_or(level);
            level.ratio *= if longer == nth || own.is_none() { doubt } else { 1.0 };
        }
        Some(level)
    }

    /// A few great changes must not deafen it for long, so no measurement counts far above the median.
    fn mean(&self, nth: usize, span: usize, skipped: usize) -> Option<NoiseLevel> {
        let all = self.ratios.get(nth)?.iter().skip(skipped);
        let mut some = Vec::from_iter(all.clone().copied().filter(|(_, freedom)| *freedom > 0.0));
        if some.len() < LEAST {
            // One bin had all the rows, or nearly always.
            return (all.count() >= LEAST).then_some(NoiseLevel::INDEPENDENT);
        }
        let middle = some.len() / 2;
        let median = some.select_nth_unstable_by(middle, |a, b| a.0.total_cmp(&b.0)).1.0.max(1.0);
        let capped = |(ratio, bins): &(f32, f32)| ratio.min(median * (2.0 + 20.0 / bins)) * bins;
        let freedom: f32 = some.iter().map(|(_, freedom)| freedom).sum();
        let ratio = f64::from(some.iter().map(capped).sum::<f32>() / freedom).max(1.0);
        let most = if ratio > DEPENDENT { FEW * some.len() as f64 } else { f64::INFINITY };
        Some(NoiseLevel { ratio, freedom: (f64::from(freedom) / span as f64).min(most).max(FEW) })
    }
}
