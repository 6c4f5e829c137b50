//! A sample of the rows with a workload, ready to fit subtrees to and to judge them on.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::ahead::{Ahead, Rise};
use super::cost::{Model, Site};
use super::mcts::Mcts;
use super::observed::{Observed, thin};
use super::sample::LazyCells;
use super::search::{self, Floor};
use super::workload::{self, Weighted};
use super::{Learner, Training, exact, pattern};
use crate::curve::Tree;
use crate::space::{Ask, Grid, Region};
use crate::{Cell, Curve, Error, Query, Rect, Space, hash};

/// More queries than this add time and no accuracy.
const MOST_QUERIES: usize = 16_384;
/// One query in this many is held out for validation.
const FOLD: usize = 4;
/// The queries that must care about a region before it leaves Z-order.
const EVIDENCE: f32 = 1.1;
/// The boxes to fit to, with their jittered copies, times the dimensions.
const JITTERED: usize = 24_000;

/// The same for a quick trial, and the most queries that one is fitted to.
const TRIAL_JITTERED: usize = 6000;
const TRIAL_QUERIES: usize = 1000;
/// The boxes, with their copies, that a smoothed price is taken from.
const SMOOTHED: usize = 2500;
/// The most points that say where rows will fall.
const MOST_EXPECTED: usize = 16_384;

pub(crate) struct Problem<'a> {
    training: &'a Training,
    grid: &'a Grid,
    /// The sample of the store, and the rows that one of its points stands for.
    live: LazyCells<'a>,
    scale: f64,
    /// If a dimension rises: the store to come, and the places of its rows, in order.
    ahead: Option<(Ahead, Vec<Cell>)>,
    /// The queries to fit to, then those held out.
    boxes: Vec<Weighted>,
    held_from: usize,
    jittered: usize,
    effort: f64,
    /// A query is priced together with its jittered copies, which leaves less to luck.
    is_smoothed: bool,
    /// What `Cost::Balanced` charges for a row in a touched page, if not the usual.
    balance: Option<f64>,
    /// The whole trees that have been priced on the held-out queries. A retrain asks for some often.
    priced: Mutex<Vec<(Tree, Arc<Costs>)>>,
}

/// The cost of each query. Whoever asks for it first works it out, and others wait for that.
type Costs = OnceLock<Vec<f64>>;

/// How many of some queries are fitted to. The rest, which came later, are held out.
pub(super) fn fitted_of(queries: usize) -> usize {
    queries - queries / FOLD
}

