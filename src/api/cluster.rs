//! Keeping a Delta table clustered, one call at a time.

use anyhow::Result;

use super::dims::AUTO;
use super::words::counted;
use super::{Control, Data, Failure, FailureKind, Input, Learning, advise, owned};
use crate::failure::usage;
use crate::read::rows::Row;
use crate::run::runtime::Start;
use crate::table::cluster::{Clustering, Condition, Outcome, Queries, Request};
use crate::table::delta::Store;
use crate::{Curve, Error, Options, Window};

/// How often a call starts again, after another writer has changed the files that it rewrites.
const TRIES: u32 = 10;

/// Clusters a Delta table in place, as `bmtree cluster` does. Later calls rewrite only the files that
/// are worth it. See the [examples](super#cluster).
#[derive(Clone)]
pub struct Cluster {
    table: String,
    queries: Input,
    dims: Vec<String>,
    file_rows: Option<u64>,
    partitions: Vec<Condition>,
    budget: Option<u64>,
    dry_run: bool,
    options: Options,
    learning: Learning,
}

impl Cluster {
    /// The table is a path or a URL.
    pub fn new(table: &str) -> Self {
        let (queries, dims, file_rows, partitions, budget, dry_run, learning) = Default::default();
        let table = table.strip_prefix("delta:").unwrap_or(table).to_owned();
        let options = Options { grows: false, ..Options::default() };
        Self { table, queries, dims, file_rows, partitions, budget, dry_run, options, learning }
    }

    setters! {
        /// What the readers ask: a [`Workload`](super::Workload), rows of queries, or both.
        queries(queries: impl Into<Input>) => queries = queries.into();
        /// The 1 to 8 columns to cluster by, or `["auto"]`. Otherwise they are those of the last call.
        dims(names: impl IntoIterator<Item: AsRef<str>>) => dims = owned(names);
        /// The rows that a data file should have. Otherwise they are as in the last call, or enough for the table's file size.
        file_rows(rows: impl Into<Option<u64>>) => file_rows = rows.into();
        /// Works only on the partitions that meet all of these, as `--where` does.
        partitions(conditions: impl IntoIterator<Item = Condition>) => partitions = Vec::from_iter(conditions);
        /// The most bytes to rewrite. The next call continues the work.
        budget(bytes: impl Into<Option<u64>>) => budget = bytes.into();
        /// Works out the gain and the price, and changes nothing.
        dry_run(is_so: bool) => dry_run = is_so;
        /// How many of the latest rows, and of the latest queries, are checked for drift.
        window(rows: u64, queries: u64) => options.window = Window::count(rows, queries);
        /// The least drift score, from 0 to 1, at which a part of the curve may be retrained.
        threshold(score: f64) => options.threshold = score;
        /// The price of rewriting one row for a new curve, in rows read.
        move_cost(rows: f64) => options.move_cost = rows;
        /// How to learn.
        learning(learning: Learning) => learning = learning;
    }

    /// If it fails or is cancelled, the table has the same rows, and what was committed stays.
    pub fn run(self, control: &Control) -> Result<Outcome, Failure> {
        let is_usable = self.file_rows.is_none_or(|rows| (1..=1 << 32).contains(&rows));
        FailureKind::Options.unless(is_usable, "--file-rows must be from 1 to 2^32")?;
        let store = Store::open(&self.table)?;
        self.cluster(&store, control).map_err(|error| {
            let (is_refusal, failure) = (error.is::<Error>(), Failure::from(error));
            match is_refusal || failure.kind() == FailureKind::Options {
                true => failure,
                false => Failure(failure.0.context(format!("cannot cluster {}", store.label))),
            }
        })
    }

    fn cluster(&self, store: &Store, control: &Control) -> Result<Outcome> {
        let mut dims = None;
        for _ in 0..TRIES {
            let table = Clustering::open(store, &self.partitions)?;
            if table.is_empty() {
                return Ok(Outcome { version: table.version(), ..Outcome::default() });
            }
            let chosen = dims.take().map_or_else(|| self.dims_of(&table, control), Ok)?;
            let request = Request {
                dims: dims.insert(chosen).clone(),
                file_rows: self.file_rows,
                budget: self.budget.unwrap_or(u64::MAX),
                dry_run: self.dry_run,
                stop: &control.stop,
                options: &|file_rows| Options {
                    training: self.learning.training(Some(file_rows)),
                    ..self.options.clone()
                },
                queries: &|curve, queries| self.read_queries(curve, queries, control),
            };
            let _stage = control.stage("clustering");
            match table.run(&request)? {
                Some(outcome) => {
                    outcome.notes.iter().for_each(|note| control.note(note));
                    return Ok(outcome);
                }
                None => control.note(
                    "another writer has changed files that were being rewritten; planning again",
                ),
            }
        }
        Err(FailureKind::Conflict.error(format!(
            "other writers kept changing its files, {TRIES} times\n  hint: a --budget makes each rewrite shorter"
        )))
    }

    /// Columns that were chosen once stay, since other ones would mean rewriting every file.
    fn dims_of(&self, table: &Clustering, control: &Control) -> Result<Vec<String>> {
        let candidates = table.candidates();
        let is_auto = self.dims == [AUTO] && !candidates.iter().any(|name| name == AUTO);
        match table.dims() {
            _ if !self.dims.is_empty() && !is_auto => Ok(self.dims.clone()),
            Some(kept) => Ok(kept),
            None if is_auto => {
                // The advice is taken on a sample of the columns that the queries bound.
                let bounded = advise::bounded(&self.queries, &candidates, control)?;
                let (sample, file_rows) = table.sample(&bounded, self.file_rows, &control.stop)?;
                let schema = sample.schema();
                let sample =
                    Data::batches(arrow_array::RecordBatchIterator::new([Ok(sample)], schema))?;
                advise::choose(
                    &Input { points: vec![sample], ..self.queries.clone() },
                    file_rows,
                    control,
                )
            }
            None => Err(usage(
                "the table has not been clustered before\n  hint: name columns with --dims, or give --dims auto",
            )),
        }
    }

    fn read_queries(&self, curve: &Curve, queries: &mut Queries, control: &Control) -> Result<()> {
        if self.queries.is_empty() {
            return Ok(());
        }
        let layout = self.queries.layout(&Start::From(curve.clone()), false)?;
        let read = self.queries.each_entry(&layout, control, None, |entry| {
            if let Some(Row::Query { min, max }) = entry.map(|(entry, _)| entry.row()) {
                queries.push(min, max);
            }
            Ok(())
        })?;
        if read.points > 0 {
            control.warn(&format!(
                "ignored {} in the query files; the rows come only from the table",
                counted(read.points, "point")
            ));
        }
        Ok(())
    }
}
