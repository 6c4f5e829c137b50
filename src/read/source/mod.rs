//! Where rows come from. Each backend is a [`Source`], and [`merge`] makes one sequence of several.
//!
//! A backend cuts its input into tuples: fields of text under named columns. One [`decode`]r then
//! says what each tuple means, so all formats agree on what a row is. A value that can be read in
//! two ways raises a question, which a survey of the input answers or the user must.

// Each module uses only those above it.
mod limits;

mod settled;

mod layout;

mod field;

mod members;

mod path;

mod value;

pub mod typed;

mod render;

mod bookmark;

mod batch;

mod operation;

mod columns;

mod tuple;

mod object;

mod change;

mod unwrap;

mod decode;

pub mod file;

mod message;

pub mod merge;

#[cfg(feature = "kafka")]
pub mod kafka;

pub mod asked;

#[cfg(test)]
mod tests;

pub use batch::{Batch, Entry};
pub use bookmark::{Bookmark, FileMark, Passed};
pub use field::Kind as FieldKind;
pub use layout::{DateOrder, Decimal, Dialect, Format, Layout, Nulls, names, unquoted};
pub use limits::{BATCH_BYTES, BATCH_ROWS, MAX_COLUMNS};
pub use members::for_each_member;
pub use path::dotted;
pub use render::render;
pub use value::date::parse_instant;
pub use value::geometry::{axis_named, is_column_name as is_geometry_column};
pub use value::instant::{Instant, format_instant};
pub use value::number::{fits_double, is_json_number};
pub use value::truth;
#[cfg(feature = "delta")]
pub use {
    render::{render_as, tick},
    value::number::push_decimal,
};

/// Starts a note that warns: the input may not be read as it was meant.
pub const WARNING: &str = "warning: ";

/// A remark about an input, with the input's name before it.
fn about(label: &str, remark: &str) -> String {
    match remark.strip_prefix(WARNING) {
        Some(remark) => format!("{WARNING}{label} {remark}"),
        None => format!("{label} {remark}"),
    }
}

/// An input of rows. Each is read on a thread of its own.
pub trait Source: Send {
    /// Waits for a row or for other progress, and returns what can be had without waiting again.
    /// Returns `None` at the end of the input.
    fn next_batch(&mut self) -> anyhow::Result<Option<Batch>>;

    /// The bytes read so far and in all, where the total is known.
    fn progress(&self) -> Option<(u64, u64)> {
        None
    }
}
