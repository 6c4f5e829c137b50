//! Where a run stands when it starts: at its beginning, or where its state folder left it.

use std::sync::atomic::AtomicBool;

use anyhow::{Context, Result};

use super::checkpoint::{Checkpoint, Undated};
use super::decisions::{self, Bindings, Decision};
use super::rejoin::{Rejoined, rejoin};
use super::sequencer::{Cursor, Cut};
use super::{Retain, Rules, Start, retune};
use crate::drift::MonitorState;
use crate::source::merge::{Inputs, Notify};
use crate::state::{Checked, Identity, Recovered};

pub struct Standing {
    pub checkpoint: Checkpoint,
    pub inputs: Inputs,
    /// The records that were live at the checkpoint.
    pub records: Option<Checked>,
    /// The epochs after the checkpoint that were cut, and the layouts of those that were decided.
    pub journal: Vec<Cut>,
    pub bindings: Bindings,
    /// The rules that all of that was made under.
    pub rules: Rules,
    /// Reading on gives the epochs that it gave before.
    pub is_repeatable: bool,
}

impl Standing {
    /// Waits for the first rows. Runs that must give the same epochs get the same name.
    pub fn new(
        inputs: Inputs,
        start: Start,
        rules: &Rules,
        identity: &mut Identity,
        notify: &Notify,
        stop: &AtomicBool,
    ) -> Result<Self> {
        let mut inputs = inputs.streaming(Vec::new());
        let monitor =
            MonitorState::with_values(start.curve(&mut inputs, notify, stop)?, &rules.options);
        if inputs.any_live() {
            identity.add("nonce", getrandom::u64().context("the system gives no random numbers")?);
        }
        Ok(Self {
            checkpoint: Checkpoint::first(identity.digest(), inputs.bookmarks(), monitor),
            is_repeatable: !inputs.any_live(),
            inputs,
            records: None,
            journal: Vec::new(),
            bindings: Bindings::new(),
            rules: rules.clone(),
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
            checkpoint.undated = Undated { before: totals.points, at: clock.now() };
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
        notify(&format!("resuming at epoch {epoch}, with {live} live records"));
        changes.iter().for_each(|change| notify(change));
        Ok(Self {
            bindings: decisions::bindings(&checkpoint, decisions)?,
            checkpoint,
            is_repeatable: is_same && !inputs.any_live(),
            inputs: inputs.streaming(bookmarks),
            records: Some(records),
            journal,
            rules,
        })
    }

    /// The first epoch that has not been cut.
    pub fn next_cut(&self) -> u64 {
        self.checkpoint.cursor.next_epoch + self.journal.len() as u64
    }
}
