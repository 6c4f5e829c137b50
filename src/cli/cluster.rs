//! `bmtree cluster`

use std::io::Write;
use std::time::Instant;

use anyhow::{Context, Result, bail};
use clap::Args;
use parquet::arrow::ArrowWriter;

use super::args::{self, LearnArgs, RowArgs};
use super::space::{self, AUTO};
use super::terminal::{self, Progress, count};
use super::{advise, reading, usage, values};
use crate::read::rows::Row;
use crate::run::runtime::Start;
use crate::table::cluster::{Clustering, Condition, Outcome, Queries, Request};
use crate::table::delta::Store;
use crate::{Curve, Error, Options, Window};

/// How often a call starts again, after another writer has changed the files that it rewrites.
const TRIES: u32 = 10;

#[derive(Args)]
#[command(after_help = "\
Examples:
  bmtree cluster sales/ --dims auto --workload filters.sql
  bmtree cluster s3://lake/trips queries.csv --dims lon,lat --budget 20GB
  bmtree cluster sales/ --workload postgresql.log --dry-run")]
#[command(mut_arg("inputs", |arg| arg.index(2).value_name("QUERIES").help("Files or folders of query rows")))]
#[command(mut_args(|arg| if FOR_POINTS.contains(&arg.get_id().as_str()) { arg.hide(true) } else { arg }))]
pub struct ClusterArgs {
    /// The Delta table: a path, or an s3://, abfss://, az:// or gs:// URL
    #[arg(value_name = "TABLE", index = 1)]
    table: String,

    /// The 1 to 8 columns to cluster by, or auto [default: those of the last call]
    #[arg(long, value_name = "A,B")]
    dims: Vec<String>,

    /// The rows that a data file should have [default: as in the last call, or enough for delta.targetFileSize or 128 MB]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1 << 32))]
    file_rows: Option<u64>,

    /// Work only on these partitions, such as day=2024-03-01; also <, <=, > and >=; can be repeated
    #[arg(long = "where", value_name = "COLUMN=VALUE")]
    conditions: Vec<Condition>,

    /// The most bytes to rewrite, such as 500MB; the next call continues the work [default: no limit]
    #[arg(long, value_name = "BYTES", visible_alias = "max-bytes", value_parser = values::bytes)]
    budget: Option<u64>,

    /// Say how much less a query would read and how much would be rewritten, and change nothing
    #[arg(long)]
    dry_run: bool,

    /// Print JSON for programs
    #[arg(long)]
    json: bool,

    /// How many of the latest rows are checked for drift
    #[arg(long, value_name = "N", default_value_t = 50_000, help_heading = "Drift")]
    window: u64,

    /// How many of the latest queries are checked for drift
    #[arg(long, value_name = "N", default_value_t = 2000, help_heading = "Drift")]
    query_window: u64,

    /// The least drift score, from 0 to 1, at which a part of the curve may be retrained
    #[arg(long, value_name = "F", default_value_t = Options::default().threshold, help_heading = "Drift")]
    threshold: f64,

    /// The price of rewriting one row for a new curve, in rows read
    #[arg(long, value_name = "ROWS", default_value_t = Options::default().move_cost, help_heading = "Drift")]
    move_cost: f64,

    #[command(flatten)]
    learn: LearnArgs,
    #[command(flatten)]
    rows: RowArgs,
}

/// The options of inputs that say nothing of queries.
const FOR_POINTS: [&str; 6] = ["points", "id", "nulls", "text", "op", "change_table"];

impl ClusterArgs {
    pub fn execute(self) -> Result<()> {
        let (store, began) = (
            Store::open(self.table.strip_prefix("delta:").unwrap_or(&self.table))?,
            Instant::now(),
        );
        let outcome = self.cluster(&store).map_err(|error| match error.downcast::<Error>() {
            Ok(error) => args::refusal(error),
            Err(error) if error.is::<super::Usage>() => error,
            Err(error) => error.context(format!("cannot cluster {}", store.label)),
        })?;
        outcome.notes.iter().for_each(|note| terminal::notify()(note));
        let text = match self.json {
            true => serde_json::to_string(&outcome)?,
            false => terminal::escaped(&self.tell(&outcome, began.elapsed().as_secs_f64())),
        };
        Ok(writeln!(std::io::stdout(), "{text}")?)
    }

    fn cluster(&self, store: &Store) -> Result<Outcome> {
        let mut dims = None;
        for _ in 0..TRIES {
            let table = Clustering::open(store, &self.conditions)?;
            if table.is_empty() {
                return Ok(Outcome { version: table.version(), ..Outcome::default() });
            }
            let request = Request {
                dims: dims.insert(dims.clone().map_or_else(|| self.dims(&table), Ok)?).clone(),
                file_rows: self.file_rows,
                budget: self.budget.unwrap_or(u64::MAX),
                dry_run: self.dry_run,
                options: &|file_rows| Options {
                    window: Window::count(self.window, self.query_window),
                    threshold: self.threshold,
                    move_cost: self.move_cost,
                    grows: false,
                    training: self.learn.training_for_files(file_rows),
                    ..Options::default()
                },
                queries: &|curve, queries| self.read_queries(curve, queries),
            };
            let _progress = Progress::start("clustering", Default::default());
            match table.run(&request)? {
                Some(outcome) => return Ok(outcome),
                None => terminal::say(
                    "note: another writer has changed files that were being rewritten; planning again",
                ),
            }
        }
        bail!(
            "other writers kept changing its files, {TRIES} times\n  hint: a --budget makes each rewrite shorter"
        )
    }

