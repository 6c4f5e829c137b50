//! A Delta table as a sink.
//!
//! Epochs are gathered for a short while, and then committed together with the run's progress. Their
//! rows land in small files, which later commits merge as the [plan](crate::table::delta::plan) says. A
//! re-key is a commit of its own, which changes no data.

mod apply;
mod claim;
mod columns;
mod decode;
mod pending;
mod survey;
mod typed;

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

use super::{Lineage, Sink, Word};
use crate::Curve;
use crate::read::source::Layout;
use crate::read::source::merge::Notify;
use crate::run::epoch::Epoch;
use crate::table::delta::plan::{self, Files, Policy};
use crate::table::delta::{self, FileChange, Habits, Keeper, Store};
use columns::Columns;
use pending::Pending;

const APP: &str = "bmtree-run";
/// The most bytes of rows that wait for a commit.
const MOST_PENDING: usize = 64 << 20;
/// How often a commit is made anew, after another writer has changed the files that it rewrites.
const TRIES: u32 = 20;

/// While the run goes on, a row is written as few times as will do. At its end, little stays loose.
const RUNNING: (u64, f64) = (16, 1.0);
const TIDY: (u64, f64) = (2, 1.0 / 16.0);

#[derive(Clone)]
pub struct Settings {
    pub file_rows: Option<u64>,
    /// The longest that a row waits for its commit.
    pub delay: Duration,
    pub layout: Layout,
    /// The inputs that are files, each with whether its rows are all points, and whether any is live.
    pub files: Vec<(String, bool)>,
    pub is_live: bool,
    /// Whether records go when they are old.
    pub expires: bool,
    pub notify: Notify,
}

/// The manifest. It is stored as it is.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Progress {
    run: String,
    next_epoch: u64,
    /// The points, queries and deletes up to there, and the records that are live.
    tally: [u64; 3],
    live: u64,
    /// The text of the curve file, and the number of swaps that led to it.
    curve: Option<(String, u64)>,
    /// The curve of the next epoch, if its re-key is committed and the rest of it is not.
    rekeyed_to: Option<String>,
    /// Each member of a payload, and the column that it goes to.
    members: Vec<(String, String)>,
    /// Another writer has moved records into files of its own.
    has_strays: bool,
    files: Files,
}

impl delta::Manifest for Progress {}

struct DeltaSink {
    store: Store,
    settings: Settings,
    /// `None` until there is a table.
    keeper: Option<Keeper>,
    /// As it was last committed.
    progress: Progress,
    /// The epochs that the table had when it was opened.
    held: u64,
    /// The version whose properties it has last looked at, and what those say of files.
    adopted: u64,
    habits: Option<Habits>,
    /// The size that the table wants its files to have.
    file_bytes: Option<u64>,
    columns: Columns,
    pending: Pending,
}

/// Takes up the table if there is one, and fences whoever was writing it.
pub fn open(
    location: &str,
    settings: &Settings,
    lineage: &Lineage,
    overwrite: bool,
) -> Result<Box<dyn Sink>> {
    let store = Store::open(location)?;
    let mut sink = DeltaSink {
        keeper: None,
        progress: Progress { run: lineage.run.clone(), ..Progress::default() },
        held: 0,
        adopted: 0,
        habits: None,
        file_bytes: None,
        columns: Columns::new(settings),
        pending: Pending::default(),
        settings: settings.clone(),
        store,
    };
    sink.claim(lineage, overwrite)
        .with_context(|| format!("cannot use the Delta table {location}"))?;
    Ok(Box::new(sink))
}

impl Sink for DeltaSink {
    fn held(&self) -> u64 {
        self.held
    }

    fn word(&mut self) -> Result<Option<Word>> {
        let curve = self
            .progress
            .curve
            .as_ref()
            .map(|(curve, version)| Curve::from_json(curve).map(|curve| (curve, *version)));
        Ok(Some(Word { curve: curve.transpose()?, starts: None, live: Some(self.progress.live) }))
    }

    fn write(&mut self, epoch: &Epoch) -> Result<()> {
        self.take(epoch).with_context(|| self.cannot_write())
    }

