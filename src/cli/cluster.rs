//! `bmtree cluster`

use std::io::Write;
use std::time::Instant;

use anyhow::Result;
use clap::Args;

use super::args::{self, LearnArgs, RowArgs};
use super::{terminal, values};
use crate::Options;
use crate::api::unstable::{count, counted, list};
use crate::api::{Cluster, Condition, Outcome};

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
        let cluster = Cluster::new(&self.table)
            .queries(self.rows.input())
            .dims(args::names(&self.dims)?)
            .file_rows(self.file_rows)
            .partitions(self.conditions.clone())
            .budget(self.budget)
            .dry_run(self.dry_run)
            .window(self.window, self.query_window)
            .threshold(self.threshold)
            .move_cost(self.move_cost)
            .learning(self.learn.learning());
        let began = Instant::now();
        let outcome = cluster.run(&terminal::control())?;
        let text = match self.json {
            true => serde_json::to_string(&outcome)?,
            false => terminal::escaped(&self.tell(&outcome, began.elapsed().as_secs_f64())),
        };
        Ok(writeln!(std::io::stdout(), "{text}")?)
    }

    fn tell(&self, outcome: &Outcome, seconds: f64) -> String {
        if outcome.dims.is_empty() {
            let place = if self.conditions.is_empty() { "" } else { " in those partitions" };
            return format!("the table has no rows{place}, so there is nothing to cluster");
        }
        let (files, size) = (|files: u64| counted(files, "file"), values::size);
        let mut lines = vec![
            format!(
                "table     {}, clustered by {}",
                counted(outcome.rows, "row"),
                list(&outcome.dims)
            ),
            format!(
                "new       {} in {}; new queries: {}",
                counted(outcome.new_rows, "row"),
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
