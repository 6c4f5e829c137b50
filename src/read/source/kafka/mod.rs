//! Every partition of a topic as one input, merged by time if rows have one.
//!
//! Partitions are assigned, not subscribed to: one process reads them all, so there is nothing to
//! balance, and a restart does not wait for a group to notice the crash.
//!
//! A topic that changes while it is read is treated as at a restart: the rows in hand are given,
//! and it is opened again from where they ended.

mod group;
mod memo;
mod partition;
mod reader;
mod start;
mod tail;
mod tombstones;

use std::sync::{Arc, Mutex};
use std::time::Instant;

use anyhow::{Context, Result, anyhow};
use rdkafka::consumer::{BaseConsumer, Consumer};

use super::merge::Bookmark;
use super::message::MessageDecoder;
use super::{Batch, Layout, Source};
use crate::read::kafka::client::{self, CHECK_EVERY, Description};
use crate::read::kafka::faults::Faults;
use crate::read::kafka::settings::Settings;
pub use group::Acknowledger;
use reader::Reader;
use start::ReadSoFar;

#[derive(Clone, Copy)]
pub struct TopicOptions {
    /// Stop at the ends that the partitions have when the topic is opened.
    pub until_end: bool,
    /// Warn of messages that are gone, and go on.
    pub accept_gaps: bool,
    pub by_time: bool,
}

struct Topic {
    settings: Settings,
    options: TopicOptions,
    /// It reads no messages, so its questions never wait behind a fetch.
    client: BaseConsumer<Faults>,
    /// As it was when it was last opened.
    description: Mutex<Description>,
}

struct TopicSource {
    topic: Arc<Topic>,
    decoder: MessageDecoder,
    /// What the batches so far add up to.
    progress: ReadSoFar,
    reader: Option<Reader>,
    /// A batch whose memo has gone ahead of it.
    announced: Option<Batch>,
    /// The topic has changed, so the reader is giving its last rows.
    is_outdated: bool,
    checked: Instant,
}

pub fn open_source(
    settings: Settings,
    layout: &Layout,
    from: Bookmark,
    options: TopicOptions,
) -> Result<(Box<dyn Source>, Acknowledger)> {
    let decoder = MessageDecoder::new(&settings.url, layout);
    let progress = ReadSoFar::of(from)?;
    let client = client::consumer(&settings, &[])?;
    let topic = Arc::new(Topic { settings, options, client, description: Mutex::default() });
    let source = TopicSource {
        topic: Arc::clone(&topic),
        decoder,
        progress,
        reader: None,
        announced: None,
        is_outdated: false,
        checked: Instant::now(),
    };
    Ok((Box::new(source), Acknowledger(topic)))
}

impl Source for TopicSource {
    fn next_batch(&mut self) -> Result<Option<Batch>> {
        self.read().with_context(|| format!("cannot read {}", self.topic.settings.url))
    }
}

impl TopicSource {
    fn read(&mut self) -> Result<Option<Batch>> {
        if let Some(batch) = self.announced.take() {
            return Ok(Some(batch));
        }
        let mut batch = Batch::default();
        while let Some(reader) = &mut self.reader {
            let is_due = self.checked.elapsed() >= CHECK_EVERY && !self.is_outdated;
            if is_due {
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
            self.progress.seen.extend(reader.seen());
            if is_due || !batch.rows.is_empty() || !batch.passed.offsets.is_empty() {
                // A checkpoint may fall among the rows, and its memo must know of their messages.
                let mut herald = Batch::default();
                herald.passed.memo = self.progress.memo()?;
                self.announced = Some(batch);
                return Ok(Some(herald));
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
        let backlogs = topic.start(now, progress, overtaken, &mut batch.notes)?;
        let reader = Reader::new(&topic.settings, backlogs, topic.options)?;
        if progress.then().is_some_and(|then| now.replaces(&then).is_some()) {
            // The new topic may be given these partitions later.
            let gone = progress.offsets.range(now.partitions as u64..);
            let gone: Vec<_> = gone.map(|(number, _)| (*number, 0)).collect();
            progress.advance(gone.into_iter(), batch);
        }
        progress.advance(reader.offsets(), batch);
        progress.topic = Some(now);
        batch.passed.memo = progress.memo()?;
        *topic.description.lock().map_err(|_| anyhow!("a thread has failed"))? = now;
        (self.reader, self.is_outdated, self.checked) = (Some(reader), false, Instant::now());
        Ok(())
    }
}

impl Topic {
    fn describe(&self) -> Result<Description> {
        let listen = || client::listen(&self.client);
        listen();
        client::describe(&self.settings, self.client.client(), listen)
    }
}
