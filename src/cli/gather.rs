//! Even samples of the live points and of the queries in some inputs, in bounded memory.

use std::sync::Arc;

use anyhow::Result;
use foldhash::HashMap;

use super::args::RowArgs;
use super::reading::{self, Read};
use super::terminal::Progress;
use crate::drift::sample::grade;
use crate::rows::Row;
use crate::source::Layout;
use crate::source::merge::Gauge;
use crate::{Cell, Error, Query, Space, hash};

/// Rows of a fixed width, chosen by hash. When there are too many, half are dropped.
pub struct Sample {
    width: usize,
    most: usize,
    level: u8,
    hashes: Vec<u64>,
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

    fn put(&mut self, hash: u64, values: impl IntoIterator<Item = f64>) {
        if grade(hash) < self.level {
            return;
        }
        self.remove(hash);
        if let Some(slots) = &mut self.slots {
            slots.insert(hash, self.hashes.len());
        }
        self.hashes.push(hash);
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
                .zip(old.rows())
                .for_each(|(hash, row)| self.put(*hash, row.iter().copied()));
        }
    }

    fn remove(&mut self, hash: u64) {
        let Some(slots) = &mut self.slots else { return };
        let Some(slot) = slots.remove(&hash) else { return };
        self.hashes.swap_remove(slot);
        let last = self.hashes.len() * self.width;
        self.values.copy_within(last.., slot * self.width);
        self.values.truncate(last);
        slots.extend(self.hashes.get(slot).map(|moved| (*moved, slot)));
    }
}

pub struct Gathered {
    pub read: Read,
    pub points: Sample,
    /// The live points in all, of which `points` is a sample.
    pub live: u64,
    /// Each is its least corner, its greatest, and then k, or zero for a box.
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
        let (mut queries, mut asked) = (Sample::new(2 * dims + 1, most_queries, false), 0);
        let read = reading::each_row(args, layout, gauge, |row| {
            let mut ask = |min: &[f64], max: &[f64], k: u32| {
                asked += 1;
                queries.put(hash::mix(asked), min.iter().chain(max).copied().chain([f64::from(k)]));
            };
            match row {
                Some((Row::Point { values, id: "", .. }, serial)) => {
                    points.put(hash::mix(serial), values.iter().copied())
                }
                Some((Row::Point { values, id, .. }, _)) => {
                    points.put(hash::stable(id), values.iter().copied())
                }
                Some((Row::Delete { id }, _)) => points.remove(hash::stable(id)),
                Some((Row::Query { min, max }, _)) => ask(min, max, 0),
                Some((Row::Nearest { values, k }, _)) => ask(values, values, k.max(1)),
                Some((Row::Reject { .. }, _)) | None => {}
            }
            Ok(())
        })?;
        let live =
            if layout.id.is_some() { (points.len() as u64) << points.level } else { read.points };
        Ok(Self { read, points, live, queries })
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

    /// About how many of the live points lie beyond the end of a scale.
    pub fn saturated(&self, space: &Space) -> u64 {
        let count = self.points.rows().filter(|values| space.saturates(values)).count();
        (count as f64 * self.live as f64 / self.points.len().max(1) as f64).round() as u64
    }
}
