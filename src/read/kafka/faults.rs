//! The context of every client.

use std::sync::Mutex;

use rdkafka::ClientContext;
use rdkafka::consumer::ConsumerContext;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{DeliveryResult, ProducerContext};

/// Keeps what librdkafka reports on the side. A call only ever times out; this knows why.
#[derive(Default)]
pub struct Faults {
    pub(super) latest: Mutex<Option<String>>,
    undelivered: Mutex<Option<KafkaError>>,
}

impl Faults {
    /// Why the first message that was not delivered was not.
    pub fn undelivered(&self) -> Option<KafkaError> {
        self.undelivered.lock().ok()?.clone()
    }

    pub fn forget_undelivered(&self) {
        if let Ok(mut undelivered) = self.undelivered.lock() {
            *undelivered = None;
        }
    }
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
        if let Err((error, _)) = result
            && let Ok(mut undelivered) = self.undelivered.lock()
        {
            undelivered.get_or_insert_with(|| error.clone());
        }
    }
}
