//! A PostgreSQL table as a sink.
//!
//! One transaction holds an epoch's rows, its curve and the progress of the run. So every snapshot
//! has the keys and the curve that belong together, and after any failure the table itself says
//! which epoch comes next.

mod address;
mod apply;
mod claim;
mod encode;
mod kinds;
mod link;
mod lock;
mod names;
mod parameters;
mod passfile;
mod scales;
mod schema;
mod steps;
mod tls;
mod watch;
mod word;

use anyhow::{Context, Result, ensure};

use address::Address;
use claim::{Claim, Request};
use link::Link;
use names::TableName;
use watch::Listener;

use super::{Lineage, Sink, Word};
use crate::Space;
use crate::read::source::asked::Asker;
use crate::run::epoch::Epoch;

struct PostgresSink {
    link: Link,
    claim: Claim,
    /// The table and its server, for messages.
    place: String,
}

/// Makes the table or takes it up again, and fences whoever was writing it. With an `asker`, the
/// boxes that the table's readers ask for are handed to it.
pub fn open(
    url: &str,
    table: &str,
    space: &Space,
    lineage: &Lineage,
    overwrite: bool,
    nullable: bool,
    asker: Option<Asker>,
) -> Result<Box<dyn Sink>> {
    let (address, name) = (Address::parse(url)?, TableName::parse(table)?);
    let place = format!("table {table:?} at {address}");
    let writer = getrandom::u64().context("the system gives no random numbers")? as i64;
    let request = Request { name, space, lineage, overwrite, nullable, writer };
    let mut link = Link::open(address.clone())?;
    let unheard = || format!("cannot watch the queries of {place}");
    let listener = asker.map(|asker| Listener::open(address, &mut link, asker));
    let listener = listener.transpose().with_context(unheard)?;
    let claim = link
        .transact(|transaction| request.claim(transaction))
        .with_context(|| format!("cannot use {place}"))?;
    listener.map_or(Ok(()), |listener| listener.start(&claim)).with_context(unheard)?;
    Ok(Box::new(PostgresSink { link, claim, place }))
}

impl Sink for PostgresSink {
    fn held(&self) -> u64 {
        self.claim.found.next_epoch
    }

    fn word(&mut self) -> Result<Option<Word>> {
        let Self { link, claim, place } = self;
        let word = link.transact(|transaction| word::read(transaction, claim));
        word.map(Some).with_context(|| format!("cannot read {place}"))
    }

    fn write(&mut self, epoch: &Epoch) -> Result<()> {
        let Self { link, claim, place } = self;
        let held = &claim.found;
        if epoch.number >= held.next_epoch {
            let failed = || format!("cannot write epoch {} to {place}", epoch.number);
            if epoch.repartitions || epoch.number == 0 && epoch.partitioned {
                link.transact(|transaction| apply::partition_column(transaction, claim))
                    .with_context(failed)?;
            }
            return link
                .transact(|transaction| apply::epoch(transaction, claim, epoch))
                .with_context(failed);
        }
        // Skipping is sound only if this run cuts its epochs where the earlier one did, and comes
        // to the same curve.
        ensure!(
            epoch.number + 1 < held.next_epoch
                || held.tally == claim::tally(epoch)
                    && held.curve.as_ref().is_some_and(|curve| curve.has_keys_of(&epoch.curve)),
            "{place} has an epoch {} that differs from this run's, so it cannot be continued\n  \
             hint: --overwrite, with an empty state folder if there is one, writes it anew",
            epoch.number
        );
        Ok(())
    }
}