    fn due(&self) -> Option<Instant> {
        self.pending.since.map(|since| since + self.settings.delay)
    }

    /// Epochs that change nothing are not committed. So the mark is the epochs that the table must have.
    fn sync(&mut self) -> Result<u64> {
        self.flush().with_context(|| self.cannot_write())?;
        Ok(self.progress.next_epoch)
    }

    fn finish(&mut self) -> Result<()> {
        if self.keeper.is_none() {
            // A run without records still leaves a table.
            self.pending.since.get_or_insert_with(Instant::now);
        }
        let done = self.flush().and_then(|()| self.maintain(TIDY));
        done.and_then(|()| self.catch_up()).with_context(|| self.cannot_write())
    }
}

impl DeltaSink {
    fn take(&mut self, epoch: &Epoch) -> Result<()> {
        let differs = "it has an epoch that differs from this run's, so it cannot be continued\n  \
                       hint: --overwrite, with an empty state folder if there is one, writes it anew";
        let is_its_curve = |curve: &String| {
            Curve::from_json(curve).is_ok_and(|curve| curve.has_keys_of(&epoch.curve))
        };
        if epoch.number < self.held {
            let Progress { tally, curve, .. } = &self.progress;
            let is_same = *tally == pending::tally(epoch)
                && curve.iter().all(|(curve, _)| is_its_curve(curve));
            ensure!(epoch.number + 1 < self.held || is_same, differs);
            return Ok(());
        }
        if epoch.moves.iter().any(|record| record.changes_key()) {
            self.flush()?;
            ensure!(self.progress.rekeyed_to.iter().all(is_its_curve), differs);
            self.commit(|sink, progress| sink.rekey(epoch, progress))?;
        }
        self.pending.add(epoch);
        let is_full = self.pending.len() >= self.file_rows() || self.pending.bytes >= MOST_PENDING;
        if is_full || self.due().is_some_and(|due| due <= Instant::now()) {
            self.flush()?;
        }
        Ok(())
    }

    /// Commits the pending epochs, and then merges what has added up.
    fn flush(&mut self) -> Result<()> {
        if self.pending.since.is_some() {
            self.commit(Self::land)?;
            self.pending = Pending::default();
            self.maintain(RUNNING)?;
        }
        Ok(())
    }

    fn maintain(&mut self, (fan_in, ratio): (u64, f64)) -> Result<()> {
        let policy = Policy { file_rows: self.file_rows(), fan_in, ratio };
        while plan::next(&self.progress.files, &policy, u64::MAX).is_some() {
            self.commit(|sink, progress| match plan::next(&progress.files, &policy, u64::MAX) {
                Some(rewrite) => sink.rewrite(&rewrite, &Default::default(), progress),
                None => Ok(FileChange::default()),
            })?;
        }
        Ok(())
    }

    /// Commits the change that `make` writes, and the progress as it leaves it. It is asked again if
    /// another writer comes first.
    fn commit(
        &mut self,
        make: impl Fn(&mut Self, &mut Progress) -> Result<FileChange>,
    ) -> Result<()> {
        for _ in 0..TRIES {
            self.catch_up()?;
            let mut progress = self.progress.clone();
            let change = make(self, &mut progress)?;
            if self.keeper.as_mut().context("it does not exist")?.commit(&change, &progress)? {
                self.progress = progress;
                return Ok(());
            }
        }
        bail!("another writer kept changing the same files, {TRIES} times")
    }

    fn file_rows(&self) -> u64 {
        // A small file is mostly its footer, so only the largest says what a row takes.
        let largest = self.progress.files.values().max_by_key(|file| file.rows);
        let measured = largest
            .filter(|file| 8 * file.bytes >= self.file_bytes.unwrap_or(u64::MAX).min(8 << 20))
            .map(|file| delta::usual_file_rows(self.file_bytes, file.rows, file.bytes));
        let guessed = delta::usual_file_rows(
            self.file_bytes,
            super::FIRST_FILE_ROWS.into(),
            delta::FILE_BYTES,
        );
        self.settings.file_rows.or(measured).unwrap_or(guessed)
    }

    fn cannot_write(&self) -> String {
        format!("cannot write to the Delta table {}", self.store.label)
    }
}
