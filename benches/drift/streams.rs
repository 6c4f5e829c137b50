//! The streams in which time rises or the ground spreads: public ones, and made ones.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::common;
use crate::stream::ValueStream;

const EMPTY: f64 = f64::NEG_INFINITY;

/// The points of a public data set with the queries of one of its files, merged by time.
pub fn public(points: &str, queries: &str, dims: &[&str]) -> Result<Option<ValueStream>> {
    let Some((points, queries)) = common::data(points).zip(common::data(queries)) else {
        return Ok(None);
    };
    of_files(&[points, queries], "time", dims).map(Some)
}

/// Points and queries, merged by the column `time`. A null lies below all values, and an empty side is open.
pub fn of_files(
    [points, queries]: &[PathBuf; 2],
    time: &str,
    dims: &[&str],
) -> Result<ValueStream> {
    let sides = |end: &'static str| dims.iter().map(move |dim| format!("{dim}_{end}"));
    let points = numbers(points, time, dims.iter().map(|dim| dim.to_string()))?;
    let queries = numbers(queries, time, sides("min").chain(sides("max")))?;
    let query = |row: Vec<f64>| {
        let (min, max) = row[1..].split_at(dims.len());
        let max = max.iter().map(|side| if *side == EMPTY { f64::INFINITY } else { *side });
        (points.partition_point(|point| point[0] <= row[0]), (min.to_vec(), max.collect()))
    };
    Ok(ValueStream {
        queries: queries.into_iter().map(query).collect(),
        points: points.iter().map(|point| point[1..].to_vec()).collect(),
        timestamps: dims.contains(&time),
    })
}

pub fn public_points(points: &str, dims: &[&str]) -> Result<Option<Vec<Vec<f64>>>> {
    let rows = common::data(points)
        .map(|path| numbers(&path, "time", dims.iter().map(|dim| dim.to_string())));
    Ok(rows.transpose()?.map(|rows| rows.iter().map(|row| row[1..].to_vec()).collect()))
}

/// The time of each row of a file, and then these columns.
fn numbers(
    path: &Path,
    time: &str,
    columns: impl Iterator<Item = String>,
) -> Result<Vec<Vec<f64>>> {
    let columns: Vec<String> = [time.to_owned()].into_iter().chain(columns).collect();
    #[cfg(feature = "cli")]
    if path.extension().is_some_and(|ending| ending == "parquet") {
        return parquet_numbers(path, &columns);
    }
    let plain = tempfile::NamedTempFile::new()?;
    Command::new("gzip")
        .arg("-dcf")
        .arg(path)
        .stdout(plain.reopen()?)
        .status()
        .context("cannot run gzip")?;
    let rows =
        common::columns(plain.path(), &columns.iter().map(String::as_str).collect::<Vec<_>>())?;
    rows.iter().map(|row| row.iter().map(|text| number(text)).collect()).collect()
}

#[cfg(feature = "cli")]
fn parquet_numbers(path: &Path, columns: &[String]) -> Result<Vec<Vec<f64>>> {
    use arrow_array::cast::AsArray;
    use arrow_schema::{DataType, TimeUnit};
    use parquet::arrow::arrow_reader::ParquetRecordBatchReader;

    let mut rows = Vec::new();
    for batch in ParquetRecordBatchReader::try_new(std::fs::File::open(path)?, 8192)? {
        let (batch, first) = (batch?, rows.len());
        rows.resize(first + batch.num_rows(), Vec::new());
        for name in columns {
            let mut column = batch.column_by_name(name).context("a column is missing")?.clone();
            if let DataType::Timestamp(_, zone) = column.data_type().clone() {
                column = arrow_cast::cast(&column, &DataType::Timestamp(TimeUnit::Second, zone))?;
            }
            let column = arrow_cast::cast(&column, &DataType::Float64)?;
            let values = column.as_primitive::<arrow_array::types::Float64Type>();
            rows[first..]
                .iter_mut()
                .zip(values)
                .for_each(|(row, at)| row.push(at.unwrap_or(EMPTY)));
        }
    }
    Ok(rows)
}

