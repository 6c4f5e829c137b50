//! A producer whose transactions may be long, and are tried again when that is all that they need.

use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer, PurgeConfig};

use super::window::InFlight;
use crate::read::kafka::client::{self, Description, POLL};
use crate::read::kafka::failure::{DENIALS, failure};
use crate::read::kafka::faults::Faults;
use crate::read::kafka::settings::Settings;

const LIMIT: &str = "transaction.timeout.ms";
/// A large re-key needs all the time that it can get. Brokers allow the first of these unless they
/// are set otherwise, and refuse a producer that asks for more than they allow.
const LIMITS: [Duration; 3] =
    [Duration::from_secs(900), Duration::from_secs(300), Duration::from_secs(60)];
/// The client's own `batch.size`, and room for the header of a batch, which that does not count.
const BATCH_BYTES: usize = 1_000_000;
const BATCH_HEADER: usize = 128;
/// How often one transaction is tried.
const TRIES: u32 = 5;
const BRIEFLY: Duration = Duration::from_millis(1);
/// How long a run that is ending waits to abort its transaction.
const LAST_ABORT: Duration = Duration::from_secs(2);

pub struct Transactor {
    settings: Settings,
    producer: BaseProducer<Faults>,
    /// The brokers abort a transaction that takes longer.
    limit: Duration,
    window: InFlight,
}

impl Transactor {
    /// Fences whoever was writing the topic, which also ends a transaction that they left open.
    pub fn take_over(settings: &Settings) -> Result<Self> {
        let given = settings.millis(LIMIT);
        let mut shorter = LIMITS[1..].iter().filter(|_| given.is_none());
        let mut transactor = Self::new(settings, given.unwrap_or(LIMITS[0]), BATCH_BYTES)?;
        transactor.describe()?;
        let allowed = client::config(settings, transactor.producer.client()).batch_bytes;
        let batch = allowed.map_or(BATCH_BYTES, |bytes| bytes.saturating_sub(BATCH_HEADER));
        let batch = batch.clamp(1, BATCH_BYTES);
        if batch < BATCH_BYTES {
            transactor = Self::new(settings, transactor.limit, batch)?;
        }
        while let Err(error) = transactor.producer.init_transactions(settings.timeout) {
            let is_too_long = transactor.met(&error, RDKafkaErrorCode::InvalidTransactionTimeout);
            match shorter.next().filter(|_| is_too_long) {
                Some(limit) => transactor = Self::new(settings, *limit, batch)?,
                None => return Err(transactor.explain(error)),
            }
        }
        Ok(transactor)
    }

    fn new(settings: &Settings, limit: Duration, batch: usize) -> Result<Self> {
        let producer = settings.client(&[
            ("transactional.id", &settings.id("transactional.id")),
            ("batch.size", &batch.to_string()),
            ("compression.type", "lz4"),
            (LIMIT, &limit.as_millis().to_string()),
            // This would follow the limit, and leave a request on a dead connection for as long.
            ("socket.timeout.ms", &limit.min(LIMITS[2]).as_millis().to_string()),
        ])?;
        Ok(Self { settings: settings.clone(), producer, limit, window: InFlight::unbounded() })
    }

    pub fn describe(&self) -> Result<Description> {
        client::describe(&self.settings, self.producer.client(), || self.producer.poll(POLL))
    }

    /// Commits all that `write` sends, or nothing. `check` may object before each further try.
    pub fn transact(
        &self,
        write: impl Fn() -> KafkaResult<()>,
        check: impl Fn() -> Result<()>,
    ) -> Result<()> {
        let mut tries = 1;
        loop {
            let began = Instant::now();
            let sent = self.producer.begin_transaction().and_then(|()| write());
            // The library's own flush looks only every tenth of a second, which each epoch would pay.
            let delivered = sent.and_then(|()| self.wait_until(|| self.queued() == 0));
            let Err(error) = delivered.and_then(|()| self.commit()) else { return Ok(()) };
            let error = self.cause_of(error);

            let oversized = self.producer.context().reports().oversized;
            let may_pass = match oversized {
                Some(refused) => self.window.narrow(refused),
                None => tries < TRIES && self.may_pass(&error),
            };
            let is_overdue = began.elapsed() >= self.limit;
            let failure = if is_overdue { too_slow(self.limit) } else { self.explain(error) };
            // Even a run that ends aborts, since consumers wait on an open transaction.
            let is_aborted = self.abort(if may_pass { self.settings.timeout } else { LAST_ABORT });
            if !(may_pass && is_aborted) {
                return Err(failure);
            }
            std::thread::sleep(POLL * (1 << (tries - 1)));
            check()?;
            tries += u32::from(oversized.is_none());
        }
    }

    /// When a transaction fails, the client drops its messages, and they say only that. Any call that
    /// is out of turn then tells why it failed.
    fn cause_of(&self, error: KafkaError) -> KafkaError {
        use RDKafkaErrorCode::{PurgeInflight, PurgeQueue};
        let is_dropped = matches!(error.rdkafka_error_code(), Some(PurgeQueue | PurgeInflight));
        match is_dropped.then(|| self.producer.begin_transaction()) {
            Some(Err(KafkaError::Transaction(cause))) if cause.txn_requires_abort() => {
                KafkaError::Transaction(cause)
            }
            _ => error,
        }
    }

