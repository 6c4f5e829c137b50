//! Points and queries by their values, which can be laid on any space.

use std::sync::Arc;

use super::Training;
use super::ahead::Rise;
use super::cost::BALANCE;
use crate::space::spacing::sorted;
use crate::space::{MAX_DIMS, Position, Sides};
use crate::{Cell, Space, hash};

/// The most queries that are kept: without a rising dimension, and with one.
const MOST_QUERIES: [usize; 2] = [16_384, 2000];

/// The most that a row in a page may weigh where a dimension rises.
const MOST_BALANCE: f64 = 32.0;

#[derive(Clone)]
pub(crate) struct Observed {
    /// An even sample of the store's rows.
    pub live: Arc<[Position]>,
    pub rows: u64,
    /// A sample of the latest arrivals.
    pub recent: Arc<[Position]>,
    /// In a random order, which is the same on every space.
    pub queries: Vec<Sides>,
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
        let mut shuffled: Vec<(u64, Sides)> =
            (0_usize..).map(|nth| hash::stable(&(training.seed, nth))).zip(queries).collect();
        shuffled.sort_unstable_by_key(|query| query.0);
        shuffled.truncate(MOST_QUERIES[usize::from(rise.is_some())]);
        let queries = shuffled.into_iter().map(|query| query.1).collect();
        let observed = Self { live, rows, recent, queries, rise, balance: None };
        Self { balance: rise.map(|rise| observed.balance(&rise, training.page_rows)), ..observed }
    }

    /// Along a rising dimension one range holds about half of the rows of a query's stretch of time,
    /// whatever the curve. Beside so many, pages would count for nothing. So their weight is raised
    /// until they count for as much as the range.
    fn balance(&self, rise: &Rise, page_rows: u32) -> f64 {
        let (points, queries) =
            (thin(&self.recent, 1024), &self.queries[..self.queries.len().min(256)]);
        let (mut in_time, mut matches) = (0.0, 0.0);
        for query in queries.iter().filter(|query| query.min[rise.dim].is_finite()) {
            let [from, to] = rise.ages(query);
            let rows = (rise.rate * (from - to.max(0.0))).clamp(0.0, 16.0 * self.rows as f64);
            let holds = |point: &&Position| {
                let mut places = (0..MAX_DIMS).filter(|dim| !rise.all.has(*dim));
                places.all(|dim| (query.min[dim]..=query.max[dim]).contains(&point[dim]))
            };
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
            queries: self.queries[..self.queries.len().min(queries)].to_vec(),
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

/// At most `most` of some items, evenly spread.
pub(crate) fn thin<T: Clone>(items: &[T], most: usize) -> Vec<T> {
    items.iter().step_by(items.len().div_ceil(most).max(1)).cloned().collect()
}
