//! Every partition of a topic as one input, in the order in which messages come.
//!
//! Partitions are assigned, not subscribed to: one process reads them all, so there is nothing to
//! balance, and a restart does not wait for a group to notice the crash.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{Message, Offset, TopicPartitionList};

use super::Layout;
use super::message::MessageDecoder;
use super::{Batch, Source};
use crate::kafka::client::{self, POLL};
use crate::kafka::faults::Faults;
use crate::kafka::settings::Settings;
use crate::rows::Position;

const BATCH_ROWS: usize = 4096;
const BATCH_BYTES: usize = 1 << 20;
/// How often the brokers are asked for the partitions, which also tells silence from absence.
const CHECK_EVERY: Duration = Duration::from_secs(5);
const LOST: &str = "hint: to go on without them, start again with an empty state folder, \
    and with a new group.id if you gave one";

struct Topic {
    settings: Settings,
    consumer: BaseConsumer<Faults>,
}

struct TopicSource {
    topic: Arc<Topic>,
    decoder: MessageDecoder,
    partitions: Vec<Partition>,
    until_end: bool,
    rows: u64,
    checked: Instant,
}

struct Partition {
    /// What a reject calls it, since an offset means nothing without its partition.
    name: String,
    /// The offset at which to stop.
    end: i64,
    ended: bool,
}

/// Tells the consumer group how far the rows are durable.
pub struct Acknowledger(Arc<Topic>);

/// `resume` gives the next offset of each partition that has been read before.
pub fn open_source(
    settings: Settings,
    layout: &Layout,
    resume: &BTreeMap<u64, u64>,
    until_end: bool,
) -> Result<(Box<dyn Source>, Acknowledger)> {
    let url = settings.url.clone();
    let topic = Arc::new(Topic { consumer: client::consumer(&settings)?, settings });
    let mut source = TopicSource {
        topic: Arc::clone(&topic),
        decoder: MessageDecoder::new(&url, layout),
        partitions: Vec::new(),
        until_end,
        rows: 0,
        checked: Instant::now(),
    };
    source.discover(resume).with_context(|| format!("cannot read {url}"))?;
    Ok((Box::new(source), Acknowledger(topic)))
}

impl Source for TopicSource {
    fn next_batch(&mut self) -> Result<Option<Batch>> {
        self.read().with_context(|| format!("cannot read {}", self.topic.settings.url))
    }
}

impl TopicSource {
    fn read(&mut self) -> Result<Option<Batch>> {
        let mut batch = Batch::default();
        while batch.rows.is_empty() {
            if self.partitions.iter().all(|partition| partition.ended) {
                return Ok(None);
            }
            if self.checked.elapsed() >= CHECK_EVERY.min(self.topic.settings.timeout) {
                self.discover(&BTreeMap::new())?;
            }
            let mut wait = POLL;
            while batch.rows.len() < BATCH_ROWS
                && batch.rows.text_bytes() < BATCH_BYTES
                && self.poll(std::mem::take(&mut wait), &mut batch)?
            {}
        }
        Ok(Some(batch))
    }

