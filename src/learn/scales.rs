//! Choosing scales, and bits, by what they save on held-out queries.
//!
//! Each candidate gets a quick, shallow tree, and is then priced on queries that neither it nor the
//! tree has seen. The space in force stays unless a candidate beats it by more than their noise.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::ahead::Rise;
use super::observed::{Observed, thin};
use super::problem::{Part, Problem, fitted_of};
use super::resolution::{self, Pace};
use super::{Cost, Learner, Training, gain_and_error, mean_and_error};
use crate::Space;
use crate::space::MAX_DIMS;
use crate::space::scale::{Ruler, Scale};
use crate::space::spacing::{self, Spacing};

/// The points and queries that a candidate is tried on, and the depth of its tree.
const TRIAL_POINTS: usize = 4096;
const TRIAL_QUERIES: usize = 3000;
const TRIAL_DEPTH: u32 = 8;
/// Fewer queries than this cannot tell one spacing from another.
const LEAST_QUERIES: usize = 16;
/// A candidate must save this share of the cost.
const LEAST_GAIN: f64 = 0.01;
/// Place comes before time if that costs no more than this share.
const PLACE_FIRST: f64 = 0.6;
/// A tree with time first is priced over this many times as long, so over many of its periods.
const PERIODS: f64 = 16.0;
/// Scales are drawn up on this many bits, before it is known how many they will get.
const DRAFT_BITS: u32 = 48;

/// A space, by the choices that make it.
#[derive(Clone, PartialEq)]
struct Candidate {
    /// For each dimension; `None` keeps its scale.
    spacings: Vec<Option<Spacing>>,
    /// Bits go to the dimensions that need them.
    shares_bits: bool,
}

struct Chooser<'a> {
    current: &'a Space,
    observed: &'a Observed,
    trial: Observed,
    training: Training,
    /// The values of each dimension, in order, once they are needed.
    values: [OnceLock<Vec<f64>>; MAX_DIMS],
}

/// The best space for these points and queries, if that is not the current one. Bounds that were
/// given stay, and so does the length of a key.
pub(crate) fn best_space(
    current: &Space,
    observed: &Observed,
    training: &Training,
) -> Option<Space> {
    let dimensions = current.dimensions();
    if dimensions.iter().all(|dimension| dimension.is_linear())
        || observed.queries.len() < LEAST_QUERIES
    {
        return None;
    }
    let rises = |dim: usize| observed.rise.is_some_and(|rise| rise.all.has(dim));
    let free: Vec<usize> =
        (0..dimensions.len()).filter(|dim| !dimensions[*dim].is_linear() && !rises(*dim)).collect();
    let chooser = Chooser::new(current, observed, training);
    let kept = chooser.candidate(None);
    let mut best = chooser.trial(kept)?;
    let edges = (training.cost == Cost::Files).then_some(Spacing::Edges);
    let respaced = |from: &Candidate, dims: &[usize]| {
        let with = |spacing| {
            let mut candidate = from.clone();
            dims.iter().for_each(|dim| candidate.spacings[*dim] = Some(spacing));
            candidate
        };
        Spacing::ALL.into_iter().chain(edges).map(with).collect()
    };
    best = chooser.improve(respaced(&best.candidate, &free), best);
    for dim in free.iter().filter(|_| free.len() > 1) {
        best = chooser.improve(respaced(&best.candidate, &[*dim]), best);
    }
    if !training.fixed_bits {
        best =
            chooser.improve(vec![Candidate { shares_bits: true, ..best.candidate.clone() }], best);
    }
    Some(best.space).filter(|space| space != current)
}

/// Where a dimension rises, settles whether time or place comes first.
///
/// With time first, a query pays whenever it crosses the end of a period, but that cost is steady,
/// and each period can have a new tree for nothing. With place first it does not, but the cost grows
/// with the store, and only a re-key can mend a cut that queries have come to cross. So place comes
/// first only if that is far cheaper. `rescales` says that the scales are open to choice too.
pub(crate) fn planned(
    space: &Space,
    observed: Observed,
    training: &Training,
    rescales: bool,
) -> Observed {
    let Some(rise) = observed.rise else { return observed };
    let steady = Rise { foresight: PERIODS * rise.foresight, period: Some(rise.foresight), ..rise };
    let steady = Observed { rise: Some(steady), ..observed.clone() };
    let rescales = rescales && space.dimensions().iter().any(|dimension| !dimension.is_linear());
    let cost = |observed: &Observed| {
        let chooser = Chooser::new(space, observed, training);
        let trials = match rescales {
            true => {
                [None, Some(Spacing::Gaps)].map(|spacing| chooser.trial(chooser.candidate(spacing)))
            }
            false => [chooser.price(chooser.candidate(None), space.clone()), None],
        };
        trials
            .iter()
            .flatten()
            .map(|trial| mean_and_error(&trial.costs).0)
            .fold(f64::INFINITY, f64::min)
    };
    let (place_first, time_first) = rayon::join(|| cost(&observed), || cost(&steady));
    if place_first < PLACE_FIRST * time_first { observed } else { steady }
}

struct Trial {
    candidate: Candidate,
    space: Space,
    /// The cost of each held-out query.
    costs: Vec<f64>,
}

