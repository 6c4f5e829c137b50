//! Tells which kind of row a tuple was meant as.

use std::collections::HashSet;

use super::fault::{Fault, describe, unread};
use crate::read::source::WARNING;
use crate::read::source::columns::Role;
use crate::read::source::layout::Layout;
use crate::read::source::limits::quoted;
use crate::read::source::operation::{Marker, Operation};
use crate::read::source::tuple::Tuple;
use crate::read::source::value::{Forms, Question, Unread, geometry, truth};

/// The most halves of updates that wait for their other half.
const MOST_HALVES: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    Point,
    Query,
    Nearest,
    Delete,
    /// It changes no row.
    Nothing,
    /// It is too broken to tell.
    Unknown,
}

#[derive(Default)]
pub struct Intents {
    /// The ids of which only the row before an update has come, and only the row after it.
    befores: HashSet<String>,
    afters: HashSet<String>,
    /// Each warning is given once.
    told_of_points: bool,
    told_of_ids: bool,
}

impl Intents {
    #[inline]
    pub fn of(
        &mut self,
        tuple: &Tuple,
        layout: &Layout,
        forms: &mut Forms,
    ) -> Result<Intent, Fault> {
        let columns = &tuple.columns;
        if tuple.operation.is_some() || !columns.markers.is_empty() {
            match self.change(tuple, layout, forms)? {
                Intent::Point if tuple.operation.is_none() => {}
                intent => return Ok(intent),
            }
        }
        let filled = |column: &usize| tuple.value(Some(*column)).is_some();
        Ok(if let Some(bound) = columns.bounds.iter().copied().find(filled) {
            let is_dim = |(_, role): &(usize, &Role)| matches!(role, Role::Dim(_));
            let mut dims =
                columns.roles.iter().enumerate().filter(is_dim).map(|(column, _)| column);
            if !columns.only_queries
                && columns.missing_dim(false).is_none()
                && dims.all(|at| filled(&at))
            {
                self.tell_of_points(tuple, bound, forms);
            }
            Intent::Query
        } else if let Some(knn) = columns.knn.filter(filled) {
            if columns
                .roles
                .iter()
                .enumerate()
                .any(|(at, role)| *role == Role::Other && filled(&at))
            {
                self.tell_of_points(tuple, knn, forms);
            }
            Intent::Nearest
        } else if columns.only_queries && tuple.fields().find_map(geometry::point).is_none() {
            Intent::Query
        } else {
            Intent::Point
        })
    }

    fn tell_of_points(&mut self, tuple: &Tuple, column: usize, forms: &mut Forms) {
        if !std::mem::replace(&mut self.told_of_points, true) {
            forms.notes.push(format!(
                "{WARNING}line {} looks like a point, but is read as a query because of its column {}\n  \
                 hint: if all its rows are points, name the input with --points",
                tuple.line,
                quoted(&tuple.columns.names[column])
            ));
        }
    }

    /// What the envelope or the operation columns say. Where they say nothing, it is a point.
    #[inline(never)]
    fn change(
        &mut self,
        tuple: &Tuple,
        layout: &Layout,
        forms: &mut Forms,
    ) -> Result<Intent, Fault> {
        let operation = match &tuple.operation {
            Some(Ok(operation)) => *operation,
            Some(Err(word)) => {
                return Err(Fault::Bad(format!(
                    "the operation {} is not understood",
                    quoted(word)
                )));
            }
            None => self.marked(tuple, layout, forms)?,
        };
        // The row before an update removes the record, in case the update changes the id, unless
        // the row after it has come already.
        let id = || tuple.value(tuple.columns.id).map_or("", |id| id.text);
        Ok(match operation {
            Operation::Put => Intent::Point,
            Operation::Delete => Intent::Delete,
            Operation::Nothing => Intent::Nothing,
            Operation::Before if pair(id(), &mut self.befores, &mut self.afters) => Intent::Nothing,
            Operation::Before => Intent::Delete,
            Operation::After => {
                pair(id(), &mut self.afters, &mut self.befores);
                Intent::Point
            }
            Operation::Truncate => {
                let reason =
                    "the table was truncated, but records can be removed only by their ids";
                return Err(Fault::Bad(reason.to_owned()));
            }
        })
    }

    fn marked(
        &mut self,
        tuple: &Tuple,
        layout: &Layout,
        forms: &mut Forms,
    ) -> Result<Operation, Fault> {
        let (mut operation, mut is_update) = (Operation::Put, false);
        for &(column, marker) in &tuple.columns.markers {
            let Some(value) = tuple.value(Some(column)).map(|field| field.text) else { continue };
            let said = marker.read(value);
            // Without ids nothing can be replaced, so `op` may well be an ordinary column.
            let is_op = || tuple.columns.names[column].eq_ignore_ascii_case("op");
            let plain_delete = || is_op() && value.eq_ignore_ascii_case("delete");
            if layout.id.is_none() && marker != Marker::Named && !plain_delete() {
                if said == Some(Operation::Delete)
                    && !std::mem::replace(&mut self.told_of_ids, true)
                {
                    forms.notes.push(format!(
                        "{WARNING}line {} has {}, and is read as a point all the same\n  \
                         hint: to read it as change data, name the column of ids with --id",
                        tuple.line,
                        describe(tuple, Some(column))
                    ));
                }
                continue;
            }
            match (marker, forms.operations) {
                (Marker::Unsure, Some(false)) => continue,
                (Marker::Unsure, None) => {
                    return Err(unread(tuple, Some(column), Unread::Open(Question::Operations)));
                }
                _ => {}
            }
            let unknown = Unread::Bad("is not an operation that is understood (see --op)");
            let said = said.ok_or_else(|| unread(tuple, Some(column), unknown))?;
            is_update |= marker == Marker::IsUpdate && truth(value) == Some(true);
            if operation == Operation::Put {
                operation = said;
            }
        }
        Ok(match operation {
            Operation::Delete if is_update => Operation::Before,
            Operation::Put if is_update => Operation::After,
            _ => operation,
        })
    }
}

/// Notes one half of an update, and says whether the other half came before it.
fn pair(id: &str, same: &mut HashSet<String>, other: &mut HashSet<String>) -> bool {
    let paired = other.remove(id);
    if !paired {
        if same.len() == MOST_HALVES {
            same.clear();
        }
        same.insert(id.to_owned());
    }
    paired
}
