//! Running: the operator between sources and a sink, with its state and its status page.

// Each module uses only those above it.
pub mod simple;

pub mod typed;

pub mod epoch;

pub mod state;

pub mod sink;

pub mod runtime;

pub mod status;
