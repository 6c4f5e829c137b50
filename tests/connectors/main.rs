//! PostgreSQL and Kafka, through the binary and against servers that speak their protocols.

#![cfg(any(feature = "postgres", feature = "kafka"))]

#[path = "../cli/consumer.rs"]
#[allow(dead_code, reason = "the tests of the command line use the rest")]
mod consumer;
#[cfg(feature = "postgres")]
#[path = "../common/flat.rs"]
mod flat;
#[cfg(feature = "kafka")]
mod kafka;
#[cfg(feature = "postgres")]
mod postgres;
mod process;
#[cfg(feature = "postgres")]
#[path = "../common/roaming.rs"]
mod roaming;
mod soak;
mod stream;
#[path = "../common/waiting.rs"]
mod waiting;
