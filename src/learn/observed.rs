//! Points and queries by their values, which can be laid on any space.

use std::sync::Arc;

use super::ahead::Rise;
use super::cost::BALANCE;
use super::{Training, copies};
use crate::space::spacing::sorted;
use crate::space::{DimSet, MAX_DIMS, Position, Sides};
use crate::{Cell, Space};

/// The most queries that are kept: without a rising dimension, and with one.
const MOST_QUERIES: [usize; 2] = [16_384, 2000];

/// A lean sample has this many points in a usual box, and this many queries for each independent one.
const MATCHES: usize = 1024;
const COPIES: f64 = 8.0;
/// It has at least these points and queries, and this share of the jittered copies.
const FEWEST_POINTS: usize = 4096;
const FEWEST_QUERIES: usize = 600;
const LEAST_EFFORT: f64 = 0.3;

/// The most that a row in a page may weigh where a dimension rises.
const MOST_BALANCE: f64 = 32.0;

#[derive(Clone)]
pub(crate) struct Observed {
    /// An even sample of the store's rows.
    pub live: Arc<[Position]>,
    pub rows: u64,
    /// A sample of the latest arrivals.
    pub recent: Arc<[Position]>,
    /// In the order in which they came, and what one counts for as evidence.
    pub queries: Vec<Sides>,
    pub novelty: f64,
    /// A query is priced together with its jittered copies, which leaves less to luck.
    pub is_smoothed: bool,
    /// The share of the usual number of jittered copies that is made.
    pub effort: f64,
    pub rise: Option<Rise>,
    /// What a row in a touched page counts for against one in the scanned range, if not the usual.
    pub balance: Option<f64>,
}

impl Observed {
    pub fn new(
        live: Arc<[Position]>,
        rows: u64,
        recent: Arc<[Position]>,
        queries: Vec<Sides>,
        rise: Option<Rise>,
        training: &Training,
    ) -> Self {
        let (novelty, is_smoothed, balance) = (1.0, true, None);
        let unasked = Self {
            live,
            rows,
            recent,
            queries: Vec::new(),
            novelty,
            is_smoothed,
            effort: 1.0,
            rise,
            balance,
        };
        let observed = unasked.asked(queries);
        Self { balance: rise.map(|rise| observed.balance(&rise, training.page_rows)), ..observed }
    }

    /// The same store under other queries.
    pub fn asked(&self, queries: Vec<Sides>) -> Self {
        let queries = thin(&queries, MOST_QUERIES[usize::from(self.rise.is_some())]);
        let rising = self.rise.map(|rise| rise.all).unwrap_or_default();
        let novelty =
            copies::novelty(queries.iter().map(|it| copies::ranges(it, MAX_DIMS, rising)));
        Self { live: self.live.clone(), recent: self.recent.clone(), queries, novelty, ..*self }
    }

    /// No more of it than the queries can use, which saves most of the time of learning from wide boxes.
    ///
    /// Boxes that hold much of the store are priced well on few points. Near copies need not all be kept,
    /// and need few jittered copies.
    pub fn lean(&self) -> Self {
        let (points, queries) = (thin(&self.live, 1024), thin(&self.queries, 64));
        let rising = self.rise.map(|rise| rise.all).unwrap_or_default();
        let held = |query: &Sides| points.iter().filter(|it| holds(query, it, rising)).count();
        let matches = queries.iter().map(held).sum::<usize>().max(1);
        let points = (MATCHES * points.len() * queries.len() / matches).max(FEWEST_POINTS);
        let queries = (COPIES * self.novelty * self.queries.len() as f64) as usize;
        let effort = self.full_effort() * if self.rise.is_some() { 1.0 } else { 0.5 };
        Self { effort, ..self.thinned(points, queries.max(FEWEST_QUERIES)) }
    }

    /// With all the jittered copies that its queries can use. A lean one has half, unless it looks ahead.
    pub fn in_full(&self) -> Self {
        Self { effort: self.full_effort(), ..self.clone() }
    }

