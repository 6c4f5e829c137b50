//! A connection that is made again when it breaks, and transactions that are tried again with it.

use std::error::Error as _;
use std::io;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use postgres::config::SslMode;
use postgres::error::SqlState;
use postgres::fallible_iterator::FallibleIterator;
use postgres::{Client, IsolationLevel, Transaction};

use super::address::{Address, Login};
use super::tls::Tls;

/// Notifications gather for this long. To be woken for each would take time from a reader that
/// shares our cores.
const GATHER: Duration = Duration::from_millis(50);
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// Made for each transaction, so that they hold behind a pooler and whatever the role's defaults.
/// A commit must be durable, since the state moves on after it; a re-key takes as long as it takes;
/// a writer that vanishes must not keep its locks; and a change must cost what it touches, however
/// stale the statistics are. Servers before version 17 have no `transaction_timeout`.
const SETTINGS: &str = "
    SELECT set_config('transaction_timeout', '0', true)
    WHERE current_setting('transaction_timeout', true) <> '0';
    SELECT set_config('synchronous_commit', 'on', true)
    WHERE current_setting('synchronous_commit') = 'off';
    SET LOCAL statement_timeout = 0;
    SET LOCAL idle_in_transaction_session_timeout = '30s';
    SET LOCAL tcp_keepalives_idle = 10;
    SET LOCAL tcp_keepalives_interval = 5;
    SET LOCAL tcp_keepalives_count = 4;
    SET LOCAL enable_seqscan = off;
    SET LOCAL enable_hashjoin = off;
    SET LOCAL enable_mergejoin = off;
    SET LOCAL jit = off;";

pub struct Link {
    address: Address,
    client: Option<Client>,
}

impl Link {
    /// Tries once: a server that has never answered is more likely misnamed than restarting.
    pub fn open(address: Address) -> Result<Self> {
        let client = connect(&address).map_err(|error| {
            let hint = match driver_error(&error) {
                Some(error) if is_about_tls(error) => "check sslmode and sslrootcert in the URL",
                Some(error) if error.code().is_some() || error.to_string().contains("config") => {
                    "check the user and the database in the URL, and its password there, in PGPASSWORD or ~/.pgpass"
                }
                _ => "check the host and the port, and that the server is running",
            };
            anyhow!("cannot connect to PostgreSQL at {address}: {error:#}\n  hint: {hint}")
        })?;
        Ok(Self { address, client: Some(client) })
    }

    /// Runs `work` in a transaction, and again after a fault that may pass. A commit whose answer
    /// was lost may have happened, so `work` must look at what is there before it changes it.
    pub fn transact<T>(&mut self, work: impl Fn(&mut Transaction) -> Result<T>) -> Result<T> {
        let (mut since, mut pause) = (None, FIRST_PAUSE);
        loop {
            let error = match self.attempt(&work) {
                Ok(value) => return Ok(value),
                Err(error) if may_pass(&error) => error,
                Err(error) => return Err(error),
            };
            self.client = None;
            let limit = self.address.reconnect_timeout;
            let left = limit.saturating_sub(since.get_or_insert_with(Instant::now).elapsed());
            if left.is_zero() {
                return Err(anyhow!(
                    "gave up after trying for {} s: {error:#}\n  \
                     hint: with --state the same command resumes; \
                     reconnect_timeout=SECONDS in the URL tries for longer",
                    limit.as_secs()
                ));
            }
            thread::sleep(pause.min(left));
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }

    /// The payload of the next notification, if one comes in this time.
    pub fn notification(&mut self, wait: Duration) -> Result<Option<String>> {
        let client = self.client.as_mut().context("the link is broken")?;
        let mut notifications = client.notifications();
        if notifications.is_empty() {
            thread::sleep(GATHER);
        }
        let next = notifications.timeout_iter(wait).next()?;
        Ok(next.map(|notification| notification.payload().to_owned()))
    }

    fn attempt<T>(&mut self, work: impl Fn(&mut Transaction) -> Result<T>) -> Result<T> {
        let client = match &mut self.client {
            Some(client) => client,
            none => none.insert(connect(&self.address)?),
        };
        let mut transaction =
            client.build_transaction().isolation_level(IsolationLevel::ReadCommitted).start()?;
        transaction.batch_execute(SETTINGS)?;
        let value = work(&mut transaction)?;
        transaction.commit()?;
        Ok(value)
    }
}

/// Logs in to the first server that lets us, or else fails as the last one did.
fn connect(address: &Address) -> Result<Client> {
    let mut outcome = Err(anyhow!("the URL names no server"));
    for login in address.logins() {
        outcome = outcome.or_else(|_| log_in(login, address.tls.clone()));
    }
    outcome
}

/// The driver's own timeout ends once TCP is up, so a mute server is waited for on a thread.
fn log_in(login: Login, tls: Tls) -> Result<Client> {
    let Login { config, is_socket, timeout, passfile_fault } = login;
    let (sender, receiver) = mpsc::channel();
    let log_in = move || {
        let attempt = |mode| config.clone().ssl_mode(mode).connect(tls.connector.clone());
        let first = if is_socket { SslMode::Disable } else { tls.mode };
        let outcome = attempt(first).or_else(|error| {
            let turned_down = is_about_tls(&error)
                || error.code() == Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION);
            tls.fallback.filter(|_| turned_down).map_or(Err(error), attempt)
        });
        // If nobody waits any more, the connection is closed here.
        let _ = sender.send(outcome);
    };
    thread::Builder::new().name("connect".into()).spawn(log_in).context("cannot start a thread")?;
    let late = || io::Error::new(io::ErrorKind::TimedOut, format!("no answer in {timeout:?}"));
    receiver.recv_timeout(timeout).map_err(|_| late())?.map_err(|error| {
        let lacks_password =
            error.source().is_some_and(|why| why.to_string() == "password missing");
        match passfile_fault.filter(|_| lacks_password) {
            Some(fault) => anyhow::Error::new(error).context(format!("{fault:#}")),
            None => error.into(),
        }
    })
}

fn is_about_tls(error: &postgres::Error) -> bool {
    // The driver tells the kinds of its errors only in words.
    error.to_string().contains("TLS")
}

fn driver_error(error: &anyhow::Error) -> Option<&postgres::Error> {
    // During a COPY the driver's error comes wrapped in one of I/O.
    let wrapped = || error.downcast_ref::<io::Error>()?.get_ref()?.downcast_ref();
    error.downcast_ref().or_else(wrapped)
}

fn may_pass(error: &anyhow::Error) -> bool {
    let Some(error) = driver_error(error) else { return error.is::<io::Error>() };
    match error.code() {
        // A broken link, a deadlock, a shutdown or start-up; too many clients, a standby that is
        // not yet promoted, a session ended for idling, or a lock that was not had in time.
        Some(state) => ["08", "40", "57", "53300", "25006", "25P03", "55P03"]
            .iter()
            .any(|class| state.code().starts_with(class)),
        None => {
            error.is_closed()
                || is_about_tls(error)
                || error.source().is_some_and(|cause| cause.is::<io::Error>())
        }
    }
}
