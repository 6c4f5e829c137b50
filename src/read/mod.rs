//! Reading: files, pipes, topics and SQL become rows of points and queries.

// Each module uses only those above it.
pub mod rows;

#[cfg(feature = "kafka")]
pub mod kafka;

pub mod parquet;

pub mod source;

pub mod workload;
