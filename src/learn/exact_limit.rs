//! How deep the exact learner can go in the memory that it may take.

use crate::space::Grid;

/// The most memory that the table of regions may take.
pub(super) const LIMIT_MB: usize = 400;
/// An entry takes 33 bytes, in a table that is between 7/16 and 7/8 full.
pub(super) const MOST_REGIONS: usize = LIMIT_MB * 1_000_000 / 76;

/// Whether the regions of evenly spread points, to this depth, fit the limit.
pub(super) fn fits(grid: &Grid, depth: u32) -> bool {
    // The number of ways to share each number of splits among the dimensions.
    let mut shapes = vec![0.0; depth.min(grid.key_bits()) as usize + 1];
    shapes[0] = 1.0;
    for bits in grid.all_bits() {
        for total in (0..shapes.len()).rev() {
            shapes[total] = shapes[total.saturating_sub(bits as usize)..=total].iter().sum();
        }
    }
    let regions: f64 =
        shapes.iter().zip(0..).map(|(shapes, level)| shapes * 2_f64.powi(level)).sum();
    regions <= MOST_REGIONS as f64
}
