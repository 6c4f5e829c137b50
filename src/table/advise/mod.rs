//! Which columns to cluster a table by, and what that would save.
//!
//! A layout is priced by laying a sample of the rows out in it, and counting the rows of the groups
//! that min/max cannot rule out. Columns are chosen on the first two thirds of the queries, and every
//! figure comes from the last third.

mod search;
mod skipping;
mod table;
#[cfg(test)]
mod tests;

pub use table::{Candidate, Filter, TableSample};

use anyhow::{Result, ensure};
use serde::Serialize;

use crate::learn::{self, mean_and_error, thin};
use crate::price::Extents;
use crate::table::sort;
use crate::{Cost, Curve, Error, Training};
use search::Search;
use skipping::{Grouping, reads};

/// The rows that the search lays out, the queries that it uses, and the rows that are matched.
const TRIAL_ROWS: usize = 16_384;
const TRIAL_QUERIES: usize = 1000;
const MATCHED_ROWS: usize = 8192;
/// With fewer queries than this, too few are held out to tell one layout from another.
const LEAST_QUERIES: usize = 30;
/// To be better than another, a layout must save this share of what that reads, and this much of a
/// group. Less can come just from where the groups end.
const MARGIN: f64 = 0.05;
const GROUP_MARGIN: f64 = 0.5;
/// By default a small table still has this many groups, since it may be a sample of a large one.
const LEAST_GROUPS: u64 = 32;

/// What to do with a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// A learned curve reads clearly less than any plain sort.
    Curve,
    /// A plain sort is as good.
    OrderBy,
    /// The present order is as good.
    Keep,
    /// The differences could be luck.
    TooFewQueries,
}

/// How to lay a table out, and what each way would save. It displays as a sentence or two.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Advice {
    /// What to do.
    pub verdict: Verdict,
    /// The columns to cluster by, if the table is clustered at all.
    pub dims: Vec<String>,
    /// The rows of the table.
    pub rows: u64,
    /// The rows of a group, as it was priced.
    pub row_group_rows: u64,
    /// The queries that were used.
    pub queries: u64,
    /// Those of them that every figure comes from.
    pub queries_held_out: u64,
    /// The table in the order that it has.
    pub present: Estimate,
    /// Sorted by the best single column.
    pub sort: Estimate,
    /// Sorted by the best list of columns.
    pub order_by: Estimate,
    /// In Z-order on the curve's columns.
    pub z_order: Estimate,
    /// Along a learned curve.
    pub curve: Estimate,
    /// The share of the rows that a query matches, which is the least that any layout can read.
    pub matched: f64,
}

/// What queries would read under one layout.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// Those that the rows are ordered by.
    pub columns: Vec<String>,
    /// The mean share of the rows that a held-out query reads.
    pub share_read: f64,
    /// That of the mean.
    pub standard_error: f64,
    #[serde(skip)]
    reads: Vec<f64>,
}

/// By default groups are as `key --sorted` makes them.
fn store_of(table: &TableSample, group_rows: Option<u64>) -> Grouping<'_> {
    let usual = sort::usual_group_rows(table.rows).min(table.rows.div_ceil(LEAST_GROUPS));
    Grouping::new(table, group_rows.unwrap_or(usual))
}

