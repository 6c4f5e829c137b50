//! Whether memory and the state folder stay level in a long run with `--retain`.

use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::common::{at_most, peak_memory, table};
use crate::process::command;

const USUAL: u64 = 2_000_000;
const RUN: &str = "run - --dims x,y --retain 200000 --state state --out /dev/null";

/// The most bytes of memory, and of the state folder, while so many points are piped in.
fn peaks(points: u64) -> Result<[f64; 2]> {
    let folder = tempfile::tempdir()?;
    let bmtree = |words: &str| command(folder.path(), words);
    let generate = format!("generate --points {points} --queries {} --drift mixed", points / 200);
    let mut rows = bmtree(&generate).stdout(Stdio::piped()).spawn()?;
    let mut run = bmtree(RUN).stdin(rows.stdout.take().context("no pipe")?).spawn()?;
    let mut peaks = [0.0_f64; 2];
    while run.try_wait()?.is_none() {
        peaks[0] = peak_memory(run.id()).unwrap_or(peaks[0]);
        peaks[1] = peaks[1].max(size(&folder.path().join("state")) as f64);
        std::thread::sleep(Duration::from_millis(10));
    }
    ensure!(rows.wait()?.success() && run.wait()?.success(), "bmtree {RUN} failed");
    Ok(peaks)
}

fn size(folder: &Path) -> u64 {
    let files = folder.read_dir().into_iter().flatten().flatten();
    files.filter_map(|file| Some(file.metadata().ok()?.len())).sum()
}

pub fn level() -> Result<()> {
    let (usual, long) = (peaks(USUAL)?, peaks(10 * USUAL)?);
    table(
        "The most in a run with --retain",
        &["", "2 million points, MB", "20 million, MB", "ratio"],
    );
    for ((what, usual), long) in ["memory", "state folder"].into_iter().zip(usual).zip(long) {
        println!(
            "| {what} | {:.0} | {:.0} | {} |",
            usual / 1e6,
            long / 1e6,
            at_most(long / usual, 1.3)
        );
    }
    Ok(())
}
