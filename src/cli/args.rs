//! The options that several commands share.

use std::path::Path;

use anyhow::{Context, Result, anyhow};
use clap::{Args, ValueEnum};

use super::usage;
use super::workload::{self, WorkloadArgs};
use crate::read::source::{self, Dialect, Layout, Nulls};
use crate::read::workload::Workload;
use crate::run::runtime::Start;
use crate::run::runtime::endpoints;
use crate::space::column::{Codebook, Column, Kind};
use crate::table::sort;
use crate::{Cost, Curve, Error, Learner, Training};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum OnBadRow {
    /// Warn, count it and go on
    #[value(alias = "skip", alias = "reject")]
    Warn,
    /// Stop at the first
    Fail,
}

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
    pub id: Option<String>,

    /// Column of event time, by which several inputs are merged
    #[arg(long, value_name = "COL", help_heading = "Input")]
    pub time: Option<String>,

    /// What to do with a point that has an empty dimension [default: reject; keep with --sorted]
    #[arg(long, value_enum, value_name = "WHAT", help_heading = "Input")]
    pub nulls: Option<Nulls>,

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
    pub on_bad_row: OnBadRow,

    #[command(flatten)]
    pub dialect: Dialect,

    /// SQL statements or a PostgreSQL log, whose filters are queries; repeat it for more
    #[arg(long, value_name = "FILE", help_heading = workload::HEADING)]
    pub workload: Vec<String>,

    #[command(flatten)]
    statements: WorkloadArgs,
}

/// Refuses an `output` that is the file `kept`, which `what` describes, or is in that folder. Neither
/// need exist yet.
pub fn spare(kept: &Path, what: &str, output: &Path, flag: &str) -> Result<()> {
    let real = |path: &Path| match path.canonicalize() {
        Ok(path) => path.is_file().then_some(path),
        Err(_) => std::path::absolute(path).ok().filter(|_| path != Path::new("-")),
    };
    if let (Ok(kept_folder), Ok(folder), Some(_)) =
        (kept.canonicalize(), sort::directory(output).canonicalize(), real(output))
        && folder.starts_with(kept_folder)
    {
        return Err(usage(format!("{flag} would write into {what} {}", kept.display())));
    }
    if real(output).is_some() && real(kept) == real(output) {
        return Err(usage(format!("{flag} would write over {what} {}", kept.display())));
    }
    Ok(())
}

impl RowArgs {
    /// Each input's name, and whether its rows are all points. Those come first.
    pub fn inputs(&self) -> impl Iterator<Item = (&str, bool)> {
        let points = self.points.iter().map(|name| (name.as_str(), true));
        points.chain(self.inputs.iter().map(|name| (name.as_str(), false)))
    }

    /// The options that came after the first release, by their names, as far as they are given.
    pub fn later_options(&self) -> impl Iterator<Item = (&'static str, String)> {
        let options = [
            (
                "--points",
                (!self.points.is_empty()).then(|| format!("{} inputs", self.points.len())),
            ),
            ("--nulls", (self.nulls == Some(Nulls::Keep)).then(|| "keep".to_owned())),
            ("--text", (!self.text.is_empty()).then(|| self.text.join(","))),
            ("--op", self.op.clone()),
            ("--change-table", self.change_table.clone()),
        ];
        options.into_iter().filter_map(|(name, value)| Some((name, value?)))
    }

    /// Refuses to write over an input, or over a `curve` that must be kept.
    pub fn spare(&self, curve: Option<&Path>, output: Option<&Path>, flag: &str) -> Result<()> {
        let Some(output) = output else { return Ok(()) };
        let inputs = self.names().map(|input| (Path::new(input), "the input"));
        let mut kept = inputs.chain(curve.map(|curve| (curve, "the curve")));
        kept.try_for_each(|(path, what)| spare(path, what, output, flag))
    }

    pub fn layout(&self, start: &Start, payload: bool) -> Result<Layout> {
        if self.names().next().is_none() {
            return Err(usage("no input is named\n  hint: give a file, or - for standard input"));
        }
        read_once(self.names())?;
        workload::refuse_urls(&self.workload)?;
        let layout = Layout {
            id: self.id.clone(),
            payload,
            nulls: self.nulls.unwrap_or_default(),
            op: self.op.clone(),
            change_table: self.change_table.clone(),
            dialect: self.dialect.clone(),
            ..dimensions(start, &self.text, self.time.clone())?
        };
        for (name, points) in self.inputs().filter(|(name, _)| endpoints::is_file(name)) {
            source::file::settle_columns(name, &Layout { points, ..layout.clone() });
        }
        Ok(layout)
    }

    /// Its inputs come after all others. `table` is the one that the command writes, if any.
    pub fn workload(&self, table: Option<&str>) -> Workload {
        self.statements.open(&self.workload, table, self.dialect.encoding.as_deref())
    }

    /// The same for dimensions that the user did not name, and whose `--text` may name others.
    pub fn for_dims(&self, dims: &[String]) -> Self {
        let mut text = Vec::from_iter(self.text.iter().flat_map(|list| source::names(list)));
        text.retain(|name| dims.iter().any(|dim| dim.to_lowercase() == name.trim().to_lowercase()));
        Self { text: text.chunks(1).map(super::space::list).collect(), ..self.clone() }
    }

    /// The same with one more input, of points.
    #[cfg(feature = "delta")]
    pub fn with_points(&self, name: &str) -> Self {
        Self { points: vec![name.to_owned()], ..self.clone() }
    }

