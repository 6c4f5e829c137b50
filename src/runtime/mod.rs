//! Starts the workers, and pumps sources into the dataflow and epochs into a sink.
//!
//! ```text
//! readers ─► sequencer ─┬─► workers ─┐
//!                       └─ payloads ─┴─► assembler ─► sink, state
//! ```
//!
//! Each arrow is a bounded queue or is held back by one, so a slow sink slows the readers.

mod assemble;
mod clock;
pub mod cluster;
pub mod endpoints;
mod load;
pub mod panics;
mod pump;
mod sequencer;
mod start;
mod summary;
mod workers;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, bounded, unbounded};
use serde::{Deserialize, Serialize};

use assemble::Assembler;
use cluster::Cluster;
use endpoints::Acknowledge;
use pump::{Pump, Submitted};
use sequencer::{Cursor, Cut, Sequencer};
pub use start::{Outline, Start};
pub use summary::Summary;
use workers::{Ports, Workers};

use crate::drift::Memory;
use crate::epoch::{Epoch, IdRef};
use crate::rows::Micros;
use crate::sink::{Lineage, Sink};
use crate::source::merge::{Inputs, Notify};
use crate::state::{Identity, Recovered, StateFolder, Stored};
use crate::{Options, Space};

/// The epochs that may be between the sequencer and the sink.
const IN_FLIGHT: usize = 12;

/// How long a record lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Retain {
    /// Until this many more points have been read.
    Points(u64),
    Time(Micros),
}

/// All that decides what a run makes of its rows.
#[derive(Clone, Debug)]
pub struct Rules {
    pub options: Options,
    pub retain: Option<Retain>,
    pub ids: bool,
    pub fail_on_bad_row: bool,
}

impl Rules {
    /// Whether a record can ever go, so that it must be found again by its id.
    fn tracks_records(&self) -> bool {
        self.ids || self.retain.is_some()
    }
}

/// Follows a run from outside it.
pub trait Watcher: Send + Sync {
    /// An epoch has gone into the dataflow.
    fn submitted(&self, epoch: u64);
    /// An epoch has been written.
    fn written(&self, epoch: &Epoch, summary: &Summary);
}

pub type SinkOpener = Box<dyn FnOnce(&Space, &Lineage) -> Result<Box<dyn Sink>>>;

pub struct Run {
    pub inputs: Inputs,
    pub acknowledge: Option<Acknowledge>,
    pub open_sink: SinkOpener,
    pub start: Start,
    pub rules: Rules,
    pub identity: Identity,
    pub state: Option<PathBuf>,
    pub checkpoint_every: Duration,
    pub cluster: Cluster,
    /// Set to end the run after the epoch in hand.
    pub stop: Arc<AtomicBool>,
    pub notify: Notify,
    pub watcher: Arc<dyn Watcher>,
}

/// What a state folder's checkpoint holds. Its layout is part of the state's format.
#[derive(Serialize, Deserialize)]
struct Checkpoint {
    run: String,
    mark: u64,
    cursor: Cursor,
    summary: Summary,
    memory: Memory,
}

