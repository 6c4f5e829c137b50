//! Carrying what a monitor knows over to other options.

use super::decide::schedule::WarmUp;
use super::options::{Length, Options, Window};
use super::state::MonitorState;
use super::watch::window::{Panes, Slider};
use crate::curve::Tree;

impl MonitorState {
    /// Keeps the curve, the window and the reference. The partitions change with the next epoch.
    pub fn retune(&mut self, old: &Options, new: &Options, clock: Option<i64>) {
        renumber(&mut self.memory.watch.points, old.window, new.window);
        renumber(&mut self.memory.watch.queries, old.window, new.window);
        let schedule = &mut self.memory.schedule;
        let by_time = |options: &Options| matches!(options.window.length, Length::Time(_));
        if by_time(old) != by_time(new) {
            // It counts in other units now, so a warm-up has its whole window again.
            schedule.position = clock.filter(|_| by_time(new)).unwrap_or(0);
            schedule.warm_up.iter_mut().for_each(|warm_up| warm_up.began = None);
        }
        schedule.rest = 0;
        if new.frozen {
            (self.memory.pending, schedule.warm_up, schedule.review) = (None, None, None);
            return;
        }
        if let Some((_, slides)) = &mut self.memory.pending {
            *slides = new.swap_after.min(*slides);
        }
        // What was declined before may pay now, and no drift would call for another look.
        let terms = |options: &Options| (options.frozen, options.move_cost, options.max_moved);
        if old.frozen && *self.curve.tree() == Tree::Leaf {
            schedule.warm_up = Some(WarmUp::default());
        } else if terms(old) != terms(new) || old.training != new.training {
            schedule.searched = (0, 0.0);
            schedule.review = Some((schedule.queries, vec![self.curve.space().grid().whole()]));
        }
    }
}

impl Slider {
    pub fn retune(&mut self, old: Window, new: Window) {
        if old != new {
            self.period = None;
        }
    }
}

/// A pane's period is its time, counted in slides.
fn renumber<T>(panes: &mut Panes<T>, old: Window, new: Window) {
    for pane in panes.panes.iter_mut().filter(|_| old.slide != new.slide) {
        pane.period = pane.period.saturating_mul(old.slide as i64).div_euclid(new.slide as i64);
    }
}
