//! The thread that feeds the dataflow: stored records, then journalled epochs, then new ones.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::Thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use crossbeam_channel::Sender;

use super::checkpoint::StoredCut;
use super::load::Load;
use super::sequencer::{Cut, Sequencer};
use super::{Rules, Watcher};
use crate::simple::Sample;
use crate::space::position;
use crate::state::{Checked, Journal};
use crate::{Cell, Space};

/// Stored records are restored about this many at a time.
const RESTORE: usize = 1 << 20;

/// An epoch that is in the dataflow, or why there will be no more.
pub type Submitted = Result<Cut>;

pub struct Pump<const N: usize> {
    pub sequencer: Sequencer,
    /// The space by whose cells the records are arranged.
    pub home: Space,
    pub rules: Rules,
    pub loads: Sender<Load<N>>,
    /// Takes a sample of the stored records.
    pub restored: Sender<Sample>,
    pub worker: Thread,
    /// Bounded: when the sink falls behind, this fills, and reading stops.
    pub submitted: Sender<Submitted>,
    pub journal: Option<Journal>,
    /// The time between checkpoints, if anything is made durable.
    pub checkpoint_every: Option<Duration>,
    /// A checkpoint is worth an epoch of its own when the input falls silent.
    pub checkpoint_when_idle: bool,
    /// After a stop the run can be resumed, so a retrain in progress is left as it is.
    pub resumable: bool,
    pub stop: Arc<AtomicBool>,
    pub watcher: Arc<dyn Watcher>,
}

impl<const N: usize> Pump<N> {
    pub fn run(mut self, records: Option<Checked>, journal: Vec<Cut>) {
        if let Err(failure) = self.feed(records, journal) {
            // If this fails the writer has gone, with an error of its own.
            let _ = self.submitted.send(Err(failure));
        }
        let Self { loads, worker, .. } = self;
        drop(loads);
        worker.unpark();
    }

    fn feed(&mut self, records: Option<Checked>, journal: Vec<Cut>) -> Result<()> {
        records.map_or(Ok(()), |records| self.restore(&records))?;
        journal.into_iter().try_for_each(|cut| self.submit(cut))?;
        let (mut since, mut unsaved) = (Instant::now(), false);
        loop {
            let due = self.checkpoint_every.map(|every| since + every);
            let Some(mut cut) =
                self.sequencer.next(due.filter(|_| unsaved && self.checkpoint_when_idle))?
            else {
                return Ok(());
            };
            let stops = self.stop.load(Ordering::Relaxed) && !cut.tick.last;
            cut.checkpoint = due.is_some_and(|due| stops || cut.tick.last || Instant::now() >= due);
            unsaved = !cut.checkpoint;
            if let Some(journal) = &mut self.journal {
                journal.append(cut.number(), &StoredCut::of(&cut), cut.checkpoint)?;
            }
            self.submit(cut)?;
            if !unsaved {
                since = Instant::now();
            }
            if stops {
                let last = (!self.resumable).then(|| self.sequencer.last());
                return last.map_or(Ok(()), |last| self.submit(last));
            }
        }
    }

    fn restore(&self, records: &Checked) -> Result<()> {
        let (mut load, mut sample) = (Load::restoring(0), Sample::default());
        records.each_live(|records| {
            load.restore(&records, &self.home, &self.rules);
            for (stored, values) in records.iter() {
                let middle = || position(&self.home.values(Cell(stored.cell)));
                sample.insert(stored.serial, || values.map_or_else(middle, position));
            }
            if load.points.len() + load.upserts.len() >= RESTORE {
                let next = Load::restoring(load.time + 1);
                self.load(std::mem::replace(&mut load, next))?;
            }
            Ok(())
        })?;
        self.restored.send(sample).ok().context("the feed is no longer written")?;
        self.load(load)
    }

    fn submit(&self, cut: Cut) -> Result<()> {
        self.watcher.submitted(cut.number());
        self.load(Load::of_epoch(&cut, &self.home, &self.rules)?)?;
        self.submitted.send(Ok(cut)).ok().context("the feed is no longer written")
    }

    fn load(&self, load: Load<N>) -> Result<()> {
        self.loads.send(load).ok().context("the workers have stopped")?;
        self.worker.unpark();
        Ok(())
    }
}
