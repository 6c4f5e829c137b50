//! Sorts the rows of a rewrite in bounded memory, and writes its files side by side.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result};
use arrow_array::RecordBatch;
use crossbeam_channel::{Receiver, bounded};

use super::check::Digest;
use super::cut::{Cutter, PlannedFile};
use super::plan::{Placed, Rewrite};
use super::write::{Added, FileShape};
use crate::table::sort::{Rank, Slice, Sorted, Sorter};

/// The bytes of rows that are sorted at a time. Memory holds up to four times as many.
const RUN_BYTES: usize = 32 << 20;
/// The most files that are read, or written, at once. Each that is written holds a row group in memory.
const MOST_THREADS: usize = 4;
/// The rows of a slice, and the slices that may wait for a file's writer.
const SLICE_ROWS: u64 = 16_384;
const WAITING: usize = 4;

pub struct Rewriter<'a> {
    shape: &'a FileShape,
    rewrite: &'a Rewrite,
    sorting: Mutex<Sorting<'a>>,
}

struct Sorting<'a> {
    cutter: Cutter<'a>,
    sorter: Sorter,
    /// Of all the rows that were pushed.
    digest: Digest,
}

fn threads() -> usize {
    rayon::current_num_threads().min(MOST_THREADS)
}

/// Does `work` for each item and its number, on threads that may wait for a disk or a sort.
pub fn each_at_once<T: Sync, R: Send>(
    items: &[T],
    work: impl Fn(usize, &T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let next = AtomicUsize::new(0);
    let share = || {
        let claimed = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|nth| *nth < items.len());
        let done =
            claimed.map(|nth| Ok((nth, work(nth, &items[nth])?))).collect::<Result<Vec<_>>>();
        done.inspect_err(|_| next.store(items.len(), Ordering::Relaxed))
    };
    std::thread::scope(|scope| {
        joined(Vec::from_iter((0..threads().min(items.len())).map(|_| scope.spawn(share))))
    })
}

/// What one thread has done, each piece with its number.
type Share<R> = Result<Vec<(usize, R)>>;

/// What some threads give, in the order of its numbers.
fn joined<R>(threads: Vec<std::thread::ScopedJoinHandle<Share<R>>>) -> Result<Vec<R>> {
    let mut all = Vec::new();
    for thread in threads {
        all.extend(thread.join().ok().context("a thread has failed")??);
    }
    all.sort_by_key(|done| done.0);
    Ok(all.into_iter().map(|done| done.1).collect())
}

impl<'a> Rewriter<'a> {
    pub fn new(shape: &'a FileShape, rewrite: &'a Rewrite, file_rows: u64) -> Result<Self> {
        let sorter = Sorter::new(&shape.store.scratch(), RUN_BYTES)
            .context("cannot make a file to sort in")?;
        let (cutter, digest) = (Cutter::new(rewrite, file_rows), Digest::default());
        Ok(Self { shape, rewrite, sorting: Mutex::new(Sorting { cutter, sorter, digest }) })
    }

    /// Adds rows of the `nth` input, which has given `before` so far. Equal keys keep that order.
    pub fn push(
        &self,
        [nth, before]: [usize; 2],
        rows: RecordBatch,
        keys: impl Iterator<Item = u64>,
    ) -> Result<()> {
        let more = Digest::of(&rows);
        let Sorting { cutter, sorter, digest } =
            &mut *self.sorting.lock().unwrap_or_else(PoisonError::into_inner);
        digest.add(&more);
        let first = (nth as u64) << 40 | before as u64;
        let ranked = |(key, row): (u64, u32)| {
            (Rank { key: cutter.rank(key), serial: first + u64::from(row) }, row)
        };
        sorter.push(0, rows, &Vec::from_iter(keys.zip(0..).map(ranked)))
    }

    /// The files, which have been read back and hold just the rows that were pushed.
    pub fn finish(self) -> Result<Vec<(Added, Placed)>> {
        let Sorting { cutter, sorter, digest } =
            self.sorting.into_inner().unwrap_or_else(PoisonError::into_inner);
        let (sorted, shape) = (sorter.finish()?, self.shape);
        let (mut ranks, mut failure) = (sorted.ranks()?, Ok(()));
        let each =
            || ranks.next().map_err(|error| failure = Err(error)).ok()?.map(|(rank, _)| rank.key);
        let mut pieces = cutter.cut(std::iter::from_fn(each));
        failure?;

        let (files, queue) = bounded::<(usize, Receiver<Slice>)>(0);
        let added = std::thread::scope(|scope| {
            let start = |queue: Receiver<(usize, Receiver<Slice>)>| {
                scope.spawn(move || {
                    queue.iter().map(|(nth, slices)| Ok((nth, write(shape, slices)?))).collect()
                })
            };
            let writers = Vec::from_iter(std::iter::repeat_n(queue, threads()).map(start));
            // If dealing fails because a writer has, the writer's error is the cause.
            let dealt = deal(&sorted, &mut pieces, files);
            joined(writers).and_then(|added| dealt.map(|()| added))
        })?;
        shape.verify(&digest, &added, &self.rewrite.inputs)?;
        let placed = |(added, piece): (Added, PlannedFile)| {
            let bytes = added.file.bytes;
            (added, piece.placed(bytes))
        };
        Ok(added.into_iter().zip(pieces).map(placed).collect())
    }
}

/// Hands each piece's rows to the next writer that is free.
fn deal(
    sorted: &Sorted,
    pieces: &mut [PlannedFile],
    files: crossbeam_channel::Sender<(usize, Receiver<Slice>)>,
) -> Result<()> {
    let as_it_is = |_: usize, block: &RecordBatch| Ok(block.columns().to_vec());
    let mut merge = sorted.rows(&as_it_is)?;
    for (nth, piece) in pieces.iter_mut().enumerate() {
        let (slices, receiver) = bounded(WAITING);
        files.send((nth, receiver)).ok().context("the writers have stopped")?;
        while piece.missing() > 0 {
            let slice = merge.next(piece.missing().min(SLICE_ROWS) as usize, |_| true)?;
            let slice = slice.context("the sorted rows are cut short")?;
            piece.take(slice.ranks.iter().map(|rank| rank.key));
            slices.send(slice).ok().context("a writer has stopped")?;
        }
    }
    Ok(())
}

fn write(shape: &FileShape, slices: Receiver<Slice>) -> Result<Added> {
    let mut file = shape.begin()?;
    for slice in slices {
        file.write(slice.ranks.len(), |column| slice.column(column))?;
    }
    file.finish()
}