/// Advice for a table that is stored in groups of about `group_rows`. The same arguments give the
/// same advice. Time grows with the square of the candidates, so rank many by [`shares_alone`] first.
pub fn advise(table: &TableSample, filters: &[Filter], group_rows: Option<u64>) -> Result<Advice> {
    ensure!(table.len() > 0, "there are no rows to advise on");
    ensure!(!filters.is_empty(), "there are no queries to advise on");
    let (store, small) = (store_of(table, group_rows), table.thinned(TRIAL_ROWS));
    let group_rows = store.group_rows;
    // With under three filters none is held out, and each part has them all.
    let (seen, held_out) = match filters.len() {
        ..3 => (filters, filters),
        all => filters.split_at(all - all / 3),
    };
    let ([fitted, judged], novelty) = (halves(seen), novelty(filters));
    let [seen, held_out] = [seen, held_out].map(Vec::from_iter);

    let trial_store = Grouping::new(&small, group_rows);
    let [few_fitted, few_judged] = [&fitted, &judged].map(|part| thin(part, TRIAL_QUERIES));
    let search = Search { store: &trial_store, fitted: &few_fitted, judged: &few_judged };
    let [sort, order_by] = search.order_by()?;
    let dims = search.curve(&training(trial_store.group_rows))?;

    let curve = learn_from(table, &dims, &seen, group_rows)?;
    let cells = table.cells(&dims, curve.space());
    let price = |dims: &[usize], stored: Extents| {
        let reads = reads(&stored, &held_out);
        let (share_read, error) = mean_and_error(&reads);
        let standard_error = error / novelty.sqrt();
        let columns = dims.iter().map(|dim| table.candidates[*dim].name.clone()).collect();
        Estimate { columns, share_read, standard_error, reads }
    };
    // A table that is in order but in large groups needs only to be written again as it is.
    let present = price(&[], store.unsorted());
    let own = store.in_own_groups().map(|stored| price(&[], stored));
    let mut advice = Advice {
        verdict: Verdict::TooFewQueries,
        dims: Vec::new(),
        rows: table.rows,
        row_group_rows: group_rows,
        queries: filters.len() as u64,
        queries_held_out: if filters.len() < 3 { 0 } else { held_out.len() as u64 },
        present: own.filter(|own| own.share_read < present.share_read).unwrap_or(present),
        sort: price(&sort, store.order_by(&sort)),
        order_by: price(&order_by, store.order_by(&order_by)),
        z_order: price(&dims, store.z_order(&dims)),
        curve: price(&dims, store.along(&curve, &cells)),
        matched: mean_and_error(&self::matches(table, held_out.iter().copied())).0,
    };
    if filters.len() >= LEAST_QUERIES {
        advice.verdict = advice.judge(novelty);
    }
    let best = if advice.curve_beats_sort() { &advice.curve } else { &advice.order_by };
    advice.dims = best.columns.clone();
    Ok(advice)
}

impl Advice {
    /// Each layout must clearly beat the simpler ones.
    fn judge(&self, novelty: f64) -> Verdict {
        let (mut verdict, mut best) = (Verdict::Keep, &self.present);
        for (name, layout) in [(Verdict::OrderBy, &self.order_by), (Verdict::Curve, &self.curve)] {
            if self.beats(layout, best) && (name == Verdict::OrderBy || self.curve_beats_sort()) {
                let (gain, error) = learn::saving(&best.reads, &layout.reads, novelty);
                verdict = if gain > 2.0 * error { name } else { Verdict::TooFewQueries };
                best = layout;
            }
        }
        verdict
    }

    fn curve_beats_sort(&self) -> bool {
        self.beats(&self.curve, &self.order_by)
    }

    /// Whether `layout` reads less than `other` by enough to matter.
    pub(crate) fn beats(&self, layout: &Estimate, other: &Estimate) -> bool {
        let group = self.row_group_rows as f64 / self.rows as f64;
        other.share_read - layout.share_read > (MARGIN * other.share_read).max(GROUP_MARGIN * group)
    }
}

/// Only the columns for a curve, which takes a small part of the time that advice does.
#[cfg(feature = "delta")]
pub fn choose(table: &TableSample, filters: &[Filter], group_rows: u64) -> Result<Vec<String>> {
    ensure!(!filters.is_empty(), "there are no queries to choose columns by");
    let small = table.thinned(TRIAL_ROWS);
    let store = Grouping::new(&small, group_rows);
    // Nothing is priced afterwards, so no queries are held out.
    let [fitted, judged] = halves(filters).map(|part| thin(&part, TRIAL_QUERIES));
    let dims = Search { store: &store, fitted: &fitted, judged: &judged }
        .curve(&training(store.group_rows))?;
    Ok(dims.iter().map(|dim| table.candidates[*dim].name.clone()).collect())
}

