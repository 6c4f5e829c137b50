//! Streams in which time rises and the ground spreads.

use rand::RngExt;

use super::*;
use crate::space::Sides;
use crate::{Cause, Dimension, Learner, Space, Window, testing};

const SLIDE: u32 = 100;

/// How a stream changes, each from an epoch on.
#[derive(Clone, Copy)]
struct Plot {
    epochs: u32,
    /// The boxes turn, and look less far back.
    turns: u32,
    /// The points jump to a far place.
    jumps: u32,
    /// Some rows are late, dated far ahead, or deleted.
    is_rough: bool,
}

/// Scales for the first town, and for the first few rows of a sequence number, which comes last.
fn space(dims: usize) -> Space {
    let bits = Space::default_bits(dims);
    let dimension = |dim: usize| {
        let step = if dim + 1 == dims { 1.0 } else { 1.0 / 300.0 };
        Dimension::inferred(
            format!("d{dim}"),
            (0..300).map(|nth| f64::from(nth * 7 % 300) * step),
            bits,
        )
    };
    Space::new((0..dims).map(dimension), bits).unwrap()
}

fn stream(rng: &mut testing::Rng, space: &Space, plot: Plot) -> Vec<Given> {
    let time = space.grid().dims - 1;
    let epoch = |epoch: u32| {
        let (town, mut given) = (if epoch < plot.jumps { 0.0 } else { 5000.0 }, Given::default());
        for serial in epoch * SLIDE..(epoch + 1) * SLIDE {
            let now = f64::from(serial);
            let mut values: Vec<f64> = (0..=time).map(|_| town + rng.random::<f64>()).collect();
            values[time] = match rng.random_range(0..100) {
                0 if plot.is_rough => 1e15,
                1..6 if plot.is_rough => rng.random_range(-100.0..=now),
                _ => now,
            };
            given.upserts.push((serial, Some(space.point(&values).unwrap())));
            given.upserts.extend(
                (plot.is_rough && rng.random_bool(0.2))
                    .then(|| (rng.random_range(0..=serial), None)),
            );
            if serial % 3 == 0 {
                let is_turned = epoch >= plot.turns;
                let half = |dim: usize| if (dim == 0) == is_turned { 0.02 } else { 0.25 };
                let [mut min, mut max] = [-1.0, 1.0].map(|sign| {
                    Vec::from_iter((0..=time).map(|dim| values[dim] + sign * half(dim)))
                });
                (min[time], max[time]) = (now - if is_turned { 150.0 } else { 400.0 }, now);
                given.queries.push(space.value_query(&min, &max).unwrap());
            }
        }
        given
    };
    (0..plot.epochs).map(epoch).collect()
}

fn options() -> Options {
    let mut options =
        Options { window: Window::count(10 * u64::from(SLIDE), 400), ..Options::default() };
    (options.training.learner, options.training.page_rows) = (Learner::Greedy, 16);
    options
}

#[test]
fn every_epoch_equals_a_from_scratch_answer_through_new_periods_and_scales() {
    // A stream may jump before its turn has been answered, so not every one gets a new period.
    let mut has_new_period = false;
    for seed in 0..4 {
        let (rng, space) = (&mut testing::rng(seed), space([3, 2, 4, 3][seed as usize]));
        let (turns, jumps) = (rng.random_range(15..25), rng.random_range(28..38));
        let plot = Plot { epochs: 50, turns, jumps, is_rough: true };
        let options = Options {
            move_cost: 1.0,
            swap_after: rng.random_range(1..=2),
            partitions: (seed % 2 == 0).then_some(4),
            ..options()
        };
        let stream = stream(rng, &space, plot);
        let curve = Curve::z_order(space);
        let got = run(Entry::Values, 1, &stream, &curve, &options);
        for workers in [1, 2, 3] {
            assert_alike(&run(Entry::Public, workers, &stream, &curve, &options), &got);
        }
        check_scores(&stream, &got, &curve, &options);
        let swaps = check_keys(&stream, &got, &curve);
        let has = |epochs: std::ops::Range<u32>, rescales: bool| {
            swaps.iter().any(|swap| epochs.contains(&swap.epoch) && swap.rescales == rescales)
        };
        assert!(has(0..15, true) && has(plot.jumps..50, true), "seed {seed}");
        has_new_period |= has(plot.turns..plot.jumps, false);
    }
    assert!(has_new_period);
}

