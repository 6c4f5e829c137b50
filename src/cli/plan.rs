//! `bmtree plan`

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;

use super::args::{self, RowArgs};
use super::values::{self, Interval};
use super::{reading, terminal, usage};
use crate::rows::Row;
use crate::runtime::Start;
use crate::source::format_instant;
use crate::{Curve, KeyRange};

#[derive(Args)]
#[command(after_help = "\
Examples:
  bmtree plan queries.csv --curve curve.json --ranges 16
  bmtree plan --box -74.1:-73.9,40.6:40.9 --curve curve.json --ranges 8 --sql")]
pub struct Plan {
    /// The curve file
    #[arg(long, value_name = "CURVE")]
    curve: PathBuf,

    /// The most key ranges for one query
    #[arg(long, value_name = "K", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    ranges: u32,

    /// Plan this one box instead of inputs; a side that is left out is open
    #[arg(
        long = "box",
        value_name = "LO:HI,LO:HI",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    #[arg(value_parser = values::interval, conflicts_with = "inputs")]
    sides: Vec<Interval>,

    /// Print a SQL predicate for each query instead of JSON
    #[arg(long)]
    sql: bool,

    /// The column of keys in that predicate
    #[arg(long, value_name = "COL", default_value = "key", requires = "sql")]
    key_column: String,

    #[command(flatten)]
    rows: RowArgs,
}

impl Plan {
    pub fn execute(self) -> Result<()> {
        let curve = args::read_curve(&self.curve)?;
        let dims = curve.space().dimensions().len();
        let mut out = BufWriter::new(std::io::stdout().lock());
        if !self.sides.is_empty() {
            let (min, max): (Vec<f64>, Vec<f64>) =
                self.sides.iter().map(|side| (side.min, side.max)).unzip();
            writeln!(
                out,
                "{}",
                self.line(&curve, &min, &max).map_err(|error| usage(format!("--box: {error}")))?
            )?;
            return Ok(out.flush()?);
        }

        let layout = self.rows.layout(&Start::From(curve.clone()), false)?;
        let mut nearest = 0_u64;
        let read = reading::each_row(&self.rows, &layout, Default::default(), |row| {
            let line = match row {
                Some((Row::Query { min, max }, _)) => self.line(&curve, min, max)?,
                Some((Row::Nearest { .. }, _)) => {
                    nearest += 1;
                    self.line(&curve, &vec![f64::NEG_INFINITY; dims], &vec![f64::INFINITY; dims])?
                }
                Some((Row::Reject { reject, query: true }, _)) => bail!("{reject}"),
                Some(_) => return Ok(()),
                None => return Ok(out.flush()?),
            };
            Ok(writeln!(out, "{line}")?)
        })?;
        out.flush()?;
        terminal::say(&read.to_string());
        if nearest > 0 {
            terminal::warn(&format!(
                "{nearest} nearest-neighbour queries got every key: only the store knows how far their neighbours are"
            ));
        }
        Ok(())
    }

    fn line(&self, curve: &Curve, min: &[f64], max: &[f64]) -> Result<String, crate::Error> {
        let ranges = curve.ranges(curve.space().rect(min, max)?, self.ranges as usize);
        if self.sql {
            return Ok(predicate(curve, &self.key_column, &ranges, min, max));
        }
        let ranges: Vec<String> =
            ranges.iter().map(|range| format!("[{},{}]", range.start(), range.end())).collect();
        Ok(format!(r#"{{"ranges":[{}]}}"#, ranges.join(",")))
    }
}

/// The ranges find the rows, and the sides of the box filter them.
fn predicate(curve: &Curve, key: &str, ranges: &[KeyRange], min: &[f64], max: &[f64]) -> String {
    let quoted = |name: &str| format!("\"{}\"", name.replace('"', "\"\""));
    let between =
        |range: &KeyRange| format!("{} BETWEEN {} AND {}", quoted(key), range.start(), range.end());
    let mut terms =
        vec![format!("({})", ranges.iter().map(between).collect::<Vec<String>>().join(" OR "))];
    for (dim, dimension) in curve.space().dimensions().iter().enumerate() {
        for (test, value, open) in
            [(">=", min[dim], f64::NEG_INFINITY), ("<=", max[dim], f64::INFINITY)]
        {
            let name = quoted(dimension.name());
            terms.extend(match value {
                _ if value == open => None,
                _ if value.is_infinite() => Some("1 = 0".to_owned()),
                _ if dimension.is_timestamp() => {
                    Some(format!("{name} {test} '{}'", format_instant(value)))
                }
                _ => Some(format!("{name} {test} {value:?}")),
            });
        }
    }
    terms.join(" AND ")
}
