//! Watching for drift, and deciding what it is worth: plain structs that know nothing of timely.
//!
//! Jensen-Shannon shift says where to look, a significance test says whether to look at all, and
//! the pay-back rule says whether what was found is worth the records that it moves.

mod events;
mod histogram;
mod job;
mod monitor;
mod options;
mod outlook;
mod partitions;
mod payback;
pub(crate) mod sample;
mod schedule;
#[cfg(test)]
pub(crate) mod scratch;
mod select;
mod stats;
mod watch;
mod window;

pub use events::{Cause, HotSpot, Retrain, Score, Trigger};
pub(crate) use events::{Event, Usage};
pub(crate) use job::{Job, Verdict};
pub(crate) use monitor::{Memory, Monitor, Report};
pub(crate) use options::Length;
pub use options::{Options, Window};
pub(crate) use window::{PANE_SIZE, Slider, Tick};
