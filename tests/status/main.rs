//! Metrics, health, the page and the report, as an operator meets them: through the binary.

#![cfg(feature = "cli")]

mod browser;
mod clients;
mod metrics;
mod running;
#[path = "../common/waiting.rs"]
mod waiting;
