//! `bmtree key`

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::args::{self, RowArgs};
use super::terminal;
use crate::api::unstable::AUTO;
use crate::api::{Keys, Sort};

#[derive(Args)]
#[command(after_help = "\
Examples:
  bmtree key points.csv --curve curve.json --id id > keys.csv
  bmtree key points.csv --curve curve.json --sorted clustered.parquet
  bmtree key trips.parquet --workload filters.sql --dims auto --sorted clustered.parquet")]
pub struct KeyArgs {
    /// The curve file
    #[arg(long, value_name = "CURVE", required_unless_present = "dims")]
    curve: Option<PathBuf>,

    /// Choose the columns and learn a curve for them first, as advise does
    #[arg(long, value_name = "auto", value_parser = [AUTO], hide_possible_values = true)]
    #[arg(conflicts_with = "curve", requires = "sorted")]
    dims: Option<String>,

    /// Instead, write the rows sorted by key, with a column of keys: FILE.parquet, FILE.csv or -
    #[arg(long, value_name = "FILE")]
    sorted: Option<PathBuf>,

    /// The rows that a Parquet row group should have; groups end where nodes do [default: 1/128 of all]
    #[arg(long, value_name = "N", requires = "sorted", value_parser = clap::value_parser!(u64).range(1..))]
    row_group_rows: Option<u64>,

    /// The name of the column of keys [default: key, or key_2 if the curve's table has a key]
    #[arg(long, value_name = "COL", requires = "sorted")]
    key_column: Option<String>,

    #[command(flatten)]
    rows: RowArgs,
}

impl KeyArgs {
    pub fn execute(self) -> Result<()> {
        let input = self.rows.input();
        input.spare(self.curve.as_deref(), self.sorted.as_deref(), "--sorted")?;
        let curve = self.curve.as_deref().map(args::read_curve).transpose()?;
        let sort = match curve {
            Some(curve) if self.sorted.is_none() => return print(&Keys::new(input, curve)),
            Some(curve) => Sort::new(input, curve),
            None => Sort::auto(input),
        };
        let sort = sort.row_group_rows(self.row_group_rows).key_column(self.key_column.as_deref());
        sort.write(self.sorted.unwrap_or_default(), &terminal::control_beside("sorting"))?;
        Ok(())
    }
}

fn print(keys: &Keys) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    // The header waits for the first row, so that a failure to read leaves no output.
    let mut header: &[u8] = b"id,key\n";
    keys.each(&terminal::control_beside("keying"), |point| {
        let Some(point) = point else { return Ok(out.flush()?) };
        let Some(key) = point.key else { return Ok(()) };
        out.write_all(std::mem::take(&mut header))?;
        match point.id {
            "" => out.write_all(itoa::Buffer::new().format(point.serial).as_bytes())?,
            id if id.contains([',', '"', '\r', '\n']) => {
                write!(out, "\"{}\"", id.replace('"', "\"\""))?
            }
            id => out.write_all(id.as_bytes())?,
        }
        Ok([b",", itoa::Buffer::new().format(key).as_bytes(), b"\n"]
            .iter()
            .try_for_each(|part| out.write_all(part))?)
    })?;
    out.write_all(header)?;
    Ok(out.flush()?)
}
