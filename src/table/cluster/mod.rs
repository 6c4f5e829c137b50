//! Keeps a Delta table that others write clustered, one call at a time.
//!
//! A call is a stretch of the stream that `run` would see: the rows of the new files, and the new
//! queries. The same monitor scores it and decides. What the monitor knows is kept with the table.

mod leaves;
mod placing;
mod sample;
mod scope;
mod watch;

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;

use anyhow::{Context, Result};
use arrow_array::RecordBatch;
use serde::{Deserialize, Serialize};

use crate::drift::{Event, MonitorState};
use crate::read::source::WARNING;
use crate::stored::StoredMonitor;
use crate::stored::format_2::OldMonitor;
use crate::table::delta::plan::{Files, Placed, Tier};
use crate::table::delta::{self, DeltaTable, Keeper, Partition, Store};
use crate::{Curve, Options, Retrain};
use leaves::Leaves;
use placing::Placer;
use sample::{FileSample, Samples};
pub use scope::Condition;
use scope::Scope;
pub use watch::{Asked, Queries};

const APP: &str = "bmtree-cluster";

/// The manifest. It is stored as it is.
#[derive(Serialize, Deserialize)]
struct Kept {
    file_rows: u64,
    monitor: StoredMonitor,
    asked: Asked,
    files: Files,
    /// The level of all samples, and that of each file.
    level: u8,
    samples: Samples,
    /// The table's `delta.targetFileSize` when `file_rows` was last worked out.
    file_bytes: Option<u64>,
}

impl delta::Manifest for Kept {
    fn read(version: u32, bytes: &[u8]) -> Result<Self> {
        if version > 1 {
            return Ok(postcard::from_bytes(bytes)?);
        }
        let (file_rows, monitor, asked, files, level, samples) = postcard::from_bytes(bytes)?;
        let monitor = postcard::from_bytes::<OldMonitor>(monitor)?.upgraded()?;
        Ok(Self { file_rows, monitor, asked, files, level, samples, file_bytes: None })
    }
}

pub struct Request<'a> {
    pub dims: Vec<String>,
    pub file_rows: Option<u64>,
    /// The most bytes to rewrite.
    pub budget: u64,
    pub dry_run: bool,
    /// Set to give up. What has been committed stays.
    pub stop: &'a AtomicBool,
    /// The options, for files that have so many rows.
    pub options: &'a dyn Fn(u32) -> Options,
    /// Reads the queries, over the dimensions of a curve, into what it is given.
    pub queries: &'a dyn Fn(&Curve, &mut Queries) -> Result<()>,
}

/// What a call did, or would do.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The columns that the table is clustered by. There are none if it has no rows.
    pub dims: Vec<String>,
    /// The rows of the table.
    pub rows: u64,
    /// The files that have come since the last call.
    pub new_files: u64,
    /// The rows in those.
    pub new_rows: u64,
    /// The queries that have come since the last call.
    pub new_queries: u64,
    /// It learned its first curve.
    pub learned: bool,
    /// The shift of the root, from 0 to 1, if anything was scored.
    pub shift: Option<f64>,
    /// Each time that a new curve was tried.
    pub retrains: Vec<Retrain>,
    /// The files that were rewritten.
    pub files_removed: u64,
    /// The files that took their place.
    pub files_added: u64,
    /// The bytes of the files that were rewritten.
    pub bytes_rewritten: u64,
    /// Those of the files that the budget has left out of order.
    pub bytes_left: u64,
    /// The mean share of the rows in the files that a query cannot skip, from a sample.
    pub share_read_before: Option<f64>,
    /// The same afterwards.
    pub share_read_after: Option<f64>,
    /// The table's version at the end.
    pub version: u64,
    /// What the user should hear of.
    pub notes: Vec<String>,
}

pub struct Clustering {
    keeper: Keeper,
    kept: Option<(Kept, MonitorState)>,
    scope: Scope,
    notes: Vec<String>,
}

