//! A topic's id and its configuration, asked of one broker through a client that exists already.
//!
//! The `rdkafka` crate has no safe call for the id. Its call for the configuration needs a client of
//! its own, and does not tell a denial from an empty answer.

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char};
use std::time::Duration;

use rdkafka::ClientContext;
use rdkafka::bindings::*;
use rdkafka::client::Client;
use rdkafka::error::RDKafkaErrorCode;
use rdkafka::types::{RDKafkaAdminOp, RDKafkaRespErr};

type Answer<T> = Result<T, RDKafkaErrorCode>;

/// What matters here of a topic's configuration. Each is `None` if the broker does not tell.
#[derive(Clone, Copy, Default)]
pub struct Config {
    pub cleanup: Option<Cleanup>,
    /// Its `max.message.bytes`, which bounds a whole batch of messages.
    pub batch_bytes: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cleanup {
    Delete,
    /// With how long it keeps a tombstone.
    Compact {
        tombstones: Duration,
    },
}

impl Config {
    fn of(entries: &BTreeMap<String, String>) -> Self {
        let number = |key: &str| entries.get(key)?.parse::<u64>().ok();
        let cleanup = entries.get("cleanup.policy").and_then(|policy| {
            if !policy.contains("compact") {
                return Some(Cleanup::Delete);
            }
            let tombstones = Duration::from_millis(number("delete.retention.ms")?);
            Some(Cleanup::Compact { tombstones })
        });
        Self { cleanup, batch_bytes: number("max.message.bytes").map(|bytes| bytes as usize) }
    }
}

/// The id that tells a topic from an earlier one of the same name. librdkafka follows a name to a
/// new topic and keeps its offsets, so it has to be watched. Brokers before Kafka 2.8 know none.
pub fn topic_id(
    client: &Client<impl ClientContext>,
    topic: &str,
    broker: i32,
    timeout: Duration,
) -> Answer<Option<u128>> {
    let name = CString::new(topic).map_err(|_| RDKafkaErrorCode::InvalidTopic)?;
    // SAFETY: the request copies the collection, which is destroyed once, and `id_in` reads the
    // answer to this kind of request.
    unsafe {
        let send = |handle, options, queue| {
            let topics = rd_kafka_TopicCollection_of_topic_names([name.as_ptr()].as_mut_ptr(), 1);
            rd_kafka_DescribeTopics(handle, topics, options, queue);
            rd_kafka_TopicCollection_destroy(topics);
        };
        request(client, broker, timeout, send, id_in)
    }
}

pub fn topic_config(
    client: &Client<impl ClientContext>,
    topic: &str,
    broker: i32,
    timeout: Duration,
) -> Answer<Config> {
    let name = CString::new(topic).map_err(|_| RDKafkaErrorCode::InvalidTopic)?;
    // SAFETY: the resource is not null, since a topic's name is not empty. The request copies it, it
    // is destroyed once, and `config_in` reads the answer to this kind of request.
    unsafe {
        let send = |handle, options, queue| {
            let kind = rd_kafka_ResourceType_t::RD_KAFKA_RESOURCE_TOPIC;
            let mut resource = rd_kafka_ConfigResource_new(kind, name.as_ptr());
            rd_kafka_DescribeConfigs(handle, &mut resource, 1, options, queue);
            rd_kafka_ConfigResource_destroy(resource);
        };
        request(client, broker, timeout, send, config_in)
    }
}

/// # Safety
///
/// `send` must keep none of its pointers, and `read` must be sound for the answer to what it sends.
unsafe fn request<T>(
    client: &Client<impl ClientContext>,
    broker: i32,
    timeout: Duration,
    send: impl FnOnce(*mut rd_kafka_t, *const rd_kafka_AdminOptions_t, *mut rd_kafka_queue_t),
    read: unsafe fn(*mut rd_kafka_event_t) -> Answer<T>,
) -> Answer<T> {
    let millis = timeout.as_millis().try_into().unwrap_or(i32::MAX);
    let (handle, mut complaint) = (client.native_ptr(), [0; 128]);
    // SAFETY: `handle` lives as long as `client`, and librdkafka lets threads share it. The request
    // copies the options, and an answer that comes after its queue is gone is dropped. Each object
    // made here is destroyed once, after its last use, and `complaint` has the length that is given
    // for it.
    unsafe {
        let queue = rd_kafka_queue_new(handle);
        let options = rd_kafka_AdminOptions_new(handle, RDKafkaAdminOp::RD_KAFKA_ADMIN_OP_ANY);
        let (text, length) = (complaint.as_mut_ptr(), complaint.len());
        rd_kafka_AdminOptions_set_request_timeout(options, millis, text, length);
        // Left to itself it would wait for the controller, which not every cluster shows.
        rd_kafka_AdminOptions_set_broker(options, broker, text, length);
        send(handle, options, queue);
        rd_kafka_AdminOptions_destroy(options);

        let answer = rd_kafka_queue_poll(queue, millis);
        rd_kafka_queue_destroy(queue);
        if answer.is_null() {
            return Err(RDKafkaErrorCode::OperationTimedOut);
        }
        let outcome = check(rd_kafka_event_error(answer)).and_then(|()| read(answer));
        rd_kafka_event_destroy(answer);
        outcome
    }
}

fn check(code: RDKafkaRespErr) -> Answer<()> {
    match code {
        RDKafkaRespErr::RD_KAFKA_RESP_ERR_NO_ERROR => Ok(()),
        code => Err(code.into()),
    }
}

/// # Safety
///
/// `answer` must be the answer to `rd_kafka_DescribeTopics`, and not yet destroyed.
unsafe fn id_in(answer: *mut rd_kafka_event_t) -> Answer<Option<u128>> {
    // SAFETY: every pointer here is into `answer`, and none outlives the call. The list has `count`
    // entries, and `rd_kafka_error_code` takes a null pointer for no error.
    unsafe {
        let (result, mut count) = (rd_kafka_event_DescribeTopics_result(answer), 0);
        let topics = rd_kafka_DescribeTopics_result_topics(result, &mut count);
        if count == 0 {
            return Err(RDKafkaErrorCode::UnknownTopicOrPartition);
        }
        check(rd_kafka_error_code(rd_kafka_TopicDescription_error(*topics)))?;
        let id = rd_kafka_TopicDescription_topic_id(*topics);
        let high = rd_kafka_Uuid_most_significant_bits(id).cast_unsigned();
        let low = rd_kafka_Uuid_least_significant_bits(id).cast_unsigned();
        Ok(Some(u128::from(high) << 64 | u128::from(low)).filter(|id| *id != 0))
    }
}

/// # Safety
///
/// `answer` must be the answer to `rd_kafka_DescribeConfigs`, and not yet destroyed.
unsafe fn config_in(answer: *mut rd_kafka_event_t) -> Answer<Config> {
    // SAFETY: every pointer here is into `answer`, and none outlives the call. Each list has `count`
    // entries, and a name or a value is null or a C string.
    unsafe {
        let (result, mut count) = (rd_kafka_event_DescribeConfigs_result(answer), 0);
        let resources = rd_kafka_DescribeConfigs_result_resources(result, &mut count);
        if count == 0 {
            return Err(RDKafkaErrorCode::UnknownTopicOrPartition);
        }
        check(rd_kafka_ConfigResource_error(*resources))?;
        let entries = rd_kafka_ConfigResource_configs(*resources, &mut count);
        let text = |text: *const c_char| {
            (!text.is_null()).then(|| CStr::from_ptr(text).to_string_lossy().into_owned())
        };
        let entries = (0..count).map(|nth| *entries.add(nth)).filter_map(|entry| {
            text(rd_kafka_ConfigEntry_name(entry)).zip(text(rd_kafka_ConfigEntry_value(entry)))
        });
        Ok(Config::of(&entries.collect()))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};
    use rdkafka::ClientConfig;
    use rdkafka::config::RDKafkaLogLevel;
    use rdkafka::mocking::MockCluster;
    use rdkafka::producer::{BaseProducer, DeliveryResult, Producer, ProducerContext};

    use super::*;

    #[derive(Default)]
    struct Log(Mutex<String>);

    impl ClientContext for Log {
        fn log(&self, _: RDKafkaLogLevel, _: &str, line: &str) {
            *self.0.lock().unwrap() += line;
        }
    }

    impl ProducerContext for Log {
        type DeliveryOpaque = ();

        fn delivery(&self, _: &DeliveryResult<'_>, (): ()) {}
    }

    /// Safe code can see the id too, but only among the client's debugging messages.
    #[test]
    fn the_id_is_the_one_that_the_client_logs() {
        let (mock, wait) = (MockCluster::new(1).unwrap(), Duration::from_secs(60));
        mock.create_topic("rows", 1, 1).unwrap();
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", mock.bootstrap_servers()).set("debug", "topic");
        config.set_log_level(RDKafkaLogLevel::Debug);
        let producer: BaseProducer<Log> = config.create_with_context(Log::default()).unwrap();
        producer.client().fetch_metadata(Some("rows"), wait).unwrap();
        producer.poll(Duration::from_millis(300));
        let logged = producer.context().0.lock().unwrap().clone();

        let id = topic_id(producer.client(), "rows", 1, wait).unwrap().unwrap();
        assert!(logged.contains(&BASE64_STANDARD_NO_PAD.encode(id.to_be_bytes())), "{logged}");
        let absent = topic_id(producer.client(), "absent", 1, wait);
        assert_eq!(absent, Err(RDKafkaErrorCode::UnknownTopicOrPartition));
        let unanswered = topic_id(producer.client(), "rows", 7, Duration::from_millis(10));
        assert_eq!(unanswered, Err(RDKafkaErrorCode::OperationTimedOut));
    }
}
