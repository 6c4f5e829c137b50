//! The thread that feeds the dataflow: stored records, then journalled epochs, then new ones.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::Thread;
use std::time::Instant;

use anyhow::{Context, Result};
use crossbeam_channel::Sender;

use super::checkpoint::Undated;
use super::decisions::Bindings;
use super::load::Load;
use super::rules::{Pacing, Rules};
use super::sequencer::{Cut, Sequencer};
use super::summary::Watcher;
use crate::dataflow::Notice;
use crate::read::source::merge::Inputs;
use crate::run::simple::LiveRecords;
use crate::run::state::{Checked, Journal};
use crate::space::position;
use crate::{Cell, Space};

/// Stored records are restored about this many at a time.
const RESTORE: usize = 1 << 20;

/// An epoch that is in the dataflow, or why there will be no more.
pub type Submitted = Result<Cut>;

pub struct Pump<const N: usize> {
    pub sequencer: Sequencer,
    /// The space by whose cells the records are arranged.
    pub home: Space,
    pub undated: Undated,
    pub rules: Rules,
    pub loads: Sender<Load<N>>,
    /// Takes a sample of the stored records.
    pub restored: Sender<LiveRecords>,
    pub worker: Thread,
    /// Bounded: when the sink falls behind, this fills, and reading stops.
    pub submitted: Sender<Submitted>,
    pub journal: Option<Journal>,
    pub bindings: Bindings,
    /// It ends, with a checkpoint, before this epoch.
    pub until: Option<u64>,
    /// Anything is made durable.
    pub checkpoints: bool,
    /// A checkpoint is worth an epoch of its own when the input falls silent.
    pub checkpoint_when_idle: bool,
    /// After a stop the run can be resumed, so a retrain in progress is left as it is.
    pub resumable: bool,
    pub pace: Pacing,
    pub watcher: Arc<dyn Watcher>,
}

impl<const N: usize> Pump<N> {
    pub fn run(mut self, records: Option<Checked>, journal: Vec<Cut>) -> Inputs {
        if let Err(failure) = self.feed(records, journal) {
            // If this fails the writer has gone, with an error of its own.
            let _ = self.submitted.send(Err(failure));
        }
        let Self { loads, worker, sequencer, .. } = self;
        drop(loads);
        worker.unpark();
        sequencer.into_inputs()
    }

    fn feed(&mut self, records: Option<Checked>, journal: Vec<Cut>) -> Result<()> {
        records.map_or(Ok(()), |records| self.restore(&records))?;
        for mut cut in journal {
            cut.checkpoint = self.is_checkpoint(&cut, cut.checkpoint);
            self.submit(cut, false)?;
        }
        let (mut since, mut unsaved, mut journalled) = (Instant::now(), false, None);
        while self.until.is_none_or(|until| self.sequencer.next_epoch() < until) {
            let due = self.checkpoints.then(|| since + self.pace.checkpoint_every);
            let Some(mut cut) =
                self.sequencer.next(due.filter(|_| unsaved && self.checkpoint_when_idle))?
            else {
                return Ok(());
            };
            let stops = self.pace.stop.load(Ordering::Relaxed) && !cut.tick.last;
            let is_due = due.is_some_and(|due| stops || cut.tick.last || Instant::now() >= due);
            cut.checkpoint = self
                .is_checkpoint(&cut, is_due || self.journal.as_ref().is_some_and(Journal::is_full));
            unsaved = !cut.checkpoint;
            if let Some(journal) = &mut self.journal {
                journal.append(
                    cut.number(),
                    &cut.stored(journalled.as_deref())?,
                    cut.checkpoint,
                )?;
                journalled = unsaved.then(|| cut.after.bookmarks.clone());
            }
            let is_live = !cut.tick.last && self.sequencer.is_live();
            self.submit(cut, is_live)?;
            if !unsaved {
                since = Instant::now();
            }
            if stops {
                let last = (!self.resumable).then(|| self.sequencer.last());
                return last.map_or(Ok(()), |last| self.submit(last, false));
            }
        }
        Ok(())
    }

    /// A state of the first release stays one until all that that release wrote has come again.
    fn is_checkpoint(&self, cut: &Cut, is_due: bool) -> bool {
        let next = cut.after.next_epoch;
        is_due && next >= self.pace.first_release_until || Some(next) == self.until
    }

    fn restore(&self, records: &Checked) -> Result<()> {
        let (mut load, mut sample) = (Load::restoring(0), LiveRecords::default());
        records.each_live(|records| {
            load.restore(&records, &self.home, &self.rules, self.undated);
            for (stored, values) in records.iter() {
                let middle = || position(&self.home.values(Cell(stored.cell)));
                sample.insert(stored.serial, || values.map_or_else(middle, position));
            }
            if load.len() >= RESTORE {
                let next = Load::restoring(load.time + 1);
                self.load(std::mem::replace(&mut load, next))?;
            }
            Ok(())
        })?;
        self.restored.send(sample).ok().context("the feed is no longer written")?;
        self.load(load)
    }

    fn submit(&mut self, cut: Cut, is_live: bool) -> Result<()> {
        self.watcher.submitted(cut.number());
        let mut load = Load::of_epoch(&cut, &self.home, &self.rules)?;
        load.notices.extend(self.bindings.remove(&cut.number()).map(Notice::Bound));
        load.notices.extend(is_live.then_some(Notice::Live));
        self.load(load)?;
        self.submitted.send(Ok(cut)).ok().context("the feed is no longer written")
    }

    fn load(&self, load: Load<N>) -> Result<()> {
        self.loads.send(load).ok().context("the workers have stopped")?;
        self.worker.unpark();
        Ok(())
    }
}
