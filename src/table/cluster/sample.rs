//! Even samples of a table's rows, file by file, so that a file that goes takes its part along.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::Result;
use arrow_array::{ArrayRef, RecordBatch, UInt32Array};

use super::Kept;
use super::leaves::{self, Leaves};
use crate::drift::sample::{grade, level};
use crate::table::delta::{DeltaTable, each_at_once};
use crate::{Options, Space, hash};

/// The most new rows that are held: as many as ten slides of the monitor take.
const ARRIVALS: u64 = 10 * crate::drift::PANE_SIZE;

/// A row's grade, and its values.
pub type Sampled = (u8, Vec<f64>);
/// By the paths of their files.
pub type Samples = BTreeMap<String, Vec<Sampled>>;

/// Some rows of one file: their grades, and an array for each leaf.
type Part = (Vec<u8>, Vec<ArrayRef>);

/// A sample of some files, as the table has its values.
pub struct Sample {
    pub level: u8,
    /// The rows of each file in all.
    pub counts: BTreeMap<String, u64>,
    /// In the order in which the files were written.
    parts: Vec<(String, Part)>,
}

impl Sample {
    /// Its level is at most `highest`.
    pub fn read(
        table: &DeltaTable,
        leaves: &Leaves,
        paths: &[&String],
        highest: u8,
    ) -> Result<Self> {
        let mut paths = paths.to_vec();
        paths.sort_by_key(|path| table.files[*path].written);
        let seen = AtomicU64::new(0);
        let level_of = |rows: u64| level(rows, ARRIVALS).min(highest);
        let files = each_at_once(&paths, |nth, path| {
            let (mut rows, mut parts) = (0, Vec::new());
            // The paths are random, so they would give another sample of the same table each time.
            let salt = hash::stable(&(nth, table.files[*path].bytes));
            table.read(path, &leaves.columns, |batch| {
                let count = batch.num_rows() as u64;
                let grades =
                    (rows..rows + count).map(|row| grade(hash::mix(salt.wrapping_add(row))));
                let least = level_of(seen.fetch_add(count, Ordering::Relaxed));
                parts.push(thinned((grades.collect(), leaves.arrays(&batch)?), least)?);
                rows += count;
                Ok(())
            })?;
            Ok((rows, parts))
        })?;
        let mut sample =
            Self { level: level_of(seen.into_inner()), counts: BTreeMap::new(), parts: Vec::new() };
        for (path, (rows, parts)) in paths.into_iter().zip(files) {
            sample.counts.insert(path.clone(), rows);
            for part in parts {
                sample.parts.push((path.clone(), thinned(part, sample.level)?));
            }
        }
        Ok(sample)
    }

    /// All of it, with a column for each leaf.
    pub fn batch(&self, leaves: &Leaves) -> Result<RecordBatch> {
        let column = |(nth, name): (usize, String)| {
            let arrays =
                Vec::from_iter(self.parts.iter().map(|(_, (_, arrays))| arrays[nth].as_ref()));
            Ok((name, arrow_select::concat::concat(&arrays)?, true))
        };
        let columns =
            leaves.names().into_iter().enumerate().map(column).collect::<Result<Vec<_>>>()?;
        Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
    }

    /// Each row in order, with its file.
    pub fn values(&self, space: &Space) -> Result<Vec<(&str, Sampled)>> {
        let mut all = Vec::new();
        for (path, (grades, arrays)) in &self.parts {
            let rows = leaves::rows_of(arrays, space)?;
            let rows = grades.iter().copied().zip(rows.chunks(arrays.len()).map(<[f64]>::to_vec));
            all.extend(rows.map(|row| (path.as_str(), row)));
        }
        Ok(all)
    }
}

fn thinned((grades, arrays): Part, least: u8) -> Result<Part> {
    let kept = || (0..).zip(&grades).filter(|(_, grade)| **grade >= least);
    let rows = UInt32Array::from_iter_values(kept().map(|(row, _)| row));
    let arrays = arrays.iter().map(|array| arrow_select::take::take(array, &rows, None));
    Ok((kept().map(|(_, grade)| *grade).collect(), arrays.collect::<Result<_, _>>()?))
}

/// The sample of the whole table that the monitor wants, and its level. It is what was kept and what
/// has arrived at some level, unless the table has shrunk so much that it must be read again.
pub fn of_table(
    table: &DeltaTable,
    leaves: &Leaves,
    space: &Space,
    counts: &BTreeMap<String, u64>,
    kept: Option<&mut Kept>,
    (arrived, arrivals): (u8, &[(&str, Sampled)]),
) -> Result<(u8, Samples)> {
    let (rows, size) = (counts.values().sum::<u64>(), Options::default().sample_size());
    let (held, mut samples) = kept
        .map_or((arrived, Samples::new()), |kept| (kept.level, std::mem::take(&mut kept.samples)));
    let wanted = held.clamp(level(rows, size), level(rows + rows / 4, size));
    let add = |samples: &mut Samples, rows: &[(&str, Sampled)]| {
        for (path, row) in rows.iter().filter(|(_, row)| row.0 >= wanted) {
            samples.entry((*path).to_owned()).or_default().push(row.clone());
        }
    };
    if wanted < held {
        samples.clear();
        add(
            &mut samples,
            &Sample::read(table, leaves, &Vec::from_iter(counts.keys()), wanted)?.values(space)?,
        );
    } else {
        samples.retain(|path, _| counts.contains_key(path));
        samples.values_mut().for_each(|sample| sample.retain(|row| row.0 >= wanted));
        add(&mut samples, arrivals);
    }
    Ok((wanted, samples))
}
