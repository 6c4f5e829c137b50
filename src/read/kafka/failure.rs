//! Errors that begin with their cause: a right that is missing, a login that is refused, or silence.

use anyhow::{Error, anyhow};
use rdkafka::client::Client;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};

use super::faults::{Faults, Refusal};
use super::settings::Settings;

/// The codes by which a broker says that a right is missing.
pub const DENIALS: [RDKafkaErrorCode; 3] = [
    RDKafkaErrorCode::TopicAuthorizationFailed,
    RDKafkaErrorCode::GroupAuthorizationFailed,
    RDKafkaErrorCode::TransactionalIdAuthorizationFailed,
];

pub fn is_denial(error: &KafkaError) -> bool {
    error.rdkafka_error_code().is_some_and(|code| DENIALS.contains(&code))
}

/// An error with what the client has reported on the side, and the way out that is most often right.
pub fn failure(settings: &Settings, client: &Client<Faults>, error: KafkaError) -> Error {
    use RDKafkaErrorCode::{AllBrokersDown, BrokerTransportFailure, OperationTimedOut};
    if let Some(denial) = denial(settings, &error) {
        return denial;
    }
    let reports = client.context().reports();
    let is_silence = matches!(
        error.rdkafka_error_code(),
        Some(AllBrokersDown | BrokerTransportFailure | OperationTimedOut)
    );
    let usual = "check the brokers and their security settings; \
                 --kafka-option bmtree.timeout.ms=N waits longer for them";
    let (cause, hint) = match (reports.refusal, reports.latest) {
        (Some(Refusal::Login(reason)), _) => (
            format!("the login is refused: {reason}"),
            "check --kafka-option sasl.username, sasl.password and sasl.mechanism",
        ),
        (Some(Refusal::Tls(reason)), _) => (
            format!("TLS cannot be set up: {reason}"),
            "check --kafka-option ssl.ca.location, that the broker's certificate has the name in \
             the URL, and ssl.certificate.location if the broker asks for one",
        ),
        (None, Some(latest)) if is_silence => (format!("{latest}; {error}"), usual),
        (None, Some(latest)) => (format!("{error}; last reported: {latest}"), usual),
        (None, None) => (error.to_string(), usual),
    };
    anyhow!("{}\n  hint: {hint}", settings.hide(cause))
}

/// Names the right that is missing, if that is what `error` says.
fn denial(settings: &Settings, error: &KafkaError) -> Option<Error> {
    use RDKafkaErrorCode::*;
    let or_rename = |key| format!(", or name one that the user has with --kafka-option {key}=NAME");
    let (right, resource, otherwise) = match error.rdkafka_error_code()? {
        TopicAuthorizationFailed => {
            let right = match error {
                KafkaError::MetadataFetch(_) => "Describe",
                KafkaError::MessageProduction(_) => "Write",
                _ => "Read",
            };
            (right, format!("topic {}", settings.topic), String::new())
        }
        GroupAuthorizationFailed => {
            ("Read", format!("group {}", settings.id("group.id")), or_rename("group.id"))
        }
        TransactionalIdAuthorizationFailed => {
            let key = "transactional.id";
            ("Write", format!("transactional id {}", settings.id(key)), or_rename(key))
        }
        _ => return None,
    };
    Some(anyhow!(
        "the broker denies access to the {resource}\n  hint: grant the user {right} on it{otherwise}"
    ))
}
