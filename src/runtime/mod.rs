//! Starts the workers, and pumps sources into the dataflow and epochs into a sink.
//!
//! ```text
//! readers ─► sequencer ─┬─► workers ─┐
//!                       └─ payloads ─┴─► assembler ─► sink, state
//! ```
//!
//! Each arrow is a bounded queue or is held back by one, so a slow sink slows the readers.

mod assemble;
mod checkpoint;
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
mod writer;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use anyhow::{Context, Result};
use crossbeam_channel::{bounded, unbounded};

use assemble::Assembler;
use checkpoint::{Checkpoint, StoredCut};
use cluster::Cluster;
use endpoints::Acknowledge;
use pump::Pump;
use sequencer::{Cursor, Cut, Sequencer};
pub use start::{Outline, Start};
pub use summary::Summary;
use workers::{Ports, Workers};
use writer::Writer;

use crate::dataflow::with_room;
use crate::drift::MonitorState;
use crate::epoch::Epoch;
use crate::rows::Micros;
use crate::simple::Yardstick;
use crate::sink::{Lineage, Sink};
use crate::source::merge::{Inputs, Notify};
use crate::state::{Identity, Recovered, StateFolder};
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
    /// The number of dimensions.
    pub dims: usize,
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

impl Run {
    /// Runs to the end of the input, or until it is stopped. Also gives the space that it began with.
    pub fn execute(self) -> Result<(Summary, Space)> {
        with_room!(self.rules.dims, N => self.with_room::<N>())
    }

    fn with_room<const N: usize>(self) -> Result<(Summary, Space)> {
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
            .map(|folder| StateFolder::open(&folder, identity.clone(), Checkpoint::read))
            .transpose()?;
        let (mut state, recovered) =
            opened.map_or((None, None), |(state, recovered)| (Some(state), recovered));
        let (fabric, peers) = cluster.join(&notify)?;

        let is_new = recovered.is_none();
        let (mut checkpoint, cursor, inputs, records, journal) = match recovered {
            Some(Recovered { checkpoint, records, journal }) => {
                notify(&format!(
                    "resuming at epoch {}, with {} live records",
                    checkpoint.cursor.next_epoch, checkpoint.summary.live
                ));
                let journal =
                    journal.into_iter().map(StoredCut::load).collect::<Result<Vec<Cut>>>()?;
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
                let monitor = MonitorState::with_values(
                    start.curve(&mut inputs, &notify, &stop)?,
                    &rules.options,
                );
                if live {
                    identity.add(
                        "nonce",
                        getrandom::u64().context("the system gives no random numbers")?,
                    );
                }
                let (cursor, summary, tally) = Default::default();
                (
                    Checkpoint {
                        run: identity.digest(),
                        mark: 0,
                        cursor,
                        summary,
                        tally,
                        monitor,
                        is_migrated: false,
                    },
                    Cursor::default(),
                    inputs,
                    None,
                    Vec::new(),
                )
            }
        };
        let (curve, home) = (checkpoint.monitor.curve.clone(), checkpoint.monitor.home().clone());
        let lineage = Lineage {
            run: checkpoint.run.clone(),
            next_epoch: checkpoint.cursor.next_epoch,
            mark: checkpoint.mark,
        };
        if let Some(state) = state.as_mut().filter(|_| is_new) {
            state.commit(0, &checkpoint.stored())?;
        }
        let sink = open_sink(curve.space(), &lineage)?;
        // The sink skips the epochs that it has, so those must come out as they did when it got them.
        let by_first_release = if checkpoint.is_migrated { sink.held() } else { 0 };
        let again = by_first_release.saturating_sub(lineage.next_epoch);
        checkpoint.monitor.cells_only = checkpoint.monitor.cells_only.max(again);

        let ((load_sender, loads), (outputs, output_receiver)) = (bounded(2), unbounded());
        let ((submitted, epochs), (sample_sender, restored)) = (bounded(IN_FLIGHT), bounded(1));
        let assembler = Assembler::new(
            output_receiver,
            &checkpoint.monitor,
            rules.options.partitions.is_some(),
        );
        let workers = Workers::start::<N>(
            fabric,
            rules.clone(),
            Some(Ports { monitor: checkpoint.monitor.clone(), loads, outputs }),
        )?;
        // Files that were read to their end have nothing more to give.
        let finished = cursor.ended && !live;
        let yardstick = Yardstick::new(
            home.clone(),
            curve,
            checkpoint.monitor.rising(),
            checkpoint.tally.clone(),
        );
        let pump = Pump {
            sequencer: Sequencer::new(
                inputs,
                &home,
                rules.clone(),
                cursor,
                Arc::clone(&stop),
                finished,
            ),
            home: home.clone(),
            restored: sample_sender,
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
            yardstick,
            restored,
        };
        let summary = spawned.context("cannot start a thread").and_then(|_| writer.run(epochs));
        match peers.filter(|_| summary.is_ok()) {
            Some(peers) => peers.leave(workers),
            None => workers.detach(),
        }
        Ok((summary?, home))
    }
}

/// Takes part in a run whose first process reads the inputs and writes the feed.
pub fn follow(cluster: &Cluster, rules: Rules, notify: &Notify) -> Result<()> {
    let (fabric, peers) = cluster.join(notify)?;
    let workers = with_room!(rules.dims, N => Workers::start::<N>(fabric, rules, None))?;
    peers.context("there is no first process to follow")?.leave(workers);
    Ok(())
}
