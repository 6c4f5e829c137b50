//! Where rows come from. Each backend is a [`Source`], and [`merge`] makes one sequence of several.
//!
//! A backend cuts its input into tuples: fields of text under named columns. One [`decode`]r then
//! says what each tuple means, so all formats agree on what a row is. A value that can be read in
//! two ways raises a question, which a survey of the input answers or the user must.

// Each module uses only those above it.
mod limits;

mod layout;

mod field;

mod value;

mod columns;

mod tuple;

mod object;

mod decode;

pub mod file;

#[cfg(any(test, feature = "kafka"))]
mod message;

#[cfg(feature = "kafka")]
pub mod kafka;

pub mod merge;

#[cfg(test)]
mod tests;

pub use layout::{Dialect, Layout};
pub use limits::MAX_COLUMNS;
pub use object::for_each_member;
pub use value::date::parse_instant;
pub use value::instant::format_instant;
pub use value::number::is_json_number;

use crate::rows::{Position, Rows};

/// What a source hands over at a time.
#[derive(Debug, Default)]
pub struct Batch {
    pub rows: Rows,
    /// Where the input stands after each row.
    pub positions: Vec<Position>,
    /// Bit `d` is set when dimension `d` holds timestamps, as seconds since 1970.
    pub timestamps: u8,
    /// What the user should be told about how the input is being read.
    pub notes: Vec<String>,
}

/// An input of rows. Each is read on a thread of its own.
pub trait Source: Send {
    /// Waits for at least one row, and returns those that can be had without waiting again.
    /// Returns `None` at the end of the input.
    fn next_batch(&mut self) -> anyhow::Result<Option<Batch>>;

    /// The bytes read so far and in all, where the total is known.
    fn progress(&self) -> Option<(u64, u64)> {
        None
    }
}
