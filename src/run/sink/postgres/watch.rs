//! Hearing the boxes that a table's readers ask for.
//!
//! A reader may be unable to write, so `NAME_ranges` tells its box by a notification; `watch.sql` is
//! that part of it. The row of `NAME_curve` says on which channel, for what share of the calls, and
//! until when. That is a lease, which a thread here renews, so readers fall silent when a run ends.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::address::Address;
use super::claim::Claim;
use super::link::Link;
use super::names::{CURVE, PROGRESS};
use super::schema::QUEUE_PAGES;
use crate::read::rows::Row;
use crate::read::source::asked::Asker;

/// The lease is renewed this often, and lasts three times as long.
const RENEWAL: Duration = Duration::from_secs(20);
/// The calls a second that are heard in the long run. Each takes a transaction id on the server.
const RATE: f64 = 100.0;
/// After this many calls the share is set anew, though no renewal is due.
const BURST: u32 = 10_000;
const PROBE_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Listener {
    link: Link,
    /// It cannot be guessed, so only those who may read the table can hear the boxes, or send any.
    channel: String,
    asker: Asker,
}

impl Listener {
    /// Connects, and makes sure that what `other` notifies does arrive.
    pub fn open(address: Address, other: &mut Link, asker: Asker) -> Result<Self> {
        let secret = getrandom::u64().context("the system gives no random numbers")?;
        let (mut link, channel) = (Link::open(address)?, format!("bmtree_{secret:016x}"));
        link.transact(|transaction| Ok(transaction.batch_execute(&format!("LISTEN {channel}"))?))?;
        other
            .transact(|transaction| Ok(transaction.batch_execute(&format!("NOTIFY {channel}"))?))?;
        ensure!(
            link.notification(PROBE_TIMEOUT)?.is_some(),
            "notifications do not arrive, as happens behind a pooler in transaction mode\n  \
             hint: let --out name the server itself; the readers can stay behind the pooler"
        );
        let limits = other.transact(|transaction| Ok(transaction.query(&limits(), &[])?))?;
        for limit in limits {
            asker.warn(&format!("--watch-queries hears {}", limit.get::<_, &str>(0)));
        }
        Ok(Self { link, channel, asker })
    }

    /// Has the table's readers tell their boxes from now on, for as long as the process lasts.
    pub fn start(mut self, claim: &Claim) -> Result<()> {
        let [curve, progress] = [CURVE, PROGRESS].map(|name| claim.names.object(name));
        let (channel, dims) = (&self.channel, claim.names.columns.len());
        // A writer that has been fenced leaves the lease to the one that took the table.
        let lease = format!(
            "UPDATE {curve} SET watch_channel = '{channel}', watch_share = $1,
                 watch_until = clock_timestamp() + interval '{} seconds'
             WHERE (SELECT writer FROM {progress}) = {}",
            3 * RENEWAL.as_secs(),
            claim.writer
        );
        self.renew(&lease, 1.0)?;
        let listen = move || self.listen(&lease, dims);
        thread::Builder::new()
            .name("watch".into())
            .spawn(listen)
            .context("cannot start a thread")?;
        Ok(())
    }

    /// A fault here never ends the run. If the server is gone for good, the sink does that.
    fn listen(&mut self, lease: &str, dims: usize) -> ! {
        let mut share = 1.0;
        loop {
            let began = Instant::now();
            let heard = self.hear(began, dims);
            // Whatever ended that early, the lease is not written more than once a second.
            thread::sleep(Duration::from_secs(1).saturating_sub(began.elapsed()));
            share = next_share(share, heard, began.elapsed());
            while let Err(error) = self.renew(lease, share) {
                self.asker.warn(&format!("--watch-queries hears nothing for now: {error:#}"));
                thread::sleep(RENEWAL);
            }
        }
    }

    /// Hands boxes to the run until a renewal is due or the link breaks, and counts them.
    fn hear(&mut self, began: Instant, dims: usize) -> u32 {
        let mut heard = 0;
        while let Some(left) = RENEWAL.checked_sub(began.elapsed())
            && (heard < BURST || began.elapsed().as_secs() == 0)
            && let Ok(Some(payload)) = self.link.notification(left)
        {
            heard += 1;
            if let Some([min, max]) = corners(&payload, dims) {
                self.asker.ask(Row::Query { min: &min, max: &max });
            }
        }
        heard
    }

    /// It also listens again, in case the connection is a new one.
    fn renew(&mut self, lease: &str, share: f64) -> Result<()> {
        let listen = format!("SET LOCAL synchronous_commit = off; LISTEN {}", self.channel);
        self.link.transact(|transaction| {
            transaction.batch_execute(&listen)?;
            Ok(transaction.execute(lease, &[&share]).map(drop)?)
        })
    }
}

/// A query for the settings under which `watch.sql` keeps readers silent, in words for the user.
fn limits() -> String {
    format!(
        "SELECT 'only sessions whose synchronous_commit is local or off, since the server has \
             synchronous_standby_names' WHERE current_setting('synchronous_standby_names') <> ''
         UNION ALL SELECT 'only lone statements without bound values, since the server has \
             max_prepared_transactions' WHERE current_setting('max_prepared_transactions') <> '0'
         UNION ALL SELECT 'nothing, since max_notify_queue_pages is below {QUEUE_PAGES}'
             WHERE current_setting('max_notify_queue_pages', true)::integer < {QUEUE_PAGES}"
    )
}

/// The share at which calls would come at `RATE`, if readers go on as they did.
fn next_share(share: f64, heard: u32, within: Duration) -> f64 {
    (share * RATE * within.as_secs_f64() / f64::from(heard.max(1))).min(1.0)
}

/// A payload is the two sides of each dimension, and one more number. Any reader can send one, so
/// what is no box, or is a box that can hold nothing, is passed over.
fn corners(payload: &str, dims: usize) -> Option<[Vec<f64>; 2]> {
    let numbers: Vec<f64> = payload.split(' ').map(str::parse).collect::<Result<_, _>>().ok()?;
    let (sides, [_]) = numbers.as_chunks::<2>() else { return None };
    let is_interval = |[min, max]: &[f64; 2]| min.max(f64::MIN) <= max.min(f64::MAX) && min <= max;
    (sides.len() == dims && sides.iter().all(is_interval))
        .then(|| [0, 1].map(|end| sides.iter().map(|sides| sides[end]).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_box_of_the_right_dimensions_is_a_query() {
        let open = [vec![f64::NEG_INFINITY, 1e-7], vec![2.0, f64::INFINITY]];
        assert_eq!(corners("-Infinity 2 1e-07 Infinity 59", 2), Some(open));
        for payload in ["", "1 2", "2 1 0", "NaN 1 0", "1 NaN 0", "inf inf 0", "1 2 3 4 0", "a b 0"]
        {
            assert_eq!(corners(payload, 1), None, "{payload}");
        }
    }

    #[test]
    fn the_share_follows_the_readers_down_and_up() {
        let mut share = 1.0;
        for (calls, expected) in [(50.0, 1.0), (4000.0, 0.025), (400.0, 0.25), (0.0, 1.0)] {
            share = next_share(share, (calls * share * 20.0) as u32, RENEWAL);
            assert!((share - expected).abs() < 0.002, "{share} for {calls} calls a second");
        }
    }
}
