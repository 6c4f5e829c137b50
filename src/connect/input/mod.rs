//! Reads rows from files and pipes as people have them.
//!
//! Bytes ([`origin`]) become UTF-8 ([`text`]), which a format ([`delimited`], [`json`]) cuts into
//! records; [`parquet`] yields the same records from its columns. One [`decode`]r then says what
//! each record means, so all formats agree on what a row is. A value that can be read in two ways
//! raises a question, which a [`survey`] of the input answers or the user must.

mod clean;
mod columns;
mod decode;
mod delimited;
mod json;
mod limits;
#[cfg(any(test, feature = "kafka"))]
mod message;
mod missing;
mod options;
mod origin;
mod parquet;
mod payload;
mod probation;
mod reader;
mod record;
mod survey;
#[cfg(test)]
mod tests;
mod text;
mod value;

#[cfg(any(test, feature = "kafka"))]
pub use message::MessageDecoder;
pub use options::{Dialect, Layout};
pub use origin::is_live;
pub use value::instant::format_instant;

pub(super) use json::for_each_member;
pub(super) use limits::MAX_COLUMNS;
pub(super) use value::number::is_json_number;

use super::rows::{Position, Source};
use value::date::{self, Orders};

/// Opens a path, or `-` for standard input, to read the rows after `from`.
///
/// Blocks until the input has shown its form.
pub fn open(name: &str, layout: &Layout, from: Position) -> anyhow::Result<Box<dyn Source>> {
    Ok(Box::new(reader::Reader::new(origin::Origin::open(name)?, layout, from)?))
}

/// The seconds since 1970 of a date that can be read in only one way.
pub fn parse_instant(text: &str) -> Option<f64> {
    let under = |order| date::parse(text.trim(), Orders::settled(order)).ok();
    match (under(options::DateOrder::Dmy), under(options::DateOrder::Mdy)) {
        (Some(one), Some(other)) if one != other => None,
        (one, other) => one.or(other).map(|stamp| stamp.instant.seconds()),
    }
}
