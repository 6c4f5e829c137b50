//! An external merge sort of Arrow rows by key, and among equal keys by serial number.
//!
//! Rows of different schemas, called parts, go to different runs. All runs share one nameless file,
//! so there is no limit of open files to meet and nothing to clean up after a crash.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use arrow_select::interleave::interleave;
use rayon::prelude::*;

/// A run is written and read back in blocks of about this size.
const BLOCK_BYTES: usize = 512 << 10;
/// The blocks that are put together side by side.
const BLOCKS_AT_ONCE: usize = 16;
/// About the most bytes that the merge hands over at a time.
const SLICE_BYTES: usize = 8 << 20;

/// A row's place in the order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    pub key: u64,
    pub serial: u64,
}

/// A row in memory.
struct Slot {
    rank: Rank,
    batch: u32,
    row: u32,
}

#[derive(Default)]
struct Part {
    batches: Vec<RecordBatch>,
    slots: Vec<Slot>,
}

/// Where a run lies in the file.
struct Run {
    part: usize,
    ranks: Range<u64>,
    blocks: Range<u64>,
}

pub struct Sorter {
    file: Arc<File>,
    most_bytes: usize,
    bytes: usize,
    parts: Vec<Part>,
    runs: Vec<Run>,
}

impl Sorter {
    /// It holds about `most_bytes` of rows in memory, and the rest in `directory`.
    pub fn new(directory: &Path, most_bytes: usize) -> Result<Self> {
        let file = Arc::new(tempfile::tempfile_in(directory)?);
        Ok(Self { file, most_bytes, bytes: 0, parts: Vec::new(), runs: Vec::new() })
    }

    /// Adds some rows of `batch`. All batches of a part have the same schema.
    pub fn push(&mut self, part: usize, batch: RecordBatch, rows: &[(Rank, u32)]) -> Result<()> {
        self.parts.resize_with(self.parts.len().max(part + 1), Part::default);
        self.bytes += batch.get_array_memory_size() + rows.len() * size_of::<Slot>();
        let Part { batches, slots } = &mut self.parts[part];
        slots.extend(rows.iter().map(|&(rank, row)| Slot {
            rank,
            batch: batches.len() as u32,
            row,
        }));
        batches.push(batch);
        if self.bytes >= self.most_bytes { self.spill() } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<Sorted> {
        self.spill()?;
        Ok(Sorted { file: self.file, runs: self.runs })
    }

    fn spill(&mut self) -> Result<()> {
        self.bytes = 0;
        for (part, Part { batches, mut slots }) in
            std::mem::take(&mut self.parts).into_iter().enumerate()
        {
            if slots.is_empty() {
                continue;
            }
            slots.par_sort_unstable_by_key(|slot| slot.rank);
            let mut out = BufWriter::with_capacity(BLOCK_BYTES, &*self.file);
            let start = out.stream_position()?;
            for Slot { rank, .. } in &slots {
                out.write_all([rank.key, rank.serial].map(u64::to_le_bytes).as_flattened())?;
            }
            let middle = out.stream_position()?;
            write_blocks(&mut out, &batches, &slots)?;
            self.runs.push(Run {
                part,
                ranks: start..middle,
                blocks: middle..out.stream_position()?,
            });
        }
        Ok(())
    }
}

fn write_blocks(out: impl Write, batches: &[RecordBatch], slots: &[Slot]) -> Result<()> {
    let schema = batches[0].schema();
    let bytes: usize = batches.iter().map(RecordBatch::get_array_memory_size).sum();
    let rows: usize = batches.iter().map(RecordBatch::num_rows).sum();
    let block_rows = (BLOCK_BYTES / (bytes / rows).max(1)).max(1);
    let mut writer = StreamWriter::try_new(out, &schema)?;
    for slots in slots.chunks(block_rows * BLOCKS_AT_ONCE) {
        let places: Vec<_> =
            slots.iter().map(|slot| (slot.batch as usize, slot.row as usize)).collect();
        // A column at a time, since one column of all the batches may fit the processor's cache.
        let columns = (0..schema.fields().len()).into_par_iter().map(|column| {
            let arrays: Vec<&dyn Array> =
                batches.iter().map(|batch| batch.column(column).as_ref()).collect();
            interleave(&arrays, &places)
        });
        let blocks = RecordBatch::try_new(Arc::clone(&schema), columns.collect::<Result<_, _>>()?)?;
        for start in (0..slots.len()).step_by(block_rows) {
            writer.write(&blocks.slice(start, block_rows.min(slots.len() - start)))?;
        }
    }
    Ok(writer.finish()?)
}

/// All the runs. They can be merged any number of times.
pub struct Sorted {
    file: Arc<File>,
    runs: Vec<Run>,
}

impl Sorted {
    /// The order alone, which is quick to read.
    pub fn ranks(&self) -> Result<Ranks> {
        let runs = self.runs.iter().map(|run| self.segment(&run.ranks)).collect();
        let mut ranks = Ranks { runs, heads: BinaryHeap::new() };
        for (run, input) in ranks.runs.iter_mut().enumerate() {
            ranks.heads.extend(read_rank(input)?.map(|rank| Reverse((rank, run))));
        }
        Ok(ranks)
    }

