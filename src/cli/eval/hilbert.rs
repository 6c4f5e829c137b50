//! The Hilbert curve in any number of dimensions, as a baseline.

use crate::space::Grid;
use crate::{Cell, Key};

/// Skilling's method: undo each level's rotation and reflection, then read the bits as a Gray code.
pub fn key(grid: &Grid, cell: Cell) -> Key {
    let mut axes = grid.coordinates(cell);
    for level in (1..grid.bits).rev() {
        let below = (1 << level) - 1;
        for dim in 0..grid.dims {
            let reflect = (axes[dim] >> level & 1).wrapping_neg();
            let exchange = (axes[0] ^ axes[dim]) & below & !reflect;
            axes[0] ^= exchange | (below & reflect);
            axes[dim] ^= exchange;
        }
    }
    let gray = grid.cell(|dim| axes[dim]).0;
    Key([1, 2, 4, 8, 16, 32].iter().fold(gray, |key, shift| key ^ key >> shift))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_visits_every_cell_once_by_unit_steps() {
        for (dims, bits) in [(1, 5), (2, 4), (3, 3), (5, 2)] {
            let grid = Grid::new(dims, bits).unwrap();
            let mut cells: Vec<Cell> = (0..=grid.whole().free).map(Cell).collect();
            cells.sort_by_key(|cell| key(&grid, *cell));
            assert!(cells.iter().zip(0..).all(|(cell, nth)| key(&grid, *cell) == Key(nth)));
            for [a, b] in cells.array_windows().map(|pair| pair.map(|cell| grid.coordinates(cell)))
            {
                assert_eq!((0..dims).map(|dim| a[dim].abs_diff(b[dim])).sum::<u64>(), 1);
            }
        }
    }
}
