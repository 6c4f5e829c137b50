//! Where each partition is read from, and whether any message before that was missed.

use std::collections::BTreeMap;
use std::time::SystemTime;

use anyhow::{Result, ensure};
use rdkafka::consumer::Consumer;

use super::memo::Memo;
use super::tail::{Backlog, LastMessage};
use super::{Topic, tombstones};
use crate::read::kafka::admin::Cleanup;
use crate::read::kafka::client::{self, Description};
use crate::read::source::{Batch, Bookmark, WARNING, about};

/// How far a topic has been read.
pub struct ReadSoFar {
    /// The topic as it was then. A state of format 1 does not know it, and has no offset for a
    /// partition that gave no message.
    pub topic: Option<Description>,
    /// The next offset of each partition.
    pub offsets: BTreeMap<u64, u64>,
    /// The last message that each partition gave, and when the topic was last being read.
    pub seen: BTreeMap<i32, LastMessage>,
    read_at: Option<SystemTime>,
}

impl ReadSoFar {
    pub fn of(bookmark: Bookmark) -> Result<Self> {
        let memo = Memo::of(&bookmark)?;
        Ok(Self {
            topic: memo.as_ref().map(Memo::topic),
            offsets: bookmark.offsets,
            read_at: memo.as_ref().and_then(|memo| memo.read_at),
            seen: memo.map(|memo| memo.seen).unwrap_or_default(),
        })
    }

    /// What the state is to hold of a topic that is being read now.
    pub fn memo(&mut self) -> Result<Option<String>> {
        let Some(Description { id, partitions }) = self.topic else { return Ok(None) };
        self.read_at = Some(SystemTime::now());
        let memo = Memo { id, partitions, read_at: self.read_at, seen: self.seen.clone() };
        Ok(Some(serde_json::to_string(&memo)?))
    }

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

impl Topic {
    /// The backlog of each partition of the topic as it is `now`. Warnings go to `notes`.
    /// `overtaken` is a partition that lacked the offset that it was being read at.
    pub(super) fn start(
        &self,
        now: Description,
        progress: &mut ReadSoFar,
        overtaken: Option<usize>,
        notes: &mut Vec<String>,
    ) -> Result<Vec<Backlog>> {
        let mut gaps = Vec::new();
        let backlogs = self.backlogs(now, progress, &mut gaps)?;
        let is_resumed = progress.then().is_some_and(|then| now.replaces(&then).is_none());
        // After a gap, what was seen before it says nothing of the offsets up to the start.
        progress.seen.retain(|number, _| {
            let start = backlogs.get(*number as usize).map(|backlog| backlog.start as u64);
            is_resumed
                && start.is_some()
                && start == progress.offsets.get(&(*number as u64)).copied()
        });
        if is_resumed {
            let cleanup = client::config(&self.settings, self.client.client()).cleanup;
            let may_be_compacted = cleanup != Some(Cleanup::Delete);
            for number in self.rewritten(&progress.seen, &backlogs, may_be_compacted)? {
                let start = backlogs[number as usize].start;
                let cause = format!(
                    "partition {number} has lost its tail, and any messages that took its place \
                     before offset {start} would be skipped"
                );
                self.gap(cause, &mut gaps)?;
                progress.seen.remove(&number);
            }
            if backlogs.iter().any(|backlog| backlog.start < backlog.end) {
                let down = progress.read_at.map(|then| then.elapsed().unwrap_or_default());
                let doubt = tombstones::doubt(cleanup, down);
                notes.extend(doubt.map(|it| format!("{WARNING}{} {it}", self.settings.url)));
            }
        }
        // The client's word counts even where the log shows no sign any more.
        if let Some(number) = overtaken.filter(|_| gaps.is_empty()) {
            self.gap(format!("partition {number} was cut short, so messages are gone"), &mut gaps)?;
        }
        notes.append(&mut gaps);
        Ok(backlogs)
    }

    /// Goes by the offsets alone.
    fn backlogs(
        &self,
        now: Description,
        progress: &ReadSoFar,
        notes: &mut Vec<String>,
    ) -> Result<Vec<Backlog>> {
        let then = progress.then().unwrap_or_default();
        let replaced = now.replaces(&then);
        if let Some(sign) = &replaced {
            self.gap(format!("{sign}, and the old topic's unread messages are gone"), notes)?;
        }
        let mut committed = self.committed(now)?;
        self.check_rights()?;
        if !self.settings.has("group.id") {
            committed.clear();
        }

        let mut backlogs = Vec::new();
        for number in 0..now.partitions {
            let (first, end) = client::extent(&self.settings, &self.client, number)?;
            let stored = progress.offsets.get(&(number as u64)).map(|offset| *offset as i64);
            let wanted = match progress.topic {
                _ if replaced.is_some() => Some(first),
                // One without an offset was added since, so all of it is unread.
                Some(_) => stored.or(Some(0)),
                None => stored.or(committed.get(&number).copied()),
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
            backlogs.push(Backlog { first, start, end });
        }
        Ok(backlogs)
    }

    /// Messages were missed, which is an error unless the user accepts it.
    fn gap(&self, cause: String, notes: &mut Vec<String>) -> Result<()> {
        ensure!(
            self.options.accept_gaps,
            "{cause}\n  hint: --accept-gaps goes on without them, and keeps the state"
        );
        notes.push(format!("{WARNING}{}: {cause}; going on without them", self.settings.url));
        Ok(())
    }
}
