//! Says what a record means: a point, a query, a delete, or a reject with its reason.

use super::clean;
use super::limits::{MAX_RAW_BYTES, quoted};
use super::options::{Layout, MAX_DIMS};
use super::payload::{self, Payload};
use super::record::{Cell, Kind, Record};
use super::survey::Doubt;
use super::value::{Forms, Question, Reading, TIME_SLOT, Unread, geometry};
use crate::connect::rows::{Micros, Reject, Row, Rows};

/// The kind of row that a record was meant as.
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
    pub fn decode(&mut self, record: &Record, rows: &mut Rows) -> Result<(), Box<Doubt>> {
        let outcome = match &record.fault {
            Some(fault) => Err(Fault::Bad(fault.clone())),
            None => match intent(record) {
                Intent::Point => {
                    let Self { layout, forms, payload, .. } = self;
                    if clean::push_point(record, layout, forms, payload, rows).is_some() {
                        return Ok(());
                    }
                    self.point(record, rows)
                }
                Intent::Query => self.query(record, rows),
                Intent::Nearest => self.nearest(record, rows),
                Intent::Delete => self.delete(record, rows),
            },
        };
        match outcome {
            Ok(()) => {}
            Err(Fault::Bad(reason)) => self.reject(record, reason, rows),
            Err(Fault::Doubt(doubt)) => return Err(doubt),
        }
        Ok(())
    }

    #[cold]
    pub fn reject(&self, record: &Record, reason: String, rows: &mut Rows) {
        let mut raw =
            if record.raw_len > 0 { record.raw().into() } else { payload::verbatim(record) };
        raw.truncate(raw.floor_char_boundary(MAX_RAW_BYTES));
        let query = match record.fault {
            None => matches!(intent(record), Intent::Query | Intent::Nearest),
            Some(_) => record.columns.only_queries || self.mentions_query(&raw),
        };
        let reject = Reject { source: self.source.clone(), line: record.line, reason, raw };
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
    fn point(&mut self, record: &Record, rows: &mut Rows) -> Result<(), Fault> {
        let mut readings = [Reading::Number(0.0); MAX_DIMS];
        let values = self.position(record, &mut readings)?;
        let id = match &self.layout.id {
            Some(name) => id(record, name)?,
            None => "",
        };
        let time = self.time(record)?;
        self.payload.clear();
        if self.layout.payload {
            Payload { out: &mut self.payload, scratch: &mut self.scratch, forms: &self.forms }
                .write(record, &readings, time);
        }
        let values = &values[..self.layout.dims.len()];
        rows.push(Row::Point { values, id, payload: &self.payload }, micros(time));
        Ok(())
    }

    fn query(&mut self, record: &Record, rows: &mut Rows) -> Result<(), Fault> {
        let columns = &record.columns;
        if let Some(&column) = columns.bounds.iter().find(|&&column| column >= record.len()) {
            return Err(absent(record, Some(column), &columns.names[column]));
        }
        let (mut min, mut max) = ([f64::NEG_INFINITY; MAX_DIMS], [f64::INFINITY; MAX_DIMS]);
        for (d, dim) in columns.dims.iter().enumerate() {
            for (side, column) in [(&mut min[d], dim.min), (&mut max[d], dim.max)] {
                if let Some(cell) = record.value(column) {
                    let bound = self.forms.bound(cell, d, &mut self.scratch);
                    *side = bound.map_err(|why| unread(record, column, why))?;
                }
            }
            if min[d] > max[d] {
                let [min, max] = [dim.min, dim.max].map(|column| describe(record, column));
                return Err(Fault::Bad(format!(
                    "the box is inverted: {min} is above {max}; \
                     split a box that crosses the antimeridian in two"
                )));
            }
        }
        let dims = columns.dims.len();
        rows.push(Row::Query { min: &min[..dims], max: &max[..dims] }, micros(self.time(record)?));
        Ok(())
    }

    fn nearest(&mut self, record: &Record, rows: &mut Rows) -> Result<(), Fault> {
        let column = record.columns.knn;
        let k = record.value(column).and_then(|cell| fast_float2::parse(cell.text).ok());
        let whole = |k: &f64| k.fract() == 0.0 && (1.0..=f64::from(u32::MAX)).contains(k);
        let bad = Unread::Bad("is not a whole number from 1 to 4294967295");
        let k = k.filter(whole).ok_or_else(|| unread(record, column, bad))? as u32;
        let values = self.position(record, &mut [Reading::Number(0.0); MAX_DIMS])?;
        let values = &values[..self.layout.dims.len()];
        rows.push(Row::Nearest { values, k }, micros(self.time(record)?));
        Ok(())
    }

    fn delete(&mut self, record: &Record, rows: &mut Rows) -> Result<(), Fault> {
        let Some(name) = &self.layout.id else {
            return Err(Fault::Bad("a delete needs an id, and no --id column was named".into()));
        };
        let id = id(record, name)?;
        // A delete may stop after its id.
        let timed = record.value(record.columns.time).is_some();
        rows.push(Row::Delete { id }, if timed { micros(self.time(record)?) } else { None });
        Ok(())
    }

    #[inline]
    fn position(
        &mut self,
        record: &Record,
        readings: &mut [Reading; MAX_DIMS],
    ) -> Result<[f64; MAX_DIMS], Fault> {
        let columns = &record.columns;
        let point =
            if columns.needs_geometry { record.cells().find_map(geometry::point) } else { None };
        let mut values = [0.0; MAX_DIMS];
        for (d, dim) in columns.dims.iter().enumerate() {
            readings[d] = if let Some(cell) = record.value(dim.value) {
                let reading = self.forms.coordinate(cell, d, &mut self.scratch);
                reading.map_err(|why| unread(record, dim.value, why))?
            } else if let Some(value) = dim.axis.and_then(|axis| point?[axis]) {
                Reading::Number(value)
            } else {
                return Err(absent(record, dim.value, &self.layout.dims[d]));
            };
            values[d] = readings[d].value();
        }
        Ok(values)
    }

    #[inline]
    fn time(&mut self, record: &Record) -> Result<Option<Reading>, Fault> {
        let Some(column) = record.columns.time else { return Ok(None) };
        match record.value(Some(column)) {
            Some(cell) => match self.forms.instant(cell, self.time_slot, &mut self.scratch) {
                Ok(reading) => Ok(Some(reading)),
                Err(why) => Err(unread(record, Some(column), why)),
            },
            None if column < record.len() => Ok(None),
            None => Err(absent(record, Some(column), &record.columns.names[column])),
        }
    }
}

