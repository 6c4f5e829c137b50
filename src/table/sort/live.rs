//! Finds the points that no later row replaces or deletes.
//!
//! The ids are sorted on disk like the rows, so memory holds only a bit for each point.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use arrow_array::builder::StringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch};

use super::PIECE_BYTES;
use super::run::Rank;
use super::sorter::Sorter;
use crate::hash;

const RUN_BYTES: usize = 4 << 20;
const PIECE_ROWS: usize = 8192;

/// Every put and delete, ranked by the hash of its id and then by when it came: the put of point n
/// at 2n + 1, and the deletes just before it at 2n.
pub struct Ids {
    sorter: Sorter,
    ids: StringBuilder,
    rows: Vec<(Rank, u32)>,
}

/// A set of points, by their serial numbers.
pub struct Live {
    /// A bit for each point; none if all are live.
    bits: Option<Vec<u64>>,
    count: u64,
}

impl Live {
    pub fn all(count: u64) -> Self {
        Self { bits: None, count }
    }

    #[inline]
    pub fn has(&self, serial: u64) -> bool {
        self.bits.as_ref().is_none_or(|bits| bits[(serial / 64) as usize] >> (serial % 64) & 1 == 1)
    }

    pub fn count(&self) -> u64 {
        self.count
    }
}

impl Ids {
    pub fn new(scratch: &Path) -> Result<Self> {
        Ok(Self {
            sorter: Sorter::new(scratch, RUN_BYTES)?,
            ids: StringBuilder::new(),
            rows: Vec::new(),
        })
    }

    pub fn put(&mut self, id: &str, serial: u64) -> Result<()> {
        self.push(id, 2 * serial + 1)
    }

    /// `points` have come before it.
    pub fn remove(&mut self, id: &str, points: u64) -> Result<()> {
        self.push(id, 2 * points)
    }

    fn push(&mut self, id: &str, serial: u64) -> Result<()> {
        self.rows.push((Rank { key: hash::stable(id), serial }, self.rows.len() as u32));
        self.ids.append_value(id);
        let is_full = self.rows.len() == PIECE_ROWS || self.ids.values_slice().len() >= PIECE_BYTES;
        if is_full { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let batch = RecordBatch::try_from_iter([("id", Arc::new(self.ids.finish()) as ArrayRef)])?;
        self.sorter.push(0, batch, &std::mem::take(&mut self.rows))
    }

    /// Which of all the `points` are live.
    pub fn finish(mut self, points: u64) -> Result<Live> {
        self.flush()?;
        let (sorted, as_it_is) =
            (self.sorter.finish()?, |_, block: &RecordBatch| Ok(block.columns().to_vec()));
        let mut merge = sorted.rows(&as_it_is)?;
        let mut bits = vec![0_u64; points.div_ceil(64) as usize];
        let mut flip = |serial: u64| bits[(serial / 64) as usize] ^= 1 << (serial % 64);
        // The live point of each id that has the current hash.
        let (mut hash, mut latest) = (0, HashMap::<String, u64>::new());
        while let Some(slice) = merge.next(PIECE_ROWS, |_| true)? {
            let ids = slice.column(0)?;
            for (rank, id) in slice.ranks.iter().zip(ids.as_string::<i32>().iter().flatten()) {
                if std::mem::replace(&mut hash, rank.key) != rank.key {
                    latest.clear();
                }
                latest.remove(id).into_iter().for_each(&mut flip);
                if rank.serial % 2 == 1 {
                    latest.insert(id.to_owned(), rank.serial / 2);
                    flip(rank.serial / 2);
                }
            }
        }
        Ok(Live {
            count: bits.iter().map(|word| u64::from(word.count_ones())).sum(),
            bits: Some(bits),
        })
    }
}