    /// The same for one other input alone, whose rows need no times.
    pub fn only_points(&self, name: &str) -> Self {
        let (inputs, workload) = Default::default();
        Self {
            inputs,
            points: vec![name.to_owned()],
            workload,
            time: None,
            id: None,
            op: None,
            ..self.clone()
        }
    }

    /// The same without the workload, and without some of the inputs.
    pub fn without(mut self, inputs: &[&str]) -> Self {
        self.inputs.retain(|name| !inputs.contains(&name.as_str()));
        Self { workload: Vec::new(), ..self }
    }

    /// All that is read: the inputs and the workload.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.inputs().map(|(name, _)| name).chain(self.workload.iter().map(String::as_str))
    }
}

pub fn read_once<'a>(names: impl Iterator<Item = &'a str>) -> Result<()> {
    match names.filter(|name| *name == "-").count() {
        0 | 1 => Ok(()),
        _ => Err(usage("standard input can be read only once")),
    }
}

/// The dimensions, with what the curve, `--bounds` or `--text` says that they hold. The files tell the rest.
pub fn dimensions(start: &Start, text: &[String], time: Option<String>) -> Result<Layout> {
    let mut layout = Layout { time, ..Layout::default() };
    match start {
        Start::From(curve) => {
            for (dim, dimension) in curve.space().dimensions().iter().enumerate() {
                layout.dims.push(dimension.name().to_owned());
                layout.timestamps |= u8::from(dimension.is_timestamp()) << dim;
                layout.settled.propose(dim, dimension.column().clone());
            }
        }
        Start::ZOrder(outline) => {
            (layout.dims, layout.timestamps) = (outline.dims.clone(), outline.timestamps);
            for (dim, (column, bounds)) in outline.columns.iter().zip(&outline.bounds).enumerate() {
                match column {
                    Some(column) => _ = layout.settled.propose(dim, column.clone()),
                    None if bounds.is_some() => layout.settled.rule_out_text(dim),
                    None => {}
                }
            }
        }
    }
    for name in text.iter().flat_map(|list| source::names(list)) {
        let is_named = |dim: &String| dim.to_lowercase() == name.trim().to_lowercase();
        let dim = layout.dims.iter().position(is_named);
        let dim =
            dim.ok_or_else(|| usage(format!("--text names {name:?}, which is not a dimension")))?;
        let text = Column::of(Kind::Text(Codebook::default()));
        if !layout.settled.propose(dim, text).is_text() || layout.time_dim() == Some(dim) {
            return Err(usage(format!(
                "--text names {name:?}, but --curve, --bounds or --time says that it is not text"
            )));
        }
    }
    Ok(layout)
}

/// The name of the column of keys: as `given`, or else one that the curve's table does not have.
pub fn key_column(given: Option<&str>, curve: &Curve) -> String {
    let free =
        || curve.space().dimensions().iter().find_map(|dim| dim.column().key_column.as_deref());
    given.or_else(free).unwrap_or("key").to_owned()
}

/// A curve file is some kilobytes. This bounds what a wrong path can cost.
const LARGEST_CURVE: u64 = 64 << 20;

pub fn read_curve(path: &Path) -> Result<Curve> {
    use std::io::Read;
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
    pub fn training(&self) -> Training {
        self.over(Training::default())
    }

    fn over(&self, usual: Training) -> Training {
        let cost = match self.cost {
            None => usual.cost,
            Some(CostName::Balanced) => Cost::Balanced,
            Some(CostName::Range) => Cost::Range,
            Some(CostName::Pages) => Cost::Pages,
            Some(CostName::Files) => Cost::Files,
        };
        Training {
            cost,
            page_rows: self.page_size.unwrap_or(usual.page_rows),
            depth: self.depth,
            nearest_weight: self.knn_weight,
            seed: self.seed,
            ..usual
        }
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
    /// Learns for groups of this many rows, unless the user has said how the store reads. Tells if so.
    pub fn default_to_groups(&mut self, rows: u64) -> bool {
        let CostArgs { cost, page_size, .. } = &mut self.cost;
        let is_open = cost.is_none() && page_size.is_none();
        if is_open {
            (*cost, *page_size) = (Some(CostName::Files), rows.try_into().ok());
        }
        is_open
    }

    pub fn training(&self) -> Training {
        self.over(Training::default())
    }

    /// For a table whose files have this many rows.
    pub fn training_for_files(&self, page_rows: u32) -> Training {
        self.over(Training { cost: Cost::Files, page_rows, ..Training::default() })
    }

    fn over(&self, usual: Training) -> Training {
        let learner = match self.learner {
            LearnerName::Mcts => Learner::Mcts,
            LearnerName::Exact => Learner::Exact,
            LearnerName::Greedy => Learner::Greedy,
            LearnerName::Unguided => Learner::Unguided,
            LearnerName::Zc => Learner::ZOrC,
        };
        Training { learner, rollouts: self.rollouts, ..self.cost.over(usual) }
    }
}

/// The library's refusal of an option, in the command line's words.
pub fn refusal(error: Error) -> anyhow::Error {
    match error {
        Error::Option { name, expected } => usage(format!("--{} must be {expected}", flag(name))),
        Error::TooLarge { .. } => anyhow!("{error}\n  hint: --learner mcts"),
        _ => error.into(),
    }
}

fn flag(field: &str) -> String {
    match field {
        "page_rows" => "page-size".to_owned(),
        "nearest_weight" => "knn-weight".to_owned(),
        _ => field.replace('_', "-"),
    }
}
