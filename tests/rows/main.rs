//! Rows come through whole: small inputs of the kinds that go wrong, and random tables.
#![cfg(feature = "cli")]

mod feed;
mod manual;
#[path = "../common/python.rs"]
mod python;
mod sorted;
