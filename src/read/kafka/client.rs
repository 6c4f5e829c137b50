//! What both ends ask of a client: what the brokers know of the topic.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use rdkafka::client::Client;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};

use super::admin::{Config, topic_config, topic_id};
use super::failure::{failure, is_denial};
use super::faults::Faults;
use super::settings::Settings;

/// How long a topic that has just been created may be unknown to a broker.
const CREATION: Duration = Duration::from_secs(2);
/// How long one broker is waited for before the cluster is asked who leads now.
const ANSWER: Duration = Duration::from_secs(5);
/// How long a question is first waited for, before the client is asked what it has met.
const GLANCE: Duration = Duration::from_millis(500);
/// How often a topic in use is described again, which also tells silence from absence.
pub const CHECK_EVERY: Duration = Duration::from_secs(1);
pub const POLL: Duration = Duration::from_millis(100);

/// A consumer that joins no group, and reads the partitions that it is given.
pub fn consumer(settings: &Settings, defaults: &[(&str, &str)]) -> Result<BaseConsumer<Faults>> {
    let (group, timeout) = (settings.id("group.id"), settings.timeout.as_millis().to_string());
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

/// What the brokers say of a topic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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

/// Asks until there is an answer, a cause that will not pass, or no time left. `ask` is given how
/// long it may wait, and `listen` lets the client report what it has met.
pub fn insist<T>(
    settings: &Settings,
    client: &Client<Faults>,
    listen: impl Fn(),
    ask: impl Fn(Duration) -> Result<T, RDKafkaErrorCode>,
) -> Result<T> {
    use RDKafkaErrorCode::{OperationTimedOut, UnknownTopic, UnknownTopicOrPartition};
    let (began, mut patience) = (Instant::now(), GLANCE);
    loop {
        let left = settings.timeout.saturating_sub(began.elapsed());
        let fault = match ask(patience.min(left).max(GLANCE)) {
            Ok(answer) => {
                client.context().forget_refusal();
                return Ok(answer);
            }
            Err(fault) => fault,
        };
        listen();
        match fault {
            UnknownTopicOrPartition | UnknownTopic
                if began.elapsed() >= CREATION.min(settings.timeout) =>
            {
                bail!("there is no such topic\n  hint: check its name, or create it")
            }
            OperationTimedOut => patience = settings.timeout.min(2 * patience),
            _ => {}
        }
        let error = KafkaError::MetadataFetch(fault);
        let is_lasting = is_denial(&error) || client.context().reports().is_shut_out;
        if is_lasting || began.elapsed() >= settings.timeout {
            return Err(failure(settings, client, error));
        }
        std::thread::sleep(POLL);
    }
}

pub fn code_of(error: KafkaError) -> RDKafkaErrorCode {
    error.rdkafka_error_code().unwrap_or(RDKafkaErrorCode::Unknown)
}

/// `listen` lets the client report what it has met.
pub fn describe(
    settings: &Settings,
    client: &Client<Faults>,
    listen: impl Fn(),
) -> Result<Description> {
    insist(settings, client, listen, |patience| {
        let Whereabouts { leader, partitions } = locate(settings, client, patience)?;
        let id = topic_id(client, &settings.topic, leader, ANSWER.min(settings.timeout))?;
        Ok(Description { id, partitions })
    })
}

/// As much as the brokers tell. Many users lack the right to ask, so no run depends on it.
pub fn config(settings: &Settings, client: &Client<Faults>) -> Config {
    let patience = ANSWER.min(settings.timeout);
    locate(settings, client, patience)
        .and_then(|found| topic_config(client, &settings.topic, found.leader, patience))
        .unwrap_or_default()
}

struct Whereabouts {
    /// A broker that leads a partition, and so is up and has heard of the topic.
    leader: i32,
    partitions: i32,
}

fn locate(
    settings: &Settings,
    client: &Client<Faults>,
    patience: Duration,
) -> Result<Whereabouts, RDKafkaErrorCode> {
    let metadata = client.fetch_metadata(Some(&settings.topic), patience).map_err(code_of)?;
    let partitions = match metadata.topics().first().map(|it| (it.error(), it.partitions())) {
        Some((None, partitions @ [_, ..])) => partitions,
        Some((Some(code), _)) => return Err(code.into()),
        _ => return Err(RDKafkaErrorCode::UnknownTopicOrPartition),
    };
    let leader = partitions.iter().map(|partition| partition.leader()).find(|leader| *leader >= 0);
    let leader = leader.ok_or(RDKafkaErrorCode::LeaderNotAvailable)?;
    Ok(Whereabouts { leader, partitions: partitions.len() as i32 })
}

/// Lets a consumer that reads no messages report what it has met.
pub fn listen(consumer: &BaseConsumer<Faults>) {
    while consumer.poll(Duration::ZERO).is_some() {}
}

/// A partition's first offset, and the one after its last message that is committed or aborted.
pub fn extent(
    settings: &Settings,
    consumer: &BaseConsumer<Faults>,
    partition: i32,
) -> Result<(i64, i64)> {
    // A partition has no leader for a moment when it is new, or when a broker restarts.
    let ask = |patience| consumer.fetch_watermarks(&settings.topic, partition, patience);
    insist(
        settings,
        consumer.client(),
        || listen(consumer),
        |patience| ask(patience).map_err(code_of),
    )
}
