//! Telling a dimension that keeps rising, as time or a sequence number does.

use serde::{Deserialize, Serialize};

use super::infer::LIMIT;

/// The most steps over which a rise is tested.
const STEPS: usize = 4;

/// Where one batch of a dimension's values lay.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Band {
    pub quartiles: [f64; 3],
    /// Its greatest value, but for any that are far ahead of the rest.
    pub front: f64,
}

impl Band {
    /// `None` if no value is finite. The values get reordered.
    pub fn of(values: &mut Vec<f64>) -> Option<Self> {
        values.retain(|value| value.abs() < LIMIT);
        let last = values.len().checked_sub(1)?;
        let mut at = |share: f64| {
            *values.select_nth_unstable_by((share * last as f64) as usize, f64::total_cmp).1
        };
        let (quartiles @ [low, median, high], higher) = ([0.25, 0.5, 0.75].map(&mut at), at(0.9));
        let is_wild = low < high && higher - high > 1000.0 * (high - low);
        let high = if is_wild { high } else { higher };
        let limit = high + 2.0 * (high - median);
        let front = values.iter().copied().filter(|value| *value <= limit).fold(high, f64::max);
        Some(Self { quartiles, front })
    }
}

/// The first and last of some sorted values, but for any that lie far from the rest. `None` if
/// they are all the same.
pub(crate) fn ends(sorted: &[f64]) -> Option<[f64; 2]> {
    let [low, high] =
        [*sorted.get(sorted.len() / 20)?, sorted[sorted.len() - 1 - sorted.len() / 20]];
    let slack = (high - low) / 4.0;
    let first = sorted[sorted.partition_point(|value| *value < low - slack)];
    let last = sorted[sorted.partition_point(|value| *value <= high + slack) - 1];
    (first < last).then_some([first, last])
}

/// Whether these bands never fall, and each of a few that are evenly spread over them lies mostly
/// above the one before.
pub(crate) fn rises(bands: &[Band]) -> bool {
    let steps = bands.len().saturating_sub(1).min(STEPS);
    let pick = |nth: usize| bands[nth * (bands.len() - 1) / steps].quartiles;
    steps > 0
        && bands.is_sorted_by_key(|band| band.quartiles[1])
        && (0..steps).all(|nth| pick(nth + 1)[0] > pick(nth)[2])
}

/// Whether values, in the order in which they came, keep rising.
pub(crate) fn is_rising(values: &[f64]) -> bool {
    let batches = values.chunks(values.len().div_ceil(STEPS + 1).max(1));
    let bands: Vec<Band> = batches.filter_map(|batch| Band::of(&mut batch.to_vec())).collect();
    values.len() >= 8 * STEPS && bands.len() > STEPS && rises(&bands)
}
