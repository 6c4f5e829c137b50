//! Says what a tuple means: a point, a query, a delete, or a reject with its reason.

mod clean;
mod fault;
mod intent;
mod payload;
pub mod survey;
mod tally;

pub use intent::Intent;

use super::batch::Batch;
use super::field::{Field, Kind};
use super::layout::{Layout, MAX_DIMS, Nulls};
use super::tuple::Tuple;
use super::value::{Forms, Reading, TIME_SLOT, Unread, geometry, is_placeholder};
use crate::read::rows::{Micros, Reject, Row, Rows};
use fault::{Fault, absent, describe, unread};
use intent::Intents;
use payload::Payload;
use survey::Doubt;

pub struct Decoder {
    pub forms: Forms,
    pub source: String,
    /// What the last tuple was meant as, and whether it was rejected for an empty dimension.
    pub intent: Intent,
    pub was_empty: bool,
    /// That of the last point.
    pub payload: String,
    layout: Layout,
    intents: Intents,
    time_slot: usize,
    scratch: String,
}

impl Decoder {
    pub fn new(source: &str, layout: &Layout) -> Self {
        Self {
            forms: Forms::new(layout),
            source: source.to_owned(),
            intent: Intent::Point,
            was_empty: false,
            layout: layout.clone(),
            intents: Intents::default(),
            time_slot: layout.time_dim().unwrap_or(TIME_SLOT),
            payload: String::new(),
            scratch: String::new(),
        }
    }

    /// Pushes one row, or none for a tuple that changes nothing, or else returns the question that
    /// must be answered first.
    #[inline]
    pub fn decode(&mut self, tuple: &Tuple, batch: &mut Batch) -> Result<(), Box<Doubt>> {
        self.was_empty = false;
        let row = batch.rows.len();
        match self.row(tuple, batch) {
            Ok(()) => {}
            Err(Fault::Bad(reason)) => {
                batch.literals.forget(row);
                self.reject(tuple, reason, &mut batch.rows);
            }
            Err(Fault::Doubt(doubt)) => {
                batch.literals.forget(row);
                return Err(doubt);
            }
        }
        Ok(())
    }

    #[inline]
    fn row(&mut self, tuple: &Tuple, batch: &mut Batch) -> Result<(), Fault> {
        self.intent = Intent::Unknown;
        if let Some(fault) = &tuple.fault {
            return Err(Fault::Bad(fault.clone()));
        }
        self.intent = self.intents.of(tuple, &self.layout, &mut self.forms)?;
        match self.intent {
            Intent::Point => {
                let Self { layout, forms, payload, .. } = self;
                match clean::push_point(tuple, layout, forms, payload, &mut batch.rows) {
                    Some(()) => Ok(()),
                    None => self.point(tuple, batch),
                }
            }
            Intent::Query => self.query(tuple, batch),
            Intent::Nearest => self.nearest(tuple, batch),
            Intent::Delete => self.delete(tuple, &mut batch.rows),
            Intent::Nothing | Intent::Unknown => Ok(()),
        }
    }

