//! The context of every client.

use std::sync::{Mutex, OnceLock};

use rdkafka::ClientContext;
use rdkafka::consumer::ConsumerContext;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{DeliveryResult, ProducerContext};

/// Keeps what librdkafka reports on the side. A call only ever times out; this knows why.
#[derive(Default)]
pub struct Faults {
    pub(super) latest: Mutex<Option<String>>,
    /// Why the first message that was not delivered was not.
    pub undelivered: OnceLock<KafkaError>,
}

impl ClientContext for Faults {
    fn error(&self, error: KafkaError, reason: &str) {
        use RDKafkaErrorCode::{AllBrokersDown, PartitionEOF};
        if !matches!(error.rdkafka_error_code(), Some(AllBrokersDown | PartitionEOF))
            && let Ok(mut latest) = self.latest.lock()
        {
            *latest = Some(reason.to_owned());
        }
    }
}

impl ConsumerContext for Faults {}

impl ProducerContext for Faults {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        if let Err((error, _)) = result {
            self.undelivered.get_or_init(|| error.clone());
        }
    }
}
