//! What an engine reads of a table whose row groups it skips by their least and greatest values.
//!
//! A group has those for every column, not only for the ones that it was sorted by. That is how a
//! sort by one column is credited with the filters on another that moves with it.

use super::table::{Filter, TableSample};
use crate::price::Extents;
use crate::table::sort::Groups;
use crate::{Cell, Curve, hash};

/// A group of fewer sampled rows looks much narrower than it is, so groups are made no smaller.
const LEAST_SAMPLED: usize = 32;

/// A table that is to be stored in groups of about some size.
pub struct Grouping<'a> {
    pub table: &'a TableSample,
    /// In rows of the sample.
    group: usize,
    /// The rows of the table that a group stands for. It is more than was asked for if the sample
    /// is too thin for that.
    pub group_rows: u64,
}

impl<'a> Grouping<'a> {
    pub fn new(table: &'a TableSample, group_rows: u64) -> Self {
        let scale = table.rows as f64 / table.len() as f64;
        let least = if scale > 1.0 { (LEAST_SAMPLED as f64 * scale) as u64 } else { 1 };
        let group_rows = group_rows.max(least).min(table.rows.max(1));
        Self { table, group: (group_rows as f64 / scale).round().max(1.0) as usize, group_rows }
    }

    pub fn unsorted(&self) -> Extents {
        self.stored(Vec::from_iter(0..self.table.len()).chunks(self.group))
    }

    /// The table as it is stored, if that is in groups of which the sample has enough.
    pub fn in_own_groups(&self) -> Option<Extents> {
        let (rows, groups) = (self.table.len(), &self.table.groups);
        let is_fair = rows as u64 >= self.table.rows || rows >= groups.len() * LEAST_SAMPLED;
        (is_fair && !groups.is_empty()).then(|| self.cut(&Vec::from_iter(0..rows), groups))
    }

    /// Sorted by some columns, the first first. Like `ORDER BY`, it leaves ties in no useful order.
    pub fn order_by(&self, dims: &[usize]) -> Extents {
        let mut order = order_of(&Vec::from_iter((0..self.table.len() as u64).map(hash::mix)));
        for dim in dims.iter().rev() {
            let values = &self.table.candidates[*dim].values;
            order.sort_by(|one, other| values[*one].total_cmp(&values[*other]));
        }
        self.stored(order.chunks(self.group))
    }

    /// In Z-order on the ranks of some columns and in groups of one size, as engines write it.
    pub fn z_order(&self, dims: &[usize]) -> Extents {
        let bits = u64::BITS / dims.len().max(2) as u32;
        let mut keys = vec![0_u64; self.table.len()];
        for (nth, dim) in dims.iter().rev().enumerate() {
            let values = &self.table.candidates[*dim].values;
            let mut sorted = values.clone();
            sorted.sort_unstable_by(f64::total_cmp);
            for (key, value) in keys.iter_mut().zip(values) {
                let below = sorted.partition_point(|other| other < value) as u64;
                let rank = (below << bits) / values.len() as u64;
                let spread = |bit: u32| (rank >> bit & 1) << (bit as usize * dims.len() + nth);
                *key |= (0..bits).map(spread).sum::<u64>();
            }
        }
        self.stored(order_of(&keys).chunks(self.group))
    }

    /// Along a curve over some columns and in groups that end where nodes do, as `key --sorted`
    /// writes it. `cells` are those of the rows.
    pub fn along(&self, curve: &Curve, cells: &[Cell]) -> Extents {
        let mut keys = Vec::new();
        curve.keys(cells, &mut keys);
        let (order, mut groups) = (order_of(&keys), Groups::new(self.group as u64));
        order.iter().for_each(|row| groups.push(keys[*row].get()));
        self.cut(&order, &Vec::from_iter(groups.sizes().into_iter().map(|size| size as usize)))
    }

    fn cut(&self, mut order: &[usize], sizes: &[usize]) -> Extents {
        self.stored(sizes.iter().filter_map(|size| order.split_off(..*size)))
    }

    fn stored<'r>(&self, groups: impl Iterator<Item = &'r [usize]>) -> Extents {
        let (candidates, all) = (&self.table.candidates, self.table.len() as f64);
        let share = |rows: &[usize]| rows.len() as f64 / all;
        Extents::of(candidates.len(), groups, share, |row, dim| candidates[dim].values[*row])
    }
}

fn order_of<K: Ord>(keys: &[K]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..keys.len()).collect();
    order.sort_by_key(|row| &keys[*row]);
    order
}

/// For each filter, the share of the rows in the groups that it cannot rule out.
pub fn reads(groups: &Extents, filters: &[&Filter]) -> Vec<f64> {
    filters.iter().map(|filter| groups.read(&filter.0)).collect()
}
