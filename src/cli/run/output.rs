//! The options that say where a run's epochs go, and how it is shown.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use crate::api::unstable::{Output, Watching};
use crate::cli::values;

const HEADING: &str = "Recovery and connectors";

#[derive(Args)]
pub struct OutputArgs {
    /// Where the feed goes: a file, delta:PATH, postgres://..., or kafka://host:port/topic
    #[arg(long, value_name = "FILE|URL", default_value = "-")]
    out: String,

    /// The PostgreSQL table to keep current
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    table: Option<String>,

    /// Empty that table, or the Delta table, first if another run of bmtree wrote it
    #[arg(long, help_heading = HEADING)]
    overwrite: bool,

    /// The rows that a data file of the Delta table should have [default: enough for 128 MB]
    #[arg(long, value_name = "N", help_heading = HEADING, value_parser = clap::value_parser!(u32).range(1..))]
    file_rows: Option<u32>,
}

impl OutputArgs {
    pub fn output(self) -> Output {
        let Self { out, table, overwrite, file_rows } = self;
        Output { out, table, overwrite, file_rows }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Watching")]
pub struct WatchArgs {
    /// Serve the live page, /metrics, /healthz and /curve; a bare port is on loopback
    #[arg(long, value_name = "ADDR", num_args = 0..=1, default_missing_value = "127.0.0.1:0")]
    listen: Option<String>,

    /// Save the page as it is at the end
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,

    /// How long an epoch may take before /healthz fails
    #[arg(long, value_name = "DURATION", default_value = "10s", value_parser = values::duration)]
    stall_after: Duration,
}

impl WatchArgs {
    /// The summary lists so many alarms.
    pub fn watching(self, listed: usize) -> Watching {
        let Self { listen, report, stall_after } = self;
        Watching { listen, report, stall_after, listed: Some(listed) }
    }
}
