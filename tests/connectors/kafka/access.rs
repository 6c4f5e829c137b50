//! Logins, certificates and rights.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use rdkafka::types::{RDKafkaApiKey, RDKafkaRespErr};

use super::broker::Broker;
use super::front::{Front, PASSWORD, Rules};
use super::gaps::{inserted, live, points, to_the_end};
use crate::process::Folder;

/// A run that waited for the brokers would outlast the test.
const PATIENT: &str = "--kafka-option bmtree.timeout.ms=900000";

/// A run that has no rows yet, and writes to `url`.
fn writer(url: &str) -> String {
    format!("- --dims x --bounds 0:999 --out {url} {PATIENT}")
}

#[test]
fn a_wrong_password_is_the_first_thing_said_and_is_not_waited_out() {
    let ((_front, broker), folder) = (Front::with_mock(Rules::default()), Folder::new());
    let topic = broker.topic("rows", 1);
    topic.send(&points(0..5), |_| 0);
    let login = "--kafka-option security.protocol=SASL_PLAINTEXT --kafka-option sasl.mechanism=PLAIN \
        --kafka-option sasl.username=ann --kafka-option sasl.password";
    for words in [format!("{} {PATIENT}", to_the_end(&topic)), writer(&topic.url)] {
        let run = folder.start(&format!("{words} {login}=hunter2"));
        let told = run.fails(&format!("{}: the login is refused", topic.url));
        assert!(told.contains("Invalid username or password") && !told.contains("hunter2"));
    }
    folder.start(&format!("{} {login}={PASSWORD}", to_the_end(&topic))).succeeds();
    assert_eq!(inserted(&folder).len(), 5);
}

/// It is killed when it is dropped.
struct Server(Child);

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[test]
fn a_wrong_authority_is_the_first_thing_said_and_is_not_waited_out() {
    let folder = Folder::new();
    let openssl = |words: &str| {
        let mut command = Command::new("openssl");
        command.args(words.split(' ')).current_dir(folder.path()).stderr(Stdio::null());
        command
    };
    for name in ["broker", "other"] {
        let key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes";
        let words = format!("req -x509 {key} -subj /CN={name} -keyout {name}.key -out {name}.crt");
        assert!(openssl(&words).status().unwrap().success());
    }
    let mut serve = openssl("s_server -www -accept 127.0.0.1:0 -cert broker.crt -key broker.key");
    let mut server = Server(serve.stdout(Stdio::piped()).spawn().unwrap());
    let mut said = BufReader::new(server.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    let url = said.find_map(|it| Some(format!("kafka://{}/rows", it.strip_prefix("ACCEPT ")?)));
    let url = url.unwrap();

    let tls = "--kafka-option security.protocol=SSL --kafka-option ssl.ca.location=other.crt";
    for words in [format!("{url} --dims x {PATIENT}"), writer(&url)] {
        let run = folder.start(&format!("{words} {tls}"));
        let told = run.fails(&format!("{url}: TLS cannot be set up"));
        assert!(told.contains("SSL handshake failed"), "{told}");
        assert!(told.contains("certificate verify failed"), "{told}");
    }
}

#[test]
fn a_writer_names_a_missing_right_before_it_has_a_row() {
    use RDKafkaApiKey::{Fetch, FindCoordinator, InitProducerId};
    use RDKafkaRespErr::*;
    let id = "transactional id ours\n  hint: grant the user Write";
    for (request, error, cause) in [
        (
            Fetch,
            RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED,
            "topic TOPIC\n  hint: grant the user Read",
        ),
        (FindCoordinator, RD_KAFKA_RESP_ERR_TRANSACTIONAL_ID_AUTHORIZATION_FAILED, id),
        (InitProducerId, RD_KAFKA_RESP_ERR_TRANSACTIONAL_ID_AUTHORIZATION_FAILED, id),
    ] {
        let (broker, folder) = (Broker::mocked(), Folder::new());
        let topic = broker.topic("feed", 1);
        // The mock tells where a topic ends even when it denies it, which hides the denial of an empty one.
        topic.send(&points(0..1), |_| 0);
        broker.mock().request_errors(request, &[error; 100]);
        let run = folder.start(&(writer(&topic.url) + " --kafka-option transactional.id=ours"));
        let cause = cause.replace("TOPIC", &topic.name);
        run.fails(&format!(
            "cannot write to {}: the broker denies access to the {cause}",
            topic.url
        ));
    }
}

#[test]
fn a_writer_that_may_not_write_says_so() {
    let (broker, folder) = (Broker::mocked(), Folder::new());
    let topic = broker.topic("feed", 1);
    let denied = RDKafkaRespErr::RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED;
    broker.mock().request_errors(RDKafkaApiKey::AddPartitionsToTxn, &[denied]);
    let mut run = folder.start(&writer(&topic.url));
    run.send(&points(0..5));
    run.fails(&format!("the topic {}\n  hint: grant the user Write", topic.name));
}

#[test]
fn a_reader_names_a_missing_right_before_it_reads_a_row() {
    use RDKafkaApiKey::{Fetch, FindCoordinator, OffsetCommit, OffsetFetch};
    use RDKafkaRespErr::*;
    for (request, error, resource) in [
        (FindCoordinator, RD_KAFKA_RESP_ERR_GROUP_AUTHORIZATION_FAILED, "group bmtree-"),
        (OffsetFetch, RD_KAFKA_RESP_ERR_GROUP_AUTHORIZATION_FAILED, "group bmtree-"),
        (OffsetCommit, RD_KAFKA_RESP_ERR_GROUP_AUTHORIZATION_FAILED, "group bmtree-"),
        (Fetch, RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED, "topic "),
    ] {
        let (broker, folder) = (Broker::mocked(), Folder::new());
        let topic = broker.topic("rows", 1);
        topic.send(&points(0..5), |_| 0);
        broker.mock().request_errors(request, &[error; 100]);
        let run = folder.start(&format!("{} {PATIENT}", live(&topic)));
        run.fails(&format!("to the {resource}{}\n  hint: grant the user Read", topic.name));
        assert!(inserted(&folder).is_empty());
    }
}

#[test]
fn a_writer_needs_no_right_to_a_group() {
    let (_front, broker) = Front::with_mock(Rules { denies_groups: true, ..Rules::default() });
    let (topic, folder) = (broker.topic("feed", 1), Folder::new());
    for rows in [points(0..5), points(5..10)] {
        let mut run = folder.start(&(writer(&topic.url) + " --state state"));
        run.send(&rows);
        run.succeeds();
    }
    Folder::new().start(&live(&topic)).fails("denies access to the group");
}
