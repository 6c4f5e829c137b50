//! What every format yields: fields of text under named columns, not yet given a meaning.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, anyhow};

use super::columns::Columns;
use super::field::{Field, Kind};
use crate::rows::Position;

/// One tuple. Its buffers are used again for the next.
#[derive(Default)]
pub struct Tuple {
    pub columns: Arc<Columns>,
    pub line: u64,
    /// The tuple as written, followed by any fields that had to be unescaped.
    pub text: String,
    /// The length of the tuple as written; zero in a binary format.
    pub raw_len: usize,
    /// Whether it is known that no field needs escaping in JSON.
    pub plain: bool,
    /// Why the tuple could not be cut into fields.
    pub fault: Option<String>,
    pub spans: Vec<(Range<usize>, Kind)>,
}

impl Tuple {
    /// Empties the tuple, and keeps `raw` as its written form.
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

    /// Adds the field that `write` appends to the text.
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
    pub fn field(&self, column: usize) -> Option<Field<'_>> {
        let (span, kind) = self.spans.get(column)?;
        Some(Field { text: &self.text[span.clone()], kind: *kind })
    }

    #[inline]
    pub fn fields(&self) -> impl Iterator<Item = Field<'_>> {
        self.spans.iter().map(|(span, kind)| Field { text: &self.text[span.clone()], kind: *kind })
    }

    /// The field without surrounding spaces, unless there is no such column or it is empty.
    #[inline]
    pub fn value(&self, column: Option<usize>) -> Option<Field<'_>> {
        let Field { mut text, kind } = self.field(column?)?;
        let bytes = text.as_bytes();
        if !(bytes.first()?.is_ascii_graphic() && bytes.last()?.is_ascii_graphic()) {
            text = text.trim();
        }
        (!text.is_empty()).then_some(Field { text, kind })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Tuple,
    /// The next tuple has not arrived, and the caller would not wait.
    Pending,
    End,
}

/// The tuples of one input.
pub trait Tuples: Send {
    fn next(&mut self, tuple: &mut Tuple, wait: bool) -> Result<Step>;

    /// A second reader over what can be had without waiting. It leaves this one where it is.
    fn lookahead(&self) -> Result<Box<dyn Tuples>>;

    /// Where the input stands, given that `rows` tuples have been read.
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

/// Reads and discards `rows` tuples of the input called `label`.
pub fn skip_rows(tuples: &mut dyn Tuples, rows: u64, label: &str) -> Result<()> {
    let mut tuple = Tuple::default();
    for _ in 0..rows {
        if tuples.next(&mut tuple, true)? != Step::Tuple {
            return Err(changed(label));
        }
    }
    Ok(())
}

/// The error for an input that does not reach a position which it reached before.
pub fn changed(label: &str) -> anyhow::Error {
    anyhow!(
        "{label} is shorter than when it was last read, or has changed\n  \
         hint: restore it, or start again with an empty --state directory"
    )
}
