//! The options that several commands share.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use clap::{Args, ValueEnum};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::api::unstable::{self, AUTO, Dialect, usage};
use crate::api::{Data, Dims, Input, Learning, Nulls, OnBadRow, Workload};
use crate::{Cost, Curve, Learner, Training};

const WORKLOAD: &str = "Workload";

#[derive(Args, Clone)]
pub struct RowArgs {
    /// Files or folders of points and queries; - is standard input
    #[arg(value_name = "INPUT")]
    inputs: Vec<String>,

    /// An input whose rows are all points, whatever its columns are called; repeat it for more
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    points: Vec<String>,

    /// Column of ids; a repeated id replaces the earlier record [default: a point's number]
    #[arg(long, value_name = "COL", help_heading = "Input")]
    id: Option<String>,

    /// Column of event time, by which several inputs are merged
    #[arg(long, value_name = "COL", help_heading = "Input")]
    time: Option<String>,

    /// What to do with a point that has an empty dimension [default: reject; keep with --sorted]
    #[arg(long, value_enum, value_name = "WHAT", help_heading = "Input")]
    nulls: Option<Nulls>,

    /// Dimensions to key as text, even if they look like numbers or dates [default: by content]
    #[arg(long, value_name = "A,B", help_heading = "Input")]
    text: Vec<String>,

    /// Column that says whether a row is written or deleted, or none [default: by its name]
    #[arg(long, value_name = "COL", requires = "id", help_heading = "Input")]
    op: Option<String>,

    /// The one table to read from change data that holds several
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    change_table: Option<String>,

    /// What to do with a row that cannot be used
    #[arg(long, value_enum, default_value = "warn", value_name = "WHAT", help_heading = "Input")]
    on_bad_row: OnBadRow,

    #[command(flatten)]
    dialect: Dialect,

    /// SQL statements or a PostgreSQL log, whose filters are queries; repeat it for more
    #[arg(long, value_name = "FILE", help_heading = WORKLOAD)]
    workload: Vec<String>,

    #[command(flatten)]
    statements: WorkloadArgs,
}

impl RowArgs {
    pub fn input(&self) -> Input {
        let Self {
            id,
            time,
            nulls,
            text,
            op,
            change_table,
            on_bad_row,
            dialect,
            workload,
            statements,
            ..
        } = self.clone();
        let [inputs, points] =
            [&self.inputs, &self.points].map(|it| it.iter().map(Data::from).collect());
        let workload = statements.workload(workload);
        Input {
            inputs,
            points,
            workload,
            id,
            time,
            nulls,
            text,
            op,
            change_table,
            on_bad_row,
            dialect,
        }
    }
}

// Not a doc comment, which clap would take for the help of any command that flattens this.
#[derive(Args, Clone)]
pub struct WorkloadArgs {
    /// The table whose filters count [default: --table, or the one that is filtered on the dimensions]
    #[arg(long, value_name = "NAME", help_heading = WORKLOAD)]
    workload_table: Option<String>,

    /// Time zone of the sessions that ran the statements, such as Europe/Berlin [default: UTC]
    #[arg(long, value_name = "ZONE", value_parser = zone, help_heading = WORKLOAD)]
    workload_zone: Option<TimeZone>,

    /// What now() and current_date mean in a file of SQL; a log has each line's time
    #[arg(long, value_name = "TIME", value_parser = instant, help_heading = WORKLOAD)]
    workload_now: Option<Timestamp>,
}

impl WorkloadArgs {
    pub fn workload(self, files: Vec<String>) -> Workload {
        let Self { workload_table: table, workload_zone: zone, workload_now: now } = self;
        Workload { files, table, zone, now, ..Workload::default() }
    }
}

fn zone(name: &str) -> Result<TimeZone, &'static str> {
    unstable::zone_named(name).ok_or("expected a zone such as Europe/Berlin, UTC or +05:30")
}

fn instant(text: &str) -> Result<Timestamp, &'static str> {
    unstable::instant_named(text).ok_or("expected a time such as 2024-03-01T12:00:00Z")
}

#[derive(Args)]
#[command(next_help_heading = "Curve")]
pub struct SpaceArgs {
    /// The 1 to 8 columns to key by, or auto; a.b is a path, and a name in "quotes" may hold commas
    #[arg(long, value_name = "A,B", required_unless_present = "curve")]
    dims: Vec<String>,

    /// Linear scale of each dimension; a bare : leaves that one to be learned [default: learned]
    #[arg(long, value_name = "LO:HI,LO:HI", allow_hyphen_values = true)]
    bounds: Vec<String>,

    /// Bits a dimension, at most 63 in all [default: at most 53 in all, shared out by need]
    #[arg(long, value_name = "N")]
    bits: Option<u32>,

    /// Start from this curve file, with its dimensions and scales [default: Z-order]
    #[arg(long, value_name = "CURVE")]
    curve: Option<PathBuf>,
}

impl SpaceArgs {
    /// For a command that needs only the dimensions.
    pub fn of(dims: Vec<String>, curve: Option<PathBuf>) -> Self {
        Self { dims, bounds: Vec::new(), bits: None, curve }
    }