    /// Columns that were chosen once stay, since other ones would mean rewriting every file.
    fn dims(&self, table: &Clustering) -> Result<Vec<String>> {
        let (given, candidates) = (space::names(&self.dims)?, table.candidates());
        let is_auto = given == [AUTO] && !candidates.iter().any(|name| name == AUTO);
        match table.dims() {
            _ if !given.is_empty() && !is_auto => Ok(given),
            Some(kept) => Ok(kept),
            None if is_auto => self.choose(table, &candidates),
            None => Err(usage(
                "the table has not been clustered before\n  hint: name columns with --dims, or give --dims auto",
            )),
        }
    }

    /// The advice is taken on a sample of the columns that the queries bound, in a file of its own.
    fn choose(&self, table: &Clustering, candidates: &[String]) -> Result<Vec<String>> {
        let (sample, file_rows) =
            table.sample(&advise::bounded(&self.rows, candidates)?, self.file_rows)?;
        let file = tempfile::NamedTempFile::new().context("cannot make a file for a sample")?;
        let mut writer = ArrowWriter::try_new(file.as_file(), sample.schema(), None)?;
        writer.write(&sample).and_then(|()| writer.close())?;
        advise::choose(&self.rows.with_points(&file.path().to_string_lossy()), file_rows)
    }

    fn read_queries(&self, curve: &Curve, queries: &mut Queries) -> Result<()> {
        if self.rows.names().next().is_none() {
            return Ok(());
        }
        let layout = self.rows.layout(&Start::From(curve.clone()), false)?;
        let read = reading::each_entry(&self.rows, &layout, Default::default(), |entry| {
            if let Some(Row::Query { min, max }) = entry.map(|(entry, _)| entry.row()) {
                queries.push(min, max);
            }
            Ok(())
        })?;
        if read.points > 0 {
            terminal::warn(&format!(
                "ignored {} in the query files; the rows come only from the table",
                terminal::counted(read.points, "point")
            ));
        }
        Ok(())
    }

    fn tell(&self, outcome: &Outcome, seconds: f64) -> String {
        if outcome.dims.is_empty() {
            let place = if self.conditions.is_empty() { "" } else { " in those partitions" };
            return format!("the table has no rows{place}, so there is nothing to cluster");
        }
        let (files, size) = (|files: u64| terminal::counted(files, "file"), values::size);
        let mut lines = vec![
            format!(
                "table     {}, clustered by {}",
                terminal::counted(outcome.rows, "row"),
                space::list(&outcome.dims)
            ),
            format!(
                "new       {} in {}; new queries: {}",
                terminal::counted(outcome.new_rows, "row"),
                files(outcome.new_files),
                count(outcome.new_queries)
            ),
        ];
        lines.extend(
            outcome.shift.map(|shift| format!("drift     {shift:.3}, on a scale from 0 to 1")),
        );
        if outcome.learned {
            let from = if outcome.new_queries == 0 {
                "boxes drawn from the rows, since there are no queries"
            } else {
                "the queries"
            };
            lines.push(format!("curve     learned from {from}"));
        }
        let applied = outcome.retrains.iter().rfind(|retrain| retrain.applied);
        let verdict = |retrain: &crate::Retrain| {
            format!(
                "curve     {}: {}",
                if retrain.applied { "retrained" } else { "kept" },
                retrain.reason
            )
        };
        lines.extend(applied.or(outcome.retrains.last()).map(verdict));
        lines.push(match (outcome.files_removed, self.dry_run) {
            (0, _) => "rewrote   nothing".to_owned(),
            (removed, dry_run) => format!(
                "{} {} of {} into {}",
                if dry_run { "price     rewriting" } else { "rewrote  " },
                files(removed),
                size(outcome.bytes_rewritten),
                files(outcome.files_added)
            ),
        });
        if outcome.bytes_left > 0 {
            lines.push(format!(
                "left      {} that the budget had no room for",
                size(outcome.bytes_left)
            ));
        }
        if let Some((before, after)) = outcome.share_read_before.zip(outcome.share_read_after) {
            let [before, after] = [before, after].map(|share| 100.0 * share);
            lines.push(format!(
                "gain      a query reads about {after:.1}% of the rows, against {before:.1}% before"
            ));
        }
        lines.push(match self.dry_run {
            true => "dry run   the table is unchanged".to_owned(),
            false => format!("version   {}, in {seconds:.1} s", outcome.version),
        });
        lines.join("\n")
    }
}
