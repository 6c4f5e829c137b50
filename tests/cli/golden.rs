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
    let limited = format!(r#"trap '' XFSZ; ulimit -f 110; exec "$0" {command}"#);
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

/// Goes on with a sample of a followed file, which was killed during a retrain with later swaps in its
/// journal. Whatever the run remembers, it must repeat those. Gives the feed, and what the run told.
fn resume_followed(shell: &Shell) -> (Consumer, String) {
    let stored = Consumer::of(&shell.read("feed.jsonl"));
    let rows = shell.read("rows.csv") + &shell.read("rest.csv");
    shell.write("rows.csv", &rows);
    let (_, told) = shell.expect(0, &shell.read("command").replace("--follow", ""));
    let resumed = Consumer::of(&shell.read("feed.jsonl"));
    for kind in ["curve", "partitions"] {
        assert!(resumed.lines(kind).starts_with(&stored.lines(kind)), "{kind}");
    }
    assert!(resumed.lines("curve").len() > stored.lines("curve").len(), "it learns no more");
    resumed.assert_holds(&rows);
    (resumed, told)
}

/// This fails if a memory has changed and its version has not.
#[test]
fn state_folders_of_versions_4_and_5_resume_with_all_that_they_remember() {
    for shell in ["state-4-run", "state-5"].map(copy_of) {
        let (resumed, told) = resume_followed(&shell);
        assert!(resumed.unanswered == 0 && !told.contains("afresh"), "{told}");
    }
}

/// A version, and the bytes of a memory.
type Blob = (u32, Vec<u8>);
/// The curves, counts, partitions, hot spots and reference that come before a monitor's memories.
type Lasting =
    ([String; 2], u64, u8, u64, Option<(Vec<u64>, u64)>, Vec<u64>, bool, Option<Vec<f64>>);

/// Changes the memories of retrains and of alarms in a checkpoint or a manifest, and mends its checksums.
fn change_memories(shell: &Shell, file: &str, change: impl Fn(&mut Blob, Option<&mut Blob>)) {
    let bytes = std::fs::read(shell.path(file)).unwrap();
    // A line of 13 bytes and the format version come first, and then the three numbers of the frame.
    let (head, body) = (&bytes[..17], &bytes[29..]);
    // The monitor starts with the length of a curve file, in two bytes.
    let start = body.windows(9).position(|text| text == br#"{"format""#).unwrap() - 2;
    let ((lasting, mut retrains, mut alarms), rest) =
        postcard::take_from_bytes::<(Lasting, Blob, Option<Blob>)>(&body[start..]).unwrap();
    change(&mut retrains, alarms.as_mut());
    let monitor = postcard::to_stdvec(&(lasting, retrains, alarms)).unwrap();
    let body = [&body[..start], &monitor, rest].concat();
    let length = (body.len() as u32).to_le_bytes();
    let sums = [&length[..], &body].map(|bytes| crc32fast::hash(bytes).to_le_bytes());
    shell.write(file, [head, &length, &sums[0], &sums[1], &body].concat());
}

#[test]
fn a_memory_that_is_unknown_or_unreadable_starts_afresh_and_no_key_changes() {
    let spoil = |nth: usize, blob: &mut Blob| match nth {
        0 => *blob = (1000, b"from a later release".to_vec()),
        1 => blob.1.truncate(blob.1.len() / 2),
        _ => blob.1.push(0),
    };
    for (nth, why) in ["has version 1000", "cannot be read", "cannot be read"].iter().enumerate() {
        for whose in ["retrains", "alarms"] {
            let shell = copy_of("state-5");
            change_memories(&shell, "state/checkpoint", |retrains, alarms| {
                spoil(nth, if whose == "alarms" { alarms.unwrap() } else { retrains });
            });
            let (_, told) = resume_followed(&shell);
            let notes = Vec::from_iter(told.lines().filter(|line| line.contains("afresh")));
            assert!(
                notes.len() == 1 && notes[0].contains(whose) && notes[0].contains(why),
                "{told}"
            );
            let (_, told) = shell.expect(0, &shell.read("command").replace("--follow", ""));
            assert!(!told.contains("afresh"), "{told}");
        }
    }
}

#[cfg(feature = "delta")]
#[test]
fn a_clustered_table_of_each_version_keeps_its_curve_with_or_without_its_memory() {
    let notes = |shell: &Shell| {
        let (out, told) = shell.expect(0, "cluster clustered --json");
        let done: serde_json::Value = serde_json::from_str(&out).unwrap();
        assert!(done["learned"] == false && done["bytes_rewritten"] == 0, "{out}");
        told.matches("starts afresh").count()
    };
    assert_eq!(["delta-1", "delta-2"].map(|sample| notes(&copy_of(sample))), [0, 0]);

    let shell = copy_of("delta-2");
    let manifest = shell.path("clustered/_bmtree").read_dir().unwrap().next().unwrap().unwrap();
    change_memories(&shell, manifest.path().to_str().unwrap(), |retrains, _| retrains.0 = 1000);
    assert_eq!([notes(&shell), notes(&shell)], [1, 0]);
}
