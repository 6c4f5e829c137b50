//! JSON Lines, JSON arrays and GeoJSON.

mod document;
mod lines;

pub use document::Document;
pub use lines::Lines;

use anyhow::Result;

use super::text::Text;
use crate::read::source::layout::Format;
use crate::read::source::object::scan::{Opening, Probe};

/// What may stand between values. The last one opens each tuple of a JSON text sequence.
const SPACE: [char; 5] = [' ', '\t', '\r', '\n', '\x1e'];

/// Which kind of JSON the text starts as, if any. Consumes only empty lines.
pub fn recognise(text: &mut Text) -> Result<Option<Format>> {
    let mut probe = Probe::default();
    loop {
        text.skip_breaks();
        let (rest, ended) = (text.rest().trim_start_matches(SPACE), text.ended());
        let mut marks = rest.chars().filter(|mark| !SPACE.contains(mark));
        match (marks.next(), marks.next()) {
            (None, _) | (Some('[' | '{'), None) if !ended => {}
            (Some('['), Some('{' | '[' | ']') | None) => return Ok(Some(Format::Json)),
            (Some('{'), Some('"' | '}' | '\'') | None) => match probe.opening(rest) {
                None if !ended => {}
                None | Some(Opening::Line) => return Ok(Some(Format::Jsonl)),
                Some(Opening::Lines | Opening::Features(_)) => return Ok(Some(Format::Json)),
            },
            _ => return Ok(None),
        }
        text.fill()?;
    }
}
