//! `bmtree advise`: its time, and what it predicts against what queries that it never saw then read.

use std::path::Path;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::common::{self, at_most, table, timed};
use crate::{BMTREE, bmtree, command, generate, python};

pub fn advice() -> Result<()> {
    let (Some(filters), Some(flights)) = (common::data("lineitem"), common::data("flights")) else {
        return Ok(());
    };
    let Some(folder) = generate(0.2)? else { return Ok(()) };
    let folder = folder.path();
    for name in ["filters-train.sql", "filters-test.sql"] {
        std::fs::copy(filters.join(name), folder.join(name))?;
    }
    for name in ["points.parquet", "queries-train.csv", "queries-test.csv"] {
        std::fs::copy(flights.join(name), folder.join(name))?;
    }
    let columns = [
        "table",
        "advice",
        "seconds",
        "present order",
        "best sort",
        "Z-order",
        "curve",
        "test queries read",
        "error of the prediction",
    ];
    table("The share of the rows read, as advise predicts it and as it turns out", &columns);
    case(
        "lineitem",
        folder,
        "lineitem.parquet",
        "--workload filters-train.sql",
        "filters-test.sql",
    )?;
    case("flights", folder, "points.parquet", "queries-train.csv", "queries-test.csv")
}

/// Follows the advice. The time includes learning the curve from all the queries.
fn case(name: &str, folder: &Path, rows: &str, train: &str, test: &str) -> Result<()> {
    let words = format!("advise {rows} {train} --json --out curve.json");
    let (output, seconds) = timed(|| command(BMTREE, folder, &words).output());
    let advice: Value = serde_json::from_slice(&output?.stdout).context("advise failed")?;
    let dims = advice["dims"].as_array().into_iter().flatten().flat_map(Value::as_str);
    let (dims, group) = (Vec::from_iter(dims).join(","), &advice["row_group_rows"]);

    let sorting = format!("--sorted sorted.parquet --row-group-rows {group}");
    bmtree(folder, &format!("key {rows} --curve curve.json {sorting}"))?;
    let read = python(folder, include_str!("reads.py"), &format!("sorted.parquet {test}"))?;

    let [present, sort, z_order, curve] = ["present", "sort", "z_order", "curve"]
        .map(|layout| advice[layout]["share_read"].as_f64().unwrap_or(f64::NAN));
    println!(
        "| {name} | {}: {dims} | {} | {present:.3} | {sort:.3} | {z_order:.3} | {curve:.3} | {read:.3} | {} |",
        advice["verdict"],
        at_most(seconds, 10.0),
        at_most((curve / read - 1.0).abs(), 0.1)
    );
    Ok(())
}
