//! A sample of a table, and the filters that are asked of it.

use crate::learn::thin;
use crate::price::OPEN;
use crate::space::column::Column;
use crate::{Cell, Dimension, Error, Space};

/// An even sample of a table's rows, in the order in which they are stored.
#[derive(Clone)]
pub struct TableSample {
    /// The columns that could be clustered by, all of one length.
    pub candidates: Vec<Candidate>,
    /// The rows in all.
    pub rows: u64,
    /// If it is stored in groups already, the rows that the sample has of each.
    pub groups: Vec<usize>,
}

#[derive(Clone)]
pub struct Candidate {
    pub name: String,
    pub column: Column,
    pub is_timestamp: bool,
    /// As a dimension has them: text by its codes, and a null as `rows::EMPTY`.
    pub values: Vec<f64>,
}

/// What one query asks for: the rows in any of these boxes. A box has the least and the greatest
/// value of each candidate, and an open side is infinite.
#[derive(Clone, Debug)]
pub struct Filter(pub Vec<Vec<[f64; 2]>>);

/// The learner pays for a group once for each box that meets it, and a query reads it only once. So
/// more boxes than this, which share many groups, are learned from as the one box round them.
const MOST_BOXES: usize = 16;

impl Filter {
    pub fn bounds(&self, candidate: usize) -> bool {
        self.0.iter().any(|sides| sides[candidate] != OPEN)
    }

    /// The corners of the boxes to learn from, in some of the candidates.
    pub(super) fn corners(&self, dims: &[usize]) -> Vec<[Vec<f64>; 2]> {
        let corners = |sides: &Vec<[f64; 2]>| {
            [0, 1].map(|side| dims.iter().map(|dim| sides[*dim][side]).collect())
        };
        let mut all: Vec<[Vec<f64>; 2]> = self.0.iter().map(corners).collect();
        all.dedup();
        if all.len() > MOST_BOXES {
            let [mut min, mut max] = all[0].clone();
            for [low, high] in &all {
                min.iter_mut().zip(low).for_each(|(min, low)| *min = min.min(*low));
                max.iter_mut().zip(high).for_each(|(max, high)| *max = max.max(*high));
            }
            return vec![[min, max]];
        }
        all
    }
}

impl TableSample {
    pub fn new(candidates: Vec<Candidate>, rows: u64) -> Self {
        Self { candidates, rows, groups: Vec::new() }
    }

    /// The rows of the sample.
    pub fn len(&self) -> usize {
        self.candidates.first().map_or(0, |candidate| candidate.values.len())
    }

    pub(super) fn thinned(&self, most: usize) -> Self {
        let thinned = |candidate: &Candidate| Candidate {
            values: thin(&candidate.values, most),
            ..candidate.clone()
        };
        Self::new(self.candidates.iter().map(thinned).collect(), self.rows)
    }

    /// Each row's values in some of the candidates.
    pub(super) fn points(&self, dims: &[usize]) -> impl Iterator<Item = Vec<f64>> {
        (0..self.len())
            .map(|row| dims.iter().map(|dim| self.candidates[*dim].values[row]).collect())
    }

    /// Each row's cell in a space over some of the candidates.
    pub(super) fn cells(&self, dims: &[usize], space: &Space) -> Vec<Cell> {
        self.points(dims).map(|point| space.locate(&point)).collect()
    }

    /// Some of the candidates as dimensions, with scales that follow their ranks.
    pub(super) fn space(&self, dims: &[usize]) -> Result<Space, Error> {
        let bits = Space::default_bits(dims.len());
        let dimension = |dim: &usize| {
            let Candidate { name, column, is_timestamp, values } = &self.candidates[*dim];
            Dimension::infer(name.clone(), values.iter().copied(), *is_timestamp, bits)
                .of_column(column.clone())
        };
        Space::new(dims.iter().map(dimension), bits)
    }
}
