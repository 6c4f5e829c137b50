//! The monitor alone: it says where a stream changes, and keeps no records.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};

use super::launch::{self, Launch, Recovery};
use super::output;
use super::watch::Watching;
use crate::api::gather::Gathered;
use crate::api::{Control, Counts, Data, Dims, Failure, FailureKind, Input, Raised, input};
use crate::failure::usage;
use crate::run::runtime::endpoints::{delta_table, scheme};
use crate::run::runtime::machines::Machines;
use crate::run::runtime::{Rules, Start};
use crate::{Options, Window, hash};

/// The most points of the reference that are kept, and the least that it must have.
const REFERENCE_POINTS: [usize; 2] = [65_536, 30];

/// Watches rows for changes, as `bmtree monitor` does. See the [examples](crate::api#monitor).
#[derive(Clone)]
pub struct Monitor {
    input: Input,
    dims: Dims,
    options: Options,
    pub(crate) reference: Option<Data>,
    out: Option<String>,
    pub(crate) recovery: Recovery,
    pub(crate) watching: Watching,
}

/// What [`Monitor`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Watched {
    /// What it read.
    pub read: Counts,
    /// In the order in which they were raised.
    pub alarms: Vec<Raised>,
    /// It was cancelled, so it may not have seen all of its input.
    pub is_cut_short: bool,
}

impl Monitor {
    /// It compares the stream with its own past, unless it is given a reference.
    pub fn new(input: impl Into<Input>, dims: Dims) -> Self {
        let (reference, out, recovery, watching) = Default::default();
        let options = Options { frozen: true, ..Options::default() };
        Self { input: input.into(), dims, options, reference, out, recovery, watching }
    }

    setters! {
        /// The sliding window. One of time counts microseconds of the input's event time.
        window(window: Window) => options.window = window;
        /// The greatest chance that one slide of a steady stream raises an alarm.
        false_alarms(chance: f64) => options.false_alarms = chance;
        /// The points to compare with.
        reference(points: impl Into<Data>) => reference = Some(points.into());
        /// A file to write the feed to.
        out(path: impl AsRef<Path>) => out = Some(path.as_ref().to_string_lossy().into_owned());
    }

    /// Watches until the input ends. One that never does is ended by cancelling, which is no failure.
    pub fn run(self, control: &Control) -> Result<Watched, Failure> {
        let ended = self.prepare(control)?.run(control)?;
        let (totals, mut read) = (ended.summary.totals, Counts::default());
        (read.points, read.queries, read.rejects) = (totals.points, totals.queries, totals.rejects);
        Ok(Watched {
            read,
            alarms: ended.watch.alarms().latest.into(),
            is_cut_short: control.is_cancelled(),
        })
    }

    /// Checks the options, and reads the reference.
    pub(crate) fn prepare(self, control: &Control) -> Result<Launch> {
        let Self { input, dims, out, recovery, watching, .. } = self;
        let (mut start, space) = dims.start()?;
        let rules = launch::rules(&input, &space, self.options, None)?;
        let rules = Rules { ids: false, keeps_records: false, ..rules };
        let feed = out.as_deref();
        if feed.is_some_and(|out| scheme(out).is_some() || delta_table(out).is_some()) {
            return Err(usage("a monitor writes its feed to a file, or to standard output"));
        }
        // Its rows need no times.
        let reference = self.reference.map(|data| {
            let (inputs, workload, time, id, op) = Default::default();
            Input { inputs, points: vec![data], workload, time, id, op, ..input.clone() }
        });
        let all = || reference.iter().chain([&input]);
        let curve = dims.curve_file.as_deref();
        all().try_for_each(|input| recovery.spare(input, curve, feed.map(Path::new), &watching))?;
        input::read_once(all().flat_map(Input::paths))?;
        let reference = reference.map(|it| read_reference(&it, &mut start, control)).transpose()?;

        let mut identity = launch::identity(&input, &start, &rules);
        identity.add("the kind of --out", output::kind(feed.unwrap_or_default()).1);
        identity.add_optional("the command", "monitor");
        if let Some(values) = &reference {
            let sum = values.iter().fold(0, |sum, value| hash::mix(sum ^ value.to_bits()));
            identity.add_optional("--reference", format!("one with checksum {:08x}", sum >> 32));
        }
        Ok(Launch {
            layout: input.layout_with_nulls(&start, false)?,
            connectors: recovery.connectors(),
            machines: Machines { workers: 1, ..Machines::alone() },
            asked: None,
            planner: None,
            input,
            start,
            reference,
            rules,
            identity,
            out,
            recovery,
            watching,
        })
    }
}

/// The values of each point of a sample in turn. The stream's text must then get the same codes.
fn read_reference(input: &Input, start: &mut Start, control: &Control) -> Result<Arc<[f64]>> {
    let ([most, least], layout) = (REFERENCE_POINTS, input.layout_with_nulls(start, false)?);
    let sample =
        Gathered::read(input, &layout, [most, 1], control).context("cannot read the reference")?;
    let held = sample.points.len();
    FailureKind::TooLittle.unless(
        held >= least,
        format!("the reference has too few points to compare with: {held}, and at least {least} are needed"),
    )?;
    if let Start::ZOrder(outline) = start {
        *outline = outline.clone().of(&sample.columns);
    }
    Ok(sample.points.into_values().into())
}
