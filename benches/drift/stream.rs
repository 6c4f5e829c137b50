//! A stream of values: playing it through the operator, and scoring each query exactly.

use anyhow::Result;
use bmtree::{Cause, Curve, Dimension, Key, Options, Space};
use rayon::prelude::*;

use crate::common::Sides;
use crate::common::replay::{Curves, Ranks, Replay};
use crate::common::sorted::PAGE_ROWS;
use crate::{SLIDE, WINDOW};

/// The points that the command looks at before it starts.
const HEAD: usize = 50_000;
/// Points are searched for matches in blocks of this many.
const BLOCK: usize = 256;

/// Places in it are counted in points.
#[derive(Clone, Default)]
pub struct ValueStream {
    pub points: Vec<Vec<f64>>,
    /// Each query, after how many points it came.
    pub queries: Vec<(usize, Sides)>,
    /// The last dimension holds timestamps.
    pub timestamps: bool,
}

#[derive(Clone, Default)]
pub struct Played {
    pub curves: Curves,
    pub rekeys: u64,
    /// The triggers after warm-up.
    pub triggers: usize,
}

impl Played {
    /// Runs the command on a file of points and one of queries with more options, and reads its feed.
    #[cfg(feature = "cli")]
    pub fn by_command(files: &[std::path::PathBuf; 2], dims: &[&str], more: &str) -> Result<Self> {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_bmtree"));
        command.arg("run").args(files).args(["--dims", &dims.join(",")]);
        let output = command.args(more.split_whitespace()).output()?;
        anyhow::ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let (mut played, mut curve) = (Self::default(), None);
        let starts = |line: &str, kind: &str| line[r#"{"type":""#.len()..].starts_with(kind);
        for line in str::from_utf8(&output.stdout)?.lines().filter(|it| !starts(it, "insert")) {
            if starts(line, "rekey") {
                played.rekeys += 1;
                continue;
            }
            let line: serde_json::Value = serde_json::from_str(line)?;
            match line["type"].as_str() {
                Some("curve") => curve = Some(Curve::from_json(&line["curve"].to_string())?),
                Some("trigger") => played.triggers += usize::from(line["cause"] != "warm-up"),
                Some("commit") => {
                    let points = line["points"].as_u64().filter(|_| !played.curves.is_empty());
                    played
                        .curves
                        .extend(curve.take().map(|curve| (points.unwrap_or(0) as usize, curve)));
                }
                _ => {}
            }
        }
        Ok(played)
    }
}

#[derive(Clone, Copy)]
pub enum Measure {
    /// The rows in at most this many ranges.
    Rows(usize),
    /// The pages that hold a match.
    Pages,
}

impl ValueStream {
    pub fn dims(&self) -> usize {
        self.points[0].len()
    }

    /// The space with a scale for each dimension, from its name and its values.
    pub fn space(&self, scale: impl Fn(String, Vec<f64>, u32) -> Dimension) -> Result<Space> {
        let bits = Space::default_bits(self.dims());
        let dimension = |dim: usize| {
            let dimension = scale(
                dim.to_string(),
                self.points.iter().map(|point| point[dim]).filter(|at| at.is_finite()).collect(),
                bits,
            );
            if self.timestamps && dim + 1 == self.dims() {
                dimension.timestamp()
            } else {
                dimension
            }
        };
        Ok(Space::new((0..self.dims()).map(dimension), bits)?)
    }

    /// Runs the operator from Z-order, as the command does on a file.
    pub fn play(&self, options: &Options) -> Result<Played> {
        self.play_from(HEAD, options)
    }

    /// The same with scales that are inferred from only so many points, as on a slow pipe.
    pub fn play_from(&self, head: usize, options: &Options) -> Result<Played> {
        let space = self.space(|name, values, bits| {
            Dimension::inferred(name, values.into_iter().take(head), bits)
        })?;
        // What a last, short epoch decides would meet no query.
        let points = self.points[..self.points.len() / SLIDE * SLIDE].to_vec();
        let queries = self.queries.clone();
        let played =
            Replay { space, points, queries, window: WINDOW, retain: usize::MAX }.play(options);
        let triggers =
            played.triggers.iter().filter(|(_, trigger)| trigger.cause != Cause::WarmUp).count();
        Ok(Played { curves: played.curves, rekeys: played.rekeys.iter().sum(), triggers })
    }

