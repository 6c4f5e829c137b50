//! Telling rows that come as they happen from a backlog.
//!
//! A backlog loses nothing by waiting for a retrain, and would pass under an old curve if it did
//! not. Rows that come as they happen have readers who wait for them.

use std::time::{Duration, Instant};

/// A slide that waited less than this for its rows is part of a backlog that comes through a pipe.
const LEAST: Duration = Duration::from_millis(20);

/// Live rows come in bursts too, and pile up behind a re-key. Waiting then would only add to the pile.
/// So each live slide lets a later one count as live, up to so many.
const MOST_CREDIT: u32 = 100;

/// The time that the slide in progress has waited for a live input.
pub struct Slack {
    began: Instant,
    waited: Duration,
    /// It rises with each slide that mostly waited, and falls with any other.
    credit: u32,
}

impl Slack {
    pub fn new(now: Instant) -> Self {
        Self { began: now, waited: Duration::ZERO, credit: 0 }
    }

    pub fn add(&mut self, waited: Duration) {
        self.waited += waited;
    }

    pub fn end_slide(&mut self, now: Instant) {
        let Self { began, waited, credit } = std::mem::replace(self, Self::new(now));
        self.credit = match waited >= LEAST.max((now - began) / 2) {
            true => MOST_CREDIT.min(credit + 1),
            false => credit.saturating_sub(1),
        };
    }

    /// Whether the latest slides spent most of their time waiting.
    pub fn is_live(&self) -> bool {
        self.credit > 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slides_that_mostly_wait_are_live_and_so_is_a_short_burst_after_them() {
        let mut now = Instant::now();
        let mut slack = Slack::new(now);
        let mut live = |slides: usize, took: u64, waited: u64| {
            let mut slide = || {
                now += Duration::from_millis(took);
                slack.add(Duration::from_millis(waited));
                slack.end_slide(now);
                slack.is_live()
            };
            (0..slides).filter(|_| slide()).count()
        };
        assert_eq!([live(5, 100, 30), live(5, 5, 5)], [0, 0]);
        // One pause does not make the backlog after it live.
        assert_eq!([live(1, 9000, 8999), live(20, 1, 0)], [1, 0]);
        assert_eq!([live(30, 40, 21), live(40, 1, 0)], [30, 29]);
        assert_eq!([live(500, 40, 21), live(500, 1, 0)], [500, 99]);
    }
}
