//! The command line, which parses, calls the [API](crate::api) and prints. It is public only so that `main.rs` can call it.

mod advise;
mod args;
#[cfg(feature = "delta")]
mod cluster;
mod eval;
mod generate;
mod key;
mod plan;
mod queries;
mod run;
mod terminal;
mod train;
mod values;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};

use crate::api::{Failure, FailureKind, unstable};

#[derive(Parser)]
#[command(name = "bmtree", version, max_term_width = 100, after_help = EXAMPLES)]
#[command(
    about = "Lays out rows by a space-filling curve learned from your queries, so that they read less"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const EXAMPLES: &str = "\
Examples:
  bmtree demo
  bmtree generate --drift queries > stream.csv
  bmtree run stream.csv --dims x,y --window 10000 > feed.jsonl
  bmtree train stream.csv --dims x,y --out curve.json
  bmtree eval stream.csv --curve curve.json";

#[derive(Subcommand)]
enum Command {
    /// Show what bmtree does, on a built-in stream whose data and queries change
    Demo(run::DemoArgs),
    /// Key a stream of points, watch for drift, retrain and re-key
    Run(Box<run::RunArgs>),
    /// Watch a stream, and say where it changes; it keeps no records
    Monitor(Box<run::MonitorArgs>),
    /// Cluster a Delta table in place; later calls rewrite only the files that are worth it
    #[cfg(feature = "delta")]
    Cluster(Box<cluster::ClusterArgs>),
    /// Cluster a Delta table in place (not in this build)
    #[cfg(not(feature = "delta"))]
    Cluster {
        #[arg(allow_hyphen_values = true)]
        words: Vec<String>,
    },
    /// Choose the columns to cluster by, and say what that would save
    Advise(advise::AdviseArgs),
    /// Learn a curve from points and queries
    Train(train::TrainArgs),
    /// Print the key of each point, or write the rows sorted by key
    Key(key::KeyArgs),
    /// Print the key ranges that cover each query
    Plan(plan::PlanArgs),
    /// Measure a curve beside Z-order, Hilbert and other baselines
    Eval(eval::EvalArgs),
    /// Print the boxes that SQL statements or a PostgreSQL log ask for
    Queries(queries::QueriesArgs),
    /// Write synthetic points and queries, with optional drift
    Generate(generate::Generate),
    /// Print a completion script for a shell
    #[command(after_help = "Examples:\n  source <(bmtree completions bash)")]
    Completions { shell: clap_complete::Shell },
}

/// A monitor has raised an alarm, and was asked to fail then. That is exit status 3.
#[derive(Debug, thiserror::Error)]
#[error("there was an alarm")]
struct Alarmed;

/// Runs the command that the process was given.
pub fn main() -> ExitCode {
    unstable::end_the_process();
    let Err(error) = dispatch(Cli::parse().command) else { return ExitCode::SUCCESS };
    let failure = Failure::from(error);
    let error = &failure.0;
    // Connectors put their own words to a broken link, so a bare broken pipe is a closed output.
    let cause = error.downcast_ref::<std::io::Error>();
    if cause.is_some_and(|cause| cause.kind() == ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    if error.is::<Alarmed>() {
        return ExitCode::from(3);
    }
    terminal::say(&format!("error: {error:#}"));
    ExitCode::from(if failure.kind() == FailureKind::Options { 2 } else { 1 })
}

fn dispatch(command: Command) -> Result<()> {
    match command {
        Command::Demo(demo) => demo.execute(),
        Command::Run(run) => run.execute(),
        Command::Monitor(monitor) => monitor.execute(),
        #[cfg(feature = "delta")]
        Command::Cluster(cluster) => cluster.execute(),
        #[cfg(not(feature = "delta"))]
        Command::Cluster { .. } => Err(unstable::left_out("delta")),
        Command::Advise(advise) => advise.execute(),
        Command::Train(train) => train.execute(),
        Command::Key(key) => key.execute(),
        Command::Plan(plan) => plan.execute(),
        Command::Eval(eval) => eval.execute(),
        Command::Queries(queries) => queries.execute(),
        Command::Generate(generate) => generate.execute(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "bmtree", &mut script);
            Ok(std::io::stdout().write_all(&script)?)
        }
    }
}
