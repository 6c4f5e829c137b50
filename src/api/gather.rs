//! Even samples of the live points and of the queries in some inputs, in bounded memory.

use std::rc::Rc;

use anyhow::Result;
use foldhash::HashMap;

use super::{Control, Counts, Input};
use crate::read::rows::{EMPTY, Row};
use crate::read::source::Layout;
use crate::sample::{Lot, Sample};
use crate::space::column::Column;
use crate::{Cell, Error, Point, Query, Space, ValueQuery, hash};

/// The texts of sampled rows, which wait under numbers until their codebook can be fitted.
#[derive(Default)]
struct Texts {
    numbers: HashMap<Rc<str>, f64>,
    all: Vec<Rc<str>>,
}

impl Texts {
    fn number(&mut self, text: Option<&str>) -> f64 {
        let Some(text) = text else { return EMPTY };
        self.numbers.get(text).copied().unwrap_or_else(|| {
            let (text, number) = (Rc::<str>::from(text), self.all.len() as f64);
            self.numbers.insert(Rc::clone(&text), number);
            self.all.push(text);
            number
        })
    }

    fn text(&self, number: f64) -> Option<&str> {
        (number != EMPTY).then(|| &*self.all[number as usize])
    }
}

pub struct Gathered {
    pub read: Counts,
    /// In both samples, the serial number of a row is that of the points before it.
    pub points: Sample<f64>,
    /// The live points in all, of which `points` is a sample.
    pub live: u64,
    /// What each dimension holds.
    pub columns: Vec<Column>,
    /// Each is its least corner, its greatest, k or zero for a box, and the [`Texts`] of both corners.
    queries: Sample<f64>,
}

impl Gathered {
    pub fn read(
        input: &Input,
        layout: &Layout,
        [most_points, most_queries]: [usize; 2],
        control: &Control,
    ) -> Result<Self> {
        let (dims, stage) = (layout.dims.len(), control.stage("reading"));
        let mut points = Sample::new(dims, most_points, layout.id.is_some());
        let (mut queries, mut asked) = (Sample::new(4 * dims + 1, most_queries, false), 0);
        let mut texts = Texts::default();
        let unfitted = |dim| {
            layout.settled.get(dim).and_then(Column::codebook).is_some_and(|book| !book.is_fitted())
        };
        let read = input.each_entry(layout, control, Some(&stage), |entry| {
            let Some((entry, serial)) = entry else { return Ok(()) };
            // A sample takes values only from a row that it keeps, so only those rows' texts are held.
            let mut number = |place| texts.number(entry.literal(place));
            let (min, max, k) = match entry.row() {
                Row::Point { values, id, .. } => {
                    let hash = if id.is_empty() { hash::mix(serial) } else { hash::stable(id) };
                    points.put(
                        Lot { hash, serial },
                        (0..dims).map(|dim| if unfitted(dim) { number(dim) } else { values[dim] }),
                    );
                    return Ok(());
                }
                Row::Delete { id } | Row::Reject { id, .. } => {
                    if !id.is_empty() {
                        points.remove(hash::stable(id));
                    }
                    return Ok(());
                }
                Row::Query { min, max } => (min, max, 0),
                Row::Nearest { values, k } => (values, values, k.max(1)),
            };
            asked += 1;
            let written =
                (0..2 * dims).map(|place| number(if k == 0 { place } else { place % dims }));
            queries.put(
                Lot { serial, ..Lot::of(asked) },
                min.iter().chain(max).copied().chain([f64::from(k)]).chain(written),
            );
            Ok(())
        })?;

        let sample =
            |dim: usize| points.rows().filter_map(|point| texts.text(point[dim])).collect();
        let columns = layout.settled.fit(&layout.dims, sample, &*control.notify());
        for (dim, column) in columns.iter().enumerate() {
            let Some(codebook) = column.codebook().filter(|_| unfitted(dim)) else { continue };
            let code = |number: f64, otherwise: f64| {
                texts.text(number).map_or(otherwise, |text| codebook.code(text))
            };
            for point in points.rows_mut() {
                point[dim] = code(point[dim], EMPTY);
            }
            for query in queries.rows_mut() {
                query[dim] = code(query[2 * dims + 1 + dim], f64::NEG_INFINITY);
                query[dims + dim] = code(query[3 * dims + 1 + dim], f64::INFINITY).max(query[dim]);
            }
        }
        let live =
            if layout.id.is_some() { (points.len() as u64) << points.level() } else { read.points };
        Ok(Self { read, points, live, columns, queries })
    }

    pub fn cells(&self, space: &Space) -> Vec<Cell> {
        self.points.rows().map(|values| space.locate(values)).collect()
    }

    /// Each query's corners, and k if it asks for nearest neighbours.
    pub fn boxes(&self) -> impl Iterator<Item = (&[f64], &[f64], Option<u32>)> {
        let dims = self.columns.len();
        self.queries.rows().map(move |row| {
            (&row[..dims], &row[dims..2 * dims], Some(row[2 * dims] as u32).filter(|k| *k > 0))
        })
    }

    pub fn queries(&self, space: &Space) -> Result<Vec<Query>, Error> {
        self.boxes()
            .map(|(min, max, k)| k.map_or_else(|| space.query(min, max), |k| space.nearest(min, k)))
            .collect()
    }

    /// For each query, how many of the points, which are given in order, came before it.
    pub fn asked_after(&self, arrivals: &[(u64, &[f64])]) -> Vec<usize> {
        let before = |lot: &Lot| arrivals.partition_point(|arrival| arrival.0 < lot.serial);
        self.queries.lots().iter().map(before).collect()
    }

    /// The points and the queries with their values, in the order in which they came.
    pub fn values(&self, space: &Space) -> Result<(Vec<Point>, Vec<ValueQuery>), Error> {
        let arrivals = self.points.in_order();
        let points = arrivals
            .iter()
            .map(|(_, values)| space.point(values))
            .collect::<Result<Vec<Point>, _>>()?;
        let queries =
            self.boxes().zip(self.asked_after(&arrivals)).map(|((min, max, k), before)| {
                let query =
                    k.map_or_else(|| space.value_query(min, max), |k| space.value_nearest(min, k))?;
                Ok(match before.checked_sub(1) {
                    Some(latest) => query.after(&points[latest]),
                    None => query,
                })
            });
        let queries = queries.collect::<Result<_, _>>()?;
        Ok((points, queries))
    }

    /// About how many of the live points lie beyond the end of a scale.
    pub fn saturated(&self, space: &Space) -> u64 {
        let count = self.points.rows().filter(|values| space.saturates(values)).count();
        (count as f64 * self.live as f64 / self.points.len().max(1) as f64).round() as u64
    }
}
