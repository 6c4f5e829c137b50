//! All that a call reads, and how it is to be read.

use std::path::Path;

use anyhow::Result;

use super::dims::{self, list};
use super::workload::Workload;
use super::{Data, DateOrder, Decimal, Format, Nulls, TimeUnit, owned};
use crate::failure::usage;
use crate::read::source::{self, Dialect, Layout};
use crate::read::workload::OpenWorkload;
use crate::run::runtime::{Start, endpoints};
use crate::table::sort;

/// What becomes of a row that cannot be used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum OnBadRow {
    /// Warn, count it and go on
    #[default]
    #[value(alias = "skip", alias = "reject")]
    Warn,
    /// Stop at the first
    Fail,
}

/// Points and queries, from any number of places. A path, [`Data`] or a [`Workload`] converts into one.
///
/// ```
/// use bmtree::api::{Input, Workload};
///
/// let input = Input::new("trips.parquet").and("boxes.csv").workload(Workload::file("filters.sql"));
/// ```
#[derive(Clone, Default)]
pub struct Input {
    pub(crate) inputs: Vec<Data>,
    pub(crate) points: Vec<Data>,
    pub(crate) workload: Workload,
    pub(crate) id: Option<String>,
    pub(crate) time: Option<String>,
    pub(crate) nulls: Option<Nulls>,
    /// Lists of names. A state folder knows them as they were written.
    pub(crate) text: Vec<String>,
    pub(crate) op: Option<String>,
    pub(crate) change_table: Option<String>,
    pub(crate) on_bad_row: OnBadRow,
    pub(crate) dialect: Dialect,
}

impl<D: Into<Data>> From<D> for Input {
    fn from(data: D) -> Self {
        Self::new(data)
    }
}

impl From<Workload> for Input {
    fn from(workload: Workload) -> Self {
        Self { workload, ..Self::default() }
    }
}

impl Input {
    /// Rows of points, of queries with columns such as `x_min` and `x_max`, or of both.
    pub fn new(data: impl Into<Data>) -> Self {
        Self::default().and(data)
    }

    /// More such rows.
    #[must_use]
    pub fn and(mut self, data: impl Into<Data>) -> Self {
        self.inputs.push(data.into());
        self
    }

    /// More rows, which are all points whatever their columns are called. They are read first.
    #[must_use]
    pub fn points(mut self, data: impl Into<Data>) -> Self {
        self.points.push(data.into());
        self
    }

    setters! {
        /// SQL whose filters are queries.
        workload(workload: Workload) => workload = workload;
        /// The column of ids. A repeated id replaces the earlier record.
        id(column: &str) => id = Some(column.to_owned());
        /// The column of event time, by which several inputs are merged.
        time(column: &str) => time = Some(column.to_owned());
        /// What to do with a point that has an empty dimension.
        nulls(nulls: Nulls) => nulls = Some(nulls);
        /// Dimensions to key as text, even if they look like numbers or dates.
        text(dims: impl IntoIterator<Item: AsRef<str>>) => text = owned(dims).chunks(1).map(list).collect();
        /// The column that says whether a row is written or deleted, or `none`.
        op(column: &str) => op = Some(column.to_owned());
        /// The one table to read from change data that holds several.
        change_table(name: &str) => change_table = Some(name.to_owned());
        /// What to do with a row that cannot be used.
        on_bad_row(what: OnBadRow) => on_bad_row = what;
        /// The format of the files. This and those below are detected unless they are given.
        format(format: Format) => dialect.format = Some(format);
        /// The text encoding, such as `utf-16le`.
        encoding(name: &str) => dialect.encoding = Some(name.to_owned());
        /// What stands between the fields of CSV.
        separator(byte: u8) => dialect.separator = Some(byte);
        /// The decimal mark.
        decimal(mark: Decimal) => dialect.decimal = Some(mark);
        /// Whether 03/04/2021 has the day or the month first.
        date_order(order: DateOrder) => dialect.date_order = Some(order);
        /// How times that are given as numbers count.
        time_unit(unit: TimeUnit) => dialect.time_unit = Some(unit);
        /// The first line is a row, and the columns are named 1, 2 and so on.
        no_header(is_so: bool) => dialect.no_header = is_so;
        /// Names for the columns of a file without a header.
        columns(names: impl IntoIterator<Item: AsRef<str>>) => dialect.columns = owned(names).chunks(1).map(list).collect();
        /// The lines to skip at the top of each file.
        skip_lines(lines: u64) => dialect.skip_lines = Some(lines);
    }

