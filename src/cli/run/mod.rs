//! `bmtree run`, and what `bmtree monitor` shares with it.

mod asking;
mod durable;
mod machines;
mod monitor;
mod operator;
mod output;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use clap::Args;
use signal_hook::consts::{SIGINT, SIGTERM};

use asking::AskingArgs;
use durable::DurableArgs;
use machines::MachineArgs;
pub use monitor::MonitorArgs;
use operator::OperatorArgs;
use output::OutputArgs;

use super::advise;
use super::args::{self, LearnArgs, OnBadRow, RowArgs};
use super::space::SpaceArgs;
use super::terminal::{self, Progress};
use super::values::Amount;
use super::watch::{Watch, WatchArgs};
use crate::Space;
use crate::read::source::Layout;
use crate::read::source::merge::{Gauge, Input, Inputs};
use crate::read::workload::Workload;
use crate::run::runtime::endpoints::{self, Acknowledge, Connectors};
use crate::run::runtime::{self, Rules, Run, Start, Summary};
use crate::run::state::Identity;
use crate::run::status::Role;

#[derive(Args)]
#[command(after_help = "\
Examples:
  bmtree run points.csv queries.csv --dims longitude,latitude --time time > feed.jsonl
  tail -f rows.jsonl | bmtree run - --dims x,y --bounds 0:100,0:100 --id id --time at --retain 7d
  bmtree run rows.csv --dims x,y --frozen --listen 9100 --out /dev/null
  bmtree run rows.csv --dims x,y --state state --out delta:lake/points
  bmtree run rows.csv --dims x,y --state state --out postgres://localhost/db --table points")]
pub struct RunArgs {
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    space: SpaceArgs,
    #[command(flatten)]
    operator: OperatorArgs,
    #[command(flatten)]
    learn: LearnArgs,
    #[command(flatten)]
    rows: RowArgs,
    #[command(flatten)]
    durable: DurableArgs,
    #[command(flatten)]
    watch: WatchArgs,
    #[command(flatten)]
    asking: AskingArgs,
    #[command(flatten)]
    machines: MachineArgs,
}

impl RunArgs {
    pub fn execute(mut self) -> Result<()> {
        let run = advise::Run {
            state: self.durable.state.as_deref(),
            table: self.output.table.as_deref(),
            has_peers: self.machines.has_peers(),
        };
        advise::settle_auto(&mut self.space, &mut self.rows, run)?;
        let (start, space) = self.space.start()?;
        let (options, retain) = self.operator.options(
            self.space.training(self.output.training(&self.learn)),
            self.rows.time.is_some(),
        )?;
        options.check(&space).map_err(args::refusal)?;
        let rules = Rules {
            dims: space.dimensions().len(),
            options,
            retain,
            ids: self.rows.id.is_some(),
            keeps_records: true,
            fail_on_bad_row: self.rows.on_bad_row == OnBadRow::Fail,
        };
        let mut identity = identity(&self.rows, &start, &rules, self.operator.retain);
        let machines = self.machines.machines(identity.clone())?;
        let (stop, notify) = (stop_on_signals()?, terminal::notify());
        if machines.process > 0 {
            return runtime::follow(&machines, rules, &notify, &stop);
        }

        let layout = self.output.layout(self.rows.layout(&start, true)?, self.rows.nulls);
        self.output.check(&self.rows, rules.options.partitions.is_some())?;
        self.durable.spare(
            &self.rows,
            self.space.curve.as_deref(),
            self.output.path().as_deref(),
            &self.watch,
        )?;
        let (resumption, kind) = output::kind(&self.output.out);
        identity.add("the number of inputs", self.rows.inputs().count());
        identity.add("the kind of --out", kind);

        let usual = self.durable.connectors();
        let DurableArgs { state, checkpoint_every, .. } = self.durable;
        let OutputArgs { out, table, overwrite, .. } = self.output;
        let asking = self.asking.open(&layout, &notify)?;
        let connectors = Connectors {
            table,
            overwrite,
            #[cfg(feature = "delta")]
            delta: Some(crate::run::sink::delta::Settings {
                file_rows: self.output.file_rows.map(u64::from),
                delay: checkpoint_every,
                layout: layout.clone(),
                expires: retain.is_some(),
                files: (self.rows.inputs().filter(|(name, _)| endpoints::is_file(name)))
                    .map(|(name, points)| (name.to_owned(), points))
                    .collect(),
                is_live: usual.tracking.follow
                    || self.rows.inputs().any(|(name, _)| !endpoints::is_file(name)),
                notify: Arc::clone(&notify),
            }),
            nulls: layout.nulls,
            asker: asking.from_table,
            ..usual
        };
        let (workload, began) = (self.rows.workload(connectors.table.as_deref()), Instant::now());
        let role = if rules.options.frozen { Role::Frozen } else { Role::Learning };
        let (inputs, acknowledge, progress) =
            inputs(&self.rows, &workload, asking.input, &layout, &connectors, &out)?;
        let watch = Arc::new(Watch::start(&self.watch, role, asking.planner)?);
        let run = Run {
            inputs,
            acknowledge,
            open_sink: Box::new(move |space, lineage| {
                endpoints::sink(&out, &connectors, space, lineage)
            }),
            resumption,
            start,
            reference: None,
            rules,
            identity,
            state,
            checkpoint_every,
            machines,
            stop,
            notify,
            watcher: watch.clone(),
        };
        let (summary, space) = run.execute()?;
        drop(progress);
        super::workload::tell(&workload);
        terminal::say(&format!(
            "{}\n{}",
            tell(&summary, &space, began.elapsed()),
            watch.tell_alarms(&summary)
        ));
        terminal::warn_of_saturation(summary.totals.saturated, summary.totals.points);
        watch.finish()
    }
}

