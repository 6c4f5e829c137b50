//! Contiguous key ranges of about equal size, kept so with as few moves as will do.
//!
//! Nothing moves until a partition is well above the mean. Then the boundaries go to the nearest
//! places at which none is much above it. A key is never divided.

use crate::Key;

/// The size, against the mean, at which a partition is too large, and that to which it is cut.
const TOO_LARGE: f64 = 1.38;
const CUT_TO: f64 = 1.2;

#[derive(Clone, Debug, PartialEq)]
pub struct Partitions {
    /// The first key of each, strictly rising from zero.
    pub starts: Vec<u64>,
    pub last_key: u64,
}

impl Partitions {
    /// Ranges with equal numbers of keys.
    pub fn new(count: u32, last_key: Key) -> Self {
        let keys = u128::from(last_key.0) + 1;
        let starts =
            (0..count).map(|nth| (keys * u128::from(nth) / u128::from(count)) as u64).collect();
        Self { starts, last_key: last_key.0 }
    }

    /// Ranges with equal shares of the sorted `keys`.
    pub fn even(count: u32, last_key: Key, keys: &[u64]) -> Self {
        let (mut partitions, count) = (Self::new(count, last_key), count as usize);
        partitions.move_to(&Vec::from_iter((0..count).map(|nth| nth * keys.len() / count)), keys);
        partitions
    }

    pub fn starts(&self) -> Vec<Key> {
        self.starts.iter().copied().map(Key).collect()
    }

    /// How many of the sorted `keys` lie before each partition.
    pub fn ranks(&self, keys: &[u64]) -> Vec<usize> {
        self.starts.iter().map(|start| keys.partition_point(|key| key < start)).collect()
    }

    pub fn sizes(&self, keys: &[u64]) -> Vec<usize> {
        let mut ranks = self.ranks(keys);
        ranks.push(keys.len());
        ranks.array_windows().map(|[from, to]| to - from).collect()
    }

    /// Puts each boundary at its rank among `keys`, unless it is there already.
    pub fn move_to(&mut self, ranks: &[usize], keys: &[u64]) {
        for (nth, _) in
            self.ranks(keys).into_iter().enumerate().filter(|(nth, now)| ranks[*nth] != *now)
        {
            let after_last = keys.last().map_or(0, |last| last + 1);
            self.starts[nth] = keys.get(ranks[nth]).copied().unwrap_or(after_last);
        }
        let count = self.starts.len();
        for nth in 1..count {
            let room = self.last_key - (count - 1 - nth) as u64;
            self.starts[nth] = self.starts[nth].clamp(self.starts[nth - 1] + 1, room);
        }
    }

    /// Balances the partitions over a sorted sample, and gives the keys too heavy for one, each
    /// with its count. Unless a partition is too large it takes one binary search for each.
    pub fn balance(&mut self, keys: &[u64]) -> Vec<(Key, usize)> {
        let count = self.starts.len();
        let mean = keys.len() as f64 / count as f64;
        let limit = (TOO_LARGE * mean).max(mean.ceil()) as usize;
        if self.sizes(keys).iter().all(|size| *size <= limit) {
            return Vec::new();
        }
        // The ranks at which a boundary can stand.
        let mut cuts = vec![0];
        let mut heavy = Vec::new();
        for same in keys.chunk_by(|a, b| a == b) {
            cuts.push(cuts[cuts.len() - 1] + same.len());
            if same.len() > limit {
                heavy.push((Key(same[0]), same.len()));
            }
        }
        let mut ranks = self.ranks(keys);
        ranks.push(keys.len());
        let divisible =
            ranks.array_windows().filter(|[from, to]| from < to && keys[*from] != keys[to - 1]);
        let largest = divisible.map(|[from, to]| to - from).max().unwrap_or(0);

        // Repeated keys can put the aim out of reach; then it rises, until a move would gain little.
        let mut aim = (CUT_TO * mean).max(mean.ceil()) as usize;
        while largest > limit && aim + aim / 10 < largest {
            if let Some(ranks) = fit(&cuts, &nearest(&ranks, aim), aim) {
                self.move_to(&ranks, keys);
                break;
            }
            aim += aim / 20 + 1;
        }
        heavy
    }
}

