//! Points and queries that keep their values, so that they can be laid on any scale.
//!
//! Each also keeps its place in the *home* space, the one that its stream began with. That place
//! never changes, so records are sorted, routed and sampled by it.

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Ask, Cell, MAX_DIMS, Query, Shape, Space};
use crate::Error;

/// A value for each dimension; zero past the last.
pub(crate) type Position = [f64; MAX_DIMS];

pub(crate) fn position(values: &[f64]) -> Position {
    std::array::from_fn(|dim| values.get(dim).copied().unwrap_or_default())
}

/// A point with its values, made by [`Space::point`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Point {
    pub(crate) cell: Cell,
    /// Each value's bits, since floats can be neither sorted nor hashed.
    pub(crate) bits: [u64; MAX_DIMS],
}

impl Point {
    /// Its value along a dimension, counted from 0. Past the last dimension that is zero.
    pub fn value(&self, dim: usize) -> f64 {
        self.bits.get(dim).map_or(0.0, |bits| f64::from_bits(*bits))
    }
}

/// A point in a sample. It has no values if its record was given as a cell.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Spot {
    pub home: Cell,
    pub bits: Option<SpotBits>,
}

/// The bits of a point's values. Samples are large, so a few values take no allocation.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SpotBits {
    Few([u64; 3]),
    Many(Arc<[u64]>),
}

impl From<&[u64]> for SpotBits {
    #[inline]
    fn from(bits: &[u64]) -> Self {
        bits.try_into().map_or_else(|_| Self::Many(bits.into()), Self::Few)
    }
}

impl std::ops::Deref for SpotBits {
    type Target = [u64];

    #[inline]
    fn deref(&self) -> &[u64] {
        match self {
            Self::Few(bits) => bits,
            Self::Many(bits) => bits,
        }
    }
}

impl std::hash::Hash for SpotBits {
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

impl Serialize for SpotBits {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (**self).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for SpotBits {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Vec::<u64>::deserialize(deserializer)?[..].into())
    }
}

impl Spot {
    /// Its cell in `space`. One without values has the same cell in every space that it meets.
    #[inline]
    pub fn cell(&self, space: &Space) -> Cell {
        self.bits.as_ref().map_or(self.home, |bits| space.locate_bits(bits))
    }

    /// Its values, or else those in the middle of its cell.
    pub fn position(&self, home: &Space) -> Position {
        match &self.bits {
            Some(bits) => floats(bits),
            None => position(&home.values(self.home)),
        }
    }
}

fn floats(bits: &[u64]) -> Position {
    std::array::from_fn(|dim| bits.get(dim).map_or(0.0, |bits| f64::from_bits(*bits)))
}

/// A query with its values, made by [`Space::value_query`] or [`Space::value_nearest`].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ValueQuery {
    pub(crate) home: Query,
    /// The bits of its least corner, of its greatest, and of the point before it, which are NaN if
    /// that is not known. There are none if it was given as cells.
    pub(crate) bits: Option<Arc<[u64]>>,
}

/// A query's values, ready to work with.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sides {
    pub min: Position,
    pub max: Position,
    /// Where the stream stood when it was asked, or NaN.
    pub now: Position,
    /// The neighbours that it asks for, if it is no box. Both corners are then their centre.
    pub nearest: Option<u32>,
}

impl Sides {
    pub fn new(min: &[f64], max: &[f64], nearest: Option<u32>) -> Self {
        Self { min: position(min), max: position(max), now: [f64::NAN; MAX_DIMS], nearest }
    }

    pub fn on(&self, space: &Space) -> Query {
        let dims = space.grid().dims;
        let (min, max) = (&self.min[..dims], &self.max[..dims]);
        Query(match self.nearest {
            Some(k) => Ask::Nearest(space.locate(min), k),
            None => Ask::Within(space.enclose(min, max), Shape::of_box(min, max)),
        })
    }

    /// The length of a side, unless it is open or the query is no box.
    pub fn length(&self, dim: usize) -> Option<f64> {
        Some(self.max[dim] - self.min[dim])
            .filter(|length| length.is_finite() && self.nearest.is_none())
    }
}

impl ValueQuery {
    /// Tells the point that came last before this query. That says where a rising dimension stood,
    /// which is otherwise known only to within a slide. It matters to a box with no upper side.
    #[must_use]
    pub fn after(self, point: &Point) -> Self {
        self.asked_at(&floats(&point.bits))
    }

    pub(crate) fn of_cells(home: Query) -> Self {
        Self { home, bits: None }
    }

    fn of_values(home: Query, min: &[f64], max: &[f64]) -> Self {
        let unknown = std::iter::repeat_n(&f64::NAN, min.len());
        let values = min.iter().chain(max).chain(unknown);
        Self { home, bits: Some(values.map(|value| value.to_bits()).collect()) }
    }

    pub(crate) fn asked_at(&self, now: &[f64]) -> Self {
        let bits = self.bits.as_ref().map(|bits| {
            let dims = bits.len() / 3;
            let now = now[..dims].iter().map(|value| value.to_bits());
            bits[..2 * dims].iter().copied().chain(now).collect()
        });
        Self { home: self.home, bits }
    }

    /// Its values, or else those in the middle of its corners' cells.
    pub(crate) fn sides(&self, home: &Space) -> Sides {
        let nearest = if let Ask::Nearest(_, k) = self.home.0 { Some(k) } else { None };
        if let Some(bits) = &self.bits {
            let dims = bits.len() / 3;
            let [min, max, now] = [0, 1, 2].map(|nth| floats(&bits[nth * dims..][..dims]));
            return Sides { min, max, now, nearest };
        }
        let rect = match self.home.0 {
            Ask::Within(rect, _) => rect,
            Ask::Nearest(cell, _) => {
                return Sides::new(&home.values(cell), &home.values(cell), nearest);
            }
        };
        let mut sides = Sides::new(&home.values(rect.min), &home.values(rect.max), None);
        let (min, max) = (home.coordinates(rect.min), home.coordinates(rect.max));
        for dim in 0..min.len() {
            if min[dim] == 0 {
                sides.min[dim] = f64::NEG_INFINITY;
            }
            if max[dim] == home.grid().last(dim) {
                sides.max[dim] = f64::INFINITY;
            }
        }
        sides
    }

    pub(crate) fn on(&self, space: &Space, home: &Space) -> Query {
        if space == home { self.home } else { self.sides(home).on(space) }
    }
}

impl Space {
    /// A point that keeps its values. Fails on NaN, or the wrong number of values.
    pub fn point(&self, values: &[f64]) -> Result<Point, Error> {
        Ok(Point { cell: self.cell(values)?, bits: position(values).map(f64::to_bits) })
    }

    /// [`query`](Self::query), for an operator that takes values.
    pub fn value_query(&self, min: &[f64], max: &[f64]) -> Result<ValueQuery, Error> {
        Ok(ValueQuery::of_values(self.query(min, max)?, min, max))
    }

    /// [`nearest`](Self::nearest), for an operator that takes values.
    pub fn value_nearest(&self, values: &[f64], k: u32) -> Result<ValueQuery, Error> {
        Ok(ValueQuery::of_values(self.nearest(values, k)?, values, values))
    }
}
