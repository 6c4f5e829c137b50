//! What learning, ids and `--retain` add to a run, and what the monitor alone takes.

use std::path::Path;
use std::process::Stdio;

use anyhow::{Context, Result};

use crate::common::{self, at_most, table};
use crate::process::{self, bmtree, generate, start, watch};

const ROWS: u64 = 4_000_000;

/// The seconds of a run with the default workers, on one and on two, and of another with the default.
fn against(folder: &Path, words: &str, other: &str) -> Result<[f64; 4]> {
    let run = |words: &str, more: &str| bmtree(folder, &format!("{words} {more}"), "feed.jsonl");
    crate::least([
        &mut || run(words, ""),
        &mut || run(words, "--workers 1"),
        &mut || run(words, "--workers 2"),
        &mut || run(other, ""),
    ])
}

pub fn learning() -> Result<()> {
    table(
        "Learning",
        &["stream", "seconds", "frozen", "ratio", "against one worker", "against two"],
    );
    let by_time = "--time time --window 20000";
    for (name, words, more, target) in [
        ("ships", "points.csv.gz queries.csv --dims longitude,latitude", by_time, 3.0),
        ("quakes", "points.csv queries-recent.csv --dims longitude,latitude,time", by_time, 5.0),
        (
            "flights",
            "points.parquet queries-in-order.csv --dims distance,delay,hour",
            "--time date",
            6.0,
        ),
    ] {
        let (Some(data), folder) = (common::data(name), tempfile::tempdir()?) else { continue };
        for file in words.split(' ').take(2) {
            std::fs::copy(data.join(file), folder.path().join(file))?;
        }
        let words = format!("run {words} {more}");
        let [own, one, two, frozen] = against(folder.path(), &words, &format!("{words} --frozen"))?;
        let ratio = at_most(own / frozen, target);
        println!(
            "| {name} | {own:.2} | {frozen:.2} | {ratio} | {:.2} | {:.2} |",
            own / one,
            own / two
        );
    }
    Ok(())
}

pub fn ids() -> Result<()> {
    let folder = generate(ROWS, 2000)?;
    let (folder, plain) = (folder.path(), "run queries.csv points.csv --dims x,y");
    let bytes = |words: &str| anyhow::Ok(watch(start(folder, words, "feed.jsonl")?)? / ROWS as f64);
    table(
        "4 million points from CSV",
        &[
            "with",
            "seconds",
            "without",
            "ratio",
            "against one worker",
            "against two",
            "peak bytes a row",
        ],
    );
    for (more, target) in
        [("--id time", 1.6), ("--retain 1000000", 1.5), ("--id time --retain 1000000", 1.5)]
    {
        let words = format!("{plain} {more}");
        let [own, one, two, without] = against(folder, &words, plain)?;
        let (ratio, bytes) = (at_most(own / without, target), at_most(bytes(&words)?, 110.0));
        let [one, two] = [own / one, own / two];
        println!("| {more} | {own:.2} | {without:.2} | {ratio} | {one:.2} | {two:.2} | {bytes} |");
    }
    println!("| neither | | | | | | {:.0} |", bytes(plain)?);
    Ok(())
}

pub fn monitor() -> Result<()> {
    let folder = generate(ROWS, 0)?;
    let folder = folder.path();
    let [monitor, frozen] = crate::least([
        &mut || bmtree(folder, "monitor points.csv --dims x,y", "feed.jsonl"),
        &mut || bmtree(folder, "run points.csv --dims x,y --frozen", "feed.jsonl"),
    ])?;
    let memory = |points: u64| {
        let generate = format!("generate --points {points} --queries {}", points / 200);
        let mut rows = process::command(folder, &generate).stdout(Stdio::piped()).spawn()?;
        let mut monitor = process::command(folder, "monitor - --dims x,y");
        monitor.stdin(rows.stdout.take().context("no pipe")?).stdout(Stdio::null());
        let memory = watch(monitor.spawn()?)?;
        rows.wait()?;
        anyhow::Ok(memory / 1e6)
    };
    let (short, long) = (memory(10_000_000)?, memory(100_000_000)?);
    table("The monitor alone", &["measure", "figure", "against", "ratio"]);
    let ratio = at_most(monitor / frozen, 1.0);
    println!(
        "| seconds for 4 million rows, against a frozen run | {monitor:.2} | {frozen:.2} | {ratio} |"
    );
    let ratio = at_most(long / short, 1.2);
    println!(
        "| peak MB for 100 million rows, against 10 million | {long:.0} | {short:.0} | {ratio} |"
    );
    Ok(())
}
