//! A grid file, loaded at once: each axis is cut at quantiles, and a full cell chains more blocks.

use super::{Answer, BLOCK, Entry, Index};
use crate::cases::{Point, Window};

/// How full the blocks of an even grid are. With no slack, half the cells would need a second.
const FILL: f64 = 0.8;

pub struct GridFile {
    cuts: [Vec<f64>; 2],
    /// By column, then by row.
    cells: Vec<Vec<Vec<Entry>>>,
}

impl GridFile {
    pub fn new(entries: &[Entry]) -> Self {
        let side = (entries.len() as f64 / (FILL * BLOCK as f64)).sqrt().ceil() as usize;
        let cuts = [0, 1].map(|dim| {
            let mut values: Vec<f64> = entries.iter().map(|entry| entry.point[dim]).collect();
            values.sort_unstable_by(f64::total_cmp);
            (1..side).map(|nth| values[nth * values.len() / side]).collect()
        });
        let mut grid = Self { cuts, cells: vec![vec![Vec::new(); side]; side] };
        for entry in entries {
            let [column, row] = grid.cell(entry.point);
            grid.cells[column][row].push(*entry);
        }
        grid
    }

    fn cell(&self, point: Point) -> [usize; 2] {
        [0, 1].map(|dim| self.cuts[dim].partition_point(|cut| *cut <= point[dim]))
    }
}

impl Index for GridFile {
    fn search(&self, window: &Window, answer: &mut Answer) {
        let (first, last) = (self.cell(window.min), self.cell(window.max));
        for column in &self.cells[first[0]..=last[0]] {
            column[first[1]..=last[1]].iter().for_each(|cell| answer.read(cell, window));
        }
    }
}
