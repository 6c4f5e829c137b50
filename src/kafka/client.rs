//! What both ends ask of a client: the partitions of the topic, and why something failed.

use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use rdkafka::client::Client;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};

use super::faults::Faults;
use super::settings::Settings;

/// How long a topic may be unknown while a broker that creates topics on demand creates it.
const CREATION: Duration = Duration::from_secs(2);
pub const POLL: Duration = Duration::from_millis(100);

/// An error with what the client last reported, and the way out that is most often right.
pub fn failure(settings: &Settings, client: &Client<Faults>, error: KafkaError) -> anyhow::Error {
    let latest = client.context().latest.lock().ok().and_then(|latest| latest.clone());
    let latest = latest.map(|reason| format!("; last reported: {reason}")).unwrap_or_default();
    anyhow!(
        "{}\n  hint: check the brokers and their security settings; \
         --kafka-option bmtree.timeout.ms=N waits longer for them",
        settings.hide(format!("{error}{latest}"))
    )
}

/// A consumer that joins no group, and reads the partitions that it is given.
pub fn consumer(settings: &Settings) -> Result<BaseConsumer<Faults>> {
    let group = format!("bmtree-{}", settings.topic);
    settings.client(&[
        ("group.id", &group),
        // Left at a second, the pause after the queue has been full starves a fast reader.
        ("fetch.queue.backoff.ms", "10"),
        // This is how long a commit of offsets waits for a coordinator.
        ("session.timeout.ms", &settings.timeout.as_millis().to_string()),
        ("max.poll.interval.ms", "86400000"),
    ])
}

/// The number of the topic's partitions. `listen` lets the client report what it has met.
pub fn partitions(settings: &Settings, client: &Client<Faults>, listen: impl Fn()) -> Result<i32> {
    let began = Instant::now();
    loop {
        let fault = match client.fetch_metadata(Some(&settings.topic), settings.timeout) {
            Ok(metadata) => match metadata.topics().first().map(|it| (it.error(), it.partitions()))
            {
                Some((None, partitions @ [_, ..])) => return Ok(partitions.len() as i32),
                Some((Some(code), _)) => code.into(),
                _ => RDKafkaErrorCode::UnknownTopicOrPartition,
            },
            Err(error) => error.rdkafka_error_code().unwrap_or(RDKafkaErrorCode::Unknown),
        };
        match fault {
            RDKafkaErrorCode::UnknownTopicOrPartition | RDKafkaErrorCode::UnknownTopic
                if began.elapsed() >= CREATION.min(settings.timeout) =>
            {
                bail!("there is no such topic\n  hint: check its name, or create it")
            }
            RDKafkaErrorCode::TopicAuthorizationFailed => {
                bail!(
                    "the broker denies access to it\n  hint: check the user's rights to the topic"
                )
            }
            _ if began.elapsed() >= settings.timeout => {
                listen();
                return Err(failure(settings, client, KafkaError::MetadataFetch(fault)));
            }
            _ => std::thread::sleep(POLL),
        }
    }
}

/// A partition's first offset, and the one after its last message that is committed or aborted.
pub fn extent(
    settings: &Settings,
    consumer: &BaseConsumer<Faults>,
    partition: i32,
) -> Result<(i64, i64)> {
    let began = Instant::now();
    loop {
        match consumer.fetch_watermarks(&settings.topic, partition, settings.timeout) {
            Ok(extent) => return Ok(extent),
            // A partition has no leader for a moment when it is new, or when a broker restarts.
            Err(_) if began.elapsed() < settings.timeout => std::thread::sleep(POLL),
            Err(error) => return Err(failure(settings, consumer.client(), error)),
        }
    }
}
