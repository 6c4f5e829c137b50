//! Even samples of a table's rows, file by file, so that a file that goes takes its part along.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use anyhow::Result;
use arrow_array::{ArrayRef, RecordBatch, UInt32Array};

use super::Kept;
use super::leaves::{self, Leaves};
use crate::failure;
use crate::sample::{Lot, Sample, grade, level};
use crate::table::delta::{DeltaTable, each_at_once};
use crate::{Options, Space, hash};

/// The most new rows that are held: as many as ten slides of the monitor take.
const ARRIVALS: u64 = 10 * crate::drift::PANE_SIZE;

/// A row's grade, and its values.
pub type Sampled = (u8, Vec<f64>);
/// By the paths of their files.
pub type Samples = BTreeMap<String, Vec<Sampled>>;

/// Some rows of one batch of a file, as an array for each leaf.
struct Part {
    path: String,
    arrays: Vec<ArrayRef>,
}

/// A sample of some files, as the table has its values.
pub struct FileSample {
    /// The rows of each file in all.
    pub counts: BTreeMap<String, u64>,
    /// Their numbers follow the order in which the files were written.
    parts: BTreeMap<u64, Part>,
    /// Each row's serial number is that of its part, and its value is its place there.
    picked: Sample<u32>,
}

impl FileSample {
    /// Its level is at most `highest`.
    pub fn read(
        table: &DeltaTable,
        leaves: &Leaves,
        paths: &[&String],
        highest: u8,
        stop: &AtomicBool,
    ) -> Result<Self> {
        let mut paths = paths.to_vec();
        paths.sort_by_key(|path| table.files[*path].written);
        let seen = AtomicU64::new(0);
        let level_of = |rows: u64| level(rows, ARRIVALS).min(highest);
        let files = each_at_once(&paths, |nth, path| {
            let (mut rows, mut own) = (0, Self::empty());
            // The paths are random, so they would give another sample of the same table each time.
            let salt = hash::stable(&(nth, table.files[*path].bytes));
            table.read(path, &leaves.columns, |batch| {
                failure::unless_stopped(stop)?;
                let (count, serial) =
                    (batch.num_rows() as u64, (nth << 32 | own.parts.len()) as u64);
                own.picked.raise(level_of(seen.fetch_add(count, Ordering::Relaxed)));
                let mut taken = Vec::new();
                for row in 0..count {
                    let hash = hash::mix(salt.wrapping_add(rows + row));
                    if own.picked.takes(hash) {
                        own.picked.put(Lot { hash, serial }, [taken.len() as u32]);
                        taken.push(row as u32);
                    }
                }
                let arrays = take(&leaves.arrays(&batch)?, &taken)?;
                own.parts.insert(serial, Part { path: (*path).clone(), arrays });
                rows += count;
                Ok(())
            })?;
            own.counts.insert((*path).clone(), rows);
            Ok(own)
        })?;
        let mut all = Self::empty();
        all.picked.raise(level_of(seen.into_inner()));
        for file in files {
            all.counts.extend(file.counts);
            all.parts.extend(file.parts);
            all.picked.merge(file.picked);
        }
        Ok(all)
    }

    fn empty() -> Self {
        let (counts, parts) = Default::default();
        Self { counts, parts, picked: Sample::new(1, usize::MAX, false) }
    }

    pub fn level(&self) -> u8 {
        self.picked.level()
    }

    /// For each part: its file, and the lots and arrays of the rows that are still in the sample.
    fn each(&self) -> impl Iterator<Item = Result<(&str, &[Lot], Vec<ArrayRef>)>> {
        self.parts.iter().map(|(serial, Part { path, arrays })| {
            let lots = self.picked.lots();
            let [from, to] =
                [0, 1].map(|more| lots.partition_point(|lot| lot.serial < serial + more));
            Ok((path.as_str(), &lots[from..to], take(arrays, &self.picked.values()[from..to])?))
        })
    }

    /// All of it, with a column for each leaf.
    pub fn batch(&self, leaves: &Leaves) -> Result<RecordBatch> {
        let parts = self.each().collect::<Result<Vec<_>>>()?;
        let column = |(nth, name): (usize, String)| {
            let arrays = Vec::from_iter(parts.iter().map(|(.., arrays)| arrays[nth].as_ref()));
            Ok((name, arrow_select::concat::concat(&arrays)?, true))
        };
        let columns =
            leaves.names().into_iter().enumerate().map(column).collect::<Result<Vec<_>>>()?;
        Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
    }

    /// Each row in order, with its file.
    pub fn values(&self, space: &Space) -> Result<Vec<(&str, Sampled)>> {
        let mut all = Vec::new();
        for part in self.each() {
            let (path, lots, arrays) = part?;
            let rows = leaves::rows_of(&arrays, space)?;
            let rows = lots
                .iter()
                .map(|lot| grade(lot.hash))
                .zip(rows.chunks(arrays.len()).map(<[f64]>::to_vec));
            all.extend(rows.map(|row| (path, row)));
        }
        Ok(all)
    }
}

fn take(arrays: &[ArrayRef], rows: &[u32]) -> Result<Vec<ArrayRef>> {
    let rows = UInt32Array::from(rows.to_vec());
    arrays.iter().map(|array| Ok(arrow_select::take::take(array, &rows, None)?)).collect()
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
    stop: &AtomicBool,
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
            &FileSample::read(table, leaves, &Vec::from_iter(counts.keys()), wanted, stop)?
                .values(space)?,
        );
    } else {
        samples.retain(|path, _| counts.contains_key(path));
        samples.values_mut().for_each(|sample| sample.retain(|row| row.0 >= wanted));
        add(&mut samples, arrivals);
    }
    Ok((wanted, samples))
}
