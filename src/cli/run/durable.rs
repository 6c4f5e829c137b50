//! The options that say how inputs are read on, and where the state is.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use crate::api::unstable::Recovery;
use crate::cli::values;

#[derive(Args)]
#[command(next_help_heading = "Recovery and connectors")]
pub struct DurableArgs {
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

impl DurableArgs {
    pub fn recovery(self) -> Recovery {
        let Self { state, checkpoint_every, kafka_until_end, follow, accept_gaps, .. } = self;
        let kafka_options = self.kafka_option;
        Recovery { state, checkpoint_every, kafka_options, kafka_until_end, follow, accept_gaps }
    }
}
