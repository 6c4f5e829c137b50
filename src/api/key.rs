//! The keys of points under a curve, and rows in the order of those.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use arrow_array::builder::Int64Builder;
use arrow_array::{Int64Array, RecordBatchIterator, RecordBatchReader};
use arrow_schema::ArrowError;

use super::input::is_file;
use super::words::counted;
use super::{Control, Failure, Input, advise};
use crate::failure::usage;
use crate::read::rows::Row;
use crate::read::source::{self, Entry, Layout};
use crate::run::runtime::Start;
use crate::table::sort::{self, SortedWriter};
use crate::{Cell, Curve, Key, hash};

/// Keys points, as `bmtree key` does. See the [examples](super#keys-and-sort).
#[derive(Clone)]
pub struct Keys {
    input: Input,
    curve: Curve,
}

/// A point, or a row that was meant as one and has no key.
pub(crate) struct KeyedRow<'a> {
    /// Empty unless the input has a column of ids.
    pub id: &'a str,
    pub serial: u64,
    pub key: Option<u64>,
}

impl Keys {
    /// The input must have the curve's dimensions.
    pub fn new(input: impl Into<Input>, curve: Curve) -> Self {
        Self { input: input.into(), curve }
    }

    /// The key of each point in the order read. One that cannot be used has a null, so the keys of a
    /// table of points line up with its rows.
    pub fn run(self, control: &Control) -> Result<Int64Array, Failure> {
        let mut keys = Int64Builder::new();
        self.each(control, |row| {
            keys.extend(row.map(|row| row.key.map(|key| key as i64)));
            Ok(())
        })?;
        Ok(keys.finish())
    }

    /// Gives `take` each as it comes, and `None` before it waits and at the end.
    pub(crate) fn each(
        &self,
        control: &Control,
        mut take: impl FnMut(Option<KeyedRow>) -> Result<()>,
    ) -> Result<()> {
        let layout = self.input.layout(&Start::From(self.curve.clone()), false)?;
        let (stage, mut keyer) = (control.stage("keying"), Keyer::new(&self.curve));
        let read = self.input.each_entry(&layout, control, Some(&stage), |entry| {
            let Some((entry, serial)) = entry else { return take(None) };
            match (keyer.of(entry), entry.row()) {
                (key, Row::Point { id, .. }) => take(Some(KeyedRow { id, serial, key: Some(key) })),
                (_, Row::Reject { id, query: false, .. }) => {
                    take(Some(KeyedRow { id, serial, key: None }))
                }
                _ => Ok(()),
            }
        })?;
        drop(stage);
        control.info(&read.to_string());
        control.warn_of_saturation(keyer.saturated, read.points);
        Ok(())
    }
}

/// Sorts rows by key and adds a column of keys, as `bmtree key --sorted` does. What does not fit in
/// memory goes through temporary files. See the [examples](super#keys-and-sort).
#[derive(Clone)]
pub struct Sort {
    input: Input,
    curve: Option<Curve>,
    row_group_rows: Option<u64>,
    key_column: Option<String>,
}

impl Sort {
    /// By this curve.
    pub fn new(input: impl Into<Input>, curve: Curve) -> Self {
        Self { curve: Some(curve), ..Self::auto(input) }
    }

    /// By the curve that is advised for the input's queries.
    pub fn auto(input: impl Into<Input>) -> Self {
        Self { input: input.into(), curve: None, row_group_rows: None, key_column: None }
    }

    setters! {
        /// The rows that a Parquet row group should have. Otherwise it has 1/128 of all.
        row_group_rows(rows: impl Into<Option<u64>>) => row_group_rows = rows.into();
        /// The name of the column of keys. Otherwise it is `key`, or `key_2` if the curve's table has a `key`.
        key_column(name: Option<&str>) => key_column = name.map(str::to_owned);
    }

    /// Writes Parquet if the name says so, and otherwise CSV. The file appears only once it is whole.
    /// Gives the number of rows in it.
    pub fn write(self, path: impl AsRef<Path>, control: &Control) -> Result<u64, Failure> {
        // Rejected rows and queries are not written back, so sorting in place would lose them.
        self.input.spare(None, Some(path.as_ref()), "--sorted")?;
        self.sort(Some(path.as_ref()), control, |sorted, points| {
            let written = sorted.finish()?;
            let remark =
                format!("wrote {}; the others were replaced or deleted", counted(written, "point"));
            Ok((written, (written < points).then_some(remark)))
        })
    }

    /// Reads all the rows now, and merges them as the batches are taken.
    pub fn batches(self, control: &Control) -> Result<Box<dyn RecordBatchReader + Send>, Failure> {
        self.sort(None, control, |sorted, _| {
            let mut batches = sorted.into_batches()?;
            let schema = batches.next().context("the sort has stopped")??.schema();
            let failed = |cause| ArrowError::ExternalError(Box::new(Failure::from(cause)));
            let batches = batches.map(move |batch| batch.map_err(failed));
            Ok((Box::new(RecordBatchIterator::new(batches, schema)) as _, None))
        })
    }

