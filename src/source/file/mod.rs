//! Reads files and pipes as people have them.
//!
//! Bytes ([`origin`]) become UTF-8 ([`text`]), which a format ([`delimited`], [`json`]) cuts into
//! tuples; [`parquet`] yields the same tuples from its columns.

mod delimited;
mod json;
mod missing;
pub(super) mod origin;
mod parquet;
mod probation;
pub(super) mod reader;
mod text;

pub use origin::is_live;

use super::{Layout, Source};
use crate::rows::Position;

/// Opens a path, or `-` for standard input, to read the rows after `from`.
///
/// Blocks until the input has shown its form.
pub fn open(name: &str, layout: &Layout, from: Position) -> anyhow::Result<Box<dyn Source>> {
    Ok(Box::new(reader::Reader::new(origin::Origin::open(name)?, layout, from)?))
}