    pub fn dims(self) -> Result<Dims> {
        Ok(Dims {
            is_auto: self.dims == [AUTO] && self.curve.is_none(),
            names: names(&self.dims)?,
            curve: self.curve.as_deref().map(read_curve).transpose()?,
            curve_file: self.curve,
            bounds: self.bounds,
            bits: self.bits,
        })
    }
}

/// The names in some lists of them.
pub fn names(lists: &[String]) -> Result<Vec<String>> {
    let names = lists.iter().flat_map(|list| unstable::names(list));
    let names: Vec<String> = names.map(|name| name.trim().to_owned()).collect();
    if names.iter().any(String::is_empty) {
        return Err(usage("--dims has an empty name"));
    }
    Ok(names)
}

/// Writes a file whole or not at all, so that a failure leaves the one before.
pub fn save(path: &Path, text: &str) -> Result<()> {
    if path == Path::new("-") {
        return Ok(std::io::stdout().write_all(text.as_bytes())?);
    }
    let write = || {
        // A device or a link is written through, not replaced.
        if path.symlink_metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return std::fs::write(path, text);
        }
        let mut unfinished = path.as_os_str().to_owned();
        unfinished.push(format!(".{}.new", std::process::id()));
        let written =
            std::fs::write(&unfinished, text).and_then(|()| std::fs::rename(&unfinished, path));
        written.inspect_err(|_| drop(std::fs::remove_file(&unfinished)))
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// A curve file is some kilobytes. This bounds what a wrong path can cost.
const LARGEST_CURVE: u64 = 64 << 20;

pub fn read_curve(path: &Path) -> Result<Curve> {
    let (name, mut bytes) = (path.display(), Vec::new());
    let read =
        std::fs::File::open(path).and_then(|file| file.take(LARGEST_CURVE).read_to_end(&mut bytes));
    read.with_context(|| format!("cannot read the curve file {name}"))?;
    // A shell on Windows may have saved it again as UTF-16, which its byte-order mark tells.
    let text = encoding_rs::UTF_8.decode(&bytes).0;
    Curve::from_json(&text)
        .map_err(|error| anyhow!("{name}: {error}\n  hint: bmtree train writes curve files"))
}

#[derive(Clone, Copy, ValueEnum)]
enum LearnerName {
    /// Monte Carlo tree search with greedy guidance
    Mcts,
    /// The optimal tree to a depth, within 400 MB
    Exact,
    /// The split that looks best at each node, with no search; the quickest
    Greedy,
    /// Monte Carlo tree search without greedy guidance
    Unguided,
    /// Only Z-order or a plain sort in each region
    Zc,
}

#[derive(Clone, Copy, ValueEnum)]
enum CostName {
    /// Both range and pages, for a store that does some of each
    Balanced,
    /// Rows in the one key range that covers a box
    Range,
    /// Rows in the pages that a box touches
    Pages,
    /// Rows in the files that min/max cannot rule out; --page-size is then the rows of a file
    Files,
}

#[derive(Args)]
#[command(next_help_heading = "Learning")]
pub struct CostArgs {
    /// What to minimise; it should match how the store reads [default: balanced; files for Delta]
    #[arg(long, value_enum)]
    cost: Option<CostName>,

    /// Rows in one page of the store [default: 128; a file's for Delta]
    #[arg(long, visible_alias = "page-rows", value_name = "ROWS")]
    page_size: Option<u32>,

    /// Leave a region with at most 2^-N of the points in Z-order [default: 13; 12 or 10 in run; less for exact]
    #[arg(long, value_name = "N")]
    depth: Option<u32>,

    /// The weight of a nearest-neighbour query, where a box has 1
    #[arg(long, value_name = "W", default_value_t = Training::default().nearest_weight)]
    knn_weight: f64,

    /// Seed of all random choices
    #[arg(long, value_name = "N", default_value_t = Training::default().seed)]
    seed: u64,
}

impl CostArgs {
    pub fn learning(&self) -> Learning {
        let cost = self.cost.map(|name| match name {
            CostName::Balanced => Cost::Balanced,
            CostName::Range => Cost::Range,
            CostName::Pages => Cost::Pages,
            CostName::Files => Cost::Files,
        });
        let learning = Learning::default().cost(cost).page_size(self.page_size).depth(self.depth);
        learning.knn_weight(self.knn_weight).seed(self.seed)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Learning")]
pub struct LearnArgs {
    /// How to search for a tree
    #[arg(long, value_enum, default_value = "mcts")]
    learner: LearnerName,

    /// Trial runs of the search before its first choice [default: 4 a dimension; 2 in run]
    #[arg(long, value_name = "N")]
    rollouts: Option<u32>,

    #[command(flatten)]
    cost: CostArgs,
}

impl LearnArgs {
    pub fn learning(&self) -> Learning {
        let learner = match self.learner {
            LearnerName::Mcts => Learner::Mcts,
            LearnerName::Exact => Learner::Exact,
            LearnerName::Greedy => Learner::Greedy,
            LearnerName::Unguided => Learner::Unguided,
            LearnerName::Zc => Learner::ZOrC,
        };
        self.cost.learning().learner(learner).rollouts(self.rollouts)
    }
}
