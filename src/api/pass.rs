//! One pass over the inputs, for the calls that do not run the dataflow.

use std::sync::atomic::AtomicU64;
use std::time::Duration;

use anyhow::Result;

use super::control::Stage;
use super::words::counted;
use super::{Control, FailureKind, Input, OnBadRow, workload};
use crate::read::rows::Row;
use crate::read::source::merge::{Inputs, Next};
use crate::read::source::{Entry, Layout};
use crate::run::runtime::endpoints::{self, Connectors};
use crate::space::column::Column;

/// How long a silent input can keep a call from noticing that it is cancelled.
const PATIENCE: Duration = Duration::from_millis(100);

/// The rows of each kind that an input held.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Counts {
    /// Those that were later replaced or deleted are among them.
    pub points: u64,
    /// Boxes, and queries for nearest neighbours.
    pub queries: u64,
    /// The rows that could not be used.
    pub rejects: u64,
    /// A bit for each dimension that held timestamps.
    pub(super) timestamps: u8,
}

impl std::fmt::Display for Counts {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [points, queries] = [counted(self.points, "point"), counted(self.queries, "query")];
        write!(f, "read {points} and {queries}; {} rejected", counted(self.rejects, "row"))
    }
}

impl Input {
    /// Gives `take` each row with the number of points before it, and `None` before it waits for
    /// input and at the end.
    pub(super) fn each_entry(
        &self,
        layout: &Layout,
        control: &Control,
        stage: Option<&Stage>,
        mut take: impl FnMut(Option<(Entry, u64)>) -> Result<()>,
    ) -> Result<Counts> {
        let connectors = Connectors { kafka_until_end: true, ..Connectors::default() };
        let (mut inputs, _) = endpoints::inputs(self.each(), layout, &connectors)?;
        let statements = self.open_workload(None);
        inputs.extend(statements.inputs(layout, connectors.tracking)?);
        let gauge = stage.map(|stage| stage.gauge.clone()).unwrap_or_default();
        let mut inputs = Inputs::new(inputs, layout.time.is_some(), control.notify(), gauge);
        // Text that has no codebook yet is left to the caller.
        let is_fitted = |column: &&Column| column.codebook().is_none_or(|book| book.is_fitted());
        let known = (0..layout.dims.len()).map(|dim| layout.settled.get(dim).filter(is_fitted));
        inputs.encode_by(known.map(|column| column.cloned().unwrap_or_default()).collect());
        inputs.read_ahead(1, Duration::ZERO)?;
        let (mut read, rejects) = (Counts::default(), AtomicU64::new(0));
        drain(&mut inputs, control, stage, |entry| {
            take(entry.map(|entry| (entry, read.points)))?;
            match entry.map(Entry::row) {
                Some(Row::Point { .. }) => read.points += 1,
                Some(Row::Query { .. } | Row::Nearest { .. }) => read.queries += 1,
                Some(Row::Reject { reject, .. }) if self.on_bad_row == OnBadRow::Fail => {
                    return Err(FailureKind::BadRow.error(reject));
                }
                Some(Row::Reject { reject, .. }) => control.reject(reject, &rejects),
                Some(Row::Delete { .. }) | None => {}
            }
            Ok(())
        })?;
        workload::tell(&statements, control);
        Ok(Counts { rejects: rejects.into_inner(), timestamps: inputs.timestamps(), ..read })
    }
}

/// Gives `take` each row, and `None` before it waits for input and at the end.
pub fn drain(
    inputs: &mut Inputs,
    control: &Control,
    stage: Option<&Stage>,
    mut take: impl FnMut(Option<Entry>) -> Result<()>,
) -> Result<()> {
    let mut wait = Duration::ZERO;
    loop {
        match inputs.peek(std::mem::take(&mut wait))? {
            Next::Row(..) => {
                let Some(entry) = inputs.entry() else { continue };
                if entry.index == 0 {
                    stage.inspect(|stage| control.progress(stage.name, &stage.gauge, ""));
                    control.check()?;
                }
                take(Some(entry))?;
                inputs.advance();
            }
            Next::Idle => wait = control.check().and_then(|()| take(None)).map(|()| PATIENCE)?,
            Next::End => return control.check().and_then(|()| take(None)),
        }
    }
}
