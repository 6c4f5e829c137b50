//! From values to grid cells: points, boxes and queries are checked here, and trusted after.

pub(crate) mod bits;
pub(crate) mod column;
mod edges;
mod grid;
pub(crate) mod infer;
pub(crate) mod naming;
mod query;
pub(crate) mod scale;
pub(crate) mod spacing;
mod stored;
#[cfg(test)]
mod tests;
pub(crate) mod trend;
mod values;

use std::fmt;
use std::sync::Arc;

use column::Column;
pub use grid::{Cell, Rect};
pub(crate) use grid::{DimSet, Grid, MAX_DIMS, Region};
pub use query::Query;
pub(crate) use query::{Ask, Shape};
use scale::{Ruler, Scale};
pub use values::{Point, ValueQuery};
pub(crate) use values::{Position, Sides, Spot, SpotBits, position};

use crate::Error;

/// A named axis, and the scale that lays its values on cells.
#[derive(Clone, Debug, PartialEq)]
pub struct Dimension {
    name: String,
    timestamp: bool,
    scale: Scale,
    column: Column,
}

impl Dimension {
    /// Cells of equal width from `min` to `max`. Values outside fall in the first or last cell.
    pub fn linear(name: impl Into<String>, min: f64, max: f64) -> Self {
        Self::with_scale(name, Scale::Linear(min, max))
    }

    /// Cells that follow the ranks of a sample, with room for values beyond it.
    ///
    /// Give the sample in order of arrival: a dimension that rises or falls gets more room on
    /// that side. `bits` must be those of the [`Space`].
    pub fn inferred(
        name: impl Into<String>,
        sample: impl IntoIterator<Item = f64>,
        bits: u32,
    ) -> Self {
        Self::infer(name.into(), sample.into_iter(), false, bits)
    }

    pub(crate) fn infer(
        name: String,
        sample: impl Iterator<Item = f64>,
        timestamp: bool,
        bits: u32,
    ) -> Self {
        Self {
            name,
            timestamp,
            scale: infer::infer(sample, timestamp, bits.min(63)),
            column: Column::default(),
        }
    }

    /// Marks the values as seconds since 1970, so that the commands read and print them as times.
    #[must_use]
    pub fn timestamp(self) -> Self {
        Self { timestamp: true, ..self }
    }

    pub(crate) fn with_scale(name: impl Into<String>, scale: Scale) -> Self {
        Self { name: name.into(), timestamp: false, scale, column: Column::default() }
    }

    pub(crate) fn of_column(self, column: Column) -> Self {
        Self { column, ..self }
    }

    pub(crate) fn column(&self) -> &Column {
        &self.column
    }

    pub(crate) fn rescaled(&self, scale: Scale) -> Self {
        Self { scale, ..self.clone() }
    }

    pub(crate) fn scale(&self) -> &Scale {
        &self.scale
    }

    /// Whether its bounds were given. Such a scale is never replaced.
    pub(crate) fn is_linear(&self) -> bool {
        matches!(self.scale, Scale::Linear(..))
    }

    /// The name of its column.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether the values are seconds since 1970.
    pub fn is_timestamp(&self) -> bool {
        self.timestamp
    }
}

/// One to eight dimensions, each cut into a power of two of cells. Cloning is cheap.
///
/// ```
/// use bmtree::{Dimension, Space};
///
/// let dims = [Dimension::linear("lon", -180.0, 180.0), Dimension::linear("lat", -90.0, 90.0)];
/// let space = Space::new(dims, 16)?;
/// let berlin = space.cell(&[13.4, 52.5])?;
/// assert!(space.contains(space.rect(&[13.0, 52.0], &[14.0, f64::INFINITY])?, berlin));
/// assert!(space.cell(&[f64::NAN, 0.0]).is_err());
/// # Ok::<(), bmtree::Error>(())
/// ```
#[derive(Clone)]
pub struct Space(Arc<Parts>);

struct Parts {
    dimensions: Vec<Dimension>,
    rulers: Vec<Ruler>,
    grid: Grid,
}

impl Space {
    /// Fails on an unusable scale, a repeated name, or more than 63 bits in all.
    pub fn new(dimensions: impl IntoIterator<Item = Dimension>, bits: u32) -> Result<Self, Error> {
        let dimensions: Vec<Dimension> = dimensions.into_iter().collect();
        let bits = vec![bits; dimensions.len()];
        Self::with_bits(dimensions, &bits)
    }

    /// `bits` has those of each dimension.
    pub(crate) fn with_bits(dimensions: Vec<Dimension>, bits: &[u32]) -> Result<Self, Error> {
        let grid = Grid::new(bits)?;
        if bits.len() != dimensions.len() {
            return Err(Error::Arity { expected: dimensions.len(), found: bits.len() });
        }
        let mut rulers = Vec::new();
        for (index, Dimension { name, scale, .. }) in dimensions.iter().enumerate() {
            if dimensions[..index]
                .iter()
                .any(|other| other.name.to_lowercase() == name.to_lowercase())
            {
                return Err(Error::DuplicateName { name: name.clone() });
            }
            let unusable = |reason| Error::Scale { name: name.clone(), reason };
            rulers.push(Ruler::new(scale, bits[index]).map_err(unusable)?);
        }
        Ok(Self(Arc::new(Parts { dimensions, rulers, grid })))
    }

    /// These dimensions with the scales and bits of another space, if it has as many.
    pub(crate) fn with_scales_of(&self, other: &Space) -> Option<Self> {
        let pairs = self.dimensions().iter().zip(other.dimensions());
        let dimensions = pairs.map(|(own, theirs)| own.rescaled(theirs.scale.clone())).collect();
        Self::with_bits(dimensions, &other.dimension_bits())
            .ok()
            .filter(|_| self.grid().dims == other.grid().dims)
    }

