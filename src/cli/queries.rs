//! `bmtree queries`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::args::{SpaceArgs, WorkloadArgs};
use super::terminal;
use crate::api::{Input, Queries};

#[derive(Args)]
#[command(after_help = "\
Examples:
  bmtree queries reports.sql --dims lon,lat
  bmtree queries postgresql.log --dims tenant,at --text tenant --workload-table events --time asked")]
pub struct QueriesArgs {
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

impl QueriesArgs {
    pub fn execute(self) -> Result<()> {
        let workload = self.statements.workload([self.files, self.workload].concat());
        let mut input = Input { text: self.text, time: self.time, ..workload.into() };
        input.dialect.encoding = self.encoding;
        let queries = Queries::new(input, SpaceArgs::of(self.dims, self.curve).dims()?);
        let string = |text: &str| serde_json::Value::from(text).to_string();
        terminal::print_lines(|print| {
            let control = terminal::control_beside("reading");
            queries.each(&control, |names, row| {
                let Some(row) = row else { return print(None) };
                let members = names.iter().zip(row).filter_map(|(name, side)| {
                    let side = side?;
                    let value = if side.is_bare { side.text } else { string(&side.text) };
                    Some(format!("{}:{value}", string(name)))
                });
                print(Some(&format!("{{{}}}", Vec::from_iter(members).join(","))))
            })
        })?;
        Ok(())
    }
}
