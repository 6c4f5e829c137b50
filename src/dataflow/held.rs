//! A record as the operator holds it: with its values, if it was given any.

use std::hash::{Hash, Hasher};

use serde::de::{Error, SeqAccess, Visitor};
use serde::ser::SerializeTuple;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::space::{Spot, SpotBits};
use crate::{Cell, Point, Space};

/// A record with room for `N` values. Where there is room and the first value is NaN, the record
/// comes from a state folder that kept only its cell.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Held<V, const N: usize> {
    pub record: V,
    pub values: Bits<N>,
}

/// The bits of some values, padded with zeros.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Bits<const N: usize>([u64; N]);

impl<const N: usize> Bits<N> {
    #[inline]
    pub fn of(bits: &[u64]) -> Self {
        Self(std::array::from_fn(|dim| bits.get(dim).copied().unwrap_or(0)))
    }

    #[inline]
    pub fn of_values(values: &[f64]) -> Self {
        Self(std::array::from_fn(|dim| values.get(dim).map_or(0, |value| value.to_bits())))
    }
}

/// Calls a generic function with the least room that a number of dimensions fits in. Each size is
/// compiled apart, which takes long, so there are only three.
macro_rules! with_room {
    ($dims:expr, $room:ident => $work:expr) => {
        match $dims {
            ..=2 => {
                const $room: usize = 2;
                $work
            }
            3 => {
                const $room: usize = 3;
                $work
            }
            _ => {
                const $room: usize = crate::space::MAX_DIMS;
                $work
            }
        }
    };
}
pub(crate) use with_room;

impl<V, const N: usize> Held<V, N> {
    #[inline]
    pub fn of_point((point, record): (Point, V)) -> (Cell, Self) {
        (point.cell, Self { record, values: Bits::of(&point.bits) })
    }

    #[inline]
    fn bits(&self) -> Option<&[u64; N]> {
        self.values
            .0
            .first()
            .filter(|first| !f64::from_bits(**first).is_nan())
            .map(|_| &self.values.0)
    }

    /// Whether it lacks the values that others have.
    #[inline]
    pub fn is_bare(&self) -> bool {
        N > 0 && self.bits().is_none()
    }

    /// Its cell in a space, given that in the home space.
    #[inline]
    pub fn cell(&self, home: Cell, space: &Space) -> Cell {
        self.bits().map_or(home, |bits| space.locate_bits(bits))
    }

    pub fn spot(&self, home: Cell) -> Spot {
        // Three values take no allocation, so fewer are padded.
        let bits = |bits: &[u64; N]| match N {
            ..3 => SpotBits::Few(Bits::of(bits).0),
            _ => bits[..].into(),
        };
        Spot { home, bits: self.bits().map(bits) }
    }
}

/// Values are left out, so a record has the same worker and the same grade with or without them.
impl<V: Hash, const N: usize> Hash for Held<V, N> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.record.hash(state);
    }
}

// Serde derives nothing for arrays of a generic length.
impl<const N: usize> Serialize for Bits<N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut tuple = serializer.serialize_tuple(N)?;
        self.0.iter().try_for_each(|bits| tuple.serialize_element(bits))?;
        tuple.end()
    }
}

impl<'de, const N: usize> Deserialize<'de> for Bits<N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_tuple(N, Bits([0; N]))
    }
}

impl<'de, const N: usize> Visitor<'de> for Bits<N> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{N} values")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut values: A) -> Result<Self, A::Error> {
        for dim in 0..N {
            self.0[dim] =
                values.next_element()?.ok_or_else(|| A::Error::invalid_length(dim, &self))?;
        }
        Ok(self)
    }
}
