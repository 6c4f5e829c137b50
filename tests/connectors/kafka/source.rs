//! A topic as an input.

use serde_json::{Value, json};

use super::broker::Broker;
use super::feed::{Feed, lines_in};
use crate::process::Folder;
use crate::stream::{OPTIONS, drifting, line};

/// One of three partitions. An id keeps to one, as under any producer that keys its messages.
fn by_id(row: &str) -> i32 {
    let row: Value = serde_json::from_str(row).unwrap();
    row["id"].as_str().map_or(0, |id| id.bytes().map(i32::from).sum::<i32>() % 3)
}

#[test]
fn a_run_from_topic_to_topic_resumes_with_nothing_lost_or_doubled() {
    let (broker, rows, folder) = (Broker::new(), drifting(), Folder::new());
    let (input, output) = (broker.topic("rows", 3), broker.topic("resumed", 2));
    let words = format!("{} {OPTIONS} --state state --out {}", input.url, output.url);
    let mut sent = 0;
    // Without a checkpoint, the next run meets epochs that the topic has already.
    for (end, every) in [(2000, "1h"), (4000, "10ms"), (6000, "1h"), (8000, "10ms")] {
        input.send(&rows[sent..end], by_id);
        let mut run = folder.start(&format!("{words} --checkpoint-every {every}"));
        let before = Feed::of(&output).epochs;
        if !broker.is_mock() {
            run.until("an epoch", || Feed::of(&output).epochs > before);
        } else {
            // The mock would show a transaction that was cut short, so none may be open.
            run.until("the rows", || Feed::of(&output).has_read(&rows[..end]));
            if every != "1h" {
                run.stop();
            }
        }
        sent = end;
    }
    input.send(&rows[sent..], by_id);
    let told = folder.start(&format!("{words} --kafka-until-end")).succeeds();
    assert!(told.contains("resuming at epoch"), "{told}");
    Feed::of(&output).assert_holds(&rows);
    assert_eq!(input.acknowledged(&format!("bmtree-{}", input.name)), rows.len() as i64);
}

#[test]
fn offsets_advance_only_with_what_is_durable() {
    let (broker, folder) = (Broker::new(), Folder::new());
    let (input, output) = (broker.topic("offsets", 1), broker.topic("durable", 1));
    let group = &input.name;
    let words =
        format!("{} {OPTIONS} --checkpoint-every 1ms --kafka-option group.id={group}", input.url);
    let point =
        |id: u32, note: &str| line(json!({"id": id.to_string(), "x": 1, "y": 2, "note": note}));
    let rows: Vec<_> = (0..50).map(|id| point(id, "")).collect();

    let limit = "--kafka-option message.max.bytes=5000";
    let mut run = folder.start(&format!("{words} {limit} --out {}", output.url));
    input.send(&rows, |_| 0);
    run.until("the offsets", || input.acknowledged(group) == 50);
    Feed::of(&output).assert_holds(&rows);

    input.send(&[point(50, &"long".repeat(5000))], |_| 0);
    run.fails("a line is longer than a message may be");
    assert_eq!(input.acknowledged(group), 50);

    // With no state, a group that was named says where to go on.
    let rest = broker.topic("rest", 1);
    folder.start(&format!("{words} --kafka-until-end --out {}", rest.url)).succeeds();
    assert_eq!(Vec::from_iter(Feed::of(&rest).records.keys()), ["50"]);
    assert_eq!(input.acknowledged(group), 51);
}

#[test]
fn a_silent_partition_does_not_stall_time_and_its_late_rows_are_keyed() {
    let (broker, folder) = (Broker::new(), Folder::new());
    let (input, output) = (broker.topic("silent", 2), broker.topic("timed", 1));
    let point =
        |id: &str, second: u32| line(json!({"id": id, "x": 1, "at": 1_700_000_000 + second}));
    let mut rows: Vec<_> = (0..300).map(|second| point(&second.to_string(), second)).collect();
    input.send(&rows, |_| 0);
    let options = "--dims x --bounds 0:9 --id id --time at --window 100s --retain 100s";
    let mut run = folder.start(&format!("{} {options} --out {}", input.url, output.url));
    run.until("the rows", || Feed::of(&output).has_read(&rows));
    let records = Feed::of(&output).records;
    assert!(!records.contains_key("190") && records.contains_key("210"));

    rows.push(point("late", 250));
    input.send(&rows[300..], |_| 1);
    run.until("the late row", || Feed::of(&output).has_read(&rows));
    assert!(run.stop().contains("1 row late"));
    assert_eq!(Feed::of(&output).records["late"].0, records["210"].0);
}

