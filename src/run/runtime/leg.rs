//! One dataflow, from its start to its end.
//!
//! A run is mostly one leg. If it was killed and its options have changed since, a first leg
//! finishes the epochs that were under way, with the options that they were begun under.

use std::sync::Arc;
use std::thread::JoinHandle;

use anyhow::{Context, Result, ensure};
use crossbeam_channel::{bounded, unbounded};

use super::assemble::Assembler;
use super::decisions::Bindings;
use super::pump::Pump;
use super::rules::{Pacing, Rules};
use super::sequencer::{Cut, Sequencer};
use super::workers::{Fabric, Ports, Workers};
use super::writer::{Outlets, Writer};
use crate::read::source::merge::Inputs;
use crate::run::simple::Yardstick;
use crate::run::state::{Checked, StateFolder};

/// The epochs that may be between the sequencer and the sink.
const IN_FLIGHT: usize = 12;

pub struct Leg {
    pub rules: Rules,
    pub inputs: Inputs,
    /// The records that are live at its start.
    pub records: Option<Checked>,
    /// Its first epochs, if they were cut before a restart, and the layouts of those that were decided.
    pub journal: Vec<Cut>,
    pub bindings: Bindings,
    /// It ends, with a checkpoint, before this epoch.
    pub until: Option<u64>,
}

impl Leg {
    /// One that has nothing to do again.
    pub fn new(rules: Rules, inputs: Inputs, records: Option<Checked>) -> Self {
        Self { rules, inputs, records, journal: Vec::new(), bindings: Bindings::new(), until: None }
    }

    /// Runs up to a checkpoint before epoch `until`, and gives the leg that goes on from there.
    pub fn catch_up<const N: usize>(
        self,
        until: u64,
        fabric: Fabric,
        pace: &Pacing,
        outlets: &mut Outlets,
    ) -> Result<Self> {
        let rules = self.rules.clone();
        let (workers, pump) =
            Self { until: Some(until), ..self }.run::<N>(fabric, pace, outlets)?;
        workers.join();
        ensure!(
            outlets.checkpoint.cursor.next_epoch == until,
            "the run ended before it had caught up with its output, so its options are as they were"
        );
        let inputs = pump.join().ok().context("the sequencer has stopped")?;
        Ok(Self::new(rules, inputs, outlets.state.as_ref().map(StateFolder::records).transpose()?))
    }

    /// Gives the workers, which are winding down, and the thread that will give the inputs back.
    pub fn run<const N: usize>(
        self,
        fabric: Fabric,
        pace: &Pacing,
        outlets: &mut Outlets,
    ) -> Result<(Workers, JoinHandle<Inputs>)> {
        let Self { rules, inputs, records, journal, bindings, until } = self;
        let Outlets { checkpoint, state, acknowledge, watcher, .. } = &*outlets;
        let (monitor, home) = (&checkpoint.monitor, checkpoint.monitor.home());
        let cursor = journal.last().map_or(&checkpoint.cursor, |cut| &cut.after).clone();
        let mut sequencer = Sequencer::new(inputs, home, rules.clone(), cursor, pace);
        let is_needed = checkpoint.cursor.next_epoch > 0
            && !(sequencer.is_finished()? && journal.is_empty())
            && rules.keeps_records;

        let ((load_sender, loads), (outputs, output_receiver)) = (bounded(2), unbounded());
        let ((submitted, epochs), (sample_sender, restored)) = (bounded(IN_FLIGHT), bounded(1));
        let assembler =
            Assembler::new(output_receiver, monitor, rules.options.partitions.is_some());
        let yardstick = Yardstick::new(
            home.clone(),
            monitor.curve.clone(),
            monitor.rising(),
            checkpoint.tally.clone(),
        );
        let ports = Ports { monitor: monitor.clone(), loads, outputs };
        let workers = Workers::start::<N>(fabric, rules.clone(), Some(ports))?;
        let journalled = state.as_ref().filter(|_| pace.journals);
        let pump = Pump {
            sequencer,
            home: home.clone(),
            undated: checkpoint.undated,
            restored: sample_sender,
            rules,
            loads: load_sender,
            worker: workers.first(),
            submitted,
            journal: journalled.map(StateFolder::journal),
            bindings,
            until,
            checkpoints: state.is_some() || acknowledge.is_some(),
            checkpoint_when_idle: acknowledge.is_some(),
            resumable: state.is_some(),
            pace: pace.clone(),
            watcher: Arc::clone(watcher),
        };
        let (decisions, records) =
            (journalled.map(StateFolder::decisions), records.filter(|_| is_needed));
        let spawned = std::thread::Builder::new()
            .name("sequencer".into())
            .spawn(move || pump.run(records, journal));
        let overdue = Arc::clone(&pace.overdue);
        let writer = Writer { assembler, outlets, decisions, yardstick, restored, overdue };
        match spawned
            .context("cannot start a thread")
            .and_then(|pump| writer.run(epochs).map(|()| pump))
        {
            Ok(pump) => Ok((workers, pump)),
            Err(failure) => {
                workers.detach();
                Err(failure)
            }
        }
    }
}
