//! The end of the line: each finished epoch is priced, written to the sink, and then to the state.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, ensure};
use crossbeam_channel::{Receiver, RecvTimeoutError};

use super::assemble::Assembler;
use super::checkpoint::Checkpoint;
use super::decisions::{Bindings, Decision, binding_of};
use super::endpoints::Acknowledge;
use super::pump::Submitted;
use super::sequencer::{Cursor, Cut};
use super::summary::Watcher;
use crate::drift::{Event, MonitorState};
use crate::read::rows::Row;
use crate::run::epoch::{Epoch, IdRef, Usage};
use crate::run::simple::{LiveRecords, Yardstick};
use crate::run::sink::Sink;
use crate::run::state::{Journal, Records, StateFolder, StoredRecord};
use crate::space::Sides;

/// Of an epoch with more queries than this, an even sample is priced.
const PRICED: usize = 128;

/// Where finished epochs go, and how far they have come.
pub struct Outlets {
    pub sink: Box<dyn Sink>,
    pub state: Option<StateFolder>,
    pub acknowledge: Option<Acknowledge>,
    pub checkpoint: Checkpoint,
    pub watcher: Arc<dyn Watcher>,
    /// The decisions of the epochs before this one are stored.
    pub decided: u64,
    /// An epoch, and the records that the sink says are live after it.
    pub counted: Option<(u64, u64)>,
}

impl Outlets {
    /// Where the sink is ahead of the stored decisions, binds the last epoch that it has to what it says.
    pub fn take_word(&mut self, bindings: &mut Bindings) -> Result<()> {
        let held = self.sink.held();
        if held > self.decided
            && let Some(word) = self.sink.word()?
        {
            self.counted = word.live.map(|live| (held - 1, live));
            bindings.insert(held - 1, binding_of(&self.checkpoint, word)?);
        }
        Ok(())
    }

    /// Replaces the stored checkpoint, if there is a state folder.
    pub fn store(&mut self) -> Result<()> {
        let Self { state: Some(state), checkpoint, .. } = self else { return Ok(()) };
        state.commit(checkpoint.cursor.next_epoch, &checkpoint.stored()?)
    }
}

pub struct Writer<'a> {
    pub assembler: Assembler,
    pub outlets: &'a mut Outlets,
    pub decisions: Option<Journal>,
    pub yardstick: Yardstick,
    /// After a restart, a sample of the stored records comes before the first epoch.
    pub restored: Receiver<LiveRecords>,
    pub overdue: Arc<AtomicBool>,
}

