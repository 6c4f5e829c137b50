//! Watches an input's first rows, to stop early when it was given the wrong columns or is no table.
//!
//! JSON has no header, so only here can a column be found missing from it.

use std::collections::HashSet;

use anyhow::{Result, bail};

use super::missing::{self, Known};
use crate::rows::{Reject, Row};
use crate::source::columns::Columns;
use crate::source::decode::{Intent, intent};
use crate::source::layout::Layout;
use crate::source::limits::{HEAD_ROWS, MAX_COLUMNS};
use crate::source::tuple::Tuple;
use crate::source::value::geometry;

#[derive(Default)]
pub struct Probation {
    rows: u64,
    /// The names met, in order and as a set.
    names: Vec<String>,
    seen: HashSet<String>,
    geometry: bool,
    /// Whether some row was meant as a point and had a position.
    positions: bool,
    /// Whether some row was meant as a point.
    points: bool,
    usable: bool,
    first_reject: Option<Reject>,
}

impl Probation {
    /// Notes the row that `tuple` became, and says whether enough have been seen for a verdict.
    pub fn observe(&mut self, tuple: &Tuple, row: Row) -> bool {
        self.rows += 1;
        match row {
            Row::Reject { reject, .. } => {
                _ = self.first_reject.get_or_insert_with(|| reject.clone())
            }
            _ => self.usable = true,
        }
        if tuple.fault.is_none() {
            let columns = &tuple.columns;
            for name in &columns.names {
                if self.names.len() < MAX_COLUMNS && !self.seen.contains(name) {
                    self.seen.insert(name.clone());
                    self.names.push(name.clone());
                }
            }
            let geometry = tuple.fields().find_map(geometry::point).is_some();
            self.geometry |= geometry;
            if intent(tuple) == Intent::Point {
                self.points = true;
                self.positions |= (columns.dims.iter()).all(|dim| {
                    tuple.value(dim.value).is_some() || (geometry && dim.axis.is_some())
                });
            }
        }
        self.rows == HEAD_ROWS
    }

    /// Fails for an input that is not worth reading on, and may have a note about one that is.
    pub fn verdict(self, label: &str, layout: &Layout) -> Result<Option<String>> {
        let columns = Columns::new(&self.names, layout);
        if !self.names.is_empty() {
            let points = self.positions || (self.points && !self.usable);
            let known = Known { geometry: self.geometry, points };
            missing::check(label, &columns, layout, known)?;
        }
        if let Some(Reject { line, reason, .. }) = self.first_reject.filter(|_| !self.usable) {
            let among = if self.rows == HEAD_ROWS { " among its first thousand" } else { "" };
            bail!(
                "{label} has no usable row{among}; line {line}: {reason}\n  \
                 hint: check --dims, and the options under Input in --help"
            );
        }
        Ok(missing::stray_bound(label, &columns, layout))
    }
}