/// All that is read, what to tell once its rows are durable, and the line that shows how far that is.
fn inputs(
    rows: &RowArgs,
    workload: &Workload,
    asked: Option<Input>,
    layout: &Layout,
    connectors: &Connectors,
    out: &str,
) -> Result<(Inputs, Option<Acknowledge>, Progress)> {
    let (mut inputs, acknowledge) = endpoints::inputs(rows.inputs(), layout, connectors)?;
    inputs.extend(workload.inputs(layout, connectors.tracking)?.into_iter().chain(asked));
    let (gauge, show) = (
        Arc::<Gauge>::default(),
        if out == "-" { Progress::beside_output } else { Progress::start },
    );
    let progress = show("starting", Arc::clone(&gauge));
    Ok((
        Inputs::new(inputs, layout.time.is_some(), terminal::notify(), gauge).of(layout),
        acknowledge,
        progress,
    ))
}

/// Every option that the feed depends on. The names and forms are stored, so they must stay.
fn identity(rows: &RowArgs, start: &Start, rules: &Rules, retain: Option<Amount>) -> Identity {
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
    identity.add_json("--id", &rows.id);
    identity.add_json("--time", &rows.time);
    identity.add_json("--retain", &retain.map(|retain| retain.to_string()));
    identity.add_flags(&rows.dialect);
    identity.add_flags(&rules.options);
    rows.later_options().for_each(|(name, value)| identity.add_optional(name, value));
    identity
}

/// A flag that the first SIGINT or SIGTERM sets. The second ends the process at once.
pub fn stop_on_signals() -> Result<Arc<AtomicBool>> {
    let stop = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        let second = signal_hook::flag::register_conditional_shutdown(signal, 1, Arc::clone(&stop));
        second
            .and_then(|_| signal_hook::flag::register(signal, Arc::clone(&stop)))
            .context("cannot catch signals")?;
    }
    Ok(stop)
}

/// The first of the lines with which a run or a monitor ends.
fn tell_read(Summary { totals, .. }: &Summary, took: Duration) -> String {
    let counted = terminal::counted;
    let extras = [
        (totals.deletes, "delete", ""),
        (totals.rejects, "row", " rejected"),
        (totals.late, "row", " late"),
    ];
    let extras = extras.iter().filter(|extra| extra.0 > 0);
    let extras: String =
        extras.map(|(number, what, how)| format!(", {}{how}", counted(*number, what))).collect();
    let [points, queries] = [counted(totals.points, "point"), counted(totals.queries, "query")];
    format!("read      {points}, {queries}{extras}, in {:.1} s", took.as_secs_f64())
}

/// The lines with which a run ends.
pub fn tell(summary: &Summary, space: &Space, took: Duration) -> String {
    use terminal::{count, rows};
    let Summary { totals, .. } = summary;
    let mut moved = format!(
        "{} records re-keyed ({:.2} a record)",
        count(summary.rekeyed),
        summary.rekeyed as f64 / totals.points.max(1) as f64
    );
    if summary.repartitioned > 0 {
        moved += &format!(", {} changes of partition", count(summary.repartitioned));
    }
    let scanned = summary.best.map_or("no query met any record".to_owned(), |best| {
        let [own, theirs] = [best.own, best.theirs].map(|total| rows(total / best.queries));
        format!(
            "about {own} rows a query, against {theirs} under {}\n          \
             that is the best simple layout for this stream, and {}",
            best.layout.name(space),
            crate::run::simple::verdict(best.ratio())
        )
    });
    format!(
        "{}\n\
         live      {} records after {} epochs\n\
         triggers  {}, with {} retrains applied\n\
         moved     {moved}\n\
         scanned   {scanned}",
        tell_read(summary, took),
        count(summary.live),
        count(summary.epochs),
        summary.triggers,
        summary.applied,
    )
}
