//! The calls that run the dataflow: the whole operator, the monitor alone, and the demo.

// Each module uses only those above it.
mod output;

mod watch;

mod launch;

mod monitor;

mod demo;

pub use demo::demo;
pub use launch::{Ended, Recovery};
pub use monitor::{Monitor, Watched};
pub use output::Output;
pub use watch::Watching;

use anyhow::Result;

use super::advise::{self, OfRun};
use super::{Control, Dims, Input, Learning};
use crate::Options;
use crate::read::source::asked;
use crate::run::runtime::endpoints::Connectors;
use crate::run::runtime::machines::Machines;
use crate::run::runtime::{self, Retain};
use crate::run::status::Planner;
use launch::Launch;

/// The operator between some inputs and a sink.
pub struct Pipeline {
    pub input: Input,
    pub dims: Dims,
    /// Its training is replaced by what `learning` says.
    pub options: Options,
    pub learning: Learning,
    pub retain: Option<Retain>,
    pub output: Output,
    pub recovery: Recovery,
    pub watching: Watching,
    pub asking: Asking,
    pub machines: Machines,
}

/// How a store's readers give a run its queries.
pub struct Asking {
    /// By their calls of the PostgreSQL table's function.
    pub from_table: bool,
    /// By `POST /plan`, which must then carry the token if there is one.
    pub over_http: bool,
    pub token: Option<Vec<u8>>,
}

impl Pipeline {
    /// Chooses the columns, if they were left to it.
    pub fn choose_dims(&mut self, control: &Control) -> Result<()> {
        let (state, table) = (self.recovery.state.as_deref(), self.output.table.as_deref());
        let run = OfRun { state, table, has_peers: !self.machines.addresses.is_empty() };
        advise::settle_auto(&mut self.dims, &mut self.input, run, control).map(drop)
    }

    /// Of several processes, only the first has anything to tell at the end.
    pub fn run(self, control: &Control) -> Result<Option<Ended>> {
        let Self { input, dims, output, recovery, watching, asking, mut machines, .. } = self;
        let (start, space) = dims.start()?;
        let training = dims.training(self.learning.training(output.file_rows()));
        let rules =
            launch::rules(&input, &space, Options { training, ..self.options }, self.retain)?;
        let mut identity = launch::identity(&input, &start, &rules);
        machines.identity = identity.clone();
        machines.identity.add("the version of bmtree", env!("CARGO_PKG_VERSION"));
        machines.identity.add("the number of --peers", machines.addresses.len());
        machines.identity.add("--workers", machines.workers);
        machines.identity.add("--peer-timeout", format!("{:?}", machines.timeout));
        if machines.process > 0 {
            return runtime::follow(&machines, rules, &control.notify(), &control.stop)
                .map(|()| None);
        }

        let layout = output.layout(&input, &start)?;
        output.check(&input, rules.options.partitions.is_some())?;
        recovery.spare(&input, dims.curve_file.as_deref(), output.path().as_deref(), &watching)?;
        identity.add("the number of inputs", input.each().count());
        identity.add("the kind of --out", output::kind(&output.out).1);

        let is_asked = asking.from_table || asking.over_http;
        let (asked, asker) = is_asked.then(|| asked::input(rules.dims, control.notify())).unzip();
        let planner = asker.clone().filter(|_| asking.over_http);
        let planner = planner.map(|it| Planner::new(layout.clone(), it, asking.token.as_deref()));
        let connectors = Connectors {
            table: output.table,
            overwrite: output.overwrite,
            #[cfg(feature = "delta")]
            delta: Some(crate::run::sink::delta::Settings {
                file_rows: output.file_rows.map(u64::from),
                delay: recovery.checkpoint_every,
                layout: layout.clone(),
                expires: rules.retain.is_some(),
                files: (input.each().filter(|(data, _)| super::input::is_file(data)))
                    .filter_map(|(data, points)| Some((data.path()?.to_owned(), points)))
                    .collect(),
                is_live: recovery.follow || input.each().any(|it| !super::input::is_file(it.0)),
                notify: control.notify(),
            }),
            nulls: layout.nulls,
            asker: asker.filter(|_| asking.from_table),
            ..recovery.connectors()
        };
        let launch = Launch {
            input,
            layout,
            connectors,
            asked,
            planner,
            start,
            reference: None,
            rules,
            identity,
            machines,
            out: Some(output.out),
            recovery,
            watching,
        };
        launch.run(control).map(Some)
    }
}
