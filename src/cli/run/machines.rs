//! The options that say which threads and processes do the work.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;

use crate::api::unstable::{Machines, usage};
use crate::cli::values;

const SECRET: &str = "BMTREE_SECRET";

#[derive(Args)]
#[command(next_help_heading = "Machines")]
pub struct MachineArgs {
    /// Worker threads in each process [default: half of the cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256))]
    workers: Option<u16>,

    /// Where each process of the run listens; a bare port is on loopback
    #[arg(long, value_name = "HOST:PORT,...", value_delimiter = ',', requires = "process")]
    peers: Vec<String>,

    /// This process's place in --peers; process 0 reads the inputs and writes the feed
    #[arg(long, value_name = "N", requires = "peers")]
    process: Option<usize>,

    /// File with the secret that the processes share [default: the variable BMTREE_SECRET]
    #[arg(long, value_name = "FILE", requires = "peers")]
    secret_file: Option<PathBuf>,

    /// How long a process may be silent; they wait six times as long for each other to start
    #[arg(long, value_name = "DURATION", default_value = "10s", value_parser = values::duration)]
    peer_timeout: Duration,
}

impl MachineArgs {
    pub fn machines(&self) -> Result<Machines> {
        let mut machines = Machines::alone();
        machines.workers = self.workers.map_or(machines.workers, usize::from);
        let Some(process) = self.process else { return Ok(machines) };
        if process >= self.peers.len() {
            return Err(usage(format!(
                "--process must be below {}, the number of --peers",
                self.peers.len()
            )));
        }
        if !(Duration::from_millis(100)..=Duration::from_secs(86_400)).contains(&self.peer_timeout)
        {
            return Err(usage("--peer-timeout must be from 100ms to 1d"));
        }
        let secret = match &self.secret_file {
            Some(path) => std::fs::read(path)
                .with_context(|| format!("cannot read the secret in {}", path.display()))?,
            None => std::env::var_os(SECRET).unwrap_or_default().into_encoded_bytes(),
        };
        let secret = secret.trim_ascii().to_vec();
        if secret.is_empty() {
            return Err(usage(format!(
                "--peers needs a shared secret\n  hint: set {SECRET}, or give --secret-file"
            )));
        }
        let address = |peer: &String| {
            peer.trim_start_matches(':')
                .parse::<u16>()
                .map_or(peer.clone(), |port| format!("127.0.0.1:{port}"))
        };
        Ok(Machines {
            addresses: self.peers.iter().map(address).collect(),
            process,
            secret,
            timeout: self.peer_timeout,
            ..machines
        })
    }
}
