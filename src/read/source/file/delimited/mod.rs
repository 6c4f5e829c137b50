//! CSV, TSV and their kin.

mod header;
mod split;

use std::sync::Arc;

use anyhow::{Result, anyhow};

use super::text::Text;
use crate::read::rows::Position;
use crate::read::source::columns::Columns;
use crate::read::source::layout::Layout;
use crate::read::source::limits::MAX_COLUMNS;
use crate::read::source::tuple::{Step, Tuple, Tuples};
use split::{Split, Splitter};

#[expect(clippy::large_enum_variant, reason = "there is one for each input")]
pub enum Opened {
    TypedColumns(Delimited),
    /// The text is JSON Lines after all, with something else on its first lines.
    JsonLines(Text),
}

pub struct Delimited {
    text: Text,
    splitter: Splitter,
    columns: Arc<Columns>,
    note: Option<String>,
}

/// Reads up to the first row.
pub fn open(mut text: Text, layout: &Layout) -> Result<Opened> {
    let Some(header) = header::find(&mut text, layout)? else {
        return Ok(Opened::JsonLines(text));
    };
    let (splitter, columns) = (Splitter::new(header.separator), Arc::new(header.columns));
    Ok(Opened::TypedColumns(Delimited { text, splitter, columns, note: header.note }))
}

impl Tuples for Delimited {
    fn next(&mut self, tuple: &mut Tuple, wait: bool) -> Result<Step> {
        loop {
            self.text.skip_breaks();
            let (rest, ended) = (self.text.rest(), self.text.ended());
            if rest.is_empty() && ended {
                return Ok(Step::End);
            }
            tuple.line = self.text.line();
            match self.splitter.split(rest, ended, tuple) {
                Split::Line(len) => self.text.advance(len),
                Split::Lines(len) => self.text.advance_lines(len),
                Split::Incomplete if wait => {
                    self.text.fill_line()?;
                    continue;
                }
                Split::Incomplete => return Ok(Step::Pending),
                Split::TooWide => return Err(too_wide(&self.text)),
            }
            // Spreadsheets leave rows of bare separators. Among queries, one is the open box.
            let blank =
                tuple.fault.is_none() && tuple.spans.iter().all(|(span, _)| span.is_empty());
            let has_fields = || tuple.len() > 1 || tuple.raw().contains('"');
            if !blank || (self.columns.only_queries && has_fields()) {
                tuple.set_columns(&self.columns);
                return Ok(Step::Tuple);
            }
        }
    }

    fn is_untyped(&self) -> bool {
        true
    }

    fn lookahead(&self) -> Result<Box<dyn Tuples>> {
        let (splitter, columns) = (self.splitter.clone(), Arc::clone(&self.columns));
        Ok(Box::new(Self { text: self.text.snapshot(), splitter, columns, note: None }))
    }

    fn position(&self, rows: u64) -> Position {
        self.text.position(rows)
    }

    fn skip_to(&mut self, position: Position, _label: &str) -> Result<()> {
        self.text.skip_to_row_end(position)
    }

    fn take_note(&mut self) -> Option<String> {
        self.note.take().or_else(|| self.text.take_note())
    }
}

fn too_wide(text: &Text) -> anyhow::Error {
    anyhow!(
        "{} line {}: the row has more than the limit of {MAX_COLUMNS} columns\n  \
         hint: check --separator, and that the rows end in line breaks",
        text.label,
        text.line()
    )
}
