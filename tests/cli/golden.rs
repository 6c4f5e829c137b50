//! What a release has stored opens in every later one. Never change a file in tests/golden; add a
//! sample for each new format version.

use std::path::Path;

use crate::consumer::Consumer;
use crate::shell::Shell;

/// A folder with a copy of a sample.
fn copy_of(sample: &str) -> Shell {
    fn copy(from: &Path, to: &Path) {
        if from.is_dir() {
            std::fs::create_dir_all(to).unwrap();
            for entry in from.read_dir().unwrap().map(Result::unwrap) {
                copy(&entry.path(), &to.join(entry.file_name()));
            }
        } else {
            std::fs::copy(from, to).unwrap();
        }
    }
    let shell = Shell::new();
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden").join(sample), &shell.path(""));
    shell
}

#[test]
fn a_curve_file_of_version_1_gives_the_same_keys() {
    let shell = copy_of("curve-1");
    assert_eq!(shell.ok("key points.csv --curve curve.json"), shell.read("keys.csv"));
}

/// The sample is of a pipe that was killed during a retrain, with epochs in its journal.
#[test]
fn a_state_folder_of_version_1_resumes() {
    let shell = copy_of("state-1");
    let stored = Consumer::of(&shell.read("feed.jsonl"));
    let mut run = shell.start(&shell.read("command"));
    run.send(&shell.read("rest.csv"));
    assert!(run.finish().contains("resuming"));
    let resumed = Consumer::of(&shell.read("feed.jsonl"));
    assert!(resumed.points > stored.points && resumed.rekeys > stored.rekeys);
    let rest = shell.read("rest.csv");
    // In the release that stored this, a rejected update left the old record.
    let first = shell.read("first.csv");
    let first: String = first.split_inclusive('\n').filter(|row| !row.contains("n/a")).collect();
    resumed.assert_holds(&(first + rest.split_once('\n').unwrap().1));
}
