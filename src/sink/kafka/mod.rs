//! The feed as a topic: a message for each line, and a transaction for each epoch.
//!
//! A record's lines go to the partition of its id. What every consumer needs goes to every
//! partition, so each partition on its own is a feed of some of the records.

mod resume;

use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer, PurgeConfig};

use super::feed;
use super::{Lineage, Sink};
use crate::epoch::{Epoch, IdRef};
use crate::kafka::client::{self, POLL};
use crate::kafka::faults::Faults;
use crate::kafka::settings::Settings;
use resume::Commit;

/// How the lines start that go to every partition.
const SHARED: [&[u8]; 3] =
    [br#"{"type":"curve""#, br#"{"type":"partitions""#, br#"{"type":"commit""#];
const BRIEFLY: Duration = Duration::from_millis(1);
const ABORT: Duration = Duration::from_secs(2);

struct TopicSink {
    settings: Settings,
    producer: BaseProducer<Faults>,
    run: String,
    /// Fixed for the run, so that an id keeps its partition when the topic is given more.
    partitions: i32,
    /// The last epoch that the topic had when it was opened.
    found: Option<Commit>,
}

/// Fences whoever was writing the topic, and finds how far this run has come in it.
pub fn open_sink(
    url: &str,
    settings: &[(String, String)],
    lineage: &Lineage,
) -> Result<Box<dyn Sink>> {
    let settings = Settings::new(url, settings)?;
    let producer = settings.client(&[
        ("transactional.id", &format!("bmtree-{}", settings.topic)),
        ("compression.type", "lz4"),
    ])?;
    let mut sink =
        TopicSink { settings, producer, run: lineage.run.clone(), partitions: 0, found: None };
    sink.take_over(lineage).with_context(|| format!("cannot write to {url}"))?;
    Ok(Box::new(sink))
}

impl Sink for TopicSink {
    fn held(&self) -> u64 {
        self.found.as_ref().map_or(0, |found| found.epoch + 1)
    }

    fn write(&mut self, epoch: &Epoch) -> Result<()> {
        let url = &self.settings.url;
        let Some(found) = self.found.as_ref().filter(|found| epoch.number <= found.epoch) else {
            return (self.transact(epoch).map_err(|error| self.explain(error)))
                .with_context(|| format!("cannot write epoch {} to {url}", epoch.number));
        };
        // Skipping is sound only if this run cuts its epochs where the earlier one did.
        ensure!(
            epoch.number < found.epoch
                || (found.points, found.queries) == (epoch.totals.points, epoch.totals.queries),
            "{url} has an epoch {} that differs from this run's, so it cannot be continued\n  \
             hint: write to a new topic",
            epoch.number
        );
        Ok(())
    }
}

impl TopicSink {
    fn take_over(&mut self, lineage: &Lineage) -> Result<()> {
        let Self { settings, producer, .. } = &*self;
        let partitions = client::partitions(settings, producer.client(), || producer.poll(POLL))?;
        // This also ends the transaction that an older writer left open, one way or the other.
        producer.init_transactions(settings.timeout).map_err(|error| self.explain(error))?;
        self.found = resume::last_commit(settings, lineage)?;
        self.partitions = self.found.as_ref().map_or(partitions, |found| found.partitions);
        Ok(())
    }

    fn transact(&self, epoch: &Epoch) -> KafkaResult<()> {
        self.producer.begin_transaction()?;
        let sent = feed::render(epoch, &mut Vec::new(), |buffer, id| {
            let sent = self.route(buffer.trim_ascii_end(), id);
            buffer.clear();
            sent
        });
        // The library's own flush looks only every tenth of a second, which each epoch would pay.
        let outcome = (sent
            .and_then(|()| self.wait_until(|| self.producer.in_flight_count() == 0)))
        .and_then(|()| self.producer.commit_transaction(self.settings.timeout));
        if outcome.is_err() {
            self.abort();
        }
        outcome
    }

    /// A courtesy to consumers, who wait on an open transaction until the broker ends it.
    fn abort(&self) {
        // An abort waits for every delivery report to be taken, and takes none itself.
        self.producer.purge(PurgeConfig::default().queue());
        let began = Instant::now();
        while self.producer.in_flight_count() > 0 && began.elapsed() < ABORT {
            self.producer.poll(BRIEFLY);
        }
        let _ = self.producer.abort_transaction(ABORT);
    }

    fn route(&self, line: &[u8], id: Option<IdRef>) -> KafkaResult<()> {
        let message = || BaseRecord::to(&self.settings.topic).payload(line);
        let mut digits = itoa::Buffer::new();
        let key = match id {
            Some(IdRef::Serial(serial)) => digits.format(serial),
            Some(IdRef::Text(text)) => text,
            None if SHARED.iter().any(|start| line.starts_with(start)) => {
                let headers = OwnedHeaders::new()
                    .insert(Header { key: resume::RUN, value: Some(&self.run) })
                    .insert(Header {
                        key: resume::PARTITIONS,
                        value: Some(digits.format(self.partitions)),
                    });
                return (0..self.partitions).try_for_each(|partition| {
                    self.send(message().partition(partition).headers(headers.clone()))
                });
            }
            None => return self.send(message().partition(0)),
        };
        let partition = crc32fast::hash(key.as_bytes()) % self.partitions as u32;
        self.send(message().key(key).partition(partition as i32))
    }

    fn send(&self, mut message: BaseRecord<str, [u8]>) -> KafkaResult<()> {
        loop {
            match self.producer.send(message) {
                Err((KafkaError::MessageProduction(RDKafkaErrorCode::QueueFull), refused)) => {
                    let queued = self.producer.in_flight_count();
                    if queued == 0 {
                        let too_large = RDKafkaErrorCode::MessageSizeTooLarge;
                        return self.producer.send(refused).or(Err(production(too_large)));
                    }
                    self.wait_until(|| self.producer.in_flight_count() < queued)?;
                    message = refused;
                }
                sent => return sent.map_err(|(error, _)| error),
            }
        }
    }

    /// Takes in delivery reports until `done`, a message is lost, or none has come for too long.
    fn wait_until(&self, done: impl Fn() -> bool) -> KafkaResult<()> {
        let (mut fewest, mut since) = (i32::MAX, Instant::now());
        loop {
            if let Some(error) = self.producer.context().undelivered.get() {
                return Err(error.clone());
            }
            if done() {
                return Ok(());
            }
            let queued = self.producer.in_flight_count();
            if queued < fewest {
                (fewest, since) = (queued, Instant::now());
            } else if since.elapsed() >= self.settings.timeout {
                return Err(production(RDKafkaErrorCode::MessageTimedOut));
            }
            self.producer.poll(BRIEFLY);
        }
    }

    fn explain(&self, error: KafkaError) -> anyhow::Error {
        use RDKafkaErrorCode::*;
        let client = self.producer.client();
        let codes = [
            client.fatal_error().map(|(code, _)| code),
            client.context().undelivered.get().and_then(KafkaError::rdkafka_error_code),
            error.rdkafka_error_code(),
        ];
        let known = codes.into_iter().flatten().find_map(|code| match code {
            Fenced | ProducerFenced | InvalidProducerEpoch => Some(anyhow!(
                "a newer writer has taken it over, or the transaction timed out, so this one stops\n  \
                 hint: run one bmtree for a topic at a time"
            )),
            MessageSizeTooLarge => Some(anyhow!(
                "a line is longer than a message may be\n  \
                 hint: raise the topic's max.message.bytes and --kafka-option message.max.bytes"
            )),
            InvalidRecord => Some(anyhow!(
                "the broker refuses a line, as it does in a compacted topic\n  \
                 hint: write to a topic with cleanup.policy=delete"
            )),
            _ => None,
        });
        known.unwrap_or_else(|| client::failure(&self.settings, client, error))
    }
}

fn production(code: RDKafkaErrorCode) -> KafkaError {
    KafkaError::MessageProduction(code)
}