impl<'a> Chooser<'a> {
    fn new(current: &'a Space, observed: &'a Observed, training: &Training) -> Self {
        let depth = Some(training.depth_on(current.grid()).min(TRIAL_DEPTH));
        let mut trial =
            Observed { is_smoothed: true, ..observed.thinned(TRIAL_POINTS, TRIAL_QUERIES) };
        // The scales are part of what is fitted, so the held-out queries have no say in them.
        trial.queries.truncate(fitted_of(trial.queries.len()));
        Self {
            current,
            observed,
            trial,
            training: Training { learner: Learner::Greedy, depth, ..training.clone() },
            values: Default::default(),
        }
    }

    fn values(&self, dim: usize) -> &[f64] {
        self.values[dim].get_or_init(|| self.observed.values_lately(dim))
    }

    /// The candidate with one spacing for all the dimensions that may take one.
    fn candidate(&self, spacing: Option<Spacing>) -> Candidate {
        let spacings = self
            .current
            .dimensions()
            .iter()
            .map(|dimension| spacing.filter(|_| !dimension.is_linear()));
        let shares_bits = self.observed.rise.is_some() && !self.training.fixed_bits;
        Candidate { spacings: spacings.collect(), shares_bits }
    }

    fn improve(&self, mut candidates: Vec<Candidate>, best: Trial) -> Trial {
        candidates.retain(|candidate| *candidate != best.candidate);
        let fresh = candidates.into_par_iter().filter_map(|candidate| {
            let space = self.space(&candidate).filter(|space| *space != best.space)?;
            self.price(candidate, space)
        });
        let least = LEAST_GAIN * mean_and_error(&best.costs).0;
        let gain = |trial: &Trial| {
            let gains: Vec<f64> = best.costs.iter().zip(&trial.costs).map(|(a, b)| a - b).collect();
            let (gain, error) = gain_and_error(&gains, 0.0, self.trial.novelty);
            gain - error
        };
        let trials: Vec<(f64, Trial)> = fresh.map(|trial| (gain(&trial), trial)).collect();
        let better = trials.into_iter().filter(|trial| trial.0 > least);
        better.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(best, |trial| trial.1)
    }

    fn trial(&self, candidate: Candidate) -> Option<Trial> {
        let space = self.space(&candidate)?;
        self.price(candidate, space)
    }

    fn price(&self, candidate: Candidate, space: Space) -> Option<Trial> {
        let problem = Problem::of(&space, &self.trial, &self.training).for_trial();
        let tree = problem.fit(space.grid().whole(), Part::Fitted).ok()?;
        let costs = problem.each_cost(&tree, Part::HeldOut);
        Some(Trial { candidate, space, costs })
    }

    fn space(&self, candidate: &Candidate) -> Option<Space> {
        let (current, rise) = (self.current, self.observed.rise);
        let (dims, held) = (0..current.grid().dims, current.dimension_bits());
        let drafts: Vec<Option<Scale>> =
            dims.clone().map(|dim| self.draft(dim, candidate.spacings[dim]?)).collect();
        let scale_on = |dim: usize, bits: u32| match &drafts[dim] {
            Some(draft) => draft.on_bits(DRAFT_BITS, bits),
            None => current.dimensions()[dim].scale().on_bits(held[dim], bits),
        };
        let paces: Vec<Option<Pace>> = dims.clone().map(|dim| self.pace(rise?, dim)).collect();
        let bits = if candidate.shares_bits {
            let need = |dim: usize| {
                let ruler = Ruler::new(&scale_on(dim, DRAFT_BITS), DRAFT_BITS).ok()?;
                let queries = &self.trial.queries;
                Some(match &paces[dim] {
                    Some(pace) => pace.need(),
                    None => resolution::need(
                        self.values(dim),
                        queries,
                        dim,
                        (&ruler, DRAFT_BITS),
                        rise.is_some(),
                    ),
                })
            };
            resolution::share(&dims.clone().map(need).collect::<Option<Vec<_>>>()?, &held)
        } else {
            held.clone()
        };
        let dimension = |dim: usize| {
            current.dimensions()[dim].rescaled(match &paces[dim] {
                Some(pace) => pace.scale(bits[dim]),
                None => scale_on(dim, bits[dim]),
            })
        };
        Space::with_bits(dims.map(dimension).collect(), &bits).ok()
    }

    fn pace(&self, rise: Rise, dim: usize) -> Option<Pace> {
        let dimension = &self.current.dimensions()[dim];
        (rise.all.has(dim) && !dimension.is_linear())
            .then(|| Pace::of(self.observed, &rise, dim, dimension.is_timestamp()))?
    }

    /// Only the queries that the trial's tree is fitted to may place its cuts.
    fn draft(&self, dim: usize, spacing: Spacing) -> Option<Scale> {
        let fitted = &self.trial.queries[..super::problem::trial_split(self.trial.queries.len())];
        let mut sides: Vec<[f64; 2]> =
            fitted.iter().map(|query| [query.min[dim], query.max[dim]]).collect();
        // Queries tend to go where points are, and there are more points to tell where that is.
        let lengths: Vec<f64> = fitted.iter().filter_map(|query| query.length(dim)).collect();
        let points = thin(self.values(dim), 2 * lengths.len() + 1);
        let round = |(at, length): (f64, &f64)| [at - length / 2.0, at + length / 2.0];
        if spacing != Spacing::Edges {
            sides.extend(points.into_iter().zip(lengths.iter().cycle()).map(round));
        }
        spacing::spaced(self.values(dim), spacing, &sides, DRAFT_BITS)
    }
}
