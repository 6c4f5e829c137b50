//! `bmtree monitor`

use anyhow::{Result, ensure};
use clap::Args;

use super::durable::DurableArgs;
use super::operator::WindowArgs;
use super::output::WatchArgs;
use super::{stop_on_signals, tell_alarms, tell_read};
use crate::api::{Data, Monitor};
use crate::cli::args::{RowArgs, SpaceArgs};
use crate::cli::{Alarmed, terminal};

/// The alarms that the summary lists.
const LISTED: usize = 20;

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
        let (dims, options) = (self.space.dims()?, self.window.options()?);
        let monitor = Monitor::new(self.rows.input(), dims).out(&self.out);
        let mut monitor = monitor.window(options.window).false_alarms(options.false_alarms);
        monitor.reference = self.reference.map(Data::from);
        (monitor.recovery, monitor.watching) =
            (self.durable.recovery(), self.watch.watching(LISTED));
        let control = super::control(&self.out);
        let ready = monitor.prepare(&control)?;
        stop_on_signals(&control)?;
        let ended = ready.run(&control)?;
        terminal::say(&format!("{}\n{}", tell_read(&ended), tell_alarms(&ended)));
        ended.watch.finish()?;
        ensure!(!self.fail_on_alarm || ended.watch.alarms().count == 0, Alarmed);
        Ok(())
    }
}
