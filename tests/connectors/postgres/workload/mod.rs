//! `bmtree queries`, against what a real server returns and logs.

mod filters;
mod logs;
mod random;

use std::process::Command;

use serde_json::{Map, Value};

use crate::process::Folder;

type QueryRow = Map<String, Value>;

/// The rows that `bmtree queries` prints, and its standard error.
fn queries(folder: &Folder, words: &str) -> (Vec<QueryRow>, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_bmtree"));
    command.current_dir(folder.path()).arg("queries").args(words.split_whitespace());
    let output = command.output().unwrap();
    let [rows, told] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    assert!(output.status.success(), "{told}");
    (rows.lines().map(|row| serde_json::from_str(row).unwrap()).collect(), told)
}
