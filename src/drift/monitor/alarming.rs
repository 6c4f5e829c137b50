//! The monitor's part in alarms, and the reference of a monitor that keeps no curve.

use super::Monitor;
use crate::drift::events::Event;
use crate::drift::state::MonitorState;
use crate::drift::watch::window::Tick;

impl Monitor {
    pub fn start_alarms(&mut self) {
        self.state.start_alarms(None);
    }

    pub(super) fn raise_alarms(&mut self, tick: Tick, events: &mut Vec<Event>) {
        let MonitorState { home, is_alone, reference, memory, alarms, .. } = &mut self.state;
        let Some(alarms) = alarms else { return };
        let moving = memory.evidence.as_ref().map(|evidence| evidence.rising.moving(home));
        let raised = alarms.assess(tick, home, moving.unwrap_or_default(), &self.options);
        // With no retrain to answer a drift, the scores start again from the latest alarm.
        if *is_alone && reference.is_none() && !raised.is_empty() {
            self.judged(&[self.state.curve.space().grid().whole()]);
        }
        events.extend(raised.into_iter().map(Event::Alarm));
    }

    /// The reference grows with the first window, but that of the points is the fixed sample if there is one.
    pub(super) fn hold_to_reference(&mut self) {
        let state = &mut self.state;
        if !state.memory.watch.grow(&mut self.live) {
            return;
        }
        if let Some(fixed) = &state.reference {
            let space = state.curve.space();
            let points = fixed.chunks_exact(space.dimensions().len());
            state.memory.watch.reference.points =
                points.map(|values| (space.locate(values), 1.0)).collect();
        }
        self.recount();
    }
}
