//! Learning once from values: the scales as well as the tree, and ahead if a dimension rises.

use super::ahead::Rise;
use super::observed::{Observed, thin};
use super::{Part, Problem, Trained, Training, mending, scales};
use crate::space::spacing::sorted;
use crate::space::{DimSet, Position, Sides, trend};
use crate::{Curve, Error, Point, Query, Space, ValueQuery};

/// A curve for a stream is fitted for this many times the stretch that it was learned from.
const FORESIGHT: f64 = 16.0;
/// The points that stand for where a stream's rows will fall.
const RECENT: usize = 32_768;

impl Curve {
    /// [`train`](Self::train), from values. It also chooses the scales that were inferred, and
    /// their bits, so the curve that it gives may be over another [`Space`].
    ///
    /// Give the points and the queries in the order in which they came. The latest quarter of the
    /// queries is held out. If a dimension rises, and
    /// the queries follow it, the curve is learned for the rows still to come, and repeats itself
    /// along that dimension.
    ///
    /// ```
    /// use bmtree::{Curve, Dimension, Space, Training};
    ///
    /// let space = Space::new(["x", "time"].map(|name| Dimension::inferred(name, [], 26)), 26)?;
    /// let x = |time: u32| f64::from(time * 7919 % 1000);
    /// let points = (0..20_000).map(|time| space.point(&[x(time), time.into()]));
    /// let points = points.collect::<Result<Vec<_>, _>>()?;
    /// let latest = (0..20_000).step_by(40).map(|now| {
    ///     space.value_query(&[x(now / 40), f64::from(now) - 500.0], &[x(now / 40) + 20.0, now.into()])
    /// });
    /// let queries = latest.collect::<Result<Vec<_>, _>>()?;
    ///
    /// let start = Curve::z_order(space.clone());
    /// let curve = start.train_values(&points, 20_000, &queries, &Training::default())?.curve;
    /// // Long after the last point, keys are as fine as ever.
    /// let key = |time| curve.space().cell(&[5.0, time]).map(|cell| curve.key(cell));
    /// assert!(key(1e9)? < key(1e9 + 100.0)?);
    /// # Ok::<(), bmtree::Error>(())
    /// ```
    pub fn train_values(
        &self,
        sample: &[Point],
        rows: u64,
        queries: &[ValueQuery],
        training: &Training,
    ) -> Result<Trained, Error> {
        self.train_for(true, sample, rows, queries, training)
    }

    /// Unless it is for a stream, it is fitted to the rows that there are, whatever rises.
    pub(crate) fn train_for(
        &self,
        is_stream: bool,
        sample: &[Point],
        rows: u64,
        queries: &[ValueQuery],
        training: &Training,
    ) -> Result<Trained, Error> {
        let start = self.space();
        training.check(start.grid())?;
        let live: Vec<Position> =
            sample.iter().map(|point| point.bits.map(f64::from_bits)).collect();
        let mut queries: Vec<Sides> = queries.iter().map(|query| query.sides(start)).collect();
        let rise = is_stream.then(|| rise_of(start, &live, rows, &mut queries)).flatten();
        let recent = rise.map_or(Vec::new(), |_| thin(&live[live.len() / 2..], RECENT));
        let observed =
            Observed::new(live.into(), rows, recent.into(), queries.clone(), rise, training);
        let observed = scales::planned(start, observed, training, true);

        let Some(space) =
            scales::best_space(start, &observed, training).or(rise.map(|_| start.clone()))
        else {
            let queries: Vec<Query> = queries.iter().map(|query| query.on(start)).collect();
            return self.train_in_order(&observed.cells(start), rows, &queries, training);
        };
        let cost_before = super::mean_and_error(&mending::costs_as_it_is(
            self,
            &observed,
            training,
            Part::HeldOut,
        ))
        .0;
        let learned = Problem::of(&space, &observed, training).learn(cost_before)?;
        Ok(match learned {
            Some((tree, cost_after)) => {
                let curve = Curve::new(space.clone(), tree).fitted_to(&observed.cells(&space));
                Trained { curve, cost_before, cost_after }
            }
            None => {
                let curve = self.fitted_to(&observed.cells(start));
                Trained { curve, cost_before, cost_after: cost_before }
            }
        })
    }
}

/// The rise that the queries follow, if there is one. Each query is told when it was asked.
fn rise_of(space: &Space, points: &[Position], rows: u64, queries: &mut [Sides]) -> Option<Rise> {
    let along = |dim: usize| points.iter().map(move |point| point[dim]);
    let rises =
        |values: &mut dyn Iterator<Item = f64>| trend::is_rising(&values.collect::<Vec<f64>>());
    let all: DimSet = (0..space.grid().dims).filter(|dim| rises(&mut along(*dim))).collect();
    let latest = |query: &Sides, dim: usize| {
        if query.max[dim].is_finite() { query.max[dim] } else { query.min[dim] }
    };
    let followed =
        all.iter().filter(|dim| rises(&mut queries.iter().map(|query| latest(query, *dim))));
    let dim = leader(followed.collect(), queries)?;
    let [oldest, now] = trend::ends(&sorted(along(dim)))?;

    if !rises(&mut queries.iter().map(|query| query.now[dim])) {
        // They did not come among the points, so their own sides must tell. One that is open above
        // does not say how far back it looked, and is taken for a short one.
        for query in queries {
            let open = if query.max[dim].is_finite() { 0.0 } else { (now - oldest) / 64.0 };
            query.now[dim] = latest(query, dim) + open;
        }
    }
    let (horizon, rate) = (now - oldest, rows as f64 / (now - oldest));
    Some(Rise {
        dim,
        all,
        oldest,
        now,
        horizon,
        foresight: FORESIGHT,
        period: None,
        rate,
        grows: true,
    })
}

/// Of some rising dimensions, the first of those that the queries bound most often.
pub(crate) fn leader(rising: DimSet, queries: &[Sides]) -> Option<usize> {
    let is_open =
        |query: &Sides, dim: usize| query.min[dim].is_infinite() && query.max[dim].is_infinite();
    rising.iter().min_by_key(|dim| queries.iter().filter(|query| is_open(query, *dim)).count())
}
