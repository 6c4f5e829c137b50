//! Deciding what drift is worth: when to trigger, what to retrain, and whether that pays.

// Each module uses only those above it.
mod as_text;
pub mod evidence;
pub mod forecast;
pub mod partitions;
mod payback;
mod select;
mod splice;
pub mod upkeep;

pub mod job;
mod propose;
mod regraft;
mod weigh;

mod appraise;
pub mod schedule;