impl Writer<'_> {
    pub fn run(mut self, epochs: Receiver<Submitted>) -> Result<()> {
        while let Some(submitted) = self.next(&epochs)? {
            // The epochs before a bad input still reach the sink, as far as it will take them.
            let mut cut = submitted.inspect_err(|_| drop(self.outlets.sink.sync()))?;
            if let Ok(sample) = self.restored.try_recv() {
                self.yardstick.restore(sample);
            }
            let (mut epoch, monitor) = self.assembler.finish(&mut cut)?;
            self.overdue.store(epoch.events.contains(&Event::Unawaited), Ordering::Relaxed);
            self.price(&mut epoch, cut.tick.queries as usize);
            self.write(&epoch, cut.checkpoint)?;
            self.log(&epoch, &cut)?;
            if let Some(monitor) = monitor {
                self.commit(cut.after, monitor)?;
            }
        }
        Ok(())
    }

    /// While it waits, the sink is given its turn when that is due.
    fn next(&mut self, epochs: &Receiver<Submitted>) -> Result<Option<Submitted>> {
        if let Some(due) = self.outlets.sink.due() {
            match epochs.recv_deadline(due) {
                Err(RecvTimeoutError::Timeout) => _ = self.outlets.sink.sync()?,
                other => return Ok(other.ok()),
            }
        }
        Ok(epochs.recv().ok())
    }

    fn write(&mut self, epoch: &Epoch, is_checkpoint: bool) -> Result<()> {
        let Outlets {
            sink, checkpoint: Checkpoint { summary, .. }, watcher, decided, counted, ..
        } = self.outlets;
        if let Some(decisions) = self.decisions.as_mut().filter(|_| epoch.number >= *decided) {
            decisions.append(epoch.number, &Decision::of(epoch), is_checkpoint)?;
        }
        sink.write(epoch)?;
        summary.count(epoch);
        summary.best = self.yardstick.tally.best();
        if let Some((number, live)) = counted.take_if(|counted| counted.0 == epoch.number) {
            ensure!(
                live == summary.live,
                "the output has {live} records after epoch {number}, and this run has {}, so it cannot be continued\n  \
                 hint: --overwrite, with an empty state folder if there is one, writes it anew",
                summary.live
            );
        }
        watcher.written(epoch, summary);
        Ok(())
    }

    /// Prices the epoch's queries under the curve that they met, each on the rows before it, and
    /// counts the points that lie beyond a scale.
    fn price(&mut self, epoch: &mut Epoch, queries: usize) {
        let (yardstick, space) = (&mut self.yardstick, epoch.curve.space());
        let (step, mut asked) = (queries.div_ceil(PRICED).max(1), 0_usize);
        let weight = queries as f64 / queries.div_ceil(step) as f64;
        let mut points = epoch.placed.iter().zip(epoch.totals.points - epoch.placed.len() as u64..);
        epoch.totals.saturated = self.outlets.checkpoint.summary.totals.saturated;
        for row in epoch.rows.iter() {
            let query = match row {
                Row::Point { values, .. } => {
                    epoch.totals.saturated += u64::from(space.saturates(values));
                    if let Some((Some(_), serial)) = points.next() {
                        yardstick.insert(serial, values);
                    }
                    continue;
                }
                Row::Query { min, max } => Sides::new(min, max, None),
                Row::Nearest { values, k } => Sides::new(values, values, Some(k.max(1))),
                Row::Delete { .. } | Row::Reject { .. } => continue,
            };
            if asked.is_multiple_of(step) {
                yardstick.ask(&query, weight);
            }
            asked += 1;
        }
        epoch.deletes.iter().for_each(|record| yardstick.remove(record.serial));
        for event in &epoch.events {
            match event {
                Event::Curve { curve, .. } => yardstick.follow(Some(curve), None),
                Event::Slid { partitions, rising } => {
                    yardstick.follow(None, Some(*rising));
                    epoch.usage =
                        Some(Usage { priced: yardstick.take(), partitions: partitions.clone() });
                }
                _ => {}
            }
        }
    }

    fn log(&mut self, epoch: &Epoch, cut: &Cut) -> Result<()> {
        let Some(state) = &mut self.outlets.state else { return Ok(()) };
        let deletes: Vec<u64> = epoch.deletes.iter().map(|record| record.serial).collect();
        let mut inserts = Records::default();
        for record in epoch.inserts() {
            let id = if let IdRef::Text(id) = record.id { Some(id.into()) } else { None };
            let born = cut.dated(epoch.rows.time(record.row));
            inserts.entries.push(StoredRecord { cell: 0, serial: record.serial, id, born });
            inserts.values.extend(record.values);
        }
        state.append(&deletes, &inserts)
    }

    /// The sink is durable before the state says so, and the state before a source is told.
    fn commit(&mut self, cursor: Cursor, monitor: MonitorState) -> Result<()> {
        let Outlets { sink, checkpoint, .. } = self.outlets;
        (checkpoint.mark, checkpoint.cursor, checkpoint.monitor) = (sink.sync()?, cursor, monitor);
        checkpoint.tally.clone_from(&self.yardstick.tally);
        self.outlets.store()?;
        let Outlets { acknowledge, checkpoint, .. } = self.outlets;
        acknowledge.as_mut().map_or(Ok(()), |acknowledge| acknowledge(&checkpoint.cursor.bookmarks))
    }
}
