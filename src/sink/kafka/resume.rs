//! Where a run's feed stands in its topic.
//!
//! A commit line is in the same transaction as its epoch, so the last one that a reader of
//! committed messages finds is the truth, whatever became of the process that wrote it.

use std::time::Instant;

use anyhow::{Result, ensure};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::{BorrowedMessage, Headers};
use rdkafka::{Message, Offset, TopicPartitionList};
use serde::Deserialize;

use crate::kafka::client::{self, POLL};
use crate::kafka::faults::Faults;
use crate::kafka::settings::Settings;
use crate::sink::Lineage;

/// The headers of the lines that go to every partition: the run, and the partitions that it uses.
pub const RUN: &str = "bmtree-run";
pub const PARTITIONS: &str = "bmtree-partitions";

#[derive(Deserialize)]
pub struct Commit {
    pub epoch: u64,
    pub points: u64,
    pub queries: u64,
    #[serde(skip)]
    pub partitions: i32,
    #[serde(skip)]
    run: String,
}

/// The last commit of this run, if it is the last in the topic. Older writers must be fenced first.
pub fn last_commit(settings: &Settings, lineage: &Lineage) -> Result<Option<Commit>> {
    let consumer = client::consumer(settings)?;
    let (first, end) = client::extent(settings, &consumer, 0)?;
    // It is nearly always at the very end; only a transaction that was aborted can follow it.
    let (mut last, mut before, mut stride) = (None, end, 16);
    while last.is_none() && before > first {
        let from = first.max(before - stride);
        last = last_between(settings, &consumer, from, before)?;
        (before, stride) = (from, 8 * stride);
    }

    let hint = "hint: name the topic that the run wrote, or start again with an empty state folder";
    let (expired, next_epoch) = (last.is_none() && first > 0, lineage.next_epoch);
    ensure!(
        next_epoch == 0 || last.as_ref().is_none_or(|commit| commit.run == lineage.run),
        "another run has written to it since the stored state did\n  {hint}"
    );
    let last = last.filter(|commit| commit.run == lineage.run);
    let held = last.as_ref().map_or(0, |commit| commit.epoch + 1);
    ensure!(
        held >= next_epoch || expired,
        "it holds {held} epochs of this run, and the stored state has written {next_epoch}\n  {hint}"
    );
    Ok(last)
}

fn last_between(
    settings: &Settings,
    consumer: &BaseConsumer<Faults>,
    from: i64,
    before: i64,
) -> Result<Option<Commit>> {
    let mut assignment = TopicPartitionList::new();
    assignment.add_partition_offset(&settings.topic, 0, Offset::Offset(from))?;
    consumer.assign(&assignment)?;
    let (mut last, mut heard) = (None, Instant::now());
    loop {
        match consumer.poll(POLL) {
            Some(Ok(message)) => {
                (last, heard) = (commit(&message).or(last), Instant::now());
                if message.offset() + 1 >= before {
                    return Ok(last);
                }
            }
            Some(Err(KafkaError::PartitionEOF(_))) => return Ok(last),
            _ if heard.elapsed() < settings.timeout => {}
            _ => {
                let error = KafkaError::MessageConsumption(RDKafkaErrorCode::OperationTimedOut);
                return Err(client::failure(settings, consumer.client(), error));
            }
        }
    }
}

fn commit(message: &BorrowedMessage) -> Option<Commit> {
    let header = |key: &str| {
        str::from_utf8(message.headers()?.iter().find(|header| header.key == key)?.value?).ok()
    };
    let run = header(RUN)?.to_owned();
    let partitions = header(PARTITIONS)?.parse().ok().filter(|count| *count > 0)?;
    Some(Commit { run, partitions, ..serde_json::from_slice(message.payload()?).ok()? })
}
