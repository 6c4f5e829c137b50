//! What a person sees of a run while it goes on: warnings, progress, and the status page.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Args;

use super::terminal::{self, Rejects};
use super::values;
use crate::connect::epoch::Epoch;
use crate::connect::rows::Row;
use crate::drift::Event;
use crate::runtime::{Summary, Watcher};

#[derive(Args)]
#[command(next_help_heading = "Watching")]
pub struct WatchArgs {
    /// Serve the live page, /metrics, /healthz and /curve; a bare port is on loopback
    #[arg(long, value_name = "ADDR", num_args = 0..=1, default_missing_value = "127.0.0.1:0")]
    pub listen: Option<String>,

    /// Save the page as it is at the end
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,

    /// How long an epoch may take before /healthz fails
    #[arg(long, value_name = "DURATION", default_value = "10s", value_parser = values::duration)]
    pub stall_after: Duration,
}

pub struct Watch {
    rejects: Rejects,
}

impl Watch {
    pub fn start(args: &WatchArgs, _frozen: bool) -> Result<Self> {
        ensure!(args.listen.is_none() && args.report.is_none(), "this build has no status page");
        Ok(Self { rejects: Rejects::default() })
    }

    /// The input has ended.
    pub fn finish(&self) -> Result<()> {
        Ok(())
    }
}

impl Watcher for Watch {
    fn submitted(&self, _epoch: u64) {}

    fn written(&self, epoch: &Epoch, summary: &Summary) {
        for row in epoch.rows.iter().take(if epoch.totals.rejects > 0 { usize::MAX } else { 0 }) {
            if let Row::Reject { reject, .. } = row {
                self.rejects.warn(reject);
            }
        }
        for event in &epoch.events {
            if let Event::HotSpot(spot) = event {
                let records = terminal::count(spot.records);
                terminal::warn(&format!(
                    "hot spot: about {records} records share the key {}, too many for one partition",
                    spot.key
                ));
            }
        }
        terminal::report(|| {
            let [points, queries, moved] =
                [summary.totals.points, summary.totals.queries, summary.rekeyed]
                    .map(terminal::count);
            format!(
                "{points} points, {queries} queries, {} triggers, {moved} records re-keyed",
                summary.triggers
            )
        });
    }
}
