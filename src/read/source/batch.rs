//! What a source hands over at a time.

use std::sync::Arc;

use super::bookmark::Passed;
use super::typed::Chunk;
use crate::read::rows::{Position, Row, Rows};
use crate::space::column::Column;

#[derive(Debug, Default)]
pub struct Batch {
    pub rows: Rows,
    /// Where the input stands after each row.
    pub positions: Vec<Position>,
    pub passed: Passed,
    /// The path and head of the file that the positions are in, where the bookmark tells files apart.
    pub marked: Option<(Arc<str>, u32)>,
    pub literals: Literals,
    /// Bit `d` is set when dimension `d` holds timestamps, as seconds since 1970.
    pub timestamps: u8,
    /// What the user should be told about how the input is being read.
    pub notes: Vec<String>,
    /// The numbers of its input, and of its file in that input.
    pub input: usize,
    pub file: usize,
    /// The names of the `name=value` folders above the file.
    pub folder_columns: Vec<String>,
    /// Whether the format has no types, so that the strings of its payloads may be numbers.
    pub untyped: bool,
    /// The typed columns that the rows were read from, if the layout asks for them.
    pub chunk: Option<Chunk>,
}

/// What an `f64` cannot hold: the values of text dimensions, and the exact sides of boxes.
#[derive(Debug, Default)]
pub struct Literals {
    text: String,
    /// In the order of their rows.
    entries: Vec<Literal>,
}

#[derive(Debug)]
struct Literal {
    row: u32,
    /// The place among the row's values: the dimension, and for a box's upper side that many more
    /// as there are dimensions.
    place: u8,
    start: usize,
    end: usize,
}

impl Literals {
    #[inline]
    pub fn push(&mut self, row: usize, place: usize, text: &str) {
        let start = self.text.len();
        self.text.push_str(text);
        self.entries.push(Literal {
            row: row as u32,
            place: place as u8,
            start,
            end: self.text.len(),
        });
    }

    /// Drops those of `row`, which is the last.
    pub fn forget(&mut self, row: usize) {
        while self.entries.pop_if(|literal| literal.row as usize == row).is_some() {}
    }

    pub fn get(&self, row: usize, place: usize) -> Option<&str> {
        let first = self.entries.partition_point(|literal| (literal.row as usize) < row);
        let mut own =
            self.entries[first..].iter().take_while(|literal| literal.row as usize == row);
        let literal = own.find(|literal| usize::from(literal.place) == place)?;
        Some(&self.text[literal.start..literal.end])
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }
}

impl Batch {
    /// Gives the values of text dimensions their codes. Until then a point has 0 there, and a box
    /// is open.
    pub fn encode(&mut self, columns: &[Column]) {
        if !columns.iter().any(Column::is_text) {
            return;
        }
        // Columns of text often have few values, so the latest ones are remembered.
        let mut recent = [(usize::MAX, "", 0.0); 256];
        for Literal { row, place, start, end } in &self.literals.entries {
            let (row, place) = (*row as usize, usize::from(*place));
            let dim = place.checked_sub(columns.len()).unwrap_or(place);
            let Some(codebook) = columns[dim].codebook() else { continue };
            let text = &self.literals.text[*start..*end];
            let ends = [text.bytes().next(), text.bytes().next_back()]
                .map(|byte| usize::from(byte.unwrap_or(0)));
            let slot = &mut recent[(dim + 7 * text.len() + 3 * ends[0] + 31 * ends[1]) % 256];
            if (slot.0, slot.1) != (dim, text) {
                *slot = (dim, text, codebook.code(text));
            }
            self.rows.set_value(row, place, slot.2);
        }
    }
}

/// One row, with all that its batch knows of it.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub batch: &'a Batch,
    pub index: usize,
}

impl<'a> Entry<'a> {
    #[inline]
    pub fn row(self) -> Row<'a> {
        self.batch.rows.get(self.index)
    }

    /// The text behind the value at `place`: see [`Literals`].
    pub fn literal(self, place: usize) -> Option<&'a str> {
        self.batch.literals.get(self.index, place)
    }

    /// The typed columns that it was read from, and its row among them.
    #[inline]
    pub fn typed(self) -> Option<(&'a Chunk, usize)> {
        let chunk = self.batch.chunk.as_ref()?;
        Some((chunk, (self.batch.positions[self.index].rows - 1 - chunk.first) as usize))
    }
}
