//! The outside world: row readers, feed writers and recovery state.

pub mod epoch;
pub mod feed;
pub mod rows;
