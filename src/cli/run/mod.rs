//! `bmtree run`

mod asking;
mod machines;
mod operator;
mod output;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use clap::Args;
use signal_hook::consts::{SIGINT, SIGTERM};

use asking::AskingArgs;
use machines::MachineArgs;
use operator::OperatorArgs;
use output::OutputArgs;

use super::args::{self, LearnArgs, OnBadRow, RowArgs};
use super::space::SpaceArgs;
use super::terminal::{self, Progress};
use super::watch::{Watch, WatchArgs};
use super::{advise, values};
use crate::runtime::endpoints::{self, Connectors};
use crate::runtime::{self, Rules, Run, Start, Summary};
use crate::source::merge::{Gauge, Inputs};
use crate::state::Identity;
use crate::{Space, source};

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

#[derive(Args)]
#[command(next_help_heading = "Recovery and connectors")]
struct DurableArgs {
    /// Folder of recovery state; the same command then resumes after a crash
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,

    /// Time between checkpoints, and the longest that a row waits for its Delta commit
    #[arg(long, value_name = "DURATION", default_value = "1s", value_parser = values::duration)]
    checkpoint_every: Duration,

    /// A setting for the Kafka client, such as security.protocol=SSL; repeat it for more
    #[arg(long, value_name = "KEY=VALUE", value_parser = values::setting)]
    kafka_option: Vec<(String, String)>,

    /// Stop at the ends that the Kafka inputs had at the start
    #[arg(long)]
    kafka_until_end: bool,

    /// Read files and folders on as they grow and rotate, until a signal ends the run
    #[arg(long)]
    follow: bool,

    /// Go on, with a warning, where a topic or a file lost rows before they were read
    #[arg(long)]
    accept_gaps: bool,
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
            fail_on_bad_row: self.rows.on_bad_row == OnBadRow::Fail,
        };
        let mut identity = self.identity(&start, &rules);
        let cluster = self.machines.cluster(identity.clone())?;
        let (stop, notify) = (stop_on_signals()?, terminal::notify());
        if cluster.process > 0 {
            return runtime::follow(&cluster, rules, &notify, &stop);
        }

        let layout = self.output.layout(self.rows.layout(&start, true)?, self.rows.nulls);
        self.output.check(&self.rows, rules.options.partitions.is_some())?;
        let (feed, report) = (self.output.path(), self.watch.report.as_deref());
        self.rows.spare(self.space.curve.as_deref(), feed.as_deref(), "--out")?;
        self.rows.spare(self.space.curve.as_deref(), report, "--report")?;
        self.rows.spare(
            None,
            self.durable.state.as_deref().and_then(output::beside).as_deref(),
            "--state",
        )?;
        if let Some((feed, report)) = feed.zip(report) {
            args::spare(&feed, "the feed", report, "--report")?;
        }
        let (resumption, kind) = self.output.kind();
        identity.add("the number of inputs", self.rows.inputs().count());
        identity.add("the kind of --out", kind);

        let DurableArgs {
            state,
            checkpoint_every,
            kafka_option,
            kafka_until_end,
            follow,
            accept_gaps,
        } = self.durable;
        let OutputArgs { out, table, overwrite, .. } = self.output;
        let asking = self.asking.open(&layout, &notify)?;
        let connectors = Connectors {
            table,
            overwrite,
            #[cfg(feature = "delta")]
            delta: Some(crate::sink::delta::Settings {
                file_rows: self.output.file_rows.map(u64::from),
                delay: checkpoint_every,
                layout: layout.clone(),
                files: (self.rows.inputs().filter(|(name, _)| endpoints::is_file(name)))
                    .map(|(name, points)| (name.to_owned(), points))
                    .collect(),
                is_live: follow || self.rows.inputs().any(|(name, _)| !endpoints::is_file(name)),
                notify: Arc::clone(&notify),
            }),
            nulls: layout.nulls,
            asker: asking.from_table,
            kafka_options: kafka_option,
            kafka_until_end,
            tracking: source::file::Tracking { resumable: state.is_some(), follow, accept_gaps },
        };
        let (mut inputs, acknowledge) =
            endpoints::inputs(self.rows.inputs(), &layout, &connectors)?;
        let workload = self.rows.workload(connectors.table.as_deref());
        inputs.extend(workload.inputs(&layout, connectors.tracking)?);
        inputs.extend(asking.input);
        let (gauge, began) = (Arc::<Gauge>::default(), Instant::now());
        let watch = Arc::new(Watch::start(&self.watch, rules.options.frozen, asking.planner)?);
        let progress = if out == "-" { Progress::beside_output } else { Progress::start }(
            "starting",
            Arc::clone(&gauge),
        );
        let run = Run {
            inputs: Inputs::new(inputs, layout.time.is_some(), Arc::clone(&notify), gauge)
                .of(&layout),
            acknowledge,
            open_sink: Box::new(move |space, lineage| {
                endpoints::sink(&out, &connectors, space, lineage)
            }),
            resumption,
            start,
            rules,
            identity,
            state,
            checkpoint_every,
            cluster,
            stop,
            notify,
            watcher: watch.clone(),
        };
        let (summary, space) = run.execute()?;
        drop(progress);
        super::workload::tell(&workload);
        terminal::say(&tell(&summary, &space, began.elapsed()));
        terminal::warn_of_saturation(summary.totals.saturated, summary.totals.points);
        watch.finish()
    }

    /// Every option that the feed depends on. The names and forms are stored, so they must stay.
    fn identity(&self, start: &Start, rules: &Rules) -> Identity {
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
        identity.add_json("--id", &self.rows.id);
        identity.add_json("--time", &self.rows.time);
        identity.add_json("--retain", &self.operator.retain.map(|retain| retain.to_string()));
        identity.add_flags(&self.rows.dialect);
        identity.add_flags(&rules.options);
        self.rows.later_options().for_each(|(name, value)| identity.add_optional(name, value));
        identity
    }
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

/// The lines with which a run ends.
pub fn tell(summary: &Summary, space: &Space, took: Duration) -> String {
    use terminal::{count, rows};
    let Summary { totals, .. } = summary;
    let extras = [
        (totals.deletes, "deletes"),
        (totals.rejects, "rows rejected"),
        (totals.late, "rows late"),
    ];
    let extras: String = extras
        .iter()
        .filter(|extra| extra.0 > 0)
        .map(|(number, what)| format!(", {} {what}", count(*number)))
        .collect();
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
            crate::simple::verdict(best.ratio())
        )
    });
    format!(
        "read      {} points, {} queries{extras}, in {:.1} s\n\
         live      {} records after {} epochs\n\
         triggers  {}, with {} retrains applied\n\
         moved     {moved}\n\
         scanned   {scanned}",
        count(totals.points),
        count(totals.queries),
        took.as_secs_f64(),
        count(summary.live),
        count(summary.epochs),
        summary.triggers,
        summary.applied,
    )
}
