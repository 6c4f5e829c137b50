//! The best single pattern for a workload: the family of curves that QUILTS chooses from.

use rayon::prelude::*;

use super::cost::{Model, Site};
use super::search::c_pattern;
use super::workload::Weighted;
use crate::Cell;
use crate::curve::Tree;

/// The leading bits that are chosen; Z-order follows.
const LENGTH: usize = 20;
/// Prefixes kept at each length. In two dimensions that is nearly all that can matter.
const BEAM: usize = 12;

/// A beam search over prefixes. Of those that take as many bits from each dimension only the
/// cheapest goes on, since whatever follows costs them all the same.
pub(super) fn best(model: &Model, points: &[Cell], boxes: &[Weighted]) -> Tree {
    let (grid, whole) = (model.grid, model.grid.whole());
    let rank = |patterns: Vec<Vec<usize>>| {
        let cost = |dims: &[usize]| {
            Site::new(model, whole, &mut points.to_vec(), boxes, &[])
                .cost(&Tree::pattern(grid, whole, dims))
        };
        let mut ranked: Vec<(f64, Vec<usize>)> =
            patterns.into_par_iter().map(|dims| (cost(&dims), dims)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked
    };
    let mut found = rank((0..grid.dims).map(|first| c_pattern(grid, first)).collect());
    let mut beam = vec![Vec::new()];
    for _ in 0..LENGTH.min(grid.key_bits() as usize) {
        let longer = beam.iter().flat_map(|dims: &Vec<usize>| {
            let open = |dim: &usize| {
                dims.iter().filter(|used| *used == dim).count() < grid.bits(*dim) as usize
            };
            (0..grid.dims).filter(open).map(|dim| [dims, &[dim][..]].concat())
        });
        let ranked = rank(longer.collect());
        found.push(ranked[0].clone());
        let mut shapes = std::collections::BTreeSet::new();
        let is_new = |dims: &Vec<usize>| {
            let mut shape = dims.clone();
            shape.sort_unstable();
            shapes.insert(shape)
        };
        beam = ranked.into_iter().map(|(_, dims)| dims).filter(is_new).take(BEAM).collect();
    }
    let best = found.iter().min_by(|a, b| a.0.total_cmp(&b.0));
    best.map_or(Tree::Leaf, |(_, dims)| Tree::pattern(grid, whole, dims))
}
