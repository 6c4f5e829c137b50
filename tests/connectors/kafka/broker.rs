//! A cluster and its topics, as other clients see them.

use std::ffi::{CString, c_char};
use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::bindings::{
    rd_kafka_handle_mock_cluster, rd_kafka_mock_broker_set_host_port,
    rd_kafka_mock_partition_delete_records, rd_kafka_mock_topic_delete,
};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaError;
use rdkafka::message::OwnedMessage;
use rdkafka::mocking::MockCluster;
use rdkafka::producer::{BaseProducer, BaseRecord, DefaultProducerContext, Producer};
use rdkafka::types::{RDKafkaApiKey, RDKafkaMockCluster, RDKafkaRespErr};
use rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};

use crate::process::{GIVE_UP, eventually};

pub struct Broker {
    /// The client that holds the mock cluster, if it is one.
    host: Option<BaseProducer>,
    pub address: String,
}

pub struct Topic {
    pub url: String,
    pub name: String,
    pub partitions: i32,
    /// The timestamp of what is sent, if not the time of sending.
    pub timestamp: Option<i64>,
    config: ClientConfig,
}

impl Broker {
    pub fn new() -> Self {
        let named = std::env::var("BMTREE_TEST_KAFKA");
        named.map_or_else(|_| Self::mocked(), |address| Self { host: None, address })
    }

    pub fn mocked() -> Self {
        let host: BaseProducer =
            ClientConfig::new().set("test.mock.num.brokers", "1").create().unwrap();
        let address = host.client().mock_cluster().unwrap().bootstrap_servers();
        Self { address, host: Some(host) }
    }

    pub fn is_mock(&self) -> bool {
        self.host.is_some()
    }

    pub fn mock(&self) -> MockCluster<'_, DefaultProducerContext> {
        self.host.as_ref().unwrap().client().mock_cluster().unwrap()
    }

    /// Deletes a topic of the mock, and makes an empty one of the same name.
    pub fn remake(&self, topic: &mut Topic, partitions: i32) {
        // SAFETY: `call` gives a live mock and a C string.
        self.call(topic, |mock, name| unsafe { rd_kafka_mock_topic_delete(mock, name) });
        self.mock().create_topic(&topic.name, partitions, 1).unwrap();
        topic.partitions = partitions;
    }

    /// Deletes a partition's messages before an offset, as retention does.
    pub fn expire(&self, topic: &Topic, partition: i32, before: i64) {
        // SAFETY: `call` gives a live mock and a C string.
        self.call(topic, |mock, name| unsafe {
            rd_kafka_mock_partition_delete_records(mock, name, partition, before)
        });
    }

    /// Makes the mock as old as Kafka 2.7. A topic that is made anew then passes for the same one.
    pub fn hide_ids(&self) {
        self.mock().apiversion(RDKafkaApiKey::Metadata, Some(0), Some(9)).unwrap();
        self.mock().apiversion(RDKafkaApiKey::Fetch, Some(0), Some(11)).unwrap();
    }

    /// Sends every client to another port of this machine.
    pub fn advertise(&mut self, port: u16) {
        // SAFETY: the mock is live, has a broker 1, and copies the C string.
        unsafe {
            rd_kafka_mock_broker_set_host_port(self.handle(), 1, c"127.0.0.1".as_ptr(), port.into())
        };
        self.address = format!("127.0.0.1:{port}");
    }

    /// For what the `rdkafka` crate cannot tell the mock.
    fn handle(&self) -> *mut RDKafkaMockCluster {
        // SAFETY: the host is a live client, and its mock lives as long as it does.
        unsafe { rd_kafka_handle_mock_cluster(self.host.as_ref().unwrap().client().native_ptr()) }
    }

    fn call(
        &self,
        topic: &Topic,
        call: impl FnOnce(*mut RDKafkaMockCluster, *const c_char) -> RDKafkaRespErr,
    ) {
        let name = CString::new(&*topic.name).unwrap();
        assert_eq!(call(self.handle(), name.as_ptr()), RDKafkaRespErr::RD_KAFKA_RESP_ERR_NO_ERROR);
    }

    pub fn topic(&self, name: &str, partitions: i32) -> Topic {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap();
        let name = format!("bmtree-test-{name}-{}", now.as_micros());
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", &self.address);
        if self.is_mock() {
            self.mock().create_topic(&name, partitions, 1).unwrap();
        } else {
            let admin: AdminClient<_> = config.create().unwrap();
            let topic = NewTopic::new(&name, partitions, TopicReplication::Fixed(1));
            let mut made = pin!(admin.create_topics([&topic], &AdminOptions::new()));
            eventually("the topic", || {
                match made.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                    Poll::Ready(made) => Some(made.unwrap().remove(0).unwrap()),
                    Poll::Pending => None,
                }
            });
        }
        Topic {
            url: format!("kafka://{}/{name}", self.address),
            name,
            partitions,
            timestamp: None,
            config,
        }
    }
}

