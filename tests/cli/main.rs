//! The binary, as its users meet it.
#![cfg(feature = "cli")]

mod advise;
mod api;
mod cluster;
mod commands;
mod consumer;
mod errors;
mod feed;
mod golden;
mod inputs;
mod monitor;
mod recovery;
mod retune;
#[path = "../common/roaming.rs"]
mod roaming;
mod scales;
mod shell;
mod time;
#[path = "../common/waiting.rs"]
mod waiting;
mod workload;
