//! Why a tuple cannot be made a row, in words.

use super::survey::Doubt;
use crate::read::source::limits::quoted;
use crate::read::source::tuple::Tuple;
use crate::read::source::value::{Question, Unread, geometry};

pub enum Fault {
    Bad(String),
    Doubt(Box<Doubt>),
}

/// The fault of a tuple that has no value for `name`.
#[cold]
pub fn absent(tuple: &Tuple, column: Option<usize>, name: &str) -> Fault {
    let columns = &tuple.columns;
    let has_geometry = || columns.names.iter().any(|n| geometry::is_column_name(&n.to_lowercase()));
    Fault::Bad(match column {
        Some(column) if column < tuple.len() => format!("{name} is empty"),
        Some(_) => format!(
            "{name} is missing: the row has {} of {} fields",
            tuple.len() - columns.derived.len(),
            columns.names.len() - columns.derived.len()
        ),
        None if columns.needs_geometry && has_geometry() => {
            format!("{name} is missing, and the geometry is not a point that has it")
        }
        None => format!("{name} is missing"),
    })
}

#[cold]
pub fn unread(tuple: &Tuple, column: Option<usize>, why: Unread) -> Fault {
    match why {
        Unread::Bad(why) => Fault::Bad(format!("{} {why}", describe(tuple, column))),
        Unread::Open(question) => Fault::Doubt(Box::new(doubt(tuple, column, question))),
    }
}

fn doubt(tuple: &Tuple, column: Option<usize>, question: Question) -> Doubt {
    let (name, value) = named(tuple, column);
    Doubt { question, line: tuple.line, column: name.to_owned(), value: value.to_owned() }
}

pub fn describe(tuple: &Tuple, column: Option<usize>) -> String {
    let (name, value) = named(tuple, column);
    format!("{name} {}", quoted(value))
}

fn named(tuple: &Tuple, column: Option<usize>) -> (&str, &str) {
    let name = column.map_or("", |column| &tuple.columns.names[column]);
    (name, tuple.value(column).map_or("", |field| field.text))
}
