//! An external merge sort of Arrow rows by key, and among equal keys by serial number.
//!
//! Rows of different schemas, called parts, go to different runs. All runs share one nameless file,
//! so there is no limit of open files to meet and nothing to clean up after a crash.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::thread::JoinHandle;

use anyhow::{Context, Result};
use arrow_array::{ArrayRef, RecordBatch};
use rayon::prelude::*;

use super::gather::gather;
use super::merge::Sorted;
use super::run::{Rank, Run};

/// The first runs stay in memory, as the last do, so a modest table never goes to the disk.
const KEPT_SPILLS: usize = 2;

/// A row in memory.
struct HeldRow {
    rank: Rank,
    batch: u32,
    row: u32,
}

#[derive(Default)]
struct HeldRows {
    batches: Vec<RecordBatch>,
    slots: Vec<HeldRow>,
}

pub struct Sorter {
    file: Arc<File>,
    most_bytes: usize,
    /// The bytes that a row will gain when it is given the columns of all parts.
    pub growth: usize,
    bytes: usize,
    parts: Vec<HeldRows>,
    runs: Vec<Run>,
    spills: usize,
    /// The thread that is writing the rows before these.
    spilling: Option<JoinHandle<Result<Vec<Run>>>>,
}

impl Sorter {
    /// It holds up to four times `most_bytes` of rows in memory, and the rest in `directory`.
    pub fn new(directory: &Path, most_bytes: usize) -> Result<Self> {
        let file = Arc::new(tempfile::tempfile_in(directory)?);
        Ok(Self {
            file,
            most_bytes,
            growth: 0,
            bytes: 0,
            parts: Vec::new(),
            runs: Vec::new(),
            spills: 0,
            spilling: None,
        })
    }

    /// Adds some rows of `batch`. All batches of a part have the same schema.
    pub fn push(&mut self, part: usize, batch: RecordBatch, rows: &[(Rank, u32)]) -> Result<()> {
        self.parts.resize_with(self.parts.len().max(part + 1), HeldRows::default);
        self.bytes += batch.get_array_memory_size() + rows.len() * size_of::<HeldRow>();
        let HeldRows { batches, slots } = &mut self.parts[part];
        slots.extend(rows.iter().map(|&(rank, row)| HeldRow {
            rank,
            batch: batches.len() as u32,
            row,
        }));
        batches.push(batch);
        if self.bytes >= self.most_bytes { self.spill(false) } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<Sorted> {
        self.spill(true).and_then(|()| self.wait())?;
        Ok(Sorted { runs: self.runs })
    }

    fn spill(&mut self, is_last: bool) -> Result<()> {
        self.wait()?;
        let in_memory = is_last || self.spills < KEPT_SPILLS;
        self.spills += 1;
        let (parts, file, growth) =
            (std::mem::take(&mut self.parts), Arc::clone(&self.file), self.growth);
        let write = move || {
            let parts = parts.into_iter().enumerate().filter(|(_, rows)| !rows.slots.is_empty());
            let run = |(part, rows): (usize, HeldRows)| {
                let (ranks, rows) = rows.sort()?;
                let run = Run::new(part, ranks, rows, growth);
                if in_memory { Ok(run) } else { run.store(&file) }
            };
            parts.map(run).collect()
        };
        self.spilling = Some(std::thread::Builder::new().name("sorter".into()).spawn(write)?);
        self.bytes = 0;
        Ok(())
    }

    fn wait(&mut self) -> Result<()> {
        if let Some(thread) = self.spilling.take() {
            self.runs.extend(thread.join().ok().context("the sort has stopped")??);
        }
        Ok(())
    }
}

impl HeldRows {
    /// The ranks in order, and the rows in that order.
    fn sort(self) -> Result<(Vec<Rank>, RecordBatch)> {
        let Self { batches, mut slots } = self;
        slots.par_sort_unstable_by_key(|slot| slot.rank);
        let apart = |slot: HeldRow| (slot.rank, (slot.batch as usize, slot.row as usize));
        let (ranks, places): (Vec<Rank>, Vec<_>) = slots.into_iter().map(apart).unzip();
        // A column at a time, which may fit the processor's cache and is freed as soon as it is done.
        let schema = batches[0].schema();
        let column =
            |at: usize| Vec::from_iter(batches.iter().map(|batch| Arc::clone(batch.column(at))));
        let columns: Vec<Vec<ArrayRef>> = (0..schema.fields().len()).map(column).collect();
        drop(batches);
        let sorted = columns
            .into_par_iter()
            .with_max_len(1)
            .map(|arrays| gather(&Vec::from_iter(arrays.iter().map(AsRef::as_ref)), &places));
        Ok((ranks, RecordBatch::try_new(schema, sorted.collect::<Result<_>>()?)?))
    }
}
