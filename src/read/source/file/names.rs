//! The columns of an input, for a command that has not been told which ones matter.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::Result;
use serde_json::Value;

use super::Data;
use crate::read::source::field::Kind;
use crate::read::source::layout::{Layout, fold};
use crate::read::source::limits::MAX_COLUMNS;
use crate::read::source::tuple::{Step, Tuple};
use crate::read::source::unwrap::Unwrapper;
use crate::read::source::value::geometry;

/// The files of a folder that are looked at, and the rows of each whose values are.
const FILES: usize = 8;
const HEAD_ROWS: usize = 256;
/// The rows that are looked at where each may have other columns, as in JSON.
const ROWS: usize = 100_000;

#[derive(Default)]
pub struct Names {
    /// In the order met. A nested value goes by its path.
    pub all: Vec<String>,
    /// Whether some column holds points, whose coordinates can be dimensions.
    pub has_geometry: bool,
    folded: HashSet<String>,
}

impl Names {
    /// The dimensions of `layout` play no part.
    pub fn of(data: &Data, layout: &Layout) -> Result<Self> {
        let (dims, id, time, op) = Default::default();
        let layout = Layout { dims, id, time, op, payload: true, ..layout.clone() };
        let mut names = Self::default();
        for (part, layout) in data.parts(&layout)?.iter().take(FILES) {
            names.read(part, layout)?;
        }
        Ok(names)
    }

    pub fn has(&self, name: &str) -> bool {
        self.folded.contains(&fold(name))
    }

    pub fn add(&mut self, name: &str) {
        if !name.is_empty() && self.all.len() < MAX_COLUMNS && self.folded.insert(fold(name)) {
            self.all.push(name.to_owned());
        }
    }

    fn read(&mut self, part: &Data, layout: &Layout) -> Result<()> {
        let mut tuples = part.tuples(layout)?;
        let (mut tuple, mut unwrapper) = (Tuple::default(), Unwrapper::new(layout));
        let mut columns = Arc::clone(&tuple.columns);
        for row in 0..ROWS {
            let is_fixed = tuples.is_untyped() || columns.table.is_some();
            if is_fixed && row >= HEAD_ROWS || tuples.next(&mut tuple, true)? != Step::Tuple {
                break;
            }
            unwrapper.start(&mut tuple);
            if !Arc::ptr_eq(&columns, &tuple.columns) {
                columns = Arc::clone(&tuple.columns);
                columns.names.iter().for_each(|name| self.add(name));
            }
            for (name, field) in
                columns.names.iter().zip(tuple.fields()).filter(|_| row < HEAD_ROWS)
            {
                self.has_geometry |= geometry::point(field).is_some();
                if field.kind == Kind::Json {
                    self.add_paths(name, &serde_json::from_str(field.text).unwrap_or_default());
                }
            }
        }
        Ok(())
    }

    fn add_paths(&mut self, path: &str, value: &Value) {
        for (member, value) in value.as_object().into_iter().flatten() {
            let path = format!("{path}.{member}");
            self.add(&path);
            self.add_paths(&path, value);
        }
    }
}
