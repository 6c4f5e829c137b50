//! From queries to the weighted boxes that a tree is fitted to and judged on.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::space::{Ask, Grid, MAX_DIMS, Shape};
use crate::{Cell, Curve, Key, Query, Rect, Space};

const MOST_COPIES: usize = 15;
/// The farthest that a copy moves, as shares of the box's sides summed over the dimensions.
const JITTER: f64 = 0.8;
/// A neighbourhood of fewer sample points than this gives no fair idea of the density.
const NEIGHBOURS: f64 = 8.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Weighted {
    pub rect: Rect,
    pub weight: f32,
    /// The place in the workload of the query that it stands for.
    pub query: u16,
}

/// The box that a query reads. `sample` is sorted, and each of its cells stands for `scale` rows.
pub(crate) fn rect_of(query: Query, z_order: &Curve, sample: &[Cell], scale: f64) -> Rect {
    let (cell, k) = match query.0 {
        Ask::Within(rect, _) => return rect,
        Ask::Nearest(cell, k) => (cell, f64::from(k) / scale),
    };
    let space = z_order.space();
    let centre = space.values(cell);
    let seek = |from: Key| {
        sample[sample.partition_point(|cell| cell.0 < from.0)..]
            .iter()
            .map(|cell| (Key(cell.0), *cell))
    };
    let count = k.clamp(NEIGHBOURS, 256.0) as usize;
    let near =
        z_order.nearest(&centre, count, seek, |cell| space.values(*cell)).unwrap_or_default();
    let Some((radius, _)) = near.last() else { return Rect { min: cell, max: cell } };
    // The ball holds `near.len()` sample points; the cube of the same volume is scaled to hold `k`.
    const BALL: [f64; MAX_DIMS] = [2.0, 3.1, 4.2, 4.9, 5.3, 5.2, 4.7, 4.1];
    let dims = centre.len();
    let half = radius * (BALL[dims - 1] * k / near.len() as f64).powf(1.0 / dims as f64) / 2.0;
    let corner = |offset: f64| centre.iter().map(|at| at + offset).collect::<Vec<f64>>();
    space.rect(&corner(-half), &corner(half)).unwrap_or(Rect { min: cell, max: cell })
}

/// Each box with copies of it moved a little, so that a tree fits the workload and not its noise.
/// There are `about` as many in all, and they share their box's weight. An open side stays open.
pub(super) fn jittered(grid: &Grid, boxes: &[Weighted], about: usize, seed: u64) -> Vec<Weighted> {
    let copies = (about / boxes.len().max(1)).clamp(1, MOST_COPIES);
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let reach = JITTER / grid.dims.max(2) as f64;
    let mut all = Vec::with_capacity(boxes.len() * copies);
    for &Weighted { rect, weight, query } in boxes {
        let weight = weight / copies as f32;
        all.push(Weighted { rect, weight, query });
        let (min, max) = (grid.coordinates(rect.min), grid.coordinates(rect.max));
        let mut shifts = [0_i64; MAX_DIMS];
        for copy in 1..copies {
            // Copies come in opposite pairs, which adds less noise of its own.
            shifts = std::array::from_fn(|dim| match copy % 2 {
                0 => -shifts[dim],
                _ => ((max[dim] - min[dim]) as f64 * rng.random_range(-reach..reach)) as i64,
            });
            let moved = |side: u64, dim: usize| match side == 0 || side == grid.last(dim) {
                true => side,
                false => side.saturating_add_signed(shifts[dim]).min(grid.last(dim)),
            };
            let min = grid.cell(|dim| moved(min[dim], dim));
            all.push(Weighted {
                rect: Rect { min, max: grid.cell(|dim| moved(max[dim], dim)) },
                weight,
                query,
            });
        }
    }
    all
}

impl Space {
    /// A stand-in for a workload that is not known: boxes of mixed size and aspect around points of
    /// the sample, each with a thousandth to a hundredth of the cells.
    pub fn queries_around(&self, sample: &[Cell], count: usize, seed: u64) -> Vec<Query> {
        let (grid, mut rng) = (self.grid(), Xoshiro256PlusPlus::seed_from_u64(seed));
        let query = |_| {
            let centre = grid.coordinates(sample[rng.random_range(0..sample.len())]);
            let share = 10_f64.powf(rng.random_range(-3.0..-2.0) / grid.dims as f64);
            let half: [u64; MAX_DIMS] = std::array::from_fn(|dim| {
                let side = share * grid.last(dim) as f64;
                (side * rng.random_range(-1.0..1.0_f64).exp2() / 2.0) as u64
            });
            let min = grid.cell(|dim| centre[dim].saturating_sub(half[dim]));
            let max = grid.cell(|dim| (centre[dim] + half[dim]).min(grid.last(dim)));
            Query(Ask::Within(
                Rect { min, max },
                Shape::of_box(&self.values(min), &self.values(max)),
            ))
        };
        (0..if sample.is_empty() { 0 } else { count }).map(query).collect()
    }
}
