//! JSON Lines: an object a line, so a broken line spoils only itself.

use anyhow::Result;
use memchr::memchr2;

use super::SPACE;
use crate::read::rows::Position;
use crate::read::source::file::text::Text;
use crate::read::source::layout::Layout;
use crate::read::source::object::Objects;
use crate::read::source::tuple::{Step, Tuple, Tuples};

pub struct Lines {
    text: Text,
    objects: Objects,
}

impl Lines {
    pub fn new(text: Text, layout: &Layout) -> Self {
        Self { text, objects: Objects::new(layout) }
    }
}

impl Tuples for Lines {
    fn next(&mut self, tuple: &mut Tuple, wait: bool) -> Result<Step> {
        loop {
            self.text.skip_breaks();
            let rest = self.text.rest();
            let len = match memchr2(b'\n', b'\r', rest.as_bytes()) {
                Some(len) => len,
                None if self.text.ended() && rest.is_empty() => return Ok(Step::End),
                None if self.text.ended() => rest.len(),
                None if wait => {
                    self.text.fill_line()?;
                    continue;
                }
                None => return Ok(Step::Pending),
            };
            // Files joined end to end keep their byte-order marks.
            let json = rest[..len].trim_start_matches('\u{feff}').trim_matches(SPACE);
            if !json.is_empty() {
                self.objects.parse(json, tuple);
                tuple.line = self.text.line();
                self.text.advance(len);
                return Ok(Step::Tuple);
            }
            self.text.advance(len);
        }
    }

    fn lookahead(&self) -> Result<Box<dyn Tuples>> {
        Ok(Box::new(Self { text: self.text.snapshot(), objects: self.objects.clone() }))
    }

    fn position(&self, rows: u64) -> Position {
        self.text.position(rows)
    }

    fn skip_to(&mut self, position: Position, _label: &str) -> Result<()> {
        self.text.skip_to_row_end(position)
    }

    fn take_note(&mut self) -> Option<String> {
        self.text.take_note()
    }
}
