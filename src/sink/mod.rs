//! Where finished epochs go. Each backend is a [`Sink`].

mod feed;
pub mod file;
#[cfg(feature = "kafka")]
pub mod kafka;
#[cfg(feature = "postgres")]
pub mod postgres;

use crate::epoch::Epoch;

/// Where the epochs go. A sink is written from one thread, in order.
pub trait Sink: Send {
    /// Writes an epoch. A sink that keeps its own progress skips the epochs that it has.
    fn write(&mut self, epoch: &Epoch) -> anyhow::Result<()>;

    /// How many of the run's epochs it holds that the first release wrote, which decided from cells
    /// alone. `is_migrated` says that the state folder was last written by that release.
    fn epochs_of_first_release(&self, _is_migrated: bool) -> u64 {
        0
    }

    /// Makes all that was written durable, and gives the `mark` to resume with after a restart.
    fn sync(&mut self) -> anyhow::Result<u64> {
        Ok(0)
    }
}

/// Which run a sink is opened for, and where that run stands.
#[derive(Clone, Debug, Default)]
pub struct Lineage {
    /// The same for runs that give the same epochs: those of one state folder, or of the same
    /// files and options. It is 32 hexadecimal digits.
    pub run: String,
    /// The number of the first epoch that will be written. All before it were synced.
    pub next_epoch: u64,
    /// What `sync` gave at that point.
    pub mark: u64,
}
