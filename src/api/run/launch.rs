//! What a run and a monitor share: from settings that have been checked, to the end of the input.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::output;
use super::watch::{STAGE, Watch, Watching};
use crate::api::{Control, Input, OnBadRow, input, workload};
use crate::failure::usage;
use crate::read::source::Layout;
use crate::read::source::file::Tracking;
use crate::read::source::merge::{self, Inputs};
use crate::run::epoch::Epoch;
use crate::run::runtime::endpoints::{self, Connectors};
use crate::run::runtime::machines::Machines;
use crate::run::runtime::{Retain, Rules, Run, Start, Summary};
use crate::run::sink::Sink;
use crate::run::state::Identity;
use crate::run::status::{Planner, Role};
use crate::{Options, Space, drift};

/// How inputs are read on, and where the state is.
#[derive(Clone, Default)]
pub struct Recovery {
    pub state: Option<PathBuf>,
    pub checkpoint_every: Duration,
    pub kafka_options: Vec<(String, String)>,
    pub kafka_until_end: bool,
    pub follow: bool,
    pub accept_gaps: bool,
}

impl Recovery {
    /// The settings of the inputs' connectors.
    pub(super) fn connectors(&self) -> Connectors {
        let Self { follow, accept_gaps, kafka_until_end, .. } = *self;
        Connectors {
            kafka_options: self.kafka_options.clone(),
            kafka_until_end,
            tracking: Tracking { resumable: self.state.is_some(), follow, accept_gaps },
            ..Connectors::default()
        }
    }

    /// Refuses to write the feed, the report or the state over what is read, or over each other.
    pub(super) fn spare(
        &self,
        input: &Input,
        curve: Option<&Path>,
        feed: Option<&Path>,
        watching: &Watching,
    ) -> Result<()> {
        let report = watching.report.as_deref();
        input.spare(curve, feed, "--out")?;
        input.spare(curve, report, "--report")?;
        input.spare(None, self.state.as_deref().and_then(output::beside).as_deref(), "--state")?;
        feed.zip(report)
            .map_or(Ok(()), |(feed, report)| input::spare(feed, "the feed", report, "--report"))
    }
}

/// Those of a run that keeps its records, once the options are found to fit the input and the space.
pub fn rules(
    input: &Input,
    space: &Space,
    options: Options,
    retain: Option<Retain>,
) -> Result<Rules> {
    let timed = [
        ("--window", matches!(options.window.length, drift::Length::Time(_))),
        ("--retain", matches!(retain, Some(Retain::Time(_)))),
    ];
    if let Some((flag, _)) = timed.iter().find(|(_, is_timed)| *is_timed && input.time.is_none()) {
        return Err(usage(format!(
            "{flag} is a duration, so it needs event time\n  hint: name its column with --time"
        )));
    }
    options.check(space)?;
    let (ids, fail_on_bad_row) = (input.id.is_some(), input.on_bad_row == OnBadRow::Fail);
    Ok(Rules {
        dims: space.dimensions().len(),
        options,
        retain,
        ids,
        keeps_records: true,
        fail_on_bad_row,
    })
}

/// Every option that the feed depends on. The names and forms are stored, so they must stay.
pub fn identity(input: &Input, start: &Start, rules: &Rules) -> Identity {
    let mut identity = Identity::default();
    match start {
        Start::From(curve) => identity.add(
            "--curve",
            format!("one with checksum {:08x}", crc32fast::hash(curve.to_json().as_bytes())),
        ),
        Start::ZOrder(outline) => {
            identity.add("--curve", "not given");
            identity.add("--dims", outline.dims.join(","));
            identity.add_json("--bounds", &outline.bounds);
            identity.add("--bits", outline.bits);
        }
    }
    let retain = rules.retain.map(|retain| match retain {
        Retain::Points(count) => count.to_string(),
        Retain::Time(micros) => format!("{}s", micros as f64 / 1e6),
    });
    identity.add_json("--id", &input.id);
    identity.add_json("--time", &input.time);
    identity.add_json("--retain", &retain);
    identity.add_flags(&input.dialect);
    identity.add_flags(&rules.options);
    let Input { points, nulls, text, .. } = input;
    let since_the_first_release = [
        ("--points", (!points.is_empty()).then(|| format!("{} inputs", points.len()))),
        ("--nulls", (*nulls == Some(crate::api::Nulls::Keep)).then(|| "keep".to_owned())),
        ("--text", (!text.is_empty()).then(|| text.join(","))),
        ("--op", input.op.clone()),
        ("--change-table", input.change_table.clone()),
    ];
    for (name, value) in since_the_first_release {
        value.into_iter().for_each(|value| identity.add_optional(name, value));
    }
    identity
}

/// A run or a monitor that is ready to start. From then on, cancelling ends it in good order.
pub struct Launch {
    pub(super) input: Input,
    pub(super) layout: Layout,
    pub(super) connectors: Connectors,
    /// The queries of a store's readers, and what answers those that come over HTTP.
    pub(super) asked: Option<merge::Input>,
    pub(super) planner: Option<Planner>,
    pub(super) start: Start,
    pub(super) reference: Option<Arc<[f64]>>,
    pub(super) rules: Rules,
    pub(super) identity: Identity,
    pub(super) machines: Machines,
    /// Where the feed goes, if anywhere.
    pub(super) out: Option<String>,
    pub(super) recovery: Recovery,
    pub(super) watching: Watching,
}

/// What a run did.
pub struct Ended {
    pub summary: Summary,
    /// The one that it began with.
    pub space: Space,
    pub took: Duration,
    pub watch: Arc<Watch>,
}

struct Nowhere;

impl Sink for Nowhere {
    fn write(&mut self, _: &Epoch) -> Result<()> {
        Ok(())
    }
}

impl Launch {
    pub fn run(self, control: &Control) -> Result<Ended> {
        let Self { input, layout, connectors, rules, out, recovery, .. } = self;
        let (statements, began) =
            (input.open_workload(connectors.table.as_deref()), Instant::now());
        let (mut inputs, acknowledge) = endpoints::inputs(input.each(), &layout, &connectors)?;
        inputs
            .extend(statements.inputs(&layout, connectors.tracking)?.into_iter().chain(self.asked));
        let role = match (rules.keeps_records, rules.options.frozen) {
            (false, _) => Role::Monitor,
            (_, true) => Role::Frozen,
            _ => Role::Learning,
        };
        let stage = control.stage(STAGE);
        control.progress(STAGE, &stage.gauge, "starting");
        let (gauge, timed) = (Arc::clone(&stage.gauge), layout.time.is_some());
        let watch = Watch::start(self.watching, role, self.planner, Some(gauge.clone()), control)?;
        let run = Run {
            inputs: Inputs::new(inputs, timed, control.notify(), gauge).of(&layout),
            acknowledge,
            resumption: output::kind(out.as_deref().unwrap_or_default()).0,
            open_sink: Box::new(move |space, lineage| match out {
                Some(out) => endpoints::sink(&out, &connectors, space, lineage),
                None => Ok(Box::new(Nowhere)),
            }),
            start: self.start,
            reference: self.reference,
            rules,
            identity: self.identity,
            state: recovery.state,
            checkpoint_every: recovery.checkpoint_every,
            machines: self.machines,
            stop: Arc::clone(&control.stop),
            notify: control.notify(),
            watcher: watch.clone(),
        };
        let (summary, space) = run.execute()?;
        drop(stage);
        workload::tell(&statements, control);
        Ok(Ended { summary, space, took: began.elapsed(), watch })
    }
}