    /// Rejects the tuple that was last given to `decode`.
    #[cold]
    pub fn reject(&self, tuple: &Tuple, reason: String, rows: &mut Rows) {
        let raw = tuple.excerpt();
        let query = match tuple.fault {
            None => matches!(self.intent, Intent::Query | Intent::Nearest),
            Some(_) => tuple.columns.only_queries || self.mentions_query(&raw),
        };
        // The record has changed, so its old place is wrong even if the new one is unknown.
        let replaces = self.intent == Intent::Point && self.layout.id.is_some();
        let id = if replaces { id(tuple, "").unwrap_or_default() } else { "" };
        let reject = Reject { source: self.source.clone(), line: tuple.line, reason, raw };
        rows.push(Row::Reject { reject: &reject, query, id }, None);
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
    fn point(&mut self, tuple: &Tuple, batch: &mut Batch) -> Result<(), Fault> {
        let mut readings = [Reading::Number(0.0); MAX_DIMS];
        let values = self.position(tuple, self.layout.nulls, &mut readings, batch)?;
        let id = match &self.layout.id {
            Some(name) => id(tuple, name)?,
            None => "",
        };
        // The time may be a dimension too, and have been kept without a value.
        let timeless =
            matches!(readings.get(self.time_slot), Some(Reading::Empty | Reading::Extreme(_)));
        let time = if timeless { None } else { self.time(tuple)? };
        self.payload.clear();
        if self.layout.payload {
            Payload {
                out: &mut self.payload,
                scratch: &mut self.scratch,
                forms: &self.forms,
                layout: &self.layout,
            }
            .write(tuple, &readings, time);
        }
        let values = &values[..self.layout.dims.len()];
        batch.rows.push(Row::Point { values, id, payload: &self.payload }, micros(time));
        Ok(())
    }

    fn query(&mut self, tuple: &Tuple, batch: &mut Batch) -> Result<(), Fault> {
        let columns = &tuple.columns;
        if let Some(&column) = columns.bounds.iter().find(|&&column| column >= tuple.len()) {
            return Err(absent(tuple, Some(column), &columns.names[column]));
        }
        let (mut min, mut max) = ([f64::NEG_INFINITY; MAX_DIMS], [f64::INFINITY; MAX_DIMS]);
        for (d, dim) in columns.dims.iter().enumerate() {
            let sides = [(&mut min[d], dim.min, d), (&mut max[d], dim.max, columns.dims.len() + d)];
            let mut texts = [None; 2];
            for ((side, column, place), text) in sides.into_iter().zip(&mut texts) {
                if self.forms.texts >> d & 1 == 1 {
                    *text =
                        tuple.text(column).map(|field| field.text).filter(|text| !text.is_empty());
                    text.iter().for_each(|text| batch.literals.push(batch.rows.len(), place, text));
                } else if let Some(field) = tuple.value(column) {
                    let mut exact = String::new();
                    let bound = self.forms.bound(field, d, &mut self.scratch, &mut exact);
                    *side = bound.map_err(|why| unread(tuple, column, why))?;
                    batch.literals.push(batch.rows.len(), place, &exact);
                }
            }
            if min[d] > max[d] || matches!(texts, [Some(min), Some(max)] if min > max) {
                let [min, max] = [dim.min, dim.max].map(|column| describe(tuple, column));
                return Err(Fault::Bad(format!(
                    "the box is inverted: {min} is above {max}; \
                     split a box that crosses the antimeridian in two"
                )));
            }
        }
        let dims = columns.dims.len();
        batch
            .rows
            .push(Row::Query { min: &min[..dims], max: &max[..dims] }, micros(self.time(tuple)?));
        Ok(())
    }

    fn nearest(&mut self, tuple: &Tuple, batch: &mut Batch) -> Result<(), Fault> {
        let column = tuple.columns.knn;
        let k = tuple.value(column).and_then(|field| fast_float2::parse(field.text).ok());
        let whole = |k: &f64| k.fract() == 0.0 && (1.0..=f64::from(u32::MAX)).contains(k);
        let bad = Unread::Bad("is not a whole number from 1 to 4294967295");
        let k = k.filter(whole).ok_or_else(|| unread(tuple, column, bad))? as u32;
        let values = self.position(tuple, Nulls::Reject, &mut [Reading::Empty; MAX_DIMS], batch)?;
        let values = &values[..self.layout.dims.len()];
        batch.rows.push(Row::Nearest { values, k }, micros(self.time(tuple)?));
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
        nulls: Nulls,
        readings: &mut [Reading; MAX_DIMS],
        batch: &mut Batch,
    ) -> Result<[f64; MAX_DIMS], Fault> {
        let columns = &tuple.columns;
        let point =
            if columns.needs_geometry { tuple.fields().find_map(geometry::point) } else { None };
        let mut values = [0.0; MAX_DIMS];
        for (d, dim) in columns.dims.iter().enumerate() {
            let is_text = self.forms.texts >> d & 1 == 1;
            let field = if is_text { tuple.text(dim.value) } else { tuple.value(dim.value) };
            readings[d] = match (field, dim.axis.and_then(|axis| point?[axis])) {
                (Some(field), _) if is_text => {
                    batch.literals.push(batch.rows.len(), d, field.text);
                    Reading::Text
                }
                (Some(Field { text, kind: Kind::Number }), _) if dim.of_times => {
                    if nulls == Nulls::Reject {
                        return Err(unread(
                            tuple,
                            dim.value,
                            Unread::Bad("is beyond the years 0 to 9999"),
                        ));
                    }
                    Reading::Extreme(if text.starts_with('-') {
                        f64::NEG_INFINITY
                    } else {
                        f64::INFINITY
                    })
                }
                (Some(field), _) => match self.forms.coordinate(field, d, &mut self.scratch) {
                    Ok(reading) => reading,
                    Err(why) => match (why, without_number(field)) {
                        (Unread::Bad(_), Some(reading)) if nulls == Nulls::Keep => reading,
                        (_, reading) => {
                            self.was_empty = reading.is_some();
                            return Err(unread(tuple, dim.value, why));
                        }
                    },
                },
                (None, Some(value)) if !is_text => Reading::Number(value),
                // A row that ends before the column is broken, not empty.
                _ if nulls == Nulls::Keep && dim.value.is_none_or(|at| at < tuple.len()) => {
                    Reading::Empty
                }
                _ => {
                    self.was_empty = true;
                    return Err(absent(tuple, dim.value, &self.layout.dims[d]));
                }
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

/// How a field that holds no usable number is kept, if it says that there is none.
#[cold]
fn without_number(field: Field) -> Option<Reading> {
    match fast_float2::parse::<f64, _>(field.text) {
        Ok(value) => (!value.is_finite()).then_some(Reading::Extreme(value)),
        Err(_) => is_placeholder(field.text).then_some(Reading::Empty),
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