    /// Each input, and whether its rows are all points. Those come first.
    pub(super) fn each(&self) -> impl Iterator<Item = (&Data, bool)> {
        let points = self.points.iter().map(|data| (data, true));
        points.chain(self.inputs.iter().map(|data| (data, false)))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.each().next().is_none() && self.workload.is_empty()
    }

    /// All the paths that are read, those of the workload too.
    pub(super) fn paths(&self) -> impl Iterator<Item = &str> {
        let workload = self.workload.files.iter().map(String::as_str);
        self.each().filter_map(|(data, _)| data.path()).chain(workload)
    }

    /// Refuses to write over an input, or over a `curve` that must be kept.
    pub(crate) fn spare(
        &self,
        curve: Option<&Path>,
        output: Option<&Path>,
        flag: &str,
    ) -> Result<()> {
        let Some(output) = output else { return Ok(()) };
        let inputs = self.paths().map(|input| (Path::new(input), "the input"));
        let mut kept = inputs.chain(curve.map(|curve| (curve, "the curve")));
        kept.try_for_each(|(path, what)| spare(path, what, output, flag))
    }

    pub(super) fn check(&self) -> Result<()> {
        if self.dialect.separator.is_some_and(|byte| !byte.is_ascii() || b"\"\r\n".contains(&byte))
        {
            return Err(usage("--separator must be ASCII, and no quote or line break"));
        }
        self.workload.refuse_urls()
    }

    pub(super) fn layout(&self, start: &Start, payload: bool) -> Result<Layout> {
        if self.is_empty() {
            return Err(usage("no input is named\n  hint: give a file, or - for standard input"));
        }
        read_once(self.paths())?;
        self.check()?;
        let layout = Layout {
            id: self.id.clone(),
            payload,
            nulls: self.nulls.unwrap_or_default(),
            op: self.op.clone(),
            change_table: self.change_table.clone(),
            dialect: self.dialect.clone(),
            ..dims::layout(start, &self.text, self.time.clone())?
        };
        for (data, points) in self.each().filter(|(data, _)| is_file(data)) {
            source::file::settle_columns(data, &Layout { points, ..layout.clone() });
        }
        Ok(layout)
    }

    /// The same for a call that keeps a point with an empty dimension, unless it is told not to.
    pub(super) fn layout_with_nulls(&self, start: &Start, payload: bool) -> Result<Layout> {
        Ok(Layout { nulls: self.nulls.unwrap_or(Nulls::Keep), ..self.layout(start, payload)? })
    }

    /// Its inputs come after all others. `table` is the one that the call writes, if any.
    pub(super) fn open_workload(&self, table: Option<&str>) -> OpenWorkload {
        self.workload.open(table, self.dialect.encoding.as_deref())
    }

    /// The same for dimensions that the user did not name, and whose `text` may name others.
    pub(super) fn for_dims(&self, dims: &[String]) -> Self {
        let mut text = Vec::from_iter(self.text.iter().flat_map(|list| source::names(list)));
        text.retain(|name| dims.iter().any(|dim| dim.to_lowercase() == name.trim().to_lowercase()));
        self.clone().text(text)
    }
}

/// Whether reading it again gives the same rows in the same order.
pub fn is_file(data: &Data) -> bool {
    data.path().map_or_else(|| !data.is_live(), endpoints::is_file)
}

pub fn read_once<'a>(names: impl Iterator<Item = &'a str>) -> Result<()> {
    match names.filter(|name| *name == "-").count() {
        0 | 1 => Ok(()),
        _ => Err(usage("standard input can be read only once")),
    }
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
