//! A stream whose points and queries keep changing, on scales that stay.

use rand::RngExt;

use super::*;
use crate::drift::Binding;
use crate::{Learner, Space, Window, testing};

const EPOCHS: u64 = 40;

/// Inserts, replacements and deletes in a crowd that jumps about, under thin boxes that turn.
fn stream(rng: &mut testing::Rng, space: &Space) -> Vec<Given> {
    let (dims, last) = (space.grid().dims, space.grid().last(0) as f64);
    let (mut crowd, mut thin) = (0.0, 0);
    let epoch = |_| {
        if rng.random_bool(0.15) {
            (crowd, thin) = (rng.random_range(0.0..0.6), rng.random_range(0..dims));
        }
        let values = |rng: &mut testing::Rng| -> Vec<f64> {
            let range = if rng.random() { crowd..crowd + 0.4 } else { 0.0..1.0 };
            (0..dims).map(|_| rng.random_range(range.clone()) * last).collect()
        };
        let (deletes, mut given) = ([0.1, 0.1, 0.9][rng.random_range(0..3)], Given::default());
        for _ in 0..rng.random_range(0..160) {
            // A cell has one point, so a replacement is the same to both entries.
            let cell = (!rng.random_bool(deletes)).then(|| space.locate(&values(rng)));
            let point = cell.map(|cell| space.point(&space.values(cell)).unwrap());
            given.upserts.push((rng.random_range(0..900), point));
        }
        for _ in 0..rng.random_range(0..30) {
            let min = values(rng);
            let side = |dim| last * if dim == thin { 0.02 } else { 0.5 };
            let max: Vec<f64> = (0..dims).map(|dim| min[dim] + side(dim)).collect();
            given.queries.push(space.value_query(&min, &max).unwrap());
        }
        given
    };
    (0..EPOCHS).map(epoch).collect()
}

#[test]
fn every_epoch_equals_a_from_scratch_answer_for_any_number_of_workers() {
    let mut alarms = [0; 2];
    for seed in 0..8 {
        let rng = &mut testing::rng(seed);
        let space = testing::integers(2 + seed as usize % 2, rng.random_range(5..14));
        let curve =
            if seed < 4 { Curve::z_order(space.clone()) } else { testing::curve(rng, &space) };
        // Free moves and a review at every other slide force the curve to keep changing.
        let mut options = Options {
            window: Window::count(600, 200),
            alpha: 0.3,
            move_cost: 0.0,
            review_every: Some(2),
            swap_after: rng.random_range(1..=2),
            partitions: (seed % 4 < 2).then_some(5),
            ..Options::default()
        };
        options.training.learner = Learner::Greedy;
        let stream = stream(rng, &space);
        for entry in [Entry::Cells, Entry::Values] {
            let runs = [1, 2, 3].map(|workers| run(entry, workers, &stream, &curve, &options));
            for got in &runs {
                check_scores(&stream, got, &curve, &options);
                let swaps = check_keys(&stream, got, &curve);
                assert!(swaps.iter().flat_map(|swap| &swap.moved).count() > 100, "seed {seed}");
                assert_alike(got, &runs[0]);
            }
            alarms[entry as usize] +=
                events(&runs[0]).filter(|it| matches!(it, Event::Alarm(_))).count();
            if entry == Entry::Values {
                assert_alike(&run(Entry::Public, 2, &stream, &curve, &options), &runs[0]);
            }
        }
    }
    assert!(!alarms.contains(&0), "{alarms:?}");
}

#[test]
fn live_epochs_do_not_wait_for_training_and_come_out_the_same_when_done_again() {
    let (rng, space) = (&mut testing::rng(3), testing::integers(2, 10));
    let curve = Curve::z_order(space.clone());
    let (window, review_every) = (Window::count(600, 200), Some(2));
    let mut options = Options { window, review_every, move_cost: 0.0, ..Options::default() };
    options.training.rollouts = Some(100);
    let mut stream = stream(rng, &space);
    stream.iter_mut().for_each(|given| given.notice = Some(Notice::Live));
    let live = run(Entry::Values, 1, &stream, &curve, &options);
    check_scores(&stream, &live, &curve, &options);
    check_keys(&stream, &live, &curve);
    let is_unawaited = |got: &Got| got.events.iter().any(|event| event.1 == Event::Unawaited);
    assert!(live.iter().any(is_unawaited));

    let mut binding =
        Binding { curve: curve.clone(), version: 0, starts: Vec::new(), unawaited: false };
    for (given, got) in stream.iter_mut().zip(&live) {
        for (_, event) in &got.events {
            if let Event::Curve { curve, version, .. } = event {
                (binding.curve, binding.version) = (curve.clone(), *version);
            }
        }
        binding.unawaited = is_unawaited(got);
        given.notice = Some(Notice::Bound(binding.clone()));
    }
    assert_alike(&run(Entry::Values, 2, &stream, &curve, &options), &live);
}

#[test]
fn a_trace_of_batches_that_each_span_many_epochs_keeps_up_with_its_merges() {
    timely::execute_directly(|worker| {
        let (mut input, mut trace, probe) = worker.dataflow(|scope| {
            let (input, points) = differential_dataflow::input::Input::new_collection(&scope);
            let placed = place::arrange::<u64>(points);
            (input, placed.trace, placed.stream.probe().0)
        });
        for epoch in 0..20_000 {
            input.insert((Cell(crate::hash::mix(epoch)), epoch));
            input.advance_to(epoch + 1);
            if epoch % 250 == 249 {
                input.flush();
                worker.step_while(|| probe.less_than(input.time()));
                place::compact(&mut trace, Some(epoch + 1));
            }
        }
        let layers = place::before(&mut trace, u64::MAX);
        assert_eq!(layers.iter().map(|layer| layer.records.len()).sum::<usize>(), 20_000);
        assert!(layers.len() < 600, "{} layers", layers.len());
    });
}
