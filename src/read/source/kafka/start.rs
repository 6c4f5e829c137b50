//! Where each partition is read from, and whether any message before that was missed.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use rdkafka::consumer::Consumer;
use rdkafka::{Offset, TopicPartitionList};

use super::Topic;
use crate::read::kafka::client::{self, Description};
use crate::read::source::{Batch, WARNING, about};

/// How far a topic has been read.
#[derive(Default)]
pub struct Progress {
    /// The topic as it was then. A state of format 1 does not know it, and has no offset for a
    /// partition that gave no message.
    pub topic: Option<Description>,
    /// The next offset of each partition.
    pub offsets: BTreeMap<u64, u64>,
}

impl Progress {
    /// What is known of the topic that was read, if any was.
    pub fn then(&self) -> Option<Description> {
        let last = self.offsets.keys().last();
        self.topic.or(last.map(|last| Description { id: None, partitions: *last as i32 + 1 }))
    }

    /// Takes in the rows of `batch` and then `offsets`, and adds to the batch those that are news.
    pub fn advance(&mut self, offsets: impl Iterator<Item = (u64, u64)>, batch: &mut Batch) {
        self.offsets
            .extend(batch.positions.iter().map(|position| (position.line, position.offset)));
        let news =
            offsets.filter(|(number, next)| self.offsets.insert(*number, *next) != Some(*next));
        batch.passed.offsets.extend(news);
    }
}

/// The offsets of a partition that are there to be read: from `start`, and before `end`.
pub struct Backlog {
    pub start: i64,
    pub end: i64,
}

impl Topic {
    /// The backlog of each partition of the topic as it is `now`. Warnings go to `notes`.
    pub(super) fn backlogs(
        &self,
        now: Description,
        progress: &Progress,
        notes: &mut Vec<String>,
    ) -> Result<Vec<Backlog>> {
        let then = progress.then().unwrap_or_default();
        let replaced = now.replaces(&then);
        if let Some(sign) = &replaced {
            self.gap(format!("{sign}, and the old topic's unread messages are gone"), notes)?;
        }
        let committed = if progress.topic.is_none() { self.committed(now)? } else { Vec::new() };

        let mut backlogs = Vec::new();
        for number in 0..now.partitions {
            let (first, end) = client::extent(&self.settings, &self.client, number)?;
            let stored = progress.offsets.get(&(number as u64)).map(|offset| *offset as i64);
            let wanted = match progress.topic {
                _ if replaced.is_some() => Some(first),
                // One without an offset was added since, so all of it is unread.
                Some(_) => stored.or(Some(0)),
                None => stored.or(committed.get(number as usize).copied().flatten()),
            };
            let start = match wanted {
                Some(wanted) if !(first..=end).contains(&wanted) => {
                    let cause = format!(
                        "partition {number} is to be read from offset {wanted}, and now runs from \
                         {first} to {end}, so messages are gone"
                    );
                    self.gap(cause, notes)?;
                    // Only the id tells a log that lost its tail from a new one.
                    let is_same = then.id.is_some() && then.id == now.id;
                    if is_same { wanted.clamp(first, end) } else { first }
                }
                None if then.partitions > 0 && first > 0 => {
                    let doubt = format!(
                        "{WARNING}has deleted the offsets before {first} of partition {number}, \
                         and the state is too old to say whether that was before the run began"
                    );
                    notes.push(about(&self.settings.url, &doubt));
                    first
                }
                wanted => wanted.unwrap_or(first),
            };
            backlogs.push(Backlog { start, end });
        }
        Ok(backlogs)
    }

    /// Messages were missed, which is an error unless the user accepts it.
    pub(super) fn gap(&self, cause: String, notes: &mut Vec<String>) -> Result<()> {
        ensure!(
            self.options.accept_gaps,
            "{cause}\n  hint: --accept-gaps goes on without them, and keeps the state"
        );
        notes.push(format!("{WARNING}{}: {cause}; going on without them", self.settings.url));
        Ok(())
    }

    /// The group's offset for each partition, if the user named a group.
    fn committed(&self, now: Description) -> Result<Vec<Option<i64>>> {
        let Self { settings, client, .. } = self;
        if !settings.has("group.id") {
            return Ok(Vec::new());
        }
        let failure = |error| client::failure(settings, client.client(), error);
        let mut list = TopicPartitionList::new();
        list.add_partition_range(&settings.topic, 0, now.partitions - 1);
        let list = client.committed_offsets(list, settings.timeout).map_err(failure)?;
        let mut offsets = vec![None; now.partitions as usize];
        for element in list.elements() {
            element.error().map_err(failure)?;
            if let Offset::Offset(offset) = element.offset() {
                offsets[element.partition() as usize] = Some(offset);
            }
        }
        Ok(offsets)
    }
}
