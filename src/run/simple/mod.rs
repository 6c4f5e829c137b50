//! The layouts that a user could set up by hand, which a learned curve has to beat.

mod yardstick;

pub use yardstick::{Comparison, LiveRecords, Priced, Tally, Yardstick};

use crate::curve::Tree;
use crate::space::spacing::sorted;
use crate::space::{Position, trend};
use crate::{Curve, Dimension, Space};

/// The bits of time in a layout that puts it first. The other dimensions share the rest.
const TIME_BITS: u32 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Simple {
    /// Z-order on the scales that the run began with, on linear ones, and on ranks.
    AtStart,
    Linear,
    Ranks,
    /// The order of a rising dimension.
    Time {
        dim: usize,
    },
    /// Bins of 2^`length` units of a rising dimension, with Z-order inside: of all the dimensions,
    /// or of the others alone.
    Bins {
        dim: usize,
        length: i32,
        has_time: bool,
    },
}

impl Simple {
    /// The layouts along a rising dimension that suit queries of about this length in it.
    pub fn along(dim: usize, span: f64) -> impl Iterator<Item = Self> {
        let shortest = span.log2().floor().clamp(-1000.0, 1000.0) as i32;
        let lengths = (shortest..shortest + 8).chain([i32::MAX]);
        let bins = lengths.flat_map(move |length| {
            [true, false].map(|has_time| Self::Bins { dim, length, has_time })
        });
        [Self::Time { dim }].into_iter().chain(bins)
    }

    pub fn name(self, space: &Space) -> String {
        let what = |dim: usize| match &space.dimensions()[dim] {
            dimension if dimension.is_timestamp() => "time",
            dimension => dimension.name(),
        };
        match self {
            Self::AtStart => "Z-order on the starting scales".to_owned(),
            Self::Linear => "Z-order on linear scales".to_owned(),
            Self::Ranks => "Z-order on ranks".to_owned(),
            Self::Time { dim } => format!("{} order", what(dim)),
            Self::Bins { dim, length: i32::MAX, has_time: false } => {
                format!("Z-order without {}", what(dim))
            }
            Self::Bins { dim, length: i32::MAX, .. } => {
                format!("Z-order with room for {} to rise", what(dim))
            }
            Self::Bins { dim, length, .. } => {
                let length =
                    length_of(f64::from(length).exp2(), space.dimensions()[dim].is_timestamp());
                format!("{} bins of {length} with Z-order inside", what(dim))
            }
        }
    }

    /// The layout as a curve, with scales that fit a sample of the points and leave room along
    /// a rising dimension. `time` is that dimension, and the value at which its first bin began. `None` if the points give it no scales.
    pub fn curve(
        self,
        start: &Space,
        points: &[Position],
        time: Option<(usize, f64)>,
    ) -> Option<Curve> {
        let (dims, along) =
            (start.grid().dims, |dim: usize| points.iter().map(move |point| point[dim]));
        let linear = |dim: usize| {
            let (values, given) = (sorted(along(dim)), &start.dimensions()[dim]);
            let origin = time.filter(|time| time.0 == dim).map(|time| time.1);
            match origin.zip(trend::ends(&values)) {
                Some((origin, ends)) => {
                    let [from, to] = room(origin, ends);
                    Dimension::linear(given.name(), from, to)
                }
                None if given.is_linear() || values.first() == values.last() => given.clone(),
                None => Dimension::linear(given.name(), values[0], values[values.len() - 1]),
            }
        };
        let ranked = |dim: usize| {
            Dimension::infer(
                start.dimensions()[dim].name().to_owned(),
                along(dim),
                time.is_some_and(|time| time.0 == dim),
                63 / dims as u32,
            )
        };
        let (dim, length, has_time) = match self {
            Self::AtStart => return Some(Curve::z_order(start.clone())),
            Self::Linear => {
                return Space::with_bits((0..dims).map(linear).collect(), &start.dimension_bits())
                    .ok()
                    .map(Curve::z_order);
            }
            Self::Ranks => {
                return Space::new((0..dims).map(ranked), 63 / dims as u32)
                    .ok()
                    .map(Curve::z_order);
            }
            Self::Time { dim } => (dim, i32::MIN, false),
            Self::Bins { dim, length, has_time } => (dim, length, has_time),
        };
        let others = (63 - TIME_BITS) / (dims as u32 - 1).max(1);
        let bits: Vec<u32> =
            (0..dims).map(|each| if each == dim { TIME_BITS } else { others }).collect();
        let scale = |each: usize| {
            let dimension = linear(each);
            dimension.rescaled(dimension.scale().on_bits(start.grid().bits(each), bits[each]))
        };
        let space = Space::with_bits((0..dims).map(scale).collect(), &bits).ok()?;
        let (first, last) = space.rulers()[dim].bounds();
        let halvings =
            ((last - first).log2().round() - f64::from(length)).clamp(0.0, TIME_BITS.into());
        let inside = (0..dims).filter(|each| has_time || *each != dim).cycle().take(63 * dims);
        let order: Vec<usize> = std::iter::repeat_n(dim, halvings as usize).chain(inside).collect();
        let tree = Tree::pattern(space.grid(), space.grid().whole(), &order);
        Some(Curve::new(space, tree))
    }
}

/// Who wins, given the curve's rows over a layout's.
pub fn verdict(ratio: f64) -> String {
    match ratio {
        1.005.. => format!("the curve loses: it scans {ratio:.2} times as many"),
        0.995.. => "the curve does no better".to_owned(),
        _ => format!("the curve scans {ratio:.2} of that"),
    }
}

/// The ends of a rising scale that holds these values, and as much again. It is one of the halves,
/// or quarters and so on, of a scale from the origin, so bins keep their places when it is fitted again.
fn room(origin: f64, [first, last]: [f64; 2]) -> [f64; 2] {
    let lengths = std::iter::successors(Some((last - first).log2().ceil().exp2()), |length| {
        Some(2.0 * length)
    });
    let ends = lengths.take(64).map(|length| {
        let from = origin + ((first - origin).max(0.0) / length).floor() * length;
        [from, from + length]
    });
    ends.into_iter().find(|[_, to]| *to >= 2.0 * last - first).unwrap_or([first, last])
}

/// A length of time in the largest unit that it has two of, or else a plain number.
fn length_of(length: f64, is_seconds: bool) -> String {
    let units =
        [(365.0 * 86_400.0, "years"), (86_400.0, "days"), (3600.0, "hours"), (60.0, "minutes")];
    match units.into_iter().find(|unit| length >= 2.0 * unit.0) {
        _ if !is_seconds => length.to_string(),
        Some((seconds, unit)) => format!("{:.0} {unit}", length / seconds),
        None => format!("{length} s"),
    }
}
