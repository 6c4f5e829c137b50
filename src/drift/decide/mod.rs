//! Deciding what drift is worth: when to trigger, what to retrain, and whether that pays.

pub mod forecast;
pub mod job;
pub mod partitions;
mod payback;
pub mod schedule;
mod select;
