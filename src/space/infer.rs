//! A scale from a sample of values.
//!
//! The body follows the sample's ranks, so skew and ties cost no resolution. Beyond it each
//! doubling of the distance gets an equal number of cells, so values that the sample never showed
//! still spread, and a wild one stretches nothing.

use super::scale::Scale;

/// The body is cut into this many pieces of equal rank, and finer towards its ends.
const QUANTILES: usize = 64;
/// The share of the cells kept for each tail.
pub(super) const TAIL: f64 = 1.0 / 32.0;
/// The share kept for a tail into which values are expected to move.
const OPEN_TAIL: f64 = 15.0 / 32.0;
/// A smaller sample says little about where later values fall.
pub(crate) const ENOUGH: usize = 200;
/// Knots stay within this, so that their distances are finite.
pub(crate) const LIMIT: f64 = 1e300;

/// `values` are in order of arrival; `rises` says that later ones are known to be greater.
pub(crate) fn infer(values: impl Iterator<Item = f64>, rises: bool, bits: u32) -> Scale {
    let mut values: Vec<f64> = values.filter(|value| value.abs() < LIMIT).collect();
    let (falling, rising) = trend(&values);
    if values.is_empty() {
        values.push(0.0);
    }
    values.sort_unstable_by(f64::total_cmp);
    let body = ranks(&values);
    let unsure = values.len() < ENOUGH || body[0].0 == body[body.len() - 1].0;
    let share = |open: bool| if open || unsure { OPEN_TAIL } else { TAIL };
    let (below, above) = (share(falling), share(rising || rises));
    let body: Vec<Mark> = body
        .into_iter()
        .map(|(value, rank)| (value, below + rank * (1.0 - below - above)))
        .collect();
    Scale::Knots(knots(&with_tails(&body, if unsure { 40 } else { 24 }), bits))
}

/// A value, and the share of the cells that lie below it.
pub(super) type Mark = (f64, f64);

/// A body of at least one mark, with a tail of this many doublings on each side.
pub(super) fn with_tails(body: &[Mark], doublings: u32) -> Vec<Mark> {
    let ((low, start), (high, end)) = (body[0], body[body.len() - 1]);
    let width = if low < high { high - low } else { low.abs().max(1.0) / 1_048_576.0 };
    // The nth knot of a tail: its distance from the body, and the share of the tail it has passed.
    let tail = (1..=doublings).map(|nth| {
        (width / 4.0 * ((1_u64 << nth) - 1) as f64, f64::from(nth) / f64::from(doublings))
    });
    (tail.clone().rev().map(|(far, part)| (low - far, start * (1.0 - part))))
        .chain(body.iter().copied())
        .chain(tail.map(|(far, part)| (high + far, end + (1.0 - end) * part)))
        .collect()
}

pub(super) fn knots(marks: &[Mark], bits: u32) -> Vec<(f64, u64)> {
    let cells = 1_u64 << bits;
    let knot = |&(value, place): &Mark| {
        (value.clamp(-LIMIT, LIMIT), ((place * cells as f64) as u64).min(cells - 1))
    };
    let mut knots: Vec<(f64, u64)> = marks.iter().map(knot).collect();
    knots.dedup_by_key(|knot| knot.0);
    knots
}

/// Distinct quantiles of sorted values, each with the middle of the ranks that share its value.
pub(super) fn ranks(sorted: &[f64]) -> Vec<(f64, f64)> {
    let count = sorted.len();
    // The most extreme values are left to the tails: one of them may be wild.
    let trimmed = if count < 8 { 0 } else { (count / 1024).max(1) };
    let ends = (1..=4).map(|halvings| (count / QUANTILES) >> halvings);
    let mut picks: Vec<usize> = (0..=QUANTILES)
        .map(|nth| nth * count / QUANTILES)
        .chain(ends.flat_map(|end| [end, count - 1 - end]))
        .map(|index| index.clamp(trimmed, count - 1 - trimmed))
        .collect();
    picks.sort_unstable();
    picks.dedup_by_key(|index| sorted[*index]);
    let rank = |value: f64| {
        let below = sorted.partition_point(|other| *other < value);
        let through = sorted.partition_point(|other| *other <= value);
        (below + through) as f64 / (2 * count) as f64
    };
    picks.into_iter().map(|index| (sorted[index], rank(sorted[index]))).collect()
}

/// Whether each quarter of the sample lies mostly below, or mostly above, the one before it.
fn trend(values: &[f64]) -> (bool, bool) {
    if values.len() < ENOUGH {
        return (false, false);
    }
    let quartiles: Vec<[f64; 3]> = values
        .chunks_exact(values.len() / 4)
        .map(|quarter| {
            let mut quarter = quarter.to_vec();
            quarter.sort_unstable_by(f64::total_cmp);
            [1, 2, 3].map(|nth| quarter[nth * quarter.len() / 4])
        })
        .collect();
    let falling = quartiles.array_windows().all(|[before, after]| after[1] < before[0]);
    let rising = quartiles.array_windows().all(|[before, after]| after[1] > before[2]);
    (falling, rising)
}
