//! The operator on a stream whose data and queries both shift by 75%, as its limits are varied.
//!
//! Gaussian points under skewed queries shift after three windows, and two windows stay live. The
//! last two of eight windows are scored, when the store has wholly turned over.

use anyhow::Result;
use bmtree::synthetic::{Drift, Spread, Stream};
use bmtree::{Learner, Options, Window};

use crate::cases::for_range;
use crate::common::replay::{Curves, Replay};
use crate::common::{table, workload};
use crate::plot::{Marks, Plot};
use crate::published::{AREA_LIMITS, KEPT, RETRAINED, THRESHOLDS};
use crate::report::{Claim, beside, row};

const WINDOW: usize = 20_000;
const QUERY_WINDOW: usize = 2000;
const WINDOWS: usize = 8;
const SHIFTED: usize = 3 * WINDOW;
const SCORED: usize = 6 * WINDOW;

struct Trial {
    replay: Replay,
    /// The rows scanned under the curve of before the shift.
    kept: f64,
    /// The share of those under a full retrain after every window.
    full: f64,
}

pub fn run() -> Result<()> {
    let trial = Trial::new()?;
    table("Retraining after a mixed shift", &["rows, curve kept", "full retrain, of kept"]);
    row([format!("{:.0}", trial.kept), beside(trial.full, Some(RETRAINED / KEPT))]);

    let limits = AREA_LIMITS.map(|(limit, cost)| (limit, Some(cost)));
    let claim = "the gain is next to none up to a limit of 0.2, and whole from 0.5 on";
    trial.sweep("area limit", &limits, claim, |options, limit| options.max_area = limit)?;

    let mut thresholds = vec![(Options::default().threshold, None)];
    thresholds.extend(THRESHOLDS.map(|(threshold, cost)| (threshold, Some(cost))));
    let claim = "the gain is whole up to a threshold of 0.35, and none from 0.4 on";
    trial.sweep("threshold", &thresholds, claim, |options, least| options.threshold = least)
}

fn options() -> Options {
    let mut options = Options::default();
    options.window = Window::count(WINDOW as u64, QUERY_WINDOW as u64);
    options.training = for_range(Learner::Mcts);
    options
}

impl Trial {
    fn new() -> Result<Self> {
        let mut stream = Stream::default();
        stream.points = (WINDOWS * WINDOW) as u64;
        stream.queries = (WINDOWS * QUERY_WINDOW) as u64;
        (stream.data, stream.drift, stream.drift_share) = (Spread::Gaussian, Drift::Mixed, 0.75);
        stream.drift_at = SHIFTED as f64 / stream.points as f64;
        let mut replay = Replay::new(&workload::space(2)?, stream.items(), WINDOW)?;
        replay.retain = 2 * WINDOW;

        let curves = replay.play(&options()).curves.into_iter();
        let before: Curves = curves.filter(|curve| curve.0 <= SHIFTED).collect();
        let kept = replay.score(&before, SCORED);
        let (full, _) = replay.retrain_every_window(before, SHIFTED, QUERY_WINDOW, &options());
        Ok(Self { full: replay.score(&full, SCORED) / kept, replay, kept })
    }

    /// `values` come with the paper's I/O for them, if it tried them.
    fn sweep(
        &self,
        setting: &'static str,
        values: &[(f64, Option<f64>)],
        claim: &'static str,
        set: impl Fn(&mut Options, f64),
    ) -> Result<()> {
        let columns = [
            setting,
            "rows, of kept",
            "re-keys a live record",
            "triggers",
            "of them for the whole space",
        ];
        table(&format!("Retraining: the {setting}"), &columns);
        let series = ["the operator", "full retrain", "partial in the paper", "full in the paper"];
        let mut plot = Plot::new(setting, "cost, of the kept curve's", &series);
        let mut claim = Claim::new(claim);
        for &(value, paper) in values {
            let mut options = options();
            set(&mut options, value);
            let (played, label) = (self.replay.play(&options), value.to_string());
            let own = self.replay.score(&played.curves, SCORED) / self.kept;
            let paper = paper.map(|cost| cost / KEPT);
            let moved: u64 = played.rekeys[SHIFTED / self.replay.slide()..].iter().sum();
            let triggers = played.triggers.iter().filter(|trigger| trigger.0 > SHIFTED);
            let full = triggers.clone().filter(|(_, trigger)| trigger.full);
            row([
                label.clone(),
                beside(own, paper),
                format!("{:.2}", moved as f64 / self.replay.retain as f64),
                triggers.count().to_string(),
                full.count().to_string(),
            ]);
            plot.add(&label, [Some(own), Some(self.full), paper, Some(RETRAINED / KEPT)]);
            if let Some(paper) = paper {
                // They agree if they reach shares of a full retrain's gain within a quarter.
                let reached = [(own, self.full), (paper, RETRAINED / KEPT)]
                    .map(|(partial, full)| (1.0 - partial) / (1.0 - full));
                claim.check(&label, (reached[0] - reached[1]).abs() < 0.25);
            }
        }
        claim.print();
        plot.save(&setting.replace(' ', "-"), Marks::Lines)
    }
}
