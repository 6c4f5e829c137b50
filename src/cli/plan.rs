//! `bmtree plan`

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::args::{self, RowArgs};
use super::terminal;
use crate::api::unstable::Plan;

#[derive(Args)]
#[command(after_help = "\
Examples:
  bmtree plan queries.csv --curve curve.json --ranges 16
  bmtree plan --box -74.1:-73.9,40.6:40.9 --curve curve.json --ranges 8 --sql")]
pub struct PlanArgs {
    /// The curve file
    #[arg(long, value_name = "CURVE")]
    curve: PathBuf,

    /// The most key ranges for one query
    #[arg(long, value_name = "K", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    ranges: u32,

    /// Plan this one box instead of inputs; a side that is left out is open
    #[arg(long = "box", value_name = "LO:HI,LO:HI", allow_hyphen_values = true)]
    #[arg(conflicts_with_all = ["inputs", "points", "workload"])]
    sides: Vec<String>,

    /// Print a SQL predicate for each query instead of JSON
    #[arg(long)]
    sql: bool,

    /// The column of keys in that predicate [default: as `key --sorted` names it]
    #[arg(long, value_name = "COL", requires = "sql")]
    key_column: Option<String>,

    #[command(flatten)]
    rows: RowArgs,
}

impl PlanArgs {
    pub fn execute(self) -> Result<()> {
        let (curve, ranges) = (args::read_curve(&self.curve)?, self.ranges as usize);
        let plan = Plan { curve, ranges, sql: self.sql, key_column: self.key_column };
        if !self.sides.is_empty() {
            return Ok(writeln!(std::io::stdout(), "{}", plan.of_box(&self.sides.join(","))?)?);
        }
        terminal::print_lines(|print| plan.each(&self.rows.input(), &terminal::control(), print))
    }
}
