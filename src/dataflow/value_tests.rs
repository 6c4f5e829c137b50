//! Streams of values in which time rises and the ground spreads, checked at every epoch.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use rand::RngExt;
use timely::dataflow::operators::{Input, Inspect, Probe};

use super::*;
use crate::{Cause, Dimension, Key, Learner, Space, Window, testing};

const SLIDE: u32 = 100;

#[derive(Clone, Default)]
struct Rows {
    upserts: Vec<(u32, Option<Point>)>,
    queries: Vec<ValueQuery>,
}

#[derive(Debug, Default, PartialEq)]
struct Told {
    changes: Vec<Change<u32>>,
    events: Vec<(u32, Event)>,
}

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

fn stream(rng: &mut testing::Rng, space: &Space, plot: Plot) -> Vec<Rows> {
    let time = space.grid().dims - 1;
    let epoch = |epoch: u32| {
        let (town, mut rows) = (if epoch < plot.jumps { 0.0 } else { 5000.0 }, Rows::default());
        for serial in epoch * SLIDE..(epoch + 1) * SLIDE {
            let now = f64::from(serial);
            let mut values: Vec<f64> = (0..=time).map(|_| town + rng.random::<f64>()).collect();
            values[time] = match rng.random_range(0..100) {
                0 if plot.is_rough => 1e15,
                1..6 if plot.is_rough => rng.random_range(-100.0..=now),
                _ => now,
            };
            rows.upserts.push((serial, Some(space.point(&values).unwrap())));
            rows.upserts.extend(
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
                rows.queries.push(space.value_query(&min, &max).unwrap());
            }
        }
        rows
    };
    (0..plot.epochs).map(epoch).collect()
}

fn options() -> Options {
    let mut options =
        Options { window: Window::count(10 * u64::from(SLIDE), 400), ..Options::default() };
    (options.training.learner, options.training.page_rows) = (Learner::Greedy, 16);
    options
}

fn run(workers: usize, stream: &[Rows], space: &Space, options: &Options) -> Vec<Told> {
    let told = Arc::new(Mutex::new(Vec::from_iter((0..=stream.len()).map(|_| Told::default()))));
    let (stream, curve, options, shared) =
        (stream.to_vec(), Curve::z_order(space.clone()), options.clone(), Arc::clone(&told));
    let work = move |worker: &mut timely::worker::Worker| {
        let [changed, happened] = [(); 2].map(|()| Arc::clone(&shared));
        let (mut upserts, mut queries, probe) = worker.dataflow(|scope| {
            let (upsert_input, upserts) = scope.new_input::<Vec<(u32, u64, Option<Point>)>>();
            let (query_input, queries) = scope.new_input::<Vec<(ValueQuery, u64, isize)>>();
            let points = upserts.latest_by_id().map(|(id, point)| (point, id));
            let queries = differential_dataflow::AsCollection::as_collection(queries);
            let outputs = points.bmtree_values(queries, curve.clone(), options.clone()).unwrap();
            outputs.events.inspect_core(move |item| {
                if let Ok((stamp, events)) = item {
                    happened.lock().unwrap()[*stamp.least().unwrap() as usize]
                        .events
                        .extend_from_slice(events);
                }
            });
            let changes = outputs.changes.inspect(move |(change, epoch, _)| {
                changed.lock().unwrap()[*epoch as usize].changes.push(change.clone());
            });
            (upsert_input, query_input, changes.probe().0)
        });
        for (epoch, rows) in (0..).zip(&stream) {
            for (order, (id, point)) in
                (0..).zip(&rows.upserts).skip(worker.index()).step_by(workers)
            {
                upserts.send((*id, order, *point));
            }
            for query in rows.queries.iter().skip(worker.index()).step_by(workers) {
                queries.send((query.clone(), epoch, 1));
            }
            upserts.advance_to(epoch + 1);
            queries.advance_to(epoch + 1);
            worker.step_or_park_while(None, || probe.less_than(&(epoch - epoch % 3)));
        }
    };
    timely::execute(timely::Config::process(workers), work).unwrap();
    let mut told = std::mem::take(&mut *told.lock().unwrap());
    for epoch in &mut told {
        epoch.changes.sort();
        epoch.events.sort_by_key(|event| event.0);
    }
    told
}

/// A new curve: its epoch, whether its scales differ, and the records that it moved.
struct Swap {
    epoch: u32,
    rescales: bool,
    moved: Vec<u32>,
}

