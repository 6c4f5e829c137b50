//! The outside world: row readers, feed writers and recovery state.

pub mod epoch;
pub mod export;
pub mod feed;
pub mod file;
pub mod input;
pub mod inputs;
#[cfg(feature = "kafka")]
pub mod kafka;
#[cfg(feature = "postgres")]
pub mod postgres;
pub mod rows;
pub mod state;
