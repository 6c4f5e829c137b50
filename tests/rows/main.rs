//! Rows come through whole: small inputs of the kinds that go wrong, and random tables.
#![cfg(feature = "cli")]

mod feed;
#[path = "../common/python.rs"]
mod python;
mod sorted;
