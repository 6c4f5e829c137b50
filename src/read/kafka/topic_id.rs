//! The id that tells a topic from an earlier one of the same name.
//!
//! librdkafka follows a name to a new topic and keeps its offsets, so the id has to be watched. The
//! `rdkafka` crate has no safe call for it.

use std::ffi::CString;
use std::time::Duration;

use rdkafka::ClientContext;
use rdkafka::bindings::*;
use rdkafka::client::Client;
use rdkafka::error::RDKafkaErrorCode;
use rdkafka::types::{RDKafkaAdminOp, RDKafkaRespErr};

/// Asks the broker with this number. One that is older than Kafka 2.8 knows no ids.
pub fn topic_id(
    client: &Client<impl ClientContext>,
    topic: &str,
    broker: i32,
    timeout: Duration,
) -> Result<Option<u128>, RDKafkaErrorCode> {
    let name = CString::new(topic).map_err(|_| RDKafkaErrorCode::InvalidTopic)?;
    let millis = timeout.as_millis().try_into().unwrap_or(i32::MAX);
    let (handle, mut complaint) = (client.native_ptr(), [0; 128]);
    // SAFETY: `handle` lives as long as `client`, and librdkafka lets threads share it. The request
    // copies the name and the options, and an answer that comes after its queue is gone is dropped.
    // Each object made here is destroyed once, after its last use, and `complaint` has the length
    // that is given for it.
    unsafe {
        let queue = rd_kafka_queue_new(handle);
        let topics = rd_kafka_TopicCollection_of_topic_names([name.as_ptr()].as_mut_ptr(), 1);
        let options =
            rd_kafka_AdminOptions_new(handle, RDKafkaAdminOp::RD_KAFKA_ADMIN_OP_DESCRIBETOPICS);
        let (text, length) = (complaint.as_mut_ptr(), complaint.len());
        rd_kafka_AdminOptions_set_request_timeout(options, millis, text, length);
        // Left to itself it would wait for the controller, which not every cluster shows.
        rd_kafka_AdminOptions_set_broker(options, broker, text, length);
        rd_kafka_DescribeTopics(handle, topics, options, queue);
        rd_kafka_AdminOptions_destroy(options);
        rd_kafka_TopicCollection_destroy(topics);

        let answer = rd_kafka_queue_poll(queue, millis);
        rd_kafka_queue_destroy(queue);
        if answer.is_null() {
            return Err(RDKafkaErrorCode::OperationTimedOut);
        }
        let id = id_in(answer);
        rd_kafka_event_destroy(answer);
        id
    }
}

/// # Safety
///
/// `answer` must be the answer to `rd_kafka_DescribeTopics`, and not yet destroyed.
unsafe fn id_in(answer: *mut rd_kafka_event_t) -> Result<Option<u128>, RDKafkaErrorCode> {
    let check = |code: RDKafkaRespErr| match code {
        RDKafkaRespErr::RD_KAFKA_RESP_ERR_NO_ERROR => Ok(()),
        code => Err(RDKafkaErrorCode::from(code)),
    };
    // SAFETY: every pointer here is into `answer`, and none outlives the call. The list has `count`
    // entries, and `rd_kafka_error_code` takes a null pointer for no error.
    unsafe {
        check(rd_kafka_event_error(answer))?;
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
