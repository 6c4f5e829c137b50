//! The searches for columns: for an `ORDER BY`, and for a curve.

use rayon::prelude::*;

use super::skipping::{Grouping, reads};
use super::table::Filter;
use crate::learn::{Part, Problem, mean_and_error};
use crate::price::Extents;
use crate::space::MAX_DIMS;
use crate::{Curve, Error, Learner, Training};

/// A column is worth having if it saves this share of what is read.
const LEAST_GAIN: f64 = 0.02;

/// Some columns, and the share of the rows that each filter reads under them.
#[derive(Clone)]
struct Trial {
    dims: Vec<usize>,
    reads: Vec<f64>,
}

impl Trial {
    fn mean(&self) -> f64 {
        mean_and_error(&self.reads).0
    }

    /// Whether it saves enough to be worth a further column, and more than luck would. This only
    /// proposes, so near copies count in full. It is the verdict that asks for proof.
    fn beats(&self, other: &Self) -> bool {
        let gains = other.reads.iter().zip(&self.reads).map(|(other, own)| other - own);
        let (gain, error) = mean_and_error(&Vec::from_iter(gains));
        gain > error.max(LEAST_GAIN * other.mean())
    }
}

/// The first of those that read least.
fn best(trials: Vec<Trial>) -> Option<Trial> {
    trials.into_iter().min_by(|one, other| one.mean().total_cmp(&other.mean()))
}

pub struct Search<'a> {
    pub store: &'a Grouping<'a>,
    /// Curves are fitted to some filters, and every layout is judged on others.
    pub fitted: &'a [&'a Filter],
    pub judged: &'a [&'a Filter],
}

impl Search<'_> {
    /// The best column to sort by, and the best list of columns.
    pub fn order_by(&self) -> Result<[Vec<usize>; 2], Error> {
        let all = [self.fitted, self.judged].concat();
        let lay = |dims: &[usize]| Ok(self.store.order_by(dims));
        let singles = trials(self.extensions(&[]), &all, &lay)?;
        // The best list often starts with a column of few values, which alone saves little.
        let lists = singles.iter().map(|first| self.grow(first.clone(), &all, &lay));
        let list = best(lists.collect::<Result<_, _>>()?);
        let single = best(singles);
        let list = list.filter(|list| single.as_ref().is_some_and(|single| list.beats(single)));
        let single = single.map_or(Vec::new(), |single| single.dims);
        Ok([single.clone(), list.map_or(single, |list| list.dims)])
    }

    /// The columns for a curve, the first to be found worth having first.
    pub fn curve(&self, training: &Training) -> Result<Vec<usize>, Error> {
        let greedy = Training { learner: Learner::Greedy, ..training.clone() };
        let lay = |dims: &[usize]| self.quick_curve(dims, &greedy);
        let Some(first) = best(trials(self.extensions(&[]), self.judged, &lay)?) else {
            return Ok(Vec::new());
        };
        let mut chosen = self.grow(first, self.judged, &lay)?;
        // Some columns pay only together, which adding them one at a time does not find.
        let all = chosen.dims.iter().copied().chain(self.others(&chosen.dims)).take(MAX_DIMS);
        let all = best(trials(vec![all.collect()], self.judged, &lay)?);
        chosen = all.filter(|all| all.beats(&chosen)).unwrap_or(chosen);
        // Columns are then dropped for as long as that costs next to nothing.
        while chosen.dims.len() > 2 {
            let without = |nth: usize| [&chosen.dims[..nth], &chosen.dims[nth + 1..]].concat();
            let fewer = (0..chosen.dims.len()).map(without).collect();
            match best(trials(fewer, self.judged, &lay)?) {
                Some(fewer) if !chosen.beats(&fewer) => chosen = fewer,
                _ => break,
            }
        }
        // A column that few queries bound may be of use only to a tree that is searched for.
        let lay = |dims: &[usize]| self.quick_curve(dims, training);
        let mut searched = trials(
            [vec![chosen.dims.clone()], self.extensions(&chosen.dims)].concat(),
            self.judged,
            &lay,
        )?;
        let chosen = searched.remove(0);
        searched.retain(|longer| longer.beats(&chosen));
        Ok(best(searched).unwrap_or(chosen).dims)
    }

    /// Adds the best column for as long as that pays.
    fn grow(&self, mut trial: Trial, filters: &[&Filter], lay: &impl Lay) -> Result<Trial, Error> {
        loop {
            let mut longer = trials(self.extensions(&trial.dims), filters, lay)?;
            longer.retain(|longer| longer.beats(&trial));
            match best(longer) {
                Some(longer) => trial = longer,
                None => return Ok(trial),
            }
        }
    }

    fn extensions(&self, dims: &[usize]) -> Vec<Vec<usize>> {
        let others = self.others(dims).filter(|_| dims.len() < MAX_DIMS);
        others.map(|other| [dims, &[other]].concat()).collect()
    }

    fn others(&self, dims: &[usize]) -> impl Iterator<Item = usize> {
        (0..self.store.table.candidates.len()).filter(|other| !dims.contains(other))
    }

    /// The table along a tree that is learned on the ranks of some columns.
    fn quick_curve(&self, dims: &[usize], training: &Training) -> Result<Extents, Error> {
        let table = self.store.table;
        let space = table.space(dims)?;
        let cells = table.cells(dims, &space);
        let boxes = self.fitted.iter().flat_map(|filter| filter.corners(dims));
        let queries = boxes.map(|[min, max]| space.query(&min, &max));
        let queries = queries.collect::<Result<Vec<_>, _>>()?;
        let problem = Problem::new(&space, &cells, table.rows, &queries, training);
        let tree = problem.fit(space.grid().whole(), Part::All)?;
        Ok(self.store.along(&Curve::new(space.clone(), tree), &cells))
    }
}

/// Lays the table out by some columns.
trait Lay: Fn(&[usize]) -> Result<Extents, Error> + Sync {}
impl<F: Fn(&[usize]) -> Result<Extents, Error> + Sync> Lay for F {}

fn trials(
    lists: Vec<Vec<usize>>,
    filters: &[&Filter],
    lay: &impl Lay,
) -> Result<Vec<Trial>, Error> {
    let trial = |dims: Vec<usize>| Ok(Trial { reads: reads(&lay(&dims)?, filters), dims });
    lists.into_par_iter().map(trial).collect()
}
