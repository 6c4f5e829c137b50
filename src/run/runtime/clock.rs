//! Event time that a few bad dates cannot move.
//!
//! The clock never goes back. It follows at once a row that is a little ahead, or about as far as
//! the rows before it were. A longer jump needs the next rows to agree, since with
//! `--retain` a jump deletes records.

use crate::read::rows::Micros;

#[derive(Clone, Debug, Default)]
pub struct Clock {
    pub now: Option<Micros>,
    /// The first time that it believed.
    pub began: Option<Micros>,
    /// Its latest two moves.
    pub steps: [Micros; 2],
    /// The latest rows, all of which were too far ahead to believe.
    pub doubted: Vec<Micros>,
}

impl Clock {
    /// Takes a row's time, and tells whether the row is late. `span` is the shorter of the window
    /// and the retention, of those that are durations.
    #[inline]
    pub fn observe(&mut self, time: Micros, span: Micros) -> bool {
        if self.witnesses(time, span) == 1 {
            let late = Some(time) < self.now;
            self.doubted.clear();
            self.advance(time);
            return late;
        }
        self.doubted.push(time);
        while let Some(&least) = self.doubted.iter().min() {
            if self.doubted.len() < self.witnesses(least, span) {
                break;
            }
            self.advance(least);
            self.doubted.retain(|time| *time > least);
        }
        false
    }

    /// The rows in a row that must reach a time before it is believed.
    #[inline]
    fn witnesses(&self, time: Micros, span: Micros) -> usize {
        let usual = self.steps[0].min(self.steps[1]).saturating_mul(2);
        match self.now.map(|now| time.saturating_sub(now)) {
            Some(jump) if jump <= usual.max(span / 10) => 1,
            Some(jump) if jump <= span => 2,
            _ => 8,
        }
    }

    #[inline]
    fn advance(&mut self, time: Micros) {
        if Some(time) > self.now {
            self.steps = [self.steps[1], self.now.map_or(0, |now| time.saturating_sub(now))];
            (self.now, self.began) = (Some(time), self.began.or(Some(time)));
        }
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
        clock.now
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

    #[test]
    fn it_keeps_up_with_sparse_rows_and_still_doubts_the_bad_ones() {
        let sparse = |nth: Micros| if nth > 20 && nth % 3 == 0 { Micros::MAX } else { nth * 5000 };
        assert_eq!(after((0..12).map(sparse)), Some(11 * 5000));
        assert_eq!(after((0..100).map(sparse)), Some(98 * 5000));
    }
}
