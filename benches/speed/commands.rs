//! The binary from outside: reading, `run` against delta-rs, and the price of `--state`.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use bmtree::Curve;
use tempfile::TempDir;

use crate::common::{self, at_least, at_most, table, timed};
use crate::driver;

const POLL: Duration = Duration::from_millis(2);

fn start(folder: &Path, words: &str, out: &str) -> Result<Child> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_bmtree"));
    command.args(words.split_whitespace()).current_dir(folder).stderr(Stdio::null());
    Ok(command.stdout(File::create(folder.join(out))?).spawn()?)
}

/// The seconds that a command takes, with its output going to a file.
fn bmtree(folder: &Path, words: &str, out: &str) -> Result<f64> {
    let mut child = start(folder, words, out)?;
    let (status, seconds) = timed(|| child.wait());
    ensure!(status?.success(), "bmtree {words} failed");
    Ok(seconds)
}

/// A folder with points.csv and queries.csv, which can be merged by their column `time`.
pub fn generate(points: u64, queries: u64) -> Result<TempDir> {
    let folder = tempfile::tempdir()?;
    bmtree(folder.path(), &format!("generate --points {points} --queries 0"), "points.csv")?;
    bmtree(folder.path(), &format!("generate --points 0 --queries {queries}"), "queries.csv")?;
    Ok(folder)
}

/// The seconds that delta-rs takes to load points.csv and to Z-order it, if it is installed.
pub fn delta_rs(folder: &TempDir) -> Result<Option<[f64; 2]>> {
    let (script, table) = (include_str!("delta.py"), tempfile::tempdir()?);
    let mut python = Command::new("python3");
    python.args(["-c", script]).arg(folder.path().join("points.csv")).arg(table.path());
    let output = python.output().ok().filter(|output| output.status.success());
    if output.is_none() {
        println!("(skipped: delta-rs did not run; `pip install deltalake pyarrow`)");
    }
    Ok(output.map(|output| serde_json::from_slice(&output.stdout)).transpose()?)
}

/// The queries come first, so the run learns its curve at the start, and monitors all the way.
const RUN: &str = "run queries.csv points.csv --dims x,y";

pub fn delta() -> Result<()> {
    let folder = generate(4_000_000, 2000)?;
    if delta_rs(&folder)?.is_none() {
        return Ok(());
    }
    let [delta, own] = crate::least([
        &mut || Ok(delta_rs(&folder)?.context("delta-rs failed")?.iter().sum()),
        &mut || bmtree(folder.path(), RUN, "feed.jsonl"),
    ])?;
    table("4 million points from CSV", &["delta-rs, seconds", "run, seconds", "ratio"]);
    println!("| {delta:.2} | {own:.2} | {} |", at_most(own / delta, 1.0));
    Ok(())
}

/// `bmtree key`, written for one known layout with the `csv` crate.
fn plain_key(folder: &Path, curve: &Curve) -> Result<()> {
    let mut rows = csv::Reader::from_path(folder.join("points.csv"))?;
    let mut out = BufWriter::new(File::create(folder.join("plain.csv"))?);
    let (mut row, mut id) = (csv::StringRecord::new(), 0_u64);
    writeln!(out, "id,key")?;
    while rows.read_record(&mut row)? {
        let key = curve.key(curve.space().cell(&[row[1].parse()?, row[2].parse()?])?);
        writeln!(out, "{id},{key}")?;
        id += 1;
    }
    Ok(out.flush()?)
}

pub fn csv() -> Result<()> {
    let (folder, curve) = (generate(4_000_000, 0)?, driver::learned()?);
    let folder = folder.path();
    std::fs::write(folder.join("curve.json"), curve.to_json())?;
    let [plain, own] = crate::least([
        &mut || {
            let (done, seconds) = timed(|| plain_key(folder, &curve));
            done.map(|()| seconds)
        },
        &mut || bmtree(folder, "key points.csv --curve curve.json", "keys.csv"),
    ])?;
    let [expected, found] = ["plain.csv", "keys.csv"].map(|name| std::fs::read(folder.join(name)));
    ensure!(expected? == found?, "the keys differ");
    table("Keying 4 million clean rows", &["a plain reader, seconds", "key, seconds", "ratio"]);
    println!("| {plain:.2} | {own:.2} | {} |", at_most(own / plain, 1.1));
    Ok(())
}

/// Runs until the feed is longer than `length`, stops it with SIGTERM, and gives the seconds.
fn until(folder: &Path, words: &str, length: u64) -> Result<f64> {
    let (began, mut child) = (Instant::now(), start(folder, words, "stdout")?);
    while feed_length(folder) <= length {
        ensure!(child.try_wait()?.is_none(), "bmtree {words} ended early");
        std::thread::sleep(POLL);
    }
    let seconds = began.elapsed().as_secs_f64();
    Command::new("sh").args(["-c", &format!("kill {}", child.id())]).status()?;
    ensure!(child.wait()?.success(), "bmtree {words} failed");
    Ok(seconds)
}

fn feed_length(folder: &Path) -> u64 {
    folder.join("feed.jsonl").metadata().map_or(0, |metadata| metadata.len())
}

pub fn state() -> Result<()> {
    let folder = generate(11_000_000, 2000)?;
    let (folder, plain) = (folder.path(), format!("{RUN} --out feed.jsonl"));
    let durable = format!("{plain} --state state");
    let afresh = || {
        // Either is missing the first time.
        let _ = std::fs::remove_dir_all(folder.join("state"));
        let _ = std::fs::remove_file(folder.join("feed.jsonl"));
    };
    let whole = |words: &str| {
        afresh();
        bmtree(folder, words, "stdout")
    };
    let [without, with] = crate::least([&mut || whole(&plain), &mut || whole(&durable)])?;

    let ten_million = feed_length(folder) / 11 * 10;
    afresh();
    let replay = until(folder, &plain, ten_million)?;
    afresh();
    until(folder, &durable, ten_million)?;
    let [recovery] = crate::least([&mut || until(folder, &durable, feed_length(folder))])?;
    table("Recovery", &["work", "seconds", "ratio"]);
    println!("| 11 million points | {without:.2} | |");
    println!(
        "| with --state: throughput lost | {with:.2} | {} |",
        at_most(1.0 - without / with, 0.25)
    );
    println!("| replay of 10 million | {replay:.2} | |");
    println!(
        "| their recovery: times faster | {recovery:.2} | {} |",
        at_least(replay / recovery, 3.0)
    );
    Ok(())
}

pub fn quakes() -> Result<()> {
    let Some(data) = common::data("quakes") else { return Ok(()) };
    let folder = tempfile::tempdir()?;
    for name in ["points.csv", "queries.csv"] {
        std::fs::copy(data.join(name), folder.path().join(name))?;
    }
    let words = "run points.csv queries.csv --dims longitude,latitude --time time --window 20000";
    let mut memory = 0.0_f64;
    let [seconds] = crate::least([&mut || {
        let (began, mut child) = (Instant::now(), start(folder.path(), words, "feed.jsonl")?);
        while child.try_wait()?.is_none() {
            memory = memory.max(common::peak_memory(child.id()).unwrap_or(0.0));
            std::thread::sleep(POLL);
        }
        ensure!(child.wait()?.success() && memory > 0.0, "bmtree {words} failed");
        Ok(began.elapsed().as_secs_f64())
    }])?;
    table("run on the earthquakes", &["seconds", "peak MB"]);
    println!("| {} | {} |", at_most(seconds, 5.0), at_most(memory / 1e6, 200.0));
    Ok(())
}
