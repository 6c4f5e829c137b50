//! The model of the store to come, against a store that is filled and asked moment by moment.

use rand::RngExt;

use super::*;
use crate::curve::Tree;
use crate::space::{DimSet, Sides, position};
use crate::{Dimension, Space, testing};

const CELLS: u32 = 256;
/// The moments in a cell of time. Each brings a row to every place.
const MOMENTS: u32 = 8;

/// The mean rows in one range, over every moment from one cell of time to another.
fn simulated(curve: &Curve, places: &[f64], queries: &[Sides], rise: &Rise) -> f64 {
    let (space, moment) = (curve.space(), |nth: u32| f64::from(nth) / f64::from(MOMENTS));
    let key = |x: f64, time: f64| curve.key(space.locate(&[x, time]));
    let row = |nth: u32| places.iter().map(move |x| (moment(nth), key(*x, moment(nth) + 1e-9)));
    let rows: Vec<_> = (0..CELLS * MOMENTS).flat_map(row).collect();
    let moments = (0..CELLS * MOMENTS)
        .map(moment)
        .filter(|now| (rise.now..rise.now + rise.horizon).contains(now));
    let scanned = moments.flat_map(|now| {
        let oldest = if rise.grows { rise.oldest } else { now - (rise.now - rise.oldest) };
        let rows = &rows
            [rows.partition_point(|row| row.0 < oldest)..rows.partition_point(|row| row.0 < now)];
        queries.iter().map(move |query| {
            let [from, to] = rise.ages(query).map(|age| now - age + 1e-9);
            let range = key(query.min[0], from)..=key(query.max[0], to);
            rows.iter().filter(|row| range.contains(&row.1)).count()
        })
    });
    scanned.sum::<usize>() as f64 / (rise.horizon * f64::from(MOMENTS)) / queries.len() as f64
}

#[test]
fn the_cost_ahead_is_that_of_asking_at_every_moment() {
    let dimensions =
        vec![Dimension::linear("x", 0.0, 8.0), Dimension::linear("t", 0.0, CELLS.into())];
    let space = Space::with_bits(dimensions, &[3, 8]).unwrap();
    let (grid, whole) = (space.grid(), space.grid().whole());
    for seed in 0..40 {
        let rng = &mut testing::rng(seed);
        let places: Vec<f64> = (0..6).map(|_| rng.random_range(0.0..8.0)).collect();
        let [oldest, now, horizon] =
            [0..20, 40..90, 30..120].map(|range| f64::from(rng.random_range(range)));
        // Rows so many that the model follows every node down to single cells.
        let (many, grows) = (1e6, seed % 2 == 0);
        let rate = many * f64::from(MOMENTS) * places.len() as f64;
        let rise = Rise {
            dim: 1,
            all: DimSet(2),
            oldest,
            now,
            horizon,
            foresight: 1.0,
            period: None,
            rate,
            grows,
        };
        let query = |_| {
            let x = rng.random_range(0.0..8.0);
            let back = [2.0, 12.0, 24.0, f64::INFINITY][rng.random_range(0..4)];
            let lag = [0.0, 2.0, f64::NEG_INFINITY][rng.random_range(0..3)];
            let sides = Sides::new(
                &[x, now - back - f64::max(lag, 0.0)],
                &[x + rng.random_range(0.0..3.0), now - lag],
                None,
            );
            Sides { now: position(&[0.0, now]), ..sides }
        };
        let queries: Vec<Sides> = (0..8).map(query).collect();

        // One order repeats for ever, and another takes over from it in mid-horizon.
        let [first, second] = [(); 2].map(|()| {
            let order: Vec<usize> = (0..11).map(|_| usize::from(rng.random_bool(0.7))).collect();
            Tree::pattern(grid, whole, &order)
        });
        let halves = whole.halves(grid.next_bit(whole, 1));
        let parts = [(&first, halves[0]), (&second, halves[1])]
            .map(|(tree, half)| tree.restrict(grid, whole, half));
        for tree in [first.clone(), Tree::join(grid, whole, 1, parts)] {
            let training = Training { cost: Cost::Range, ..Training::default() };
            let points: Vec<_> = places.iter().map(|x| position(&[*x, now])).collect();
            let rows = (rate * (now - oldest)) as u64;
            let observed = Observed::new(
                points[..].into(),
                rows,
                points.into(),
                queries.clone(),
                Some(rise),
                &training,
            );
            let modelled =
                Problem::of(&space, &observed, &training).unsmoothed().cost(&tree, Part::All)
                    / many;
            let counted = simulated(&Curve::new(space.clone(), tree), &places, &queries, &rise);
            assert!(
                (modelled / counted - 1.0).abs() < 0.02,
                "seed {seed}: {modelled} against {counted}"
            );
        }
    }
}