    /// `finish` is given the rows and the number of points read, and may have a remark.
    fn sort<T>(
        mut self,
        path: Option<&Path>,
        control: &Control,
        finish: impl FnOnce(SortedWriter, u64) -> Result<(T, Option<String>)>,
    ) -> Result<T, Failure> {
        let (typed, group_rows) = (path.is_none_or(sort::is_parquet), self.row_group_rows);
        advise::check_group_rows(group_rows)?;
        let curve = match self.curve {
            Some(curve) => curve,
            None => advise::auto_curve(&mut self.input, group_rows, control)?,
        };
        let layout = self.input.layout_with_nulls(&Start::From(curve.clone()), true)?;
        let layout = Layout { typed, written_back: true, ..layout };
        if group_rows.is_some() && !typed {
            Err(usage("--row-group-rows needs a --sorted file whose name ends in .parquet"))?;
        }
        let (key, stop) =
            (key_column(self.key_column.as_deref(), &curve), Arc::clone(&control.stop));
        let options = sort::SortOptions { key_column: key.clone(), group_rows, stop };
        let mut sorted = SortedWriter::create(path, &layout, options)?;

        let (stage, mut keyer) = (control.stage("sorting"), Keyer::new(&curve));
        let read = self.input.each_entry(&layout, control, Some(&stage), |entry| {
            let Some((entry, _)) = entry else { return Ok(()) };
            let key = keyer.of(entry);
            match entry.row() {
                Row::Point { .. } => sorted.push(key, entry),
                Row::Delete { id } | Row::Reject { id, .. } if !id.is_empty() => sorted.remove(id),
                _ => Ok(()),
            }
        })?;
        // A table without rows still has columns.
        let is_tabled = |data: &super::Data| is_file(data) || data.path().is_none();
        for (data, points) in
            self.input.each().filter(|it| typed && read.points == 0 && is_tabled(it.0))
        {
            for table in source::file::tables(data.clone(), &Layout { points, ..layout.clone() })? {
                sorted.include(&table)?;
            }
        }
        let (result, remark) = finish(sorted, read.points)?;
        drop(stage);
        [read.to_string()].iter().chain(&remark).for_each(|text| control.info(text));
        if key != "key" && self.key_column.is_none() {
            control.note(&format!(
                "the keys are in {key}, since the curve's table has a key of its own"
            ));
        }
        control.warn_of_saturation(keyer.saturated, read.points);
        Ok(result)
    }
}

/// The name of the column of keys: as `given`, or else one that the curve's table does not have.
pub fn key_column(given: Option<&str>, curve: &Curve) -> String {
    let free =
        || curve.space().dimensions().iter().find_map(|dim| dim.column().key_column.as_deref());
    given.or_else(free).unwrap_or("key").to_owned()
}

/// Keys a batch at a time, which is several times as quick as a point at a time under a large curve.
struct Keyer<'a> {
    curve: &'a Curve,
    /// For each input, the key of each row of its current batch.
    batches: Vec<Vec<Key>>,
    /// For each dimension in turn, recent values with their coordinates: a table's columns often have few.
    recent: Vec<(u64, u64)>,
    saturated: u64,
}

const RECENT: usize = 4096;

impl<'a> Keyer<'a> {
    fn new(curve: &'a Curve) -> Self {
        // No value is NaN.
        let recent = vec![(f64::NAN.to_bits(), 0); RECENT * curve.space().dimensions().len()];
        Self { curve, batches: Vec::new(), recent, saturated: 0 }
    }

    /// It must be given every row of a batch, from the first. What is no point gets any key.
    #[inline]
    fn of(&mut self, Entry { batch, index }: Entry) -> u64 {
        if index == 0 {
            let cells: Vec<Cell> = batch.rows.iter().map(|row| self.cell(row)).collect();
            self.batches.resize_with(self.batches.len().max(batch.input + 1), Vec::new);
            self.batches[batch.input].clear();
            self.curve.keys(&cells, &mut self.batches[batch.input]);
        }
        self.batches[batch.input][index].get()
    }

    #[inline]
    fn cell(&mut self, row: Row) -> Cell {
        let space = self.curve.space();
        let Row::Point { values, .. } = row else { return space.grid().cell(|_| 0) };
        self.saturated += u64::from(space.saturates(values));
        space.grid().cell(|dim| {
            let bits = values[dim].to_bits();
            let slot = &mut self.recent[dim * RECENT + hash::mix(bits) as usize % RECENT];
            if slot.0 != bits {
                *slot = (bits, space.rulers()[dim].coordinate(values[dim]));
            }
            slot.1
        })
    }
}
