//! The consumer group, which is told how far the rows are durable.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, anyhow};
use rdkafka::consumer::{CommitMode, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{Offset, TopicPartitionList};

use super::Topic;
use super::memo::Memo;
use crate::read::kafka::client::{self, Description, POLL, code_of};
use crate::read::kafka::failure::{failure, is_denial};
use crate::read::source::Bookmark;

/// Tells the consumer group how far the rows are durable.
pub struct Acknowledger(pub(super) Arc<Topic>);

impl Topic {
    /// The group's offset for each partition that has one.
    pub(super) fn committed(&self, now: Description) -> Result<BTreeMap<i32, i64>> {
        let Self { settings, client, .. } = self;
        let ask = |patience| {
            // A client that may not find its coordinator says so only on the side.
            if client.context().reports().is_group_denied {
                return Err(RDKafkaErrorCode::GroupAuthorizationFailed);
            }
            let mut list = TopicPartitionList::new();
            list.add_partition_range(&settings.topic, 0, now.partitions - 1);
            let mut offsets = BTreeMap::new();
            for element in client.committed_offsets(list, patience).map_err(code_of)?.elements() {
                element.error().map_err(code_of)?;
                if let Offset::Offset(offset) = element.offset() {
                    offsets.insert(element.partition(), offset);
                }
            }
            Ok(offsets)
        };
        client::insist(settings, client.client(), || client::listen(client), ask)
    }

    /// Fails if offsets may not be committed. A broker checks the rights to the group and the topic
    /// before it looks for the partition, so a commit to one that cannot exist tries just those.
    pub(super) fn check_rights(&self) -> Result<()> {
        let Self { settings, client, .. } = self;
        let mut list = TopicPartitionList::new();
        list.add_partition_offset(&settings.topic, i32::MAX, Offset::Offset(0))?;
        match client.commit(&list, CommitMode::Sync) {
            Err(error) if is_denial(&error) => Err(failure(settings, client.client(), error)),
            _ => Ok(()),
        }
    }
}

impl Acknowledger {
    /// It returns once the group has the offsets.
    pub fn commit(&self, bookmark: &Bookmark) -> Result<()> {
        let Topic { settings, description, .. } = &*self.0;
        let now = description.lock().ok().map(|now| *now);
        // Offsets from before the topic was opened may be of another topic. Newer ones will follow.
        match Memo::of(bookmark)?.map(|memo| memo.topic()).filter(|then| Some(*then) == now) {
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
                Err(error) if !is_denial(&error) && began.elapsed() < settings.timeout => {
                    std::thread::sleep(POLL)
                }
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
                Err(error) => return Err(failure(settings, client.client(), error)),
            }
        }
    }
}
