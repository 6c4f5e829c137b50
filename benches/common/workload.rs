//! The paper's synthetic points and boxes, the same in every benchmark.

use anyhow::Result;
use bmtree::synthetic::{Generator, LAST, Spread};
use bmtree::{Dimension, Query, Space};

use super::Sides;

pub const NAMES: [&str; 6] = ["x", "y", "z", "w", "v", "u"];

/// The paper's grid, with 20 bits a dimension or as many as a key has room for.
pub fn space(dims: usize) -> Result<Space> {
    let dimensions = NAMES[..dims].iter().map(|name| Dimension::linear(*name, 0.0, LAST));
    Ok(Space::new(dimensions, (63 / dims as u32).min(20))?)
}

pub fn points(dims: usize, spread: Spread, count: usize) -> impl Iterator<Item = Vec<f64>> {
    let mut generator = Generator::new(dims, 1);
    (0..count).map(move |_| generator.point(spread))
}

/// Boxes to train on, and others of the same distribution to measure with.
#[derive(Clone)]
pub struct Workload {
    pub train: Vec<Sides>,
    pub test: Vec<Sides>,
}

impl Workload {
    /// As many of each as the paper takes.
    pub fn new(dims: usize, spread: Spread) -> Self {
        let mut generator = Generator::new(dims, 2);
        let [train, test] =
            [1000, 2000].map(|count| (0..count).map(|_| generator.query(spread)).collect());
        Self { train, test }
    }

    pub fn queries(&self, space: &Space) -> Result<Vec<Query>> {
        self.train.iter().map(|(min, max)| Ok(space.query(min, max)?)).collect()
    }
}
