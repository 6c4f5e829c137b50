//! One finished epoch, as every sink receives it.

use std::fmt;

use ecow::EcoString;
use serde::{Deserialize, Serialize};

use crate::drift::Event;
use crate::read::rows::{Row, Rows};
use crate::run::simple::Priced;
use crate::run::typed::TypedRows;
use crate::{Curve, Placement, Space};

/// The id of a record. In all output it is text.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Id {
    /// Its number among the points read, without `--id`.
    Serial(u64),
    /// Up to 15 bytes of it take no allocation.
    Text(EcoString),
}

/// An id that borrows its text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IdRef<'a> {
    Serial(u64),
    Text(&'a str),
}

impl Id {
    pub fn as_ref(&self) -> IdRef<'_> {
        match self {
            Id::Serial(serial) => IdRef::Serial(*serial),
            Id::Text(text) => IdRef::Text(text),
        }
    }
}

impl fmt::Display for IdRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            IdRef::Serial(serial) => serial.fmt(f),
            IdRef::Text(text) => f.write_str(text),
        }
    }
}

/// A point that is live at the end of the epoch in which it came.
#[derive(Clone, Copy, Debug)]
pub struct Insert<'a> {
    /// Its place in the epoch's rows.
    pub row: usize,
    /// Its number among the points read.
    pub serial: u64,
    pub id: IdRef<'a>,
    pub values: &'a [f64],
    /// One JSON object.
    pub payload: &'a str,
    pub to: Placement,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Delete {
    pub id: Id,
    pub serial: u64,
    pub from: Placement,
}

/// A record that changes key, or partition, or both.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Move {
    pub id: Id,
    pub from: Placement,
    pub to: Placement,
}

impl Move {
    pub fn changes_key(&self) -> bool {
        self.from.key != self.to.key
    }
}

/// An id has at most one delete followed by at most one insert, or else one move.
#[derive(Debug)]
pub struct Epoch {
    /// From 0, without gaps.
    pub number: u64,
    /// In the order in which they are told. The first epoch's begin with the curve.
    pub events: Vec<Event>,
    /// The space at its start, whose cells its scores and triggers name.
    pub scored_on: Space,
    /// The curve in force at its end, and the number of swaps that led to it.
    pub curve: Curve,
    pub version: u64,
    /// Whether the run keeps partitions.
    pub partitioned: bool,
    /// The number of partitions changes in it. If they are given up, all records move to the first.
    #[cfg_attr(not(feature = "postgres"), expect(dead_code))]
    pub repartitions: bool,
    /// Every row that came in it, of any kind.
    pub rows: Rows,
    /// The columns of those points that came as Arrow, where the sink takes them so. Their payloads have the rest.
    #[cfg_attr(not(feature = "delta"), expect(dead_code))]
    pub typed: Vec<TypedRows>,
    /// For each point among the rows, its placement, unless a later row superseded it.
    pub placed: Vec<Option<Placement>>,
    pub deletes: Vec<Delete>,
    pub moves: Vec<Move>,
    /// The rows of each kind so far, this epoch's included.
    pub totals: Totals,
    /// If a slide, or the stream, ends with it.
    pub usage: Option<Usage>,
}

/// How the store fared in one slide, estimated from samples.
#[derive(Clone, Debug, Default)]
pub struct Usage {
    pub priced: Priced,
    /// The records in each partition at its end.
    pub partitions: Vec<u64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Totals {
    pub points: u64,
    pub queries: u64,
    pub deletes: u64,
    pub rejects: u64,
    /// Rows dated before the clock.
    pub late: u64,
    /// Points beyond the end of a scale.
    pub saturated: u64,
}

impl Epoch {
    /// In input order.
    pub fn inserts(&self) -> impl Iterator<Item = Insert<'_>> {
        let points = self.rows.iter().enumerate().filter_map(|(row, kind)| match kind {
            Row::Point { values, id, payload } => Some((row, values, id, payload)),
            _ => None,
        });
        let serials = self.totals.points - self.placed.len() as u64..;
        points.zip(&self.placed).zip(serials).filter_map(
            |(((row, values, id, payload), placed), serial)| {
                let id = if id.is_empty() { IdRef::Serial(serial) } else { IdRef::Text(id) };
                placed.map(|to| Insert { row, serial, id, values, payload, to })
            },
        )
    }
}
