//! What a person sees of a run while it goes on: warnings, progress, and the status page.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;

use super::terminal::{self, Rejects};
use super::{usage, values};
use crate::Curve;
use crate::drift::Event;
use crate::epoch::Epoch;
use crate::rows::Row;
use crate::runtime::{Summary, Watcher};
use crate::status::{Endpoint, Planner, Status};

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
    /// Kept only if there is a page or a report to show it.
    status: Option<Status>,
    report: Option<PathBuf>,
}

impl Watch {
    pub fn start(args: &WatchArgs, frozen: bool, planner: Option<Planner>) -> Result<Self> {
        let status = Status::new(args.stall_after);
        if frozen {
            status.set_frozen();
        }
        if let Some(path) = &args.report {
            try_writing(path).with_context(|| cannot_save(path))?;
        }
        if let Some(address) = &args.listen {
            let endpoint = Endpoint::resolve(address)?;
            if !endpoint.is_loopback() && planner.as_ref().is_some_and(|plans| !plans.has_token()) {
                return Err(usage(format!(
                    "other machines can reach {address}, so --accept-queries needs a token\n  \
                     hint: set BMTREE_TOKEN, or give --token-file"
                )));
            }
            terminal::say(&format!("listening on http://{}/", status.serve(&endpoint, planner)?));
        }
        let status = (args.listen.is_some() || args.report.is_some()).then_some(status);
        Ok(Self { rejects: Rejects::default(), status, report: args.report.clone() })
    }

    /// The input has ended.
    pub fn finish(&self) -> Result<()> {
        let Some(status) = &self.status else { return Ok(()) };
        status.finish();
        let Some(path) = &self.report else { return Ok(()) };
        fs::write(path, status.report()).with_context(|| cannot_save(path))?;
        terminal::say(&format!("report    {}", path.display()));
        Ok(())
    }
}

/// Finds a mistyped path before a long replay, not after it, and leaves all as it was.
fn try_writing(path: &Path) -> std::io::Result<()> {
    match File::create_new(path) {
        Ok(_) => fs::remove_file(path),
        Err(_) if path.exists() => File::options().append(true).open(path).map(drop),
        Err(error) => Err(error),
    }
}

fn cannot_save(path: &Path) -> String {
    format!("cannot write the report {}", path.display())
}

impl Watcher for Watch {
    fn resumed(&self, curve: &Curve, version: u64) {
        if let Some(status) = &self.status {
            status.resumed(curve, version);
        }
    }

    fn submitted(&self, epoch: u64) {
        if let Some(status) = &self.status {
            status.submitted(epoch);
        }
    }

    fn written(&self, epoch: &Epoch, summary: &Summary) {
        if let Some(status) = &self.status {
            status.observe(epoch, summary);
        }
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
