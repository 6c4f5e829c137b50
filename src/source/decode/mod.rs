//! Says what a tuple means: a point, a query, a delete, or a reject with its reason.

mod clean;
mod payload;
pub mod survey;

use super::field::{Field, Kind};
use super::layout::{Layout, MAX_DIMS};
use super::limits::{MAX_RAW_BYTES, quoted};
use super::tuple::Tuple;
use super::value::{Forms, Question, Reading, TIME_SLOT, Unread, geometry};
use crate::rows::{Micros, Reject, Row, Rows};
use payload::Payload;
use survey::Doubt;

/// The kind of row that a tuple was meant as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    Point,
    Query,
    Nearest,
    Delete,
}

enum Fault {
    Bad(String),
    Doubt(Box<Doubt>),
}

pub struct Decoder {
    pub forms: Forms,
    pub source: String,
    layout: Layout,
    time_slot: usize,
    payload: String,
    scratch: String,
}

impl Decoder {
    pub fn new(source: &str, layout: &Layout) -> Self {
        Self {
            forms: Forms::new(layout),
            source: source.to_owned(),
            layout: layout.clone(),
            time_slot: layout.time_dim().unwrap_or(TIME_SLOT),
            payload: String::new(),
            scratch: String::new(),
        }
    }

    /// Pushes exactly one row, or else returns the question that must be answered first.
    #[inline]
    pub fn decode(&mut self, tuple: &Tuple, rows: &mut Rows) -> Result<(), Box<Doubt>> {
        let outcome = match &tuple.fault {
            Some(fault) => Err(Fault::Bad(fault.clone())),
            None => match intent(tuple) {
                Intent::Point => {
                    let Self { layout, forms, payload, .. } = self;
                    if clean::push_point(tuple, layout, forms, payload, rows).is_some() {
                        return Ok(());
                    }
                    self.point(tuple, rows)
                }
                Intent::Query => self.query(tuple, rows),
                Intent::Nearest => self.nearest(tuple, rows),
                Intent::Delete => self.delete(tuple, rows),
            },
        };
        match outcome {
            Ok(()) => {}
            Err(Fault::Bad(reason)) => self.reject(tuple, reason, rows),
            Err(Fault::Doubt(doubt)) => return Err(doubt),
        }
        Ok(())
    }

    #[cold]
    pub fn reject(&self, tuple: &Tuple, reason: String, rows: &mut Rows) {
        let mut raw = if tuple.raw_len > 0 { tuple.raw().into() } else { payload::verbatim(tuple) };
        raw.truncate(raw.floor_char_boundary(MAX_RAW_BYTES));
        let query = match tuple.fault {
            None => matches!(intent(tuple), Intent::Query | Intent::Nearest),
            Some(_) => tuple.columns.only_queries || self.mentions_query(&raw),
        };
        let reject = Reject { source: self.source.clone(), line: tuple.line, reason, raw };
        rows.push(Row::Reject { reject: &reject, query }, None);
    }

    /// Whether JSON too broken to parse has a member that only a query has.
    fn mentions_query(&self, raw: &str) -> bool {
        let raw = raw.to_lowercase();
        let bounded = |dim: &String| {
            ["min", "max"]
                .iter()
                .any(|side| raw.contains(&format!("\"{}_{side}", dim.to_lowercase())))
        };
        raw.contains("\"knn\"") || self.layout.dims.iter().any(bounded)
    }

    #[inline(never)]
    fn point(&mut self, tuple: &Tuple, rows: &mut Rows) -> Result<(), Fault> {
        let mut readings = [Reading::Number(0.0); MAX_DIMS];
        let values = self.position(tuple, &mut readings)?;
        let id = match &self.layout.id {
            Some(name) => id(tuple, name)?,
            None => "",
        };
        let time = self.time(tuple)?;
        self.payload.clear();
        if self.layout.payload {
            Payload { out: &mut self.payload, scratch: &mut self.scratch, forms: &self.forms }
                .write(tuple, &readings, time);
        }
        let values = &values[..self.layout.dims.len()];
        rows.push(Row::Point { values, id, payload: &self.payload }, micros(time));
        Ok(())
    }

    fn query(&mut self, tuple: &Tuple, rows: &mut Rows) -> Result<(), Fault> {
        let columns = &tuple.columns;
        if let Some(&column) = columns.bounds.iter().find(|&&column| column >= tuple.len()) {
            return Err(absent(tuple, Some(column), &columns.names[column]));
        }
        let (mut min, mut max) = ([f64::NEG_INFINITY; MAX_DIMS], [f64::INFINITY; MAX_DIMS]);
        for (d, dim) in columns.dims.iter().enumerate() {
            for (side, column) in [(&mut min[d], dim.min), (&mut max[d], dim.max)] {
                if let Some(field) = tuple.value(column) {
                    let bound = self.forms.bound(field, d, &mut self.scratch);
                    *side = bound.map_err(|why| unread(tuple, column, why))?;
                }
            }
            if min[d] > max[d] {
                let [min, max] = [dim.min, dim.max].map(|column| describe(tuple, column));
                return Err(Fault::Bad(format!(
                    "the box is inverted: {min} is above {max}; \
                     split a box that crosses the antimeridian in two"
                )));
            }
        }
        let dims = columns.dims.len();
        rows.push(Row::Query { min: &min[..dims], max: &max[..dims] }, micros(self.time(tuple)?));
        Ok(())
    }

