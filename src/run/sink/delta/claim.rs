//! Whose a table is: taking it up at the start, and taking note of what other writers do to it.

use anyhow::{Result, bail, ensure};

use super::{APP, DeltaSink, Progress, TRIES};
use crate::read::source::WARNING;
use crate::run::sink::Lineage;
use crate::table::delta::{DeltaTable, FileChange, Keeper, RowChanges, is_own_file};

const ANEW: &str = "--overwrite, with an empty state folder if there is one, empties it first";

impl Progress {
    /// Whether the table has just the files of bmtree that this names.
    fn describes(&self, table: &DeltaTable) -> bool {
        self.files.keys().eq(table.files.keys().filter(|path| is_own_file(path)))
    }

    /// A restore takes rows away or brings them back, and leaves the run's progress as it was.
    fn refuse_restored(&self, keeper: &mut Keeper) -> Result<()> {
        let news = keeper.news();
        if !self.describes(&keeper.table)
            && let Some(version) = keeper.table.restore_among(news)?
        {
            bail!(
                "its version {version} restored an earlier one, so it no longer has the rows that this run has written\n  \
                 hint: restore version {} to go on; or {ANEW}",
                version.saturating_sub(1)
            );
        }
        Ok(())
    }
}

impl DeltaSink {
    /// Takes up the table if there is one, and fences whoever was writing it.
    pub(super) fn claim(&mut self, lineage: &Lineage, overwrite: bool) -> Result<()> {
        for _ in 0..TRIES {
            let opened = DeltaTable::open(&self.store)?.map(|table| Keeper::open(table, APP));
            let (mut keeper, stored) = opened.transpose()?.unzip();
            let overwrite = overwrite && lineage.next_epoch == 0;
            let change = match &mut keeper {
                Some(keeper) => self.take_up(keeper, stored.flatten(), lineage, overwrite)?,
                None => FileChange::default(),
            };
            self.held = self.progress.next_epoch;
            ensure!(
                self.held >= lineage.mark,
                "it holds {} epochs of this run, and the stored state has written {} to it\n  \
                 hint: name the table that the run wrote, or start again with an empty state folder",
                self.held,
                lineage.mark
            );
            let Some(mut keeper) = keeper else { return Ok(()) };
            self.adopt(&keeper.table, !change.removed.is_empty())?;
            if keeper.commit(&change, &self.progress)? {
                self.keeper = Some(keeper);
                return Ok(());
            }
        }
        bail!("another run keeps writing it\n  hint: stop that one first")
    }

    /// Goes on from the table's progress, or gives the change that empties it.
    fn take_up(
        &mut self,
        keeper: &mut Keeper,
        stored: Option<Progress>,
        lineage: &Lineage,
        overwrite: bool,
    ) -> Result<FileChange> {
        let unnamed: Vec<Progress> = keeper.unnamed()?;
        let is_a_runs = keeper.is_stamped() || !unnamed.is_empty();
        let stored =
            stored.or_else(|| unnamed.into_iter().find(|own| own.describes(&keeper.table)));
        match stored {
            _ if is_a_runs && overwrite => {
                self.progress.members = stored.map(|stored| stored.members).unwrap_or_default();
                let removed = keeper.table.files.keys().cloned().collect();
                return Ok(FileChange { removed, changes_data: true, ..FileChange::default() });
            }
            Some(stored) if stored.run == lineage.run => {
                stored.refuse_restored(keeper)?;
                self.progress = stored;
            }
            Some(_) => {
                bail!("another run wrote it, with other inputs, options or state\n  hint: {ANEW}")
            }
            None if keeper.table.files.is_empty() => {}
            None if keeper.is_stamped() => bail!(
                "a run wrote it, but the record of its progress is missing from the folder _bmtree\n  \
                 hint: copy that folder along with the table; or {ANEW}"
            ),
            None if is_a_runs => bail!(
                "a run wrote it, but its transaction id has expired, and another writer has changed its files since\n  \
                 hint: {ANEW}; keep delta.setTransactionRetentionDuration longer than a run is ever stopped"
            ),
            None => bail!(
                "it has rows that no run of bmtree wrote, so it is left alone\n  \
                 hint: name a new table; bmtree cluster is for a table that others write"
            ),
        }
        Ok(FileChange::default())
    }

    /// Checks that the run may write the table as it now is, and takes its owner's choices afresh.
    fn adopt(&mut self, table: &DeltaTable, empties: bool) -> Result<()> {
        let deletes = self.settings.layout.id.is_some() || self.settings.expires;
        RowChanges { deletes, empties }.check(&table.snapshot)?;
        (self.habits, self.file_bytes) = (None, table.target_file_bytes()?);
        Ok(())
    }

    /// Takes note of what other writers have done.
    pub(super) fn catch_up(&mut self) -> Result<()> {
        let Some(mut keeper) = self.keeper.take() else { return Ok(()) };
        let caught_up = self.follow(&mut keeper);
        self.keeper = Some(keeper);
        caught_up
    }

    fn follow(&mut self, keeper: &mut Keeper) -> Result<()> {
        keeper.refresh()?;
        let notify = self.settings.notify.clone();
        let warn = |text: &str| notify(&format!("{WARNING}{text}"));
        keeper.warnings.drain(..).for_each(|text| warn(&text));
        ensure!(
            !keeper.is_fenced(),
            "a newer writer has taken it over, so this one stops\n  hint: run one bmtree for a table at a time"
        );
        self.progress.refuse_restored(keeper)?;
        if std::mem::replace(&mut self.adopted, keeper.table.snapshot.version()) != self.adopted {
            self.adopt(&keeper.table, false)?;
        }
        let Progress { files, has_strays, .. } = &mut self.progress;
        let count = files.len();
        files.retain(|path, _| keeper.table.files.contains_key(path));
        if files.len() < count && !std::mem::replace(has_strays, true) {
            let fate = if self.settings.layout.id.is_some() {
                ""
            } else {
                ", and --retain cannot find them"
            };
            warn(&format!(
                "another writer has rewritten files of {}; the run no longer re-keys their rows{fate}",
                self.store.label
            ));
        }
        Ok(())
    }
}
