//! Watching for drift, and deciding what it is worth: plain structs that know nothing of timely.
//!
//! Jensen-Shannon shift says where to look, a significance test says whether to look at all, and
//! the pay-back rule says whether what was found is worth the records that it moves.

// Each module uses only those above it.
mod options;
mod stats;
pub(crate) mod watch;

mod report;

pub(crate) mod alarm;
mod events;

pub(crate) mod decide;

mod binding;
mod memory;
mod state;

mod monitor;
#[cfg(feature = "cli")]
mod retune;
#[cfg(test)]
pub(crate) mod scratch;

pub(crate) use alarm::Alarms;
pub use alarm::{Alarm, Subject, Symptom};
pub(crate) use binding::Binding;
pub(crate) use decide::job::{Job, Verdict};
pub(crate) use events::Event;
pub use events::{Cause, Gain, HotSpot, Retrain, Trigger};
pub(crate) use memory::Memory;
pub(crate) use monitor::Monitor;
pub(crate) use options::Length;
pub use options::{Options, Window};
pub(crate) use report::{Report, TextCount};
pub(crate) use state::MonitorState;
pub(crate) use watch::sample;
pub use watch::score::Score;
pub(crate) use watch::window::{PANE_SIZE, Slider, Tick};
