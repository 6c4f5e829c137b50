//! A quadtree that halves both sides of a square until its points fit a block.

use bmtree::synthetic::LAST;

use super::{Answer, BLOCK, Entry, Index};
use crate::cases::{Point, Window};

pub struct Quadtree {
    square: Window,
    quadrants: Vec<Quadtree>,
    entries: Vec<Entry>,
}

impl Quadtree {
    pub fn new(entries: &[Entry]) -> Self {
        Self::build(entries, [0.0; 2], LAST + 1.0)
    }

    fn build(all: &[Entry], min: Point, side: f64) -> Self {
        let square = Window { min, max: min.map(|low| low + side - 1.0) };
        let entries: Vec<Entry> =
            all.iter().copied().filter(|entry| square.holds(entry.point)).collect();
        if entries.len() <= BLOCK || side == 1.0 {
            return Self { square, quadrants: Vec::new(), entries };
        }
        let half = side / 2.0;
        let quadrants = [[0.0, 0.0], [0.0, half], [half, 0.0], [half, half]]
            .map(|[x, y]| Self::build(&entries, [min[0] + x, min[1] + y], half));
        Self { square, quadrants: quadrants.into(), entries: Vec::new() }
    }
}

impl Index for Quadtree {
    fn search(&self, window: &Window, answer: &mut Answer) {
        answer.read(&self.entries, window);
        for quadrant in self.quadrants.iter().filter(|quadrant| quadrant.square.meets(window)) {
            quadrant.search(window, answer);
        }
    }
}
