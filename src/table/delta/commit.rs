//! New versions of a table, beside other writers.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use arrow_array::cast::AsArray;
use delta_kernel::committer::FileSystemCommitter;
use delta_kernel::engine::arrow_data::ArrowEngineData;
use delta_kernel::schema::{StructField, StructType};
use delta_kernel::transaction::create_table::create_table;
use delta_kernel::transaction::{CommitResult, UpdateTableOperation};
use delta_kernel::{FilteredEngineData, SnapshotRef};

use super::store::Store;
use super::table::Table;
use super::write::Added;

const WRITER: &str = concat!("bmtree/", env!("CARGO_PKG_VERSION"));
/// How often a commit is tried while other writers keep taking its version.
const TRIES: u64 = 200;
/// The versions between two checkpoints, unless the table says otherwise.
const CHECKPOINT_EVERY: u64 = 10;
/// A reader takes statistics for this many columns, unless the table says otherwise.
const INDEXED: usize = 32;

/// What one commit does to the data files.
#[derive(Default)]
pub struct Change {
    pub removed: BTreeSet<String>,
    pub added: Vec<Added>,
    /// The rows are other than before, and not just in other files.
    pub changes_data: bool,
}

/// A transaction id of the log: its application, the number that it must have, and its next one.
pub(super) struct Stamp<'a> {
    pub app: &'a str,
    pub before: Option<i64>,
    pub after: i64,
}

pub(super) enum Outcome {
    Committed,
    /// Another writer has changed a file that was to be removed, or the table's columns.
    Overtaken,
    /// Another writer has used the transaction id.
    Fenced,
}

impl Table {
    pub fn create(store: &Store, columns: Vec<StructField>) -> Result<Self> {
        store.prepare()?;
        let schema = Arc::new(StructType::try_new(columns)?);
        let is_wide = schema.leaves(None).as_ref().0.len() > INDEXED;
        let builder = create_table(&store.root, schema, WRITER, true)
            .with_table_properties(is_wide.then_some(("delta.dataSkippingNumIndexedCols", "-1")));
        let transaction = builder.build(&*store.engine, Box::new(FileSystemCommitter::new()))?;
        if !transaction.commit(&*store.engine)?.is_committed() {
            bail!("another writer has made it just now");
        }
        Self::open(store)?.context("it is gone")
    }

    /// Adds those of `columns` that it does not have.
    pub fn add_columns(&mut self, columns: &[StructField]) -> Result<()> {
        for tries in 0..TRIES {
            let schema = self.snapshot.schema();
            let missing = Vec::from_iter(
                columns.iter().filter(|column| schema.field(column.name()).is_none()),
            );
            if missing.is_empty() {
                return Ok(());
            }
            let update = Arc::clone(&self.snapshot).update_table(
                UpdateTableOperation::AlterTable,
                WRITER,
                false,
            );
            let update = missing
                .into_iter()
                .fold(update, |update, column| update.add_column(column.clone()));
            let engine = &*self.store.engine;
            if !update
                .build(engine, Box::new(FileSystemCommitter::new()))?
                .commit(engine)?
                .is_committed()
            {
                pause(tries)?;
            }
            self.refresh()?;
        }
        bail!("other writers kept coming first, {TRIES} times")
    }

    pub(super) fn stamp_of(&self, app: &str) -> Result<Option<i64>> {
        Ok(self.snapshot.get_app_id_version(app, &*self.store.engine)?)
    }

    /// Another writer's commit that leaves the change as right as it was only delays it.
    pub(super) fn commit(&mut self, change: &Change, stamp: &Stamp) -> Result<Outcome> {
        let read = |table: &Table| {
            let configuration = table.snapshot.table_configuration();
            let files =
                Vec::from_iter(change.removed.iter().map(|path| table.files.get(path).cloned()));
            (files, configuration.metadata().clone(), configuration.protocol().clone())
        };
        let planned_on = read(self);
        for tries in 0..TRIES {
            match self.stamp_of(stamp.app)? {
                // The last try did commit, and only its answer was lost.
                found if found == Some(stamp.after) => return Ok(Outcome::Committed),
                found if found != stamp.before => return Ok(Outcome::Fenced),
                _ if read(self) != planned_on => return Ok(Outcome::Overtaken),
                _ => {}
            }
            if let Some(snapshot) = self.try_commit(change, stamp)? {
                *self = Self::of(self.store.clone(), self.checkpointed(snapshot)?)?;
                return Ok(Outcome::Committed);
            }
            pause(tries)?;
            self.refresh()?;
        }
        bail!("other writers kept coming first, {TRIES} times")
    }

    /// Gives the new version, unless another writer has taken its number.
    fn try_commit(&self, change: &Change, stamp: &Stamp) -> Result<Option<SnapshotRef>> {
        let Change { removed, added, changes_data } = change;
        let operation = if *changes_data {
            UpdateTableOperation::Write
        } else {
            UpdateTableOperation::Optimize
        };
        let update = Arc::clone(&self.snapshot).update_table(operation, WRITER, *changes_data);
        let update = update.with_transaction_id(stamp.app, stamp.after);
        let engine = &*self.store.engine;
        let mut transaction = update.build(engine, Box::new(FileSystemCommitter::new()))?;
        for (rows, counted) in self.listing.iter().filter(|_| !removed.is_empty()) {
            let paths = rows.column_by_name("path").and_then(|paths| paths.as_string_opt::<i32>());
            let goes = |(row, path): (usize, Option<&str>)| {
                counted.get(row) != Some(&false) && path.is_some_and(|path| removed.contains(path))
            };
            let gone: Vec<bool> = paths
                .context("the log's files have no paths")?
                .iter()
                .enumerate()
                .map(goes)
                .collect();
            if gone.contains(&true) {
                transaction.remove_files(FilteredEngineData::try_new(
                    Box::new(ArrowEngineData::new(rows.clone())),
                    gone,
                )?);
            }
        }
        for file in added {
            transaction.add_files(Box::new(ArrowEngineData::new(file.action.clone())));
        }
        Ok(match transaction.commit(engine)? {
            // Without a snapshot to go on from, the next try finds its own commit.
            CommitResult::Committed(done) => done.post_commit_snapshot().cloned(),
            CommitResult::Conflicted(_) | CommitResult::Retryable(_) => None,
        })
    }

    fn checkpointed(&self, snapshot: SnapshotRef) -> Result<SnapshotRef> {
        let every =
            snapshot.table_properties().checkpoint_interval.map_or(CHECKPOINT_EVERY, Into::into);
        if snapshot.version() - snapshot.log_segment().checkpoint_version.unwrap_or(0) < every {
            return Ok(snapshot);
        }
        Ok(snapshot
            .checkpoint(&*self.store.engine, None)
            .context("cannot write a checkpoint of its log")?
            .1)
    }
}

/// Waits a random while, so that two writers fall out of step.
fn pause(tries: u64) -> Result<()> {
    std::thread::sleep(Duration::from_millis(getrandom::u64()? % (5 * tries + 1)));
    Ok(())
}
