//! What a person sees of a run while it goes on: warnings, progress, and the status page.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result};

use crate::api::words::{count, counted};
use crate::api::{Control, Notice, Raised};
use crate::drift::Event;
use crate::failure::usage;
use crate::read::rows::Row;
use crate::read::source::merge::Gauge;
use crate::run::epoch::Epoch;
use crate::run::runtime::{Summary, Watcher};
use crate::run::status::{Endpoint, Planner, Role, Status};
use crate::{Alarm, Curve};

/// The one stage of a run.
pub const STAGE: &str = "running";

/// How a run is shown.
#[derive(Clone, Default)]
pub struct Watching {
    pub listen: Option<String>,
    pub report: Option<PathBuf>,
    pub stall_after: Duration,
    /// How many of the latest alarms are kept, if not all.
    pub listed: Option<usize>,
}

/// The alarms of this process.
#[derive(Clone, Default)]
pub struct Alarms {
    pub count: u64,
    pub latest: VecDeque<Raised>,
}

pub struct Watch {
    watching: Watching,
    role: Role,
    control: Control,
    /// How far the inputs have been read, if progress is told.
    gauge: Option<Arc<Gauge>>,
    rejects: AtomicU64,
    alarms: Mutex<Alarms>,
    /// Kept only if there is a page or a report to show it.
    status: Option<Status>,
}

impl Watch {
    pub(super) fn start(
        watching: Watching,
        role: Role,
        planner: Option<Planner>,
        gauge: Option<Arc<Gauge>>,
        control: &Control,
    ) -> Result<Arc<Self>> {
        let status = Status::new(watching.stall_after, role);
        if let Some(path) = &watching.report {
            try_writing(path).with_context(|| cannot_save(path))?;
        }
        if let Some(address) = &watching.listen {
            let endpoint = Endpoint::resolve(address)?;
            if !endpoint.is_loopback() && planner.as_ref().is_some_and(|plans| !plans.has_token()) {
                return Err(usage(format!(
                    "other machines can reach {address}, so --accept-queries needs a token\n  \
                     hint: set BMTREE_TOKEN, or give --token-file"
                )));
            }
            control.info(&format!("listening on http://{}/", status.serve(&endpoint, planner)?));
        }
        let status = (watching.listen.is_some() || watching.report.is_some()).then_some(status);
        let (control, (rejects, alarms)) = (control.clone(), Default::default());
        Ok(Arc::new(Self { watching, role, control, gauge, rejects, alarms, status }))
    }

    pub fn alarms(&self) -> Alarms {
        self.alarms.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn note(&self, alarm: &Alarm, epoch: &Epoch) {
        let time = (0..epoch.rows.len()).rev().find_map(|row| epoch.rows.time(row));
        let time = time.and_then(|micros| jiff::Timestamp::from_microsecond(micros).ok());
        let raised =
            Raised { alarm: alarm.clone(), row: epoch.totals.points + epoch.totals.queries, time };
        self.control.tell(Notice::Alarm(&raised));
        let Alarms { count, latest } =
            &mut *self.alarms.lock().unwrap_or_else(PoisonError::into_inner);
        *count += 1;
        latest.push_back(raised);
        latest.drain(..latest.len().saturating_sub(self.watching.listed.unwrap_or(usize::MAX)));
    }

    /// The input has ended.
    pub fn finish(&self) -> Result<()> {
        let Some(status) = &self.status else { return Ok(()) };
        status.finish();
        let Some(path) = &self.watching.report else { return Ok(()) };
        fs::write(path, status.report()).with_context(|| cannot_save(path))?;
        self.control.info(&format!("report    {}", path.display()));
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
                self.control.reject(reject, &self.rejects);
            }
        }
        for event in &epoch.events {
            if let Event::Alarm(alarm) = event {
                self.note(alarm, epoch);
            } else if let Event::HotSpot(spot) = event {
                let records = count(spot.records);
                self.control.warn(&format!(
                    "hot spot: about {records} records share the key {}, too many for one partition",
                    spot.key
                ));
            }
        }
        if let Some(gauge) = &self.gauge {
            let [points, queries, moved] =
                [summary.totals.points, summary.totals.queries, summary.rekeyed].map(count);
            let done = match self.role {
                Role::Monitor => counted(summary.alarms.iter().sum(), "alarm"),
                _ => format!("{} triggers, {moved} records re-keyed", summary.triggers),
            };
            self.control.progress(
                STAGE,
                gauge,
                &format!("{points} points, {queries} queries, {done}"),
            );
        }
    }
}
