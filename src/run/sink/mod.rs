//! Where finished epochs go. Each backend is a [`Sink`].

#[cfg(feature = "delta")]
pub mod delta;
mod feed;
pub mod file;
#[cfg(feature = "kafka")]
pub mod kafka;
#[cfg(feature = "postgres")]
pub mod postgres;

use std::ops::RangeInclusive;

use crate::run::epoch::Epoch;
use crate::{Curve, Key};

/// The rows of a Delta table's files, until the table shows how large a row is.
pub const FIRST_FILE_ROWS: u32 = 1_000_000;

/// Where the epochs go. A sink is written from one thread, in order.
pub trait Sink: Send {
    /// Writes an epoch. A sink that keeps its own progress skips the epochs that it has.
    fn write(&mut self, epoch: &Epoch) -> anyhow::Result<()>;

    /// The epochs of this run that it had when it was opened, and will skip.
    fn held(&self) -> u64 {
        0
    }

    /// What the last of those epochs left in force, if it can say. It is asked only when no stored
    /// decision says so, and the run then takes its word.
    fn word(&mut self) -> anyhow::Result<Option<Word>> {
        Ok(None)
    }

    /// When it must be synced, if it holds epochs back.
    fn due(&self) -> Option<std::time::Instant> {
        None
    }

    /// No more epochs follow in this process.
    fn finish(&mut self) -> anyhow::Result<()> {
        Ok(())
    }

    /// Makes all that was written durable, and gives the `mark` to resume with after a restart.
    fn sync(&mut self) -> anyhow::Result<u64> {
        Ok(0)
    }
}

/// Which run a sink is opened for, and where that run stands.
#[derive(Clone, Debug, Default)]
#[cfg_attr(not(any(feature = "delta", feature = "postgres", feature = "kafka")), expect(dead_code))]
pub struct Lineage {
    /// The same for runs that give the same epochs: those of one state folder, or of the same
    /// files and options. It is 32 hexadecimal digits.
    pub run: String,
    /// The number of the first epoch that will be written. All before it were synced.
    pub next_epoch: u64,
    /// What `sync` gave at that point.
    pub mark: u64,
}

/// How a sink's records are keyed. What it leaves out is as it was at the lineage's next epoch.
#[derive(Clone, Debug, Default)]
pub struct Word {
    /// With the number of swaps that led to it.
    pub curve: Option<(Curve, u64)>,
    /// For each partition, the keys at which it may start, for all that its records show. Those
    /// that are left out at the end have no records, and start as the last one given may.
    pub starts: Option<Vec<RangeInclusive<Key>>>,
    /// The number of live records, if it counts them.
    pub live: Option<u64>,
}
