//! What every format yields: cells of text under named columns, not yet given a meaning.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;

use super::columns::Columns;
use super::text::changed;
use crate::connect::rows::Position;

/// The type that the format gives a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A field of delimited text, which has no type.
    Field,
    String,
    /// A JSON number.
    Number,
    /// A boolean, array or object, as JSON on one line.
    Json,
    Null,
}

#[derive(Clone, Copy, Debug)]
pub struct Cell<'a> {
    pub text: &'a str,
    pub kind: Kind,
}

/// One record. Its buffers are used again for the next.
#[derive(Default)]
pub struct Record {
    pub columns: Arc<Columns>,
    pub line: u64,
    /// The record as written, followed by any cells that had to be unescaped.
    pub text: String,
    /// The length of the record as written; zero in a binary format.
    pub raw_len: usize,
    /// Whether it is known that no cell needs escaping in JSON.
    pub plain: bool,
    /// Why the record could not be cut into cells.
    pub fault: Option<String>,
    pub spans: Vec<(Range<usize>, Kind)>,
}

impl Record {
    /// Empties the record, and keeps `raw` as its written form.
    #[inline]
    pub fn start(&mut self, raw: &str) {
        self.spans.clear();
        self.set_raw(raw);
    }

    /// Like [`start`](Self::start), but keeps the spans, which were cut from `raw` already.
    #[inline]
    pub fn set_raw(&mut self, raw: &str) {
        self.text.clear();
        self.text.push_str(raw);
        (self.raw_len, self.plain, self.fault) = (raw.len(), false, None);
    }

    #[inline]
    pub fn set_columns(&mut self, columns: &Arc<Columns>) {
        if !Arc::ptr_eq(&self.columns, columns) {
            self.columns = Arc::clone(columns);
        }
    }

    /// Adds the cell that `write` appends to the text.
    #[inline]
    pub fn push_with(&mut self, write: impl FnOnce(&mut String) -> Kind) {
        let start = self.text.len();
        let kind = write(&mut self.text);
        self.spans.push((start..self.text.len(), kind));
    }

    pub fn raw(&self) -> &str {
        &self.text[..self.raw_len]
    }

    pub fn len(&self) -> usize {
        self.spans.len()
    }

    #[inline]
    pub fn cell(&self, column: usize) -> Option<Cell<'_>> {
        let (span, kind) = self.spans.get(column)?;
        Some(Cell { text: &self.text[span.clone()], kind: *kind })
    }

    #[inline]
    pub fn cells(&self) -> impl Iterator<Item = Cell<'_>> {
        self.spans.iter().map(|(span, kind)| Cell { text: &self.text[span.clone()], kind: *kind })
    }

    /// The cell without surrounding spaces, unless there is no such column or it is empty.
    #[inline]
    pub fn value(&self, column: Option<usize>) -> Option<Cell<'_>> {
        let Cell { mut text, kind } = self.cell(column?)?;
        let bytes = text.as_bytes();
        if !(bytes.first()?.is_ascii_graphic() && bytes.last()?.is_ascii_graphic()) {
            text = text.trim();
        }
        (!text.is_empty()).then_some(Cell { text, kind })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Record,
    /// The next record has not arrived, and the caller would not wait.
    Pending,
    End,
}

/// The records of one input.
pub trait Records: Send {
    fn next(&mut self, record: &mut Record, wait: bool) -> Result<Step>;

    /// A second reader over what can be had without waiting. It leaves this one where it is.
    fn lookahead(&self) -> Result<Box<dyn Records>>;

    /// Where the input stands, given that `rows` records have been read.
    fn position(&self, rows: u64) -> Position {
        Position { rows, ..Position::default() }
    }

    /// Moves from the start to `position`.
    fn skip_to(&mut self, position: Position) -> Result<()>;

    /// Something to tell the user about how the input is being read, once.
    fn take_note(&mut self) -> Option<String> {
        None
    }

    /// The share of the input read, for a format that does not read its bytes in order.
    fn share_read(&self) -> Option<f64> {
        None
    }
}

/// Reads and discards `rows` records of the input called `label`.
pub fn skip_rows(records: &mut dyn Records, rows: u64, label: &str) -> Result<()> {
    let mut record = Record::default();
    for _ in 0..rows {
        if records.next(&mut record, true)? != Step::Record {
            return Err(changed(label));
        }
    }
    Ok(())
}
