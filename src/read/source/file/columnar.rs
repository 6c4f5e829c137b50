//! A typed table as tuples, a chunk of rows at a time.
//!
//! Values become the text that JSON would have for them, so they are decoded like any others.

use std::sync::Arc;

use anyhow::Result;
use arrow_array::{Array, RecordBatch};

use super::plain::{self, Values};
use crate::read::rows::Position;
use crate::read::source::Batch;
use crate::read::source::columns::Columns;
use crate::read::source::field::Kind;
use crate::read::source::layout::Layout;
use crate::read::source::render::render_as;
use crate::read::source::tuple::{Step, Tuple, Tuples, changed};
use crate::read::source::typed::{Chunk, TypedColumns};
use crate::read::source::value::Forms;

/// What is wanted of a table. It does not change as the table is read.
pub struct Wanted {
    pub table: Arc<TypedColumns>,
    pub columns: Arc<Columns>,
    pub exact: bool,
    /// The columns that are read.
    pub projection: Vec<usize>,
    /// For each column whose text is needed, its place among those.
    rendered: Vec<Option<usize>>,
    /// Of the whole input, since no part of one stands alone. Zero if it is not wanted.
    sum: u32,
}

/// Where the rows of a table come from.
pub trait Chunks: Send {
    /// The next rows, with the columns of the projection. It may pass over those before `row`.
    fn next(&mut self, wanted: &Wanted, row: u64) -> Result<Option<Chunk>>;

    /// One at the start of the rows that can be had without waiting.
    fn again(&self) -> Box<dyn Chunks>;

    /// The rows in all, unless they come when they come.
    fn rows(&self) -> Option<u64>;
}

pub struct Columnar {
    wanted: Arc<Wanted>,
    chunks: Box<dyn Chunks>,
    chunk: Chunk,
    /// The chunk's dimensions for the shortcut, once it has been tried.
    plain: Option<Option<Vec<Values>>>,
    rows: u64,
}

impl Columnar {
    pub fn open(
        table: Arc<TypedColumns>,
        chunks: Box<dyn Chunks>,
        layout: &Layout,
        sum: u32,
    ) -> Self {
        let columns = Arc::new(Columns::typed(Arc::clone(&table), layout));
        let all = 0..table.stored.len();
        let needed =
            |column: &usize| layout.payload && !columns.carried || columns.is_read(*column);
        let projection: Vec<usize> =
            all.clone().filter(|at| columns.carried || needed(at)).collect();
        let rendered =
            all.map(|at| projection.binary_search(&at).ok().filter(|_| needed(&at))).collect();
        let wanted = Wanted { table, columns, exact: layout.exact, projection, rendered, sum };
        Self::at_start(Arc::new(wanted), chunks)
    }

    fn at_start(wanted: Arc<Wanted>, chunks: Box<dyn Chunks>) -> Self {
        let table = Arc::clone(&wanted.table);
        let chunk =
            Chunk { columns: RecordBatch::new_empty(table.schema.clone()), table, first: 0 };
        Self { wanted, chunks, chunk, plain: None, rows: 0 }
    }

    /// Makes sure that the chunk has the next row, if there is one.
    #[inline]
    fn load(&mut self, wait: bool) -> Result<Step> {
        while self.rows >= self.chunk.end() {
            if !wait && self.chunks.rows().is_none() {
                return Ok(Step::Pending);
            }
            let Some(chunk) = self.chunks.next(&self.wanted, self.rows)? else {
                return Ok(Step::End);
            };
            (self.chunk, self.plain) = (chunk, None);
        }
        Ok(Step::Tuple)
    }
}

impl Tuples for Columnar {
    fn next(&mut self, tuple: &mut Tuple, wait: bool) -> Result<Step> {
        if let step @ (Step::Pending | Step::End) = self.load(wait)? {
            return Ok(step);
        }
        let (Wanted { table, columns, rendered, exact, .. }, chunk) = (&*self.wanted, &self.chunk);
        let row = (self.rows - chunk.first) as usize;
        tuple.start("");
        for (field, place) in table.schema.fields().iter().zip(rendered) {
            tuple.push_with(|text| {
                place.map_or(Kind::Null, |place| {
                    render_as(*exact, field, chunk.columns.column(place), row, text)
                })
            });
        }
        self.rows += 1;
        tuple.line = self.rows;
        tuple.set_columns(columns);
        Ok(Step::Tuple)
    }

    fn push_plain(&mut self, forms: &Forms, payload: &str, batch: &mut Batch) -> Result<usize> {
        if !self.wanted.columns.only_plain_points || self.load(false)? != Step::Tuple {
            return Ok(0);
        }
        let (Wanted { columns, rendered, .. }, chunk) = (&*self.wanted, &self.chunk);
        let plain = self.plain.get_or_insert_with(|| {
            let values = columns.dims.iter().enumerate().map(|(dim, found)| {
                let place = rendered[found.value?.checked_sub(columns.derived.len())?]?;
                Values::of(chunk.columns.column(place) as &dyn Array, dim, forms)
            });
            values.collect()
        });
        let rows = (self.rows - chunk.first) as usize..chunk.columns.num_rows();
        let pushed =
            plain.as_ref().map_or(0, |dims| plain::push_points(dims, rows, payload, batch));
        self.rows += pushed as u64;
        Ok(pushed)
    }

    fn chunk(&self) -> Option<&Chunk> {
        self.wanted.columns.carried.then_some(&self.chunk)
    }

    fn lookahead(&self) -> Result<Box<dyn Tuples>> {
        Ok(Box::new(Self::at_start(Arc::clone(&self.wanted), self.chunks.again())))
    }

    fn position(&self, rows: u64) -> Position {
        Position { rows, sum: self.wanted.sum, ..Position::default() }
    }

    fn skip_rows(&mut self, rows: u64, label: &str) -> Result<()> {
        if rows > self.chunks.rows().unwrap_or(0) {
            return Err(changed(label));
        }
        self.rows = rows;
        Ok(())
    }

    fn share_read(&self) -> Option<f64> {
        Some(self.rows as f64 / self.chunks.rows()?.max(1) as f64)
    }
}