    /// A commit that may have happened cannot be aborted, only asked for again.
    fn commit(&self) -> KafkaResult<()> {
        let began = Instant::now();
        loop {
            match self.producer.commit_transaction(self.settings.timeout) {
                Err(KafkaError::Transaction(error))
                    if error.is_retriable() && began.elapsed() < self.settings.timeout =>
                {
                    std::thread::sleep(POLL)
                }
                outcome => return outcome,
            }
        }
    }

    /// Whether the same messages may go through in a new transaction.
    fn may_pass(&self, error: &KafkaError) -> bool {
        use RDKafkaErrorCode::*;
        // After our own time-out, the brokers have been waited for as long as the user would.
        let lasting = [MessageSizeTooLarge, InvalidRecord, OperationTimedOut];
        self.producer.client().fatal_error().is_none()
            && !lasting.into_iter().chain(DENIALS).any(|code| self.met(error, code))
            && !matches!(error, KafkaError::Transaction(error) if !error.txn_requires_abort())
    }

    /// Tells whether the transaction is known to be aborted.
    fn abort(&self, patience: Duration) -> bool {
        // An abort waits for every delivery report to be taken, and takes none itself.
        self.producer.purge(PurgeConfig::default().queue());
        let began = Instant::now();
        while self.queued() > 0 && began.elapsed() < patience {
            self.producer.poll(BRIEFLY);
        }
        self.producer.context().forget_undelivered();
        self.producer.abort_transaction(patience).is_ok()
    }

    fn queued(&self) -> i32 {
        self.producer.in_flight_count()
    }

    pub fn send(&self, mut message: BaseRecord<str, [u8]>) -> KafkaResult<()> {
        if self.window.overflows_with(message.payload.map_or(0, <[u8]>::len)) {
            self.wait_until(|| self.queued() == 0)?;
        }
        loop {
            match self.producer.send(message) {
                Err((KafkaError::MessageProduction(RDKafkaErrorCode::QueueFull), refused)) => {
                    let queued = self.queued();
                    if queued == 0 {
                        let too_large = RDKafkaErrorCode::MessageSizeTooLarge;
                        return self.producer.send(refused).or(Err(production(too_large)));
                    }
                    self.wait_until(|| self.queued() < queued)?;
                    message = refused;
                }
                sent => return sent.map_err(|(error, _)| error),
            }
        }
    }

    /// Takes in delivery reports until `done`, a message is lost, or none has come for too long.
    fn wait_until(&self, done: impl Fn() -> bool) -> KafkaResult<()> {
        let (mut fewest, mut since) = (i32::MAX, Instant::now());
        loop {
            if let Some(error) = self.producer.context().reports().undelivered {
                return Err(error);
            }
            if done() {
                return Ok(());
            }
            let queued = self.queued();
            if queued < fewest {
                (fewest, since) = (queued, Instant::now());
            } else if since.elapsed() >= self.settings.timeout {
                return Err(production(RDKafkaErrorCode::OperationTimedOut));
            }
            self.producer.poll(BRIEFLY);
        }
    }

    /// Whether `code` is behind an error, which itself often says only that the producer is stuck.
    fn met(&self, error: &KafkaError, code: RDKafkaErrorCode) -> bool {
        let client = self.producer.client();
        let codes = [
            client.fatal_error().map(|(code, _)| code),
            client.context().reports().undelivered.and_then(|error| error.rdkafka_error_code()),
            error.rdkafka_error_code(),
        ];
        codes.contains(&Some(code))
    }

    fn explain(&self, error: KafkaError) -> anyhow::Error {
        use RDKafkaErrorCode::*;
        let met = |code| self.met(&error, code);
        if let Some(code) = DENIALS.into_iter().find(|code| met(*code)) {
            failure(&self.settings, self.producer.client(), production(code))
        } else if [Fenced, ProducerFenced, InvalidProducerEpoch].into_iter().any(met) {
            anyhow!(
                "a newer writer has taken it over, or the transaction timed out, so this one stops\n  \
                 hint: run one bmtree for a topic at a time"
            )
        } else if met(MessageSizeTooLarge) || met(MessageBatchTooLarge) {
            anyhow!(
                "a line is longer than a message may be\n  \
                 hint: raise the topic's max.message.bytes and --kafka-option message.max.bytes"
            )
        } else if met(InvalidRecord) {
            anyhow!(
                "the broker refuses a line, as it does in a compacted topic\n  \
                 hint: write to a topic with cleanup.policy=delete"
            )
        } else if met(InvalidTransactionTimeout) {
            anyhow!(
                "the brokers allow no transaction so long\n  \
                 hint: give --kafka-option {LIMIT}=N, at most their transaction.max.timeout.ms"
            )
        } else {
            failure(&self.settings, self.producer.client(), error)
        }
    }
}

/// A broker ends a transaction that is overdue by fencing its producer, so the client's own error
/// would blame another writer.
fn too_slow(limit: Duration) -> anyhow::Error {
    anyhow!(
        "it took longer than the {} s that a transaction may\n  \
         hint: raise --kafka-option {LIMIT}, and if need be the brokers' transaction.max.timeout.ms",
        limit.as_secs_f64()
    )
}

fn production(code: RDKafkaErrorCode) -> KafkaError {
    KafkaError::MessageProduction(code)
}
