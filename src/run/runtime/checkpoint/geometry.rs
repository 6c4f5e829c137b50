//! Cells, queries, curves and scores as they are stored.

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::twin::{Twin, twin};
use crate::space::{Ask, DimSet, Region, Shape, Spot, SpotBits};
use crate::{Cause, Cell, Curve, Key, KeyRange, Query, Rect, Score, Space, Trigger, ValueQuery};

macro_rules! wrappers {
    ($($working:ident($kind:ty)),*) => {$(
        impl Twin<$working> for $kind {
            fn of(working: &$working) -> Self {
                working.0
            }

            fn load(self) -> Result<$working> {
                Ok($working(self))
            }
        }
    )*};
}
wrappers!(Cell(u64), DimSet(u8), Shape([i8; 8]));

twin!(StoredRect of Rect { min: u64, max: u64 });
twin!(StoredRegion of Region { base: u64, free: u64 });
twin!(StoredSpot of Spot { home: u64, bits: Option<Vec<u64>> });
twin!(StoredValueQuery of ValueQuery { home: StoredQuery, bits: Option<std::sync::Arc<[u64]>> });
twin!(StoredTrigger of Trigger { cause: u32, full: bool, nodes: Vec<StoredScore> });
twin!(StoredScore of Score {
    node: std::sync::Arc<str>,
    keys: [u64; 2],
    cells: StoredRect,
    data: f64,
    query: f64,
    shift: f64,
    op: f64,
    drifted: bool,
});

#[derive(Serialize, Deserialize)]
pub enum StoredQuery {
    Within(StoredRect, [i8; 8]),
    Nearest(u64, u32),
}

impl Twin<Query> for StoredQuery {
    fn of(query: &Query) -> Self {
        match &query.0 {
            Ask::Within(rect, shape) => Self::Within(Twin::of(rect), shape.0),
            Ask::Nearest(cell, k) => Self::Nearest(cell.0, *k),
        }
    }

    fn load(self) -> Result<Query> {
        Ok(Query(match self {
            Self::Within(rect, shape) => Ask::Within(rect.load()?, Shape(shape)),
            Self::Nearest(cell, k) => Ask::Nearest(Cell(cell), k),
        }))
    }
}

impl Twin<SpotBits> for Vec<u64> {
    fn of(bits: &SpotBits) -> Self {
        bits.to_vec()
    }

    fn load(self) -> Result<SpotBits> {
        Ok(self[..].into())
    }
}

impl Twin<KeyRange> for [u64; 2] {
    fn of(keys: &KeyRange) -> Self {
        [keys.start().0, keys.end().0]
    }

    fn load(self) -> Result<KeyRange> {
        Ok(Key(self[0])..=Key(self[1]))
    }
}

/// A cause is stored as its place here.
const CAUSES: [Cause; 4] = [Cause::WarmUp, Cause::Drift, Cause::Escalation, Cause::Review];

impl Twin<Cause> for u32 {
    fn of(cause: &Cause) -> Self {
        CAUSES.iter().take_while(|other| *other != cause).count() as u32
    }

    fn load(self) -> Result<Cause> {
        CAUSES.get(self as usize).copied().context("a trigger has an unknown cause")
    }
}

/// The text of its curve file, which has a version of its own.
impl Twin<Curve> for String {
    fn of(curve: &Curve) -> Self {
        curve.to_json()
    }

    fn load(self) -> Result<Curve> {
        Ok(Curve::from_json(&self)?)
    }
}

impl Twin<Space> for String {
    fn of(space: &Space) -> Self {
        Curve::z_order(space.clone()).to_json()
    }

    fn load(self) -> Result<Space> {
        Ok(Curve::from_json(&self)?.space().clone())
    }
}
