//! Deciding what drift is worth: when to trigger, what to retrain, and whether that pays.

mod as_text;
pub mod evidence;
pub mod forecast;
pub mod job;
pub mod partitions;
mod payback;
mod propose;
mod regraft;
pub mod schedule;
mod select;
mod splice;
pub mod upkeep;
mod weigh;
