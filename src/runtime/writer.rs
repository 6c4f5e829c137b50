//! The end of the line: each finished epoch is priced, written to the sink, and then to the state.

use std::sync::Arc;

use anyhow::Result;
use crossbeam_channel::Receiver;

use super::assemble::Assembler;
use super::checkpoint::Checkpoint;
use super::endpoints::Acknowledge;
use super::pump::Submitted;
use super::sequencer::{Cursor, Cut};
use super::{Retain, Summary, Watcher};
use crate::drift::{Event, MonitorState};
use crate::epoch::{Epoch, IdRef, Usage};
use crate::rows::Row;
use crate::simple::{Sample, Yardstick};
use crate::sink::Sink;
use crate::space::Sides;
use crate::state::{Records, StateFolder, Stored};

/// Of an epoch with more queries than this, an even sample is priced.
const PRICED: usize = 128;

pub struct Writer {
    pub assembler: Assembler,
    pub sink: Box<dyn Sink>,
    pub state: Option<StateFolder>,
    pub acknowledge: Option<Acknowledge>,
    pub checkpoint: Checkpoint,
    pub retain: Option<Retain>,
    pub watcher: Arc<dyn Watcher>,
    pub yardstick: Yardstick,
    /// After a restart, a sample of the stored records comes before the first epoch.
    pub restored: Receiver<Sample>,
}

impl Writer {
    pub fn run(mut self, epochs: Receiver<Submitted>) -> Result<Summary> {
        for submitted in epochs {
            let mut cut = submitted?;
            if let Ok(sample) = self.restored.try_recv() {
                self.yardstick.restore(sample);
            }
            let (mut epoch, monitor) = self.assembler.finish(&mut cut)?;
            self.price(&mut epoch, cut.tick.queries as usize);
            self.sink.write(&epoch)?;
            self.checkpoint.summary.count(&epoch);
            self.checkpoint.summary.best = self.yardstick.tally.best();
            self.watcher.written(&epoch, &self.checkpoint.summary);
            self.log(&epoch, &cut)?;
            if let Some(monitor) = monitor {
                self.commit(cut.after, monitor)?;
            }
        }
        Ok(self.checkpoint.summary)
    }

    /// Prices the epoch's queries under the curve that they met, each on the rows before it, and
    /// counts the points that lie beyond a scale.
    fn price(&mut self, epoch: &mut Epoch, queries: usize) {
        let (yardstick, space) = (&mut self.yardstick, epoch.curve.space());
        let (step, mut asked) = (queries.div_ceil(PRICED).max(1), 0_usize);
        let weight = queries as f64 / queries.div_ceil(step) as f64;
        let mut points = epoch.placed.iter().zip(epoch.totals.points - epoch.placed.len() as u64..);
        epoch.totals.saturated = self.checkpoint.summary.totals.saturated;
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
        let Some(state) = &mut self.state else { return Ok(()) };
        let deletes: Vec<u64> = epoch.deletes.iter().map(|record| record.serial).collect();
        let mut inserts = Records::default();
        for record in epoch.inserts() {
            let id = if let IdRef::Text(id) = record.id { Some(id.into()) } else { None };
            let born = self
                .retain
                .map(|retain| cut.born(retain, epoch.rows.time(record.row), record.serial));
            inserts.entries.push(Stored { cell: 0, serial: record.serial, id, born });
            inserts.values.extend(record.values);
        }
        state.append(&deletes, &inserts)
    }

    /// The sink is durable before the state says so, and the state before a source is told.
    fn commit(&mut self, cursor: Cursor, monitor: MonitorState) -> Result<()> {
        let checkpoint = &mut self.checkpoint;
        (checkpoint.mark, checkpoint.cursor, checkpoint.monitor) =
            (self.sink.sync()?, cursor, monitor);
        checkpoint.tally.clone_from(&self.yardstick.tally);
        if let Some(state) = &mut self.state {
            state.commit(checkpoint.cursor.next_epoch, &checkpoint.stored())?;
        }
        self.acknowledge
            .as_mut()
            .map_or(Ok(()), |acknowledge| acknowledge(&checkpoint.cursor.bookmarks))
    }
}