/// A number, or a time such as 1987-01-01T00:08:51.040Z in seconds since 1970.
fn number(text: &str) -> Result<f64> {
    if !text.contains('T') {
        return Ok(if text.is_empty() { EMPTY } else { text.parse()? });
    }
    let time = text.trim_end_matches('Z');
    let parts = time.split(['-', 'T', ':']).map(str::parse).collect::<Result<Vec<f64>, _>>()?;
    let [year, month, day, hour, minute, second] = parts[..].try_into()?;
    // Years that begin in March have their leap day last.
    let (year, month) = if month < 3.0 { (year - 1.0, month + 9.0) } else { (year, month - 3.0) };
    let leap_days = (year / 4.0).floor() - (year / 100.0).floor() + (year / 400.0).floor();
    let days = 365.0 * year + leap_days + ((153.0 * month + 2.0) / 5.0).floor() + day - 719_469.0;
    Ok(((days * 24.0 + hour) * 60.0 + minute) * 60.0 + second)
}

pub type Rng = Xoshiro256PlusPlus;

/// A made stream with a query for every twenty points. `point` gives the values at a serial number,
/// and `reach` how far a box round one of the last 500 points goes below it and above it in each
/// dimension. If the last dimension `rises`, the box lies round the latest value instead.
pub fn made(
    count: usize,
    rises: bool,
    point: impl Fn(&mut Rng, usize) -> Vec<f64>,
    reach: impl Fn(&mut Rng, usize) -> Vec<[f64; 2]>,
) -> ValueStream {
    let (rng, mut stream) = (&mut Rng::seed_from_u64(1), ValueStream::default());
    for serial in 0..count {
        stream.points.push(point(rng, serial));
        if serial % 20 == 19 {
            let mut centre = stream.points[serial - rng.random_range(0..serial.min(500))].clone();
            if rises {
                let last = centre.len() - 1;
                centre[last] = stream.points[serial][last];
            }
            let sides = centre
                .iter()
                .zip(reach(rng, serial))
                .map(|(at, [below, above])| (at - below, at + above));
            stream.queries.push((serial + 1, sides.unzip()));
        }
    }
    stream
}

pub fn normal(rng: &mut Rng, mean: f64, deviation: f64) -> f64 {
    mean + deviation * rng.sample::<f64, _>(StandardNormal)
}

pub fn one_of<const N: usize>(rng: &mut Rng, choices: [f64; N]) -> f64 {
    choices[rng.random_range(0..N)]
}

/// Half of a side of one of three lengths, each twice the one before, on either hand.
pub fn side(rng: &mut Rng, shortest: f64) -> [f64; 2] {
    [shortest * one_of(rng, [0.5, 1.0, 2.0]); 2]
}

/// Uniform points, one a second, under boxes over the last hour, four hours or sixteen.
pub fn uniform(count: usize) -> ValueStream {
    let point =
        |rng: &mut Rng, serial: usize| vec![rng.random(), rng.random(), 1.7e9 + serial as f64];
    let reach = |rng: &mut Rng, _| {
        vec![side(rng, 0.02), side(rng, 0.02), [3600.0 * one_of(rng, [1.0, 4.0, 16.0]), 0.0]]
    };
    ValueStream { timestamps: true, ..made(count, true, point, reach) }
}

/// Points in one city up to a serial number, and then in a far one. The third dimension is time, or
/// else height.
pub fn cities(count: usize, moves_at: usize, has_time: bool) -> ValueStream {
    let point = |rng: &mut Rng, serial: usize| {
        let [lon, lat] = if serial < moves_at { [13.4, 52.5] } else { [-74.0, 40.7] };
        let third = if has_time { 1.7e9 + serial as f64 } else { normal(rng, 40.0, 10.0) };
        vec![normal(rng, lon, 0.08), normal(rng, lat, 0.05), third]
    };
    let reach = |rng: &mut Rng, _| {
        let third =
            if has_time { [3600.0 * one_of(rng, [1.0, 3.0, 9.0]), 0.0] } else { side(rng, 10.0) };
        vec![side(rng, 0.01), side(rng, 0.01), third]
    };
    ValueStream { timestamps: has_time, ..made(count, has_time, point, reach) }
}
