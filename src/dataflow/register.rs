//! The latest value of each id, in little more room than the ids and values themselves.
//!
//! A hash map would keep up to half of its wide entries empty, and hold all of them twice while it
//! grows. Here the entries lie side by side, and only an index of their numbers has room to spare.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::RandomState;

use super::expiry::Births;
use super::index::{Index, Slot};

/// Entries are allocated this many at a time, and never move.
const BLOCK: usize = 4096;

/// The ids that are looked up together.
pub(super) const TOGETHER: usize = 128;

struct Entries<K, V>(Vec<Vec<(K, V)>>);

impl<K, V> Entries<K, V> {
    #[inline]
    fn get(&self, slot: Slot) -> &(K, V) {
        &self.0[slot as usize / BLOCK][slot as usize % BLOCK]
    }

    #[inline]
    fn get_mut(&mut self, slot: Slot) -> &mut (K, V) {
        &mut self.0[slot as usize / BLOCK][slot as usize % BLOCK]
    }

    #[inline]
    fn push(&mut self, entry: (K, V)) -> Slot {
        if self.0.last().is_none_or(|block| block.len() == BLOCK) {
            self.0.push(Vec::with_capacity(BLOCK));
        }
        let last = self.0.len() - 1;
        self.0[last].push(entry);
        Slot::try_from(last * BLOCK + self.0[last].len()).expect("a worker has under 2^32 ids") - 1
    }
}

pub(super) struct Register<K, V> {
    entries: Entries<K, V>,
    /// The entries that are no longer live, and will be written over.
    free: Vec<Slot>,
    index: Index,
    hasher: RandomState,
    /// When each entry was born, if it is live and will expire. Empty if none ever would.
    born: Vec<Option<i64>>,
    /// An item here outlives an entry that is replaced or removed.
    births: Births<Slot>,
}

impl<K: Clone + Eq + Hash, V: Clone> Register<K, V> {
    pub fn new() -> Self {
        Self {
            entries: Entries(Vec::new()),
            free: Vec::new(),
            index: Index::new(),
            hasher: RandomState::default(),
            born: Vec::new(),
            births: Births::new(),
        }
    }

    /// Makes the next look-ups of these ids quick.
    pub fn prepare<'a>(&self, ids: impl Iterator<Item = &'a K>)
    where
        K: 'a,
    {
        self.index.prepare(&Vec::from_iter(ids.map(|id| self.hash(id))));
    }

    /// Gives the value that the id had. With `born` of `None`, the new one never expires.
    #[inline]
    pub fn put(&mut self, id: K, value: V, born: Option<i64>) -> Option<V> {
        let hash = self.hash(&id);
        if let Some(slot) = self.index.find(hash, |slot| self.entries.get(slot).0 == id) {
            self.date(slot, born);
            return Some(std::mem::replace(&mut self.entries.get_mut(slot).1, value));
        }
        let slot = match self.free.pop() {
            Some(slot) => {
                *self.entries.get_mut(slot) = (id, value);
                slot
            }
            None => self.entries.push((id, value)),
        };
        self.index.insert(hash, slot);
        self.date(slot, born);
        None
    }

    #[inline]
    pub fn remove(&mut self, id: &K) -> Option<V> {
        let slot = self.index.remove(self.hash(id), |slot| self.entries.get(slot).0 == *id)?;
        self.free.push(slot);
        self.date(slot, None);
        Some(self.entries.get(slot).1.clone())
    }

    /// Removes the entries that were born before the horizon, and tells of each.
    pub fn expire(&mut self, horizon: Option<i64>, mut gone: impl FnMut((K, V))) {
        let mut due = Vec::new();
        while let Some((born, slot)) = self.births.pop_before(horizon) {
            due.extend(self.born[slot as usize].take_if(|kept| *kept == born).map(|_| slot));
        }
        for slots in due.chunks(TOGETHER) {
            let hashes =
                Vec::from_iter(slots.iter().map(|slot| self.hash(&self.entries.get(*slot).0)));
            self.index.prepare(&hashes);
            for (&slot, hash) in slots.iter().zip(hashes) {
                self.free.extend(self.index.remove(hash, |other| other == slot));
                gone(self.entries.get(slot).clone());
            }
        }
    }

    #[inline]
    fn hash(&self, id: &K) -> u32 {
        (self.hasher.hash_one(id) >> 32) as u32
    }

    #[inline]
    fn date(&mut self, slot: Slot, born: Option<i64>) {
        if born.is_some() && self.born.len() <= slot as usize {
            self.born.resize(slot as usize + 1, None);
        }
        let Some(kept) = self.born.get_mut(slot as usize) else { return };
        *kept = born;
        let Some(born) = born else { return };
        self.births.push(born, slot);
        if self.births.len() > 2 * self.born.len() + 1024 {
            let mut unseen = self.born.clone();
            self.births.retain(|(born, slot)| {
                unseen[*slot as usize].take_if(|kept| kept == born).is_some()
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::RngExt;

    use super::*;
    use crate::testing;

    #[test]
    fn it_does_as_a_map_does() {
        for seed in 0..6 {
            let rng = &mut testing::rng(seed);
            let (mut register, mut map) = (Register::new(), BTreeMap::new());
            for now in 0..20_000_i64 {
                let id: u32 = rng.random_range(0..[30, 700, 20_000][seed as usize % 3]);
                if rng.random_bool(0.2) {
                    assert_eq!(register.remove(&id), map.remove(&id).map(|(value, _)| value));
                } else {
                    let born = (seed < 3).then(|| now / 7 * 7 + rng.random_range(-1..2) * 7000);
                    let born = born.filter(|_| rng.random_bool(0.9));
                    let replaced = map.insert(id, (now, born)).map(|(value, _)| value);
                    assert_eq!(register.put(id, now, born), replaced);
                }
                if now % 500 == 0 {
                    let horizon = Some(now - 900);
                    let mut gone = BTreeMap::new();
                    register
                        .expire(horizon, |(id, value)| assert!(gone.insert(id, value).is_none()));
                    let old = map.extract_if(.., |_, (_, born)| born.is_some() && *born < horizon);
                    assert_eq!(gone, old.map(|(id, (value, _))| (id, value)).collect());
                }
            }
        }
    }

    #[test]
    fn what_is_kept_levels_off_when_records_expire_or_are_replaced() {
        let mut register = Register::new();
        for now in 0..100_000 {
            register.expire(Some(now - 99), drop);
            // One id comes once and expires. The others are replaced, and dated far ahead.
            for (id, born) in [(now, now), (-1, now + (1 << 40)), (-2, 1 << 40)] {
                register.put(id, now, Some(born));
            }
            assert!(register.births.len() < 2000);
        }
        assert_eq!((register.free.len(), register.entries.0[0].len()), (0, 102));
    }
}
