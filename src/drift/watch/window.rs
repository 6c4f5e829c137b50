//! The sliding window, as one pane for each slide.
//!
//! A pane is counted into the histograms when its slide ends and retracted from them when it
//! leaves, so a slide costs only what entered and left.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::sample::Graded;
use crate::drift::options::{Length, Window};
use crate::sample::level;

/// What an epoch does to the window.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Tick {
    pub points: u64,
    pub queries: u64,
    /// The time that its rows reached.
    pub clock: i64,
    /// A slide ends with it.
    pub slides: bool,
    /// No rows follow, so a retrain in progress takes effect now.
    pub last: bool,
}

/// Tells where slides end.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Slider {
    pub points: u64,
    pub queries: u64,
    /// The number of the slide that the clock was last seen in.
    pub period: Option<i64>,
}

impl Slider {
    /// Counts rows, and tells whether a window by count slides after them.
    #[inline]
    pub fn count(&mut self, window: Window, points: u64, queries: u64) -> bool {
        let Length::Count { queries: query_window, .. } = window.length else { return false };
        self.points += points;
        self.queries += queries;
        let slides = self.points >= window.slide || self.queries >= (query_window / 10).max(1);
        if slides {
            (self.points, self.queries) = (0, 0);
        }
        slides
    }

    /// Tells whether a window by time slides before the clock reaches `clock`.
    #[inline]
    pub fn reach(&mut self, window: Window, clock: i64) -> bool {
        matches!(window.length, Length::Time(_)) && {
            let period = period(window, clock);
            self.period.replace(period).is_some_and(|before| before != period)
        }
    }
}

fn period(window: Window, clock: i64) -> i64 {
    clock.div_euclid(window.slide as i64)
}

/// The arrivals of one slide, or a sample of them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pane<T> {
    pub items: Vec<T>,
    /// The arrivals that each item stands for.
    pub weight: f64,
    pub rows: u64,
    pub period: i64,
}

impl<T> Pane<T> {
    pub fn map<U>(&self, change: impl FnMut(&T) -> U) -> Pane<U> {
        let Self { weight, rows, period, .. } = *self;
        Pane { items: self.items.iter().map(change).collect(), weight, rows, period }
    }
}

/// A slide that has not ended yet.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OpenPane<T> {
    pub graded: Vec<Graded<T>>,
    pub arrivals: u64,
    pub rows: u64,
}

impl<T> Default for OpenPane<T> {
    fn default() -> Self {
        Self { graded: Vec::new(), arrivals: 0, rows: 0 }
    }
}

/// The most items that a pane keeps; of a larger slide it keeps a sample.
pub(crate) const PANE_SIZE: u64 = 8192;

impl<T: Clone> OpenPane<T> {
    /// Adds an epoch of `rows` rows, which left `arrivals` new items, of which `graded` is a sample.
    pub fn add(&mut self, graded: impl IntoIterator<Item = Graded<T>>, arrivals: u64, rows: u64) {
        let before = level(self.arrivals, PANE_SIZE);
        self.arrivals += arrivals;
        self.rows += rows;
        let level = level(self.arrivals, PANE_SIZE);
        if level > before {
            self.graded.retain(|item| item.1 >= level);
        }
        self.graded.extend(graded.into_iter().filter(|item| item.1 >= level));
    }

    pub fn close(&mut self, window: Window, clock: i64) -> Pane<T> {
        let Self { graded, arrivals, rows } = std::mem::take(self);
        let mut items = Vec::with_capacity(graded.len());
        for (item, _, times) in graded {
            items.extend(std::iter::repeat_n(item, (times as u64).min(PANE_SIZE) as usize));
        }
        Pane {
            items,
            weight: f64::from(level(arrivals, PANE_SIZE)).exp2(),
            rows,
            period: period(window, clock),
        }
    }
}

/// The panes in the window, oldest first.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Panes<T> {
    pub panes: VecDeque<Pane<T>>,
    pub rows: u64,
}

impl<T> Default for Panes<T> {
    fn default() -> Self {
        Self { panes: VecDeque::new(), rows: 0 }
    }
}

impl<T> Panes<T> {
    pub fn items(&self) -> impl Iterator<Item = (&T, f64)> {
        self.panes.iter().flat_map(|pane| pane.items.iter().map(|item| (item, pane.weight)))
    }

    /// Adds a pane and drops those that it pushes out: by time, or all but the fewest that hold
    /// `most` rows. `count` is given items, their weight, and 1 as they enter or -1 as they leave.
    pub fn slide(
        &mut self,
        pane: Pane<T>,
        window: Window,
        most: u64,
        mut count: impl FnMut(&[T], f64, f64),
    ) {
        let now = pane.period;
        if pane.rows > 0 {
            count(&pane.items, pane.weight, 1.0);
            self.rows += pane.rows;
            self.panes.push_back(pane);
        }
        while let Some(oldest) = self.panes.pop_front_if(|oldest| match window.length {
            Length::Count { .. } => self.rows - oldest.rows >= most,
            Length::Time(span) => now.abs_diff(oldest.period) >= span.div_ceil(window.slide),
        }) {
            self.rows -= oldest.rows;
            count(&oldest.items, oldest.weight, -1.0);
        }
    }
}
