//! PostgreSQL and Kafka, through the binary and against servers that speak their protocols.

#![cfg(any(feature = "postgres", feature = "kafka"))]

#[cfg(feature = "kafka")]
mod kafka;
#[cfg(feature = "postgres")]
mod postgres;
mod process;
#[cfg(feature = "postgres")]
#[path = "../common/roaming.rs"]
mod roaming;
mod stream;
#[path = "../common/waiting.rs"]
mod waiting;
