//! What a search knows of each region, for many threads at once.

use std::hash::BuildHasher;
use std::sync::{Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;
use foldhash::fast::FixedState;

use crate::space::Region;

const SHARDS: usize = 256;

/// Threads that search regions apart never use the same entry, so the result does not depend on them.
pub(super) struct ByRegion<T>(Vec<Shard<T>>);

/// Each has its own cache line.
#[repr(align(64))]
struct Shard<T>(Mutex<HashMap<Region, T>>);

impl<T> ByRegion<T> {
    pub fn new() -> Self {
        Self((0..SHARDS).map(|_| Shard(Mutex::default())).collect())
    }

    /// Gives `work` the entry of a region, if it has one. `work` must not use the table.
    #[inline]
    pub fn with<U>(&self, region: Region, work: impl FnOnce(&mut T) -> U) -> Option<U> {
        self.shard(region).get_mut(&region).map(work)
    }

    /// Tells whether the region is new.
    #[inline]
    pub fn insert(&self, region: Region, known: T) -> bool {
        self.shard(region).insert(region, known).is_none()
    }

    #[inline]
    fn shard(&self, region: Region) -> MutexGuard<'_, HashMap<Region, T>> {
        // A region and its lower half are often asked for in turn, and have the same base.
        let nth = FixedState::default().hash_one(region.base) as usize % SHARDS;
        self.0[nth].0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
