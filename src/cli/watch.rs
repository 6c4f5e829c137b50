//! What a person sees of a run while it goes on: warnings, progress, and the status page.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;

use super::terminal::{self, Rejects};
use super::{usage, values};
use crate::drift::Event;
use crate::read::rows::Row;
use crate::run::epoch::Epoch;
use crate::run::runtime::{Summary, Watcher};
use crate::run::status::{Endpoint, Planner, Role, Status};
use crate::{Alarm, Curve};

/// The alarms that the summary of a run lists, and that of a monitor.
const LISTED: [usize; 2] = [3, 20];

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
    role: Role,
    rejects: Rejects,
    /// The alarms of this process: their number, and a line for each of the latest.
    alarms: Mutex<(u64, VecDeque<String>)>,
    /// Kept only if there is a page or a report to show it.
    status: Option<Status>,
    report: Option<PathBuf>,
}

impl Watch {
    pub fn start(args: &WatchArgs, role: Role, planner: Option<Planner>) -> Result<Self> {
        let status = Status::new(args.stall_after, role);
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
        Ok(Self {
            role,
            rejects: Rejects::default(),
            alarms: Mutex::default(),
            status,
            report: args.report.clone(),
        })
    }

    fn alarms(&self) -> MutexGuard<'_, (u64, VecDeque<String>)> {
        self.alarms.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn alarm_count(&self) -> u64 {
        self.alarms().0
    }

    /// The lines of the summary that are about alarms.
    pub fn tell_alarms(&self, summary: &Summary) -> String {
        let ((own, lines), all) = (&*self.alarms(), summary.alarms.iter().sum());
        let mut text = format!("alarms    {}", terminal::count(all));
        if *own < all {
            text += &format!(", {} of them since this start", terminal::count(*own));
        }
        if (lines.len() as u64) < *own {
            text += &format!("; the latest {}:", lines.len());
        }
        lines.iter().fold(text, |text, line| text + "\n          " + line)
    }

    fn note(&self, alarm: &Alarm, epoch: &Epoch) {
        let time = (0..epoch.rows.len()).rev().find_map(|row| epoch.rows.time(row));
        let when = match time.and_then(|micros| jiff::Timestamp::from_microsecond(micros).ok()) {
            Some(time) => format!("{time:.0}"),
            None => format!("row {}", terminal::count(epoch.totals.points + epoch.totals.queries)),
        };
        let (count, lines) = &mut *self.alarms();
        *count += 1;
        lines.push_back(format!("{when}: {}", alarm.text));
        lines.drain(..lines.len().saturating_sub(LISTED[usize::from(self.role == Role::Monitor)]));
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
            if let Event::Alarm(alarm) = event {
                self.note(alarm, epoch);
            } else if let Event::HotSpot(spot) = event {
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
            let done = match self.role {
                Role::Monitor => terminal::counted(summary.alarms.iter().sum(), "alarm"),
                _ => format!("{} triggers, {moved} records re-keyed", summary.triggers),
            };
            format!("{points} points, {queries} queries, {done}")
        });
    }
}