impl Clustering {
    /// It works only on the partitions that meet all `conditions`.
    pub fn open(store: &Store, conditions: &[Condition]) -> Result<Self> {
        let table =
            DeltaTable::open(store)?.context("it has no _delta_log, so it is no Delta table")?;
        let (keeper, kept) = Keeper::open::<Kept>(table, APP)?;
        let scope = Scope::new(&keeper.table, conditions)?;
        // One whose transaction id has expired was committed if the table has a file that was written with it.
        let is_live =
            |path: &String| delta::is_own_file(path) && keeper.table.files.contains_key(path);
        let kept = kept
            .or(keeper.unnamed::<Kept>()?.into_iter().find(|kept| kept.files.keys().any(is_live)));
        let mut notes = Vec::new();
        let loaded = kept.map(|kept| kept.monitor.load(&mut notes).map(|monitor| (kept, monitor)));
        Ok(Self { keeper, kept: loaded.transpose()?, scope, notes })
    }

    /// The columns that it has been clustered by.
    pub fn dims(&self) -> Option<Vec<String>> {
        let (_, monitor) = self.kept.as_ref()?;
        Some(monitor.home().dimensions().iter().map(|dim| dim.name().to_owned()).collect())
    }

    pub fn version(&self) -> u64 {
        self.keeper.table.version
    }

    pub fn is_empty(&self) -> bool {
        let table = &self.keeper.table;
        self.scope.files(table).all(|path| table.files[path].rows == Some(0))
    }

    /// The columns that it could be clustered by.
    pub fn candidates(&self) -> Vec<String> {
        leaves::names(&self.keeper.table)
    }

    /// An even sample of some of those, and how many of its rows would be in a file.
    pub fn sample(
        &self,
        names: &[String],
        file_rows: Option<u64>,
        stop: &AtomicBool,
    ) -> Result<(RecordBatch, u64)> {
        let (table, leaves) = (&self.keeper.table, Leaves::find(&self.keeper.table, names)?);
        let sample = FileSample::read(
            table,
            &leaves,
            &Vec::from_iter(self.scope.files(table)),
            u8::MAX,
            stop,
        )?;
        let file_rows = file_rows.unwrap_or(usual_file_rows(table, &sample.counts)?);
        let page = page_rows(table, &sample.counts, file_rows);
        Ok((sample.batch(&leaves)?, (u64::from(page) >> sample.level()).max(1)))
    }

    /// `None` if another writer came first, so that it must be opened and planned again.
    pub fn run(self, request: &Request) -> Result<Option<Outcome>> {
        let Self { mut keeper, kept, scope, mut notes } = self;
        let (table, leaves) = (&keeper.table, Leaves::find(&keeper.table, &request.dims)?);
        let (mut kept, monitor) = kept.filter(|(_, monitor)| leaves.are_of(monitor.home())).unzip();
        let mut files =
            kept.as_mut().map(|kept| std::mem::take(&mut kept.files)).unwrap_or_default();
        let known = files.len();
        files.retain(|path, _| table.files.contains_key(path));
        let new = Vec::from_iter(scope.files(table).filter(|path| !files.contains_key(*path)));
        let is_changed = files.len() < known || !new.is_empty() || !notes.is_empty();
        notes.extend(table.unindexed(&leaves.physical_names()).map(warning));

        let arrived = FileSample::read(
            table,
            &leaves,
            &new,
            kept.as_ref().map_or(u8::MAX, |kept| kept.level),
            request.stop,
        )?;
        for (path, rows) in &arrived.counts {
            files.insert(path.clone(), Placed::unplaced(*rows, table.files[path].bytes, &[]));
        }
        let counts =
            BTreeMap::from_iter(files.iter().map(|(path, file)| (path.clone(), file.rows)));
        let rows: u64 = counts.values().sum();
        let file_bytes = table.target_file_bytes()?;
        let as_before = kept.as_ref().filter(|kept| kept.file_bytes == file_bytes);
        let file_rows = request.file_rows.or(as_before.map(|kept| kept.file_rows));
        let file_rows = file_rows.unwrap_or(usual_file_rows(table, &counts)?);
        let options = (request.options)(page_rows(table, &counts, file_rows));

        let before = match &monitor {
            Some(monitor) => monitor.curve.clone(),
            None => Curve::z_order(leaves.space(&arrived.batch(&leaves)?)?),
        };
        options.check(before.space())?;
        let mut queries = Queries::after(kept.as_ref().map(|kept| kept.asked));
        (request.queries)(&before, &mut queries)?;
        let arrivals = arrived.values(before.space())?;
        let (level, samples) = sample::of_table(
            table,
            &leaves,
            before.space(),
            &counts,
            kept.as_mut(),
            (arrived.level(), &arrivals),
            request.stop,
        )?;
        let mut outcome = Outcome {
            dims: leaves.names(),
            rows,
            new_files: new.len() as u64,
            new_rows: arrived.counts.values().sum(),
            new_queries: queries.new_count(),
            learned: monitor.is_none(),
            notes,
            ..Outcome::default()
        };

        let stretch = watch::Stretch {
            rows,
            level,
            samples: &samples,
            new_rows: outcome.new_rows,
            arrivals: &arrivals,
            queries: &queries,
        };
        let (monitor, events) = match monitor {
            Some(monitor) => stretch.follow(monitor, &options)?,
            None => (stretch.learn(&before, &options)?, Vec::new()),
        };
        outcome.note(&events);
        // Files of a very different size are cut again.
        let is_resized = kept
            .as_ref()
            .is_some_and(|kept| kept.file_rows.max(file_rows) > 2 * kept.file_rows.min(file_rows));
        unplace(&mut files, &samples, [&before, &monitor.curve], is_resized);

        let is_news = is_changed
            || outcome.new_queries > 0
            || kept.is_none_or(|kept| (kept.file_rows, kept.file_bytes) != (file_rows, file_bytes));
        let kept = Kept {
            file_rows,
            monitor: StoredMonitor::of(&monitor)?,
            asked: queries.asked(),
            files,
            level,
            samples,
            file_bytes,
        };
        let placer = Placer {
            keeper: &mut keeper,
            leaves: &leaves,
            monitor: &monitor,
            kept,
            request,
            scope: &scope,
        };
        let is_done = placer.run(is_news, &mut outcome)?;
        outcome.notes.extend(keeper.warnings.into_iter().map(warning));
        Ok(is_done.then_some(Outcome { version: keeper.table.version, ..outcome }))
    }
}

