//! Running the binary, and what that takes.

use std::fs::File;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Result, ensure};
use tempfile::TempDir;

use crate::common::{peak_memory, timed};

pub const POLL: Duration = Duration::from_millis(2);

pub fn command(folder: &Path, words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_bmtree"));
    command.args(words.split_whitespace()).current_dir(folder).stderr(Stdio::null());
    command
}

/// Starts a command with its output going to a file.
pub fn start(folder: &Path, words: &str, out: &str) -> Result<Child> {
    Ok(command(folder, words).stdout(File::create(folder.join(out))?).spawn()?)
}

/// The seconds that a command takes.
pub fn bmtree(folder: &Path, words: &str, out: &str) -> Result<f64> {
    let mut child = start(folder, words, out)?;
    let (status, seconds) = timed(|| child.wait());
    ensure!(status?.success(), "bmtree {words} failed");
    Ok(seconds)
}

/// Waits for a process to end, and gives the most bytes of memory that it had.
pub fn watch(mut child: Child) -> Result<f64> {
    let mut memory = 0.0;
    while child.try_wait()?.is_none() {
        memory = peak_memory(child.id()).unwrap_or(memory);
        std::thread::sleep(POLL);
    }
    ensure!(child.wait()?.success() && memory > 0.0, "bmtree failed");
    Ok(memory)
}

/// A folder with points.csv and queries.csv, which can be merged by their column `time`.
pub fn generate(points: u64, queries: u64) -> Result<TempDir> {
    let folder = tempfile::tempdir()?;
    bmtree(folder.path(), &format!("generate --points {points} --queries 0"), "points.csv")?;
    bmtree(folder.path(), &format!("generate --points 0 --queries {queries}"), "queries.csv")?;
    Ok(folder)
}