    fn nearest(&mut self, tuple: &Tuple, rows: &mut Rows) -> Result<(), Fault> {
        let column = tuple.columns.knn;
        let k = tuple.value(column).and_then(|field| fast_float2::parse(field.text).ok());
        let whole = |k: &f64| k.fract() == 0.0 && (1.0..=f64::from(u32::MAX)).contains(k);
        let bad = Unread::Bad("is not a whole number from 1 to 4294967295");
        let k = k.filter(whole).ok_or_else(|| unread(tuple, column, bad))? as u32;
        let values = self.position(tuple, &mut [Reading::Number(0.0); MAX_DIMS])?;
        let values = &values[..self.layout.dims.len()];
        rows.push(Row::Nearest { values, k }, micros(self.time(tuple)?));
        Ok(())
    }

    fn delete(&mut self, tuple: &Tuple, rows: &mut Rows) -> Result<(), Fault> {
        let Some(name) = &self.layout.id else {
            return Err(Fault::Bad("a delete needs an id, and no --id column was named".into()));
        };
        let id = id(tuple, name)?;
        // A delete may stop after its id.
        let timed = tuple.value(tuple.columns.time).is_some();
        rows.push(Row::Delete { id }, if timed { micros(self.time(tuple)?) } else { None });
        Ok(())
    }

    #[inline]
    fn position(
        &mut self,
        tuple: &Tuple,
        readings: &mut [Reading; MAX_DIMS],
    ) -> Result<[f64; MAX_DIMS], Fault> {
        let columns = &tuple.columns;
        let point =
            if columns.needs_geometry { tuple.fields().find_map(geometry::point) } else { None };
        let mut values = [0.0; MAX_DIMS];
        for (d, dim) in columns.dims.iter().enumerate() {
            readings[d] = if let Some(field) = tuple.value(dim.value) {
                let reading = self.forms.coordinate(field, d, &mut self.scratch);
                reading.map_err(|why| unread(tuple, dim.value, why))?
            } else if let Some(value) = dim.axis.and_then(|axis| point?[axis]) {
                Reading::Number(value)
            } else {
                return Err(absent(tuple, dim.value, &self.layout.dims[d]));
            };
            values[d] = readings[d].value();
        }
        Ok(values)
    }

    #[inline]
    fn time(&mut self, tuple: &Tuple) -> Result<Option<Reading>, Fault> {
        let Some(column) = tuple.columns.time else { return Ok(None) };
        match tuple.value(Some(column)) {
            Some(field) => match self.forms.instant(field, self.time_slot, &mut self.scratch) {
                Ok(reading) => Ok(Some(reading)),
                Err(why) => Err(unread(tuple, Some(column), why)),
            },
            None if column < tuple.len() => Ok(None),
            None => Err(absent(tuple, Some(column), &tuple.columns.names[column])),
        }
    }
}

#[inline]
pub fn intent(tuple: &Tuple) -> Intent {
    let columns = &tuple.columns;
    if tuple.value(columns.op).is_some_and(|op| op.text.eq_ignore_ascii_case("delete")) {
        Intent::Delete
    } else if columns.bounds.iter().any(|&column| tuple.value(Some(column)).is_some()) {
        Intent::Query
    } else if tuple.value(columns.knn).is_some() {
        Intent::Nearest
    } else if columns.only_queries && tuple.fields().find_map(geometry::point).is_none() {
        Intent::Query
    } else {
        Intent::Point
    }
}

#[inline]
fn id<'a>(tuple: &'a Tuple, name: &str) -> Result<&'a str, Fault> {
    let column = tuple.columns.id;
    match tuple.value(column).and(column).and_then(|column| tuple.field(column)) {
        Some(Field { text, kind: Kind::Json }) if text.starts_with(['{', '[']) => {
            Err(unread(tuple, column, Unread::Bad("is neither text nor a number")))
        }
        Some(field) => Ok(field.text),
        None => Err(absent(tuple, column, name)),
    }
}

#[inline]
fn micros(time: Option<Reading>) -> Option<Micros> {
    Some(time?.instant()?.micros())
}

/// The fault of a tuple that has no value for `name`.
#[cold]
fn absent(tuple: &Tuple, column: Option<usize>, name: &str) -> Fault {
    let columns = &tuple.columns;
    let has_geometry = || columns.names.iter().any(|n| geometry::is_column_name(&n.to_lowercase()));
    Fault::Bad(match column {
        Some(column) if column < tuple.len() => format!("{name} is empty"),
        Some(_) => format!(
            "{name} is missing: the row has {} of {} fields",
            tuple.len(),
            columns.names.len()
        ),
        None if columns.needs_geometry && has_geometry() => {
            format!("{name} is missing, and the geometry is not a point that has it")
        }
        None => format!("{name} is missing"),
    })
}

#[cold]
fn unread(tuple: &Tuple, column: Option<usize>, why: Unread) -> Fault {
    match why {
        Unread::Bad(why) => Fault::Bad(format!("{} {why}", describe(tuple, column))),
        Unread::Open(question) => Fault::Doubt(Box::new(doubt(tuple, column, question))),
    }
}

fn doubt(tuple: &Tuple, column: Option<usize>, question: Question) -> Doubt {
    let (name, value) = named(tuple, column);
    Doubt { question, line: tuple.line, column: name.to_owned(), value: value.to_owned() }
}

fn describe(tuple: &Tuple, column: Option<usize>) -> String {
    let (name, value) = named(tuple, column);
    format!("{name} {}", quoted(value))
}

fn named(tuple: &Tuple, column: Option<usize>) -> (&str, &str) {
    let name = column.map_or("", |column| &tuple.columns.names[column]);
    (name, tuple.value(column).map_or("", |field| field.text))
}
