//! Watching for drift, and deciding what it is worth: plain structs that know nothing of timely.
//!
//! Jensen-Shannon shift says where to look, a significance test says whether to look at all, and
//! the pay-back rule says whether what was found is worth the records that it moves.

pub(crate) mod alarm;
mod alarming;
pub(crate) mod decide;
mod events;
mod layout;
mod memory;
mod monitor;
mod options;
#[cfg(feature = "cli")]
mod retune;
#[cfg(test)]
pub(crate) mod scratch;
mod state;
mod stats;
pub(crate) mod watch;

pub(crate) use alarm::Alarms;
pub use alarm::{Alarm, Subject, Symptom};
pub(crate) use decide::job::{Job, Verdict};
pub(crate) use events::Event;
pub use events::{Cause, HotSpot, Retrain, Score, Trigger};
pub(crate) use layout::Binding;
pub(crate) use memory::Memory;
pub(crate) use monitor::{Monitor, Report};
pub(crate) use options::Length;
pub use options::{Options, Window};
pub(crate) use state::MonitorState;
pub(crate) use watch::sample;
pub(crate) use watch::window::{PANE_SIZE, Slider, Tick};
