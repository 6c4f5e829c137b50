//! Random streams through each entry, checked at every epoch against answers worked out from scratch.

mod proof;
mod restless;
mod rising;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use differential_dataflow::AsCollection;
use differential_dataflow::consolidation::consolidate;
use timely::dataflow::operators::{Input, Inspect, Probe};

use super::*;
use crate::drift::scratch::{Scratch, Snapshot};
use crate::{Key, Score};

/// What goes in during one epoch.
#[derive(Clone, Default)]
struct Given {
    upserts: Vec<(u32, Option<Point>)>,
    queries: Vec<ValueQuery>,
    notice: Option<Notice>,
}

/// What comes out of it.
#[derive(Default)]
struct Got {
    keyed: Vec<((Key, u32), isize)>,
    changes: Vec<Change<u32>>,
    events: Vec<(u32, Event)>,
    snapshot: Snapshot,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Entry {
    /// What `bmtree` and `bmtree_values` build, with notices in and snapshots out.
    Cells,
    Values,
    /// `bmtree_values` itself, which gives no snapshots.
    Public,
}

/// Deals the rows among the workers, and lets several epochs be in flight at once.
fn run(
    entry: Entry,
    workers: usize,
    stream: &[Given],
    curve: &Curve,
    options: &Options,
) -> Vec<Got> {
    let got = Arc::new(Mutex::new(Vec::from_iter((0..=stream.len()).map(|_| Got::default()))));
    let (stream, curve, options, shared) =
        (stream.to_vec(), curve.clone(), options.clone(), Arc::clone(&got));
    let work = move |worker: &mut timely::worker::Worker| {
        let (index, curve, options) = (worker.index(), curve.clone(), options.clone());
        let [kept, keyed, changed, happened] = [(); 4].map(|()| Arc::clone(&shared));
        let mut epochs = 0..;
        let observer: StateObserver = Box::new(move |monitor| {
            kept.lock().unwrap()[epochs.next().unwrap()].snapshot = Snapshot::of(monitor);
        });
        let (mut upserts, mut queries, mut notices, probe) = worker.dataflow(|scope| {
            let (upsert_input, upserts) = scope.new_input::<Vec<(u32, u64, Option<Point>)>>();
            let (query_input, queries) = scope.new_input::<Vec<(ValueQuery, u64, isize)>>();
            let (notice_input, notices) = scope.new_input();
            let points = upserts.latest_by_id().map(|(id, point)| (point, id));
            let queries = queries.as_collection();
            let outputs = match entry {
                Entry::Cells => {
                    let cells = points.map(|(point, id)| (point.cell, id));
                    on_cells(
                        cells,
                        queries.map(|query| query.home),
                        notices,
                        curve,
                        options,
                        observer,
                    )
                }
                Entry::Values => on_values(points, queries, notices, curve, options, observer),
                Entry::Public => points.bmtree_values(queries, curve, options),
            };
            let outputs = outputs.unwrap();
            outputs.alarms();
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
        for (epoch, given) in (0..).zip(&stream) {
            for (order, (id, point)) in (0..).zip(&given.upserts).skip(index).step_by(workers) {
                upserts.send((*id, order, *point));
            }
            for query in given.queries.iter().skip(index).step_by(workers) {
                queries.send((query.clone(), epoch, 1));
            }
            notices.send(Notice::Remember);
            given.notice.iter().for_each(|notice| notices.send(notice.clone()));
            upserts.advance_to(epoch + 1);
            queries.advance_to(epoch + 1);
            notices.advance_to(epoch + 1);
            worker.step_or_park_while(None, || probe.less_than(&(epoch - epoch % 3)));
        }
    };
    timely::execute(timely::Config::process(workers), work).unwrap();
    let mut got = std::mem::take(&mut *got.lock().unwrap());
    for epoch in &mut got {
        epoch.changes.sort();
        epoch.events.sort_by_key(|event| event.0);
    }
    got
}

fn events(got: &[Got]) -> impl Iterator<Item = &Event> {
    got.iter().flat_map(|epoch| &epoch.events).map(|event| &event.1)
}

fn assert_alike(one: &[Got], other: &[Got]) {
    for (one, other) in one.iter().zip(other) {
        assert_eq!((&one.changes, &one.events), (&other.changes, &other.events));
    }
}

/// Applies an epoch's upserts, and gives the records as they were before.
fn upsert(live: &mut BTreeMap<u32, Point>, given: &Given) -> BTreeMap<u32, Point> {
    let before = live.clone();
    for (id, point) in &given.upserts {
        live.remove(id);
        live.extend(point.map(|point| (*id, point)));
    }
    before
}

/// Checks the slides, the histograms, and each node's shift and OP.
fn check_scores(stream: &[Given], got: &[Got], curve: &Curve, options: &Options) {
    let (mut live, mut scratch) = (BTreeMap::new(), Scratch::new(curve.clone(), options.clone()));
    for (given, got) in stream.iter().zip(got) {
        let held = upsert(&mut live, given);
        let new = live.iter().filter(|(id, point)| held.get(*id) != Some(*point));
        let arrivals = Vec::from_iter(new.map(|(_, point)| *point));
        let events = Vec::from_iter(got.events.iter().map(|event| &event.1));
        scratch.step(&arrivals, &given.queries, live.values().copied().collect());
        scratch.check(&events, &got.snapshot);
    }
}

/// A new curve: its epoch, whether its scales differ, and the records that it moved.
struct NewCurve {
    epoch: u32,
    rescales: bool,
    moved: Vec<u32>,
}

/// Checks that each epoch leaves exactly the live records, keyed from their values by walking the
/// tree, and that every re-key lies in a range of the latest trigger.
fn check_keys(stream: &[Given], got: &[Got], curve: &Curve) -> Vec<NewCurve> {
    let (mut live, mut placed, mut keyed) = (BTreeMap::new(), BTreeMap::new(), Vec::new());
    let (mut curve, mut starts) = (curve.clone(), vec![Key(0)]);
    let (mut named, mut swaps) = (Vec::new(), Vec::new());
    for (epoch, got) in (0..).zip(got) {
        let held = upsert(&mut live, stream.get(epoch as usize).unwrap_or(&Given::default()));
        for (_, event) in &got.events {
            match event {
                Event::Trigger(trigger) => named = trigger.nodes.clone(),
                Event::Curve { curve: new, version: 1.., .. } => {
                    assert_eq!(new.last_key(), curve.last_key());
                    let rescales = new.space() != curve.space();
                    swaps.push(NewCurve { epoch, rescales, moved: Vec::new() });
                    curve = new.clone();
                }
                Event::Partitions(new) => starts = new.clone(),
                _ => {}
            }
        }
        for Change { record, cell, from, to } in got.changes.iter().filter(|it| it.from.is_some()) {
            assert_eq!(placed.remove(record), *from, "epoch {epoch}");
            assert!(to.is_some() || *cell == curve.space().locate_bits(&held[record].bits));
            if let Some((from, to)) = from.zip(*to).filter(|(from, to)| from.key != to.key) {
                let holds = |node: &Score| [from, to].iter().all(|at| node.keys.contains(&at.key));
                assert!(named.iter().any(holds), "epoch {epoch}: a re-key outside the trigger");
                swaps.last_mut().filter(|swap| swap.epoch == epoch).unwrap().moved.push(*record);
            }
        }
        let cell_of = |point: &Point| curve.space().locate_bits(&point.bits);
        for Change { record, cell, to, .. } in got.changes.iter().filter(|it| it.to.is_some()) {
            assert_eq!(
                (placed.insert(*record, to.unwrap()), *cell),
                (None, cell_of(&live[record]))
            );
        }
        let place = |point: &Point| {
            let key = curve.root().walk(cell_of(point));
            let partition = starts.iter().rposition(|start| *start <= key).unwrap() as u32;
            Placement { key, partition }
        };
        let expected = live.iter().map(|(id, point)| (*id, place(point)));
        assert!(placed == expected.collect(), "epoch {epoch}");
        keyed.extend(&got.keyed);
        consolidate(&mut keyed);
        let mut expected = Vec::from_iter(placed.iter().map(|(id, at)| ((at.key, *id), 1)));
        expected.sort();
        assert!(keyed == expected, "epoch {epoch}");
    }
    swaps
}
