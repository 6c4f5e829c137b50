//! A cluster and its topics, as other clients see them.

use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaError;
use rdkafka::message::OwnedMessage;
use rdkafka::mocking::MockCluster;
use rdkafka::producer::{BaseProducer, BaseRecord, DefaultProducerContext, Producer};
use rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};

use crate::process::{GIVE_UP, eventually};

pub struct Broker {
    pub mock: Option<MockCluster<'static, DefaultProducerContext>>,
    pub address: String,
}

pub struct Topic {
    pub url: String,
    pub name: String,
    pub partitions: i32,
    config: ClientConfig,
}

impl Broker {
    pub fn new() -> Self {
        let named = std::env::var("BMTREE_TEST_KAFKA");
        named.map_or_else(|_| Self::mocked(), |address| Self { mock: None, address })
    }

    pub fn mocked() -> Self {
        let mock = MockCluster::new(1).unwrap();
        Self { address: mock.bootstrap_servers(), mock: Some(mock) }
    }

    pub fn topic(&self, name: &str, partitions: i32) -> Topic {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap();
        let name = format!("bmtree-test-{name}-{}", now.as_micros());
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", &self.address);
        if let Some(mock) = &self.mock {
            mock.create_topic(&name, partitions, 1).unwrap();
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
        Topic { url: format!("kafka://{}/{name}", self.address), name, partitions, config }
    }
}

impl Topic {
    /// Puts each row in the partition that `place` gives it.
    pub fn send(&self, rows: &[String], place: impl Fn(&str) -> i32) {
        let producer: BaseProducer =
            self.config.clone().set("enable.idempotence", "true").create().unwrap();
        for row in rows {
            let message = BaseRecord::<(), _>::to(&self.name).payload(row).partition(place(row));
            producer.send(message).unwrap();
        }
        producer.flush(GIVE_UP).unwrap();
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

    fn consumer(&self, group: &str) -> BaseConsumer {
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
        list.set_all_offsets(Offset::Offset(0)).unwrap();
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
