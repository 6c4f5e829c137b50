//! A sample of the rows with a workload, ready to fit subtrees to and to judge them on.

use super::cost::{Model, Site};
use super::mcts::Mcts;
use super::search::{self, Floor};
use super::workload::{self, Weighted};
use super::{Learner, Training, exact, pattern};
use crate::curve::Tree;
use crate::space::{Ask, Region};
use crate::{Cell, Curve, Error, Query, Space, hash};

/// More queries than this add time and no accuracy.
const MOST_QUERIES: usize = 16_384;
/// One query in this many is held out for validation.
const FOLD: usize = 4;
/// The queries that must care about a region before it leaves Z-order.
const EVIDENCE: f32 = 1.1;
/// The boxes to fit to, with their jittered copies, times the dimensions.
const JITTERED: usize = 24_000;

pub(crate) struct Problem<'a> {
    training: &'a Training,
    model: Model<'a>,
    points: Vec<Cell>,
    /// The rows that one point stands for.
    scale: f64,
    /// The queries to fit to, then those held out.
    boxes: Vec<Weighted>,
    held_from: usize,
}

/// Which queries to use.
#[derive(Clone, Copy)]
pub(crate) enum Part {
    Fitted,
    HeldOut,
    All,
}

impl<'a> Problem<'a> {
    /// `sample` is an even sample of `rows` rows. The order of either slice does not matter.
    pub fn new(
        space: &'a Space,
        sample: &[Cell],
        rows: u64,
        queries: &[Query],
        training: &'a Training,
    ) -> Self {
        let mut points = sample.to_vec();
        points.sort_unstable();
        let scale = (rows as f64 / points.len().max(1) as f64).max(1.0);

        // Repeats of one query are shuffled apart, so a workload of few queries validates too.
        let mut queries = queries.to_vec();
        queries.sort_unstable();
        let mut shuffled: Vec<(u64, Query)> = queries
            .into_iter()
            .enumerate()
            .map(|(nth, query)| (hash::stable(&(training.seed, nth)), query))
            .collect();
        shuffled.sort_unstable();
        let z_order = Curve::z_order(space.clone());
        let weight = |query: &Query| match query.0 {
            Ask::Within(..) => 1.0,
            Ask::Nearest(..) => training.nearest_weight as f32,
        };
        let boxes: Vec<Weighted> = (shuffled.into_iter().map(|(_, query)| query))
            .filter(|query| weight(query) > 0.0)
            .take(MOST_QUERIES)
            .map(|query| Weighted {
                rect: workload::rect_of(query, &z_order, &points, scale),
                weight: weight(&query),
            })
            .collect();

        let model = Model::new(space.grid(), training.cost, f64::from(training.page_rows) / scale);
        Self { training, model, points, scale, held_from: boxes.len() - boxes.len() / FOLD, boxes }
    }

    pub fn boxes(&self, part: Part) -> &[Weighted] {
        match part {
            Part::Fitted => &self.boxes[..self.held_from],
            Part::HeldOut => &self.boxes[self.held_from..],
            Part::All => &self.boxes,
        }
    }

    pub fn scale(&self) -> f64 {
        self.scale
    }

    pub fn points_in(&self, region: Region) -> Vec<Cell> {
        let rect = region.rect();
        let from = self.points.partition_point(|cell| *cell < rect.min);
        let span = self.points[from..].iter().take_while(|cell| **cell <= rect.max);
        span.copied().filter(|cell| region.contains(*cell)).collect()
    }

    /// Learns a subtree for a region, from every box that meets it.
    pub fn fit(&self, region: Region, part: Part) -> Result<Tree, Error> {
        let (grid, training) = (self.model.grid, self.training);
        let about =
            if self.model.counts_pages() { JITTERED / 3 } else { JITTERED } / grid.dims.max(2);
        let boxes = workload::jittered(grid, self.boxes(part), about, training.seed);
        let mut points = self.points_in(region);
        let site = &mut Site::new(&self.model, region, &mut points, &boxes);
        let floor = self.floor(EVIDENCE);
        let mcts = Mcts { floor, rollouts: training.rollouts_on(grid), unguided: None };
        Ok(match training.learner {
            Learner::Mcts => mcts.solve(site).0,
            Learner::Unguided => Mcts { unguided: Some(training.seed), ..mcts }.solve(site).0,
            Learner::Greedy => search::greedy(site, floor).0,
            Learner::ZOrC => search::z_or_c(site, floor).0,
            Learner::Exact => exact::solve(site, floor).ok_or_else(|| training.too_large(grid))?,
        })
    }

    /// The best tree for all the queries just as they are, with no guard against their noise.
    pub fn optimum(&self) -> Option<Tree> {
        let mut points = self.points.clone();
        let site = &mut Site::new(&self.model, self.model.grid.whole(), &mut points, &self.boxes);
        exact::solve(site, self.floor(0.0))
    }

    fn floor(&self, evidence: f32) -> Floor {
        let lightest = self.boxes.iter().map(|query| query.weight).fold(1.0, f32::min);
        let points = (self.points.len() as u64 >> self.training.depth_on(self.model.grid)).max(1);
        Floor { points: points as usize, evidence: evidence * lightest }
    }

    /// The single pattern that costs all the queries least.
    pub fn best_pattern(&self) -> Tree {
        pattern::best(&self.model, &self.points, &self.boxes)
    }

    /// What a subtree adds to the cost of each query, in rows. Their mean is the weighted mean.
    pub fn costs(&self, region: Region, tree: &Tree, part: Part) -> Vec<f64> {
        let boxes = self.boxes(part);
        let weight: f64 = boxes.iter().map(|query| f64::from(query.weight)).sum();
        let unit = self.scale * boxes.len() as f64 / weight;
        let mut costs = vec![0.0; boxes.len()];
        let mut points = self.points_in(region);
        let mut charge = |query: u16, amount: f64| costs[usize::from(query)] += amount * unit;
        Site::new(&self.model, region, &mut points, boxes).charge(tree, &mut charge);
        costs
    }

    /// The mean cost of a query under a whole tree, in rows.
    pub fn cost(&self, tree: &Tree, part: Part) -> f64 {
        let costs = self.costs(self.model.grid.whole(), tree, part);
        if costs.is_empty() {
            return 0.0;
        }
        self.model.base(self.points.len()) * self.scale
            + costs.iter().sum::<f64>() / costs.len() as f64
    }
}
