//! JSON that is not cut by lines: arrays of objects, GeoJSON collections and indented objects,
//! any number of them in a row.

use anyhow::{Result, bail};

use super::SPACE;
use crate::read::rows::Position;
use crate::read::source::file::text::Text;
use crate::read::source::layout::Layout;
use crate::read::source::object::Objects;
use crate::read::source::object::scan::{Opening, Probe, Scanner};
use crate::read::source::tuple::{Step, Tuple, Tuples};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Top,
    Array,
    Features,
    /// In a collection, after its features.
    Trailer,
}

pub struct Document {
    text: Text,
    objects: Objects,
    place: Place,
}

impl Document {
    pub fn new(text: Text, layout: &Layout) -> Self {
        Self { text, objects: Objects::new(layout), place: Place::Top }
    }

    /// Asks `find` about more and more text until it answers. None if it cannot without waiting.
    fn until<T>(
        &mut self,
        wait: bool,
        mut find: impl FnMut(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        loop {
            let found = find(self.text.rest());
            if found.is_some() || !wait {
                return Ok(found);
            }
            if self.text.ended() {
                bail!(
                    "{} ends inside the JSON at line {}\n  \
                     hint: it may be cut short, or lack a quote or a bracket there",
                    self.text.label,
                    self.text.line()
                );
            }
            self.text.fill()?;
        }
    }

    /// Passes one bracket or value, and says whether it was a row. None if that takes waiting.
    fn step(&mut self, tuple: &mut Tuple, wait: bool) -> Result<Option<bool>> {
        let Some(first) = self.text.rest().bytes().next() else {
            return Ok(self.until(wait, |rest| rest.bytes().next())?.map(|_| false));
        };
        let (len, place) = match (self.place, first) {
            (Place::Top, b'[') => (1, Place::Array),
            (Place::Array, b']') => (1, Place::Top),
            (Place::Features, b']') => (1, Place::Trailer),
            (Place::Trailer, _) => {
                let mut scanner = Scanner::inside(1);
                let Some(len) = self.until(wait, |rest| scanner.value_len(rest))? else {
                    return Ok(None);
                };
                (len, Place::Top)
            }
            (Place::Top, b'{') => match self.opening(wait)? {
                Some(Opening::Features(len)) => (len, Place::Features),
                Some(Opening::Line | Opening::Lines) => return self.row(tuple, wait),
                None => return Ok(None),
            },
            _ => return self.row(tuple, wait),
        };
        self.text.advance_lines(len);
        self.place = place;
        Ok(Some(false))
    }

    fn opening(&mut self, wait: bool) -> Result<Option<Opening>> {
        let mut probe = Probe::default();
        self.until(wait, |rest| probe.opening(rest))
    }

    fn row(&mut self, tuple: &mut Tuple, wait: bool) -> Result<Option<bool>> {
        let mut scanner = Scanner::default();
        let Some(len) = self.until(wait, |rest| scanner.value_len(rest))? else { return Ok(None) };
        self.objects.parse(&self.text.rest()[..len], tuple);
        tuple.line = self.text.line();
        self.text.advance_lines(len);
        Ok(Some(true))
    }
}

impl Tuples for Document {
    fn next(&mut self, tuple: &mut Tuple, wait: bool) -> Result<Step> {
        loop {
            let rest = self.text.rest();
            let value = rest.trim_start_matches(|mark| mark == ',' || SPACE.contains(&mark));
            self.text.advance_lines(rest.len() - value.len());
            if self.place == Place::Top && self.text.rest().is_empty() {
                match (self.text.ended(), wait) {
                    (true, _) => return Ok(Step::End),
                    (false, true) => self.text.fill()?,
                    (false, false) => return Ok(Step::Pending),
                }
                continue;
            }
            match self.step(tuple, wait)? {
                Some(true) => return Ok(Step::Tuple),
                Some(false) => {}
                None => return Ok(Step::Pending),
            }
        }
    }

    fn lookahead(&self) -> Result<Box<dyn Tuples>> {
        let (text, objects) = (self.text.snapshot(), self.objects.clone());
        Ok(Box::new(Self { text, objects, place: self.place }))
    }

    fn position(&self, rows: u64) -> Position {
        Position { rows, sum: self.text.sum(), ..Position::default() }
    }

    fn take_note(&mut self) -> Option<String> {
        self.text.take_note()
    }
}
