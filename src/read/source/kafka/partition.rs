//! One partition's next rows, decoded ahead so that their times are known.

use std::time::{Duration, Instant};

use rdkafka::Message;
use rdkafka::consumer::base_consumer::PartitionQueue;
use rdkafka::error::{KafkaError, KafkaResult};

use super::tail::Backlog;
use super::tail::LastMessage;
use crate::read::kafka::faults::Faults;
use crate::read::rows::{Micros, Position, Rows};
use crate::read::source::Batch;
use crate::read::source::merge::{LOOK_AHEAD, merge_time};
use crate::read::source::message::MessageDecoder;

/// What is decoded at a time.
const MESSAGES: usize = 512;
const BYTES: usize = 1 << 18;
/// The longest that the others wait for a partition's next message.
const PATIENCE: Duration = Duration::from_secs(5);
/// Beyond the backlog that it began with, a partition is waited for in proportion to what it has
/// just given. A full fetch is likely to have another behind it, and a trickle holds nobody up.
const PATIENCE_A_BYTE: Duration = Duration::from_micros(2);

pub struct Partition {
    number: u64,
    /// What a reject calls it, since an offset means nothing without its partition.
    name: String,
    queue: PartitionQueue<Faults>,
    /// The rows from `at` on have not been given yet.
    held: Batch,
    at: usize,
    /// The offset after all that has been taken from the queue.
    next: i64,
    /// The last message that it decoded.
    pub seen: Option<LastMessage>,
    /// The end of the backlog that it began with, and the offset at which to stop.
    end: i64,
    stop: i64,
    stopped: bool,
    /// The bytes that have come since the queue was last empty.
    burst: usize,
    awaited_until: Instant,
    /// The number of the last row that it gave, among all partitions' rows.
    turn: u64,
}

impl Partition {
    pub fn new(
        url: &str,
        number: u64,
        queue: PartitionQueue<Faults>,
        Backlog { start, end, .. }: Backlog,
        until_end: bool,
    ) -> Self {
        Self {
            number,
            name: format!("{url}, partition {number}"),
            queue,
            held: Batch::default(),
            at: 0,
            next: start,
            seen: None,
            end,
            stop: if until_end { end } else { i64::MAX },
            stopped: until_end && start >= end,
            burst: 0,
            awaited_until: Instant::now() + if start < end { PATIENCE } else { Duration::ZERO },
            turn: 0,
        }
    }

    /// Decodes what has come, if few rows are held. What it learns of the input goes to `batch`.
    pub fn fill(&mut self, decoder: &mut MessageDecoder, batch: &mut Batch) -> KafkaResult<()> {
        if self.stopped || self.held.rows.len() - self.at >= LOOK_AHEAD {
            return Ok(());
        }
        if self.at > 0 {
            let spent = std::mem::take(&mut self.held);
            for row in std::mem::take(&mut self.at)..spent.rows.len() {
                copy(&spent, row, spent.positions[row], &mut self.held);
            }
        }
        decoder.rename(&self.name);
        let outcome = self.decode(decoder);
        batch.timestamps |= self.held.timestamps;
        batch.notes.append(&mut self.held.notes);
        outcome
    }

    fn decode(&mut self, decoder: &mut MessageDecoder) -> KafkaResult<()> {
        for _ in 0..MESSAGES {
            if self.stopped || self.held.rows.text_bytes() >= BYTES {
                break;
            }
            let message = match self.queue.poll(Duration::ZERO) {
                Some(Ok(message)) => message,
                // The last offsets may hold only the markers of transactions, which are never seen.
                Some(Err(KafkaError::PartitionEOF(_))) => {
                    (self.stopped, self.awaited_until) = (self.stop == self.end, Instant::now());
                    continue;
                }
                Some(Err(error)) => return Err(error),
                None => {
                    self.burst = 0;
                    break;
                }
            };
            let offset = message.offset();
            if offset < self.stop {
                self.seen = Some(LastMessage::of(&message));
                let held = &mut self.held;
                decoder.decode(message.key(), message.payload(), offset as u64, held);
                // A read that stopped among the changes of one message takes them all again.
                while held.positions.len() < held.rows.len() {
                    let is_last = held.positions.len() + 1 == held.rows.len();
                    let offset = offset as u64 + u64::from(is_last);
                    held.positions.push(Position {
                        offset,
                        line: self.number,
                        ..Position::default()
                    });
                }
            }
            self.next = self.stop.min(offset + 1);
            self.stopped = self.next == self.stop;
            self.burst = self.burst.saturating_add(message.payload_len());
            let earned = PATIENCE_A_BYTE * self.burst.try_into().unwrap_or(u32::MAX);
            let patience = if self.next < self.end { PATIENCE } else { earned.min(PATIENCE) };
            self.awaited_until = Instant::now() + patience;
        }
        Ok(())
    }

    /// Takes no more messages. The rows that it holds can still be given.
    pub fn stop(&mut self) {
        self.stopped = true;
    }

    pub fn is_done(&self) -> bool {
        self.stopped && self.is_empty()
    }

    fn is_empty(&self) -> bool {
        self.at == self.held.rows.len()
    }

    /// Whether it holds no row, and is likely to have one soon.
    pub fn is_awaited(&self) -> bool {
        self.is_empty() && !self.stopped && Instant::now() < self.awaited_until
    }

    /// The partition with the lowest rank gives the next row. Those of equal time take turns.
    pub fn rank(&self) -> Option<(Micros, u64)> {
        let times = (self.at..self.held.rows.len()).map(|row| self.held.rows.time(row));
        (!self.is_empty()).then(|| (merge_time(times), self.turn))
    }

    /// Adds its next row to `batch`, as the `nth` of the topic.
    pub fn give(&mut self, nth: u64, batch: &mut Batch) {
        copy(&self.held, self.at, Position { rows: nth, ..self.held.positions[self.at] }, batch);
        (self.at, self.turn) = (self.at + 1, nth);
    }

    /// Notes the client's own position, which also passes markers and aborted messages.
    pub fn pass(&mut self, position: i64) {
        self.next = self.next.max(position.min(self.stop));
    }

    /// Where it would be read on from, once it holds no row.
    pub fn next_offset(&self) -> Option<u64> {
        self.is_empty().then_some(self.next as u64)
    }
}

fn copy(from: &Batch, row: usize, position: Position, to: &mut Batch) {
    if to.rows.is_empty() {
        to.rows = Rows::new(from.rows.dims());
    }
    for place in 0..2 * from.rows.dims() {
        if let Some(text) = from.literals.get(row, place) {
            to.literals.push(to.rows.len(), place, text);
        }
    }
    to.rows.push(from.rows.get(row), from.rows.time(row));
    to.positions.push(position);
}
