//! What every format yields: fields of text under named columns, not yet given a meaning.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, anyhow};

use super::batch::Batch;
use super::columns::Columns;
use super::field::{Field, Kind, push_field, push_key};
use super::limits::MAX_RAW_BYTES;
use super::operation::Operation;
use super::typed::Chunk;
use super::value::Forms;
use crate::read::rows::Position;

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
    /// The start of the message that it came in, if that was an envelope.
    pub envelope: Option<String>,
    /// What the envelope says happened to the row, or its word if that was not understood.
    pub operation: Option<Result<Operation, String>>,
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

    /// The format's own fields, as a JSON object.
    pub fn to_json(&self) -> String {
        let mut out = String::new();
        for (field, key) in self.fields().zip(&self.columns.keys).skip(self.columns.derived.len()) {
            push_key(&mut out, key);
            push_field(&mut out, field);
        }
        if out.is_empty() { out } else { out + "}" }
    }

    /// What a reject quotes: the text as it was written, or JSON for a format that has none.
    pub fn excerpt(&self) -> String {
        let cut = |text: &str| text[..text.floor_char_boundary(MAX_RAW_BYTES)].to_owned();
        match &self.envelope {
            Some(envelope) => envelope.clone(),
            None if self.raw_len > 0 => cut(self.raw()),
            None => cut(&self.to_json()),
        }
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

    /// The field as a text, which keeps its spaces, and may be empty in a format that has nulls.
    #[inline]
    pub fn text(&self, column: Option<usize>) -> Option<Field<'_>> {
        self.field(column?).filter(|field| field.kind == Kind::String || !field.text.is_empty())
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

    /// Pushes the next points straight to `batch.rows`, for as long as the format knows that the
    /// decoder would make no more of them, and returns their number.
    fn push_plain(&mut self, _forms: &Forms, _payload: &str, _batch: &mut Batch) -> Result<usize> {
        Ok(0)
    }

    /// The typed columns that the last tuple is a row of, if they are to be handed over.
    fn chunk(&self) -> Option<&Chunk> {
        None
    }

    /// Whether its fields have no types.
    fn is_untyped(&self) -> bool {
        false
    }

    /// A second reader over what can be had without waiting. It leaves this one where it is.
    fn lookahead(&self) -> Result<Box<dyn Tuples>>;

    /// Where the input stands, given that `rows` tuples have been read.
    fn position(&self, rows: u64) -> Position {
        Position { rows, ..Position::default() }
    }

    /// Moves from the start to a `position` that has an offset. `label` names the input.
    fn skip_to(&mut self, _position: Position, label: &str) -> Result<()> {
        Err(changed(label))
    }

    /// Moves from the start to after this many tuples.
    fn skip_rows(&mut self, rows: u64, label: &str) -> Result<()> {
        let mut tuple = Tuple::default();
        for _ in 0..rows {
            if self.next(&mut tuple, true)? != Step::Tuple {
                return Err(changed(label));
            }
        }
        Ok(())
    }

    /// Something to tell the user about how the input is being read, once.
    fn take_note(&mut self) -> Option<String> {
        None
    }

    /// The share of the input read, for a format that does not read its bytes in order.
    fn share_read(&self) -> Option<f64> {
        None
    }
}

/// The error for an input that does not reach a position which it reached before.
pub fn changed(label: &str) -> anyhow::Error {
    anyhow!(
        "{label} is shorter than when it was last read, or the part that was read has changed\n  \
         hint: restore it, or give --accept-gaps to read it from its start as a new file"
    )
}
