//! Merges sorted runs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::io;
use std::ops::Range;

use anyhow::{Context, Result};
use arrow_array::{Array, ArrayRef, RecordBatch};

use super::gather::gather;
use super::run::{Blocks, Rank, Run, RunRanks};

/// About the most bytes that the merge hands over at a time.
const SLICE_BYTES: usize = 8 << 20;

/// All the runs. They can be merged any number of times.
pub struct Sorted {
    pub runs: Vec<Run>,
}

impl Sorted {
    /// The order alone, which is quick to read.
    pub fn ranks(&self) -> Result<Ranks<'_>> {
        let mut ranks =
            Ranks { runs: self.runs.iter().map(Run::ranks).collect(), heads: BinaryHeap::new() };
        for (run, input) in ranks.runs.iter_mut().enumerate() {
            ranks.heads.extend(input.next()?.map(|rank| Reverse((rank, run))));
        }
        Ok(ranks)
    }

    /// The rows. `conform` gives a block of any part the same columns as all others.
    pub fn rows<'a>(&'a self, conform: &'a Conform<'a>) -> Result<Merge<'a>> {
        let cursor = |run: &'a Run| {
            Ok(RunCursor { run, blocks: run.blocks()?, block: Vec::new(), rows: 0..0, place: None })
        };
        let cursors = self.runs.iter().map(cursor).collect::<Result<_>>()?;
        Ok(Merge { ranks: self.ranks()?, cursors, conform })
    }

    /// About the bytes of the largest rows.
    pub fn row_bytes(&self) -> usize {
        self.runs.iter().map(|run| run.row_bytes).max().unwrap_or(1)
    }
}

pub struct Ranks<'a> {
    runs: Vec<RunRanks<'a>>,
    heads: BinaryHeap<Reverse<(Rank, usize)>>,
}

impl Ranks<'_> {
    /// The next rank, and the run that has it.
    #[inline]
    pub fn next(&mut self) -> io::Result<Option<(Rank, usize)>> {
        let Some(mut head) = self.heads.peek_mut() else { return Ok(None) };
        let Reverse((rank, run)) = *head;
        match self.runs[run].next()? {
            Some(next) => *head = Reverse((next, run)),
            None => drop(PeekMut::pop(head)),
        }
        Ok(Some((rank, run)))
    }
}

pub type Conform<'a> = dyn Fn(usize, &RecordBatch) -> Result<Vec<ArrayRef>> + Sync + 'a;

struct RunCursor<'a> {
    run: &'a Run,
    blocks: Blocks<'a>,
    block: Vec<ArrayRef>,
    /// The rows of that block that are still to come.
    rows: Range<usize>,
    /// The block's place in the slice that is being made.
    place: Option<usize>,
}

pub struct Merge<'a> {
    ranks: Ranks<'a>,
    cursors: Vec<RunCursor<'a>>,
    conform: &'a Conform<'a>,
}

/// Consecutive rows of the merge, whose columns can be put together side by side.
#[derive(Default)]
pub struct Slice {
    pub ranks: Vec<Rank>,
    blocks: Vec<Vec<ArrayRef>>,
    places: Vec<(usize, usize)>,
}

impl Slice {
    pub fn column(&self, column: usize) -> Result<ArrayRef> {
        let arrays: Vec<&dyn Array> =
            self.blocks.iter().map(|block| block[column].as_ref()).collect();
        gather(&arrays, &self.places)
    }
}

impl Merge<'_> {
    /// From one to `most` of the rows whose serial numbers `keep` accepts, or none at the end.
    pub fn next(&mut self, most: usize, keep: impl Fn(u64) -> bool) -> Result<Option<Slice>> {
        let (mut slice, mut bytes) = (Slice::default(), 0);
        self.cursors.iter_mut().for_each(|cursor| cursor.place = None);
        while slice.ranks.len() < most
            && (bytes < SLICE_BYTES || slice.ranks.is_empty())
            && let Some((rank, run)) = self.ranks.next()?
        {
            let cursor = &mut self.cursors[run];
            if cursor.rows.is_empty() {
                let block = cursor.blocks.next().context("a sorted run is cut short")??;
                cursor.block = (self.conform)(cursor.run.part, &block)?;
                (cursor.rows, cursor.place) = (0..block.num_rows(), None);
            }
            let row = cursor.rows.start;
            cursor.rows.start += 1;
            bytes += cursor.run.row_bytes;
            if keep(rank.serial) {
                let place = *cursor.place.get_or_insert_with(|| {
                    slice.blocks.push(cursor.block.clone());
                    slice.blocks.len() - 1
                });
                slice.ranks.push(rank);
                slice.places.push((place, row));
            }
        }
        Ok((!slice.ranks.is_empty()).then_some(slice))
    }
}
