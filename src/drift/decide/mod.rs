//! Deciding what drift is worth.
//!
//! The [`schedule`] says when to look. A [`job`] then has generators offer candidates, and one judge
//! rule on them. The [`ledger`] keeps the score of what was decided, on the queries that really come.

// Each module uses only those above it.
mod as_text;
pub mod evidence;
pub mod forecast;
pub mod partitions;
mod select;
mod splice;
mod terms;

mod judge;
pub mod ledger;
mod parts;

pub mod job;

mod generate;

mod case;
mod choose;
mod search;

mod appraise;
pub mod schedule;