/// For each candidate, the share of the rows that is read when the table is sorted by it and only
/// its own bounds count. That needs no other column, so many can be ranked a few at a time.
pub fn shares_alone(table: &TableSample, filters: &[Filter], group_rows: Option<u64>) -> Vec<f64> {
    let share = |(dim, candidate): (usize, &Candidate)| {
        let alone = TableSample::new(vec![candidate.clone()], table.rows);
        let own = |filter: &Filter| Filter(filter.0.iter().map(|sides| vec![sides[dim]]).collect());
        let filters: Vec<Filter> = filters.iter().map(own).collect();
        let sorted = store_of(&alone, group_rows).order_by(&[0]);
        mean_and_error(&reads(&sorted, &Vec::from_iter(&filters))).0
    };
    table.candidates.iter().enumerate().map(share).collect()
}

/// The curve that the advice priced, learned from all the queries.
pub fn learn(table: &TableSample, filters: &[Filter], advice: &Advice) -> Result<Curve, Error> {
    let place =
        |name: &String| table.candidates.iter().position(|candidate| candidate.name == *name);
    let dims: Vec<usize> = advice.dims.iter().filter_map(place).collect();
    learn_from(table, &dims, &Vec::from_iter(filters), advice.row_group_rows)
}

fn learn_from(
    table: &TableSample,
    dims: &[usize],
    filters: &[&Filter],
    group_rows: u64,
) -> Result<Curve, Error> {
    let space = table.space(dims)?;
    let points = table.points(dims).map(|point| space.point(&point));
    let points = points.collect::<Result<Vec<_>, _>>()?;
    let boxes = filters.iter().flat_map(|filter| filter.corners(dims));
    let queries = boxes.map(|[min, max]| space.value_query(&min, &max));
    let queries = queries.collect::<Result<Vec<_>, _>>()?;
    let start = Curve::z_order(space);
    Ok(start.train_for(false, &points, table.rows, &queries, &training(group_rows))?.curve)
}

fn training(group_rows: u64) -> Training {
    let page_rows = group_rows.try_into().unwrap_or(u32::MAX);
    Training { cost: Cost::Files, page_rows, ..Training::default() }
}

/// The share of the rows that each filter matches.
fn matches<'a>(table: &TableSample, filters: impl IntoIterator<Item = &'a Filter>) -> Vec<f64> {
    let mut few = table.thinned(MATCHED_ROWS);
    few.rows = few.len() as u64;
    // With each row a group of its own, only those that match are read.
    reads(&Grouping::new(&few, 1).unsorted(), &Vec::from_iter(filters))
}

/// What one of the filters counts for as evidence. One of several boxes goes by its first.
fn novelty(filters: &[Filter]) -> f64 {
    learn::novelty(filters.iter().map(|filter| filter.0.first().cloned().unwrap_or_default()))
}

/// The earlier and the later half of the filters on each set of columns, so that every set has a say in
/// which columns are chosen. A set with one filter is in both.
fn halves(filters: &[Filter]) -> [Vec<&Filter>; 2] {
    let columns = filters.iter().flat_map(|filter| filter.0.first()).map(Vec::len).max();
    let kind = |it: &Filter| Vec::from_iter((0..columns.unwrap_or(0)).map(|dim| it.bounds(dim)));
    let mut sorted = Vec::from_iter(filters.iter().map(|filter| (kind(filter), filter)));
    sorted.sort_by(|a, b| a.0.cmp(&b.0));
    let [mut earlier, mut later] = [Vec::new(), Vec::new()];
    for same in sorted.chunk_by(|a, b| a.0 == b.0) {
        earlier.extend(same[..(same.len() / 2).max(1)].iter().map(|it| it.1));
        later.extend(same[same.len() / 2..].iter().map(|it| it.1));
    }
    [earlier, later]
}
