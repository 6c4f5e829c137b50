//! Kafka topics as a source of rows and as a sink for the feed, on librdkafka.
//!
//! Each end keeps its progress where it cannot disagree with the data. The source starts from the
//! offsets in the run's state, and the sink from the last commit line in its own topic.

mod client;
mod resume;
mod settings;
mod sink;
mod source;

pub use settings::Settings;
pub use sink::open_sink;
pub use source::{Acknowledger, open_source};
