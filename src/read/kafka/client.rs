//! What both ends ask of a client: a description of the topic, and why something failed.

use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use rdkafka::client::Client;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use serde::{Deserialize, Serialize};

use super::faults::Faults;
use super::settings::Settings;
use super::topic_id::topic_id;

/// How long a topic that has just been created may be unknown to a broker.
const CREATION: Duration = Duration::from_secs(2);
/// How long one broker is waited for before the cluster is asked who leads now.
const ANSWER: Duration = Duration::from_secs(5);
/// How often a topic in use is described again, which also tells silence from absence.
pub const CHECK_EVERY: Duration = Duration::from_secs(1);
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
pub fn consumer(settings: &Settings, defaults: &[(&str, &str)]) -> Result<BaseConsumer<Faults>> {
    let (group, timeout) = (format!("bmtree-{}", settings.topic), settings.timeout.as_millis());
    let timeout = timeout.to_string();
    let usual = [
        ("group.id", group.as_str()),
        // Left at a second, the pause after a queue has been full starves a fast reader.
        ("fetch.queue.backoff.ms", "10"),
        // A partition whose queue was full waits this long behind a fetch of silent ones.
        ("fetch.wait.max.ms", "100"),
        // This is how long a commit of offsets waits for a coordinator.
        ("session.timeout.ms", &timeout),
        ("max.poll.interval.ms", "86400000"),
    ];
    settings.client(&[&usual, defaults].concat())
}

/// What the brokers say of a topic. A run's state holds it as JSON.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Description {
    pub id: Option<u128>,
    pub partitions: i32,
}

impl Description {
    /// How it shows that this is another topic than the `earlier` one of its name, if it does.
    pub fn replaces(&self, earlier: &Self) -> Option<String> {
        // A broker can be late to hear of added partitions, so the id has the last word.
        if self.id.is_some() && self.id == earlier.id {
            return None;
        }
        if self.partitions < earlier.partitions {
            let (now, then) = (self.partitions, earlier.partitions);
            return Some(format!("it has {now} of its {then} partitions, so it was made anew"));
        }
        self.id.and(earlier.id).map(|_| "its id has changed, so it was made anew".to_owned())
    }
}

/// `listen` lets the client report what it has met.
pub fn describe(
    settings: &Settings,
    client: &Client<Faults>,
    listen: impl Fn(),
) -> Result<Description> {
    let began = Instant::now();
    loop {
        let fault = match ask(settings, client) {
            Ok(description) => return Ok(description),
            Err(fault) => fault,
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

fn ask(settings: &Settings, client: &Client<Faults>) -> Result<Description, RDKafkaErrorCode> {
    let metadata = (client.fetch_metadata(Some(&settings.topic), settings.timeout))
        .map_err(|error| error.rdkafka_error_code().unwrap_or(RDKafkaErrorCode::Unknown))?;
    let partitions = match metadata.topics().first().map(|it| (it.error(), it.partitions())) {
        Some((None, partitions @ [_, ..])) => partitions,
        Some((Some(code), _)) => return Err(code.into()),
        _ => return Err(RDKafkaErrorCode::UnknownTopicOrPartition),
    };
    // A leader is a broker that is up and has heard of the topic.
    let leader = partitions.iter().map(|partition| partition.leader()).find(|leader| *leader >= 0);
    let leader = leader.ok_or(RDKafkaErrorCode::LeaderNotAvailable)?;
    let id = topic_id(client, &settings.topic, leader, ANSWER.min(settings.timeout))?;
    Ok(Description { id, partitions: partitions.len() as i32 })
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
