//! The context of every client.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rdkafka::consumer::ConsumerContext;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{DeliveryResult, ProducerContext};
use rdkafka::{ClientContext, Message};

/// Keeps what librdkafka reports on the side. A call only ever times out; this knows why.
#[derive(Default)]
pub struct Faults(Mutex<Reports>);

#[derive(Clone, Default)]
pub struct Reports {
    pub latest: Option<String>,
    /// The latest since a broker last answered.
    pub refusal: Option<Refusal>,
    /// There was a refusal, and then no broker was left to try.
    pub is_shut_out: bool,
    pub is_group_denied: bool,
    /// Why the first message that was not delivered was not.
    pub undelivered: Option<KafkaError>,
    pub oversized: Option<Oversized>,
}

/// Why a connection failed, where another try would fail too.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Refusal {
    Login(String),
    Tls(String),
}

/// The lengths of the messages in the batches that a broker found too large.
#[derive(Clone, Copy, Default)]
pub struct Oversized {
    pub total: usize,
    pub longest: usize,
}

impl Faults {
    pub fn reports(&self) -> Reports {
        self.lock().clone()
    }

    pub fn forget_undelivered(&self) {
        let mut reports = self.lock();
        (reports.undelivered, reports.oversized) = (None, None);
    }

    pub fn forget_refusal(&self) {
        let mut reports = self.lock();
        (reports.refusal, reports.is_shut_out) = (None, false);
    }

    fn lock(&self) -> MutexGuard<'_, Reports> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Refusal {
    /// A connection that breaks during a handshake has the same codes, so the text must decide.
    fn of(code: RDKafkaErrorCode, reason: &str) -> Option<Self> {
        use RDKafkaErrorCode::{Authentication, SSL};
        let has = |text| reason.contains(text);
        if code == Authentication && !has("Local: ") && !has("Disconnected") {
            return Some(Self::Login(reason.to_owned()));
        }
        // Under TLS 1.3 a broker turns down the client's certificate after the handshake.
        (code == SSL && has("certificate") || has("SSL alert number"))
            .then(|| Self::Tls(reason.to_owned()))
    }
}

impl ClientContext for Faults {
    fn error(&self, error: KafkaError, reason: &str) {
        use RDKafkaErrorCode::{AllBrokersDown, GroupAuthorizationFailed, PartitionEOF};
        let mut reports = self.lock();
        match error.rdkafka_error_code() {
            None | Some(PartitionEOF) => {}
            Some(AllBrokersDown) => reports.is_shut_out = reports.refusal.is_some(),
            Some(GroupAuthorizationFailed) => reports.is_group_denied = true,
            Some(code) => {
                reports.refusal = Refusal::of(code, reason).or(reports.refusal.take());
                reports.latest = Some(reason.to_owned());
            }
        }
    }
}

impl ConsumerContext for Faults {}

impl ProducerContext for Faults {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        use RDKafkaErrorCode::{MessageBatchTooLarge, MessageSizeTooLarge};
        let Err((error, message)) = result else { return };
        let mut reports = self.lock();
        reports.undelivered.get_or_insert_with(|| error.clone());
        if matches!(error.rdkafka_error_code(), Some(MessageSizeTooLarge | MessageBatchTooLarge)) {
            let length = message.payload().map_or(0, <[u8]>::len);
            let Oversized { total, longest } = reports.oversized.unwrap_or_default();
            reports.oversized =
                Some(Oversized { total: total + length, longest: longest.max(length) });
        }
    }
}

#[cfg(test)]
mod tests {
    use RDKafkaErrorCode::*;

    use super::*;

    #[test]
    fn only_a_refusal_with_no_broker_left_shuts_a_client_out() {
        for (code, reason, is_refusal) in [
            (Authentication, "SASL authentication error: Invalid username or password", true),
            (Authentication, "handshake failed: Broker: Unsupported SASL mechanism", true),
            (Authentication, "handshake failed: Local: Broker transport failure", false),
            (Authentication, "Disconnected: hung up from peer in state AUTH_LEGACY", false),
            (SSL, "SSL handshake failed: SSL routines::certificate verify failed", true),
            (SSL, "SSL handshake failed: SSL routines::unexpected eof while reading", false),
            (BrokerTransportFailure, "alert certificate required: SSL alert number 116", true),
            (BrokerTransportFailure, "Connection refused", false),
        ] {
            let faults = Faults::default();
            faults.error(KafkaError::Global(code), reason);
            assert!(!faults.reports().is_shut_out);
            faults.error(KafkaError::Global(AllBrokersDown), "");
            assert_eq!(faults.reports().is_shut_out, is_refusal, "{reason}");
            faults.forget_refusal();
            faults.error(KafkaError::Global(AllBrokersDown), "");
            assert!(!faults.reports().is_shut_out);
        }
    }
}