impl Topic {
    /// Puts each row in the partition that `place` gives it.
    pub fn send(&self, rows: &[String], place: impl Fn(&str) -> i32) {
        let producer: BaseProducer =
            self.config.clone().set("enable.idempotence", "true").create().unwrap();
        for row in rows {
            let message = BaseRecord::<(), _>::to(&self.name).payload(row).partition(place(row));
            producer.send(BaseRecord { timestamp: self.timestamp, ..message }).unwrap();
        }
        producer.flush(GIVE_UP).unwrap();
    }

    /// Sends rows to the first partition in one transaction, whose marker takes the offset after them.
    pub fn transact(&self, rows: &[String]) {
        let producer: BaseProducer =
            self.config.clone().set("transactional.id", &self.name).create().unwrap();
        producer.init_transactions(GIVE_UP).and_then(|()| producer.begin_transaction()).unwrap();
        for row in rows {
            producer.send(BaseRecord::<(), _>::to(&self.name).payload(row).partition(0)).unwrap();
        }
        producer.commit_transaction(GIVE_UP).unwrap();
    }

    /// Sends messages with keys to the first partition. One without a value is a tombstone.
    pub fn send_keyed(&self, messages: &[(&str, Option<&str>)]) {
        let producer: BaseProducer = self.config.create().unwrap();
        for &(key, payload) in messages {
            let message =
                BaseRecord { payload, ..BaseRecord::to(&self.name).key(key).partition(0) };
            producer.send(message).unwrap();
        }
        producer.flush(GIVE_UP).unwrap();
    }

    pub fn consumer(&self, group: &str) -> BaseConsumer {
        let mut config = self.config.clone();
        config.set("group.id", group).set("isolation.level", "read_committed");
        config.set("enable.partition.eof", "true").set("enable.auto.commit", "false");
        config.set("fetch.wait.max.ms", "10").create().unwrap()
    }

    fn each_partition(&self) -> TopicPartitionList {
        let mut list = TopicPartitionList::new();
        list.add_partition_range(&self.name, 0, self.partitions - 1);
        list
    }

    /// All that each partition holds now.
    pub fn read(&self) -> Vec<Vec<OwnedMessage>> {
        let (consumer, mut list) = (self.consumer("bmtree-test"), self.each_partition());
        list.set_all_offsets(Offset::Beginning).unwrap();
        consumer.assign(&list).unwrap();
        let mut messages = vec![Vec::new(); self.partitions as usize];
        let (mut ended, began) = (vec![false; messages.len()], Instant::now());
        while ended.contains(&false) {
            match consumer.poll(GIVE_UP / 100) {
                Some(Ok(message)) => messages[message.partition() as usize].push(message.detach()),
                Some(Err(KafkaError::PartitionEOF(partition))) => ended[partition as usize] = true,
                other => assert!(began.elapsed() < GIVE_UP, "cannot read the topic: {other:?}"),
            }
        }
        messages
    }

    /// The sum of a group's committed offsets.
    pub fn acknowledged(&self, group: &str) -> i64 {
        let offsets = self.consumer(group).committed_offsets(self.each_partition(), GIVE_UP);
        offsets.unwrap().elements().iter().map(|it| it.offset().to_raw().unwrap().max(0)).sum()
    }
}
