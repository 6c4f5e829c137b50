//! Where a run stands when it starts: at its beginning, or where its state folder left it.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use anyhow::{Context, Result, ensure};

use super::checkpoint::{Checkpoint, Undated};
use super::decisions::{self, Decision};
use super::leg::Leg;
use super::rejoin::{Rejoined, rejoin};
use super::retune;
use super::rules::{Resumption, Retain, Rules};
use super::sequencer::{Cursor, Cut};
use super::start::Start;
use crate::drift::MonitorState;
use crate::read::source::WARNING;
use crate::read::source::merge::{Inputs, Notify};
use crate::run::sink::{Lineage, Sink};
use crate::run::state::{Identity, Recovered};

pub struct Standing {
    pub checkpoint: Checkpoint,
    /// What follows the checkpoint, under the rules that it was made under.
    pub leg: Leg,
    /// Reading on gives the epochs that it gave before.
    is_repeatable: bool,
}

impl Standing {
    /// Waits for the first rows. Runs that must give the same epochs get the same name.
    pub fn new(
        inputs: Inputs,
        (start, reference): (Start, Option<Arc<[f64]>>),
        rules: &Rules,
        identity: &mut Identity,
        notify: &Notify,
        stop: &AtomicBool,
    ) -> Result<Self> {
        let mut inputs = inputs.streaming(Vec::new());
        // Coarse scales are no matter to alarms.
        let silent: Notify = Arc::new(|_| {});
        let curve =
            start.curve(&mut inputs, if rules.keeps_records { notify } else { &silent }, stop)?;
        let mut monitor = match rules.keeps_records {
            true => MonitorState::with_values(curve, &rules.options),
            false => MonitorState::alone(curve, reference, &rules.options),
        };
        monitor.start_alarms(None);
        if inputs.any_live() {
            identity.add("nonce", getrandom::u64().context("the system gives no random numbers")?);
        }
        Ok(Self {
            checkpoint: Checkpoint::first(identity.digest(), inputs.bookmarks(), monitor),
            is_repeatable: !inputs.any_live(),
            leg: Leg::new(rules.clone(), inputs, None),
        })
    }

    /// Checks the options and the inputs against what `folder` holds, and says what has changed.
    pub fn resumed(
        recovered: Recovered<Checkpoint, Cut, Decision>,
        mut inputs: Inputs,
        rules: &Rules,
        identity: &mut Identity,
        folder: &str,
        notify: &Notify,
    ) -> Result<Self> {
        let Recovered { identity: stored, mut checkpoint, records, mut journal, decisions } =
            recovered;
        let changes = retune::changes(identity, &stored, folder)?;
        identity.keep(&stored, "input ");
        let rules = rules
            .as_stored(&stored)
            .with_context(|| format!("the state in {folder} is damaged"))?;
        if checkpoint.format < 3 && !matches!(rules.retain, Some(Retain::Time(_))) {
            let Cursor { totals, clock, .. } = &checkpoint.cursor;
            checkpoint.undated = Undated { before: totals.points, at: clock.now };
        }

        inputs.restore(checkpoint.monitor.home());
        let latest = journal.last().map_or(&checkpoint.cursor, |cut| &cut.after);
        let Rejoined { bookmarks, is_same } =
            rejoin(&inputs.unopened(), &latest.bookmarks, &stored, notify)?;
        // Reading goes on after the journal, whichever of its epochs the next checkpoint is of.
        for cursor in journal.iter_mut().map(|cut| &mut cut.after).chain([&mut checkpoint.cursor]) {
            cursor.bookmarks.clone_from(&bookmarks);
        }
        let (epoch, live) = (checkpoint.cursor.next_epoch, checkpoint.summary.live);
        let live =
            if rules.keeps_records { format!(", with {live} live records") } else { String::new() };
        notify(&format!("resuming at epoch {epoch}{live}"));
        checkpoint.notes.iter().chain(&changes).for_each(|note| notify(note));
        let (bindings, is_repeatable) =
            (decisions::bindings(&checkpoint, decisions)?, is_same && !inputs.any_live());
        let leg = Leg {
            journal,
            bindings,
            ..Leg::new(rules, inputs.streaming(bookmarks), Some(records))
        };
        Ok(Self { checkpoint, leg, is_repeatable })
    }

    pub fn lineage(&self) -> Lineage {
        let Checkpoint { run, cursor, mark, .. } = &self.checkpoint;
        Lineage { run: run.clone(), next_epoch: cursor.next_epoch, mark: *mark }
    }

    /// The first epoch that neither the journal nor the sink has. Fails if those before it cannot
    /// come again as they did.
    pub fn under_way(
        &self,
        sink: &dyn Sink,
        resumption: Resumption,
        notify: &Notify,
    ) -> Result<u64> {
        let (held, next_epoch) = (sink.held(), self.checkpoint.cursor.next_epoch);
        let next_cut = next_epoch + self.leg.journal.len() as u64;
        ensure!(
            held <= next_cut || self.is_repeatable,
            "the output has {held} epochs and the state has the rows of {next_cut}, so the rest must be read again as they were\n  \
             hint: start once with the files that the run had, and without --follow"
        );
        if resumption == Resumption::Repeats && self.checkpoint.format < 3 {
            notify(&format!(
                "{WARNING}an earlier release wrote this state; any epoch from {next_epoch} on that it printed may now come with other keys"
            ));
        }
        Ok(next_cut.max(held))
    }
}