    fn full_effort(&self) -> f64 {
        (2.0 * self.novelty).clamp(LEAST_EFFORT, 1.0)
    }

    /// Along a rising dimension one range holds about half of the rows of a query's stretch of time,
    /// whatever the curve. Beside so many, pages would count for nothing. So their weight is raised
    /// until they count for as much as the range.
    fn balance(&self, rise: &Rise, page_rows: u32) -> f64 {
        let (points, queries) = (thin(&self.recent, 1024), thin(&self.queries, 256));
        let (mut in_time, mut matches) = (0.0, 0.0);
        for query in queries.iter().filter(|query| query.min[rise.dim].is_finite()) {
            let [from, to] = rise.ages(query);
            let rows = (rise.rate * (from - to.max(0.0))).clamp(0.0, 16.0 * self.rows as f64);
            let holds = |point: &&Position| holds(query, point, rise.all);
            in_time += rows;
            matches +=
                rows * points.iter().filter(holds).count() as f64 / points.len().max(1) as f64;
        }
        // Even a query that finds next to nothing touches a few pages.
        let pages = matches + 3.0 * f64::from(page_rows) * queries.len().max(1) as f64;
        (in_time / 2.0 / pages).clamp(BALANCE, MOST_BALANCE)
    }

    /// The same, priced over so many horizons.
    pub fn looking(&self, foresight: f64) -> Self {
        Self {
            rise: self.rise.map(|rise| Rise { foresight, period: None, ..rise }),
            ..self.clone()
        }
    }

    /// The same with at most this many points of each kind, and queries.
    pub fn thinned(&self, points: usize, queries: usize) -> Self {
        Self {
            live: thin(&self.live, points).into(),
            recent: thin(&self.recent, points).into(),
            queries: thin(&self.queries, queries),
            ..*self
        }
    }

    /// The cells of the live records in a space.
    pub fn cells(&self, space: &Space) -> Vec<Cell> {
        self.live.iter().map(|point| space.locate(point)).collect()
    }

    /// The values of the live records along one dimension, in order.
    pub fn values(&self, dim: usize) -> Vec<f64> {
        sorted(self.live.iter().map(|point| point[dim]))
    }

    /// The same with the latest arrivals, which count again since more are likely to follow them.
    pub fn values_lately(&self, dim: usize) -> Vec<f64> {
        sorted(self.live.iter().chain(&*self.recent).map(|point| point[dim]))
    }

    /// How far back along the rising dimension all but a tenth of the queries stay.
    pub fn reach(&self, rise: &Rise) -> f64 {
        let whole = rise.now - rise.oldest;
        let ages =
            sorted(self.queries.iter().map(|query| rise.ages(query)[0].clamp(0.0, whole.max(0.0))));
        ages.get(ages.len() * 9 / 10).copied().unwrap_or(0.0)
    }

    /// The points that say where rows will fall: the recent ones, and older ones that queries reach.
    pub fn expected(&self, rise: &Rise) -> Vec<&Position> {
        let mut values = Vec::from_iter(self.recent.iter().map(|point| point[rise.dim]));
        values.retain(|value| value.is_finite());
        let since = match values.len() {
            0 => f64::INFINITY,
            count => *values.select_nth_unstable_by(count / 100, f64::total_cmp).1,
        };
        let older = rise.now - self.reach(rise)..since;
        let older = self.live.iter().filter(|point| older.contains(&point[rise.dim]));
        self.recent.iter().chain(older).collect()
    }
}

/// Whether a box holds a point, whatever they have in the `rising` dimensions.
fn holds(query: &Sides, point: &Position, rising: DimSet) -> bool {
    let mut places = (0..MAX_DIMS).filter(|dim| !rising.has(*dim));
    places.all(|dim| (query.min[dim]..=query.max[dim]).contains(&point[dim]))
}

/// At most `most` of some items, evenly spread.
pub(crate) fn thin<T: Clone>(items: &[T], most: usize) -> Vec<T> {
    items.iter().step_by(items.len().div_ceil(most).max(1)).cloned().collect()
}