#[test]
fn a_message_that_is_no_row_is_rejected_by_partition_and_offset() {
    let (broker, folder) = (Broker::new(), Folder::new());
    let (input, output) = (broker.topic("mixed", 2), broker.topic("rejects", 2));
    input.send(&[r#"{"x":1}"#, "1,2", "", r#"{"x":2}"#].map(String::from), |_| 1);
    let words =
        format!("{} --dims x --bounds 0:9 --kafka-until-end --out {}", input.url, output.url);
    folder.start(&words).succeeds();
    let feed = Feed::of(&output);
    let places = feed.all("reject").into_iter().map(|line| json!([line["source"], line["line"]]));
    let source = format!("{}, partition 1", input.url);
    assert_eq!(places.collect::<Vec<_>>(), [json!([source, 1]), json!([source, 2])]);
    assert_eq!(feed.records.len(), 2);
}

#[test]
fn change_data_and_tombstones_leave_the_live_records() {
    let (broker, folder) = (Broker::new(), Folder::new());
    let input = broker.topic("changes", 1);
    input.send_keyed(&[
        ("1", Some(r#"{"type":"INSERT","data":[{"id":"1","x":"1"},{"id":"2","x":"2"},{"id":"3","x":"3"}]}"#)),
        (r#"{"id":4}"#, Some(r#"{"op":"c","after":{"id":4,"x":4}}"#)),
        (r#"{"id":2}"#, Some(r#"{"op":"d","before":{"id":2},"after":null}"#)),
        (r#"{"id":2}"#, None),
        ("3", None),
        ("beat", Some(r#"{"ts_ms":1}"#)),
    ]);
    let words = format!("{} --dims x --id id --kafka-until-end --out feed.jsonl", input.url);
    folder.start(&words).succeeds();
    let mut live = std::collections::BTreeSet::new();
    for line in lines_in(&folder, "feed.jsonl") {
        match line["type"].as_str().unwrap() {
            "insert" => assert!(live.insert(line["id"].to_string())),
            "delete" => assert!(live.remove(&line["id"].to_string())),
            kind => assert_ne!(kind, "reject", "{line}"),
        }
    }
    assert_eq!(Vec::from_iter(live), [r#""1""#, r#""4""#]);
}

#[test]
fn a_backlog_is_merged_by_time() {
    let (broker, folder) = (Broker::new(), Folder::new());
    let input = broker.topic("backlog", 4);
    let point = |second: u32| json!({"x": format!("t{second}"), "at": 1_700_000_000 + second});
    let rows: Vec<_> = (0..6000).map(point).map(line).collect();
    // One partition is dense, one is sparse and one is silent. Each takes several fetches.
    let place = |row: &str| match crc32fast::hash(row.as_bytes()) % 100 {
        0 => 2,
        lot => i32::from(lot < 30),
    };
    rows.chunks(2000).for_each(|rows| input.send(rows, place));
    let words = "--dims x --time at --window 100s --kafka-option max.partition.fetch.bytes=1000";
    folder.start(&format!("{} {words} --kafka-until-end --out topic.jsonl", input.url)).succeeds();
    std::fs::write(folder.path().join("rows.jsonl"), rows.concat()).unwrap();
    folder.start(&format!("rows.jsonl {words} --out file.jsonl")).succeeds();

    let inserts = |name: &str| -> Vec<Value> {
        let lines = lines_in(&folder, name).into_iter().filter(|line| line["type"] == "insert");
        lines.map(|line| json!([line["id"], line["row"]])).collect()
    };
    assert_eq!(inserts("topic.jsonl").len(), rows.len());
    assert!(inserts("topic.jsonl") == inserts("file.jsonl"));
}
