//! The boxes that a workload asks for.

use std::sync::Arc;

use anyhow::Result;
use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};

use super::{Control, Dims, Failure, Input, dims, input, pass, workload};
use crate::failure::usage;
use crate::read::rows::Row;
use crate::read::source::merge::Inputs;
use crate::read::source::{self, Entry, Instant};
use crate::read::workload::{Fate, Tally};

/// Reads a workload as boxes, as `bmtree queries` does. See the [examples](super#queries).
#[derive(Clone)]
pub struct Queries {
    input: Input,
    dims: Dims,
}

/// What [`Queries`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Boxes {
    /// A row for each box, with `NAME_min` and `NAME_max` for each dimension. An open side is null. A
    /// column holds doubles if all its sides are numbers, and otherwise text. Any call reads it as queries.
    pub rows: RecordBatch,
    /// The statements whose filters were all understood.
    pub used: u64,
    /// Those whose boxes are wider than their filters.
    pub partly_used: u64,
    /// Those that gave no box.
    pub passed_over: u64,
}

/// A side of a box or its time, as it was written.
pub(crate) struct Written {
    pub text: String,
    /// It is a number or a boolean, as JSON writes those.
    pub is_bare: bool,
}

impl Queries {
    /// The input has only a workload. With a column of `time`, each box gets the time of its line in a log.
    pub fn new(workload: impl Into<Input>, dims: Dims) -> Self {
        Self { input: workload.into(), dims }
    }

    /// Reads all the statements.
    pub fn run(self, control: &Control) -> Result<Boxes, Failure> {
        let (mut names, mut rows) = (Vec::new(), Vec::new());
        let tally = self.each(control, |columns, row| {
            names.extend_from_slice(&columns[names.len()..]);
            rows.extend(row);
            Ok(())
        })?;
        let column = |(nth, name): (usize, String)| {
            let sides = || rows.iter().map(|row| row[nth].as_ref());
            let number = |side: &Written| side.text.parse::<f64>().ok().filter(|_| side.is_bare);
            let array: ArrayRef = match sides().flatten().all(|side| number(side).is_some()) {
                true => Arc::new(Float64Array::from_iter(sides().map(|side| number(side?)))),
                false => Arc::new(StringArray::from_iter(sides().map(|side| Some(&side?.text)))),
            };
            (name, array, true)
        };
        let rows =
            RecordBatch::try_from_iter_with_nullable(names.into_iter().enumerate().map(column));
        let [partly_used, passed_over] =
            [Fate::PartlyUsed, Fate::PassedOver].map(|it| tally.of(it));
        Ok(Boxes {
            rows: rows.map_err(anyhow::Error::from)?,
            used: tally.used,
            partly_used,
            passed_over,
        })
    }

    /// Gives `take` the names of the columns with each row, and with none before it waits and at the end.
    pub(crate) fn each(
        &self,
        control: &Control,
        mut take: impl FnMut(&[String], Option<Vec<Option<Written>>>) -> Result<()>,
    ) -> Result<Tally> {
        if self.input.each().next().is_some() {
            return Err(usage("boxes are read from a workload alone, and the input has rows too"));
        }
        let layout =
            dims::layout(&self.dims.start()?.0, &self.input.text, self.input.time.clone())?;
        input::read_once(self.input.paths())?;
        self.input.check()?;
        let sides = layout.dims.iter().flat_map(|dim| [format!("{dim}_min"), format!("{dim}_max")]);
        let names = Vec::from_iter(layout.time.iter().cloned().chain(sides));

        let (statements, stage) = (self.input.open_workload(None), control.stage("reading"));
        let (inputs, timed) =
            (statements.inputs(&layout, Default::default())?, layout.time.is_some());
        let mut inputs = Inputs::new(inputs, timed, control.notify(), Arc::clone(&stage.gauge));
        pass::drain(&mut inputs, control, Some(&stage), |entry| {
            take(&names, entry.and_then(|entry| written(entry, timed)))
        })?;
        drop(stage);
        workload::tell(&statements, control);
        Ok(statements.tally().clone())
    }
}

fn written(entry: Entry, timed: bool) -> Option<Vec<Option<Written>>> {
    let Row::Query { min, max } = entry.row() else { return None };
    let time = entry.batch.rows.time(entry.index);
    let time = time.and_then(|at| Instant::from_nanos(i128::from(at) * 1000));
    let time = timed.then(|| time.map(|time| Written { text: time.to_string(), is_bare: false }));
    let side = |(value, place): (f64, usize)| {
        let text = entry.literal(place)?;
        // Text has no value before it is keyed.
        let is_bare =
            value.is_finite() && (source::is_json_number(text) || source::truth(text).is_some());
        Some(Written { text: text.to_owned(), is_bare })
    };
    let sides = (0..min.len()).flat_map(|dim| [(min[dim], dim), (max[dim], min.len() + dim)]);
    Some(time.into_iter().chain(sides.map(side)).collect())
}
