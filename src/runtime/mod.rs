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
mod decisions;
pub mod endpoints;
mod leg;
mod load;
pub mod panics;
mod pump;
mod rejoin;
mod retune;
mod sequencer;
mod standing;
mod start;
mod summary;
mod workers;
mod writer;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use checkpoint::Checkpoint;
use cluster::Cluster;
use decisions::Bindings;
use endpoints::Acknowledge;
use leg::{Leg, Pace};
use sequencer::Cut;
use standing::Standing;
pub use start::{Outline, Start};
pub use summary::Summary;
use workers::Workers;
use writer::Outlets;

use crate::dataflow::with_room;
use crate::drift::MonitorState;
use crate::epoch::Epoch;
use crate::rows::Micros;
use crate::sink::{Lineage, Sink};
use crate::source::WARNING;
use crate::source::merge::{Inputs, Notify};
use crate::state::{Identity, StateFolder};
use crate::{Curve, Options, Space};

/// How long a record lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Retain {
    /// Until this many more points have been read.
    Points(u64),
    Time(Micros),
}

impl Retain {
    /// What the age of a record with this event time and serial number is counted from.
    fn born(self, time: Option<Micros>, serial: u64) -> i64 {
        match self {
            Retain::Points(_) => serial as i64,
            Retain::Time(_) => time.unwrap_or(i64::MIN),
        }
    }
}

/// What a sink does, after a restart, with the epochs since the last checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resumption {
    /// It is cut back, and takes them anew.
    Rewinds,
    /// It gives them again, for its reader to skip.
    Repeats,
    /// It keeps its own progress, and skips those that it has.
    Skips,
}

/// All that decides what a run makes of its rows.
#[derive(Clone, Debug, PartialEq)]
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
    /// The run goes on from a checkpoint with this curve, and its sink has no later one.
    fn resumed(&self, _curve: &Curve, _version: u64) {}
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
    pub resumption: Resumption,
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
        let Self { inputs, resumption, rules, mut identity, cluster, stop, notify, .. } = self;
        let open = |folder| StateFolder::open(folder, Checkpoint::read, Cut::read);
        let (mut state, recovered) = self.state.as_deref().map(open).transpose()?.unzip();
        let journals = inputs.any_live() || resumption != Resumption::Rewinds;
        let (standing, (fabric, peers)) = match recovered.flatten().zip(self.state.as_deref()) {
            Some((recovered, folder)) => {
                let folder = folder.display().to_string();
                let standing =
                    Standing::resumed(recovered, inputs, &rules, &mut identity, &folder, &notify)?;
                (standing, cluster.join(&notify, &stop)?)
            }
            None => {
                // Reading the files twice is only worth it where a run can be taken up again.
                if state.is_some() || resumption == Resumption::Skips {
                    rejoin::describe(&inputs.unopened(), &mut identity)?;
                }
                let joined = cluster.join(&notify, &stop)?;
                let standing =
                    Standing::new(inputs, self.start, &rules, &mut identity, &notify, &stop)?;
                if let Some(state) = &mut state {
                    state.identity = identity.clone();
                    state.commit(0, &standing.checkpoint.stored())?;
                }
                (standing, joined)
            }
        };

        let next_cut = standing.next_cut();
        let Standing {
            checkpoint,
            inputs,
            records,
            journal,
            bindings,
            rules: earlier,
            is_repeatable,
        } = standing;
        let (next_epoch, home) = (checkpoint.cursor.next_epoch, checkpoint.monitor.home().clone());
        let lineage = Lineage { run: checkpoint.run.clone(), next_epoch, mark: checkpoint.mark };
        let sink = (self.open_sink)(checkpoint.monitor.curve.space(), &lineage)?;
        let held = sink.held();
        ensure!(
            held <= next_cut || is_repeatable,
            "the output has {held} epochs and the state has the rows of {next_cut}, so the rest must be read again as they were\n  \
             hint: start once with the files that the run had, and without --follow"
        );
        if resumption == Resumption::Repeats && checkpoint.format < 3 {
            notify(&format!(
                "{WARNING}an earlier release wrote this state; any epoch from {next_epoch} on that it printed may now come with other keys"
            ));
        }
        let first_release_until = if checkpoint.format == 1 { held } else { 0 };
        let pace =
            Pace { checkpoint_every: self.checkpoint_every, journals, first_release_until, stop };
        let (decided, acknowledge, watcher) =
            (next_epoch + bindings.len() as u64, self.acknowledge, self.watcher);
        let mut outlets =
            Outlets { sink, state, acknowledge, checkpoint, watcher, decided, counted: None };
        let mut leg = Leg { rules: earlier, inputs, records, journal, bindings, until: None };
        take_word(&mut outlets, &mut leg.bindings)?;

        let under_way = next_cut.max(held);
        if leg.rules != rules && under_way > next_epoch {
            let earlier = leg.rules.clone();
            let (alone, _) = Cluster { workers: cluster.workers, ..Cluster::default() }
                .join(&notify, &pace.stop)?;
            let (workers, pump) =
                Leg { until: Some(under_way), ..leg }.run::<N>(alone, &pace, &mut outlets)?;
            workers.join();
            let inputs = pump.join().ok().context("the sequencer has stopped")?;
            let records = outlets.state.as_ref().map(StateFolder::records).transpose()?;
            ensure!(
                outlets.checkpoint.cursor.next_epoch == under_way,
                "the run ended before it had caught up with its output, so its options are as they were"
            );
            leg = Leg {
                rules: earlier,
                inputs,
                records,
                journal: Vec::new(),
                bindings: Bindings::new(),
                until: None,
            };
        }
        if let Some(state) = &mut outlets.state {
            state.identity = identity;
        }
        if leg.rules != rules {
            retune(&mut outlets.checkpoint, &leg.rules.options, &rules.options);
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
        Ok((outlets.checkpoint.summary, home))
    }
}

/// Where the sink is ahead of the stored decisions, binds the last epoch that it has to what it says.
fn take_word(outlets: &mut Outlets, bindings: &mut Bindings) -> Result<()> {
    let held = outlets.sink.held();
    if held > outlets.decided
        && let Some(word) = outlets.sink.word()?
    {
        outlets.counted = word.live.map(|live| (held - 1, live));
        bindings.insert(held - 1, decisions::binding_of(&outlets.checkpoint, word)?);
    }
    Ok(())
}

/// Makes a checkpoint one of a run with other options.
fn retune(Checkpoint { monitor, cursor, .. }: &mut Checkpoint, old: &Options, new: &Options) {
    if cursor.next_epoch == 0 {
        *monitor = MonitorState::with_values(monitor.curve.clone(), new);
    } else {
        monitor.retune(old, new, cursor.clock.now());
    }
    cursor.slider.retune(old.window, new.window);
    // Even with no more rows, one more epoch applies a shorter `--retain` or other partitions.
    cursor.ended = false;
}

/// Takes part in a run whose first process reads the inputs and writes the feed.
pub fn follow(
    cluster: &Cluster,
    rules: Rules,
    notify: &Notify,
    stop: &Arc<AtomicBool>,
) -> Result<()> {
    let (fabric, peers) = cluster.join(notify, stop)?;
    let workers = with_room!(rules.dims, N => Workers::start::<N>(fabric, rules, None))?;
    peers.context("there is no first process to follow")?.leave(workers);
    Ok(())
}
