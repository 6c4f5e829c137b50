//! What queries cost under an order of the points, by sorting the points and counting.

use rayon::prelude::*;
use serde::Serialize;

use super::hilbert;
use crate::price::{Bounds, Extents, OPEN, SortedBag};
use crate::space::Sides;
use crate::{Curve, Space};

pub enum Order {
    Monotone(Curve),
    /// Its keys are not monotone, so the corners of a box tell nothing.
    Hilbert(Space),
}

/// Means over the queries.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Costs {
    pub name: &'static str,
    /// In one range. For Hilbert, from the first matching row to the last, which no planner knows.
    pub rows_scanned: f64,
    /// In at most the given number of planned ranges.
    pub rows_in_ranges: Option<f64>,
    /// The pages that hold a matching row.
    pub pages_touched: f64,
    /// The pages whose least and greatest values do not rule them out.
    pub pages_by_min_max: f64,
}

/// The points in the order of a curve, cut into pages.
struct Paged<'a> {
    order: &'a Order,
    keys: SortedBag,
    /// Each point's place, and the point at each place.
    ranks: Vec<u32>,
    points: Vec<u32>,
    pages: Extents,
}

pub struct Bench<'a> {
    pub points: &'a [&'a [f64]],
    pub queries: &'a [Sides],
    /// The rows that a point stands for, and the points in a page.
    pub scale: f64,
    pub page: usize,
    pub ranges: usize,
}

impl Bench<'_> {
    /// The costs of each order, and the mean number of rows that match.
    pub fn measure(&self, orders: &[(&'static str, Order)]) -> (Vec<Costs>, f64) {
        let layouts: Vec<Paged> = orders.par_iter().map(|(_, order)| self.paged(order)).collect();
        let each_query = self.queries.par_iter().map(|query| {
            let pages = layouts[0].pages.met(std::slice::from_ref(query));
            let near =
                pages.flat_map(|page| layouts[0].points[page * self.page..].iter().take(self.page));
            let inside = |point: &&u32| {
                (self.points[**point as usize].iter().enumerate()).all(|(dim, value)| {
                    // An empty value matches only where both sides are open.
                    let [min, max] = query.sides(dim);
                    (min..=max).contains(value) && (*value != OPEN[0] || max == OPEN[1])
                })
            };
            let matches: Vec<u32> = near.filter(inside).copied().collect();
            (
                layouts.iter().map(|paged| self.count(paged, query, &matches)).collect(),
                matches.len(),
            )
        });
        let counts: Vec<(Vec<[usize; 4]>, usize)> = each_query.collect();

        let queries = counts.len().max(1) as f64;
        let costs = orders.iter().enumerate().map(|(nth, (name, order))| {
            let mean = |part: usize| {
                counts.iter().map(|count| count.0[nth][part]).sum::<usize>() as f64 / queries
            };
            Costs {
                name,
                rows_scanned: mean(0) * self.scale,
                rows_in_ranges: matches!(order, Order::Monotone(_)).then(|| mean(1) * self.scale),
                pages_touched: mean(2),
                pages_by_min_max: mean(3),
            }
        });
        (
            costs.collect(),
            counts.iter().map(|count| count.1).sum::<usize>() as f64 * self.scale / queries,
        )
    }

    fn paged<'a>(&self, order: &'a Order) -> Paged<'a> {
        let key = |values: &[f64]| match order {
            Order::Monotone(curve) => curve.key(curve.space().locate(values)).get(),
            Order::Hilbert(space) => {
                let mut axes = space.grid().coordinates(space.locate(values));
                hilbert::key(&mut axes[..values.len()], space.bits())
            }
        };
        let mut keyed: Vec<(u64, u32)> =
            self.points.iter().map(|values| key(values)).zip(0..).collect();
        keyed.sort_unstable();
        let (keys, points): (Vec<u64>, Vec<u32>) = keyed.into_iter().unzip();
        let mut ranks = vec![0; points.len()];
        points.iter().zip(0..).for_each(|(point, rank)| ranks[*point as usize] = rank);
        let value = |point: &u32, dim: usize| self.points[*point as usize][dim];
        let pages = Extents::of(self.points[0].len(), points.chunks(self.page), |_| 1.0, value);
        Paged { order, keys: SortedBag::of(keys), ranks, points, pages }
    }

    fn count(&self, paged: &Paged, query: &Sides, matches: &[u32]) -> [usize; 4] {
        let ranks = matches.iter().map(|point| paged.ranks[*point as usize] as usize);
        let mut touched = vec![false; paged.points.len().div_ceil(self.page)];
        ranks.clone().for_each(|rank| touched[rank / self.page] = true);
        let rows = |most: usize| match paged.order {
            Order::Monotone(curve) => {
                paged.keys.scanned(curve, curve.space().enclose(&query.min, &query.max), most)
                    as usize
            }
            Order::Hilbert(_) => ranks
                .clone()
                .min()
                .zip(ranks.clone().max())
                .map_or(0, |(first, last)| last - first + 1),
        };
        [
            rows(1),
            rows(self.ranges),
            touched.iter().filter(|page| **page).count(),
            paged.pages.met(std::slice::from_ref(query)).count(),
        ]
    }
}