#[test]
fn queries_that_turn_to_the_past_are_scored_as_from_scratch() {
    let (space, plot) = (space(3), Plot { epochs: 30, turns: 30, jumps: 30, is_rough: false });
    let mut stream = stream(&mut testing::rng(0), &space, plot);
    for query in stream[20..].iter_mut().flat_map(|given| &mut given.queries) {
        let sides = query.sides(&space);
        let [min, max] = [sides.min, sides.max].map(|at| [at[0], at[1], at[2] - 1500.0]);
        *query = space.value_query(&min, &max).unwrap();
    }
    let (curve, options) = (Curve::z_order(space), options());
    let got = run(Entry::Values, 2, &stream, &curve, &options);
    check_scores(&stream, &got, &curve, &options);
    let drifts = |event: &Event| matches!(event, Event::Scores(scores) if scores[0].drifted);
    assert!(!events(&got[15..20]).any(drifts) && events(&got[20..]).any(drifts));
}

#[test]
fn a_steady_rise_triggers_nothing() {
    for (seed, frozen) in [(0, false), (1, false), (2, true)] {
        let (space, plot) =
            (space(3), Plot { epochs: 150, turns: u32::MAX, jumps: u32::MAX, is_rough: false });
        let stream = stream(&mut testing::rng(seed), &space, plot);
        let options = Options { frozen, ..options() };
        let got = run(Entry::Public, 1, &stream, &Curve::z_order(space), &options);
        for (epoch, got) in got.chunks(1).enumerate() {
            let is_due = |cause| cause == Cause::WarmUp && epoch < 12;
            let is_false = |it: &Event| matches!(it, Event::Trigger(it) if !is_due(it.cause));
            assert!(!events(got).any(is_false), "seed {seed}, epoch {epoch}");
        }
    }
}

#[test]
fn a_new_load_and_new_ground_leave_the_old_records_alone() {
    let (space, plot) = (space(3), Plot { epochs: 160, turns: 80, jumps: 130, is_rough: false });
    let stream = stream(&mut testing::rng(0), &space, plot);
    let curve = Curve::z_order(space);
    let swaps = check_keys(&stream, &run(Entry::Public, 1, &stream, &curve, &options()), &curve);
    for (change, rescales) in [(plot.turns, false), (plot.jumps, true)] {
        let answer =
            swaps.iter().find(|swap| swap.epoch >= change && swap.rescales == rescales).unwrap();
        let old =
            answer.moved.iter().filter(|serial| **serial < (change - 30) * SLIDE).count() as u32;
        assert!(
            answer.epoch < change + 15 && old < change * SLIDE / 50,
            "{old} at epoch {}",
            answer.epoch
        );
    }
}

#[test]
fn drift_in_one_place_is_searched_and_re_keyed_only_there() {
    let (space, plot) = (space(3), Plot { epochs: 90, turns: 90, jumps: 90, is_rough: false });
    let mut stream = stream(&mut testing::rng(0), &space, plot);
    for query in stream[50..].iter_mut().flat_map(|given| &mut given.queries) {
        let Sides { min, max, .. } = query.sides(&space);
        let [x, y] = [0, 1].map(|dim| min[dim].midpoint(max[dim]));
        if y < 0.3 {
            *query = space
                .value_query(&[x - 0.01, y - 0.1, min[2]], &[x + 0.01, y + 0.1, max[2]])
                .unwrap();
        }
    }
    let (curve, options) = (Curve::z_order(space), Options { move_cost: 0.1, ..options() });
    let got = run(Entry::Values, 1, &stream, &curve, &options);
    check_keys(&stream, &got, &curve);
    let (mut named, mut partial_swaps) = (None, 0);
    for got in got[50..].chunks(1) {
        for event in events(got) {
            match event {
                Event::Trigger(trigger) => named = Some(trigger.clone()).filter(|it| !it.full),
                Event::Curve { .. } => partial_swaps += u32::from(named.is_some()),
                _ => {}
            }
        }
        let Some(named) = &named else { continue };
        let mut moves = got[0].changes.iter().filter(|it| it.from.is_some() && it.to.is_some());
        assert!(moves.all(|it| named.nodes.iter().any(|node| node.region().contains(it.cell))));
    }
    let told = |it: &&Event| matches!(it, Event::Retrain(_));
    assert!(partial_swaps > 0, "{:#?}", Vec::from_iter(events(&got[50..]).filter(told)));
}
