//! `bmtree run` and `bmtree demo`, and what `bmtree monitor` shares with them.

mod asking;
mod durable;
mod machines;
mod monitor;
mod operator;
mod output;

use std::io::Write;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;
use signal_hook::consts::{SIGINT, SIGTERM};

use asking::AskingArgs;
use durable::DurableArgs;
use machines::MachineArgs;
pub use monitor::MonitorArgs;
use operator::OperatorArgs;
use output::{OutputArgs, WatchArgs};

use super::args::{LearnArgs, RowArgs, SpaceArgs};
use super::terminal;
use crate::api::Control;
use crate::api::unstable::{self, Ended, Pipeline, count, counted, rows, verdict};

/// The alarms that the summary lists.
const LISTED: usize = 3;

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
    pub fn execute(self) -> Result<()> {
        let (output, dims, machines) =
            (self.output.output(), self.space.dims()?, self.machines.machines()?);
        let (control, (options, retain)) = (control(&output.out), self.operator.options()?);
        let mut pipeline = Pipeline {
            input: self.rows.input(),
            learning: self.learn.learning(),
            recovery: self.durable.recovery(),
            watching: self.watch.watching(LISTED),
            asking: self.asking.asking(machines.process == 0)?,
            dims,
            options,
            retain,
            output,
            machines,
        };
        pipeline.choose_dims(&control)?;
        stop_on_signals(&control)?;
        let Some(ended) = pipeline.run(&control)? else { return Ok(()) };
        terminal::say(&format!("{}\n{}", tell(&ended), tell_alarms(&ended)));
        control.warn_of_saturation(ended.summary.totals.saturated, ended.summary.totals.points);
        ended.watch.finish()
    }
}

#[derive(Args)]
#[command(
    after_help = "Examples:\n  bmtree demo\n  bmtree demo --listen 9100\n  bmtree demo --report demo.html"
)]
pub struct DemoArgs {
    #[command(flatten)]
    watch: WatchArgs,
}

impl DemoArgs {
    pub fn execute(self) -> Result<()> {
        let (watching, control) = (self.watch.watching(LISTED), terminal::control());
        let has_page = watching.listen.is_some();
        stop_on_signals(&control)?;
        let ended = unstable::demo(watching, Box::new(std::io::stdout()), &control)?;
        writeln!(std::io::stdout(), "\n{}", tell(&ended))?;
        ended.watch.finish()?;
        if has_page && !control.is_cancelled() {
            terminal::say("the page stays up until Ctrl-C");
            while !control.is_cancelled() {
                std::thread::sleep(Duration::from_millis(120));
            }
        }
        Ok(())
    }
}

/// For a run whose feed goes to `out`.
fn control(out: &str) -> Control {
    if out == "-" { terminal::control_beside("running") } else { terminal::control() }
}

/// The first SIGINT or SIGTERM cancels. The second ends the process at once.
fn stop_on_signals(control: &Control) -> Result<()> {
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_shutdown(signal, 1, control.stop.clone())
            .and_then(|_| signal_hook::flag::register(signal, control.stop.clone()))
            .context("cannot catch signals")?;
    }
    Ok(())
}

/// The lines of the summary that are about alarms.
fn tell_alarms(ended: &Ended) -> String {
    let (own, all) = (ended.watch.alarms(), ended.summary.alarms.iter().sum());
    let mut text = format!("alarms    {}", count(all));
    if own.count < all {
        text += &format!(", {} of them since this start", count(own.count));
    }
    if (own.latest.len() as u64) < own.count {
        text += &format!("; the latest {}:", own.latest.len());
    }
    for raised in own.latest {
        let when =
            raised.time.map_or(format!("row {}", count(raised.row)), |time| format!("{time:.0}"));
        text += &format!("\n          {when}: {}", raised.alarm.text);
    }
    text
}

/// The first of the lines with which a run or a monitor ends.
fn tell_read(Ended { summary, took, .. }: &Ended) -> String {
    let totals = summary.totals;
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
fn tell(ended @ Ended { summary, space, .. }: &Ended) -> String {
    let mut moved = format!(
        "{} records re-keyed ({:.2} a record)",
        count(summary.rekeyed),
        summary.rekeyed as f64 / summary.totals.points.max(1) as f64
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
            verdict(best.ratio())
        )
    });
    let gain = summary.gain.map(|gain| {
        let [all, promised, saved] = gain.overall;
        let [promised, came, last_promised, last_came] =
            [promised / all.max(1.0), saved / all.max(1.0), gain.promised, gain.came()].map(|share| 100.0 * share);
        format!(
            "gain      {promised:.1}% of the rows promised and {came:.1}% saved, each swap against the curve before it\n          \
             the latest promised {last_promised:.1}% and saved {last_came:.1}%, over {}\n",
            counted(gain.queries, "query")
        )
    });
    let gain = gain.unwrap_or_default();
    format!(
        "{}\n\
         live      {} records after {} epochs\n\
         triggers  {}, with {} retrains applied\n\
         moved     {moved}\n\
         {gain}\
         scanned   {scanned}",
        tell_read(ended),
        count(summary.live),
        count(summary.epochs),
        summary.triggers,
        summary.applied,
    )
}
