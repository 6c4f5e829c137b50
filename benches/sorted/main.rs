//! Layouts that an engine skips by: the Parquet files of `key --sorted`, and Delta tables.
//!
//! `scripts/with-python cargo bench --bench sorted [-- lineitem memory ships advice cluster appends growth long stream]`

#[path = "../common/mod.rs"]
mod common;

mod advice;
mod lake;

use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use parquet::file::metadata::{ParquetMetaDataReader, RowGroupMetaData};
use parquet::file::statistics::Statistics;

use common::{at_most, table, timed};

const BMTREE: &str = env!("CARGO_BIN_EXE_bmtree");
/// The columns that TPC-H's queries filter on.
const FILTERED: &str =
    "l_shipdate,l_receiptdate,l_discount,l_quantity,l_returnflag,l_shipmode,l_shipinstruct";
const SORT: &str = "key lineitem.parquet --curve curve.json --sorted sorted.parquet";

fn main() -> Result<()> {
    common::run(&[
        ("lineitem", lineitem),
        ("memory", memory),
        ("ships", ships),
        ("advice", advice::advice),
        ("cluster", lake::cluster),
        ("appends", lake::appends),
        ("growth", lake::growth),
        ("long", lake::long_rows),
        ("stream", lake::stream),
    ])
}

fn command(program: &str, folder: &Path, words: &str) -> Command {
    let mut command = Command::new(program);
    command.args(words.split_whitespace()).current_dir(folder).stderr(Stdio::null());
    command
}

/// The seconds that a command takes.
fn bmtree(folder: &Path, words: &str) -> Result<f64> {
    let (status, seconds) = timed(|| command(BMTREE, folder, words).stdout(Stdio::null()).status());
    ensure!(status?.success(), "bmtree {words} failed");
    Ok(seconds)
}

/// The number that a script prints.
fn python(folder: &Path, script: &str, words: &str) -> Result<f64> {
    let output = command("python3", folder, "-c").arg(script).args(words.split(' ')).output()?;
    serde_json::from_slice(&output.stdout).with_context(|| format!("Python failed on {words:?}"))
}

fn peak_megabytes(folder: &Path, words: &str) -> Result<f64> {
    let (mut child, mut peak) =
        (command(BMTREE, folder, words).stdout(Stdio::null()).spawn()?, 0.0_f64);
    while child.try_wait()?.is_none() {
        peak = peak.max(common::peak_memory(child.id()).unwrap_or(0.0));
        std::thread::sleep(Duration::from_millis(2));
    }
    ensure!(child.wait()?.success() && peak > 0.0, "bmtree {words} failed");
    Ok(peak / 1e6)
}

/// A folder with TPC-H's lineitem.parquet, if the generator is installed.
fn generate(scale: f64) -> Result<Option<tempfile::TempDir>> {
    let folder = tempfile::tempdir()?;
    let words = format!("parquet --scale-factor {scale} --tables lineitem --output-dir .");
    if !command("tpchgen-cli", folder.path(), &words).status().is_ok_and(|status| status.success())
    {
        println!("(skipped: tpchgen-cli did not run; use scripts/with-python)");
        return Ok(None);
    }
    Ok(Some(folder))
}

/// The same with a curve for it.
fn with_curve(scale: f64) -> Result<Option<tempfile::TempDir>> {
    let Some(folder) = generate(scale)? else { return Ok(None) };
    let train =
        format!("train lineitem.parquet --dims {FILTERED} --learner greedy --out curve.json");
    bmtree(folder.path(), &train)?;
    Ok(Some(folder))
}

fn lineitem() -> Result<()> {
    let Some(folder) = with_curve(0.2)? else { return Ok(()) };
    let (mut duckdb, mut own) = (f64::INFINITY, f64::INFINITY);
    // They take turns, so that a busy moment of the machine falls on both alike.
    for _ in 0..5 {
        duckdb = duckdb.min(python(folder.path(), include_str!("engine.py"), "")?);
        own = own.min(bmtree(folder.path(), SORT)?);
    }
    table("Sorting lineitem at scale 0.2", &["DuckDB, seconds", "key --sorted, seconds", "ratio"]);
    println!("| {duckdb:.2} | {own:.2} | {} |", at_most(own / duckdb, 1.5));
    Ok(())
}

fn memory() -> Result<()> {
    let mut peaks = Vec::new();
    for scale in [0.2, 2.0] {
        let Some(folder) = with_curve(scale)? else { return Ok(()) };
        peaks.push(peak_megabytes(folder.path(), SORT)?);
    }
    table("Peak memory of that sort", &["scale 0.2, MB", "scale 2, MB", "ratio"]);
    println!("| {:.0} | {:.0} | {} |", peaks[0], peaks[1], at_most(peaks[1] / peaks[0], 2.0));
    Ok(())
}

/// Trains on every other box, and counts the rows of the groups that the rest cannot rule out.
fn ships() -> Result<()> {
    let Some(data) = common::data("ships") else { return Ok(()) };
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    let names = ["longitude_min", "longitude_max", "latitude_min", "latitude_max"];
    let queries = common::columns(&data.join("queries.csv"), &names)?;
    let seen: String = queries.iter().step_by(2).map(|sides| sides.join(",") + "\n").collect();
    std::fs::write(folder.join("queries.csv"), names.join(",") + "\n" + &seen)?;
    std::fs::copy(data.join("points.csv.gz"), folder.join("points.csv.gz"))?;
    let parse = |sides: &Vec<String>| sides.iter().map(|side| side.parse()).collect();
    let unseen: Vec<Vec<f64>> =
        queries.iter().skip(1).step_by(2).map(parse).collect::<Result<_, _>>()?;

    table(
        "The ships in groups of about 3,700 rows",
        &["--page-size", "share of the rows read", "groups"],
    );
    for page in [bmtree::Training::default().page_rows, 3700] {
        let options = format!("--dims longitude,latitude --cost pages --page-size {page}");
        bmtree(folder, &format!("train points.csv.gz queries.csv {options} --out curve.json"))?;
        bmtree(
            folder,
            "key points.csv.gz --curve curve.json --sorted sorted.parquet --row-group-rows 3700",
        )?;
        let file = ParquetMetaDataReader::new()
            .parse_and_finish(&File::open(folder.join("sorted.parquet"))?)?;
        let mut read = 0;
        for group in file.row_groups() {
            let (lon, lat) = (extent(group, "longitude")?, extent(group, "latitude")?);
            let meets = |sides: &&Vec<f64>| {
                sides[0] <= lon[1] && lon[0] <= sides[1] && sides[2] <= lat[1] && lat[0] <= sides[3]
            };
            read += unseen.iter().filter(meets).count() as i64 * group.num_rows();
        }
        let share = read as f64 / unseen.len() as f64 / file.file_metadata().num_rows() as f64;
        println!(
            "| {page} | {} | {} |",
            at_most(share, 0.032),
            at_most(file.num_row_groups() as f64, 80.0)
        );
    }
    Ok(())
}

fn extent(group: &RowGroupMetaData, name: &str) -> Result<[f64; 2]> {
    let column = group.columns().iter().find(|column| column.column_descr().name() == name);
    let found = column.and_then(|column| match column.statistics()? {
        Statistics::Double(values) => Some([*values.min_opt()?, *values.max_opt()?]),
        _ => None,
    });
    found.with_context(|| format!("a row group has no least and greatest {name}"))
}
