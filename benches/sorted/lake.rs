//! Delta tables: `bmtree cluster` and `run --out delta:`, beside delta-rs's Z-order.

use std::path::Path;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::common::{self, at_most, table};
use crate::{BMTREE, FILTERED, bmtree, command, generate, peak_megabytes, python};

const CLUSTER: &str = "--dims auto --workload filters-train.sql --file-rows 19000";
/// The files that delta-rs is asked for, at scale 0.2.
const FILES: f64 = 64.0;

fn delta_rs(folder: &Path, words: &str) -> Result<f64> {
    python(folder, include_str!("lake.py"), words)
}

fn share_read(folder: &Path, name: &str, queries: &str) -> Result<f64> {
    python(folder, include_str!("reads.py"), &format!("{name} {queries}"))
}

/// A folder with lineitem, its filters, and a table of it that delta-rs wrote under each name.
fn lake(scale: f64, names: &[&str]) -> Result<Option<tempfile::TempDir>> {
    let Some(filters) = common::data("lineitem") else { return Ok(None) };
    let Some(folder) = generate(scale)? else { return Ok(None) };
    for name in ["filters-train.sql", "filters-test.sql"] {
        std::fs::copy(filters.join(name), folder.path().join(name))?;
    }
    for name in names {
        delta_rs(folder.path(), &format!("load {name} lineitem.parquet"))?;
    }
    Ok(Some(folder))
}

/// The seconds that delta-rs takes to Z-order a table into about so many files.
fn z_order(folder: &Path, name: &str, columns: &str, files: f64) -> Result<f64> {
    let file_bytes = (delta_rs(folder, &format!("size {name}"))? / files) as u64;
    delta_rs(folder, &format!("z_order {name} {columns} {file_bytes}"))
}

pub fn cluster() -> Result<()> {
    let Some(folder) = lake(0.2, &["all", "one", "auto", "named"])? else { return Ok(()) };
    let folder = folder.path();
    table("Clustering lineitem at scale 0.2", &["layout", "share read", "files", "seconds"]);
    let measures = |name: &str| {
        let files = delta_rs(folder, &format!("files {name}"))?;
        anyhow::Ok((share_read(folder, name, "filters-test.sql")?, files))
    };
    let mut peer = Vec::new();
    for (name, columns) in [("all", FILTERED), ("one", "l_shipdate")] {
        let (seconds, (share, files)) = (z_order(folder, name, columns, FILES)?, measures(name)?);
        println!("| delta-rs, {columns} | {share:.3} | {files} | {seconds:.2} |");
        peer.push(seconds);
    }
    for (name, dims) in [("auto", "auto"), ("named", FILTERED)] {
        let seconds = bmtree(folder, &format!("cluster {name} {}", CLUSTER.replace("auto", dims)))?;
        let (share, files) = measures(name)?;
        println!(
            "| cluster --dims {dims} | {} | {} | {seconds:.2}; of the first line's {} |",
            at_most(share, 0.22),
            at_most(files, 72.0),
            at_most(seconds / peer[0], 1.0)
        );
    }
    Ok(())
}

pub fn appends() -> Result<()> {
    let Some(folder) = lake(0.2, &["kept", "fresh", "peer"])? else { return Ok(()) };
    let folder = folder.path();
    bmtree(folder, &format!("cluster kept {CLUSTER}"))?;
    z_order(folder, "peer", "l_shipdate", FILES)?;
    let (mut own, mut peer) = (0.0, 0.0);
    for nth in 0..10 {
        for name in ["kept", "fresh", "peer"] {
            delta_rs(folder, &format!("append {name} lineitem.parquet {nth}"))?;
        }
        let told = command(BMTREE, folder, &format!("cluster kept {CLUSTER} --json")).output()?;
        let told: Value = serde_json::from_slice(&told.stdout).context("cluster failed")?;
        own += told["bytes_rewritten"].as_f64().context("it does not say what it rewrote")?;
        peer += delta_rs(folder, "size peer")?;
        z_order(folder, "peer", "l_shipdate", FILES)?;
    }
    bmtree(folder, &format!("cluster fresh {CLUSTER}"))?;
    let [kept, fresh] = ["kept", "fresh"].map(|name| share_read(folder, name, "filters-test.sql"));
    let (kept, fresh, files) = (kept?, fresh?, delta_rs(folder, "files kept")?);
    table(
        "Ten appends of 1%, with a call after each",
        &[
            "MB rewritten",
            "by delta-rs",
            "ratio",
            "files",
            "share read",
            "clustered afresh",
            "ratio",
        ],
    );
    println!(
        "| {:.1} | {:.1} | {} | {files} | {kept:.3} | {fresh:.3} | {} |",
        own / 1e6,
        peer / 1e6,
        at_most(own / peer, 0.2),
        at_most(kept / fresh, 1.1)
    );
    Ok(())
}

pub fn growth() -> Result<()> {
    table("The first call at two sizes", &["scale", "seconds", "of the first", "peak MB"]);
    let mut first = None;
    for scale in [0.2, 2.0] {
        let Some(folder) = lake(scale, &["t"])? else { return Ok(()) };
        let (peak, seconds) =
            common::timed(|| peak_megabytes(folder.path(), &format!("cluster t {CLUSTER}")));
        let times = at_most(seconds / *first.get_or_insert(seconds), 12.0);
        println!("| {scale} | {seconds:.2} | {times} | {} |", at_most(peak?, 1000.0));
    }
    Ok(())
}

pub fn long_rows() -> Result<()> {
    table("17,000 rows of 140 KB in one row group", &["distinct texts", "seconds", "peak MB"]);
    for distinct in [1, 17_000] {
        let folder = tempfile::tempdir()?;
        delta_rs(folder.path(), &format!("long_rows t 17000 140000 {distinct}"))?;
        let (peak, seconds) =
            common::timed(|| peak_megabytes(folder.path(), "cluster t --dims id"));
        println!("| {distinct} | {seconds:.1} | {} |", at_most(peak?, 1000.0));
    }
    Ok(())
}

/// The run sees every other box, and is scored on the rest.
pub fn stream() -> Result<()> {
    let Some(data) = common::data("ships") else { return Ok(()) };
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    let queries = std::fs::read_to_string(data.join("queries.csv"))?;
    let (header, boxes) = queries.split_once('\n').context("the queries have no header")?;
    for (first, name) in ["seen.csv", "unseen.csv"].into_iter().enumerate() {
        let half = Vec::from_iter(boxes.lines().skip(first).step_by(2));
        std::fs::write(folder.join(name), format!("{header}\n{}\n", half.join("\n")))?;
    }
    std::fs::copy(data.join("points.csv.gz"), folder.join("points.csv.gz"))?;
    let run = "run points.csv.gz seen.csv --dims longitude,latitude --time time";
    let seconds = bmtree(folder, &format!("{run} --out delta:t --file-rows 3700"))?;
    table("The ships as a stream", &["share read", "files", "writes a row", "seconds"]);
    println!(
        "| {} | {} | {} | {seconds:.2} |",
        at_most(share_read(folder, "t", "unseen.csv")?, 0.04),
        at_most(delta_rs(folder, "files t")?, 96.0),
        at_most(delta_rs(folder, "writes t")?, 5.0)
    );
    Ok(())
}
