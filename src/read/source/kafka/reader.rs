//! A consumer with a queue for each partition, and the merge of those queues.
//!
//! A partition that is ahead in time fills its own queue and is then not fetched, so merging takes
//! no more memory however long the backlog is.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use crossbeam_channel::Receiver;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{Offset, TopicPartitionList};

use super::TopicOptions;
use super::partition::Partition;
use super::tail::Backlog;
use super::tail::LastMessage;
use crate::read::kafka::client::{self, POLL};
use crate::read::kafka::failure::failure;
use crate::read::kafka::faults::Faults;
use crate::read::kafka::settings::Settings;
use crate::read::source::Batch;
use crate::read::source::message::MessageDecoder;

const BATCH_ROWS: usize = 4096;
const BATCH_BYTES: usize = 1 << 20;
/// What the queues hold between them, besides a fetch each.
const QUEUED_MESSAGES: usize = 200_000;
const QUEUED_KILOBYTES: usize = 65_536;

pub struct Reader {
    settings: Settings,
    consumer: Arc<BaseConsumer<Faults>>,
    partitions: Vec<Partition>,
    /// Rings when a queue that was empty gets something.
    bell: Receiver<()>,
    by_time: bool,
    /// The rows given so far.
    rows: u64,
    /// A partition that no longer has the offset that it was being read at.
    pub overtaken: Option<usize>,
}

impl Reader {
    pub fn new(settings: &Settings, backlogs: Vec<Backlog>, options: TopicOptions) -> Result<Self> {
        let TopicOptions { until_end, by_time, .. } = options;
        let [messages, kilobytes] =
            [QUEUED_MESSAGES, QUEUED_KILOBYTES].map(|all| all.div_ceil(backlogs.len()).to_string());
        let limits =
            [("queued.min.messages", &*messages), ("queued.max.messages.kbytes", &kilobytes)];
        let consumer = Arc::new(client::consumer(settings, &limits)?);
        let (ring, bell) = crossbeam_channel::bounded(1);
        let (mut partitions, mut assignment) = (Vec::new(), TopicPartitionList::new());
        for (number, backlog) in (0..).zip(backlogs) {
            // Split before it is assigned, so that no message reaches the consumer's own queue.
            let mut queue = (consumer.split_partition_queue(&settings.topic, number))
                .with_context(|| format!("the client has no queue for partition {number}"))?;
            let ring = ring.clone();
            queue.set_nonempty_callback(move || _ = ring.try_send(()));
            let start = Offset::Offset(backlog.start);
            assignment.add_partition_offset(&settings.topic, number, start)?;
            partitions.push(Partition::new(
                &settings.url,
                number as u64,
                queue,
                backlog,
                until_end,
            ));
        }
        consumer.assign(&assignment)?;
        let settings = settings.clone();
        Ok(Self { settings, consumer, partitions, bell, by_time, rows: 0, overtaken: None })
    }

    /// Adds the rows that can be had now to `batch`, earliest first.
    pub fn read(&mut self, decoder: &mut MessageDecoder, batch: &mut Batch) -> Result<()> {
        while let Some(event) = self.consumer.poll(Duration::ZERO) {
            match event {
                Ok(_) => bail!("the client gave a message outside its partition's queue"),
                Err(error) => self.tolerate(error)?,
            }
        }
        self.merge(decoder, batch)?;
        for element in self.consumer.position()?.elements() {
            if let Offset::Offset(position) = element.offset() {
                self.partitions[element.partition() as usize].pass(position);
            }
        }
        Ok(())
    }

    fn merge(&mut self, decoder: &mut MessageDecoder, batch: &mut Batch) -> Result<()> {
        let (mut ranks, mut waits) = (BinaryHeap::new(), false);
        let mut unranked = 0..self.partitions.len();
        loop {
            for number in unranked {
                self.fill(number, decoder, batch)?;
                let partition = &self.partitions[number];
                waits |= self.by_time && partition.is_awaited();
                ranks.extend(partition.rank().map(|rank| Reverse((rank, number))));
            }
            let is_full = batch.rows.len() >= BATCH_ROWS || batch.rows.text_bytes() >= BATCH_BYTES;
            let Some(Reverse((_, number))) = ranks.pop().filter(|_| !waits && !is_full) else {
                return Ok(());
            };
            self.rows += 1;
            self.partitions[number].give(self.rows, batch);
            unranked = number..number + 1;
        }
    }

    fn fill(
        &mut self,
        number: usize,
        decoder: &mut MessageDecoder,
        batch: &mut Batch,
    ) -> Result<()> {
        use RDKafkaErrorCode::{AutoOffsetReset, OffsetOutOfRange};
        match self.partitions[number].fill(decoder, batch) {
            Err(KafkaError::MessageConsumption(AutoOffsetReset | OffsetOutOfRange)) => {
                self.overtaken = Some(number);
                self.stop();
                Ok(())
            }
            outcome => outcome.or_else(|error| self.tolerate(error)),
        }
    }

    /// The client connects again by itself, and the next check finds if that takes too long, or if
    /// the topic is gone.
    fn tolerate(&self, error: KafkaError) -> Result<()> {
        use RDKafkaErrorCode::*;
        match error {
            KafkaError::MessageConsumption(
                BrokerTransportFailure
                | AllBrokersDown
                | Resolve
                | OperationTimedOut
                | UnknownTopicOrPartition
                | UnknownTopic
                | UnknownTopicId
                | UnknownPartition,
            ) => Ok(()),
            error => Err(failure(&self.settings, self.consumer.client(), error)),
        }
    }

    /// Waits a short while for a message.
    pub fn wait(&self) {
        let _ = self.bell.recv_timeout(POLL);
    }

    /// Takes no more messages. The rows that are decoded already can still be read.
    pub fn stop(&mut self) {
        self.partitions.iter_mut().for_each(Partition::stop);
    }

    pub fn is_done(&self) -> bool {
        self.partitions.iter().all(Partition::is_done)
    }

    /// The last message of each partition that has given one.
    pub fn seen(&self) -> impl Iterator<Item = (i32, LastMessage)> {
        (0..).zip(&self.partitions).filter_map(|(number, it)| Some((number, it.seen?)))
    }

    /// The next offset of each partition that holds no row.
    pub fn offsets(&self) -> impl Iterator<Item = (u64, u64)> {
        let numbered = (0..).zip(&self.partitions);
        numbered.filter_map(|(number, partition)| Some((number, partition.next_offset()?)))
    }
}
