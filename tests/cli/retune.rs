//! `--state`: a run carries on with other options, and under a release that decides otherwise.

use crate::consumer::Consumer;
use crate::recovery::{DURABLE, reach};
use crate::shell::{RESTLESS, Shell};

/// The rows of `text` from one number to another, under its header.
fn part(text: &str, rows: std::ops::Range<usize>) -> String {
    let lines: Vec<&str> = text.split_inclusive('\n').collect();
    lines[0].to_owned() + &lines[1..][rows].concat()
}

#[test]
fn what_changed_is_said_and_takes_effect() {
    let shell = Shell::new();
    let rows = shell.churn("all.csv", 15_000);
    let carry_on = |upto: usize, options: &str| {
        shell.write("rows.csv", part(&rows, 0..upto));
        let command =
            format!("run rows.csv --dims x,y --id id --learner greedy {DURABLE} {options}");
        let (_, told) = shell.expect(0, &command);
        let feed = Consumer::of(&shell.read("feed.jsonl"));
        feed.assert_holds(&part(&rows, 0..upto));
        (told, feed)
    };
    let (_, frozen) = carry_on(4000, "--window 1500 --frozen");
    assert_eq!(frozen.rekeys, 0);

    let (told, thawed) = carry_on(8000, "--window 1000 --move-cost 0 --partitions 3");
    for change in [
        "--window is now 1000; it was 1500",
        "--slide is now 100; it was 150",
        "--move-cost is now 0.0; it was 10.0",
        "--frozen is now off; it was on",
        "--partitions is now 3; it was not given",
    ] {
        assert!(told.contains(change), "{told}");
    }
    assert!(thawed.rekeys > 0 && thawed.starts.len() == 3);

    // No rows are needed for other partitions.
    let (_, more) = carry_on(8000, "--window 1000 --move-cost 0 --partitions 7");
    let sizes =
        (0..7).map(|nth| more.records.values().filter(|record| record.partition == nth).count());
    assert!(sizes.max().unwrap() <= more.records.len() / 6);

    let (_, last) = carry_on(15_000, "--window 1000 --move-cost 0 --frozen");
    assert!(last.starts == [0] && last.rekeys == more.rekeys && last.unanswered > more.unanswered);
    assert!(
        !shell
            .read("feed.jsonl")
            .lines()
            .rfind(|line| line.contains("insert"))
            .unwrap()
            .contains("partition")
    );
}

#[test]
fn retain_may_begin_end_and_change_its_kind() {
    let shell = Shell::new();
    let mut rows = "x,y,at\n".to_owned();
    // A point a minute.
    for (upto, options, live) in [
        (1000, "", 1000),
        (1000, "--retain 600m --window 2h", 601),
        (1100, "--retain 300", 300),
        (1500, "--window 3h", 700),
        (1600, "--retain 650m", 651),
    ] {
        let row = |nth: u64| format!("{},{},{}\n", nth % 97, nth % 89, 1_700_000_000 + 60 * nth);
        rows.extend((rows.lines().count() as u64 - 1..upto).map(row));
        shell.write("rows.csv", &rows);
        shell.ok(&format!("run rows.csv --dims x,y --time at {DURABLE} {options}"));
        let ids = Consumer::of(&shell.read("feed.jsonl")).records.into_keys();
        let mut ids: Vec<u64> = ids.map(|id| id.parse().unwrap()).collect();
        ids.sort_unstable();
        assert!(
            ids.iter().copied().eq(upto - live..upto),
            "{options}: {} from {}",
            ids.len(),
            ids[0]
        );
    }
}

/// Standard output gives the epochs since the checkpoint again, and its reader skips those that it
/// has. `meddle` is called between the kill and the restart, and gives the options for that.
fn epochs_that_were_printed_still_hold(meddle: impl Fn(&Shell) -> &'static str) -> String {
    let shell = Shell::new();
    let rows = shell.churn("rows.csv", 20_000);
    let command = format!("run rows.csv {RESTLESS} --state state --checkpoint-every 1h");
    let mut run = shell.start(&format!("{command} --depth 9"));
    let mut feed = run.tail();
    feed.until(5000);
    drop(run);
    let mut consumer = feed.consumer;
    assert!(consumer.rekeys > 0);

    let (again, told) = shell.expect(0, &format!("{command} {}", meddle(&shell)));
    let last = format!(r#"{{"type":"commit","epoch":{},"#, consumer.epoch - 1);
    let unseen = again.lines().skip_while(|line| !line.starts_with(&last)).skip(1);
    consumer.expect_anything();
    unseen.for_each(|line| consumer.apply(line));
    consumer.assert_holds(&rows);
    told + &again
}

#[test]
fn new_options_begin_after_the_epochs_that_were_under_way() {
    let told = epochs_that_were_printed_still_hold(|_| "--depth 2 --cost pages --threshold 0.1");
    assert!(told.contains("--depth is now 2; it was 9") && !told.contains("was decided before"));
}

/// The checkpoint is made to say that the run always had another depth. To the restart that is as
/// if the same options now learned other curves.
#[test]
fn stored_decisions_overrule_a_release_that_learns_other_curves() {
    let told = epochs_that_were_printed_still_hold(|shell| {
        let mut bytes = std::fs::read(shell.path("state/checkpoint")).unwrap();
        let at = bytes.windows(9).position(|bytes| bytes == b"--depth\x019").unwrap();
        bytes[at + 8] = b'2';
        let body = b"bmtree-state\n".len() + 16;
        let sum = crc32fast::hash(&bytes[body..]).to_le_bytes();
        bytes[body - 4..body].copy_from_slice(&sum);
        shell.write("state/checkpoint", bytes);
        "--depth 2"
    });
    assert!(!told.contains("is now") && told.contains("was decided before"));
}

#[test]
fn a_kill_just_after_a_retune_keeps_it() {
    let shell = Shell::new();
    let rows = shell.churn("rows.csv", 20_000);
    let command =
        format!("run rows.csv {RESTLESS} --state state --out feed.jsonl --checkpoint-every 1h");
    for options in ["", "--threshold 0.3"] {
        let mut run = shell.start(&format!("{command} {options}"));
        reach(&shell, &mut run, 0);
    }
    let (_, told) = shell.expect(0, &format!("{command} --threshold 0.3"));
    assert!(!told.contains("is now"), "{told}");
    Consumer::of(&shell.read("feed.jsonl")).assert_holds(&rows);
}
