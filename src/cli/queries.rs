//! `bmtree queries`

use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use clap::Args;

use super::args;
use super::space::SpaceArgs;
use super::terminal::{self, Progress};
use super::workload::{self, WorkloadArgs};
use crate::read::rows::Row;
use crate::read::source::file::Tracking;
use crate::read::source::merge::{Gauge, Inputs, Next};
use crate::read::source::{self, Entry, Instant, Layout};

#[derive(Args)]
#[command(after_help = "\
Examples:
  bmtree queries reports.sql --dims lon,lat
  bmtree queries postgresql.log --dims tenant,at --text tenant --workload-table events --time asked")]
pub struct Queries {
    /// SQL statements, PostgreSQL logs, or folders of them; - is standard input
    #[arg(value_name = "FILE", required_unless_present = "workload")]
    files: Vec<String>,

    #[arg(long, hide = true)]
    workload: Vec<String>,

    /// The 1 to 8 columns to make boxes over
    #[arg(long, value_name = "A,B", required_unless_present = "curve")]
    dims: Vec<String>,

    /// Take the dimensions, and what they hold, from this curve file
    #[arg(long, value_name = "CURVE")]
    curve: Option<PathBuf>,

    /// Dimensions that are text, even if their values look like numbers or dates [default: by content]
    #[arg(long, value_name = "A,B")]
    text: Vec<String>,

    /// Give each row from a log its line's time, in this column
    #[arg(long, value_name = "COL")]
    time: Option<String>,

    /// Text encoding, such as utf-16le or windows-1252 [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,

    #[command(flatten)]
    statements: WorkloadArgs,
}

impl Queries {
    pub fn execute(self) -> Result<()> {
        let (start, _) = SpaceArgs::of(self.dims, self.curve).start()?;
        let layout = args::dimensions(&start, &self.text, self.time)?;
        let names = [self.files, self.workload].concat();
        args::read_once(names.iter().map(String::as_str))?;
        workload::refuse_urls(&names)?;
        let workload = self.statements.open(&names, None, self.encoding.as_deref());

        let gauge = Arc::<Gauge>::default();
        let progress = Progress::beside_output("reading", Arc::clone(&gauge));
        let inputs = workload.inputs(&layout, Tracking::default())?;
        let mut inputs = Inputs::new(inputs, layout.time.is_some(), terminal::notify(), gauge);
        let (mut out, mut wait) = (BufWriter::new(std::io::stdout().lock()), Duration::ZERO);
        loop {
            match inputs.peek(std::mem::take(&mut wait))? {
                Next::Row(..) => {
                    inputs.entry().map_or(Ok(()), |entry| write_row(entry, &layout, &mut out))?;
                    inputs.advance();
                }
                Next::Idle => wait = out.flush().map(|()| Duration::from_secs(60))?,
                Next::End => break,
            }
        }
        out.flush()?;
        drop(progress);
        workload::tell(&workload);
        Ok(())
    }
}

fn write_row(entry: Entry, layout: &Layout, out: &mut impl Write) -> std::io::Result<()> {
    let Row::Query { min, max } = entry.row() else { return Ok(()) };
    let string = |text: &str| serde_json::Value::from(text).to_string();
    let time = entry
        .batch
        .rows
        .time(entry.index)
        .and_then(|at| Instant::from_nanos(i128::from(at) * 1000));
    let time = layout.time.iter().zip(time);
    let mut members =
        Vec::from_iter(time.map(|(name, time)| format!("{}:\"{time}\"", string(name))));
    for (dim, name) in layout.dims.iter().enumerate() {
        for (end, value, place) in [("min", min[dim], dim), ("max", max[dim], min.len() + dim)] {
            let Some(written) = entry.literal(place) else { continue };
            // Text has no value before it is keyed.
            let is_bare = value.is_finite()
                && (source::is_json_number(written) || source::truth(written).is_some());
            let side = if is_bare { written.to_owned() } else { string(written) };
            members.push(format!("{}:{side}", string(&format!("{name}_{end}"))));
        }
    }
    writeln!(out, "{{{}}}", members.join(","))
}
