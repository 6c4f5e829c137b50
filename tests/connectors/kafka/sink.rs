//! The feed as a topic.

use std::collections::HashMap;
use std::time::Duration;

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
    let words = format!("rows.jsonl {OPTIONS} --partitions 16");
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
    match broker.is_mock() {
        true => broker.mock().request_errors(
            RDKafkaApiKey::AddPartitionsToTxn,
            &[RDKafkaRespErr::RD_KAFKA_RESP_ERR_PRODUCER_FENCED],
        ),
        false => {
            drop(folder.start(&format!("rows.jsonl {OPTIONS} --out {}", topic.url)).succeeds())
        }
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

/// The mock would show an aborted transaction's messages, so these errors come before any is stored.
#[test]
fn a_transaction_that_only_needs_an_abort_is_tried_again() {
    use RDKafkaRespErr::*;
    let rows = &drifting()[..100];
    for (request, error) in [
        (RDKafkaApiKey::Produce, RD_KAFKA_RESP_ERR_UNKNOWN_PRODUCER_ID),
        (RDKafkaApiKey::AddPartitionsToTxn, RD_KAFKA_RESP_ERR_INVALID_PRODUCER_ID_MAPPING),
    ] {
        let (broker, folder) = (Broker::mocked(), Folder::with(rows));
        let topic = broker.topic("feed", 1);
        broker.mock().request_errors(request, &[error; 2]);
        let whole = "--kafka-option linger.ms=100";
        folder.start(&format!("rows.jsonl {OPTIONS} {whole} --out {}", topic.url)).succeeds();
        Feed::of(&topic).assert_holds(rows);
    }
}

#[test]
fn a_commit_that_is_always_refused_ends_the_run_after_five_tries() {
    let (broker, folder) = (Broker::mocked(), Folder::with(&drifting()[..10]));
    let topic = broker.topic("feed", 1);
    // Each commit is refused, and the abort after it is not.
    let refusal = RDKafkaRespErr::RD_KAFKA_RESP_ERR_UNKNOWN;
    let answers = [refusal, RDKafkaRespErr::RD_KAFKA_RESP_ERR_NO_ERROR].repeat(9);
    broker.mock().request_errors(RDKafkaApiKey::EndTxn, &answers);
    let words = format!("rows.jsonl {OPTIONS} --out {}", topic.url);
    folder.start(&words).fails("cannot write epoch 0");
    assert_eq!(topic.read()[0].iter().filter(|it| parse(it)["type"] == "commit").count(), 5);
}

#[test]
fn a_shorter_transaction_is_asked_for_only_if_the_user_named_none() {
    let (broker, rows) = (Broker::mocked(), &drifting()[..10]);
    let (topic, folder) = (broker.topic("feed", 1), Folder::with(rows));
    let words = format!("rows.jsonl {OPTIONS} --out {}", topic.url);
    let too_long = RDKafkaRespErr::RD_KAFKA_RESP_ERR_INVALID_TRANSACTION_TIMEOUT;
    broker.mock().request_errors(RDKafkaApiKey::InitProducerId, &[too_long; 3]);
    let given = format!("{words} --kafka-option transaction.timeout.ms=3600000");
    folder.start(&given).fails("at most their transaction.max.timeout.ms");
    folder.start(&words).succeeds();
    Feed::of(&topic).assert_holds(rows);
}

#[test]
fn a_transaction_that_is_overdue_is_not_blamed_on_another_writer() {
    let (broker, rows, folder) = (Broker::mocked(), drifting(), Folder::new());
    let topic = broker.topic("feed", 1);
    let limit = "--kafka-option transaction.timeout.ms=1500";
    let mut run = folder.start(&format!("- {OPTIONS} {limit} --out {}", topic.url));
    run.send(&rows[..10]);
    run.until("its rows", || Feed::of(&topic).has_read(&rows[..10]));
    // The mock has no clock for transactions, so it is told to answer as a broker then does.
    broker.mock().broker_round_trip_time(1, Duration::from_millis(600)).unwrap();
    let fenced = RDKafkaRespErr::RD_KAFKA_RESP_ERR_PRODUCER_FENCED;
    broker.mock().request_errors(RDKafkaApiKey::EndTxn, &[fenced]);
    run.send(&rows[10..20]);
    run.fails("took longer than the 1.5 s that a transaction may");
}

#[test]
fn ids_keep_their_partitions_when_the_topic_has_more_and_no_commit_is_left() {
    let (broker, rows, folder) = (Broker::mocked(), drifting(), Folder::new());
    let mut topic = broker.topic("feed", 2);
    let words = format!("- {OPTIONS} --state state --out {}", topic.url);
    let write = |rows: &[String]| {
        let mut run = folder.start(&words);
        run.send(rows);
        run
    };
    write(&rows[..100]).succeeds();
    broker.remake(&mut topic, 1);
    folder.start(&words).fails("it has 1 of the 2 partitions that the run has written");

    // To a writer that starts, this is the old topic with a third partition, after retention.
    broker.remake(&mut topic, 3);
    topic.send(&rows[..1], |_| 0);
    broker.expire(&topic, 0, 1);
    write(&rows[100..200]).succeeds();
    let lengths: Vec<usize> = topic.read().iter().map(Vec::len).collect();
    assert!(lengths[1] > 10 && lengths[2] == 0, "{lengths:?}");
}

#[test]
fn a_writer_does_not_carry_on_in_a_topic_that_was_made_anew() {
    let (broker, rows, folder) = (Broker::mocked(), drifting(), Folder::new());
    let mut topic = broker.topic("feed", 1);
    let mut run = folder.start(&format!("- {OPTIONS} --out {}", topic.url));
    run.send(&rows[..10]);
    run.until("its rows", || Feed::of(&topic).has_read(&rows[..10]));
    broker.remake(&mut topic, 1);
    // The topic is looked at once a second.
    std::thread::sleep(Duration::from_secs(1));
    run.send(&rows[10..20]);
    run.fails("it was made anew, and the earlier epochs are gone");
    assert!(topic.read()[0].is_empty());
}
