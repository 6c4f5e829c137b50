//! The time from a row's arrival in a pipe to its commit, while a run learns and while it is frozen.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::common::{at_most, table};
use crate::process::{bmtree, command};

const STREAM: &str = "generate --points 400000 --queries 20000 --drift wander";
/// So many rows are sent at a time, and so often: 40,000 a second.
const BURST: usize = 200;
const PERIOD: Duration = Duration::from_millis(5);
/// A run starts behind, since it first reads ahead to infer scales. So the first rows come at a
/// quarter of the rate, and are not timed.
const UNTIMED: usize = 40_000;

/// An epoch's commit line.
struct Commit {
    at: Instant,
    /// The rows so far.
    rows: usize,
    /// It comes after a trigger, and not after that trigger's answer.
    retraining: bool,
}

fn commits(feed: impl BufRead) -> Result<Vec<Commit>> {
    let (mut commits, mut open, mut retraining) = (Vec::new(), false, false);
    for line in feed.lines() {
        let line = line?;
        match line.split('"').nth(3) {
            Some("trigger") => open = true,
            Some("retrain") => open = false,
            Some("commit") => {
                let (at, line) = (Instant::now(), serde_json::from_str::<Value>(&line)?);
                let rows = ["points", "queries"].iter().filter_map(|kind| line[kind].as_u64());
                commits.push(Commit { at, rows: rows.sum::<u64>() as usize, retraining });
                retraining = open;
            }
            _ => {}
        }
    }
    Ok(commits)
}

/// The wait of each row, and whether it was committed during a retrain.
fn waits(lines: &[&str], options: &str) -> Result<Vec<(Duration, bool)>> {
    let mut run = command(Path::new("."), &format!("run - --dims x,y --window 20000 {options}"));
    let mut run = run.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let (mut input, feed) = run.stdin.take().zip(run.stdout.take()).context("no pipes")?;
    let reader = std::thread::spawn(|| commits(BufReader::new(feed)));

    // A row is timed from when it was due, so a full pipe hides no wait.
    let began = Instant::now();
    let due = |row: usize| began + PERIOD * ((row + 3 * row.min(UNTIMED)) / BURST) as u32;
    input.write_all(lines[0].as_bytes())?;
    for (row, burst) in (0..).step_by(BURST).zip(lines[1..].chunks(BURST)) {
        std::thread::sleep(due(row).saturating_duration_since(Instant::now()));
        input.write_all(burst.concat().as_bytes())?;
    }
    drop(input);
    let commits = reader.join().ok().context("the feed was not read")??;
    ensure!(run.wait()?.success(), "bmtree run failed");

    let epochs = commits.array_windows().map(|[before, commit]| {
        let rows = before.rows.max(UNTIMED)..commit.rows;
        rows.map(move |row| (commit.at - due(row), commit.retraining))
    });
    Ok(epochs.flatten().collect())
}

pub fn live() -> Result<()> {
    let folder = tempfile::tempdir()?;
    bmtree(folder.path(), STREAM, "rows.csv")?;
    let text = std::fs::read_to_string(folder.path().join("rows.csv"))?;
    let lines: Vec<&str> = text.split_inclusive('\n').collect();
    let (frozen, learning) = (waits(&lines, "--frozen")?, waits(&lines, "")?);
    let retraining = learning.iter().copied().filter(|wait| wait.1).collect();
    let columns = ["rows", "how many", "median, ms", "99th percentile, ms", "against frozen"];
    table("From a row to its commit", &columns);
    let mut steady = None;
    for (name, mut waits) in [
        ("a frozen run", frozen),
        ("from a trigger to its answer", retraining),
        ("all of a run that learns, also those behind a re-key", learning),
    ] {
        ensure!(waits.len() > 10_000, "too few rows: {name}");
        waits.sort_unstable();
        let [median, most] =
            [50, 99].map(|percent| waits[waits.len() * percent / 100].0.as_secs_f64() * 1e3);
        let ratio = at_most(most / *steady.get_or_insert(most), 3.0);
        println!("| {name} | {} | {median:.0} | {most:.0} | {ratio} |", waits.len());
    }
    Ok(())
}
