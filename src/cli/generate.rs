//! `bmtree generate`

use std::io::{BufWriter, Write};

use anyhow::Result;
use clap::{Args, ValueEnum};

use crate::api::unstable::{LETTERS, usage};
use crate::synthetic::{Drift, Item, Spread, Stream};

#[derive(Clone, Copy, ValueEnum)]
enum SpreadName {
    Uniform,
    #[value(alias = "normal")]
    Gaussian,
    Skewed,
}

#[derive(Clone, Copy, ValueEnum)]
enum DriftName {
    /// A steady stream
    None,
    /// Uniform points turn Gaussian, and any others uniform
    Data,
    /// The queries move to other clusters, with other shapes
    #[value(alias = "query")]
    Queries,
    /// Both at once
    Mixed,
    /// Flat queries everywhere; those in one corner then stand upright
    Region,
    /// A hot spot of points and queries goes round a circle
    Wander,
    /// Flat and upright queries take turns
    Swing,
}

#[derive(Args)]
#[command(after_help = "\
Rows are CSV on standard output: a column `time` that counts them, the dimensions x, y, z, ... with
integers from 0 to 1048575, and for queries x_min, x_max, ...

Examples:
  bmtree generate --points 1000000 --queries 0 > points.csv
  bmtree generate --data gaussian --drift mixed --drift-share 0.75 | bmtree run - --dims x,y")]
pub struct Generate {
    /// Points to write
    #[arg(long, value_name = "N", default_value_t = Stream::default().points)]
    points: u64,

    /// Queries to write, spread evenly among the points
    #[arg(long, value_name = "N", default_value_t = Stream::default().queries)]
    queries: u64,

    /// The number of dimensions
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=8))]
    dims: u8,

    /// Where the points fall
    #[arg(long, value_enum, default_value = "uniform")]
    data: SpreadName,

    /// Where the queries fall
    #[arg(long, value_enum, default_value = "skewed")]
    workload: SpreadName,

    /// How the stream changes
    #[arg(long, value_enum, default_value = "none")]
    drift: DriftName,

    /// Share of the stream after which it changes; for a swing, the length of a turn
    #[arg(long, value_name = "F", default_value_t = Stream::default().drift_at)]
    drift_at: f64,

    /// Share of later rows that follow the new distribution
    #[arg(long, value_name = "F", default_value_t = Stream::default().drift_share)]
    drift_share: f64,

    /// The same seed gives the same rows
    #[arg(long, value_name = "N", default_value_t = Stream::default().seed)]
    seed: u64,
}

impl Generate {
    pub fn execute(self) -> Result<()> {
        for (flag, share) in [("--drift-at", self.drift_at), ("--drift-share", self.drift_share)] {
            if !(0.0..=1.0).contains(&share) {
                return Err(usage(format!("{flag} must be from 0 to 1")));
            }
        }
        let spread = |name| match name {
            SpreadName::Uniform => Spread::Uniform,
            SpreadName::Gaussian => Spread::Gaussian,
            SpreadName::Skewed => Spread::Skewed(0),
        };
        let drift = match self.drift {
            DriftName::None => Drift::None,
            DriftName::Data => Drift::Data,
            DriftName::Queries => Drift::Queries,
            DriftName::Mixed => Drift::Mixed,
            DriftName::Region => Drift::Region,
            DriftName::Wander => Drift::Wander,
            DriftName::Swing => Drift::Swing,
        };
        let Self { points, queries, drift_at, drift_share, seed, .. } = self;
        let (dims, data, workload) =
            (usize::from(self.dims), spread(self.data), spread(self.workload));
        let stream =
            Stream { dims, points, queries, data, workload, drift, drift_at, drift_share, seed };

        let names = LETTERS[..dims].iter().map(|letter| char::from(*letter));
        let (point_columns, query_columns) =
            (if points > 0 { dims } else { 0 }, if queries > 0 { 2 * dims } else { 0 });
        let sides = ["min", "max"]
            .into_iter()
            .flat_map(|side| names.clone().map(move |name| format!(",{name}_{side}")));
        let header: String = names
            .clone()
            .take(point_columns)
            .map(|name| format!(",{name}"))
            .chain(sides.take(query_columns))
            .collect();

        let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
        writeln!(out, "time{header}")?;
        let mut digits = itoa::Buffer::new();
        for (time, item) in stream.items().enumerate() {
            let (before, values, after) = match item {
                Item::Point(values) => (0, values, query_columns),
                Item::Query(min, max) => (point_columns, [min, max].concat(), 0),
            };
            out.write_all(digits.format(time).as_bytes())?;
            out.write_all(&COMMAS[..before])?;
            for value in values {
                out.write_all(b",")?;
                out.write_all(digits.format(value as u64).as_bytes())?;
            }
            out.write_all(&COMMAS[..after])?;
            out.write_all(b"\n")?;
        }
        Ok(out.flush()?)
    }
}

const COMMAS: [u8; 16] = [b','; 16];
