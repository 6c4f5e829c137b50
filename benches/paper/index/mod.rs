//! In-memory indexes of points in the plane. All keep their points in blocks of the same size and
//! test every point of a block that they read, so they differ only in which blocks those are.

mod grid;
mod network;
mod order;
mod quadtree;
mod rsmi;
mod rtree;
mod zm;

pub use grid::GridFile;
pub use order::Order;
pub use quadtree::Quadtree;
pub use rsmi::Rsmi;
pub use rtree::RTree;
pub use zm::Zm;

use crate::cases::{Point, Window};

/// The points in a full block.
pub const BLOCK: usize = 100;

#[derive(Clone, Copy)]
pub struct Entry {
    pub point: Point,
    pub id: u32,
}

pub fn entries(points: &[Point]) -> Vec<Entry> {
    points.iter().zip(0..).map(|(point, id)| Entry { point: *point, id }).collect()
}

#[derive(Default)]
pub struct Answer {
    pub ids: Vec<u32>,
    /// Blocks of points only. Models, directories and inner nodes are taken to be in memory.
    pub blocks: usize,
}

impl Answer {
    /// Reads entries that begin at the start of a block.
    fn read(&mut self, entries: &[Entry], window: &Window) {
        self.blocks += entries.len().div_ceil(BLOCK);
        let inside = entries.iter().filter(|entry| window.holds(entry.point));
        self.ids.extend(inside.map(|entry| entry.id));
    }
}

pub trait Index {
    /// Adds what it finds in the window to `answer`.
    fn search(&self, window: &Window, answer: &mut Answer);

    /// Whether it promises to find every point.
    fn is_exact(&self) -> bool {
        true
    }
}
