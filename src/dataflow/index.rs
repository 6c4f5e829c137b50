//! A hash table of the numbers of entries that are kept elsewhere.
//!
//! With millions of ids, the time goes into waiting for memory. A general table reads two places for
//! each look-up, and every entry again when it grows. Here a hash lies beside its number, so a
//! look-up reads one place, many can be fetched at once, and growing is one pass in order.

/// The number of an entry. That limits a worker to three billion ids, or over 300 GB.
pub(super) type Slot = u32;

#[derive(Clone, Copy)]
struct Bucket {
    hash: u32,
    slot: Slot,
}

const VACANT: Bucket = Bucket { hash: 0, slot: Slot::MAX };

/// Linear probing, with at least a quarter of the places vacant.
pub(super) struct Index {
    places: Vec<Bucket>,
    len: usize,
}

impl Index {
    pub fn new() -> Self {
        Self { places: vec![VACANT; 16], len: 0 }
    }

    /// Brings the places of these hashes into the cache.
    pub fn prepare(&self, hashes: &[u32]) {
        let read = hashes.iter().map(|hash| self.places[self.home(*hash)].slot);
        std::hint::black_box(read.fold(0, Slot::wrapping_add));
    }

    #[inline]
    pub fn find(&self, hash: u32, is_it: impl Fn(Slot) -> bool) -> Option<Slot> {
        self.position(hash, is_it).map(|at| self.places[at].slot)
    }

    /// Adds a slot that it does not have.
    #[inline]
    pub fn insert(&mut self, hash: u32, slot: Slot) {
        if 4 * self.len >= 3 * self.places.len() {
            let larger = vec![VACANT; self.places.len() * 3 / 2];
            let old = std::mem::replace(&mut self.places, larger);
            old.into_iter()
                .filter(|place| place.slot != VACANT.slot)
                .for_each(|place| self.put(place));
        }
        self.put(Bucket { hash, slot });
        self.len += 1;
    }

    #[inline]
    pub fn remove(&mut self, hash: u32, is_it: impl Fn(Slot) -> bool) -> Option<Slot> {
        let mut gap = self.position(hash, is_it)?;
        let (removed, mut at) = (self.places[gap].slot, self.after(gap));
        // Those that had to pass over the gap move back into it.
        while self.places[at].slot != VACANT.slot {
            let behind = |other: usize| at.wrapping_sub(other);
            if behind(self.home(self.places[at].hash)) >= behind(gap) {
                (self.places[gap], gap) = (self.places[at], at);
            }
            at = self.after(at);
        }
        (self.places[gap], self.len) = (VACANT, self.len - 1);
        Some(removed)
    }

    #[inline]
    fn position(&self, hash: u32, is_it: impl Fn(Slot) -> bool) -> Option<usize> {
        let mut at = self.home(hash);
        loop {
            match self.places[at] {
                place if place.slot == VACANT.slot => return None,
                place if place.hash == hash && is_it(place.slot) => return Some(at),
                _ => at = self.after(at),
            }
        }
    }

    #[inline]
    fn put(&mut self, place: Bucket) {
        let mut at = self.home(place.hash);
        while self.places[at].slot != VACANT.slot {
            at = self.after(at);
        }
        self.places[at] = place;
    }

    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u128::from(hash) * self.places.len() as u128) >> 32) as usize
    }

    #[inline]
    fn after(&self, at: usize) -> usize {
        if at + 1 == self.places.len() { 0 } else { at + 1 }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::RngExt;

    use super::*;
    use crate::testing;

    #[test]
    fn it_does_as_a_set_does_though_hashes_collide_and_probes_wrap_round() {
        for seed in 0..40 {
            let rng = &mut testing::rng(seed);
            let hashes: Vec<u32> = (0..5 + 5 * seed)
                .map(|_| [u32::MAX, 0, rng.random(), rng.random()][rng.random_range(0..4)])
                .collect();
            let (mut index, mut set) = (Index::new(), BTreeSet::new());
            for _ in 0..3000 {
                let slot = rng.random_range(0..hashes.len() as Slot);
                let (hash, is_it) = (hashes[slot as usize], |other| other == slot);
                assert_eq!(index.find(hash, is_it), set.get(&slot).copied());
                if rng.random_bool(0.4) {
                    assert_eq!(index.remove(hash, is_it), set.take(&slot));
                } else if set.insert(slot) {
                    index.insert(hash, slot);
                }
            }
        }
    }
}