    /// Scores the queries that came after this many points.
    pub fn scorer(&self, from: usize) -> Scorer<'_> {
        let extent = |block: &[Vec<f64>]| -> Sides {
            let along = |dim: usize| block.iter().map(move |point| point[dim]);
            let ends =
                |dim| (along(dim).fold(f64::MAX, f64::min), along(dim).fold(f64::MIN, f64::max));
            (0..self.dims()).map(ends).unzip()
        };
        let blocks: Vec<Sides> = self.points.chunks(BLOCK).map(extent).collect();
        let matches = |(place, (min, max)): &(usize, Sides)| {
            let meets = |low: &[f64], high: &[f64]| {
                (0..min.len()).all(|dim| low[dim] <= max[dim] && min[dim] <= high[dim])
            };
            let near = blocks[..place.div_ceil(BLOCK)]
                .iter()
                .enumerate()
                .filter(|(_, (low, high))| meets(low, high));
            let serials = near.flat_map(|(nth, _)| nth * BLOCK..(nth * BLOCK + BLOCK).min(*place));
            serials
                .filter(|serial| meets(&self.points[*serial], &self.points[*serial]))
                .map(|serial| serial as u32)
                .collect()
        };
        let scorer = Scorer::of_rows(self, from);
        Scorer { matches: scorer.queries.par_iter().map(matches).collect(), ..scorer }
    }
}

pub struct Scorer<'a> {
    points: &'a [Vec<f64>],
    queries: &'a [(usize, Sides)],
    /// The points that each query found.
    matches: Vec<Vec<u32>>,
}

impl<'a> Scorer<'a> {
    /// One that cannot count pages, which saves looking for the matches.
    pub fn of_rows(stream: &'a ValueStream, from: usize) -> Self {
        let queries = &stream.queries[stream.queries.partition_point(|query| query.0 < from)..];
        Self { points: &stream.points, queries, matches: vec![Vec::new(); queries.len()] }
    }

    /// What so many re-keys cost each of its queries, in rows.
    pub fn price_of(&self, rekeys: u64) -> f64 {
        Options::default().move_cost * rekeys as f64 / self.queries.len() as f64
    }

    /// The mean of each measure, under the curve that each query met, on the rows that had come.
    pub fn score<const N: usize>(
        &self,
        curves: &[(usize, Curve)],
        measures: [Measure; N],
    ) -> Result<[f64; N]> {
        let mut sums = [0; N];
        let first_from = |place: usize| self.queries.partition_point(|query| query.0 < place);
        for (nth, (start, curve)) in curves.iter().enumerate() {
            let met = first_from(*start)
                ..first_from(curves.get(nth + 1).map_or(usize::MAX, |next| next.0));
            let Some((end, _)) = self.queries[met.clone()].last() else { continue };
            let key = |point: &Vec<f64>| Ok(curve.key(curve.space().cell(point)?));
            let keys = self.points[..*end].iter().map(key).collect::<Result<Vec<Key>>>()?;
            // Rows of one key lie in the order in which they came.
            let mut order: Vec<(Key, usize)> = keys.iter().copied().zip(0..).collect();
            order.sort_unstable();
            let mut slots = vec![0; keys.len()];
            order.iter().enumerate().for_each(|(slot, (_, serial))| slots[*serial] = slot);

            let (mut ranks, mut stored) = (Ranks::new(keys), 0);
            for ((place, (min, max)), matches) in
                self.queries[met.clone()].iter().zip(&self.matches[met])
            {
                slots[std::mem::replace(&mut stored, *place)..*place]
                    .iter()
                    .for_each(|slot| ranks.add_at(*slot, 1));
                let rect = curve.space().rect(min, max)?;
                for (sum, measure) in sums.iter_mut().zip(measures) {
                    *sum += match measure {
                        Measure::Rows(most) => {
                            curve.ranges(rect, most).iter().map(|range| ranks.within(range)).sum()
                        }
                        Measure::Pages => {
                            let page = |serial: &u32| {
                                ranks.before(slots[*serial as usize]) / PAGE_ROWS as i64
                            };
                            let mut pages: Vec<i64> = matches.iter().map(page).collect();
                            pages.sort_unstable();
                            pages.chunk_by(|a, b| a == b).count() as i64
                        }
                    };
                }
            }
        }
        Ok(sums.map(|sum| sum as f64 / self.queries.len() as f64))
    }
}
