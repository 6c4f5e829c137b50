//! `bmtree plan`

mod sql;

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;

use super::args::{self, RowArgs};
use super::intervals::{self, Side};
use super::{reading, terminal, usage};
use crate::Curve;
use crate::read::rows::Row;
use crate::run::runtime::Start;
use sql::End;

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

impl Plan {
    pub fn execute(self) -> Result<()> {
        let curve = args::read_curve(&self.curve)?;
        let dims = curve.space().dimensions().len();
        let mut out = BufWriter::new(std::io::stdout().lock());
        if !self.sides.is_empty() {
            let line = intervals::sides(&self.sides.join(","), curve.space().dimensions())
                .and_then(|sides| self.line(&curve, &sides).map_err(|error| error.to_string()));
            writeln!(out, "{}", line.map_err(|error| usage(format!("--box: {error}")))?)?;
            return Ok(out.flush()?);
        }

        let layout = self.rows.layout(&Start::From(curve.clone()), false)?;
        let mut nearest = 0_u64;
        let read = reading::each_entry(&self.rows, &layout, Default::default(), |entry| {
            let Some((entry, _)) = entry else { return Ok(out.flush()?) };
            let sides: Vec<[Side; 2]> = match entry.row() {
                Row::Query { min, max } => {
                    let side = |value, place| Side {
                        value,
                        written: entry.literal(place).unwrap_or_default().into(),
                    };
                    (0..dims).map(|dim| [side(min[dim], dim), side(max[dim], dims + dim)]).collect()
                }
                Row::Nearest { .. } => {
                    nearest += 1;
                    vec![Side::OPEN; dims]
                }
                Row::Reject { reject, query: true, .. } => bail!("{reject}"),
                _ => return Ok(()),
            };
            let line = self.line(&curve, &sides)?;
            Ok(writeln!(out, "{line}")?)
        })?;
        out.flush()?;
        terminal::say(&read.to_string());
        if nearest > 0 {
            terminal::warn(&format!(
                "{} got every key: only the store knows how far away the neighbours are",
                terminal::counted(nearest, "nearest-neighbour query")
            ));
        }
        Ok(())
    }

    fn line(&self, curve: &Curve, sides: &[[Side; 2]]) -> Result<String, crate::Error> {
        let (space, most) = (curve.space(), self.ranges as usize);
        let [min, max] =
            [0, 1].map(|end| Vec::from_iter(sides.iter().map(|sides| sides[end].value)));
        let rect = space.rect(&min, &max)?;
        if self.sql {
            let [min, max] = End::BOTH.map(|end| {
                let dims = space.dimensions().iter().zip(sides);
                Vec::from_iter(
                    dims.map(|(dimension, sides)| sql::reach(dimension, &sides[end as usize], end)),
                )
            });
            let ranges = curve.ranges(space.rect(&min, &max)?, most);
            let key = args::key_column(self.key_column.as_deref(), curve);
            return Ok(sql::predicate(space.dimensions(), &key, &ranges, sides));
        }
        let ranges = curve.ranges(rect, most);
        let ranges: Vec<String> =
            ranges.iter().map(|range| format!("[{},{}]", range.start(), range.end())).collect();
        Ok(format!(r#"{{"ranges":[{}]}}"#, ranges.join(",")))
    }
}