/// The boundaries at most `aim` apart that are nearest in sum to `ranks`, which ends with the total.
///
/// With `aim` times its number taken from each, they must not rise. That is isotonic regression
/// under the absolute error: pool neighbours that do rise, and give each pool its median.
fn nearest(ranks: &[usize], aim: usize) -> Vec<usize> {
    let slack = |nth: usize| ranks[nth] as i64 - (nth * aim) as i64;
    let median = |pool: &[i64]| pool[(pool.len() - 1) / 2].midpoint(pool[pool.len() / 2]);
    let count = ranks.len() - 1;
    let mut pools: Vec<Vec<i64>> = Vec::new();
    for nth in 1..count {
        let mut pool = vec![slack(nth)];
        while let Some(before) = pools.pop_if(|before| median(before) < median(&pool)) {
            pool.extend(before);
            pool.sort();
        }
        pools.push(pool);
    }
    let slacks = pools
        .iter()
        .flat_map(|pool| std::iter::repeat_n(median(pool).max(slack(count)).min(0), pool.len()));
    let inner = slacks.zip(1..).map(|(slack, nth)| (slack + (nth * aim) as i64).max(0) as usize);
    std::iter::once(0).chain(inner).collect()
}

/// The `cuts` nearest to the `wanted` ranks that leave each partition one key or at most `aim`.
fn fit(cuts: &[usize], wanted: &[usize], aim: usize) -> Option<Vec<usize>> {
    let last = cuts.len() - 1;
    let first_from = |rank: usize| cuts.partition_point(|cut| *cut < rank);
    // The earliest cut at which each partition can start, if those after it are to hold the rest.
    let mut earliest = vec![last; wanted.len() + 1];
    for nth in (0..wanted.len()).rev() {
        let end = earliest[nth + 1];
        earliest[nth] = first_from(cuts[end].saturating_sub(aim)).min(end.saturating_sub(1));
    }
    if earliest[0] > 0 {
        return None;
    }
    let (mut cut, mut ranks) = (0, vec![0]);
    for nth in 1..wanted.len() {
        let latest = (first_from(cuts[cut] + aim + 1) - 1).max(cut + 1).min(last);
        cut = first_from(wanted[nth]).max(earliest[nth]).max(cut).min(latest);
        ranks.push(cuts[cut]);
    }
    Some(ranks)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::testing;

    #[test]
    fn partitions_end_up_balanced_but_for_single_keys_and_then_stay() {
        for seed in 0..300 {
            let rng = &mut testing::rng(seed);
            let mut partitions = Partitions::new(rng.random_range(1..20), Key(1 << 20));
            let mut keys: Vec<u64> = Vec::new();
            for _ in 0..6 {
                let (centre, spread) =
                    (rng.random_range(0..1 << 19), [1, 1 << 12, 1 << 19][rng.random_range(0..3)]);
                keys.extend(
                    (0..rng.random_range(0..900)).map(|_| centre + rng.random_range(0..spread)),
                );
                keys.sort_unstable();
                let heavy = partitions.balance(&keys);
                assert!(
                    partitions.starts[0] == 0
                        && partitions.starts.array_windows().all(|[a, b]| a < b)
                );

                let mean = keys.len() as f64 / partitions.starts.len() as f64;
                let repeats = keys.chunk_by(|a, b| a == b).map(<[u64]>::len).max().unwrap_or(0);
                let largest = partitions.sizes(&keys).into_iter().max().unwrap();
                assert!(largest as f64 <= (1.4 * mean + 1.0 + repeats as f64), "seed {seed}");
                assert_eq!(
                    !heavy.is_empty(),
                    repeats as f64 > (TOO_LARGE * mean).max(mean.ceil()),
                    "seed {seed}"
                );

                let settled = partitions.clone();
                partitions.balance(&keys);
                assert_eq!(partitions, settled, "seed {seed}");
            }
        }
    }

    #[test]
    fn only_the_neighbours_of_a_full_partition_change() {
        let mut partitions = Partitions::new(8, Key(7999));
        let mut keys: Vec<u64> = (0..8000).step_by(2).chain((3001..3500).step_by(2)).collect();
        keys.sort_unstable();
        partitions.balance(&keys);
        assert_eq!(partitions.sizes(&keys).into_iter().max(), Some(637));
        let moved = (0..8).filter(|nth| partitions.starts[*nth] != *nth as u64 * 1000);
        assert_eq!(moved.collect::<Vec<usize>>(), [3, 4]);
    }
}
