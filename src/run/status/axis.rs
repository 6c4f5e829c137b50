//! The stretch of one dimension that the map shows, and places along it.
//!
//! An inferred scale reaches millions of times further than its data, so the axis is fitted to the
//! samples. Places are integers, which keeps the JSON short and free of infinities.

use serde::Serialize;

use crate::Dimension;
use crate::space::scale::Ruler;

/// The place of an axis's upper end. The lower is at zero.
pub const SPAN: i32 = 1_000_000;
/// One value in this many is left out at each end of a fit, since it may be wild.
const OUTLIERS: usize = 200;

#[derive(Serialize)]
pub struct Axis<'a> {
    name: &'a str,
    timestamp: bool,
    min: f64,
    max: f64,
    /// For text, the value that each code from 1 on stands for.
    labels: Option<&'a [String]>,
    #[serde(skip)]
    ruler: &'a Ruler,
}

impl<'a> Axis<'a> {
    /// The axis that shows the bulk of each of these samples.
    pub fn fit(
        dimension: &'a Dimension,
        ruler: &'a Ruler,
        samples: impl IntoIterator<Item = Vec<f64>>,
    ) -> Self {
        let (first, last) = ruler.bounds();
        let bulks = samples.into_iter().filter_map(bulk);
        let (min, max) = match bulks.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))) {
            // Bounds that the user gave, and that the data makes use of, hold the map still.
            Some((min, max))
                if dimension.is_linear()
                    && first <= min
                    && max <= last
                    && max - min > (last - first) / 3.0 =>
            {
                (first, last)
            }
            Some((min, max)) => rounded_out(min, max),
            None => (first, last),
        };
        let labels = dimension.column().codebook().map(|codebook| codebook.splits());
        Self {
            name: dimension.name(),
            timestamp: dimension.is_timestamp(),
            min,
            max,
            labels,
            ruler,
        }
    }

    /// A value beyond either end is placed just outside it.
    pub fn place(&self, value: f64) -> i32 {
        let place = (value - self.min) / (self.max - self.min) * f64::from(SPAN);
        (place.round() as i32).clamp(-1, SPAN + 1)
    }

    /// The place at which the cells with this coordinate begin.
    pub fn edge(&self, coordinate: u64) -> i32 {
        let Ruler { starts, pieces, .. } = self.ruler;
        let index = pieces.partition_point(|piece| piece.last < coordinate);
        self.place(match pieces.get(index) {
            // The first and last cell also hold all that lies beyond the scale.
            _ if coordinate == 0 => f64::NEG_INFINITY,
            None => f64::INFINITY,
            Some(piece) => {
                starts[index] + coordinate.saturating_sub(piece.first) as f64 / piece.slope
            }
        })
    }
}

fn bulk(mut values: Vec<f64>) -> Option<(f64, f64)> {
    values.retain(|value| value.abs() < 1e300);
    values.sort_unstable_by(f64::total_cmp);
    let trimmed = values.len().div_ceil(OUTLIERS).min(values.len() / 20);
    Some((*values.get(trimmed)?, values[values.len() - 1 - trimmed]))
}

/// Adds a margin, and rounds outwards so that the ends seldom move as the sample changes.
fn rounded_out(min: f64, max: f64) -> (f64, f64) {
    let width = if max - min > min.abs() * 1e-12 + 1e-300 { max - min } else { min.abs().max(1.0) };
    let (margin, step) = (width / 50.0, (width / 10.0).log2().floor().exp2());
    (((min - margin) / step).floor() * step, ((max + margin) / step).ceil() * step)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Space;

    fn fit<'a>(space: &'a Space, values: &[f64]) -> Axis<'a> {
        Axis::fit(&space.dimensions()[0], &space.rulers()[0], [values.to_vec(), Vec::new()])
    }

    #[test]
    fn the_axis_follows_the_data_and_each_value_lies_between_the_edges_of_its_cell() {
        let mut values: Vec<f64> = (0..1000).map(|nth| 50.0 + f64::from(nth).sqrt()).collect();
        values.extend([-1e9, f64::INFINITY]);
        for bits in [1, 6, 26, 63] {
            let space = Space::new([Dimension::inferred("x", values.clone(), bits)], bits).unwrap();
            let axis = fit(&space, &values);
            assert!((45.0..53.0).contains(&axis.min) && (81.0..87.0).contains(&axis.max));
            for &value in &values {
                let cell = space.rulers()[0].coordinate(value);
                let edges = axis.edge(cell)..=axis.edge(cell + 1);
                assert!(edges.contains(&axis.place(value)), "{value} on {bits} bits");
            }
        }
    }

    #[test]
    fn any_sample_gives_an_axis_of_some_width() {
        let space = Space::new([Dimension::linear("x", 0.0, 1.0)], 8).unwrap();
        for values in [&[][..], &[0.0], &[7e18; 3], &[f64::INFINITY], &[-9e299, 9e299], &[5e-324]] {
            let Axis { min, max, .. } = fit(&space, values);
            assert!(min < max && (max - min).is_finite(), "{values:?}");
        }
    }
}
