//! One pass over the inputs, for the commands that do not run the dataflow.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail};

use super::args::{OnBadRow, RowArgs};
use super::terminal::{self, Rejects};
use crate::read::rows::Row;
use crate::read::source::merge::{Gauge, Inputs, Next};
use crate::read::source::{Entry, Layout};
use crate::run::runtime::endpoints::{self, Connectors};
use crate::space::column::Column;

/// What a pass counted.
#[derive(Clone, Copy, Default)]
pub struct Read {
    pub points: u64,
    pub queries: u64,
    pub rejects: u64,
    /// A bit for each dimension that held timestamps.
    pub timestamps: u8,
}

impl std::fmt::Display for Read {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let points = terminal::counted(self.points, "point");
        let queries = terminal::counted(self.queries, "query");
        let rejects = terminal::counted(self.rejects, "row");
        write!(f, "read {points} and {queries}; {rejects} rejected")
    }
}

/// Gives `take` each row with the number of points before it, and `None` before it waits for input.
pub fn each_entry(
    args: &RowArgs,
    layout: &Layout,
    gauge: Arc<Gauge>,
    mut take: impl FnMut(Option<(Entry, u64)>) -> Result<()>,
) -> Result<Read> {
    let connectors = Connectors { kafka_until_end: true, ..Connectors::default() };
    let (mut inputs, _) = endpoints::inputs(args.inputs(), layout, &connectors)?;
    let workload = args.workload(None);
    inputs.extend(workload.inputs(layout, connectors.tracking)?);
    let mut inputs = Inputs::new(inputs, layout.time.is_some(), terminal::notify(), gauge);
    let known =
        (0..layout.dims.len()).map(|dim| layout.settled.get(dim).cloned().unwrap_or_default());
    // Text that has no codebook yet is left to the caller.
    let fitted = |column: Column| {
        if column.codebook().is_none_or(|book| book.is_fitted()) {
            column
        } else {
            Column::default()
        }
    };
    inputs.encode_by(known.map(fitted).collect());
    inputs.read_ahead(1, Duration::ZERO)?;
    let (mut read, rejects, mut wait) = (Read::default(), Rejects::default(), Duration::ZERO);
    loop {
        match inputs.peek(std::mem::take(&mut wait))? {
            Next::Row(..) => {}
            Next::Idle => {
                take(None)?;
                wait = Duration::from_secs(60);
                continue;
            }
            Next::End => {
                super::workload::tell(&workload);
                return Ok(Read {
                    rejects: rejects.count(),
                    timestamps: inputs.timestamps(),
                    ..read
                });
            }
        }
        let Some(entry) = inputs.entry() else { continue };
        take(Some((entry, read.points)))?;
        match entry.row() {
            Row::Point { .. } => read.points += 1,
            Row::Query { .. } | Row::Nearest { .. } => read.queries += 1,
            Row::Delete { .. } => {}
            Row::Reject { reject, .. } if args.on_bad_row == OnBadRow::Fail => bail!("{reject}"),
            Row::Reject { reject, .. } => rejects.warn(reject),
        }
        inputs.advance();
    }
}
