//! Watches an input's first rows, to stop early when it was given the wrong columns or is no table.
//!
//! JSON has no header, so only here can a column be found missing from it.

use std::collections::{BTreeMap, HashSet};

use std::sync::Arc;

use anyhow::{Result, bail};

use super::missing::{self, Known};
use crate::read::rows::{Reject, Row};
use crate::read::source::columns::Columns;
use crate::read::source::decode::{Decoder, Intent};
use crate::read::source::layout::{Layout, Nulls};
use crate::read::source::limits::{HEAD_ROWS, MAX_COLUMNS};
use crate::read::source::tuple::Tuple;
use crate::read::source::typed::TypedColumns;
use crate::read::source::value::geometry;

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
    /// Whether some row was rejected only for an empty dimension, as the first rows may all be.
    empty: bool,
    /// The ends of paths that are among the names, and whether each has had a value.
    paths: BTreeMap<String, bool>,
    first_reject: Option<Reject>,
    table: Option<Arc<TypedColumns>>,
}

impl Probation {
    /// Notes the row that `tuple` became, and says whether enough have been seen for a verdict.
    pub fn observe(&mut self, tuple: &Tuple, row: Row, decoder: &Decoder) -> bool {
        self.rows += 1;
        self.empty |= decoder.was_empty;
        match row {
            Row::Reject { reject, .. } => {
                _ = self.first_reject.get_or_insert_with(|| reject.clone())
            }
            _ => self.usable = true,
        }
        if tuple.fault.is_none() {
            let columns = &tuple.columns;
            if self.table.is_none() {
                self.table.clone_from(&columns.table);
            }
            for (column, name) in columns.names.iter().enumerate() {
                if columns.is_path(column) && columns.table.is_none() {
                    *self.paths.entry(name.clone()).or_default() |=
                        tuple.value(Some(column)).is_some();
                }
                if self.names.len() < MAX_COLUMNS && !self.seen.contains(name) {
                    self.seen.insert(name.clone());
                    self.names.push(name.clone());
                }
            }
            let geometry = tuple.fields().find_map(geometry::point).is_some();
            self.geometry |= geometry;
            if decoder.intent == Intent::Point {
                self.points = true;
                self.positions |= (columns.dims.iter()).all(|dim| {
                    tuple.value(dim.value).is_some() || (geometry && dim.axis.is_some())
                });
            }
        }
        self.rows == HEAD_ROWS
    }

    /// Fails for an input that is not worth reading on, and may have a note about one that is.
    ///
    /// `values_come` tells whether every dimension has a value further on. None is for an input
    /// that cannot be searched.
    pub fn verdict(
        self,
        label: &str,
        layout: &Layout,
        values_come: impl FnOnce() -> Option<bool>,
    ) -> Result<Option<String>> {
        let columns = match &self.table {
            Some(table) => Columns::typed(Arc::clone(table), layout),
            None => Columns::new(&self.names, layout),
        };
        let (named, usable) = (self.check_names(label, &columns, layout), self.check_rows(label));
        let at_end = self.rows < HEAD_ROWS;
        let may_begin_empty = !self.positions && (self.empty || layout.nulls == Nulls::Keep);
        if !at_end && may_begin_empty && (named.is_err() || usable.is_err()) {
            match values_come() {
                Some(true) => return Ok(None),
                None if named.is_ok() => return Ok(None),
                _ => {}
            }
        }
        named.and(usable)?;
        Ok(missing::stray_bound(label, &columns, layout))
    }

    fn check_names(&self, label: &str, columns: &Columns, layout: &Layout) -> Result<()> {
        if self.names.is_empty() {
            return Ok(());
        }
        let all_kept = layout.nulls == Nulls::Keep && columns.bounds.is_empty();
        let points = self.positions || (self.points && (!self.usable || all_kept));
        missing::check(label, columns, layout, Known { geometry: self.geometry, points })?;
        let is_barren = |dim: &&String| self.paths.get(dim.trim()) == Some(&false);
        if let Some(path) = layout.dims.iter().find(is_barren).filter(|_| points) {
            bail!("{label} has no value at the path {path:?}\n  hint: check its steps in --dims");
        }
        Ok(())
    }

    fn check_rows(&self, label: &str) -> Result<()> {
        let Some(Reject { line, reason, .. }) = self.first_reject.as_ref().filter(|_| !self.usable)
        else {
            return Ok(());
        };
        let among = if self.rows == HEAD_ROWS { " among its first thousand" } else { "" };
        let hint = match self.empty {
            true => "check --dims; --nulls keep keeps a point with an empty dimension",
            false => "check --dims, and the options under Input in --help, such as --text",
        };
        bail!("{label} has no usable row{among}; line {line}: {reason}\n  hint: {hint}")
    }
}
