//! Finds a partition that lost its tail, and has grown past the stored offset again.
//!
//! Its offsets look right, but they belong to other messages. So the state knows the last message
//! that each partition gave, and that message is looked up when the topic is opened.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use rdkafka::Message;
use serde::{Deserialize, Serialize};

use super::Topic;
use crate::read::kafka::client;
use crate::read::kafka::scan::scan;

/// The offsets of a partition that are there to be read: from `start`, and before `end`.
pub struct Backlog {
    /// Retention has deleted all before it.
    pub first: i64,
    pub start: i64,
    pub end: i64,
}

/// A message that was fetched. Its rows may be yet to come, but no later message's have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LastMessage {
    pub offset: i64,
    /// A CRC-32 of its timestamp, key and value.
    pub sum: u32,
}

impl LastMessage {
    pub fn of(message: &impl Message) -> Self {
        let mut sum = crc32fast::Hasher::new();
        sum.update(&message.timestamp().to_millis().unwrap_or(-1).to_le_bytes());
        sum.update(message.key().unwrap_or_default());
        sum.update(message.payload().unwrap_or_default());
        Self { offset: message.offset(), sum: sum.finalize() }
    }
}

impl Topic {
    /// The partitions that no longer hold what was `seen`. A message that is only absent proves
    /// nothing if retention has passed it, or if the topic `may_be_compacted`.
    pub(super) fn rewritten(
        &self,
        seen: &BTreeMap<i32, LastMessage>,
        backlogs: &[Backlog],
        may_be_compacted: bool,
    ) -> Result<BTreeSet<i32>> {
        let (mut rewritten, mut awaited) = (BTreeSet::new(), BTreeSet::new());
        let mut ranges = BTreeMap::new();
        for (&number, last) in seen {
            let Backlog { first, start, end } = backlogs[number as usize];
            // From there to the start lay only markers and aborted messages.
            let range = last.offset.max(first)..start.max(last.offset + 1);
            if last.offset >= end {
                rewritten.insert(number);
            } else if !range.is_empty() {
                awaited.extend((last.offset >= first && !may_be_compacted).then_some(number));
                ranges.insert(number, range);
            }
        }
        if !ranges.is_empty() {
            let consumer = client::consumer(&self.settings, &[])?;
            scan(&self.settings, &consumer, ranges, |message| {
                awaited.remove(&message.partition());
                if seen.get(&message.partition()) != Some(&LastMessage::of(message)) {
                    rewritten.insert(message.partition());
                }
            })?;
        }
        Ok(&rewritten | &awaited)
    }
}

#[cfg(test)]
mod tests {
    use rdkafka::Timestamp;
    use rdkafka::message::OwnedMessage;

    use super::*;

    /// States hold the sum, so it must never change.
    #[test]
    fn the_sum_is_of_the_timestamp_the_key_and_the_value() {
        let (value, key, at) = (b"value".to_vec(), b"key".to_vec(), Timestamp::CreateTime(258));
        let message = OwnedMessage::new(Some(value), Some(key), "rows".into(), at, 0, 4, None);
        let sum = crc32fast::hash(b"\x02\x01\0\0\0\0\0\0keyvalue");
        assert_eq!(LastMessage::of(&message), LastMessage { offset: 4, sum });
    }
}
