//! Starts the workers, and pumps sources into the dataflow and epochs into a sink.
//!
//! ```text
//! readers ─► sequencer ─┬─► workers ─┐
//!                       └─ payloads ─┴─► assembler ─► sink, state
//! ```
//!
//! Each arrow is a bounded queue or is held back by one, so a slow sink slows the readers.

// Each module uses only those above it.
mod clock;
pub mod endpoints;
pub mod panics;
mod rejoin;
mod rules;
mod slack;
mod start;
mod summary;
mod texts;

mod sequencer;

mod checkpoint;
mod decisions;
mod load;
mod retune;
mod workers;

mod assemble;
pub mod machines;
mod pump;
mod writer;

mod leg;
mod standing;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use anyhow::{Context, Result};

use checkpoint::Checkpoint;
use endpoints::Acknowledge;
use leg::Leg;
use machines::Machines;
use rules::Pacing;
pub use rules::{Resumption, Retain, Rules};
use sequencer::Cut;
use standing::Standing;
pub use start::{Outline, Start};
pub use summary::{Summary, Watcher};
use workers::Workers;
use writer::Outlets;

use crate::Space;
use crate::dataflow::with_room;
use crate::read::source::merge::{Inputs, Notify};
use crate::run::sink::{Lineage, Sink};
use crate::run::state::{Identity, StateFolder, VERSION};

pub type SinkOpener = Box<dyn FnOnce(&Space, &Lineage) -> Result<Box<dyn Sink>>>;

pub struct Run {
    pub inputs: Inputs,
    pub acknowledge: Option<Acknowledge>,
    pub open_sink: SinkOpener,
    pub resumption: Resumption,
    pub start: Start,
    /// For the monitor alone, the values of each point of a fixed sample to compare with.
    pub reference: Option<Arc<[f64]>>,
    pub rules: Rules,
    pub identity: Identity,
    pub state: Option<PathBuf>,
    pub checkpoint_every: Duration,
    pub machines: Machines,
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
        let Self { inputs, resumption, rules, mut identity, machines, stop, notify, .. } = self;
        let open = |folder| StateFolder::open(folder, Checkpoint::read, Cut::read);
        let (mut state, recovered) = self.state.as_deref().map(open).transpose()?.unzip();
        let journals = inputs.any_live() || resumption != Resumption::Rewinds;
        let (standing, (fabric, peers)) = match recovered.flatten().zip(self.state.as_deref()) {
            Some((recovered, folder)) => {
                let folder = folder.display().to_string();
                let standing =
                    Standing::resumed(recovered, inputs, &rules, &mut identity, &folder, &notify)?;
                (standing, machines.join(&notify, &stop)?)
            }
            None => {
                // Reading the files twice is only worth it where a run can be taken up again.
                if state.is_some() || resumption == Resumption::Skips {
                    rejoin::describe(&inputs.unopened(), &mut identity)?;
                }
                let joined = machines.join(&notify, &stop)?;
                let start = (self.start, self.reference);
                let standing = Standing::new(inputs, start, &rules, &mut identity, &notify, &stop)?;
                if let Some(state) = &mut state {
                    state.identity = identity.clone();
                    state.commit(0, &standing.checkpoint.stored()?)?;
                }
                (standing, joined)
            }
        };

        let home = standing.checkpoint.monitor.home().clone();
        let sink =
            (self.open_sink)(standing.checkpoint.monitor.curve.space(), &standing.lineage())?;
        let (held, under_way) = (sink.held(), standing.under_way(&*sink, resumption, &notify)?);
        let Standing { checkpoint, mut leg, .. } = standing;
        let (next_epoch, format) = (checkpoint.cursor.next_epoch, checkpoint.format);
        let first_release_until = if format == 1 { held } else { 0 };
        let pace = Pacing {
            checkpoint_every: self.checkpoint_every,
            journals,
            first_release_until,
            stop,
            overdue: Arc::default(),
        };
        let (decided, acknowledge, watcher) =
            (next_epoch + leg.bindings.len() as u64, self.acknowledge, self.watcher);
        let mut outlets =
            Outlets { sink, state, acknowledge, checkpoint, watcher, decided, counted: None };
        outlets.take_word(&mut leg.bindings)?;

        let is_retuned = leg.rules != rules;
        if is_retuned && under_way > next_epoch {
            let alone = Machines { workers: machines.workers, ..Machines::default() };
            let (fabric, _) = alone.join(&notify, &pace.stop)?;
            leg = leg.catch_up::<N>(under_way, fabric, &pace, &mut outlets)?;
        }
        if let Some(state) = &mut outlets.state {
            state.identity = identity;
        }
        if is_retuned {
            outlets.checkpoint.retune(&leg.rules.options, &rules.options);
        }
        // An older format is left at once if it can be, since a run with no new rows writes no checkpoint.
        if is_retuned || format < VERSION && under_way == next_epoch {
            outlets.store()?;
        }

        let Checkpoint { cursor, monitor, .. } = &outlets.checkpoint;
        if cursor.next_epoch > 0 && held <= cursor.next_epoch {
            outlets.watcher.resumed(&monitor.curve, monitor.version);
        }
        let (workers, _) = Leg { rules, ..leg }.run::<N>(fabric, &pace, &mut outlets)?;
        match peers {
            Some(peers) => peers.leave(workers),
            None => workers.detach(),
        }
        outlets.sink.finish()?;
        Ok((outlets.checkpoint.summary, home))
    }
}

/// The dimensions of the run whose state is in `folder`, if there is one.
pub fn stored_dims(folder: &std::path::Path) -> Option<Vec<String>> {
    let checkpoint = StateFolder::peek(folder, Checkpoint::read)?;
    let dimensions = checkpoint.monitor.home().dimensions().iter();
    Some(dimensions.map(|dimension| dimension.name().to_owned()).collect())
}

/// Takes part in a run whose first process reads the inputs and writes the feed.
pub fn follow(
    machines: &Machines,
    rules: Rules,
    notify: &Notify,
    stop: &Arc<AtomicBool>,
) -> Result<()> {
    let (fabric, peers) = machines.join(notify, stop)?;
    let workers = with_room!(rules.dims, N => Workers::start::<N>(fabric, rules, None))?;
    peers.context("there is no first process to follow")?.leave(workers);
    Ok(())
}
