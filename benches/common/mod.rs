//! What the benchmarks share: the public data, tables, and scoring a stream query by query.
#![allow(dead_code, reason = "each benchmark uses its own part")]

pub mod replay;
pub mod sorted;
pub mod workload;

use std::path::PathBuf;
use std::time::Instant;

pub use replay::Sides;

/// A file of the public data sets, if `BMTREE_DATA` names their folder and it is there.
pub fn data(file: &str) -> Option<PathBuf> {
    let path = std::env::var_os("BMTREE_DATA").map(|folder| PathBuf::from(folder).join(file));
    let path = path.filter(|path| path.exists());
    if path.is_none() {
        println!("(skipped: set BMTREE_DATA to a folder with {file})");
    }
    path
}

/// Whether a part of a benchmark is to run: all do, unless some are named after `--`.
pub fn wanted(part: &str) -> bool {
    let named: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    named.is_empty() || named.iter().any(|name| name == part)
}

/// A part of a benchmark, and its name.
pub type Part = (&'static str, fn() -> anyhow::Result<()>);

/// Runs the parts that are wanted.
pub fn run(parts: &[Part]) -> anyhow::Result<()> {
    parts.iter().filter(|part| wanted(part.0)).try_for_each(|part| part.1())
}

/// The named columns of a plain CSV file, a row at a time.
pub fn columns(path: &std::path::Path, names: &[&str]) -> anyhow::Result<Vec<Vec<String>>> {
    let mut reader = csv::Reader::from_path(path)?;
    let header = reader.headers()?.clone();
    let place = |name: &&str| {
        header
            .iter()
            .position(|column| column == *name)
            .ok_or_else(|| anyhow::anyhow!("{} has no column {name}", path.display()))
    };
    let places = names.iter().map(place).collect::<anyhow::Result<Vec<usize>>>()?;
    let pick = |row: csv::Result<csv::StringRecord>| {
        row.map(|row| places.iter().map(|place| row[*place].to_owned()).collect())
    };
    Ok(reader.records().map(pick).collect::<csv::Result<_>>()?)
}

pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let began = Instant::now();
    let result = work();
    (result, began.elapsed().as_secs_f64())
}

/// Starts a Markdown table.
pub fn table(title: &str, columns: &[&str]) {
    println!("\n## {title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

/// A figure with its target, and whether it is met.
pub fn at_most(figure: f64, target: f64) -> String {
    format!("{figure:.3} (at most {target}: {})", if figure <= target { "met" } else { "MISSED" })
}

pub fn at_least(figure: f64, target: f64) -> String {
    format!("{figure:.3} (at least {target}: {})", if figure >= target { "met" } else { "MISSED" })
}

/// The most memory that a process has had so far, in bytes. Only Linux tells it.
pub fn peak_memory(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kilobytes = status.split("VmHWM:").nth(1)?.split_whitespace().next()?;
    Some(1024.0 * kilobytes.parse::<f64>().ok()?)
}
