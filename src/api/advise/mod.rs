//! Advice on a table's layout, and the choice of columns for the other calls.

mod survey;
pub mod tell;

use std::path::Path;

use anyhow::Result;

use super::dims::{AUTO, list};
use super::input::is_file;
use super::{Control, Dims, Failure, FailureKind, Input, owned};
use crate::Curve;
use crate::failure::usage;
use crate::read::source::file;
use crate::run::runtime;
use crate::table::advise::{self, Advice};
use survey::{Sampled, Survey};

/// Chooses the columns to cluster by and says what that would save, as `bmtree advise` does. See the
/// [examples](super#advise).
#[derive(Clone)]
pub struct Advise {
    input: Input,
    dims: Vec<String>,
    row_group_rows: Option<u64>,
}

impl Advise {
    /// The rows are read several times, so they cannot be a pipe or a stream.
    pub fn new(input: impl Into<Input>) -> Self {
        Self { input: input.into(), dims: Vec::new(), row_group_rows: None }
    }

    setters! {
        /// Chooses only among these columns. Otherwise it takes all that the queries bound.
        dims(names: impl IntoIterator<Item: AsRef<str>>) => dims = owned(names);
        /// The rows of whatever the store skips by min/max. Otherwise that is 1/128 of all.
        row_group_rows(rows: impl Into<Option<u64>>) => row_group_rows = rows.into();
    }

    /// Samples the rows and the queries, and prices each layout on them.
    pub fn run(self, control: &Control) -> Result<Advised, Failure> {
        check_group_rows(self.row_group_rows)?;
        let survey = Survey::of(&self.input, None, control)?;
        Ok(Advised::of(&survey, &self.dims, self.row_group_rows, control)?)
    }
}

/// What [`Advise`] gives.
#[non_exhaustive]
pub struct Advised {
    /// What to do, and the figures behind that.
    pub advice: Advice,
    sample: Sampled,
}

impl Advised {
    /// Learns a curve for the advised columns, from all the queries.
    pub fn curve(&self, control: &Control) -> Result<Curve, Failure> {
        let _stage = control.stage("training");
        let curve = advise::learn(&self.sample.table, &self.sample.filters, &self.advice)?;
        Ok(control.check().map(|()| curve)?)
    }

    fn of(
        survey: &Survey,
        among: &[String],
        group: Option<u64>,
        control: &Control,
    ) -> Result<Self> {
        let sample = survey.sample(among, group)?;
        let _stage = control.stage("choosing columns");
        let advice = advise::advise(&sample.table, &sample.filters, group)?;
        control.check().map(|()| Self { advice, sample })
    }

    /// For a call that was left to choose, which tells what it took.
    fn taken(survey: &Survey, group_rows: Option<u64>, control: &Control) -> Result<Self> {
        let advised = Self::of(survey, &[], group_rows, control)?;
        let advice = &advised.advice;
        control.note(&format!("--dims auto takes {}. {advice}", list(&advice.dims)));
        Ok(advised)
    }
}

pub fn check_group_rows(rows: Option<u64>) -> Result<()> {
    FailureKind::Options.unless(rows != Some(0), "--row-group-rows must be at least 1")
}

/// What the choice of columns must know of a run.
#[derive(Default)]
pub struct OfRun<'a> {
    pub state: Option<&'a Path>,
    pub table: Option<&'a str>,
    pub has_peers: bool,
}

/// Puts the advised columns in the place of `auto`, or those that the run's state has. It gives the
/// advice if it asked for any.
///
/// `auto` can also be a column's name, and is taken for one where nothing can be chosen.
pub fn settle_auto(
    dims: &mut Dims,
    input: &mut Input,
    run: OfRun,
    control: &Control,
) -> Result<Option<Advice>> {
    if !dims.is_auto {
        return Ok(None);
    }
    let is_a_name = |why: &str| {
        control.note(&format!("{why}, so --dims auto names a column"));
        Ok(None)
    };
    let (names, advice) = match run.state.and_then(runtime::stored_dims) {
        _ if run.has_peers => return is_a_name("columns are not chosen for several processes"),
        Some(names) if names == [AUTO] => return Ok(None),
        Some(names) => (names, None),
        None if !input.each().all(|(data, _)| is_file(data)) => {
            return is_a_name("columns are chosen only from files");
        }
        None => {
            let survey = Survey::of(input, run.table, control)?;
            if survey.names.has(AUTO) {
                return is_a_name("the input has a column auto");
            }
            refuse_pipes(input)?;
            if !dims.bounds.is_empty() {
                return Err(usage("--bounds needs --dims to name its columns, so not auto"));
            }
            let advice = Advised::taken(&survey, None, control)?.advice;
            (advice.dims.clone(), Some(advice))
        }
    };
    *input = input.for_dims(&names);
    dims.names = names;
    Ok(advice)
}

/// The curve that is advised. It leaves `input` to read the points to key by it.
pub fn auto_curve(input: &mut Input, group_rows: Option<u64>, control: &Control) -> Result<Curve> {
    let survey = Survey::of(input, None, control)?;
    let advised = Advised::taken(&survey, group_rows, control)?;
    *input = survey.narrowed(&advised.advice.dims);
    Ok(advised.curve(control)?)
}

/// Those of a table's columns that the queries bound.
#[cfg(feature = "delta")]
pub fn bounded(input: &Input, columns: &[String], control: &Control) -> Result<Vec<String>> {
    refuse_pipes(input)?;
    let survey = Survey::of(input, None, control)?;
    survey.bounded(columns, &survey.hold(columns)?)
}

/// The columns for a curve, for files of this many of the input's rows.
#[cfg(feature = "delta")]
pub fn choose(input: &Input, file_rows: u64, control: &Control) -> Result<Vec<String>> {
    let survey = Survey::of(input, None, control)?;
    let Sampled { table, filters } = survey.sample_of(&survey.names.all, Some(file_rows))?;
    let _stage = control.stage("choosing columns");
    advise::choose(&table, &filters, file_rows)
}

fn refuse_pipes(input: &Input) -> Result<()> {
    let is_piped = input.workload.files.iter().any(|name| file::is_live(name));
    FailureKind::Options
        .unless(!is_piped, "--dims auto reads the workload twice, so it must be in files")
}
