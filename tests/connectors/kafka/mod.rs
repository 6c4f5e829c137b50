//! These tests use librdkafka's mock cluster, or the brokers that `BMTREE_TEST_KAFKA` names.
//!
//! The mock neither hides an aborted transaction nor fences a producer. Where a test needs that, it
//! says what it does on each.

mod access;
mod batches;
mod broker;
mod failures;
mod feed;
mod front;
mod gaps;
mod sink;
mod source;
mod tails;
