//! Logs that change under the stored offsets: a tail that is lost, and compaction.
//!
//! The mock does neither. But to a client that is shown no ids, a topic that is made anew with some of
//! the same messages looks the same.

use super::broker::{Broker, Topic};
use super::front::{Front, Rules};
use super::gaps::{inserted, points, refuses_until_accepted, to_the_end};
use crate::process::Folder;

const LOST: &str = "partition 0 has lost its tail";

/// A topic whose first partition has ten rows, and a folder whose state has read them.
fn read_ten(broker: &Broker, send: impl Fn(&Topic, &[String])) -> (Topic, Folder) {
    broker.hide_ids();
    let (mut input, folder) = (broker.topic("rows", 2), Folder::new());
    input.timestamp = Some(1);
    send(&input, &points(0..10));
    folder.start(&to_the_end(&input)).succeeds();
    (input, folder)
}

fn plainly(topic: &Topic, rows: &[String]) {
    topic.send(rows, |_| 0);
}

#[test]
fn a_log_that_lost_its_tail_and_grew_again_is_noticed() {
    let broker = Broker::mocked();
    let (mut input, folder) = read_ten(&broker, plainly);
    // A start that reads nothing does not forget the last message.
    folder.start(&to_the_end(&input)).succeeds();
    broker.remake(&mut input, 2);
    plainly(&input, &[points(0..5), points(100..110)].concat());
    refuses_until_accepted(&folder, &input, LOST);
    assert_eq!(inserted(&folder), Vec::from_iter((0..10).chain(105..110)));
}

#[test]
fn the_same_row_is_another_message_at_another_time() {
    let broker = Broker::mocked();
    let (mut input, folder) = read_ten(&broker, plainly);
    broker.remake(&mut input, 2);
    plainly(&input, &points(0..11));
    folder.start(&to_the_end(&input)).succeeds();
    broker.remake(&mut input, 2);
    input.timestamp = Some(2);
    plainly(&input, &points(0..12));
    folder.start(&to_the_end(&input)).fails(LOST);
}

#[test]
fn a_message_where_a_marker_was_is_noticed_even_after_retention() {
    let broker = Broker::mocked();
    let (mut input, folder) = read_ten(&broker, Topic::transact);
    broker.remake(&mut input, 2);
    plainly(&input, &points(100..120));
    broker.expire(&input, 0, 10);
    folder.start(&to_the_end(&input)).fails(LOST);
}

#[test]
fn an_absent_message_is_a_gap_only_where_nothing_is_compacted() {
    for policy in [Some("delete"), Some("compact,delete"), None] {
        let config =
            policy.map(|it| vec![("cleanup.policy", it), ("delete.retention.ms", "86400000")]);
        let (_front, broker) =
            Front::with_mock(Rules { config: config.unwrap_or_default(), ..Rules::default() });
        let (mut input, folder) = read_ten(&broker, plainly);
        // A marker takes the offset of the last message, so no message is found there.
        broker.remake(&mut input, 2);
        input.transact(&points(0..9));
        plainly(&input, &points(10..15));
        let run = folder.start(&to_the_end(&input));
        if policy == Some("delete") {
            run.fails(LOST);
        } else {
            assert!(!run.succeeds().contains("warning"));
            assert_eq!(inserted(&folder), Vec::from_iter(0..15));
        }
    }
}

#[test]
fn a_run_that_was_down_for_longer_than_tombstones_last_is_warned() {
    let (front, broker) = Front::with_mock(Rules::default());
    let configure = |policy, millis| {
        front.rules().config = vec![("cleanup.policy", policy), ("delete.retention.ms", millis)];
    };
    configure("compact", "1");
    let (input, folder) = (broker.topic("rows", 1), Folder::new());
    let warns = |ids| {
        plainly(&input, &points(ids));
        let told = folder.start(&to_the_end(&input)).succeeds();
        told.contains("warning: ") && told.contains("longer than its delete.retention.ms of")
    };
    assert!(!warns(0..5), "a first run has no record that could stay live");
    assert!(warns(5..10));
    assert!(!warns(10..10), "nothing was written meanwhile");
    configure("compact", "3600000");
    assert!(!warns(10..15));
    configure("delete", "1");
    assert!(!warns(15..20));
    assert_eq!(inserted(&folder), Vec::from_iter(0..20));
}
