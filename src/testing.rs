//! Seeded random spaces, trees and boxes for the property tests.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::curve::Tree;
use crate::space::{Grid, Region};
use crate::{Cell, Curve, Dimension, Rect, Space};

pub type Rng = Xoshiro256PlusPlus;

pub fn rng(seed: u64) -> Rng {
    Rng::seed_from_u64(seed)
}

/// A space in which an integer is its own cell.
pub fn integers(dims: usize, bits: u32) -> Space {
    let last = ((1_u64 << bits) - 1) as f64;
    Space::new((0..dims).map(|dim| Dimension::linear(format!("d{dim}"), 0.0, last)), bits).unwrap()
}

/// Any number of dimensions, with at most `key_bits` in all, which may be shared out unequally.
pub fn space(rng: &mut Rng, key_bits: u32) -> Space {
    let dims = rng.random_range(1..=8.min(key_bits));
    if rng.random() {
        return integers(dims as usize, rng.random_range(1..=key_bits / dims));
    }
    let mut bits = vec![1; dims as usize];
    (0..rng.random_range(0..=key_bits - dims))
        .for_each(|_| bits[rng.random_range(0..dims as usize)] += 1);
    let dimension = |(dim, bits): (usize, &u32)| {
        Dimension::linear(format!("d{dim}"), 0.0, ((1_u64 << bits) - 1) as f64)
    };
    Space::with_bits(bits.iter().enumerate().map(dimension).collect(), &bits).unwrap()
}

pub fn tree(rng: &mut Rng, grid: &Grid, region: Region, splits: u32) -> Tree {
    let open: Vec<usize> = (0..grid.dims).filter(|dim| grid.next_bit(region, *dim) != 0).collect();
    if open.is_empty() || rng.random_bool(0.08) {
        return Tree::Leaf;
    }
    let dim = open[rng.random_range(0..open.len())];
    let halves = region.halves(grid.next_bit(region, dim));
    let children = if splits > 0 && rng.random_bool(0.7) {
        halves.map(|half| tree(rng, grid, half, splits - 1))
    } else {
        let child = tree(rng, grid, halves[0], splits);
        [child.clone(), child]
    };
    Tree::join(grid, region, dim, children)
}

pub fn curve(rng: &mut Rng, space: &Space) -> Curve {
    let splits = rng.random_range(0..9);
    Curve::new(space.clone(), tree(rng, space.grid(), space.grid().whole(), splits))
}

pub fn cell(rng: &mut Rng, space: &Space) -> Cell {
    Cell(rng.random::<u64>() & space.grid().whole().free)
}

pub fn rect(rng: &mut Rng, space: &Space) -> Rect {
    let grid = space.grid();
    let [a, b] = [(); 2].map(|()| grid.coordinates(cell(rng, space)));
    Rect { min: grid.cell(|dim| a[dim].min(b[dim])), max: grid.cell(|dim| a[dim].max(b[dim])) }
}

/// Values of every size, with ties and neighbours.
pub fn value(rng: &mut Rng) -> f64 {
    match rng.random_range(0..6) {
        0 => f64::from(rng.random_range(-3..4)),
        1 => f64::from(rng.random_range(-3..4)).next_up(),
        2 => rng.random_range(-1.0..1.0) * 10_f64.powi(rng.random_range(-320..309)),
        _ => rng.random_range(-100.0..100.0),
    }
}

/// Linear and inferred scales over `value`.
pub fn scaled_space(rng: &mut Rng) -> Space {
    let dims = rng.random_range(1..=8);
    let bits = rng.random_range(1..=63 / dims);
    let dimension = |dim| {
        if rng.random() {
            let min = rng.random_range(-100.0..100.0);
            Dimension::linear(format!("d{dim}"), min, min + rng.random_range(1e-9..200.0))
        } else {
            let count = rng.random_range(0..400);
            Dimension::inferred(format!("d{dim}"), (0..count).map(|_| value(rng)), bits)
        }
    };
    Space::new((0..dims).map(dimension), bits).unwrap()
}
