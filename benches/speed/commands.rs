//! The binary from outside: reading, `run` against delta-rs, and the price of `--state`.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use bmtree::Curve;
use tempfile::TempDir;

use crate::common::{at_least, at_most, table, timed};
use crate::driver;
use crate::process::{POLL, bmtree, generate, start};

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
