//! A sample of a store as sorted cells, worked out only if they are needed. A look ahead seldom
//! needs them.

use std::sync::{Arc, OnceLock};

use crate::space::Position;
use crate::{Cell, Space};

pub(super) struct LazyCells<'a> {
    space: &'a Space,
    points: Arc<[Position]>,
    cells: OnceLock<Vec<Cell>>,
}

impl<'a> LazyCells<'a> {
    pub fn of_cells(space: &'a Space, cells: &[Cell]) -> Self {
        Self { space, points: Arc::default(), cells: sorted(cells.to_vec()).into() }
    }

    pub fn of_points(space: &'a Space, points: &Arc<[Position]>) -> Self {
        Self { space, points: Arc::clone(points), cells: OnceLock::new() }
    }

    pub fn count(&self) -> usize {
        self.cells.get().map_or(self.points.len(), Vec::len)
    }

    pub fn cells(&self) -> &[Cell] {
        let cells = self.points.iter().map(|point| self.space.locate(point));
        self.cells.get_or_init(|| sorted(cells.collect()))
    }
}

fn sorted(mut cells: Vec<Cell>) -> Vec<Cell> {
    cells.sort_unstable();
    cells
}
