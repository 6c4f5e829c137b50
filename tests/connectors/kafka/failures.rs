//! Brokers that fail and settings that are wrong. Only the mock can be told to fail.

use rdkafka::consumer::Consumer;
use rdkafka::types::{RDKafkaApiKey, RDKafkaRespErr};

use super::broker::Broker;
use super::feed::Feed;
use crate::process::{Folder, GIVE_UP, Run, eventually};
use crate::stream::{OPTIONS, drifting};

#[test]
fn a_run_outlives_a_restart_of_the_broker() {
    let (broker, rows, folder) = (Broker::mocked(), drifting(), Folder::new());
    let (input, output) = (broker.topic("rows", 1), broker.topic("feed", 2));
    let mut run = folder.start(&format!("{} {OPTIONS} --out {}", input.url, output.url));
    input.send(&rows[..500], |_| 0);
    run.until("the first rows", || Feed::of(&output).has_read(&rows[..500]));
    let mock = broker.mock();
    mock.broker_down(1).and_then(|()| mock.broker_up(1)).unwrap();
    input.send(&rows[500..1000], |_| 0);
    run.until("the other rows", || Feed::of(&output).has_read(&rows[..1000]));
    run.stop();
    Feed::of(&output).assert_holds(&rows[..1000]);
}

#[test]
fn a_broker_that_stays_away_ends_either_side() {
    let (broker, rows, folder) = (Broker::mocked(), drifting(), Folder::new());
    let (input, output) = (broker.topic("rows", 1), broker.topic("feed", 1));
    let words = format!("{OPTIONS} --kafka-option bmtree.timeout.ms=4000");
    input.send(&rows[..100], |_| 0);
    let mut reader = folder.start(&format!("{} {words}", input.url));
    let mut writer = folder.start(&format!("- {words} --out {}", output.url));
    writer.send(&rows[..100]);
    writer.until("its rows", || Feed::of(&output).has_read(&rows[..100]));
    reader.until("its rows", || input.acknowledged(&format!("bmtree-{}", input.name)) == 100);

    broker.mock().broker_down(1).unwrap();
    writer.send(&rows[100..200]);
    assert!(writer.fails("cannot write epoch").contains(&output.url));
    reader.fails(&input.url);
}

#[test]
fn a_transaction_that_is_refused_acknowledges_nothing() {
    let (broker, folder) = (Broker::mocked(), Folder::new());
    let (input, output) = (broker.topic("rows", 1), broker.topic("feed", 1));
    input.send(&drifting()[..100], |_| 0);
    let refusal = RDKafkaRespErr::RD_KAFKA_RESP_ERR_TRANSACTIONAL_ID_AUTHORIZATION_FAILED;
    broker.mock().request_errors(RDKafkaApiKey::EndTxn, &[refusal]);
    let words = format!("{} {OPTIONS} --checkpoint-every 1ms --out {}", input.url, output.url);
    folder.start(&words).fails("cannot write epoch 0");
    assert_eq!(input.acknowledged(&format!("bmtree-{}", input.name)), 0);
}

#[test]
fn a_wrong_setting_is_named_and_its_value_is_never_shown_or_stored() {
    let (broker, folder) = (Broker::mocked(), Folder::with(&drifting()[..10]));
    let (topic, secret) = (broker.topic("feed", 1), "hunter2");
    let sasl = "security.protocol=SASL_PLAINTEXT sasl.mechanism=PLAIN sasl.username=ann \
        sasl.password=env:SECRET bmtree.timeout.ms=1000";
    let mut told = String::new();
    for (settings, cause) in [
        (sasl, "the login is refused"),
        ("sasl.pasword=hunter2", "sasl.pasword is not a setting"),
        ("security.protocol=hunter2", "security.protocol has a value"),
        ("sasl.password=env:UNSET", "is not set"),
        ("enable.auto.commit=true", "cannot be changed"),
    ] {
        let mut command = folder.command(&format!("rows.jsonl {OPTIONS} --state state"));
        command.args(["--out", &topic.url]).env("SECRET", secret);
        command.args(settings.split(' ').flat_map(|setting| ["--kafka-option", setting]));
        told += &Run::start(&mut command).fails(cause);
    }
    assert!(folder.state_holds("--bounds") && !folder.state_holds(secret));

    let folder = Folder::new();
    let words = format!("{}?password={secret} {OPTIONS} --state state", topic.url);
    told += &folder.start(&words).fails("takes no user, password or parameters");
    assert!(!told.contains(secret) && !folder.state_holds(secret), "{told}");
}

#[test]
fn a_topic_that_does_not_exist_is_named_and_not_created() {
    // The mock creates any topic that a client lets it.
    let (broker, folder) = (Broker::mocked(), Folder::with(&drifting()[..10]));
    let url = format!("kafka://{}/absent", broker.address);
    let reader = folder.start(&format!("{url} {OPTIONS}"));
    let writer = folder.start(&format!("rows.jsonl {OPTIONS} --out {url}"));
    writer.fails("/absent: there is no such topic");
    reader.fails("/absent: there is no such topic");
}

#[test]
fn a_group_with_live_members_is_named_as_the_cause() {
    let broker = Broker::mocked();
    let input = broker.topic("rows", 1);
    input.send(&drifting()[..10], |_| 0);
    let member = input.consumer("busy");
    member.subscribe(&[&input.name]).unwrap();
    eventually("the member to join", || member.poll(GIVE_UP / 100).map(drop));
    let options = "--kafka-option group.id=busy --kafka-option bmtree.timeout.ms=3000";
    let words = format!("{} {OPTIONS} --kafka-until-end {options}", input.url);
    Folder::new().start(&words).fails("its consumer group has live members");
}

#[test]
fn a_run_refuses_to_read_its_own_feed() {
    let broker = Broker::mocked();
    let url = broker.topic("loop", 1).url;
    let words = format!("{url} {OPTIONS} --kafka-until-end --out {url}");
    let output = Folder::new().command(&words).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("would read its own feed"));
}
