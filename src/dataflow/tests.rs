//! Random streams, checked at every epoch against answers worked out from scratch.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use rand::RngExt;
use timely::dataflow::operators::{Input, Inspect, Probe};

use super::*;
use crate::drift::Binding;
use crate::drift::scratch::{Scratch, Snapshot};
use crate::{Key, Learner, Space, Window, testing};

const EPOCHS: u64 = 40;

#[derive(Clone, Default)]
struct Rows {
    upserts: Vec<(u32, Option<Cell>)>,
    queries: Vec<Query>,
    notice: Option<Notice>,
}

/// What the dataflow gave in one epoch.
#[derive(Default)]
struct Told {
    keyed: Vec<((Key, u32), isize)>,
    changes: Vec<Change<u32>>,
    events: Vec<(u32, Event)>,
    snapshot: Snapshot,
}

/// Inserts, replacements and deletes in a crowd that jumps about, under thin boxes that turn.
fn stream(rng: &mut testing::Rng, space: &Space) -> Vec<Rows> {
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
        let (deletes, mut rows) = ([0.1, 0.1, 0.9][rng.random_range(0..3)], Rows::default());
        for _ in 0..rng.random_range(0..160) {
            let cell = (!rng.random_bool(deletes)).then(|| space.locate(&values(rng)));
            rows.upserts.push((rng.random_range(0..900), cell));
        }
        for _ in 0..rng.random_range(0..30) {
            let min = values(rng);
            let side = |dim| last * if dim == thin { 0.02 } else { 0.5 };
            let max: Vec<f64> = (0..dims).map(|dim| min[dim] + side(dim)).collect();
            rows.queries.push(space.query(&min, &max).unwrap());
        }
        rows
    };
    (0..EPOCHS).map(epoch).collect()
}

