//! Tables: choosing their columns, sorting them by a curve, and keeping Delta tables so.

// Each module uses only those above it.
mod parquet;

pub mod sort;

pub mod advise;

#[cfg(feature = "delta")]
pub mod delta;

#[cfg(feature = "delta")]
pub mod cluster;
