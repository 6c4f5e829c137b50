//! Chooses where row groups end.
//!
//! Each bit of a key halves a node, so the highest bit in which two neighbouring keys differ is the
//! height of the node that is split between them. A group that straddles a split higher than those
//! at its ends has a wide box, and is read by queries that want none of its rows.

/// A group may end at the highest split in each of this many stretches of the wanted size.
const STRETCHES: u64 = 32;
/// What a group of the wanted size pays for each level by which it straddles. Its size costs 2.
const STRADDLE: f64 = 0.35;
/// What it costs to end a group among equal keys, where no node ends.
const TIE: f64 = 1.0;

/// A place at which a group may end.
#[derive(Clone, Copy)]
struct Split {
    /// The rows before it.
    rows: u64,
    height: u32,
}

pub struct Groups {
    wanted: u64,
    stretch: u64,
    splits: Vec<Split>,
    /// The rows seen, where the current stretch ends, and the last key.
    rows: u64,
    stretch_end: u64,
    key: u64,
}

impl Groups {
    /// For groups of about `wanted` rows, and of at most twice as many.
    pub fn new(wanted: u64) -> Self {
        let splits = vec![Split { rows: 0, height: u64::BITS }];
        Self {
            wanted,
            stretch: (wanted / STRETCHES).max(1),
            splits,
            rows: 0,
            stretch_end: 1,
            key: 0,
        }
    }

    /// Takes the keys in order.
    #[inline]
    pub fn push(&mut self, key: u64) {
        let split = Split { rows: self.rows, height: u64::BITS - (key ^ self.key).leading_zeros() };
        if self.rows == self.stretch_end {
            self.stretch_end += self.stretch;
            self.splits.push(split);
        } else if let Some(last) = self.splits.last_mut().filter(|last| last.height < split.height)
        {
            *last = split;
        }
        (self.rows, self.key) = (self.rows + 1, key);
    }

    /// The sizes of the groups that cost least in all.
    pub fn sizes(mut self) -> Vec<u64> {
        self.splits.extend((self.rows > 0).then_some(Split { rows: self.rows, height: u64::BITS }));
        // For each split, the least cost of the groups before it, and where the last of those starts.
        let mut best = vec![(0.0, 0)];
        for (end, last) in self.splits.iter().enumerate().skip(1) {
            let (mut least, mut straddled) = ((f64::INFINITY, end - 1), 0_u32);
            for (start, first) in self.splits[..end].iter().enumerate().rev() {
                let size = (last.rows - first.rows) as f64 / self.wanted as f64;
                if size > 2.0 {
                    break;
                }
                let levels = f64::from(straddled.saturating_sub(first.height.min(last.height)));
                let tie = if last.height == 0 { TIE } else { 0.0 };
                // The sum of 1 + size² is least when every size is 1.
                let cost = best[start].0 + 1.0 + size * size + STRADDLE * size * levels + tie;
                if cost < least.0 {
                    least = (cost, start);
                }
                straddled = straddled.max(first.height);
            }
            best.push(least);
        }
        let (mut sizes, mut end) = (Vec::new(), self.splits.len() - 1);
        while end > 0 {
            sizes.push(self.splits[end].rows - self.splits[best[end].1].rows);
            end = best[end].1;
        }
        sizes.reverse();
        sizes
    }
}