/// Deals the rows among the workers, and lets several epochs be in flight at once.
fn run(workers: usize, stream: &[Rows], curve: &Curve, options: &Options) -> Vec<Told> {
    let told = Arc::new(Mutex::new((0..=EPOCHS).map(|_| Told::default()).collect::<Vec<_>>()));
    let (stream, curve, options, shared) =
        (stream.to_vec(), curve.clone(), options.clone(), Arc::clone(&told));
    let work = move |worker: &mut timely::worker::Worker| {
        let (index, state) = (worker.index(), MonitorState::with_cells(curve.clone(), &options));
        let [kept, keyed, changed, happened] = [(); 4].map(|()| Arc::clone(&shared));
        let mut epochs = 0..;
        let observer: StateObserver = Box::new(move |monitor| {
            kept.lock().unwrap()[epochs.next().unwrap()].snapshot = Snapshot::of(monitor);
        });
        let (mut upserts, mut queries, mut notices, probe) = worker.dataflow(|scope| {
            let (upsert_input, upserts) = scope.new_input::<Vec<(u32, u64, Option<Cell>)>>();
            let (query_input, queries) = scope.new_input::<Vec<(Query, u64, isize)>>();
            let (notice_input, notices) = scope.new_input();
            let points = upserts
                .latest_by_id()
                .map(|(record, cell)| (cell, Held { record, values: Bits::<0>::of(&[]) }));
            let queries = differential_dataflow::AsCollection::as_collection(queries)
                .map(ValueQuery::of_cells);
            let outputs = build(points, queries, notices, Some(state), options.clone(), observer);
            outputs.keyed().inspect(move |(record, epoch, diff)| {
                keyed.lock().unwrap()[*epoch as usize].keyed.push((*record, *diff));
            });
            outputs.events.inspect_core(move |item| {
                if let Ok((stamp, events)) = item {
                    let epoch = *stamp.least().unwrap() as usize;
                    happened.lock().unwrap()[epoch].events.extend_from_slice(events);
                }
            });
            let changes = outputs.changes.inspect(move |(change, epoch, _)| {
                changed.lock().unwrap()[*epoch as usize].changes.push(change.clone());
            });
            (upsert_input, query_input, notice_input, changes.probe().0)
        });
        for (epoch, rows) in (0..).zip(&stream) {
            for (order, (id, cell)) in (0..).zip(&rows.upserts).skip(index).step_by(workers) {
                upserts.send((*id, order, *cell));
            }
            for query in rows.queries.iter().skip(index).step_by(workers) {
                queries.send((*query, epoch, 1));
            }
            notices.send(Notice::Remember);
            rows.notice.iter().for_each(|notice| notices.send(notice.clone()));
            upserts.advance_to(epoch + 1);
            queries.advance_to(epoch + 1);
            notices.advance_to(epoch + 1);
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

/// Checks every epoch, and gives the number of records that were re-keyed.
fn check(stream: &[Rows], told: &[Told], mut curve: Curve, options: &Options) -> usize {
    let (mut live, mut keyed) = (BTreeMap::new(), Vec::new());
    let (mut placed, mut starts) = (BTreeMap::new(), vec![Key(0)]);
    let mut scratch = Scratch::new(curve.clone(), options.clone());
    let (mut before, mut named, mut rekeyed) = (&Snapshot::default(), Vec::new(), 0);
    for (epoch, told) in told.iter().enumerate() {
        let rows = stream.get(epoch).cloned().unwrap_or_default();
        let held: BTreeSet<(u32, Cell)> = live.clone().into_iter().collect();
        for (id, cell) in rows.upserts {
            live.remove(&id);
            live.extend(cell.map(|cell| (id, cell)));
        }
        let new = live.iter().filter(|(id, cell)| !held.contains(&(**id, **cell)));
        let arrivals: Vec<Cell> = new.map(|(_, cell)| *cell).collect();
        let slides = scratch.step(&arrivals, &rows.queries, live.values().copied().collect());
        assert_eq!(slides, told.events.iter().any(|event| matches!(event.1, Event::Scores(_))));
        for (_, event) in &told.events {
            match event {
                Event::Scores(scores) => scratch.check_scores(scores, before),
                Event::Trigger(trigger) => named = trigger.nodes.clone(),
                Event::Curve { curve: new, .. } => {
                    curve = new.clone();
                    scratch.swap(new.clone());
                }
                Event::Partitions(new) => starts = new.clone(),
                _ => {}
            }
        }
        scratch.check_histograms(&told.snapshot);
        before = &told.snapshot;

        let place = |cell: Cell| {
            let key = curve.root().walk(cell);
            let partition = starts.iter().rposition(|start| *start <= key).unwrap() as u32;
            Placement { key, partition }
        };
        keyed.extend(&told.keyed);
        differential_dataflow::consolidation::consolidate(&mut keyed);
        let mut expected: Vec<_> =
            live.iter().map(|(id, cell)| ((place(*cell).key, *id), 1)).collect();
        expected.sort();
        assert_eq!(keyed, expected, "epoch {epoch}");

        for Change { record, cell, from, to } in &told.changes {
            assert_eq!(placed.remove(&(*record, *cell)), *from, "epoch {epoch}");
            placed.extend(to.map(|to| ((*record, *cell), to)));
            if let Some((from, to)) = from.zip(*to).filter(|(from, to)| from.key != to.key) {
                let holds =
                    |node: &crate::Score| [from, to].iter().all(|at| node.keys.contains(&at.key));
                assert!(named.iter().any(holds), "epoch {epoch}: a re-key outside the trigger");
                rekeyed += 1;
            }
        }
        let expected = live.iter().map(|(id, cell)| ((*id, *cell), place(*cell)));
        assert_eq!(placed, expected.collect(), "epoch {epoch}");
    }
    rekeyed
}

#[test]
fn every_epoch_equals_a_from_scratch_answer_for_any_number_of_workers() {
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
        let runs = [1, 2, 3].map(|workers| run(workers, &stream, &curve, &options));
        for told in &runs {
            assert!(check(&stream, told, curve.clone(), &options) > 100, "seed {seed}");
            for (told, alone) in told.iter().zip(&runs[0]) {
                assert_eq!((&told.changes, &told.events), (&alone.changes, &alone.events));
            }
        }
    }
}

#[test]
fn live_epochs_do_not_wait_for_training_and_come_out_the_same_when_done_again() {
    let (rng, space) = (&mut testing::rng(3), testing::integers(2, 10));
    let curve = Curve::z_order(space.clone());
    let (window, review_every) = (Window::count(600, 200), Some(2));
    let mut options = Options { window, review_every, move_cost: 0.0, ..Options::default() };
    options.training.rollouts = Some(100);
    let mut stream = stream(rng, &space);
    stream.iter_mut().for_each(|rows| rows.notice = Some(Notice::Live));
    let live = run(1, &stream, &curve, &options);
    check(&stream, &live, curve.clone(), &options);
    let is_unawaited = |told: &Told| told.events.iter().any(|event| event.1 == Event::Unawaited);
    assert!(live.iter().any(is_unawaited));

    let mut binding =
        Binding { curve: curve.clone(), version: 0, starts: Vec::new(), unawaited: false };
    for (rows, told) in stream.iter_mut().zip(&live) {
        for (_, event) in &told.events {
            if let Event::Curve { curve, version, .. } = event {
                (binding.curve, binding.version) = (curve.clone(), *version);
            }
        }
        binding.unawaited = is_unawaited(told);
        rows.notice = Some(Notice::Bound(binding.clone()));
    }
    for (again, told) in run(2, &stream, &curve, &options).iter().zip(&live) {
        assert_eq!((&again.changes, &again.events), (&told.changes, &told.events));
    }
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
