//! The columns of an epoch's points that came as Arrow, on their way to a sink that writes Arrow.

use std::sync::Arc;

use anyhow::Result;
use arrow_array::{RecordBatch, UInt32Array};
use arrow_select::take::take_record_batch;

use crate::read::source::typed::Chunk;

/// Points of one epoch that have the same columns.
#[derive(Clone, Debug)]
pub struct TypedRows {
    /// The place of each among the epoch's rows, in order.
    pub places: Vec<u32>,
    pub columns: RecordBatch,
}

/// Gathers them while an epoch is cut.
#[derive(Default)]
pub struct Gatherer {
    parts: Vec<ChunkRows>,
    /// About what the rows so far take.
    pub bytes: usize,
}

/// Some rows of one chunk.
struct ChunkRows {
    chunk: Chunk,
    row_bytes: usize,
    rows: Vec<u32>,
    places: Vec<u32>,
}

impl Gatherer {
    /// The epoch's row at `place` is this `row` of the chunk.
    #[inline]
    pub fn push(&mut self, place: usize, (chunk, row): (&Chunk, usize)) {
        let is_it = |part: &ChunkRows| {
            Arc::ptr_eq(&part.chunk.table, &chunk.table) && part.chunk.first == chunk.first
        };
        let part = match self.parts.iter().rposition(is_it) {
            Some(nth) => &mut self.parts[nth],
            None => {
                let row_bytes =
                    chunk.columns.get_array_memory_size() / chunk.columns.num_rows().max(1);
                self.parts.push_mut(ChunkRows {
                    chunk: chunk.clone(),
                    row_bytes,
                    rows: Vec::new(),
                    places: Vec::new(),
                })
            }
        };
        part.rows.push(row as u32);
        part.places.push(place as u32);
        self.bytes += part.row_bytes;
    }

    /// Ends the epoch.
    pub fn take(&mut self) -> Result<Vec<TypedRows>> {
        let typed = |ChunkRows { chunk, rows, places, .. }: ChunkRows| {
            let columns = match rows.len() == chunk.columns.num_rows() {
                true => chunk.columns,
                false => take_record_batch(&chunk.columns, &UInt32Array::from(rows))?,
            };
            Ok(TypedRows { places, columns })
        };
        std::mem::take(self).parts.into_iter().map(typed).collect()
    }
}
