//! The curve that a new run starts with.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::read::rows::Row;
use crate::read::source::merge::{Inputs, Notify};
use crate::space::column::Column;
use crate::space::infer::ENOUGH;
use crate::{Curve, Dimension, Space};

/// The rows of each input that scales are inferred from.
const SAMPLE: usize = 50_000;
/// How long the first point of a live input waits for others.
const PATIENCE: Duration = Duration::from_millis(400);
const POLL: Duration = Duration::from_millis(25);

/// A space whose scales are given, or are yet to be inferred.
#[derive(Clone, Debug)]
pub struct Outline {
    pub dims: Vec<String>,
    /// For each dimension, the ends of its linear scale if it has one.
    pub bounds: Vec<Option<(f64, f64)>>,
    /// A bit for each dimension whose bounds were given as timestamps.
    pub timestamps: u8,
    /// For each dimension, what it holds if that is known.
    pub columns: Vec<Option<Column>>,
    pub bits: u32,
}

impl Outline {
    pub fn of(self, columns: &[Column]) -> Self {
        Self { columns: columns.iter().cloned().map(Some).collect(), ..self }
    }

    /// `values` gives a dimension's sample, and `timestamps` has a bit for each that holds them.
    pub fn space<I: Iterator<Item = f64>>(
        &self,
        timestamps: u8,
        values: impl Fn(usize) -> I,
    ) -> Result<Space, crate::Error> {
        let dimensions =
            self.dims.iter().zip(&self.bounds).enumerate().map(|(dim, (name, bounds))| {
                let timestamp = (timestamps | self.timestamps)
                    .checked_shr(dim as u32)
                    .is_some_and(|bits| bits & 1 == 1);
                match *bounds {
                    Some((min, max)) if timestamp => Dimension::linear(name, min, max).timestamp(),
                    Some((min, max)) => Dimension::linear(name, min, max),
                    None => Dimension::infer(name.clone(), values(dim), timestamp, self.bits),
                }
            });
        let columns = self.columns.iter().map(|column| column.clone().unwrap_or_default());
        Space::new(
            dimensions.zip(columns).map(|(dimension, column)| dimension.of_column(column)),
            self.bits,
        )
    }
}

pub enum Start {
    From(Curve),
    ZOrder(Outline),
}

impl Start {
    /// Looks at the head of the inputs, so a missing column shows before anything is written.
    pub(super) fn curve(
        self,
        inputs: &mut Inputs,
        notify: &Notify,
        stop: &AtomicBool,
    ) -> Result<Curve> {
        let outline = match self {
            Start::From(curve) => return inputs.read_ahead(1, Duration::ZERO).map(|_| curve),
            Start::ZOrder(outline) => outline,
        };
        let infers = outline.bounds.contains(&None);
        let rows = if infers { SAMPLE } else { 1 };
        let mut first = None;
        while !inputs.read_ahead(rows, POLL)? && !stop.load(Ordering::Relaxed) {
            let any = inputs
                .ahead(rows)
                .any(|row| !infers || matches!(row, Row::Point { .. } | Row::Reject { .. }));
            if any && first.get_or_insert_with(Instant::now).elapsed() >= PATIENCE {
                break;
            }
        }

        let columns = inputs.settle(&outline.dims, rows);
        let outline = outline.of(&columns);
        let points = inputs.ahead(rows).filter(|row| matches!(row, Row::Point { .. })).count();
        if infers && points < ENOUGH && inputs.any_live() {
            let plural = if points == 1 { "" } else { "s" };
            notify(&format!(
                "the first scales are from only {points} point{plural}, so they are coarse until queries \
                 come and a retrain replaces them\n  hint: give --bounds, or a --curve that was trained on a sample"
            ));
        }
        // Where points are too few, the sides of the boxes say where the data will be.
        let values = |dim: usize| {
            inputs
                .ahead(rows)
                .flat_map(move |row| match row {
                    Row::Point { values, .. } => [Some(values[dim]), None],
                    Row::Query { min, max } if points < ENOUGH => [Some(min[dim]), Some(max[dim])],
                    _ => [None; 2],
                })
                .flatten()
        };
        Ok(Curve::z_order(outline.space(inputs.timestamps(), values)?))
    }
}
