//! Event time that a few bad dates cannot move.
//!
//! The clock never goes back. It follows a row that is a little ahead at once. A longer jump needs
//! the next rows to agree, since with `--retain` a jump deletes records.

use serde::{Deserialize, Serialize};

use crate::connect::rows::Micros;

/// The rows in a row that must agree on a jump of over a tenth of the span, and of over all of it.
const WITNESSES: [usize; 2] = [2, 8];

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Clock {
    now: Option<Micros>,
    /// The latest rows, all of which were too far ahead to believe.
    doubted: Vec<Micros>,
}

impl Clock {
    pub fn now(&self) -> Option<Micros> {
        self.now
    }

    /// Takes a row's time, and tells whether the row is late. `span` is the shorter of the window
    /// and the retention, of those that are durations.
    #[inline]
    pub fn observe(&mut self, time: Micros, span: Micros) -> bool {
        if let Some(now) = self.now.filter(|now| time.saturating_sub(*now) <= span / 10) {
            self.doubted.clear();
            self.now = Some(now.max(time));
            return time < now;
        }
        self.doubted.push(time);
        while let Some(&least) = self.doubted.iter().min() {
            let jump = self.now.map_or(Micros::MAX, |now| least.saturating_sub(now));
            if jump > span / 10 && self.doubted.len() < WITNESSES[usize::from(jump > span)] {
                break;
            }
            self.now = Some(least);
            self.doubted.retain(|time| *time > least);
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(times: impl IntoIterator<Item = Micros>) -> Option<Micros> {
        let mut clock = Clock::default();
        for time in times {
            clock.observe(time, 1000);
        }
        clock.now()
    }

    #[test]
    fn it_follows_rows_in_order_and_never_goes_back() {
        assert_eq!(after((0..50).map(|nth| nth * 10)), Some(490));
        assert_eq!(after((0..50).chain([20, -9_000_000])), Some(49));
    }

    #[test]
    fn a_bad_date_moves_nothing_wherever_it_stands() {
        for bad in [900, Micros::MAX] {
            for at in 0..=20 {
                assert_eq!(after((0..at).chain([bad]).chain(at..20)), Some(19), "{bad} at {at}");
            }
        }
        assert_eq!(after((0..20).chain([Micros::MAX; 7]).chain([20])), Some(20));
    }

    #[test]
    fn a_gap_is_believed_once_enough_rows_agree() {
        let years = 1 << 50;
        assert_eq!(after((0..20).chain(years..years + 7)), Some(19));
        assert_eq!(after((0..20).chain(years..years + 8)), Some(years + 7));
        assert_eq!(after((0..20).chain([500, 501])), Some(501));
    }
}
