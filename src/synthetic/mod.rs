//! The paper's synthetic points and queries, on a grid of 2^20 integers a dimension.
//!
//! ```
//! use bmtree::synthetic::{Generator, Spread};
//!
//! let mut generator = Generator::new(2, 7);
//! let point = generator.point(Spread::Gaussian);
//! let (min, max) = generator.query(Spread::Skewed(0));
//! assert!(point.len() == 2 && min[0] <= max[0]);
//! ```

mod stream;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

pub use stream::{Drift, Item, Stream};

use crate::hash;

/// The greatest value along each dimension. The least is zero.
pub const LAST: f64 = 1_048_575.0;

/// Where points, or the centres of queries, fall.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spread {
    /// Evenly.
    Uniform,
    /// Normally about the middle, with a deviation of an eighth of the side.
    Gaussian,
    /// In three normal clusters near corners, each with its own shape of query.
    /// The number places the clusters.
    Skewed(u32),
}

/// A seeded source of points and queries.
#[derive(Clone, Debug)]
pub struct Generator {
    dims: usize,
    rng: Xoshiro256PlusPlus,
}

const CLUSTERS: usize = 3;

impl Generator {
    /// The same seed gives the same points and queries.
    pub fn new(dims: usize, seed: u64) -> Self {
        Self { dims, rng: Xoshiro256PlusPlus::seed_from_u64(seed) }
    }

    fn chance(&mut self, probability: f64) -> bool {
        self.rng.random::<f64>() < probability
    }

    /// The values of a point.
    pub fn point(&mut self, spread: Spread) -> Vec<f64> {
        let cluster = self.rng.random_range(0..CLUSTERS);
        (0..self.dims).map(|dim| self.along(spread, cluster, dim)).collect()
    }

    /// The least and greatest corner of a box. It holds 2^-10, 2^-8 or 2^-6 of the space, and is
    /// a cube, or four times as long in one dimension as in another.
    pub fn query(&mut self, spread: Spread) -> (Vec<f64>, Vec<f64>) {
        let cluster = self.rng.random_range(0..CLUSTERS);
        let (shape, turn) = match spread {
            Spread::Skewed(_) => (cluster, 0),
            _ => (cluster, self.rng.random_range(0..self.dims.max(1))),
        };
        let side = (LAST + 1.0)
            * (f64::from(self.rng.random_range(-5..=-3) * 2) / self.dims as f64).exp2();
        let stretch = [2.0, 0.5, 1.0][shape];
        let dims = 0..self.dims;
        let sides = |dim: usize| {
            let side = match (dim + turn) % self.dims {
                last if last + 1 == self.dims && last % 2 == 0 => side,
                even if even % 2 == 0 => side * stretch,
                _ => side / stretch,
            };
            let side = side.round().min(LAST);
            let min =
                (self.along(spread, cluster, dim) - side / 2.0).round().clamp(0.0, LAST - side);
            (min, min + side)
        };
        dims.map(sides).unzip()
    }

    fn along(&mut self, spread: Spread, cluster: usize, dim: usize) -> f64 {
        let (mean, deviation) = match spread {
            Spread::Uniform => return self.rng.random_range(0.0..LAST + 1.0).floor(),
            Spread::Gaussian => (0.5, 1.0 / 8.0),
            Spread::Skewed(layout) => {
                // The first two dimensions give each cluster a corner of its own.
                let corner = match dim {
                    0 | 1 => ((layout as usize).wrapping_add(cluster + 1) >> dim) as u64,
                    _ => hash::stable(&(layout, cluster, dim)),
                };
                (if corner & 1 == 0 { 0.17 } else { 0.83 }, 0.1)
            }
        };
        self.normal(mean, deviation)
    }

    /// A value within the grid, for a mean and a deviation that are shares of its side.
    fn normal(&mut self, mean: f64, deviation: f64) -> f64 {
        loop {
            let value = (mean + deviation * self.rng.sample::<f64, _>(StandardNormal)) * LAST;
            if (0.0..=LAST).contains(&value) {
                return value.round();
            }
        }
    }
}
