//! `bmtree advise`, and `--dims auto` in the other commands.

mod sample;
mod tell;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use serde::Serialize;

use super::args::RowArgs;
use super::space::{self, AUTO, SpaceArgs};
use super::terminal::{self, Progress};
use super::{train, usage};
use crate::Curve;
use crate::read::source::file;
use crate::run::runtime::{self, endpoints};
use crate::table::advise::{self, Advice};
use sample::{Sample, Survey};

#[derive(Args)]
#[command(after_help = "\
Examples:
  bmtree advise lineitem.parquet --workload filters.sql
  bmtree advise trips/ --workload postgresql.log --workload-table trips --json
  bmtree advise points.csv queries.csv --out curve.json")]
pub struct Advise {
    /// Choose only among these columns [default: all that the queries bound]
    #[arg(long, value_name = "A,B")]
    dims: Vec<String>,

    /// The rows of a row group, or of whatever the store skips by min/max [default: 1/128 of all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    row_group_rows: Option<u64>,

    /// Write a curve for the advised columns, learned from all the queries
    #[arg(long, value_name = "CURVE")]
    out: Option<PathBuf>,

    /// Print JSON for programs
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    rows: RowArgs,
}

#[derive(Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    advice: &'a Advice,
    text: String,
}

impl Advise {
    pub fn execute(self) -> Result<()> {
        self.rows.spare(None, self.out.as_deref(), "--out")?;
        if self.out.as_deref().is_some_and(|out| out == "-") {
            return Err(usage("--out needs a file, since the advice goes to standard output"));
        }
        let among = if self.dims == [AUTO] { Vec::new() } else { space::names(&self.dims)? };
        let advised = Advised::of(&Survey::of(&self.rows, None)?, &among, self.row_group_rows)?;
        if let Some(path) = &self.out {
            train::save(path, &(advised.curve()?.to_json() + "\n"))?;
        }
        let advice = &advised.advice;
        let text = match self.json {
            true => serde_json::to_string(&Report { advice, text: tell::verdict(advice) })?,
            false => terminal::escaped(&tell::report(advice)),
        };
        Ok(writeln!(std::io::stdout(), "{text}")?)
    }
}

struct Advised {
    sample: Sample,
    advice: Advice,
}

impl Advised {
    fn of(survey: &Survey, among: &[String], group_rows: Option<u64>) -> Result<Self> {
        let sample = survey.sample(among, group_rows)?;
        let _progress = Progress::start("choosing columns", Default::default());
        Ok(Self { advice: advise::advise(&sample.table, &sample.filters, group_rows)?, sample })
    }

    /// For `--dims auto`, which tells what it took.
    fn taken(survey: &Survey, group_rows: Option<u64>) -> Result<Self> {
        let advised = Self::of(survey, &[], group_rows)?;
        let (dims, verdict) = (space::list(&advised.advice.dims), tell::verdict(&advised.advice));
        terminal::say(&format!("note: --dims auto takes {dims}. {verdict}"));
        Ok(advised)
    }

    fn curve(&self) -> Result<Curve> {
        let _progress = Progress::start("training", Default::default());
        Ok(advise::learn(&self.sample.table, &self.sample.filters, &self.advice)?)
    }
}

/// What `--dims auto` must know of a `run`.
#[derive(Default)]
pub struct Run<'a> {
    pub state: Option<&'a Path>,
    pub table: Option<&'a str>,
    pub has_peers: bool,
}

/// Puts the advised columns in the place of `--dims auto`, or those that the run's state has.
/// It gives the advice if it asked for any.
///
/// `auto` can also be a column's name, and is taken for one where nothing can be chosen.
pub fn settle_auto(space: &mut SpaceArgs, rows: &mut RowArgs, run: Run) -> Result<Option<Advice>> {
    if !space.is_auto() {
        return Ok(None);
    }
    let is_a_name = |why: &str| {
        terminal::say(&format!("note: {why}, so --dims auto names a column"));
        Ok(None)
    };
    let (dims, advice) = match run.state.and_then(runtime::stored_dims) {
        _ if run.has_peers => return is_a_name("columns are not chosen for several processes"),
        Some(dims) if dims == [AUTO] => return Ok(None),
        Some(dims) => (dims, None),
        None if !rows.inputs().all(|(name, _)| endpoints::is_file(name)) => {
            return is_a_name("columns are chosen only from files");
        }
        None => {
            let survey = Survey::of(rows, run.table)?;
            if survey.names.has(AUTO) {
                return is_a_name("the input has a column auto");
            }
            refuse_pipes(rows)?;
            if space.has_bounds() {
                return Err(usage("--bounds needs --dims to name its columns, so not auto"));
            }
            let advice = Advised::taken(&survey, None)?.advice;
            (advice.dims.clone(), Some(advice))
        }
    };
    *rows = rows.for_dims(&dims);
    space.choose(&dims);
    Ok(advice)
}

/// The curve that `advise --out` would write. It leaves `rows` to read the points to key by it.
pub fn auto_curve(rows: &mut RowArgs, group_rows: Option<u64>) -> Result<Curve> {
    let survey = Survey::of(rows, None)?;
    let advised = Advised::taken(&survey, group_rows)?;
    *rows = survey.narrowed(&advised.advice.dims);
    advised.curve()
}

/// Those of a table's columns that the queries bound.
#[cfg(feature = "delta")]
pub fn bounded(rows: &RowArgs, columns: &[String]) -> Result<Vec<String>> {
    refuse_pipes(rows)?;
    let survey = Survey::of(rows, None)?;
    survey.bounded(columns, &survey.hold(columns)?)
}

/// The columns for a curve, for files of this many of the inputs' rows.
#[cfg(feature = "delta")]
pub fn choose(rows: &RowArgs, file_rows: u64) -> Result<Vec<String>> {
    let _progress = Progress::start("choosing columns", Default::default());
    let survey = Survey::of(rows, None)?;
    let Sample { table, filters } = survey.sample_of(&survey.names.all, Some(file_rows))?;
    advise::choose(&table, &filters, file_rows)
}

fn refuse_pipes(rows: &RowArgs) -> Result<()> {
    match rows.workload.iter().any(|name| file::is_live(name)) {
        true => Err(usage("--dims auto reads the workload twice, so it must be in files")),
        false => Ok(()),
    }
}
