//! Topics that lose messages, are made anew, or change their partitions.

use std::ops::Range;

use rdkafka::types::{RDKafkaApiKey, RDKafkaRespErr};
use serde_json::json;

use super::broker::{Broker, Topic};
use super::feed::lines_in;
use crate::process::Folder;
use crate::stream::line;

pub fn points(ids: Range<u32>) -> Vec<String> {
    ids.map(|id| line(json!({"id": id.to_string(), "x": id}))).collect()
}

pub fn live(topic: &Topic) -> String {
    format!("{} --dims x --bounds 0:999 --id id --state state --out feed.jsonl", topic.url)
}

pub fn to_the_end(topic: &Topic) -> String {
    live(topic) + " --kafka-until-end"
}

/// The id of every insert, in rising order. A message that was read twice shows twice.
pub fn inserted(folder: &Folder) -> Vec<u32> {
    let inserts = lines_in(folder, "feed.jsonl").into_iter().filter(|it| it["type"] == "insert");
    let mut ids: Vec<u32> = inserts.map(|it| it["id"].as_str().unwrap().parse().unwrap()).collect();
    ids.sort();
    ids
}

/// The run must fail for `cause`, go on when told to, and then need telling no more.
pub fn refuses_until_accepted(folder: &Folder, topic: &Topic, cause: &str) {
    assert!(folder.start(&to_the_end(topic)).fails(cause).contains("--accept-gaps"));
    let told = folder.start(&format!("{} --accept-gaps", to_the_end(topic))).succeeds();
    assert!(told.contains("warning: ") && told.contains(cause), "{told}");
    assert!(!folder.start(&to_the_end(topic)).succeeds().contains(cause));
}

#[test]
fn deleted_messages_are_missed_even_in_a_partition_that_was_silent() {
    for partition in [1, 0] {
        let (broker, folder) = (Broker::mocked(), Folder::new());
        let input = broker.topic("rows", 2);
        input.send(&points(0..10), |_| 0);
        folder.start(&to_the_end(&input)).succeeds();
        input.send(&points(10..20), |_| partition);
        input.send(&points(20..21), |_| partition);
        broker.expire(&input, partition, if partition == 0 { 20 } else { 10 });
        refuses_until_accepted(&folder, &input, &format!("partition {partition} is to be read"));
        assert_eq!(inserted(&folder), Vec::from_iter((0..10).chain([20])));
    }
}

#[test]
fn a_run_that_read_nothing_still_knows_where_it_began() {
    let (broker, folder) = (Broker::mocked(), Folder::new());
    let input = broker.topic("rows", 1);
    folder.start(&to_the_end(&input)).succeeds();
    input.send(&points(0..10), |_| 0);
    broker.expire(&input, 0, 10);
    folder.start(&to_the_end(&input)).fails("messages are gone");
}

#[test]
fn a_topic_that_was_made_anew_is_not_read_from_the_middle() {
    for (partitions, cause) in [(2, "its id has changed"), (1, "it has 1 of its 2 partitions")] {
        let (broker, folder) = (Broker::mocked(), Folder::new());
        let mut input = broker.topic("rows", 2);
        input.send(&points(0..10), |_| partitions % 2);
        folder.start(&to_the_end(&input)).succeeds();
        broker.remake(&mut input, partitions);
        input.send(&points(10..50), |_| 0);
        refuses_until_accepted(&folder, &input, cause);
        assert_eq!(inserted(&folder), Vec::from_iter(0..50));
    }
}

#[test]
fn a_topic_that_is_made_anew_while_it_is_read_is_noticed() {
    let broker = Broker::mocked();
    let (mut input, folders) = (broker.topic("rows", 1), [Folder::new(), Folder::new()]);
    input.send(&points(0..10), |_| 0);
    let mut strict = folders[0].start(&live(&input));
    let mut lenient = folders[1].start(&format!("{} --accept-gaps", live(&input)));
    strict.until("the rows", || inserted(&folders[0]).len() == 10);
    lenient.until("the rows", || inserted(&folders[1]).len() == 10);

    broker.remake(&mut input, 1);
    input.send(&points(10..15), |_| 0);
    strict.fails("made anew");
    lenient.until("the new rows", || inserted(&folders[1]) == Vec::from_iter(0..15));
    assert!(lenient.stop().contains("made anew"));
}

#[test]
fn a_deleted_marker_is_no_gap() {
    let (broker, folder) = (Broker::mocked(), Folder::new());
    let input = broker.topic("rows", 1);
    input.transact(&points(0..10));
    folder.start(&to_the_end(&input)).succeeds();
    broker.expire(&input, 0, 11);

    let mut run = folder.start(&live(&input));
    input.transact(&points(10..20));
    run.until("the offsets", || input.acknowledged(&format!("bmtree-{}", input.name)) == 22);
    run.stop();
    broker.expire(&input, 0, 22);
    input.send(&points(20..21), |_| 0);
    folder.start(&to_the_end(&input)).succeeds();
    assert_eq!(inserted(&folder), Vec::from_iter(0..21));
}

/// The mock cannot add partitions. But to a client that is shown no ids, a topic that is made anew
/// with the same messages and more partitions looks the same.
#[test]
fn added_partitions_are_read_from_their_first_offset() {
    let (broker, folder) = (Broker::mocked(), Folder::new());
    broker.hide_ids();
    let grow = |input: &mut Topic, partitions| {
        // Nothing is told of the offsets while the first partition lacks its row.
        let requests = [RDKafkaApiKey::Fetch, RDKafkaApiKey::ListOffsets];
        let busy = [RDKafkaRespErr::RD_KAFKA_RESP_ERR_NOT_LEADER_FOR_PARTITION; 1000];
        requests.into_iter().for_each(|request| broker.mock().request_errors(request, &busy));
        broker.remake(input, partitions);
        input.send(&points(0..1), |_| 0);
        requests.into_iter().for_each(|request| broker.mock().clear_request_errors(request));
    };
    let mut input = broker.topic("rows", 1);
    input.timestamp = Some(1);
    let mut run = folder.start(&live(&input));
    input.send(&points(0..1), |_| 0);
    run.until("the first row", || inserted(&folder).len() == 1);
    grow(&mut input, 2);
    input.send(&points(1..10), |_| 1);
    run.until("the rows", || inserted(&folder) == Vec::from_iter(0..10));
    run.stop();

    grow(&mut input, 3);
    input.send(&points(1..10), |_| 1);
    input.send(&points(10..20), |_| 2);
    broker.expire(&input, 2, 10);
    folder.start(&to_the_end(&input)).fails("partition 2 is to be read from offset 0");
}
