//! Metrics, health, the page and the report, as an operator meets them: through the binary.

#![cfg(feature = "cli")]

mod browser;
mod clients;
#[path = "../common/flat.rs"]
mod flat;
mod metrics;
mod plans;
mod running;
#[path = "../common/waiting.rs"]
mod waiting;
