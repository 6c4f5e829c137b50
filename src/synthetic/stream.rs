//! Points and queries interleaved, with a choice of ways to drift.

use super::{Generator, LAST, Spread};

/// How a stream changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Drift {
    /// It does not.
    #[default]
    None,
    /// Uniform points turn Gaussian, and any others uniform.
    Data,
    /// The queries move to other clusters, with other shapes.
    Queries,
    /// Both at once.
    Mixed,
    /// Flat queries everywhere; those in the lowest corner then stand upright.
    Region,
    /// Half the points and all the queries are in a hot spot that goes once round a circle.
    Wander,
    /// Flat queries and upright ones take turns.
    Swing,
}

/// A row of a stream.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Item {
    /// Its values.
    Point(Vec<f64>),
    /// Its least and greatest corner.
    Query(Vec<f64>, Vec<f64>),
}

/// The recipe of a stream. Start from `Stream::default()`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stream {
    /// The number of dimensions (2).
    pub dims: usize,
    /// The number of points (100,000).
    pub points: u64,
    /// The number of queries, spread evenly among the points (5,000).
    pub queries: u64,
    /// Where the points fall (uniform).
    pub data: Spread,
    /// Where the queries fall (skewed).
    pub workload: Spread,
    /// How it changes (not at all).
    pub drift: Drift,
    /// The share of the stream after which it changes, and for a swing between turns (0.5).
    pub drift_at: f64,
    /// The share of later rows that follow the new distribution (1).
    pub drift_share: f64,
    /// The same seed gives the same rows (1).
    pub seed: u64,
}

impl Default for Stream {
    fn default() -> Self {
        Self {
            dims: 2,
            points: 100_000,
            queries: 5000,
            data: Spread::Uniform,
            workload: Spread::Skewed(0),
            drift: Drift::None,
            drift_at: 0.5,
            drift_share: 1.0,
            seed: 1,
        }
    }
}

impl Stream {
    /// The rows, in order.
    pub fn items(&self) -> impl Iterator<Item = Item> + Send + use<> {
        let (stream, mut generator) = (self.clone(), Generator::new(self.dims.max(1), self.seed));
        let rows = self.points.saturating_add(self.queries);
        let queries_in =
            move |first: u64| u128::from(first) * u128::from(stream.queries) / u128::from(rows);
        (0..rows).map(move |row| {
            let progress = row as f64 / rows as f64;
            let drifted = progress >= stream.drift_at && generator.chance(stream.drift_share);
            if queries_in(row + 1) > queries_in(row) {
                let (min, max) = stream.query(&mut generator, progress, drifted);
                Item::Query(min, max)
            } else {
                Item::Point(stream.point(&mut generator, progress, drifted))
            }
        })
    }

    fn point(&self, generator: &mut Generator, progress: f64, drifted: bool) -> Vec<f64> {
        match (self.drift, self.data) {
            (Drift::Wander, _) if generator.chance(0.5) => hot_spot(generator, progress),
            (Drift::Data | Drift::Mixed, Spread::Uniform) if drifted => {
                generator.point(Spread::Gaussian)
            }
            (Drift::Data | Drift::Mixed, _) if drifted => generator.point(Spread::Uniform),
            _ => generator.point(self.data),
        }
    }

    fn query(
        &self,
        generator: &mut Generator,
        progress: f64,
        drifted: bool,
    ) -> (Vec<f64>, Vec<f64>) {
        match (self.drift, self.workload) {
            (Drift::Queries | Drift::Mixed, Spread::Skewed(layout)) if drifted => {
                generator.query(Spread::Skewed(layout.wrapping_add(1)))
            }
            (Drift::Queries | Drift::Mixed, _) if drifted => generator.query(Spread::Skewed(1)),
            (Drift::Region, _) => {
                let centre = generator.point(Spread::Uniform);
                thin(&centre, drifted && centre.iter().take(2).all(|value| *value < LAST / 2.0))
            }
            (Drift::Wander, _) => thin(&hot_spot(generator, progress), false),
            (Drift::Swing, _) => {
                thin(&generator.point(Spread::Uniform), (progress / self.drift_at) as u64 % 2 == 1)
            }
            _ => generator.query(self.workload),
        }
    }
}

fn hot_spot(generator: &mut Generator, progress: f64) -> Vec<f64> {
    let (sine, cosine) = (progress * std::f64::consts::TAU).sin_cos();
    (0..generator.dims)
        .map(|dim| generator.normal(0.5 + 0.35 * [cosine, sine][dim % 2], 0.04))
        .collect()
}

/// A box sixteen times as long in the first dimension as in the others, or upright in the second.
fn thin(centre: &[f64], upright: bool) -> (Vec<f64>, Vec<f64>) {
    let sides = centre.iter().enumerate().map(|(dim, middle)| {
        let half = if dim == usize::from(upright) { 65_536.0 } else { 4096.0 };
        ((middle - half).max(0.0), (middle + half).min(LAST))
    });
    sides.unzip()
}
