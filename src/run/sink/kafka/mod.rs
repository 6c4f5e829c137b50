//! The feed as a topic: a message for each line, and a transaction for each epoch.
//!
//! A record's lines go to the partition of its id. What every consumer needs goes to every
//! partition, so each partition on its own is a feed of some of the records.

mod producer;
mod resume;
mod window;

use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use rdkafka::error::KafkaResult;
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::BaseRecord;

use super::feed;
use super::{Lineage, Sink, Word};
use crate::read::kafka::client::{CHECK_EVERY, Description};
use crate::read::kafka::settings::Settings;
use crate::run::epoch::{Epoch, IdRef};
use producer::Transactor;
use resume::Commit;

/// How the lines start that go to every partition.
const SHARED: [&[u8]; 3] =
    [br#"{"type":"curve""#, br#"{"type":"partitions""#, br#"{"type":"commit""#];

struct TopicSink {
    settings: Settings,
    producer: Transactor,
    lineage: Lineage,
    /// Its partitions are those that the run began with, so that an id keeps its partition when the
    /// topic is given more.
    topic: Description,
    checked: Instant,
    /// The last epoch that the topic had when it was opened.
    found: Option<Commit>,
}

/// Fences whoever was writing the topic, and finds how far this run has come in it.
pub fn open_sink(
    url: &str,
    settings: &[(String, String)],
    lineage: &Lineage,
) -> Result<Box<dyn Sink>> {
    let sink = TopicSink::open(Settings::new(url, settings)?, lineage.clone());
    Ok(Box::new(sink.with_context(|| format!("cannot write to {url}"))?))
}

impl Sink for TopicSink {
    fn held(&self) -> u64 {
        self.found.as_ref().map_or(0, |found| found.epoch + 1)
    }

    fn word(&mut self) -> Result<Option<Word>> {
        let word = resume::word(&self.settings, &self.lineage);
        word.map(Some).with_context(|| format!("cannot read {}", self.settings.url))
    }

    fn write(&mut self, epoch: &Epoch) -> Result<()> {
        let Some(found) = self.found.as_ref().filter(|found| epoch.number <= found.epoch) else {
            let url = self.settings.url.clone();
            return (self.transact(epoch))
                .with_context(|| format!("cannot write epoch {} to {url}", epoch.number));
        };
        let url = &self.settings.url;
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

    /// The mark is the number of partitions in use, which the topic forgets with its last commit.
    fn sync(&mut self) -> Result<u64> {
        Ok(self.topic.partitions as u64)
    }
}

impl TopicSink {
    fn open(settings: Settings, lineage: Lineage) -> Result<Self> {
        let producer = Transactor::take_over(&settings)?;
        let now = producer.describe()?;
        let stored = i32::try_from(lineage.mark).ok().filter(|partitions| *partitions > 0);
        let enough = |partitions: i32| {
            ensure!(
                partitions <= now.partitions,
                "it has {} of the {partitions} partitions that the run has written\n  \
                 hint: name the topic that the run wrote, or start again with an empty state folder",
                now.partitions
            );
            Ok(partitions)
        };
        stored.map(enough).transpose()?;
        let found = resume::last_commit(&settings, &lineage)?;
        let used = found.as_ref().map(|found| found.partitions).or(stored);
        let topic = Description { partitions: enough(used.unwrap_or(now.partitions))?, ..now };
        Ok(Self { settings, producer, lineage, topic, checked: Instant::now(), found })
    }

    fn transact(&mut self, epoch: &Epoch) -> Result<()> {
        if self.checked.elapsed() >= CHECK_EVERY {
            self.check()?;
            self.checked = Instant::now();
        }
        let write = || {
            feed::render(epoch, &mut Vec::new(), |buffer, id| {
                let sent = self.route(buffer.trim_ascii_end(), id);
                buffer.clear();
                sent
            })
        };
        self.producer.transact(write, || self.check())
    }

    /// The client would carry on in a new topic of the same name, which lacks the earlier epochs.
    fn check(&self) -> Result<()> {
        if let Some(sign) = self.producer.describe()?.replaces(&self.topic) {
            bail!(
                "{sign}, and the earlier epochs are gone\n  \
                 hint: start again with an empty state folder"
            );
        }
        Ok(())
    }

    fn route(&self, line: &[u8], id: Option<IdRef>) -> KafkaResult<()> {
        let message = || BaseRecord::to(&self.settings.topic).payload(line);
        let mut digits = itoa::Buffer::new();
        let key = match id {
            Some(IdRef::Serial(serial)) => digits.format(serial),
            Some(IdRef::Text(text)) => text,
            None if SHARED.iter().any(|start| line.starts_with(start)) => {
                let headers = OwnedHeaders::new()
                    .insert(Header { key: resume::RUN, value: Some(&self.lineage.run) })
                    .insert(Header {
                        key: resume::PARTITIONS,
                        value: Some(digits.format(self.topic.partitions)),
                    });
                return (0..self.topic.partitions).try_for_each(|partition| {
                    self.producer.send(message().partition(partition).headers(headers.clone()))
                });
            }
            None => return self.producer.send(message().partition(0)),
        };
        let partition = crc32fast::hash(key.as_bytes()) % self.topic.partitions as u32;
        self.producer.send(message().key(key).partition(partition as i32))
    }
}