    /// The rows. `conform` gives a block of any part the same columns as all others.
    pub fn rows<'a>(&self, conform: &'a Conform<'a>) -> Result<Merge<'a>> {
        let cursor = |run: &Run| {
            let blocks = StreamReader::try_new(self.segment(&run.blocks), None)?;
            Ok(Cursor {
                part: run.part,
                blocks,
                block: Vec::new(),
                rows: 0..0,
                row_bytes: 0,
                place: None,
            })
        };
        let cursors = self.runs.iter().map(cursor).collect::<Result<_>>()?;
        Ok(Merge { ranks: self.ranks()?, cursors, conform })
    }

    /// The bytes of all rows.
    pub fn bytes(&self) -> u64 {
        self.runs.iter().map(|run| run.blocks.end - run.blocks.start).sum()
    }

    fn segment(&self, range: &Range<u64>) -> BufReader<Segment> {
        BufReader::new(Segment { file: Arc::clone(&self.file), range: range.clone() })
    }
}

pub struct Ranks {
    runs: Vec<BufReader<Segment>>,
    heads: BinaryHeap<Reverse<(Rank, usize)>>,
}

impl Ranks {
    /// The next rank, and the run that has it.
    #[inline]
    pub fn next(&mut self) -> io::Result<Option<(Rank, usize)>> {
        let Some(mut head) = self.heads.peek_mut() else { return Ok(None) };
        let Reverse((rank, run)) = *head;
        match read_rank(&mut self.runs[run])? {
            Some(next) => *head = Reverse((next, run)),
            None => drop(PeekMut::pop(head)),
        }
        Ok(Some((rank, run)))
    }
}

#[inline]
fn read_rank(input: &mut BufReader<Segment>) -> io::Result<Option<Rank>> {
    if input.buffer().is_empty() && input.get_ref().range.is_empty() {
        return Ok(None);
    }
    let mut words = [[0; 8]; 2];
    input.read_exact(words.as_flattened_mut())?;
    let [key, serial] = words.map(u64::from_le_bytes);
    Ok(Some(Rank { key, serial }))
}

pub type Conform<'a> = dyn Fn(usize, &RecordBatch) -> Result<Vec<ArrayRef>> + 'a;

struct Cursor {
    part: usize,
    blocks: StreamReader<BufReader<Segment>>,
    block: Vec<ArrayRef>,
    /// The rows of that block that are still to come.
    rows: Range<usize>,
    row_bytes: usize,
    /// The block's place in the slice that is being made.
    place: Option<usize>,
}

pub struct Merge<'a> {
    ranks: Ranks,
    cursors: Vec<Cursor>,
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
        Ok(interleave(&arrays, &self.places)?)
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
                let before = cursor.blocks.get_ref().get_ref().range.start;
                let block = cursor.blocks.next().context("a sorted run is cut short")??;
                let read = cursor.blocks.get_ref().get_ref().range.start - before;
                cursor.block = (self.conform)(cursor.part, &block)?;
                cursor.row_bytes = read as usize / block.num_rows().max(1) + size_of::<Slot>();
                (cursor.rows, cursor.place) = (0..block.num_rows(), None);
            }
            let row = cursor.rows.start;
            cursor.rows.start += 1;
            bytes += cursor.row_bytes;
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

/// A part of a file that others read too.
struct Segment {
    file: Arc<File>,
    range: Range<u64>,
}

impl Read for Segment {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = &*self.file;
        file.seek(SeekFrom::Start(self.range.start))?;
        let count = file.take(self.range.end - self.range.start).read(buffer)?;
        self.range.start += count as u64;
        Ok(count)
    }
}
