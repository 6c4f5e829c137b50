//! The outside world: row readers, feed writers and recovery state.

pub mod epoch;
pub mod export;
pub mod feed;
pub mod input;
pub mod rows;