impl Run {
    /// Runs to the end of the input, or until it is stopped.
    pub fn execute(self) -> Result<Summary> {
        let Self {
            inputs,
            acknowledge,
            open_sink,
            start,
            rules,
            mut identity,
            state,
            checkpoint_every,
            cluster,
            stop,
            notify,
            watcher,
        } = self;
        let live = inputs.any_live();
        let opened = state
            .map(|folder| StateFolder::open::<Checkpoint, Cut>(&folder, identity.clone()))
            .transpose()?;
        let (mut state, recovered) =
            opened.map_or((None, None), |(state, recovered)| (Some(state), recovered));
        let (fabric, peers) = cluster.join(&notify)?;

        let is_new = recovered.is_none();
        let (checkpoint, cursor, inputs, records, journal) = match recovered {
            Some(Recovered { checkpoint, records, journal }) => {
                notify(&format!(
                    "resuming at epoch {}, with {} live records",
                    checkpoint.cursor.next_epoch, checkpoint.summary.live
                ));
                let cursor = journal.last().map_or(&checkpoint.cursor, |cut| &cut.after).clone();
                (
                    checkpoint,
                    cursor.clone(),
                    inputs.streaming(&cursor.bookmarks),
                    Some(records),
                    journal,
                )
            }
            None => {
                let mut inputs = inputs.streaming(&[]);
                let memory = Memory::new(start.curve(&mut inputs, &notify, &stop)?, &rules.options);
                if live {
                    identity.add(
                        "nonce",
                        getrandom::u64().context("the system gives no random numbers")?,
                    );
                }
                let (cursor, summary) = Default::default();
                (
                    Checkpoint { run: identity.digest(), mark: 0, cursor, summary, memory },
                    Cursor::default(),
                    inputs,
                    None,
                    Vec::new(),
                )
            }
        };
        let space = checkpoint.memory.curve().space().clone();
        let lineage = Lineage {
            run: checkpoint.run.clone(),
            next_epoch: checkpoint.cursor.next_epoch,
            mark: checkpoint.mark,
        };
        if let Some(state) = state.as_mut().filter(|_| is_new) {
            state.commit(0, &checkpoint)?;
        }
        let sink = open_sink(&space, &lineage)?;

        let ((load_sender, loads), (outputs, output_receiver)) = (bounded(2), unbounded());
        let (submitted, epochs) = bounded(IN_FLIGHT);
        let assembler =
            Assembler::new(output_receiver, &checkpoint.memory, rules.options.partitions.is_some());
        let workers = Workers::start(
            fabric,
            rules.clone(),
            Some(Ports { memory: checkpoint.memory.clone(), loads, outputs }),
        )?;
        // Files that were read to their end have nothing more to give.
        let finished = cursor.ended && !live;
        let pump = Pump {
            sequencer: Sequencer::new(
                inputs,
                space.clone(),
                rules.clone(),
                cursor,
                Arc::clone(&stop),
                finished,
            ),
            space,
            rules: rules.clone(),
            loads: load_sender,
            worker: workers.first(),
            submitted,
            journal: state.as_ref().filter(|_| live).map(StateFolder::journal),
            checkpoint_every: (state.is_some() || acknowledge.is_some())
                .then_some(checkpoint_every),
            checkpoint_when_idle: acknowledge.is_some(),
            resumable: state.is_some(),
            stop,
            watcher: Arc::clone(&watcher),
        };
        let records = records.filter(|_| !finished && lineage.next_epoch > 0);
        let spawned = std::thread::Builder::new()
            .name("sequencer".into())
            .spawn(move || pump.run(records, journal));
        let writer = Writer {
            assembler,
            sink,
            state,
            acknowledge,
            checkpoint,
            retain: rules.retain,
            watcher,
        };
        let summary = spawned.context("cannot start a thread").and_then(|_| writer.run(epochs));
        match peers.filter(|_| summary.is_ok()) {
            Some(peers) => peers.leave(workers),
            None => workers.detach(),
        }
        summary
    }
}

/// Takes part in a run whose first process reads the inputs and writes the feed.
pub fn follow(cluster: &Cluster, rules: Rules, notify: &Notify) -> Result<()> {
    let (fabric, peers) = cluster.join(notify)?;
    let workers = Workers::start(fabric, rules, None)?;
    peers.context("there is no first process to follow")?.leave(workers);
    Ok(())
}

/// Writes each epoch to the sink and the state, in that order.
struct Writer {
    assembler: Assembler,
    sink: Box<dyn Sink>,
    state: Option<StateFolder>,
    acknowledge: Option<Acknowledge>,
    checkpoint: Checkpoint,
    retain: Option<Retain>,
    watcher: Arc<dyn Watcher>,
}

impl Writer {
    fn run(mut self, epochs: Receiver<Submitted>) -> Result<Summary> {
        for submitted in epochs {
            let mut cut = submitted?;
            let (epoch, memory) = self.assembler.finish(&mut cut)?;
            self.sink.write(&epoch)?;
            self.checkpoint.summary.count(&epoch);
            self.watcher.written(&epoch, &self.checkpoint.summary);
            if let Some(state) = &mut self.state {
                let deletes: Vec<u64> = epoch.deletes.iter().map(|record| record.serial).collect();
                let inserts = epoch.inserts().map(|record| Stored {
                    cell: record.cell,
                    serial: record.serial,
                    id: if let IdRef::Text(id) = record.id { Some(id.into()) } else { None },
                    born: self
                        .retain
                        .map(|retain| cut.born(retain, epoch.rows.time(record.row), record.serial)),
                });
                state.append(&deletes, &inserts.collect::<Vec<Stored>>())?;
            }
            if let Some(memory) = memory {
                self.commit(cut.after, memory)?;
            }
        }
        Ok(self.checkpoint.summary)
    }

    /// The sink is durable before the state says so, and the state before a source is told.
    fn commit(&mut self, cursor: Cursor, memory: Memory) -> Result<()> {
        let checkpoint = &mut self.checkpoint;
        (checkpoint.mark, checkpoint.cursor, checkpoint.memory) =
            (self.sink.sync()?, cursor, memory);
        if let Some(state) = &mut self.state {
            state.commit(checkpoint.cursor.next_epoch, checkpoint)?;
        }
        self.acknowledge
            .as_mut()
            .map_or(Ok(()), |acknowledge| acknowledge(&checkpoint.cursor.bookmarks))
    }
}
