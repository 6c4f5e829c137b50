//! The options that say how inputs are read on, and where the state is.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use clap::Args;

use super::output;
use crate::cli::args::{self, RowArgs};
use crate::cli::values;
use crate::cli::watch::WatchArgs;
use crate::read::source::file::Tracking;
use crate::run::runtime::endpoints::Connectors;

#[derive(Args)]
#[command(next_help_heading = "Recovery and connectors")]
pub struct DurableArgs {
    /// Folder of recovery state; the same command then resumes after a crash
    #[arg(long, value_name = "DIR")]
    pub state: Option<PathBuf>,

    /// Time between checkpoints, and the longest that a row waits for its Delta commit
    #[arg(long, value_name = "DURATION", default_value = "1s", value_parser = values::duration)]
    pub checkpoint_every: Duration,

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

impl DurableArgs {
    /// The settings of the inputs' connectors.
    pub fn connectors(&self) -> Connectors {
        let (resumable, follow, accept_gaps) =
            (self.state.is_some(), self.follow, self.accept_gaps);
        Connectors {
            kafka_options: self.kafka_option.clone(),
            kafka_until_end: self.kafka_until_end,
            tracking: Tracking { resumable, follow, accept_gaps },
            ..Connectors::default()
        }
    }

    /// Refuses to write the feed, the report or the state over what is read, or over each other.
    pub fn spare(
        &self,
        rows: &RowArgs,
        curve: Option<&Path>,
        feed: Option<&Path>,
        watch: &WatchArgs,
    ) -> Result<()> {
        let report = watch.report.as_deref();
        rows.spare(curve, feed, "--out")?;
        rows.spare(curve, report, "--report")?;
        rows.spare(None, self.state.as_deref().and_then(output::beside).as_deref(), "--state")?;
        feed.zip(report)
            .map_or(Ok(()), |(feed, report)| args::spare(feed, "the feed", report, "--report"))
    }
}
