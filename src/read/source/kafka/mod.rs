//! Every partition of a topic as one input, merged by time if rows have one.
//!
//! Partitions are assigned, not subscribed to: one process reads them all, so there is nothing to
//! balance, and a restart does not wait for a group to notice the crash.
//!
//! A topic that changes while it is read is treated as at a restart: the rows in hand are given,
//! and it is opened again from where they ended.

mod partition;
mod reader;
mod start;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{Offset, TopicPartitionList};

use super::merge::Bookmark;
use super::message::MessageDecoder;
use super::{Batch, Layout, Source};
use crate::read::kafka::client::{self, CHECK_EVERY, Description, POLL};
use crate::read::kafka::faults::Faults;
use crate::read::kafka::settings::Settings;
use reader::Reader;
use start::Progress;

#[derive(Clone, Copy)]
pub struct Options {
    /// Stop at the ends that the partitions have when the topic is opened.
    pub until_end: bool,
    /// Warn of messages that are gone, and go on.
    pub accept_gaps: bool,
    pub by_time: bool,
}

struct Topic {
    settings: Settings,
    options: Options,
    /// It reads no messages, so its questions never wait behind a fetch.
    client: BaseConsumer<Faults>,
    /// As it was when it was last opened.
    description: Mutex<Description>,
}

struct TopicSource {
    topic: Arc<Topic>,
    decoder: MessageDecoder,
    /// What the batches so far add up to.
    progress: Progress,
    reader: Option<Reader>,
    /// The topic has changed, so the reader is giving its last rows.
    is_outdated: bool,
    checked: Instant,
}

/// Tells the consumer group how far the rows are durable.
pub struct Acknowledger(Arc<Topic>);

pub fn open_source(
    settings: Settings,
    layout: &Layout,
    from: Bookmark,
    options: Options,
) -> Result<(Box<dyn Source>, Acknowledger)> {
    let decoder = MessageDecoder::new(&settings.url, layout);
    let progress = Progress { topic: description_in(&from)?, offsets: from.offsets };
    let client = client::consumer(&settings, &[])?;
    let topic = Arc::new(Topic { settings, options, client, description: Mutex::default() });
    let source = TopicSource {
        topic: Arc::clone(&topic),
        decoder,
        progress,
        reader: None,
        is_outdated: false,
        checked: Instant::now(),
    };
    Ok((Box::new(source), Acknowledger(topic)))
}

fn description_in(bookmark: &Bookmark) -> Result<Option<Description>> {
    let memo = Some(bookmark.memo.as_str()).filter(|memo| !memo.is_empty());
    let description = memo.map(serde_json::from_str).transpose();
    description.context("the state's description of a topic cannot be read")
}

impl Source for TopicSource {
    fn next_batch(&mut self) -> Result<Option<Batch>> {
        self.read().with_context(|| format!("cannot read {}", self.topic.settings.url))
    }
}

impl TopicSource {
    fn read(&mut self) -> Result<Option<Batch>> {
        let mut batch = Batch::default();
        while let Some(reader) = &mut self.reader {
            if self.checked.elapsed() >= CHECK_EVERY && !self.is_outdated {
                let (now, then) = (self.topic.describe()?, self.progress.topic.unwrap_or_default());
                let has_grown = now.partitions > then.partitions && !self.topic.options.until_end;
                self.is_outdated = has_grown || now.replaces(&then).is_some();
                self.checked = Instant::now();
            }
            if self.is_outdated {
                reader.stop();
            }
            reader.read(&mut self.decoder, &mut batch)?;
            self.progress.advance(reader.offsets(), &mut batch);
            if !batch.rows.is_empty() || !batch.passed.offsets.is_empty() {
                return Ok(Some(batch));
            }
            match reader.is_done() {
                false => reader.wait(),
                true if self.is_outdated || reader.overtaken.is_some() => break,
                true => return Ok(None),
            }
        }
        self.open(&mut batch)?;
        Ok(Some(batch))
    }

    /// Puts the start of every partition in `batch`, so that the state knows the silent ones too.
    fn open(&mut self, batch: &mut Batch) -> Result<()> {
        let Self { topic, progress, .. } = self;
        let overtaken = self.reader.take().and_then(|reader| reader.overtaken);
        let now = topic.describe()?;
        let mut gaps = Vec::new();
        let backlogs = topic.backlogs(now, progress, &mut gaps)?;
        // A log that lost its tail may have grown past the offset again by now.
        if let Some(number) = overtaken.filter(|_| gaps.is_empty()) {
            let cause = format!("partition {number} was cut short, so messages are gone");
            topic.gap(cause, &mut gaps)?;
        }
        batch.notes.append(&mut gaps);
        let reader = Reader::new(&topic.settings, backlogs, topic.options)?;
        if progress.then().is_some_and(|then| now.replaces(&then).is_some()) {
            // The new topic may be given these partitions later.
            let gone = progress.offsets.range(now.partitions as u64..);
            let gone: Vec<_> = gone.map(|(number, _)| (*number, 0)).collect();
            progress.advance(gone.into_iter(), batch);
        }
        progress.advance(reader.offsets(), batch);
        progress.topic = Some(now);
        batch.passed.memo = Some(serde_json::to_string(&now)?);
        *topic.description.lock().map_err(|_| anyhow!("a thread has failed"))? = now;
        (self.reader, self.is_outdated, self.checked) = (Some(reader), false, Instant::now());
        Ok(())
    }
}

impl Topic {
    fn describe(&self) -> Result<Description> {
        let listen = || while self.client.poll(Duration::ZERO).is_some() {};
        listen();
        client::describe(&self.settings, self.client.client(), listen)
    }
}

impl Acknowledger {
    /// It returns once the group has the offsets.
    pub fn commit(&self, bookmark: &Bookmark) -> Result<()> {
        let Topic { settings, description, .. } = &*self.0;
        let now = description.lock().ok().map(|now| *now);
        // Offsets from before the topic was opened may be of another topic. Newer ones will follow.
        match description_in(bookmark)?.filter(|then| Some(*then) == now) {
            Some(topic) => (self.send(topic, &bookmark.offsets))
                .with_context(|| format!("cannot commit the offsets of {}", settings.url)),
            None => Ok(()),
        }
    }

    fn send(&self, topic: Description, offsets: &BTreeMap<u64, u64>) -> Result<()> {
        use RDKafkaErrorCode::*;
        let Topic { settings, client, .. } = &*self.0;
        let mut list = TopicPartitionList::new();
        for (partition, offset) in offsets.range(..topic.partitions as u64) {
            let offset = Offset::Offset(*offset as i64);
            list.add_partition_offset(&settings.topic, *partition as i32, offset)?;
        }
        let began = Instant::now();
        loop {
            match client.commit(&list, CommitMode::Sync) {
                Ok(()) => return Ok(()),
                // The reader finds out what became of the topic.
                Err(KafkaError::ConsumerCommit(UnknownTopicOrPartition)) => return Ok(()),
                Err(_) if began.elapsed() < settings.timeout => std::thread::sleep(POLL),
                // A coordinator takes offsets from outside a group only while the group is empty.
                Err(KafkaError::ConsumerCommit(
                    UnknownMemberId | IllegalGeneration | RebalanceInProgress | StaleMemberEpoch,
                )) => {
                    return Err(anyhow!(
                        "its consumer group has live members, and only they may commit\n  \
                         hint: stop them, or name a group of this run's own with \
                         --kafka-option group.id=NAME"
                    ));
                }
                Err(error) => return Err(client::failure(settings, client.client(), error)),
            }
        }
    }
}