/// How many of its queries a quick trial is fitted to. It is judged on the rest.
pub(super) fn trial_split(queries: usize) -> usize {
    (queries / 2).min(TRIAL_QUERIES)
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
        // Repeats of one query are shuffled apart, so a workload of few queries validates too.
        let mut queries = queries.to_vec();
        queries.sort_unstable();
        let mut shuffled: Vec<(u64, Query)> = queries
            .into_iter()
            .enumerate()
            .map(|(nth, query)| (hash::stable(&(training.seed, nth)), query))
            .collect();
        shuffled.sort_unstable();
        let queries = Vec::from_iter(shuffled.into_iter().map(|(_, query)| query));
        Self::ordered(space, sample, rows, &queries[..queries.len().min(MOST_QUERIES)], training)
    }

    /// The same for queries in the order in which they came, of which the latest are held out.
    pub fn ordered(
        space: &'a Space,
        sample: &[Cell],
        rows: u64,
        queries: &[Query],
        training: &'a Training,
    ) -> Self {
        let queries = thin(queries, MOST_QUERIES).into_iter();
        Self::in_order(space, LazyCells::of_cells(space, sample), rows, queries, training)
    }

    /// The same queries are held out on every space, so costs can be compared one by one.
    pub fn of(space: &'a Space, observed: &Observed, training: &'a Training) -> Self {
        let live = LazyCells::of_points(space, &observed.live);
        let queries = observed.queries.iter().map(|query| query.on(space));
        let mut problem = Self::in_order(space, live, observed.rows, queries, training);
        problem.ahead = observed.rise.map(|rise| problem.look_ahead(space, observed, &rise));
        Self {
            is_smoothed: observed.is_smoothed,
            effort: observed.effort,
            balance: observed.balance,
            ..problem
        }
    }

    fn in_order(
        space: &'a Space,
        live: LazyCells<'a>,
        rows: u64,
        queries: impl Iterator<Item = Query>,
        training: &'a Training,
    ) -> Self {
        let scale = (rows as f64 / live.count().max(1) as f64).max(1.0);
        let z_order = Curve::z_order(space.clone());
        let weight = |query: &Query| match query.0 {
            Ask::Within(..) => 1.0,
            Ask::Nearest(..) => training.nearest_weight as f32,
        };
        let boxes: Vec<Weighted> = (queries.filter(|query| weight(query) > 0.0))
            .take(MOST_QUERIES)
            .zip(0..)
            .map(|(query, nth)| Weighted {
                rect: match query.0 {
                    Ask::Within(rect, _) => rect,
                    Ask::Nearest(..) => workload::rect_of(query, &z_order, live.cells(), scale),
                },
                weight: weight(&query),
                query: nth,
            })
            .collect();
        let (grid, held_from) = (space.grid(), fitted_of(boxes.len()));
        Self {
            training,
            grid,
            live,
            scale,
            ahead: None,
            boxes,
            held_from,
            jittered: JITTERED,
            effort: 1.0,
            is_smoothed: false,
            balance: None,
            priced: Mutex::default(),
        }
    }

    /// Takes the rising dimensions out of the boxes and the points, which leaves their places.
    fn look_ahead(
        &mut self,
        space: &Space,
        observed: &Observed,
        rise: &Rise,
    ) -> (Ahead, Vec<Cell>) {
        let (grid, dim) = (self.grid, rise.dim);
        let (rising, time) = (grid.mask_of(rise.all), grid.masks()[dim]);
        let counts = self.training.nearest_weight as f32 > 0.0;
        let queries = observed.queries.iter().filter(|query| query.nearest.is_none() || counts);
        let mut ages = Vec::new();
        for (query, weighted) in queries.zip(&mut self.boxes) {
            let (mut query, Rect { min, max }) = (*query, weighted.rect);
            if query.nearest.is_some() {
                [query.min[dim], query.max[dim]] = [min, max].map(|cell| space.values(cell)[dim]);
            }
            ages.push(rise.ages_ahead(&query));
            weighted.rect = Rect { min: Cell(min.0 & !rising), max: Cell(max.0 | rising) };
        }

        let expected = thin(&observed.expected(rise), MOST_EXPECTED);
        let latest =
            observed.recent.last().map_or(0, |point| space.locate(point).0 & rising & !time);
        let place = |point: &crate::space::Position| Cell(space.locate(point).0 & !rising | latest);
        let mut places: Vec<Cell> = expected.into_iter().map(place).collect();
        places.sort_unstable();
        let scale = (&space.rulers()[dim], grid.bits(dim));
        let slight = Model::new(grid, self.training.cost, self.training.page_rows.into()).slight();
        (Ahead::new(rise, scale, ages.into_iter(), observed.rows, places.len(), slight), places)
    }

    /// The same with fewer boxes to fit to, and more to judge on.
    pub(super) fn for_trial(self) -> Self {
        Self { held_from: trial_split(self.boxes.len()), jittered: TRIAL_JITTERED, ..self }
    }

    #[cfg(test)]
    pub(super) fn unsmoothed(self) -> Self {
        Self { is_smoothed: false, ..self }
    }

    fn model(&self) -> Model<'_> {
        let page = f64::from(self.training.page_rows) / self.unit();
        let mut model = Model::new(self.grid, self.training.cost, page);
        model.rebalance(self.balance);
        model.ahead = self.ahead.as_ref().map(|ahead| &ahead.0);
        model
    }

    /// The rows in the model's unit.
    fn unit(&self) -> f64 {
        if self.ahead.is_some() { 1.0 } else { self.scale }
    }

    /// The points that the model counts.
    fn points(&self) -> &[Cell] {
        self.ahead.as_ref().map_or_else(|| self.live.cells(), |ahead| &ahead.1)
    }

    /// The rising dimension, with the first and last cell of the horizon.
    pub fn horizon(&self) -> Option<(usize, [u64; 2])> {
        self.ahead.as_ref().map(|(ahead, _)| (ahead.dim, ahead.horizon()))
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

    /// The points of the store's sample that lie in a region.
    pub fn live_in(&self, region: Region) -> Vec<Cell> {
        within(self.live.cells(), region)
    }

    /// Lets `work` have a region with its points, and those of some boxes that meet it.
    fn on_site<T>(
        &self,
        region: Region,
        boxes: &[Weighted],
        work: impl FnOnce(&mut Site) -> T,
    ) -> T {
        let model = self.model();
        let Some(ahead) = model.ahead else {
            return work(&mut Site::new(&model, region, &mut self.live_in(region), boxes, &[]));
        };
        let mut places = within(self.points(), region.along(self.grid.masks()[ahead.dim]));
        let table = ahead.table(self.grid.extent(region, ahead.dim));
        work(&mut Site::new(&model, region, &mut places, boxes, &table.levels))
    }

    /// Learns a subtree for a region, from every box that meets it.
    pub fn fit(&self, region: Region, part: Part) -> Result<Tree, Error> {
        let ahead = self.model().ahead.filter(|_| region == self.grid.whole());
        let idle = ahead.map_or(0, Ahead::idle_bits);
        self.on_site(region, &self.to_fit(part), |site| self.search(site, idle))
    }

    fn to_fit(&self, part: Part) -> Vec<Weighted> {
        let slow = if self.model().counts_pages() { 3 } else { 1 };
        let about = (self.effort * self.jittered as f64) as usize / slow / self.grid.dims.max(2);
        workload::jittered(self.grid, self.boxes(part), about, self.training.seed)
    }

    /// Learns a whole tree, but only in some places. Elsewhere it has the order that `kept` has furthest ahead.
    pub fn fit_places(&self, kept: &Tree, places: &[Region], part: Part) -> Result<Tree, Error> {
        let whole = self.grid.whole();
        if places == [whole] {
            return self.fit(whole, part);
        }
        self.on_site(whole, &self.to_fit(part), |site| self.search_places(site, kept, places))
    }

    fn search_places(
        &self,
        site: &mut Site,
        kept: &Tree,
        places: &[Region],
    ) -> Result<Tree, Error> {
        let (grid, region) = (self.grid, site.region);
        if places.iter().any(|place| place.covers(region)) {
            return self.search(site, 0);
        }
        let meets = places.iter().any(|place| grid.clip(place.rect(), region).is_some());
        let step = kept.step(grid, region).filter(|_| meets && !site.is_slight());
        let Some((dim, [first, last])) = step else { return Ok(kept.clone()) };
        let repeats = site.model.repeats(dim);
        let [mut lower, mut upper] = site.split(dim).1;
        let lower = self.search_places(&mut lower, if repeats { last } else { first }, places)?;
        let upper =
            if repeats { lower.clone() } else { self.search_places(&mut upper, last, places)? };
        Ok(Tree::join(grid, region, dim, [lower, upper]))
    }

    /// Takes `idle` bits of the rising dimension, and searches below them.
    fn search(&self, site: &mut Site, idle: usize) -> Result<Tree, Error> {
        let (grid, training) = (self.grid, self.training);
        if let Some(ahead) = site.model.ahead.filter(|_| idle > 0 && !site.is_slight()) {
            let region = site.region;
            let below = self.search(&mut site.split(ahead.dim).1[0], idle - 1)?;
            return Ok(Tree::join(grid, region, ahead.dim, [below.clone(), below]));
        }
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

    /// A whole tree and its cost on held-out queries, if that is less than `to_beat`.
    pub fn learn(&self, to_beat: f64) -> Result<Option<(Tree, f64)>, Error> {
        let whole = self.grid.whole();
        let (trial, full) =
            rayon::join(|| self.fit(whole, Part::Fitted), || self.fit(whole, Part::All));
        let (trial, full) = (trial?, full?);
        let [trial_cost, full_cost] = [&trial, &full].map(|tree| self.cost(tree, Part::HeldOut));
        // The trial shows that learning pays; the tree that saw every query is then the better one.
        Ok((trial_cost < to_beat)
            .then_some((if full_cost < to_beat { full } else { trial }, trial_cost)))
    }

    /// The best tree for all the queries just as they are, with no guard against their noise.
    pub fn optimum(&self) -> Option<Tree> {
        self.on_site(self.grid.whole(), &self.boxes, |site| exact::solve(site, self.floor(0.0)))
    }

    fn floor(&self, evidence: f32) -> Floor {
        let lightest = self.boxes.iter().map(|query| query.weight).fold(1.0, f32::min);
        let points = (self.points().len() as u64 >> self.training.depth_on(self.grid)).max(1);
        Floor { points: points as usize, evidence: evidence * lightest }
    }

    /// The single pattern that costs all the queries least. It does not look ahead.
    pub fn best_pattern(&self) -> Tree {
        pattern::best(&self.model(), self.live.cells(), &self.boxes)
    }

    /// What a subtree adds to the cost of each query, in rows. Their mean is the weighted mean.
    pub fn costs(&self, region: Region, tree: &Tree, part: Part) -> Vec<f64> {
        if region != self.grid.whole() || !matches!(part, Part::HeldOut) {
            return self.costs_anew(region, tree, part);
        }
        let costs = {
            let mut priced = self.priced.lock().unwrap_or_else(PoisonError::into_inner);
            let known = priced.iter().position(|(other, _)| other == tree).unwrap_or_else(|| {
                priced.push((tree.clone(), Arc::default()));
                priced.len() - 1
            });
            Arc::clone(&priced[known].1)
        };
        costs.get_or_init(|| self.costs_anew(region, tree, part)).clone()
    }

    /// It must not hand work to rayon, whose threads may be waiting for it.
    fn costs_anew(&self, region: Region, tree: &Tree, part: Part) -> Vec<f64> {
        let boxes = self.boxes(part);
        let weight: f64 = boxes.iter().map(|query| f64::from(query.weight)).sum();
        let unit = self.unit() * boxes.len() as f64 / weight;
        let (mut costs, first) =
            (vec![0.0; boxes.len()], boxes.first().map_or(0, |first| first.query));
        let mut charge = |query: u16, amount: f64| {
            costs[usize::from(query - first)] += amount * unit;
            0.0
        };
        let copies = self.is_smoothed.then(|| {
            workload::jittered(
                self.grid,
                boxes,
                (self.effort * SMOOTHED as f64) as usize,
                self.training.seed,
            )
        });
        self.on_site(region, copies.as_deref().unwrap_or(boxes), |site| {
            site.charge(tree, &mut charge)
        });
        costs
    }

    /// What each query costs before a tree has saved it any page, in rows.
    fn bases(&self, part: Part) -> Vec<f64> {
        let (boxes, model) = (self.boxes(part), self.model());
        let base = model.base(self.points().len()) * self.unit();
        let weight =
            boxes.iter().map(|query| f64::from(query.weight)).sum::<f64>() / boxes.len() as f64;
        let table = model.ahead.map(|ahead| ahead.table([0, self.grid.last(ahead.dim)]));
        let met = |query: u16| {
            table.as_ref().map_or(1.0, |table| table.levels[0].seen[usize::from(query)].met)
        };
        boxes
            .iter()
            .map(|query| base * met(query.query) * (f64::from(query.weight) / weight))
            .collect()
    }

    /// The cost of each query under a whole tree, in rows.
    pub fn each_cost(&self, tree: &Tree, part: Part) -> Vec<f64> {
        let costs = self.costs(self.grid.whole(), tree, part);
        costs.into_iter().zip(self.bases(part)).map(|(cost, base)| cost + base).collect()
    }

    /// The mean cost of a query under a whole tree, in rows.
    pub fn cost(&self, tree: &Tree, part: Part) -> f64 {
        super::mean_and_error(&self.each_cost(tree, part)).0
    }
}

/// Those of some sorted cells that lie in a region.
fn within(sorted: &[Cell], region: Region) -> Vec<Cell> {
    let rect = region.rect();
    let from = sorted.partition_point(|cell| *cell < rect.min);
    let span = sorted[from..].iter().take_while(|cell| **cell <= rect.max);
    span.copied().filter(|cell| region.contains(*cell)).collect()
}
