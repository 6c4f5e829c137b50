//! The curves that need no learning, on keys of the length that a stream has.

use serde::{Deserialize, Serialize};

use super::search::c_pattern;
use crate::curve::Tree;
use crate::space::Position;
use crate::space::spacing::{self, Spacing, sorted};
use crate::{Curve, Space};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Plain {
    ZOrder,
    Linear,
    Ranks,
    /// The order of this rising dimension.
    Along(usize),
}

impl Plain {
    /// Those that suit a space: the order of its `rising` dimension, or else Z-order on its own scales and
    /// on others that fit some points.
    pub fn all(space: &Space, rising: Option<usize>, points: &[Position]) -> Vec<(Self, Curve)> {
        let grid = space.grid();
        if let Some(dim) = rising {
            let tree = Tree::pattern(grid, grid.whole(), &c_pattern(grid, dim));
            return vec![(Self::Along(dim), Curve::new(space.clone(), tree))];
        }
        let mut all = vec![(Self::ZOrder, Curve::z_order(space.clone()))];
        for (plain, spacing) in [(Self::Linear, Spacing::Linear), (Self::Ranks, Spacing::Ranks)] {
            let respaced = space.dimensions().iter().enumerate().map(|(dim, dimension)| {
                let values = || sorted(points.iter().map(|point| point[dim]));
                let scale = || spacing::spaced(&values(), spacing, &[], grid.bits(dim));
                let scale = (!dimension.is_linear()).then(scale).flatten();
                scale.map_or_else(|| dimension.clone(), |scale| dimension.rescaled(scale))
            });
            let other = Space::with_bits(respaced.collect(), &space.dimension_bits()).ok();
            all.extend(other.filter(|it| it != space).map(|it| (plain, Curve::z_order(it))));
        }
        all
    }

    pub fn name(self, space: &Space) -> String {
        match self {
            Self::ZOrder => "plain Z-order".to_owned(),
            Self::Linear => "Z-order on linear scales".to_owned(),
            Self::Ranks => "Z-order on ranks".to_owned(),
            Self::Along(dim) => format!("the plain order of {}", space.dimensions()[dim].name()),
        }
    }
}