    /// The most bits a dimension that keep a key within the 53 that a JSON reader holds exactly.
    pub fn default_bits(dims: usize) -> u32 {
        (53 / dims.max(1)) as u32
    }

    /// The dimensions, in the order in which values are given.
    pub fn dimensions(&self) -> &[Dimension] {
        &self.0.dimensions
    }

    /// The bits of each dimension, or the most of any where they differ.
    pub fn bits(&self) -> u32 {
        self.dimension_bits().into_iter().max().unwrap_or(0)
    }

    /// The bits of each dimension in turn. They differ only in a space that was learned from values.
    pub fn dimension_bits(&self) -> Vec<u32> {
        self.grid().all_bits()
    }

    /// The cell of a point. Fails on NaN, or the wrong number of values.
    #[inline]
    pub fn cell(&self, values: &[f64]) -> Result<Cell, Error> {
        self.check(values)?;
        Ok(self.locate(values))
    }

    /// The cells that an inclusive box meets. An open side is an infinite value.
    pub fn rect(&self, min: &[f64], max: &[f64]) -> Result<Rect, Error> {
        let rect = Rect { min: self.cell(min)?, max: self.cell(max)? };
        match (0..min.len()).find(|&dim| min[dim] > max[dim]) {
            Some(dim) => {
                Err(Error::InvertedBox { name: self.name(dim), min: min[dim], max: max[dim] })
            }
            None => Ok(rect),
        }
    }

    /// A query for the points in an inclusive box. An open side is an infinite value.
    pub fn query(&self, min: &[f64], max: &[f64]) -> Result<Query, Error> {
        Ok(Query(Ask::Within(self.rect(min, max)?, Shape::of_box(min, max))))
    }

    /// A query for the `k` points nearest to one. It counts as the box that holds about as many.
    pub fn nearest(&self, values: &[f64], k: u32) -> Result<Query, Error> {
        Ok(Query(Ask::Nearest(self.cell(values)?, k.max(1))))
    }

    /// Whether a cell is in a box. A cell on its edge may hold points outside the original box.
    pub fn contains(&self, rect: Rect, cell: Cell) -> bool {
        self.grid().inside(rect, cell)
    }

    /// A cell's number along each dimension.
    pub fn coordinates(&self, cell: Cell) -> Vec<u64> {
        self.grid().coordinates(cell)[..self.grid().dims].to_vec()
    }

    /// The values in the middle of a cell.
    pub fn values(&self, cell: Cell) -> Vec<f64> {
        let coordinates = self.grid().coordinates(cell);
        self.rulers().iter().zip(coordinates).map(|(ruler, at)| ruler.value(at)).collect()
    }

    /// Whether a point lies beyond the end of a scale, and so shares a cell with all others there.
    #[inline]
    pub fn saturates(&self, values: &[f64]) -> bool {
        self.rulers().iter().zip(values).any(|(ruler, value)| {
            let (min, max) = ruler.bounds();
            // Minus infinity stands for an empty value, whose place is the first cell.
            !(min..=max).contains(value) && *value != f64::NEG_INFINITY
        })
    }

    /// The cell of values that are known to be usable.
    #[inline]
    pub(crate) fn locate(&self, values: &[f64]) -> Cell {
        self.grid().cell(|dim| self.0.rulers[dim].coordinate(values[dim]))
    }

    /// The same, from the bits of the values.
    #[inline]
    pub(crate) fn locate_bits(&self, bits: &[u64]) -> Cell {
        self.grid().cell(|dim| self.0.rulers[dim].coordinate(f64::from_bits(bits[dim])))
    }

    /// The cells of a box that is known to be usable.
    pub(crate) fn enclose(&self, min: &[f64], max: &[f64]) -> Rect {
        Rect { min: self.locate(min), max: self.locate(max) }
    }

    /// The least box of cells here that holds every value in a box of another space.
    pub(crate) fn translate(&self, rect: Rect, other: &Space) -> Rect {
        if self == other {
            return rect;
        }
        let [mut min, mut max] = [Position::default(); 2];
        for (dim, ruler) in other.rulers().iter().enumerate() {
            let [first, last] =
                [rect.min, rect.max].map(|cell| other.grid().coordinates(cell)[dim]);
            min[dim] = ruler.least_value(first);
            max[dim] = ruler.least_value(last + 1).max(min[dim]);
        }
        self.enclose(&min, &max)
    }

    #[inline]
    pub(crate) fn grid(&self) -> &Grid {
        &self.0.grid
    }

    pub(crate) fn rulers(&self) -> &[Ruler] {
        &self.0.rulers
    }

    #[inline]
    fn check(&self, values: &[f64]) -> Result<(), Error> {
        if values.len() != self.grid().dims {
            return Err(Error::Arity { expected: self.grid().dims, found: values.len() });
        }
        match values.iter().position(|value| value.is_nan()) {
            Some(dim) => Err(Error::NotANumber { name: self.name(dim) }),
            None => Ok(()),
        }
    }

    fn name(&self, dim: usize) -> String {
        self.0.dimensions[dim].name.clone()
    }
}

impl PartialEq for Space {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
            || self.grid().masks() == other.grid().masks()
                && self.dimensions() == other.dimensions()
    }
}

impl fmt::Debug for Space {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<&str> = self.dimensions().iter().map(Dimension::name).collect();
        f.debug_struct("Space")
            .field("dimensions", &names)
            .field("bits", &self.dimension_bits())
            .finish()
    }
}
