//! How the operator watches for drift, and when it acts.

use serde::{Deserialize, Serialize};

use crate::error::require;
use crate::{Error, Space, Training};

/// The most partitions that the sample of live records can keep balanced.
const MOST_PARTITIONS: u32 = 1024;

/// The sliding window that feeds the histograms. Leaving it deletes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Window {
    pub(crate) length: Length,
    pub(crate) slide: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Length {
    Count { points: u64, queries: u64 },
    Time(u64),
}

impl Window {
    /// The latest points and the latest queries. It slides after a tenth of either.
    ///
    /// An epoch is never divided, so the window is exact when epochs end where slides do.
    pub fn count(points: u64, queries: u64) -> Self {
        Self { length: Length::Count { points, queries }, slide: (points / 10).max(1) }
    }

    /// What arrived in the latest `span` units of the dataflow's time. It slides by a tenth.
    pub fn time(span: u64) -> Self {
        Self { length: Length::Time(span), slide: (span / 10).max(1) }
    }

    /// Slides by this many points, or units of time.
    #[must_use]
    pub fn slide(self, slide: u64) -> Self {
        Self { slide, ..self }
    }

    /// Its length, in the units of the slide.
    pub(crate) fn span(self) -> u64 {
        let (Length::Count { points: span, .. } | Length::Time(span)) = self.length;
        span
    }
}

/// The settings of the operator. Start from `Options::default()`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Options {
    /// What the histograms hold (50,000 points and 2,000 queries).
    pub window: Window,
    /// The least shift at which a node can trigger: the paper's θ (0.02).
    pub threshold: f64,
    /// The weight of data shift against query shift: the paper's α (0.5).
    pub alpha: f64,
    /// The largest share of the space that a partial trigger names: the paper's R_rc (0.5).
    pub max_area: f64,
    /// The greatest chance that one slide of a steady stream triggers (0.001).
    pub false_alarms: f64,
    /// The price of re-keying one record, in rows scanned (10).
    pub move_cost: f64,
    /// The largest share of the live records that one retrain may re-key (1).
    pub max_moved: f64,
    /// The store will grow, so curves are fitted to the pages that it will have (true). This has
    /// no effect once half of the records have been deleted.
    pub grows: bool,
    /// Scores and triggers, but never changes the curve.
    pub frozen: bool,
    /// The slides between a trigger and its result (1). Output waits there if training is not
    /// done, so a fast stream that must not pause needs more.
    pub swap_after: u32,
    /// Also tries a full retrain after this many slides without a trigger.
    pub review_every: Option<u32>,
    /// Keeps this many contiguous, balanced key ranges.
    pub partitions: Option<u32>,
    /// How subtrees are retrained.
    pub training: Training,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            window: Window::count(50_000, 2000),
            threshold: 0.02,
            alpha: 0.5,
            max_area: 0.5,
            false_alarms: 0.001,
            move_cost: 10.0,
            max_moved: 1.0,
            grows: true,
            frozen: false,
            swap_after: 1,
            review_every: None,
            partitions: None,
            training: Training::default(),
        }
    }
}

impl Options {
    pub(crate) fn check(&self, space: &Space) -> Result<(), Error> {
        let Window { length, slide } = self.window;
        let span = self.window.span();
        require((1..=i64::MAX as u64).contains(&span), "window", "above 0 and below 2^63")?;
        require(!matches!(length, Length::Count { queries: 0, .. }), "query_window", "at least 1")?;
        require((1..=span).contains(&slide), "slide", "above 0 and no longer than the window")?;
        let shares = [
            (self.threshold, "threshold"),
            (self.alpha, "alpha"),
            (self.max_area, "max_area"),
            (self.max_moved, "max_moved"),
        ];
        for (share, name) in shares {
            require((0.0..=1.0).contains(&share), name, "from 0 to 1")?;
        }
        let rate = self.false_alarms > 0.0 && self.false_alarms <= 1.0;
        require(rate, "false_alarms", "above 0 and at most 1")?;
        require((0.0..=1e12).contains(&self.move_cost), "move_cost", "from 0 to 1e12")?;
        require(self.swap_after > 0, "swap_after", "at least 1")?;
        require(self.review_every != Some(0), "review_every", "at least 1")?;
        let most = u64::from(MOST_PARTITIONS).min(space.grid().whole().free + 1);
        let partitions = self.partitions.is_none_or(|count| (1..=most).contains(&count.into()));
        require(partitions, "partitions", "from 1 to 1024, and no more than the keys")?;
        self.training.check(space.grid())
    }

    /// The most live records to keep as a sample. Each partition needs its share of them.
    pub(crate) fn sample_size(&self) -> u64 {
        (2048 * u64::from(self.partitions.unwrap_or(0))).max(32_768)
    }
}
