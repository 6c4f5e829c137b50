//! Streaming ingestion: ships report their positions, and each comes out once, under its current
//! key and joined with its name.
//!
//! `cargo run --release --example ingest`

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use anyhow::{Result, ensure};
use bmtree::synthetic::{Drift, Item, LAST, Stream};
use bmtree::{BmTreeValuesExt, Curve, Dimension, Key, LatestExt, Options, Point, Space, Window};
use differential_dataflow::input::Input;
use timely::dataflow::operators::Input as _;

const SHIPS: u64 = 20_000;
const EPOCH: u64 = 2000;

/// What a database would hold: each key and name, with its number of copies.
type KeyedNames = BTreeMap<(Key, String), isize>;

fn main() -> Result<()> {
    let table = timely::execute_directly(ingest)?;
    ensure!(table.len() as u64 == SHIPS && table.values().all(|copies| *copies == 1));
    println!("the table holds {SHIPS} ships, beginning with:");
    for (key, name) in table.keys().take(3) {
        println!("{key:>14}  {name}");
    }
    Ok(())
}

fn ingest(worker: &mut timely::worker::Worker) -> Result<KeyedNames> {
    let space = Space::new(["x", "y"].map(|name| Dimension::linear(name, 0.0, LAST)), 20)?;
    let mut options = Options::default();
    (options.window, options.grows) = (Window::count(SHIPS, 1000), false);
    let table = Rc::new(RefCell::new(KeyedNames::new()));

    let (mut reports, mut queries, probe) = worker.dataflow(|scope| {
        let (report_input, reports) = scope.new_input::<Vec<(u64, u64, Option<Point>)>>();
        let (query_input, queries) = scope.new_collection();
        let names =
            scope.new_collection_from((0..SHIPS).map(|ship| (ship, format!("MV {ship}")))).1;

        let positions = reports.latest_by_id().map(|(ship, point)| (point, ship));
        let outputs = positions.bmtree_values(queries, Curve::z_order(space.clone()), options)?;
        outputs.retrains().inspect(|(retrain, epoch, _)| {
            let outcome = if retrain.applied { "applied" } else { "declined" };
            println!("epoch {epoch:>2}: {outcome}, as {}", retrain.reason);
        });
        outputs.alarms().inspect(|(alarm, epoch, _)| println!("epoch {epoch:>2}: {}", alarm.text));

        // A re-key reaches the join as a retraction and an insertion, like any other change.
        let named = outputs.keyed().map(|(key, ship)| (ship, key)).join(names);
        let table = Rc::clone(&table);
        let written = named.inspect(move |((_ship, row), _epoch, copies)| {
            let mut table = table.borrow_mut();
            *table.entry(row.clone()).or_default() += copies;
            if table[row] == 0 {
                table.remove(row);
            }
        });
        anyhow::Ok((report_input, query_input, written.probe().0))
    })?;

    let mut stream = Stream::default();
    stream.drift = Drift::Queries;
    for (row, item) in (0..).zip(stream.items()) {
        match item {
            Item::Point(at) => reports.send((row * 7 % SHIPS, row, Some(space.point(&at)?))),
            Item::Query(min, max) => queries.insert(space.value_query(&min, &max)?),
            _ => {}
        }
        if (row + 1) % EPOCH == 0 {
            let next = reports.time() + 1;
            reports.advance_to(next);
            queries.advance_to(next);
            queries.flush();
            worker.step_or_park_while(None, || probe.less_than(&next));
        }
    }
    drop((reports, queries));
    worker.step_or_park_while(None, || !probe.done());
    Ok(table.take())
}
