//! A topic that takes only small batches.

use rdkafka::Message;
use serde_json::json;

use super::broker::Topic;
use super::feed::{Feed, parse};
use super::front::{Front, Rules};
use crate::process::Folder;
use crate::stream::{OPTIONS, drifting, line};

fn small() -> Rules {
    Rules { batch_bytes: Some(4000), ..Rules::default() }
}

fn write(topic: &Topic) -> String {
    format!("rows.jsonl {OPTIONS} --out {}", topic.url)
}

#[test]
fn batches_keep_to_the_limit_that_the_topic_tells() {
    let (front, broker) =
        Front::with_mock(Rules { config: vec![("max.message.bytes", "4000")], ..small() });
    let (topic, rows) = (broker.topic("feed", 2), &drifting()[..1000]);
    Folder::with(rows).start(&write(&topic)).succeeds();
    Feed::of(&topic).assert_holds(rows);
    assert_eq!(front.rules().refused, 0);
}

/// The mock shows aborted messages too, so only the last transaction is looked at.
#[test]
fn batches_shrink_until_they_fit_a_limit_that_is_not_told() {
    let (front, broker) = Front::with_mock(small());
    let rows: Vec<_> = (0..1000).map(|id| line(json!({"id": id.to_string(), "x": id}))).collect();
    let (topic, folder) = (broker.topic("feed", 1), Folder::with(&rows));
    let words = "rows.jsonl --dims x --bounds 0:999 --id id --out";
    folder.start(&format!("{words} {}", topic.url)).succeeds();
    assert!(front.rules().refused > 0);

    let messages = topic.read().remove(0);
    let transactions = messages.chunk_by(|one, next| next.offset() == one.offset() + 1);
    let committed = transactions.filter(|it| parse(it.last().unwrap())["type"] == "commit");
    let inserts = committed.flatten().map(parse).filter(|line| line["type"] == "insert");
    let mut ids: Vec<u32> = inserts.map(|it| it["id"].as_str().unwrap().parse().unwrap()).collect();
    ids.sort();
    assert_eq!(ids, Vec::from_iter(0..1000));
}

#[test]
fn a_line_that_is_too_long_alone_still_stops_the_run() {
    let (_front, broker) = Front::with_mock(small());
    // Checksums, since they cannot be compressed.
    let noise: Vec<u32> = (0..2000_u32).map(|it| crc32fast::hash(&it.to_le_bytes())).collect();
    let mut rows = drifting()[..100].to_vec();
    rows.insert(50, line(json!({"id": "long", "x": 1, "y": 2, "noise": noise})));
    let folder = Folder::with(&rows);
    folder.start(&write(&broker.topic("feed", 1))).fails("a line is longer than a message may be");
}
