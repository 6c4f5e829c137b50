//! What `run` writes, from files and from pipes.

use std::io::{Read, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use crate::consumer::Consumer;
use crate::shell::{RESTLESS, Shell, wait_for};

#[test]
fn the_feed_keeps_its_contract_and_is_the_same_for_any_number_of_workers() {
    let shell = Shell::new();
    let rows = shell.churn("rows.csv", 12_000);
    let (feed, told) = shell.expect(0, &format!("run rows.csv {RESTLESS} --workers 1"));
    let consumer = Consumer::of(&feed);
    consumer.assert_holds(&rows);
    assert_eq!(consumer.lines("trigger").len(), consumer.lines("retrain").len());
    let moved = consumer.lines("retrain").into_iter().map(|line| line["moved"].as_u64().unwrap());
    assert!(consumer.rekeys > 1000 && consumer.rekeys == moved.sum::<u64>());
    assert!(feed.contains(r#"{"type":"move""#) && told.contains("under Z-order"));

    let bad: Vec<_> = (1_u64..).zip(rows.lines()).filter(|row| row.1.contains("n/a")).collect();
    let rejects = consumer.lines("reject").into_iter();
    let rejects =
        rejects.map(|line| (line["line"].as_u64().unwrap(), line["raw"].as_str().unwrap()));
    assert!(!bad.is_empty() && rejects.eq(bad));

    for workers in [2, 3] {
        assert!(shell.ok(&format!("run rows.csv {RESTLESS} --workers {workers}")) == feed);
    }
}

#[test]
fn records_without_ids_are_numbered_and_retained_by_count() {
    let shell = Shell::new();
    shell.write("rows.csv", shell.ok("generate --points 9000 --queries 1500 --drift mixed"));
    for (retain, first) in [("", 0), ("--retain 2500", 6500), ("--retain 1", 8999)] {
        let options = "--dims x,y --window 2000 --query-window 400 --learner greedy";
        let consumer = Consumer::of(&shell.ok(&format!("run rows.csv {options} {retain}")));
        let mut ids: Vec<u64> = consumer.records.keys().map(|id| id.parse().unwrap()).collect();
        ids.sort();
        assert!(ids.into_iter().eq(first..9000), "{retain}");
    }
}

#[test]
fn the_last_row_of_an_id_wins_inside_an_epoch() {
    let shell = Shell::new();
    let rows = [
        r#"{"id":"a","x":9,"y":9}"#,
        r#"{"id":"a","x":1,"y":1,"text":"\"<b>\u0000"}"#,
        r#"{"id":7,"x":2,"y":2}"#,
        r#"{"id":"7","op":"delete"}"#,
        r#"{"id":"c","op":"delete"}"#,
        r#"{"id":"c","x":3,"y":3}"#,
    ];
    shell.write("rows.jsonl", rows.join("\n"));
    let consumer =
        Consumer::of(&shell.ok("run rows.jsonl --dims x,y --id id --bounds 0:15,0:15 --bits 4"));
    let held = consumer.records.iter().map(|(id, record)| (id.as_str(), record.key));
    assert_eq!(held.collect::<Vec<_>>(), [("a", 0b11), ("c", 0b1111)]);
    assert_eq!(consumer.records["a"].row["text"], "\"<b>\0");
}

#[test]
fn rising_values_still_spread_and_equal_points_are_a_hot_spot() {
    let shell = Shell::new();
    let rising = (0..70_000).map(|row| format!("{},{}\n", 1_600_000_000 + row, row * 7919 % 1000));
    shell.write("rising.csv", format!("at,y\n{}", rising.collect::<String>()));
    let consumer =
        Consumer::of(&shell.ok("run rising.csv --dims at,y --window 5000 --partitions 4"));
    for partition in 0..4 {
        let size = consumer.records.values().filter(|held| held.partition == partition).count();
        assert!(size <= 70_000 / 4 * 3 / 2, "partition {partition} has {size}");
    }
    let keys: std::collections::BTreeSet<u64> =
        consumer.records.values().map(|held| held.key).collect();
    assert_eq!(keys.len(), 70_000);

    let spread = (0..3000).map(|row| format!("{},{}\n", row % 97, row % 89));
    shell
        .write("hot.csv", format!("x,y\n{}{}", spread.collect::<String>(), "50,50\n".repeat(5000)));
    let (feed, told) = shell.expect(0, "run hot.csv --dims x,y --window 2000 --partitions 8");
    let consumer = Consumer::of(&feed);
    assert_eq!(consumer.lines("hotspot").len(), 1);
    assert!(
        consumer.lines("hotspot")[0]["key"] == consumer.records["7999"].key
            && told.contains("hot spot")
    );
}

#[test]
fn rows_come_out_while_the_pipe_stays_open() {
    let shell = Shell::new();
    let mut run = shell.start("run - --dims x,y");
    let mut feed = run.tail();
    for (points, rows) in [(1, "x,y\n1,2\n"), (3, "3,4\n5,6\n7,"), (4, "8\n")] {
        run.send(rows);
        feed.until(points);
        assert_eq!(feed.consumer.records.len() as u64, points);
    }
    run.finish();
}

#[test]
fn a_slow_consumer_stops_the_source_and_a_closed_one_ends_the_run_quietly() {
    const ENDLESS: u64 = 20_000_000;
    let shell = Shell::new();
    let mut run = shell.start("run - --dims x,y --bounds 0:9,0:9 --window 1000");
    let (mut input, mut output) = (run.0.stdin.take().unwrap(), run.0.stdout.take().unwrap());
    let sent = AtomicU64::new(0);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let rows = "1,2\n".repeat(1000);
            input.write_all(b"x,y\n").unwrap();
            while sent.fetch_add(1000, Ordering::Relaxed) < ENDLESS {
                if input.write_all(rows.as_bytes()).is_err() {
                    break;
                }
            }
        });
        output.read_exact(&mut [0; 100]).unwrap();
        wait_for("the source to be held back", || {
            let before = sent.load(Ordering::Relaxed);
            std::thread::sleep(Duration::from_millis(500));
            sent.load(Ordering::Relaxed) == before
        });
        drop(output);
    });
    assert!(sent.into_inner() < ENDLESS / 10);
    assert_eq!(run.wait(), (Some(0), String::new()));
}

