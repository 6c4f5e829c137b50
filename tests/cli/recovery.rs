//! `--state`: a run that is killed carries on.

use std::collections::BTreeMap;
use std::process::{Command, Stdio};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::consumer::Consumer;
use crate::shell::{RESTLESS, Running, Shell, wait_for};

/// With so many checkpoints, many kills land in one.
pub const DURABLE: &str = "--state state --checkpoint-every 1ms --out feed.jsonl";

/// A folder with rows.csv, the command for it, and the feed of an unbroken run.
pub fn prepared(rows: u32) -> (Shell, String, String) {
    let shell = Shell::new();
    shell.churn("rows.csv", rows);
    let whole = shell.ok(&format!("run rows.csv {RESTLESS}"));
    (shell, format!("run rows.csv {RESTLESS} {DURABLE}"), whole)
}

/// Waits until the run has ended, or has written the feed to a length beyond that at its start.
pub fn reach(shell: &Shell, run: &mut Running, length: u64) {
    let length = length.max(shell.size("feed.jsonl") + 1);
    wait_for("the feed to grow", || run.has_ended() || shell.size("feed.jsonl") >= length);
}

pub fn files(shell: &Shell) -> BTreeMap<String, Vec<u8>> {
    let names = shell.path("state").read_dir().unwrap().map(|entry| entry.unwrap().file_name());
    let names = names.map(|name| format!("state/{}", name.display())).chain(["feed.jsonl".into()]);
    names.map(|name| (name.clone(), std::fs::read(shell.path(&name)).unwrap())).collect()
}