#[inline]
pub fn intent(record: &Record) -> Intent {
    let columns = &record.columns;
    if record.value(columns.op).is_some_and(|op| op.text.eq_ignore_ascii_case("delete")) {
        Intent::Delete
    } else if columns.bounds.iter().any(|&column| record.value(Some(column)).is_some()) {
        Intent::Query
    } else if record.value(columns.knn).is_some() {
        Intent::Nearest
    } else if columns.only_queries && record.cells().find_map(geometry::point).is_none() {
        Intent::Query
    } else {
        Intent::Point
    }
}

#[inline]
fn id<'a>(record: &'a Record, name: &str) -> Result<&'a str, Fault> {
    let column = record.columns.id;
    match record.value(column).and(column).and_then(|column| record.cell(column)) {
        Some(Cell { text, kind: Kind::Json }) if text.starts_with(['{', '[']) => {
            Err(unread(record, column, Unread::Bad("is neither text nor a number")))
        }
        Some(cell) => Ok(cell.text),
        None => Err(absent(record, column, name)),
    }
}

#[inline]
fn micros(time: Option<Reading>) -> Option<Micros> {
    Some(time?.instant()?.micros())
}

/// The fault of a record that has no value for `name`.
#[cold]
fn absent(record: &Record, column: Option<usize>, name: &str) -> Fault {
    let columns = &record.columns;
    let has_geometry = || columns.names.iter().any(|n| geometry::is_column_name(&n.to_lowercase()));
    Fault::Bad(match column {
        Some(column) if column < record.len() => format!("{name} is empty"),
        Some(_) => format!(
            "{name} is missing: the row has {} of {} fields",
            record.len(),
            columns.names.len()
        ),
        None if columns.needs_geometry && has_geometry() => {
            format!("{name} is missing, and the geometry is not a point that has it")
        }
        None => format!("{name} is missing"),
    })
}

#[cold]
fn unread(record: &Record, column: Option<usize>, why: Unread) -> Fault {
    match why {
        Unread::Bad(why) => Fault::Bad(format!("{} {why}", describe(record, column))),
        Unread::Open(question) => Fault::Doubt(Box::new(doubt(record, column, question))),
    }
}

fn doubt(record: &Record, column: Option<usize>, question: Question) -> Doubt {
    let (name, value) = named(record, column);
    Doubt { question, line: record.line, column: name.to_owned(), value: value.to_owned() }
}

fn describe(record: &Record, column: Option<usize>) -> String {
    let (name, value) = named(record, column);
    format!("{name} {}", quoted(value))
}

fn named(record: &Record, column: Option<usize>) -> (&str, &str) {
    let name = column.map_or("", |column| &record.columns.names[column]);
    (name, record.value(column).map_or("", |cell| cell.text))
}
