//! Whether the run makes progress, judged by the epochs that have gone in and not come out.
//!
//! Silence alone proves nothing: an input may be idle for hours. Nor does lag: a slow consumer
//! keeps the queue full and old. A stall is work waiting while nothing finishes.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use serde::Serialize;

/// The unfinished epochs. The runtime's bounded queues bound their number.
pub struct Backlog {
    stall_after: Duration,
    waiting: VecDeque<(u64, Instant)>,
    last_finished: Option<Instant>,
}

#[derive(Debug, PartialEq, Serialize)]
pub struct Health {
    /// The age of the oldest unfinished epoch, in seconds.
    pub lag: f64,
    pub in_flight: usize,
    /// Why the run counts as stalled, if it does.
    pub stall: Option<String>,
}

impl Backlog {
    pub fn new(stall_after: Duration) -> Self {
        Self { stall_after, waiting: VecDeque::new(), last_finished: None }
    }

    pub fn submit(&mut self, epoch: u64, now: Instant) {
        self.waiting.push_back((epoch, now));
    }

    pub fn finish(&mut self, epoch: u64, now: Instant) {
        self.waiting.retain(|(number, _)| *number > epoch);
        self.last_finished = Some(now);
    }

    pub fn health(&self, now: Instant) -> Health {
        let Some(&(epoch, submitted)) = self.waiting.front() else {
            return Health { lag: 0.0, in_flight: 0, stall: None };
        };
        let stuck = now - self.last_finished.map_or(submitted, |finished| finished.max(submitted));
        let stall = (stuck > self.stall_after).then(|| {
            let seconds = stuck.as_secs_f64();
            format!("epoch {epoch} is waiting, and none has been written for {seconds:.1} s")
        });
        Health { lag: (now - submitted).as_secs_f64(), in_flight: self.waiting.len(), stall }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn set_up() -> (Backlog, impl Fn(u64) -> Instant) {
        let start = Instant::now();
        (Backlog::new(Duration::from_secs(10)), move |seconds| start + Duration::from_secs(seconds))
    }

    #[test]
    fn an_idle_input_is_healthy_and_its_silence_is_not_held_against_the_next_epoch() {
        let (mut backlog, at) = set_up();
        backlog.submit(0, at(0));
        backlog.finish(0, at(1));
        assert_eq!(backlog.health(at(5000)), Health { lag: 0.0, in_flight: 0, stall: None });
        backlog.submit(1, at(5000));
        assert_eq!(backlog.health(at(5002)), Health { lag: 2.0, in_flight: 1, stall: None });
    }

    #[test]
    fn a_slow_consumer_lags_and_a_stopped_one_stalls() {
        let (mut backlog, at) = set_up();
        (7..11).for_each(|epoch| backlog.submit(epoch, at(0)));
        backlog.finish(7, at(9));
        backlog.finish(8, at(18));
        assert_eq!(backlog.health(at(27)), Health { lag: 27.0, in_flight: 2, stall: None });
        let stall = backlog.health(at(29)).stall.unwrap();
        assert_eq!(stall, "epoch 9 is waiting, and none has been written for 11.0 s");
        backlog.finish(9, at(30));
        assert_eq!(backlog.health(at(31)).stall, None);
    }
}
