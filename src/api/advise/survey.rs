//! Finds the columns that the queries bound, and samples the rows and the queries over them.

use std::fs::File;

use anyhow::Result;
use parquet::file::metadata::ParquetMetaDataReader;

use crate::api::dims::list;
use crate::api::gather::Gathered;
use crate::api::input::is_file;
use crate::api::{Control, Data, Dims, FailureKind, Input, Workload, workload};
use crate::failure::usage;
use crate::price::OPEN;
use crate::read::source::file::{self, Names};
use crate::read::source::{self, Layout};
use crate::read::workload::{Held, OpenWorkload, Region, Side, Target};
use crate::space::MAX_DIMS;
use crate::table::advise::{self, Candidate, Filter, TableSample};

/// The most rows, and the most queries of each kind, that are held.
const POINTS: usize = 131_072;
const QUERIES: usize = 4096;
/// The most columns that are looked into. The rows are read once more for every eight.
const MOST_COLUMNS: usize = 64;

/// Some rows of a table, and some of the queries that are asked of it.
pub struct Sampled {
    pub table: TableSample,
    pub filters: Vec<Filter>,
}

/// The inputs, with the names of each one's columns.
pub struct Survey<'a> {
    rows: &'a Input,
    control: &'a Control,
    workload: OpenWorkload,
    inputs: Vec<(&'a Data, Names)>,
    /// Those of all inputs, and the coordinates of a geometry.
    pub names: Names,
    /// The columns that query rows bound.
    bounded: Names,
}

impl<'a> Survey<'a> {
    /// `table` is the one that the call writes, if any.
    pub fn of(rows: &'a Input, table: Option<&str>, control: &'a Control) -> Result<Self> {
        rows.check()?;
        let layout = Layout { dialect: rows.dialect.clone(), ..Layout::default() };
        let (names, bounded) = Default::default();
        let mut survey = Self {
            rows,
            control,
            workload: rows.open_workload(table),
            inputs: Vec::new(),
            names,
            bounded,
        };
        for (input, is_points) in rows.each() {
            if !is_file(input) {
                return Err(usage(
                    "columns are chosen by reading the rows several times, so they must be in files\n  \
                     hint: save a sample to a file, and run bmtree advise on that",
                ));
            }
            let own = Names::of(input, &layout)?;
            for name in &own.all {
                survey.names.add(name);
                stem(name).filter(|_| !is_points).inspect(|stem| survey.bounded.add(stem));
            }
            survey.inputs.push((input, own));
        }
        if survey.inputs.iter().any(|(_, own)| own.has_geometry) {
            survey.add_coordinates();
        }
        Ok(survey)
    }

    /// Under the names that query rows have for them, if they have any.
    fn add_coordinates(&mut self) {
        for (axis, usual) in ["lon", "lat"].into_iter().enumerate() {
            let is_axis = |name: &&String| source::axis_named(&name.to_lowercase()) == Some(axis);
            let bounded = self.bounded.all.iter().find(is_axis);
            if bounded.is_some() || !self.names.all.iter().any(|name| is_axis(&name)) {
                self.names.add(bounded.map_or(usual, String::as_str));
            }
        }
    }

    /// A sample over at most eight of the columns in `among`, or of all if that is empty.
    pub fn sample(&self, among: &[String], group_rows: Option<u64>) -> Result<Sampled> {
        if self.inputs.is_empty() {
            return Err(usage("no input is named\n  hint: give the table's file or folder"));
        }
        FailureKind::TooLittle.unless(!self.names.all.is_empty(), "the inputs hold no rows")?;
        for name in among.iter().filter(|name| !self.names.has(name)) {
            let all = listed(&self.names.all);
            let lack = format!("the inputs have no column {name:?}; theirs are {all}");
            FailureKind::NoColumn.unless(self.has_values(name)?, lack)?;
        }
        let among = if among.is_empty() { &self.names.all } else { among };
        // The count of the statements says why none bounds a column, too.
        let sample = self.sample_of(among, group_rows);
        workload::tell(&self.workload, self.control);
        sample
    }

    pub fn hold(&self, among: &[String]) -> Result<Held> {
        let held = self.workload.hold(&untyped(among), QUERIES, || !self.control.is_cancelled());
        self.control.check().and(held)
    }

    /// The same over just these, with no word of the workload.
    pub fn sample_of(&self, among: &[String], group_rows: Option<u64>) -> Result<Sampled> {
        let held = self.hold(among)?;
        let mut columns = Vec::new();
        for name in self.bounded(among, &held)? {
            match self.has_values(&name)? {
                true => columns.push(name),
                false => self
                    .control
                    .warn(&format!("queries bound {name}, but no row has a value in it")),
            }
        }
        let lack = "no row has a value in any column that the queries bound";
        FailureKind::TooLittle.unless(!columns.is_empty(), lack)?;
        if columns.len() > MAX_DIMS {
            columns = self.shortlist(&columns, &held, group_rows)?;
        }
        self.read(&columns, &held)
    }

    /// Those of `among` that are bounded, the most often first.
    pub fn bounded(&self, among: &[String], held: &Held) -> Result<Vec<String>> {
        let counts = held.bounding(&untyped(among));
        let mut bounded = Vec::from_iter(among.iter().zip(&counts));
        bounded.retain(|(name, count)| **count > 0 || self.bounded.has(name));
        bounded.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
        let columns =
            Vec::from_iter(bounded.into_iter().take(MOST_COLUMNS).map(|(name, _)| name.clone()));
        let lack = format!(
            "no query bounds any of the columns {}\n  \
             hint: give SQL with --workload, or a file of queries with columns such as NAME_min \
             and NAME_max",
            listed(among)
        );
        FailureKind::TooLittle.unless(!columns.is_empty(), lack).map(|()| columns)
    }

