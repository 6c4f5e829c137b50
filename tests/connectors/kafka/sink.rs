//! The feed as a topic.

use std::collections::HashMap;

use rdkafka::Message;
use rdkafka::types::{RDKafkaApiKey, RDKafkaRespErr};
use serde_json::Value;

use super::broker::Broker;
use super::feed::{Feed, parse};
use crate::process::Folder;
use crate::stream::{OPTIONS, drifting};

#[test]
fn each_epoch_is_one_transaction_and_each_id_keeps_its_order() {
    let (broker, rows) = (Broker::new(), drifting());
    let (topic, folder) = (broker.topic("feed", 3), Folder::with(&rows));
    let words = format!("rows.jsonl {OPTIONS} --partitions 5");
    folder.start(&format!("{words} --out {}", topic.url)).succeeds();
    let feed = Feed::of(&topic);
    feed.assert_holds(&rows);
    assert!(["delete", "rekey", "move"].iter().all(|kind| !feed.all(kind).is_empty()));

    let mut homes = HashMap::new();
    for (partition, messages) in topic.read().iter().enumerate() {
        // The marker that ends a transaction takes an offset, and no consumer is shown it.
        for [message, next] in messages.array_windows() {
            let ends_transaction = next.offset() > message.offset() + 1;
            assert_eq!(ends_transaction, parse(message)["type"] == "commit");
        }
        for id in messages.iter().filter_map(Message::key) {
            assert_eq!(*homes.entry(id.to_vec()).or_insert(partition), partition);
        }
        assert!(homes.values().any(|home| *home == partition));
    }

    // They are the lines of the file, and those that every partition needs are in each.
    folder.start(&format!("{words} --out feed.jsonl")).succeeds();
    let file = std::fs::read_to_string(folder.path().join("feed.jsonl")).unwrap();
    let copies = |line: Value| {
        let shared = ["curve", "partitions", "commit"].contains(&line["type"].as_str().unwrap());
        vec![line.to_string(); if shared { 3 } else { 1 }]
    };
    let mut expected: Vec<_> =
        file.lines().flat_map(|line| copies(serde_json::from_str(line).unwrap())).collect();
    let mut found: Vec<_> = feed.lines.iter().map(Value::to_string).collect();
    expected.sort();
    found.sort();
    assert!(found == expected);

    // The same command again finds that it has nothing to add.
    folder.start(&format!("{words} --out {}", topic.url)).succeeds();
    assert_eq!(Feed::of(&topic).epochs, feed.epochs);
}

#[test]
fn an_older_writer_is_fenced() {
    let (broker, rows) = (Broker::new(), drifting());
    let (topic, folder) = (broker.topic("fenced", 1), Folder::with(&rows[..10]));
    let mut older = folder.start(&format!("- {OPTIONS} --out {}", topic.url));
    older.send(&rows[..100]);
    older.until("its rows", || Feed::of(&topic).has_read(&rows[..100]));
    match &broker.mock {
        Some(mock) => mock.request_errors(
            RDKafkaApiKey::AddPartitionsToTxn,
            &[RDKafkaRespErr::RD_KAFKA_RESP_ERR_PRODUCER_FENCED],
        ),
        None => drop(folder.start(&format!("rows.jsonl {OPTIONS} --out {}", topic.url)).succeeds()),
    }
    let before = topic.read()[0].len();
    older.send(&rows[100..200]);
    older.fails("a newer writer has taken it over");
    assert_eq!(topic.read()[0].len(), before);
}

#[test]
fn a_state_goes_on_only_in_the_topic_that_it_wrote() {
    let (broker, folder) = (Broker::new(), Folder::with(&drifting()[..100]));
    let (own, other) = (broker.topic("own", 1), broker.topic("other", 1));
    let words = format!("rows.jsonl {OPTIONS} --out");
    folder.start(&format!("{words} {} --state state", own.url)).succeeds();
    folder.start(&format!("{words} {} --state state", other.url)).fails("holds 0 epochs");
    folder.start(&format!("{words} {} --seed 99", own.url)).succeeds();
    folder.start(&format!("{words} {} --state state", own.url)).fails("another run has written");
}
