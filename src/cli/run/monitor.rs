//! `bmtree monitor`

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::Args;

use super::durable::DurableArgs;
use super::operator::WindowArgs;
use super::{identity, output, stop_on_signals, tell_read};
use crate::cli::args::{self, OnBadRow, RowArgs};
use crate::cli::gather::Gathered;
use crate::cli::space::SpaceArgs;
use crate::cli::terminal;
use crate::cli::watch::{Watch, WatchArgs};
use crate::cli::{Alarmed, usage, workload};
use crate::read::source::{Layout, Nulls};
use crate::run::runtime::endpoints::{self, delta_table, scheme};
use crate::run::runtime::machines::Machines;
use crate::run::runtime::{Rules, Run, Start};
use crate::run::status::Role;
use crate::{Options, hash};

/// The most points of the reference that are kept, and the least that it must have.
const REFERENCE_POINTS: [usize; 2] = [65_536, 30];

#[derive(Args)]
#[command(after_help = "\
Examples:
  bmtree monitor rows.csv --dims price,quantity,country --window 20000 > feed.jsonl
  bmtree monitor logs/ --follow --dims lon,lat --state state --listen 9100 --out feed.jsonl
  bmtree monitor today.parquet --dims age,income --reference training.parquet --fail-on-alarm")]
#[command(mut_arg("dims", |arg| arg.help("The 1 to 8 columns to watch; a.b is a path, and a name in \"quotes\" may hold commas")))]
#[command(mut_arg("nulls", |arg| arg.help("What to do with a point that has an empty dimension [default: keep]")))]
#[command(mut_arg("checkpoint_every", |arg| arg.help("Time between checkpoints")))]
pub struct MonitorArgs {
    /// The file that the feed goes to
    #[arg(long, value_name = "FILE", default_value = "-")]
    out: String,

    /// Compare the points with those of this file or folder, and not with the stream's own past
    #[arg(long, value_name = "FILE")]
    reference: Option<String>,

    /// End with status 3 if there was an alarm
    #[arg(long)]
    fail_on_alarm: bool,

    #[command(flatten)]
    space: SpaceArgs,
    #[command(flatten)]
    window: WindowArgs,
    #[command(flatten)]
    rows: RowArgs,
    #[command(flatten)]
    durable: DurableArgs,
    #[command(flatten)]
    watch: WatchArgs,
}

impl MonitorArgs {
    pub fn execute(self) -> Result<()> {
        let (mut start, space) = self.space.start()?;
        let options = Options { frozen: true, ..self.window.options(self.rows.time.is_some())? };
        options.check(&space).map_err(args::refusal)?;
        if scheme(&self.out).is_some() || delta_table(&self.out).is_some() {
            return Err(usage("a monitor writes its feed to a file, or to standard output"));
        }
        let feed = PathBuf::from(&self.out);
        let rows = self.reference.as_ref().map(|name| self.rows.only_points(name));
        for rows in rows.iter().chain([&self.rows]) {
            self.durable.spare(rows, self.space.curve.as_deref(), Some(&feed), &self.watch)?;
        }
        args::read_once(self.rows.names().chain(self.reference.as_deref()))?;
        let reference = rows.map(|rows| self.read_reference(&rows, &mut start)).transpose()?;

        let rules = Rules {
            dims: space.dimensions().len(),
            options,
            retain: None,
            ids: false,
            keeps_records: false,
            fail_on_bad_row: self.rows.on_bad_row == OnBadRow::Fail,
        };
        let (mut identity, (resumption, kind)) =
            (identity(&self.rows, &start, &rules, None), output::kind(&self.out));
        identity.add("the kind of --out", kind);
        identity.add_optional("the command", "monitor");
        if let Some(values) = &reference {
            let sum = values.iter().fold(0, |sum, value| hash::mix(sum ^ value.to_bits()));
            identity.add_optional("--reference", format!("one with checksum {:08x}", sum >> 32));
        }
        let (layout, connectors) = (self.layout(&self.rows, &start)?, self.durable.connectors());
        let (workload, began) = (self.rows.workload(None), Instant::now());
        let (inputs, acknowledge, progress) =
            super::inputs(&self.rows, &workload, None, &layout, &connectors, &self.out)?;
        let watch = Arc::new(Watch::start(&self.watch, Role::Monitor, None)?);
        let run = Run {
            inputs,
            acknowledge,
            open_sink: Box::new(move |space, lineage| {
                endpoints::sink(&self.out, &connectors, space, lineage)
            }),
            resumption,
            start,
            reference,
            rules,
            identity,
            state: self.durable.state,
            checkpoint_every: self.durable.checkpoint_every,
            machines: Machines { workers: 1, ..Machines::alone() },
            stop: stop_on_signals()?,
            notify: terminal::notify(),
            watcher: watch.clone(),
        };
        let (summary, _) = run.execute()?;
        drop(progress);
        workload::tell(&workload);
        terminal::say(&format!(
            "{}\n{}",
            tell_read(&summary, began.elapsed()),
            watch.tell_alarms(&summary)
        ));
        watch.finish()?;
        ensure!(!self.fail_on_alarm || watch.alarm_count() == 0, Alarmed);
        Ok(())
    }

    fn layout(&self, rows: &RowArgs, start: &Start) -> Result<Layout> {
        Ok(Layout { nulls: self.rows.nulls.unwrap_or(Nulls::Keep), ..rows.layout(start, false)? })
    }

    /// The values of each point of a sample in turn. The stream's text must then get the same codes.
    fn read_reference(&self, rows: &RowArgs, start: &mut Start) -> Result<Arc<[f64]>> {
        let sample = Gathered::read(rows, &self.layout(rows, start)?, REFERENCE_POINTS[0], 1);
        let sample = sample.context("cannot read the reference")?;
        ensure!(
            sample.points.len() >= REFERENCE_POINTS[1],
            "the reference has too few points to compare with: {}, and at least {} are needed",
            sample.points.len(),
            REFERENCE_POINTS[1]
        );
        if let Start::ZOrder(outline) = start {
            *outline = outline.clone().of(&sample.columns);
        }
        Ok(sample.points.rows().flatten().copied().collect())
    }
}