impl Outcome {
    fn note(&mut self, events: &[Event]) {
        for event in events {
            match event {
                Event::Scores(scores) => {
                    let shift = scores.first().map(|root| root.shift);
                    self.shift = self.shift.into_iter().chain(shift).reduce(f64::max);
                }
                Event::Retrain(retrain) => self.retrains.push(retrain.clone()),
                _ => {}
            }
        }
    }
}

fn key_of(curve: &Curve, values: &[f64]) -> u64 {
    curve.key(curve.space().locate(values)).get()
}

/// Takes their places from the files whose sampled rows change keys, or from `all`. Each file without
/// a place is then known by the keys of its sample.
fn unplace(files: &mut Files, samples: &Samples, [before, now]: [&Curve; 2], all: bool) {
    for (path, file) in files {
        let sample = samples.get(path).map_or(&[][..], Vec::as_slice);
        let mut keys = Vec::from_iter(sample.iter().map(|(_, values)| key_of(now, values)));
        let has_moved =
            sample.iter().zip(&keys).any(|((_, values), key)| key_of(before, values) != *key);
        if all || has_moved || file.tier == Tier::Unplaced {
            keys.sort_unstable();
            *file = Placed::unplaced(file.rows, file.bytes, &keys);
        }
    }
}

fn warning(text: String) -> String {
    format!("{WARNING}{text}")
}

/// `counts` are the rows of some of the table's files.
fn usual_file_rows(table: &DeltaTable, counts: &BTreeMap<String, u64>) -> Result<u64> {
    let bytes = counts.keys().map(|path| table.files[path].bytes).sum();
    Ok(delta::usual_file_rows(table.target_file_bytes()?, counts.values().sum(), bytes))
}

/// The rows of a file, as the learner must see it. One curve serves all partitions, each of which
/// has its own files, so a file stands for as large a share of the table as it is of its partition.
/// A small table is learned for the files that it will have.
fn page_rows(table: &DeltaTable, counts: &BTreeMap<String, u64>, file_rows: u64) -> u32 {
    let mut partitions: BTreeMap<&Partition, f64> = BTreeMap::new();
    for (path, rows) in counts {
        *partitions.entry(&table.files[path].partition).or_default() += *rows as f64;
    }
    let rows: f64 = partitions.values().sum();
    let usual = partitions.values().map(|own| own * own / rows).sum::<f64>();
    (rows * (file_rows as f64 / usual).min(1.0 / 8.0)).max(1.0) as u32
}
