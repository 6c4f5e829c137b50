//! One version of a table: its columns, its properties and its data files.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use delta_kernel::{Snapshot, SnapshotRef};

use super::check::outline;
use super::columns::FileColumns;
use super::features;
use super::listing::{self, DataFile};
use super::stats::{self, ColumnPath};
use super::store::Store;

pub(super) const LOG: &str = "_delta_log";

pub struct DeltaTable {
    pub store: Store,
    /// The log as it was last read. The fields below also have this writer's commits since.
    pub snapshot: SnapshotRef,
    pub version: u64,
    /// By their paths in the log.
    pub files: BTreeMap<String, DataFile>,
    pub columns: FileColumns,
    /// The time of the last commit, where commits must have one.
    pub(super) commit_time: Option<i64>,
    /// The last row id that was given out, where new rows must get one.
    pub(super) last_row_id: Option<i64>,
    /// The version at which a checkpoint was last written or tried.
    pub(super) checkpointed: u64,
}

impl DeltaTable {
    /// `None` if there is no table. One that may not be rewritten is an error.
    pub fn open(store: &Store) -> Result<Option<Self>> {
        let is_log = |name: &String| name.contains(".json") || name.contains(".parquet");
        match Snapshot::builder_for(&store.root).build(&*store.engine) {
            Ok(snapshot) => Self::of(store.clone(), snapshot).map(Some),
            Err(_) if !store.list(LOG, "")?.iter().any(is_log) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    fn of(store: Store, snapshot: SnapshotRef) -> Result<Self> {
        features::check(&snapshot)?;
        let engine = &*store.engine;
        let numbers_rows = features::listed(&snapshot).contains("rowTracking")
            && snapshot.table_properties().row_tracking_suspended != Some(true);
        let last_row_id = numbers_rows.then(|| snapshot.get_row_tracking_high_water_mark(engine));
        Ok(Self {
            version: snapshot.version(),
            files: listing::files(&snapshot, &store)?,
            columns: FileColumns::of(&snapshot)?,
            commit_time: snapshot.get_in_commit_timestamp(engine)?,
            last_row_id: last_row_id.transpose()?.map(|last| last.unwrap_or(-1)),
            checkpointed: snapshot.log_segment().checkpoint_version.unwrap_or(0),
            store,
            snapshot,
        })
    }

    /// Moves on to the latest version, and tells whether another writer has made one.
    pub(super) fn refresh(&mut self) -> Result<bool> {
        // Of the files of one version, the commit's name sorts last.
        let later = self.store.list(LOG, &commit_name(self.version))?;
        let version = |name: &String| name.split('.').next()?.parse::<u64>().ok();
        let has_news = later.iter().filter_map(version).any(|version| version > self.version);
        if has_news {
            self.reload()?;
        }
        Ok(has_news)
    }

    pub(super) fn reload(&mut self) -> Result<()> {
        let latest =
            Snapshot::builder_from(Arc::clone(&self.snapshot)).build(&*self.store.engine)?;
        *self = Self::of(self.store.clone(), latest)?;
        Ok(())
    }

    /// The first of these versions in which somebody restored the table to an earlier one.
    pub fn restore_among(&self, versions: Range<u64>) -> Result<Option<u64>> {
        let is_restore = |line: &[u8]| {
            serde_json::from_slice::<serde_json::Value>(line)
                .is_ok_and(|action| action["commitInfo"]["operation"] == "RESTORE")
        };
        for version in versions {
            let commit = self.store.get(&format!("{LOG}/{}", commit_name(version)))?;
            if commit.is_some_and(|commit| commit.split(|byte| *byte == b'\n').any(is_restore)) {
                return Ok(Some(version));
            }
        }
        Ok(None)
    }

    pub fn property(&self, name: &str) -> Option<&str> {
        self.snapshot.table_configuration().metadata().configuration().get(name).map(String::as_str)
    }

    /// The size that its owner wants files to have. Spark takes the likes of `100mb` for binary units.
    pub fn target_file_bytes(&self) -> Result<Option<u64>> {
        const NAME: &str = "delta.targetFileSize";
        let Some(text) = self.property(NAME) else { return Ok(None) };
        let size = text.trim().to_lowercase();
        let (number, unit) = size.split_at(size.find(char::is_alphabetic).unwrap_or(size.len()));
        let power =
            ["", "k", "m", "g", "t"].iter().position(|it| *it == unit.trim_end_matches(['b', 'i']));
        let bytes = (number.trim().parse::<u64>().ok().zip(power))
            .and_then(|(number, power)| number.checked_mul(1 << (10 * power)));
        anyhow::ensure!(
            bytes > Some(0),
            "its {NAME} is {text:?}, and not a size such as 104857600 or 100mb"
        );
        Ok(bytes)
    }

    /// The columns that it wants statistics for.
    pub(super) fn indexed(&self) -> BTreeSet<ColumnPath> {
        let FileColumns { schema, tracks_rows, partitions, matching, .. } = &self.columns;
        let own = &schema.fields()[..schema.fields().len() - 2 * usize::from(*tracks_rows)];
        let own = own.iter().filter(|field| !partitions.contains(field)).cloned().collect();
        stats::indexed(&self.snapshot, &outline(&own, *matching))
    }

    /// A warning, if readers would not skip files by some of these columns.
    pub fn unindexed(&self, clustered: &[ColumnPath]) -> Option<String> {
        let (indexed, parts) =
            (self.indexed(), outline(self.columns.schema.fields(), self.columns.matching));
        let missing = parts
            .iter()
            .filter(|part| clustered.contains(&part.path) && !indexed.contains(&part.path));
        let names = Vec::from_iter(missing.map(|part| part.name.as_str())).join(", ");
        (!names.is_empty()).then(|| {
            format!(
                "the table keeps no statistics for {names}, so engines may read every file all the same\n  \
                 hint: name the clustered columns in its property delta.dataSkippingStatsColumns, \
                 or else set delta.dataSkippingNumIndexedCols to -1"
            )
        })
    }
}

pub(super) fn commit_name(version: u64) -> String {
    format!("{version:020}.json")
}
