//! The sizes that bound memory and time on any input.

/// The most dimensions that a layout may have.
pub const MAX_DIMS: usize = 8;
/// The longest line, quoted tuple or JSON value.
pub const MAX_ROW_BYTES: usize = 16 << 20;
/// The most columns, or members of one JSON object.
pub const MAX_COLUMNS: usize = 16_384;
/// The deepest nesting of a JSON value, so that consumers of the feed can parse it too.
pub const MAX_DEPTH: usize = 100;
/// The most lines searched for a header.
pub const MAX_TITLE_LINES: usize = 100;
/// The most of a rejected row that is quoted.
pub const MAX_RAW_BYTES: usize = 64 << 10;

/// The rows by which an input's form and fitness are judged.
pub const HEAD_ROWS: u64 = 1000;
pub const BATCH_ROWS: usize = 4096;
pub const BATCH_BYTES: usize = 1 << 20;

/// `text` in quotes, short and free of control characters, for a message.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
