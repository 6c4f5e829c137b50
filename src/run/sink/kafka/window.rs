//! Smaller batches, for a topic whose limit shows only when a broker refuses one.
//!
//! A producer's batch size is fixed, and a new producer could fence a newer writer. But a batch holds
//! no more than is queued, so it is enough to queue less at a time.

use std::cell::Cell;

use crate::read::kafka::faults::Oversized;

/// How many bytes of lines may be queued at once. A longer line goes alone.
pub struct InFlight {
    size: Cell<usize>,
    used: Cell<usize>,
}

impl InFlight {
    pub fn unbounded() -> Self {
        Self { size: Cell::new(usize::MAX), used: Cell::new(0) }
    }

    /// Counts a line, and tells whether those before it must be delivered first.
    pub fn overflows_with(&self, length: usize) -> bool {
        let used = self.used.get().saturating_add(length);
        let overflows = used > self.size.get();
        self.used.set(if overflows { length } else { used });
        overflows
    }

    /// Halves it, and tells whether that can help. It cannot if a line was refused that went alone.
    pub fn narrow(&self, refused: Oversized) -> bool {
        let size = self.size.get();
        self.size.set(size.min(refused.total) / 2);
        refused.longest <= size && size > 0
    }
}
