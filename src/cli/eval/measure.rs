//! What queries cost under an order of the points, by sorting the points and counting.

use rayon::prelude::*;
use serde::Serialize;

use super::hilbert;
use crate::read::rows::EMPTY;
use crate::{Curve, Key, Space};

/// An inclusive box, by its values.
pub type Sides = (Vec<f64>, Vec<f64>);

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
struct Store<'a> {
    order: &'a Order,
    keys: Vec<Key>,
    /// Each point's place, and the point at each place.
    ranks: Vec<u32>,
    points: Vec<u32>,
    /// For each page and dimension, the least and greatest value.
    extents: Vec<(f64, f64)>,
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
        let stores: Vec<Store> = orders.par_iter().map(|(_, order)| self.store(order)).collect();
        let each_query = self.queries.par_iter().map(|query| {
            let pages = self.pages_met(&stores[0], query);
            let near =
                pages.flat_map(|page| stores[0].points[page * self.page..].iter().take(self.page));
            let inside = |point: &&u32| {
                (self.points[**point as usize].iter().enumerate()).all(|(dim, value)| {
                    // An empty value matches only where both sides are open.
                    (query.0[dim]..=query.1[dim]).contains(value)
                        && (*value != EMPTY || query.1[dim] == f64::INFINITY)
                })
            };
            let matches: Vec<u32> = near.filter(inside).copied().collect();
            (stores.iter().map(|store| self.count(store, query, &matches)).collect(), matches.len())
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

    fn store<'a>(&self, order: &'a Order) -> Store<'a> {
        let key = |values: &[f64]| match order {
            Order::Monotone(curve) => curve.key(curve.space().locate(values)),
            Order::Hilbert(space) => {
                let mut axes = space.grid().coordinates(space.locate(values));
                Key(hilbert::key(&mut axes[..values.len()], space.bits()))
            }
        };
        let mut keyed: Vec<(Key, u32)> =
            self.points.iter().map(|values| key(values)).zip(0..).collect();
        keyed.sort_unstable();
        let (keys, points): (Vec<Key>, Vec<u32>) = keyed.into_iter().unzip();
        let mut ranks = vec![0; points.len()];
        points.iter().zip(0..).for_each(|(point, rank)| ranks[*point as usize] = rank);
        let extent = |page: &[u32], dim: usize| {
            let values = page.iter().map(|point| self.points[*point as usize][dim]);
            values.fold((f64::INFINITY, f64::NEG_INFINITY), |(min, max), value| {
                (min.min(value), max.max(value))
            })
        };
        let extents = points
            .chunks(self.page)
            .flat_map(|page| (0..self.points[0].len()).map(move |dim| extent(page, dim)))
            .collect();
        Store { order, keys, ranks, points, extents }
    }

    fn pages_met<'a>(
        &self,
        store: &'a Store,
        (min, max): &'a Sides,
    ) -> impl Iterator<Item = usize> + use<'a> {
        let meets = |page: &[(f64, f64)]| {
            page.iter()
                .enumerate()
                .all(|(dim, extent)| extent.0 <= max[dim] && min[dim] <= extent.1)
        };
        store
            .extents
            .chunks(min.len())
            .enumerate()
            .filter(move |(_, page)| meets(page))
            .map(|(number, _)| number)
    }

    fn count(&self, store: &Store, query: &Sides, matches: &[u32]) -> [usize; 4] {
        let ranks = matches.iter().map(|point| store.ranks[*point as usize] as usize);
        let mut touched = vec![false; store.points.len().div_ceil(self.page)];
        ranks.clone().for_each(|rank| touched[rank / self.page] = true);
        let rows = |most: usize| match store.order {
            Order::Monotone(curve) => {
                let space = curve.space();
                let rect = crate::Rect { min: space.locate(&query.0), max: space.locate(&query.1) };
                let within = |range: crate::KeyRange| {
                    store.keys.partition_point(|key| key <= range.end())
                        - store.keys.partition_point(|key| key < range.start())
                };
                curve.ranges(rect, most).into_iter().map(within).sum()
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
            self.pages_met(store, query).count(),
        ]
    }
}