    /// Tells whether anything came.
    fn poll(&mut self, wait: Duration, batch: &mut Batch) -> Result<bool> {
        use RDKafkaErrorCode::*;
        let Topic { settings, consumer } = &*self.topic;
        let ended = match consumer.poll(wait) {
            None => return Ok(false),
            Some(Ok(message)) => {
                let (number, offset) = (message.partition(), message.offset());
                let partition = &mut self.partitions[number as usize];
                if offset < partition.end {
                    self.decoder.rename(&partition.name);
                    self.decoder.decode(message.key(), message.payload(), offset as u64, batch);
                    // A read that stopped among the changes of one message takes them all again.
                    while batch.positions.len() < batch.rows.len() {
                        self.rows += 1;
                        let is_last = batch.positions.len() + 1 == batch.rows.len();
                        let (offset, line) = (offset as u64 + u64::from(is_last), number as u64);
                        batch.positions.push(Position { rows: self.rows, offset, line, sum: 0 });
                    }
                }
                (offset + 1 >= partition.end).then_some(number)
            }
            // The last offsets may hold only the markers of transactions, which are never seen.
            Some(Err(KafkaError::PartitionEOF(number))) => self.until_end.then_some(number),
            Some(Err(KafkaError::MessageConsumption(AutoOffsetReset | OffsetOutOfRange))) => {
                return Err(anyhow!("messages were deleted before they could be read\n  {LOST}"));
            }
            // The client connects again by itself, and the next check finds if that takes too long.
            Some(Err(KafkaError::MessageConsumption(
                BrokerTransportFailure | AllBrokersDown | Resolve | OperationTimedOut,
            ))) => None,
            Some(Err(error)) => return Err(client::failure(settings, consumer.client(), error)),
        };
        if let Some(number) = ended
            && !std::mem::replace(&mut self.partitions[number as usize].ended, true)
        {
            let mut paused = TopicPartitionList::new();
            paused.add_partition(&settings.topic, number);
            consumer.pause(&paused)?;
        }
        Ok(true)
    }

    /// Starts on the partitions that are not being read yet.
    fn discover(&mut self, resume: &BTreeMap<u64, u64>) -> Result<()> {
        let Topic { settings, consumer } = &*self.topic;
        let count = client::partitions(settings, consumer.client(), || drop(consumer.poll(POLL)))?;
        self.checked = Instant::now();
        let known = self.partitions.len() as i32;
        if count <= known || self.until_end && known > 0 {
            return Ok(());
        }
        ensure!(
            resume.keys().all(|number| *number < count as u64),
            "it has fewer partitions than it had, so it was made anew and messages are gone\n  {LOST}"
        );

        let mut starts = TopicPartitionList::new();
        starts.add_partition_range(&settings.topic, known, count - 1);
        if settings.has("group.id") {
            starts = (consumer.committed_offsets(starts, settings.timeout))
                .map_err(|error| client::failure(settings, consumer.client(), error))?;
        }
        let mut assignment = TopicPartitionList::new();
        for element in starts.elements() {
            element.error().map_err(|error| client::failure(settings, consumer.client(), error))?;
            let number = element.partition();
            let (first, end) = client::extent(settings, consumer, number)?;
            let start = match (resume.get(&(number as u64)), element.offset()) {
                (Some(offset), _) => *offset as i64,
                (None, Offset::Offset(offset)) => offset,
                (None, _) => first,
            };
            ensure!(
                (first..=end).contains(&start),
                "partition {number} is to be read from offset {start}, and now runs from {first} \
                 to {end}, so messages are gone\n  {LOST}"
            );
            let end = if self.until_end { end } else { i64::MAX };
            let name = format!("{}, partition {number}", settings.url);
            self.partitions.push(Partition { name, end, ended: start >= end });
            if start < end {
                assignment.add_partition_offset(&settings.topic, number, Offset::Offset(start))?;
            }
        }
        Ok(consumer.incremental_assign(&assignment)?)
    }
}

impl Acknowledger {
    /// `offsets` gives the next offset of each partition. It returns once the group has them.
    pub fn commit(&self, offsets: &BTreeMap<u64, u64>) -> Result<()> {
        let Topic { settings, consumer } = &*self.0;
        let mut list = TopicPartitionList::new();
        for (partition, offset) in offsets {
            let offset = Offset::Offset(*offset as i64);
            list.add_partition_offset(&settings.topic, *partition as i32, offset)?;
        }
        let began = Instant::now();
        while !offsets.is_empty()
            && let Err(error) = consumer.commit(&list, CommitMode::Sync)
        {
            if began.elapsed() >= settings.timeout {
                return Err(client::failure(settings, consumer.client(), error))
                    .with_context(|| format!("cannot commit the offsets of {}", settings.url));
            }
            std::thread::sleep(POLL);
        }
        Ok(())
    }
}
