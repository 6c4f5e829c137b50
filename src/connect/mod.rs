//! The outside world: row readers, feed writers and recovery state.

pub mod epoch;
pub mod export;
pub mod feed;
pub mod file;
pub mod input;
pub mod inputs;
pub mod rows;
pub mod state;
