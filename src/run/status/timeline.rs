//! The whole run in a fixed number of steps: when they run out, neighbours merge in pairs.
//!
//! Counts add up and shifts keep their peak, so no trigger or spike is lost to a merge.

use serde::Serialize;

const MOST_STEPS: usize = 360;

/// One slide, or several in a row.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Step {
    /// The points and queries read by its end.
    pub rows: u64,
    /// The event time at its end, in seconds since 1970.
    pub time: Option<f64>,
    /// Zero for what is left over when the input ends, which is too little to stand alone.
    pub slides: u64,
    /// The shift of the root, and the greatest of any node that drifted.
    pub shift: f64,
    pub drifted: f64,
    /// Its queries, and the rows that they scanned under the curve, under Z-order, and under the
    /// simple layout that had done best by then.
    pub queries: f64,
    pub scanned: f64,
    pub z_scanned: f64,
    pub best_scanned: f64,
    pub alarms: u64,
    pub triggers: u64,
    pub applied: u64,
    pub rekeyed: u64,
}

impl Step {
    /// This step and the one after it, as one.
    pub fn then(self, next: Step) -> Step {
        Step {
            rows: next.rows,
            time: next.time,
            slides: self.slides + next.slides,
            shift: self.shift.max(next.shift),
            drifted: self.drifted.max(next.drifted),
            queries: self.queries + next.queries,
            scanned: self.scanned + next.scanned,
            z_scanned: self.z_scanned + next.z_scanned,
            best_scanned: self.best_scanned + next.best_scanned,
            alarms: self.alarms + next.alarms,
            triggers: self.triggers + next.triggers,
            applied: self.applied + next.applied,
            rekeyed: self.rekeyed + next.rekeyed,
        }
    }
}

#[derive(Clone, Default)]
pub struct Timeline {
    steps: Vec<Step>,
    /// A full step holds two to this power of slides.
    halvings: u32,
}

impl Timeline {
    pub fn push(&mut self, slide: Step) {
        match self.steps.last_mut() {
            Some(last) if last.slides + slide.slides <= 1 << self.halvings => {
                *last = last.then(slide)
            }
            _ => self.steps.push(slide),
        }
        if self.steps.len() > MOST_STEPS {
            let merge = |pair: &[Step]| pair.iter().copied().reduce(Step::then);
            self.steps = self.steps.chunks(2).filter_map(merge).collect();
            self.halvings += 1;
        }
    }

    pub fn steps(&self) -> &[Step] {
        &self.steps
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_stays_small_and_even_and_loses_no_count_or_peak() {
        let slide = |nth: u64| Step {
            rows: 10 * nth,
            slides: 1,
            shift: if nth == 31_337 { 0.9 } else { 0.1 },
            triggers: u64::from(nth.is_multiple_of(7)),
            rekeyed: nth,
            ..Step::default()
        };
        let mut timeline = Timeline::default();
        (1..=100_000).map(slide).for_each(|step| timeline.push(step));
        let steps = timeline.steps();
        assert!((MOST_STEPS / 2..=MOST_STEPS).contains(&steps.len()));
        assert!(steps[..steps.len() - 1].iter().all(|step| step.slides == steps[0].slides));
        let whole = (1..=100_000).map(slide).reduce(Step::then);
        assert_eq!(steps.iter().copied().reduce(Step::then), whole);
    }
}
