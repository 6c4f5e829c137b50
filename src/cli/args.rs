//! The options that several commands share.

use std::path::Path;

use anyhow::{Context, Result, anyhow};
use clap::{Args, ValueEnum};

use super::usage;
use crate::runtime::Start;
use crate::source::{Dialect, Layout};
use crate::{Cost, Curve, Error, Learner, Training};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum OnBadRow {
    /// Warn, count it and go on
    #[value(alias = "skip", alias = "reject")]
    Warn,
    /// Stop at the first
    Fail,
}

#[derive(Args)]
pub struct RowArgs {
    /// Files of points and queries; - is standard input
    #[arg(value_name = "INPUT")]
    pub inputs: Vec<String>,

    /// Column of ids; a repeated id replaces the earlier record [default: a point's number]
    #[arg(long, value_name = "COL", help_heading = "Input")]
    pub id: Option<String>,

    /// Column of event time, by which several inputs are merged
    #[arg(long, value_name = "COL", help_heading = "Input")]
    pub time: Option<String>,

    /// What to do with a row that cannot be used
    #[arg(long, value_enum, default_value = "warn", value_name = "WHAT", help_heading = "Input")]
    pub on_bad_row: OnBadRow,

    #[command(flatten)]
    pub dialect: Dialect,
}

/// Refuses an `output` that is the file `kept`, which `what` describes. Neither need exist yet.
pub fn spare(kept: &Path, what: &str, output: &Path, flag: &str) -> Result<()> {
    let real = |path: &Path| match path.canonicalize() {
        Ok(path) => path.is_file().then_some(path),
        Err(_) => std::path::absolute(path).ok().filter(|_| path != Path::new("-")),
    };
    if real(output).is_some() && real(kept) == real(output) {
        return Err(usage(format!("{flag} would write over {what} {}", kept.display())));
    }
    Ok(())
}

impl RowArgs {
    /// Refuses to write over an input, or over a `curve` that must be kept.
    pub fn spare(&self, curve: Option<&Path>, output: Option<&Path>, flag: &str) -> Result<()> {
        let Some(output) = output else { return Ok(()) };
        let inputs = self.inputs.iter().map(|input| (Path::new(input), "the input"));
        let mut kept = inputs.chain(curve.map(|curve| (curve, "the curve")));
        kept.try_for_each(|(path, what)| spare(path, what, output, flag))
    }

    pub fn layout(&self, start: &Start, payload: bool) -> Result<Layout> {
        if self.inputs.is_empty() {
            return Err(usage("no input is named\n  hint: give a file, or - for standard input"));
        }
        if self.inputs.iter().filter(|name| *name == "-").count() > 1 {
            return Err(usage("standard input can be read only once"));
        }
        let (dims, timestamps) = match start {
            Start::ZOrder(outline) => (outline.dims.clone(), outline.timestamps),
            Start::From(curve) => {
                let dimensions = curve.space().dimensions().iter();
                let timestamps = dimensions
                    .clone()
                    .rfold(0, |bits, dimension| bits << 1 | u8::from(dimension.is_timestamp()));
                (dimensions.map(|dimension| dimension.name().to_owned()).collect(), timestamps)
            }
        };
        Ok(Layout {
            dims,
            timestamps,
            id: self.id.clone(),
            time: self.time.clone(),
            payload,
            dialect: self.dialect.clone(),
        })
    }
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
    /// Greedy action selection alone
    Greedy,
    /// Monte Carlo tree search without greedy guidance
    Unguided,
    /// Only Z-order or a C-curve in each region
    Zc,
}

#[derive(Clone, Copy, ValueEnum)]
enum CostName {
    /// Both of the others
    Balanced,
    /// Rows in the one key range that covers a box
    Range,
    /// Rows in the pages that a box touches
    Pages,
}

#[derive(Args)]
#[command(next_help_heading = "Learning")]
pub struct CostArgs {
    /// What to minimise; it should match how the store reads
    #[arg(long, value_enum, default_value = "balanced")]
    cost: CostName,

    /// Rows in one page of the store
    #[arg(long, visible_alias = "page-rows", value_name = "ROWS", default_value_t = Training::default().page_rows)]
    page_size: u32,

    /// Leave a region with at most 2^-N of the points in Z-order [default: 13; 12 or 10 in run; less for exact]
    #[arg(long, value_name = "N")]
    depth: Option<u32>,

    /// What a nearest-neighbour query counts for against one box
    #[arg(long, value_name = "W", default_value_t = Training::default().nearest_weight)]
    knn_weight: f64,

    /// Seed of all random choices
    #[arg(long, value_name = "N", default_value_t = Training::default().seed)]
    seed: u64,
}

impl CostArgs {
    pub fn training(&self) -> Training {
        let cost = match self.cost {
            CostName::Balanced => Cost::Balanced,
            CostName::Range => Cost::Range,
            CostName::Pages => Cost::Pages,
        };
        Training {
            cost,
            page_rows: self.page_size,
            depth: self.depth,
            nearest_weight: self.knn_weight,
            seed: self.seed,
            ..Training::default()
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Learning")]
pub struct LearnArgs {
    /// How to search for a tree
    #[arg(long, value_enum, default_value = "mcts")]
    learner: LearnerName,

    /// Rollouts before the first choice of the search [default: 4 a dimension; 2 in run]
    #[arg(long, value_name = "N")]
    rollouts: Option<u32>,

    #[command(flatten)]
    cost: CostArgs,
}

impl LearnArgs {
    pub fn training(&self) -> Training {
        let learner = match self.learner {
            LearnerName::Mcts => Learner::Mcts,
            LearnerName::Exact => Learner::Exact,
            LearnerName::Greedy => Learner::Greedy,
            LearnerName::Unguided => Learner::Unguided,
            LearnerName::Zc => Learner::ZOrC,
        };
        Training { learner, rollouts: self.rollouts, ..self.cost.training() }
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