    fn has_values(&self, name: &str) -> Result<bool> {
        Ok(self.layout(&[name.to_owned()])?.1.settled.get(0).is_some())
    }

    /// The columns that save most alone.
    fn shortlist(&self, all: &[String], held: &Held, group: Option<u64>) -> Result<Vec<String>> {
        let mut savings = Vec::new();
        for columns in all.chunks(MAX_DIMS) {
            let Sampled { table, filters } = self.read(columns, held)?;
            let shares = advise::shares_alone(&table, &filters, group);
            savings.extend(shares.iter().map(|share| (1.0 - share) * filters.len() as f64));
        }
        let mut ranked = Vec::from_iter(all.iter().cloned().zip(savings));
        ranked.sort_by(|one, other| other.1.total_cmp(&one.1));
        let mut best = Vec::from_iter(ranked.into_iter().map(|(name, _)| name));
        let others = list(&best.split_off(MAX_DIMS));
        self.control.note(&format!("these columns save least alone, and are left out: {others}"));
        Ok(best)
    }

    /// The options for reading some columns, from the inputs that have any of them.
    pub fn narrowed(&self, columns: &[String]) -> Input {
        let has = |own: &Names, name: &String| {
            ["", "_min", "_max"].iter().any(|side| own.has(&format!("{name}{side}")))
        };
        // A file of queries on other columns would be taken for points that lack these.
        let is_other = |own: &Names| {
            own.all.iter().any(|name| stem(name).is_some_and(|stem| !own.has(stem)))
                && !own.has_geometry
                && !columns.iter().any(|name| has(own, name))
        };
        let own = self.inputs[self.rows.points.len()..].iter().filter(|it| !is_other(&it.1));
        let inputs = own.map(|it| it.0.clone()).collect();
        Input { inputs, workload: Workload::default(), ..self.rows.for_dims(columns) }
    }

    fn layout(&self, columns: &[String]) -> Result<(Input, Layout)> {
        let ((start, _), rows) = (Dims::named(columns).start()?, self.narrowed(columns));
        rows.layout_with_nulls(&start, false).map(|layout| (rows, layout))
    }

    fn read(&self, columns: &[String], held: &Held) -> Result<Sampled> {
        let (rows, layout) = self.layout(columns)?;
        let gathered = Gathered::read(&rows, &layout, [POINTS, QUERIES], self.control)?;
        let arrivals = gathered.points.in_order();
        let candidate = |(dim, name): (usize, &String)| Candidate {
            name: name.clone(),
            column: gathered.columns[dim].clone(),
            is_timestamp: gathered.read.timestamps >> dim & 1 == 1,
            values: arrivals.iter().map(|(_, values)| values[dim]).collect(),
        };
        let mut table =
            TableSample::new(columns.iter().enumerate().map(candidate).collect(), gathered.live);
        let mut ends = rows.each().filter_map(|(data, _)| row_group_ends(data.path()?));
        if let Some(ends) = ends.find(|ends| ends.last() == Some(&gathered.read.points)) {
            let before = |end: &u64| arrivals.partition_point(|(serial, _)| serial < end);
            table.groups =
                ends.array_windows().map(|[from, to]| before(to) - before(from)).collect();
        }
        let sides = |(min, max, _): (&[f64], &[f64], _)| {
            Filter(vec![min.iter().zip(max).map(|(min, max)| [*min, *max]).collect()])
        };
        let filters = gathered.boxes().map(sides).chain(filters_of(held, &table)).collect();
        Ok(Sampled { table, filters })
    }
}

/// If a file or folder is all Parquet, 0 and then the rows up to the end of each row group.
fn row_group_ends(name: &str) -> Option<Vec<u64>> {
    let mut ends = vec![0_u64];
    for path in file::files(name).ok()? {
        let footer = ParquetMetaDataReader::new().parse_and_finish(&File::open(path).ok()?).ok()?;
        for group in footer.row_groups() {
            ends.push(ends.last()?.checked_add(group.num_rows().try_into().ok()?)?);
        }
    }
    Some(ends)
}

/// Columns of which it is not yet known what they hold.
fn untyped(names: &[String]) -> Vec<Target> {
    names.iter().map(|name| Target::new(name, None, false)).collect()
}

/// Some names for a message.
fn listed(names: &[String]) -> String {
    list(&names[..names.len().min(MOST_COLUMNS)])
}

/// `NAME`, of `NAME_min` or `NAME_max`.
fn stem(name: &str) -> Option<&str> {
    let (stem, side) = name.rsplit_once('_')?;
    ["min", "max"].iter().any(|known| side.eq_ignore_ascii_case(known)).then_some(stem)
}

/// Each statement of a workload, over the candidates of `table`.
fn filters_of(held: &Held, table: &TableSample) -> Vec<Filter> {
    let target = |it: &Candidate| Target::new(&it.name, Some(&it.column), it.is_timestamp);
    let targets = Vec::from_iter(table.candidates.iter().map(target));
    let value = |side: &Side, candidate: &Candidate| match (side, candidate.column.codebook()) {
        (Side::Text(text), Some(codebook)) => Some(codebook.code(text)),
        _ => side.value(),
    };
    let sides = |region: Region| {
        let each = region.0.iter().zip(&table.candidates).map(|(sides, candidate)| {
            [0, 1].map(|end| {
                sides[end].as_ref().and_then(|side| value(side, candidate)).unwrap_or(OPEN[end])
            })
        });
        each.collect()
    };
    held.regions(&targets).map(|regions| Filter(regions.into_iter().map(sides).collect())).collect()
}
