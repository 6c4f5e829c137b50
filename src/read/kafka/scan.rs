//! A look at a few messages, apart from the reading of rows.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Instant;

use anyhow::Result;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::BorrowedMessage;
use rdkafka::{Message, Offset, TopicPartitionList};

use super::client::POLL;
use super::failure::failure;
use super::faults::Faults;
use super::settings::Settings;

/// Shows `visit` the committed messages at these offsets of each partition. Even an empty range is
/// fetched, so it fails without the right to read. It needs no right to the consumer's group.
pub fn scan(
    settings: &Settings,
    consumer: &BaseConsumer<Faults>,
    mut ranges: BTreeMap<i32, Range<i64>>,
    mut visit: impl FnMut(&BorrowedMessage),
) -> Result<()> {
    use RDKafkaErrorCode::{AutoOffsetReset, OperationTimedOut, TopicAuthorizationFailed};
    let mut assignment = TopicPartitionList::new();
    for (partition, range) in &ranges {
        assignment.add_partition_offset(
            &settings.topic,
            *partition,
            Offset::Offset(range.start),
        )?;
    }
    consumer.incremental_assign(&assignment)?;
    let fail = |code| failure(settings, consumer.client(), KafkaError::MessageConsumption(code));
    let mut heard = Instant::now();
    while !ranges.is_empty() {
        let ended = match consumer.poll(POLL) {
            Some(Ok(message)) => {
                heard = Instant::now();
                let Some(range) = ranges.get(&message.partition()) else { continue };
                if range.contains(&message.offset()) {
                    visit(&message);
                }
                if message.offset() + 1 < range.end {
                    continue;
                }
                message.partition()
            }
            Some(Err(KafkaError::PartitionEOF(partition))) => partition,
            Some(Err(KafkaError::MessageConsumption(
                code @ (TopicAuthorizationFailed | AutoOffsetReset),
            ))) => return Err(fail(code)),
            _ if heard.elapsed() < settings.timeout => continue,
            _ => return Err(fail(OperationTimedOut)),
        };
        if ranges.remove(&ended).is_some() {
            let mut done = TopicPartitionList::new();
            done.add_partition(&settings.topic, ended);
            consumer.incremental_unassign(&done)?;
        }
    }
    Ok(())
}