/// Checks that each epoch leaves exactly the live records, keyed from their values by walking the
/// tree, and that every re-key lies in a range of the latest trigger.
fn check(stream: &[Rows], told: &[Told], space: &Space) -> Vec<Swap> {
    let (mut live, mut placed) = (BTreeMap::new(), BTreeMap::new());
    let (mut curve, mut starts) = (Curve::z_order(space.clone()), vec![Key(0)]);
    let (mut named, mut swaps) = (Vec::new(), Vec::<Swap>::new());
    for (epoch, told) in (0..).zip(told) {
        for (id, point) in stream.get(epoch as usize).iter().flat_map(|rows| &rows.upserts) {
            live.remove(id);
            live.extend(point.map(|point| (*id, point)));
        }
        for (_, event) in &told.events {
            match event {
                Event::Trigger(trigger) => named = trigger.nodes.clone(),
                Event::Curve { curve: new, version: 1.., .. } => {
                    assert_eq!(new.last_key(), curve.last_key());
                    swaps.push(Swap {
                        epoch,
                        rescales: new.space() != curve.space(),
                        moved: Vec::new(),
                    });
                    curve = new.clone();
                }
                Event::Partitions(new) => starts = new.clone(),
                _ => {}
            }
        }
        for Change { record, from, to, .. } in &told.changes {
            assert_eq!(placed.remove(record), *from, "epoch {epoch}");
            placed.extend(to.map(|to| (*record, to)));
            if let Some((from, to)) = from.zip(*to).filter(|(from, to)| from.key != to.key) {
                assert!(
                    named
                        .iter()
                        .any(|node| node.keys.contains(&from.key) && node.keys.contains(&to.key))
                );
                swaps.last_mut().filter(|swap| swap.epoch == epoch).unwrap().moved.push(*record);
            }
        }
        let place = |point: &Point| {
            let values = Vec::from_iter((0..space.grid().dims).map(|dim| point.value(dim)));
            let key = curve.root().walk(curve.space().cell(&values).unwrap());
            Placement {
                key,
                partition: starts.iter().rposition(|start| *start <= key).unwrap() as u32,
            }
        };
        assert!(
            placed == live.iter().map(|(id, point)| (*id, place(point))).collect(),
            "epoch {epoch}"
        );
    }
    swaps
}

#[test]
fn every_epoch_equals_a_from_scratch_answer_through_new_periods_and_scales() {
    // A stream may jump before its turn has been answered, so not every one gets a new period.
    let mut has_new_period = false;
    for seed in 0..4 {
        let (rng, space) = (&mut testing::rng(seed), space([3, 2, 4, 3][seed as usize]));
        let plot = Plot {
            epochs: 50,
            turns: rng.random_range(15..25),
            jumps: rng.random_range(28..38),
            is_rough: true,
        };
        let options = Options {
            move_cost: 1.0,
            swap_after: rng.random_range(1..=2),
            partitions: (seed % 2 == 0).then_some(4),
            ..options()
        };
        let stream = stream(rng, &space, plot);
        let runs = [1, 2, 3].map(|workers| run(workers, &stream, &space, &options));
        assert!(runs[1] == runs[0] && runs[2] == runs[0], "seed {seed}");
        let swaps = check(&stream, &runs[0], &space);
        let has = |epochs: std::ops::Range<u32>, rescales: bool| {
            swaps.iter().any(|swap| epochs.contains(&swap.epoch) && swap.rescales == rescales)
        };
        assert!(has(0..15, true) && has(plot.jumps..50, true), "seed {seed}");
        has_new_period |= has(plot.turns..plot.jumps, false);
    }
    assert!(has_new_period);
}

#[test]
fn a_steady_rise_triggers_nothing() {
    for (seed, frozen) in [(0, false), (1, false), (2, true)] {
        let (space, plot) =
            (space(3), Plot { epochs: 150, turns: u32::MAX, jumps: u32::MAX, is_rough: false });
        let told = run(
            1,
            &stream(&mut testing::rng(seed), &space, plot),
            &space,
            &Options { frozen, ..options() },
        );
        for (epoch, told) in told.iter().enumerate() {
            let is_quiet = |event: &Event| match event {
                Event::Trigger(trigger) => trigger.cause == Cause::WarmUp && epoch < 12,
                _ => true,
            };
            assert!(
                told.events.iter().all(|event| is_quiet(&event.1)),
                "seed {seed}, epoch {epoch}"
            );
        }
    }
}

#[test]
fn a_new_load_and_new_ground_leave_the_old_records_alone() {
    let (space, plot) = (space(3), Plot { epochs: 160, turns: 80, jumps: 130, is_rough: false });
    let stream = stream(&mut testing::rng(0), &space, plot);
    let swaps = check(&stream, &run(1, &stream, &space, &options()), &space);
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
