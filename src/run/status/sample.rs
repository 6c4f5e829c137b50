//! A bounded sample of what the latest slides brought, for the map.
//!
//! In the place of a hash, each row gets a ticket from a golden-ratio sequence. That costs what a
//! stride does, but cannot fall into step with an input whose sources take turns.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::sample::{Lot, Sample};

/// The slides kept: one window, unless `--slide` says otherwise.
const SLIDES: usize = 10;
/// 2^64 divided by the golden ratio.
const STEP: u64 = 0x9E37_79B9_7F4A_7C15;

#[derive(Clone)]
pub struct Recent<T, const PER_SLIDE: usize> {
    closed: VecDeque<Arc<[T]>>,
    open: Sample<T>,
    ticket: u64,
}

impl<T, const PER_SLIDE: usize> Default for Recent<T, PER_SLIDE> {
    fn default() -> Self {
        Self { closed: VecDeque::new(), open: Sample::new(1, PER_SLIDE, false), ticket: 0 }
    }
}

impl<T, const PER_SLIDE: usize> Recent<T, PER_SLIDE> {
    /// Calls `item` only for a row that is kept.
    #[inline]
    pub fn offer(&mut self, item: impl FnOnce() -> T) {
        self.ticket = self.ticket.wrapping_add(STEP);
        self.open.put(Lot { hash: self.ticket, serial: 0 }, std::iter::once_with(item));
    }

    /// A slide that brought nothing pushes nothing out, so a lull does not blank the map.
    pub fn slide(&mut self) {
        let open = std::mem::replace(&mut self.open, Self::default().open).into_values();
        self.closed.extend((!open.is_empty()).then(|| open.into()));
        self.closed.drain(..self.closed.len().saturating_sub(SLIDES));
    }

    /// Oldest first.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        let closed = self.closed.iter().flat_map(|slide| slide.iter());
        closed.chain(self.open.values())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sources_that_take_turns_are_sampled_alike() {
        let mut recent = Recent::<usize, 1000>::default();
        (0..1_000_000).for_each(|row| recent.offer(|| row));
        let kept = recent.iter().count();
        assert!((500..=1000).contains(&kept), "{kept}");
        for source in 0..4 {
            let own = recent.iter().filter(|row| *row % 4 == source).count();
            assert!(own.abs_diff(kept / 4) < kept / 20, "{own} of {kept}");
        }
    }

    #[test]
    fn only_the_latest_slides_that_brought_rows_are_kept() {
        let mut recent = Recent::<usize, 8>::default();
        for slide in 0..100 {
            recent.offer(|| slide);
            recent.slide();
            recent.slide();
        }
        assert!(recent.iter().copied().eq(90..100));
    }
}
