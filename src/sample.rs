//! Even samples of bounded size, which do not depend on how the rows are spread or ordered.
//!
//! A row's grade is the number of leading zeros of its hash, so one in 2^g has grade g or more. A
//! sample at level g holds exactly those. So samples of parts merge into the sample of the whole.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

#[inline]
pub(crate) fn grade(hash: u64) -> u8 {
    hash.leading_zeros() as u8
}

/// The lowest level at which `count` rows leave a sample of about `size` or fewer.
pub(crate) fn level(count: u64, size: u64) -> u8 {
    count.div_ceil(size).next_power_of_two().ilog2() as u8
}

/// What a row is chosen by, and the number by which rows are put in order.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Lot {
    pub hash: u64,
    pub serial: u64,
}

impl Lot {
    /// For a row that is known by its number alone.
    #[inline]
    pub fn of(serial: u64) -> Self {
        Self { hash: crate::hash::mix(serial), serial }
    }
}

/// Rows of `width` values each. When there are too many the level rises, which drops half.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Sample<T> {
    width: usize,
    most: usize,
    level: u8,
    lots: Vec<Lot>,
    values: Vec<T>,
    /// Where each hash is, if rows can be replaced and removed. Only then do they lose their order.
    slots: Option<HashMap<u64, usize>>,
}

impl<T> Sample<T> {
    pub fn new(width: usize, most: usize, is_keyed: bool) -> Self {
        let slots = is_keyed.then(HashMap::default);
        Self { width, most, level: 0, lots: Vec::new(), values: Vec::new(), slots }
    }

    pub fn len(&self) -> usize {
        self.lots.len()
    }

    /// Each row stands for two to the power of this.
    pub fn level(&self) -> u8 {
        self.level
    }

    pub fn lots(&self) -> &[Lot] {
        &self.lots
    }

    /// Those of each row in turn.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    pub fn into_values(self) -> Vec<T> {
        self.values
    }

    pub fn rows(&self) -> std::slice::ChunksExact<'_, T> {
        self.values.chunks_exact(self.width)
    }

    pub fn rows_mut(&mut self) -> std::slice::ChunksExactMut<'_, T> {
        self.values.chunks_exact_mut(self.width)
    }

    /// Each row with its serial number, the lowest first.
    pub fn in_order(&self) -> Vec<(u64, &[T])> {
        let mut rows = Vec::from_iter(self.lots.iter().map(|lot| lot.serial).zip(self.rows()));
        rows.sort_by_key(|row| row.0);
        rows
    }

    #[inline]
    pub fn takes(&self, hash: u64) -> bool {
        grade(hash) >= self.level
    }

    /// Offers a row. Its values are read only if it is taken.
    #[inline]
    pub fn put(&mut self, lot: Lot, values: impl IntoIterator<Item = T>) {
        if self.takes(lot.hash) {
            self.remove(lot.hash);
            self.slots.iter_mut().for_each(|slots| _ = slots.insert(lot.hash, self.lots.len()));
            self.lots.push(lot);
            self.values.extend(values);
            while self.len() > self.most {
                self.raise(self.level + 1);
            }
        }
    }

    /// Gives the values of the row, if it was held.
    pub fn remove(&mut self, hash: u64) -> Option<std::vec::Drain<'_, T>> {
        let slots = self.slots.as_mut().filter(|_| grade(hash) >= self.level)?;
        let slot = slots.remove(&hash)?;
        self.lots.swap_remove(slot);
        slots.extend(self.lots.get(slot).map(|moved| (moved.hash, slot)));
        let last = self.lots.len() * self.width;
        (0..self.width).for_each(|nth| self.values.swap(slot * self.width + nth, last + nth));
        Some(self.values.drain(last..))
    }

    /// Drops the rows below a level, now and from now on.
    pub fn raise(&mut self, level: u8) {
        if level > self.level {
            let higher = Self { level, ..Self::new(self.width, self.most, self.slots.is_some()) };
            let lower = std::mem::replace(self, higher);
            self.merge(lower);
        }
    }

    /// Makes this the sample that it would be, had it been offered the rows of `later` too.
    pub fn merge(&mut self, later: Self) {
        self.raise(later.level);
        let mut values = later.values.into_iter();
        for lot in later.lots {
            let mut row = values.by_ref().take(later.width);
            self.put(lot, row.by_ref());
            row.for_each(drop);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn merged_parts_hold_the_rows_of_the_lowest_level_that_fits() {
        let rng = &mut crate::testing::rng(1);
        for _ in 0..50 {
            let (rows, most) = (rng.random_range(0..3000), rng.random_range(1..200));
            let mut parts = vec![Sample::new(2, most, true); 3];
            (0..rows).for_each(|row| parts[rng.random_range(0..3)].put(Lot::of(row), [row, !row]));
            let mut whole = Sample::new(2, most, true);
            parts.into_iter().for_each(|part| whole.merge(part));

            let at = |level| (0..rows).filter(move |row| grade(Lot::of(*row).hash) >= level);
            let level = (0..).find(|level| at(*level).count() <= most).unwrap();
            (0..rows).step_by(3).for_each(|row| drop(whole.remove(Lot::of(row).hash)));
            let expected = at(level).filter(|row| row % 3 > 0).map(|row| (row, vec![row, !row]));
            assert_eq!(whole.level(), level);
            assert!(whole.in_order().into_iter().map(|(row, it)| (row, it.to_vec())).eq(expected));
        }
    }
}
