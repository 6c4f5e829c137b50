//! What a release has stored opens in every later one. Never change a file in tests/golden; add a
//! sample for each new format version.

use std::path::Path;

use crate::consumer::Consumer;
use crate::shell::Shell;

/// A folder with a copy of a sample.
pub fn copy_of(sample: &str) -> Shell {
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
fn a_curve_file_of_each_version_gives_the_same_keys() {
    for shell in ["curve-1", "curve-2", "curve-2-text"].map(copy_of) {
        assert_eq!(shell.ok("key points.csv --curve curve.json"), shell.read("keys.csv"));
    }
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

/// The records of that sample have cells and no values, and `y` has an inferred scale.
#[test]
fn records_of_version_1_keep_right_keys_when_a_scale_changes() {
    let shell = copy_of("state-1");
    let stored = Consumer::of(&shell.read("feed.jsonl"));
    let (command, header) =
        (shell.read("command"), "id,x,y,note,op,x_min,x_max,y_min,y_max,knn,at\n");
    let row = |nth: u32| {
        let (x, y, at) =
            (nth * 37 % 1000, 9e6 + f64::from(nth * 7919 % 1000) / 1e3, 1_600_010_000 + nth);
        match nth % 3 {
            0 => format!(",,,,,{x},{},{y},{},,{at}\n", x + 400, y + 0.01),
            _ => format!("new{nth},{x},{y},far,,,,,,,{at}\n"),
        }
    };
    // The second start reads old and new records from one log.
    for rows in [0..1500, 1500..4000] {
        let mut run = shell.start(&command);
        run.send(&(header.to_owned() + &rows.map(row).collect::<String>()));
        run.finish();
    }
    let resumed = Consumer::of(&shell.read("feed.jsonl"));
    let space = resumed.curve.as_ref().unwrap().space();
    let [low, high] =
        [9e6, 9e6 + 1.0].map(|y| space.coordinates(space.cell(&[0.0, y]).unwrap())[1]);
    assert!(
        high - low > 1000
            && stored.records.keys().filter(|id| resumed.records.contains_key(*id)).count() > 100
    );
}

/// The sample is of a pipe that was killed after its scales had changed, with epochs in its journal.
#[test]
fn a_state_folder_of_version_2_resumes() {
    let shell = copy_of("state-2");
    let stored = Consumer::of(&shell.read("feed.jsonl"));
    let mut run = shell.start(&shell.read("command"));
    run.send(&shell.read("rest.jsonl"));
    assert!(run.finish().contains("resuming"));
    let resumed = Consumer::of(&shell.read("feed.jsonl"));
    assert_eq!(
        resumed.points,
        stored.points + shell.read("rest.jsonl").matches(r#""id""#).count() as u64
    );
    assert!(resumed.curve.unwrap().space() != stored.curve.unwrap().space());
}

/// The sample is of a followed file that was killed with epochs and decisions in its journals.
#[test]
fn a_state_folder_of_version_3_resumes() {
    let shell = copy_of("state-3");
    let stored = shell.read("feed.jsonl");
    let rows = shell.read("rows.csv") + &shell.read("rest.csv");
    shell.write("rows.csv", &rows);
    shell.ok(&shell.read("command").replace("--follow", ""));
    let (stored, resumed) = (Consumer::of(&stored), Consumer::of(&shell.read("feed.jsonl")));
    assert!(resumed.lines("curve").starts_with(&stored.lines("curve")) && stored.rekeys > 0);
    resumed.assert_holds(&rows);
}

/// Only a migrated state lets a file be left out.
#[test]
fn a_state_of_version_1_is_migrated_before_any_epoch() {
    let shell = copy_of("state-1-files");
    let command = shell.read("command");
    shell.write("points.csv", shell.read("points.csv") + "last,5,5\n");
    // The feed can take no more, so the run fails in its first epoch.
    let limited = format!(r#"trap '' XFSZ; ulimit -f 80; exec "$0" {command}"#);
    let mut run = std::process::Command::new("sh");
    run.args(["-c", &limited, env!("CARGO_BIN_EXE_bmtree")]).current_dir(shell.path(""));
    assert_eq!(run.output().unwrap().status.code(), Some(1));
    shell.ok(&command.replace("queries.csv", ""));
    assert_eq!(Consumer::of(&shell.read("feed.jsonl")).points, 1201);
}

/// The sample is of two files. The first release had read one, and was in the middle of the other.
#[test]
fn files_that_a_state_of_version_1_has_begun_are_read_on() {
    let shell = copy_of("state-1-files");
    let command = shell.read("command");
    let queries = shell.read("queries.csv");
    shell.write("queries.csv", queries.replacen('1', "2", 1));
    shell.fails(1, &command, "no input here begins with those bytes");

    shell.write("queries.csv", queries + "1,2,3,4\n");
    shell.write("points.csv", shell.read("points.csv") + "last,5,5\n");
    shell.ok(&command.replace("500", "300"));
    shell.ok(&command);
    let resumed = Consumer::of(&shell.read("feed.jsonl"));
    assert_eq!((resumed.points, resumed.records.len()), (1201, 1201));
    assert_eq!(resumed.lines("commit").last().unwrap()["queries"], 101);
}
