//! Streams in which a gain may not last: what is re-keyed, and the score that is kept of it.

use rand::RngExt;

use super::*;
use crate::{Cause, Dimension, Gain, Learner, Space, Training, Window, testing};

const SLIDE: u32 = 200;
const ASKED: u32 = 40;
const STRIPES: [[f64; 2]; 2] = [[0.4, 0.02], [0.02, 0.4]];

fn square() -> Space {
    Space::new(["x", "y"].map(|name| Dimension::linear(name, 0.0, 1.0)), 12).unwrap()
}

fn options() -> Options {
    let window = Window::count(10 * u64::from(SLIDE), 10 * u64::from(ASKED));
    let training = Training { learner: Learner::Greedy, page_rows: 16, ..Training::default() };
    Options { window, training, ..Options::default() }
}

fn around(space: &Space, centre: [f64; 2], sides: [f64; 2]) -> ValueQuery {
    let [min, max] = [-0.5, 0.5].map(|way| [0, 1].map(|dim| centre[dim] + way * sides[dim]));
    space.value_query(&min, &max).unwrap()
}

/// Even points. `ask` gives the centre and the sides of the query with a number.
fn stream(
    seed: u64,
    epochs: u32,
    mut ask: impl FnMut(&mut testing::Rng, u32) -> [[f64; 2]; 2],
) -> Vec<Given> {
    let (rng, space) = (&mut testing::rng(seed), square());
    let epoch = |epoch: u32| {
        let point = |serial| (serial, space.point(&rng.random::<[f64; 2]>()).ok());
        let upserts = (epoch * SLIDE..(epoch + 1) * SLIDE).map(point).collect();
        let asked = (epoch * ASKED..(epoch + 1) * ASKED).map(|nth| ask(rng, nth));
        let queries = asked.map(|[centre, sides]| around(&space, centre, sides)).collect();
        Given { upserts, queries, notice: None }
    };
    (0..epochs).map(epoch).collect()
}

/// By brute force, the rows that an epoch's queries scan at its end.
fn scanned(stream: &[Given], epoch: usize, curve: &Curve) -> f64 {
    let points = stream[..=epoch].iter().flat_map(|given| &given.upserts).flat_map(|it| it.1);
    let keys = Vec::from_iter(points.map(|point| curve.key(point.cell)));
    let rows = |query: &ValueQuery| {
        let sides = query.sides(curve.space());
        let range = curve.range(curve.space().enclose(&sides.min, &sides.max));
        keys.iter().filter(|key| range.contains(key)).count() as f64
    };
    stream[epoch].queries.iter().map(rows).sum()
}

/// The curve that each epoch's queries met.
fn curves(got: &[Got], start: &Curve) -> Vec<Curve> {
    let step = |now: &mut Curve, got| {
        let new = events(got).find_map(|it| match it {
            Event::Curve { curve, .. } => Some(curve.clone()),
            _ => None,
        });
        Some(std::mem::replace(now, new.unwrap_or_else(|| now.clone())))
    };
    got.chunks(1).scan(start.clone(), step).collect()
}

/// The rows scanned with the price of the moves, against Z-order's rows.
fn harm(stream: &[Given]) -> f64 {
    let z_order = Curve::z_order(square());
    let got = run(Entry::Values, 1, stream, &z_order, &options());
    let moves = check_keys(stream, &got, &z_order).iter().map(|it| it.moved.len()).sum::<usize>();
    let (met, epochs) = (curves(&got, &z_order), 0..stream.len());
    let own: f64 = epochs.clone().map(|epoch| scanned(stream, epoch, &met[epoch])).sum();
    let simple: f64 = epochs.map(|epoch| scanned(stream, epoch, &z_order)).sum();
    (own + options().move_cost * moves as f64) / simple
}

#[test]
fn the_gain_that_came_equals_brute_force_at_every_slide() {
    let stream = stream(1, 50, |rng, nth| [rng.random(), STRIPES[usize::from(nth >= 30 * ASKED)]]);
    let start = Curve::z_order(square());
    let got = run(Entry::Public, 2, &stream, &start, &options());
    let (met, mut before, mut expected) = (curves(&got, &start), None, Gain::default());
    for epoch in 1..stream.len() {
        if met[epoch] != met[epoch - 1] {
            (before, expected) = (Some(&met[epoch - 1]), Gain::default());
        }
        let told = events(&got[epoch..=epoch]).find_map(|it| match it {
            Event::Gain(gain) => Some(*gain),
            _ => None,
        });
        assert_eq!(told.is_some(), before.is_some(), "epoch {epoch}");
        let Some((told, before)) = told.zip(before) else { continue };
        expected.queries += u64::from(ASKED);
        expected.rows += scanned(&stream, epoch, &met[epoch]);
        expected.rows_before += scanned(&stream, epoch, before);
        let figures = |gain: Gain| (gain.queries, gain.rows, gain.rows_before);
        assert_eq!(figures(told), figures(expected), "epoch {epoch}");
    }
    assert!(expected.came() > 0.0 && met[49] != met[29], "the turn is followed");
}

#[test]
fn people_who_come_and_go_and_loads_that_take_turns_do_no_harm() {
    for seed in 0..2 {
        let mut asked = [[0.0; 2]; 2];
        let visitors = stream(seed, 60, |rng, nth| {
            if nth % 150 == 0 {
                asked = [rng.random(), [(); 2].map(|()| 0.5 * 0.04_f64.powf(rng.random()))];
            }
            let [centre, sides] = asked;
            [[0, 1].map(|dim| centre[dim] + sides[dim] * rng.random_range(-0.1..0.1)), sides]
        });
        let turn = 200 << seed;
        let turns = stream(seed, 60, |rng, nth| [rng.random(), STRIPES[nth as usize / turn % 2]]);
        let harms = [harm(&visitors), harm(&turns)];
        assert!(harms.iter().all(|harm| *harm <= 1.1), "seed {seed}: {harms:?}");
    }
}

#[test]
fn a_curve_that_a_simple_layout_stays_ahead_of_is_given_up_without_any_drift() {
    let stream = &stream(1, 30, |rng, _| [rng.random(), STRIPES[1]]);
    for (tree, is_kept) in [("yyyyyyyyyyyy.", false), ("xxxxxxxxxxxx.", true)] {
        let start = &Curve::from_tree(square(), tree).unwrap();
        let got = run(Entry::Values, 1, stream, start, &options());
        let is_drift = |it: &Event| matches!(it, Event::Trigger(it) if it.cause != Cause::Review);
        assert!(!events(&got).any(is_drift));
        let last = curves(&got, start).remove(29);
        assert_eq!(last == *start, is_kept);
        assert!(scanned(stream, 29, &last) < 1.05 * scanned(stream, 29, &Curve::z_order(square())));
    }
}

#[test]
fn training_is_judged_on_the_queries_that_came_last() {
    let cost = |turns_at: u32| {
        let stream =
            stream(1, 10, |rng, nth| [rng.random(), STRIPES[usize::from(nth >= turns_at)]]);
        let points = Vec::from_iter(stream.iter().flat_map(|it| &it.upserts).flat_map(|it| it.1));
        let queries = Vec::from_iter(stream.iter().flat_map(|it| it.queries.clone()));
        let trained =
            Curve::z_order(square()).train_values(&points, 2000, &queries, &options().training);
        trained.map(|it| it.cost_after / it.cost_before).unwrap()
    };
    // A quarter drawn at random would be mostly like the first three.
    assert!(cost(u32::MAX) < 0.7 && cost(300) == 1.0);
}
