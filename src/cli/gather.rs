//! Even samples of the live points and of the queries in some inputs, in bounded memory.

use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;
use foldhash::HashMap;

use super::args::RowArgs;
use super::reading::{self, Read};
use super::terminal::{self, Progress};
use crate::drift::sample::grade;
use crate::read::rows::{EMPTY, Row};
use crate::read::source::Layout;
use crate::read::source::merge::Gauge;
use crate::space::column::Column;
use crate::{Cell, Error, Point, Query, Space, ValueQuery, hash};

/// Rows of a fixed width, chosen by hash. When there are too many, half are dropped.
pub struct Sample {
    width: usize,
    most: usize,
    level: u8,
    hashes: Vec<u64>,
    /// For each row, the points that had come before it.
    places: Vec<u64>,
    values: Vec<f64>,
    /// Where each hash is, if rows can be replaced.
    slots: Option<HashMap<u64, usize>>,
}

impl Sample {
    fn new(width: usize, most: usize, replaceable: bool) -> Self {
        Self {
            width,
            most,
            level: 0,
            hashes: Vec::new(),
            places: Vec::new(),
            values: Vec::new(),
            slots: replaceable.then(HashMap::default),
        }
    }

    pub fn len(&self) -> usize {
        self.hashes.len()
    }

    pub fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.values.chunks_exact(self.width)
    }

    fn put(&mut self, hash: u64, place: u64, values: impl IntoIterator<Item = f64>) {
        if grade(hash) < self.level {
            return;
        }
        self.remove(hash);
        if let Some(slots) = &mut self.slots {
            slots.insert(hash, self.hashes.len());
        }
        self.hashes.push(hash);
        self.places.push(place);
        self.values.extend(values);
        if self.len() > self.most {
            let old = std::mem::replace(
                self,
                Self {
                    level: self.level + 1,
                    ..Self::new(self.width, self.most, self.slots.is_some())
                },
            );
            old.hashes
                .iter()
                .zip(&old.places)
                .zip(old.rows())
                .for_each(|((hash, place), row)| self.put(*hash, *place, row.iter().copied()));
        }
    }

    fn remove(&mut self, hash: u64) {
        let Some(slots) = &mut self.slots else { return };
        let Some(slot) = slots.remove(&hash) else { return };
        self.hashes.swap_remove(slot);
        self.places.swap_remove(slot);
        let last = self.hashes.len() * self.width;
        self.values.copy_within(last.., slot * self.width);
        self.values.truncate(last);
        slots.extend(self.hashes.get(slot).map(|moved| (*moved, slot)));
    }
}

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
    pub read: Read,
    pub points: Sample,
    /// The live points in all, of which `points` is a sample.
    pub live: u64,
    /// What each dimension holds.
    pub columns: Vec<Column>,
    /// Each is its least corner, its greatest, k or zero for a box, and the [`Texts`] of both corners.
    queries: Sample,
}

impl Gathered {
    pub fn read(
        args: &RowArgs,
        layout: &Layout,
        most_points: usize,
        most_queries: usize,
    ) -> Result<Self> {
        let (dims, gauge) = (layout.dims.len(), Arc::<Gauge>::default());
        let _progress = Progress::start("reading", Arc::clone(&gauge));
        let mut points = Sample::new(dims, most_points, layout.id.is_some());
        let (mut queries, mut asked) = (Sample::new(4 * dims + 1, most_queries, false), 0);
        let mut texts = Texts::default();
        let unfitted = |dim| {
            layout.settled.get(dim).and_then(Column::codebook).is_some_and(|book| !book.is_fitted())
        };
        let read = reading::each_entry(args, layout, gauge, |entry| {
            let Some((entry, serial)) = entry else { return Ok(()) };
            // A sample takes values only from a row that it keeps, so only those rows' texts are held.
            let mut number = |place| texts.number(entry.literal(place));
            let (min, max, k) = match entry.row() {
                Row::Point { values, id, .. } => {
                    let hash = if id.is_empty() { hash::mix(serial) } else { hash::stable(id) };
                    points.put(
                        hash,
                        serial,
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
                hash::mix(asked),
                serial,
                min.iter().chain(max).copied().chain([f64::from(k)]).chain(written),
            );
            Ok(())
        })?;

        let sample =
            |dim: usize| points.rows().filter_map(|point| texts.text(point[dim])).collect();
        let columns = layout.settled.fit(&layout.dims, sample, &*terminal::notify());
        for (dim, column) in columns.iter().enumerate() {
            let Some(codebook) = column.codebook().filter(|_| unfitted(dim)) else { continue };
            let code = |number: f64, otherwise: f64| {
                texts.text(number).map_or(otherwise, |text| codebook.code(text))
            };
            for point in points.values.chunks_exact_mut(dims) {
                point[dim] = code(point[dim], EMPTY);
            }
            for query in queries.values.chunks_exact_mut(4 * dims + 1) {
                query[dim] = code(query[2 * dims + 1 + dim], f64::NEG_INFINITY);
                query[dims + dim] = code(query[3 * dims + 1 + dim], f64::INFINITY).max(query[dim]);
            }
        }
        let live =
            if layout.id.is_some() { (points.len() as u64) << points.level } else { read.points };
        Ok(Self { read, points, live, columns, queries })
    }

    pub fn cells(&self, space: &Space) -> Vec<Cell> {
        self.points.rows().map(|values| space.locate(values)).collect()
    }

    /// Each query's corners, and k if it asks for nearest neighbours.
    pub fn boxes(&self) -> impl Iterator<Item = (&[f64], &[f64], Option<u32>)> {
        let dims = self.points.width;
        self.queries.rows().map(move |row| {
            (&row[..dims], &row[dims..2 * dims], Some(row[2 * dims] as u32).filter(|k| *k > 0))
        })
    }

    pub fn queries(&self, space: &Space) -> Result<Vec<Query>, Error> {
        self.boxes()
            .map(|(min, max, k)| k.map_or_else(|| space.query(min, max), |k| space.nearest(min, k)))
            .collect()
    }

    /// The points in the order in which they came, each with the number of points before it.
    pub fn arrivals(&self) -> Vec<(u64, &[f64])> {
        let mut arrivals: Vec<(u64, &[f64])> =
            self.points.places.iter().copied().zip(self.points.rows()).collect();
        arrivals.sort_by_key(|arrival| arrival.0);
        arrivals
    }

    /// For each query, how many of the [`arrivals`](Self::arrivals) came before it.
    pub fn asked_after(&self, arrivals: &[(u64, &[f64])]) -> Vec<usize> {
        let before = |place: &u64| arrivals.partition_point(|arrival| arrival.0 < *place);
        self.queries.places.iter().map(before).collect()
    }

    /// The points and the queries with their values, in the order in which they came.
    pub fn values(&self, space: &Space) -> Result<(Vec<Point>, Vec<ValueQuery>), Error> {
        let arrivals = self.arrivals();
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
