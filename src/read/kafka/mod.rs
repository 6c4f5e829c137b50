//! What the Kafka source and the Kafka sink share: their settings, and clients of librdkafka.
//!
//! Each end keeps its progress where it cannot disagree with the data. The source starts from the
//! offsets in the run's state, and the sink from the last commit line in its own topic.

pub mod admin;
pub mod client;
pub mod failure;
pub mod faults;
pub mod scan;
pub mod settings;