#[test]
fn a_hundred_kills_give_the_feed_of_an_unbroken_run() {
    let (shell, command, whole) = prepared(40_000);
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let (mut kills, mut in_rekeys) = (0, 0);
    while kills < 100 {
        let mut run = shell.start(&format!("{command} --workers {}", rng.random_range(1..=3)));
        if rng.random_bool(0.8) {
            reach(&shell, &mut run, shell.size("feed.jsonl") + rng.random_range(0..60_000));
        }
        std::thread::sleep(std::time::Duration::from_micros(rng.random_range(0..4000)));
        if run.has_ended() {
            run.finish();
            assert!(shell.read("feed.jsonl") == whole, "after {kills} kills");
            std::fs::remove_dir_all(shell.path("state")).unwrap();
            shell.write("feed.jsonl", "");
            continue;
        }
        drop(run);
        kills += 1;
        let written = shell.size("feed.jsonl") as usize;
        let next_epoch = whole[written..].split(r#"{"type":"commit""#).next().unwrap();
        in_rekeys += u32::from(next_epoch.contains(r#"{"type":"rekey""#));
    }
    shell.ok(&command);
    assert!(shell.read("feed.jsonl") == whole && in_rekeys > 0, "{in_rekeys} kills in re-keys");

    let done = files(&shell);
    shell.ok(&command);
    assert!(files(&shell) == done, "a finished run has nothing to add");
}

#[test]
fn a_signal_finishes_the_epoch() {
    let (shell, command, whole) = prepared(30_000);
    for signal in ["INT", "TERM"] {
        let mut run = shell.start(&command);
        reach(&shell, &mut run, 0);
        run.signal(signal);
        run.finish();
        assert!(Consumer::of(&shell.read("feed.jsonl")).epoch > 0);
        assert!(shell.size("feed.jsonl") < whole.len() as u64);
    }
    shell.ok(&command);
    assert!(shell.read("feed.jsonl") == whole);
}

#[test]
fn a_pipe_keeps_every_row_that_its_feed_has_committed() {
    let shell = Shell::new();
    let rows = shell.churn("rows.csv", 6000);
    let lines: Vec<&str> = rows.lines().collect();
    let mut points = 0;
    for part in lines[1..].chunks(1500) {
        let mut run = shell.start(&format!("run - {RESTLESS} --state state --out feed.jsonl"));
        // The last row is a point, so that a commit tells when all have been taken.
        run.send(&format!("{}\n{}\nlast,1,1,end,,,,,\n", lines[0], part.join("\n")));
        points += 1 + part.iter().filter(|row| row.contains(",row ")).count();
        let commit = format!(r#""points":{points},"#);
        wait_for("a commit", || {
            shell.size("feed.jsonl") > 0 && shell.read("feed.jsonl").contains(&commit)
        });
    }
    shell.start(&format!("run - {RESTLESS} --state state --out feed.jsonl")).finish();
    Consumer::of(&shell.read("feed.jsonl")).assert_holds(&(rows + "last,1,1,end,,,,,\n"));
}

/// The sample was killed with epochs in its journal.
#[test]
fn a_journal_that_ends_as_a_loss_of_power_leaves_it_is_read() {
    let resumed = |spoil: fn(&mut Vec<u8>)| {
        let shell = crate::golden::copy_of("state-3");
        let (name, mut bytes) =
            files(&shell).into_iter().find(|file| file.0.contains("journal")).unwrap();
        spoil(&mut bytes);
        shell.write(&name, bytes);
        let (status, told) =
            Running::of(&mut shell.command(&shell.read("command").replace("--follow", ""))).wait();
        (status == Some(0)).then(|| Consumer::of(&shell.read("feed.jsonl")).records).ok_or(told)
    };
    let whole = resumed(|_| {}).unwrap();
    assert!(resumed(|bytes| bytes.extend([0; 4096])).unwrap() == whole);
    // A frame whose head reached the disk, and whose length did, but not its bytes.
    assert!(
        resumed(|bytes| bytes.extend([&bytes[..40], &[0; 1 << 20]].concat())).unwrap() == whole
    );
    assert!(resumed(|bytes| bytes[40] ^= 1).unwrap_err().contains("damaged"));
    assert!(resumed(|bytes| *bytes.last_mut().unwrap() ^= 1).unwrap_err().contains("was acted on"));
}

#[test]
fn the_state_is_compacted() {
    let (shell, command, _) = prepared(0);
    let sizes = [30_000, 150_000].map(|rows| {
        shell.churn("rows.csv", rows);
        let _ = std::fs::remove_dir_all(shell.path("state"));
        shell.ok(&format!("{} --frozen", command.replace("1ms", "20ms")));
        files(&shell)
            .iter()
            .filter(|file| file.0.contains("records"))
            .map(|file| file.1.len())
            .sum()
    });
    let [few, many]: [usize; 2] = sizes;
    assert!(many < 2 * few, "{sizes:?}");
}

#[test]
fn a_run_that_cannot_resume_says_why_and_changes_nothing() {
    let (shell, command, _) = prepared(3000);
    shell.ok(&command);
    let refused = |command: &str, why: &str| {
        let before = files(&shell);
        shell.fails(1, command, why);
        assert!(files(&shell) == before, "{why}");
    };
    refused(&command.replace("x,y", "y,x"), "--dims is y,x here, and x,y in the run");
    refused(&command.replace("--id id", "--threshold 0.5"), "known by the ids");
    refused(&command.replace("feed.jsonl", "-"), "the kind of --out");

    let rows = shell.read("rows.csv");
    shell.write("rows.csv", rows.replacen("row 2", "row 3", 1));
    refused(&command, "input 1");
    shell.write("rows.csv", rows);

    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    for (name, bytes) in files(&shell).into_iter().filter(|file| !file.1.is_empty()) {
        for _ in 0..10 {
            let (mut damaged, at) = (bytes.clone(), rng.random_range(0..bytes.len()));
            if rng.random() && name != "feed.jsonl" {
                damaged[at] ^= 1 << rng.random_range(0..8);
            } else {
                damaged.truncate(at);
            }
            shell.write(&name, damaged);
            refused(&command, "state");
        }
        shell.write(&name, bytes);
    }
    shell.ok(&command);
}

#[test]
fn a_second_process_on_the_folder_is_refused() {
    let shell = Shell::new();
    let command = "run - --dims x,y --bounds 0:9,0:9 --state state";
    let mut first = shell.start(command);
    first.send("x,y\n1,2\n");
    let mut feed = first.tail();
    feed.until(1);
    shell.fails(1, command, "another bmtree is using");
    first.finish();
}

/// A limit on the size of files stands in for the disk. It strikes the feed in one run, and in the
/// other, whose feed is not a file, the state.
#[test]
fn a_full_disk_loses_nothing() {
    let (shell, command, whole) = prepared(12_000);
    let limited = |blocks: u32, command: &str| {
        let script = format!(r#"trap '' XFSZ; ulimit -f {blocks}; exec "$0" {command}"#);
        let mut limited = Command::new("sh");
        limited.args(["-c", &script, env!("CARGO_BIN_EXE_bmtree")]).current_dir(shell.path(""));
        let output = limited.stdin(Stdio::null()).output().unwrap();
        let told = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(1) && told.contains("cannot write"), "{told}");
        String::from_utf8(output.stdout).unwrap()
    };
    limited(1000, &command);
    shell.ok(&command);
    assert!(shell.read("feed.jsonl") == whole);

    let command = format!("run rows.csv {RESTLESS} --state other --checkpoint-every 1ms");
    let (head, tail) = (limited(800, &command), shell.ok(&command));
    assert!(whole.starts_with(&head) && whole.ends_with(&tail));
    assert!(tail.len() < whole.len() && head.len() + tail.len() >= whole.len());
}