/// The rows come slowly enough to count as live, and stop before so long a search can have ended.
#[test]
fn a_retrain_that_live_rows_did_not_wait_for_is_answered_though_they_fall_silent() {
    let shell = Shell::new();
    let rows = shell.ok("generate --points 3000 --queries 600");
    let grid = "--dims x,y --bounds 0:1048575,0:1048575";
    let mut run =
        shell.start(&format!("run - {grid} --window 10000 --rollouts 300 --out feed.jsonl"));
    let lines: Vec<&str> = rows.split_inclusive('\n').collect();
    for burst in lines.chunks(200) {
        run.send(&burst.concat());
        std::thread::sleep(Duration::from_millis(50));
    }
    wait_for("the answer", || {
        shell.size("feed.jsonl") > 0 && shell.read("feed.jsonl").contains(r#""type":"retrain""#)
    });
    run.finish();
    let consumer = Consumer::of(&shell.read("feed.jsonl"));
    assert!(consumer.records.len() == 3000 && consumer.rekeys > 0);
}

#[test]
fn each_swap_is_scored_in_the_feed_and_in_the_summary() {
    let shell = Shell::new();
    shell.write("rows.csv", shell.ok("generate --drift queries --points 12000 --queries 1200"));
    let (feed, told) = shell.expect(0, "run rows.csv --dims x,y --window 2000 --learner greedy");
    let consumer = Consumer::of(&feed);
    let gains = consumer.lines("drift").into_iter().filter_map(|line| line.get("gain").cloned());
    let gains = Vec::from_iter(gains);
    let last = gains.last().unwrap();
    assert!(gains[0]["version"] == 1 && last["version"].as_u64() > Some(1), "{gains:?}");
    assert!(last["promised"].as_f64() > Some(0.0) && last["came"].as_f64() > Some(0.0), "{last}");
    let promised = 100.0 * last["promised"].as_f64().unwrap();
    assert!(told.contains(&format!("the latest promised {}.", promised.trunc())), "{told}");
}
