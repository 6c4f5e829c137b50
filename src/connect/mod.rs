//! The outside world: row readers, feed writers and recovery state.

pub mod rows;
