//! The library's rate against a bare arrangement, on two workers, and at ten times the size.

use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, anyhow, ensure};
use bmtree::{BmTreeExt, Cell, Curve, LatestExt, Options, Window};
use differential_dataflow::input::Input;
use differential_dataflow::trace::TraceReader;
use timely::dataflow::operators::{Input as _, Probe};
use timely::progress::frontier::AntichainRef;

use crate::common::{at_least, at_most, peak_memory, table, timed};
use crate::driver::{self, Driver};

/// Set to a number of records, it makes this program one measurement of `scale`.
pub const CHILD: &str = "BMTREE_BENCH_RECORDS";
const RECORDS: u64 = 10_000_000;
/// The points and the queries of an epoch, which is one slide.
const EPOCH: u64 = 100_000;
const QUERIES: usize = 200;
/// The epochs that a worker may be ahead of the output.
const AHEAD: u64 = 4;

fn options() -> Options {
    let mut options = Options::default();
    options.window = Window::count(10 * EPOCH, 10 * QUERIES as u64);
    options
}

fn bare(cells: &Arc<Vec<Cell>>) -> f64 {
    let cells = Arc::clone(cells);
    let work = move |worker: &mut timely::worker::Worker| {
        let (mut input, mut trace, probe) = worker.dataflow::<u64, _, _>(|scope| {
            let (input, records) = scope.new_collection::<(Cell, u64), isize>();
            let arranged = records.arrange_by_key();
            (input, arranged.trace.clone(), arranged.stream.probe().0)
        });
        timed(|| {
            for epoch in 0..RECORDS / EPOCH {
                (epoch * EPOCH..(epoch + 1) * EPOCH)
                    .for_each(|nth| input.insert((cells[nth as usize], nth)));
                input.advance_to(epoch + 1);
                input.flush();
                worker.step_or_park_while(None, || probe.less_than(input.time()));
                trace.set_logical_compaction(AntichainRef::new(&[epoch + 1]));
                trace.set_physical_compaction(AntichainRef::new(&[epoch + 1]));
            }
        })
        .1
    };
    timely::execute_directly(work)
}

/// The seconds that the slowest worker takes. `cell` gives the `nth` record's.
fn appended(
    workers: usize,
    records: u64,
    curve: &Curve,
    cell: impl Fn(u64) -> Cell + Send + Sync + 'static,
) -> Result<f64> {
    let (curve, queries) = (curve.clone(), driver::queries(100 * QUERIES));
    let work = move |worker: &mut timely::worker::Worker| {
        let index = worker.index();
        let mut driver = Driver::new(worker, curve.clone(), options());
        let feed = || {
            for (epoch, queries) in (0..records / EPOCH).zip(queries.chunks(QUERIES).cycle()) {
                for nth in (epoch * EPOCH..(epoch + 1) * EPOCH).skip(index).step_by(workers) {
                    driver.points.insert((cell(nth), nth));
                }
                queries
                    .iter()
                    .skip(index)
                    .step_by(workers)
                    .for_each(|query| driver.queries.insert(*query));
                driver.advance(AHEAD);
            }
            driver.advance(0);
        };
        (timed(feed).1, driver.counts.inserts.get())
    };
    let config =
        if workers == 1 { timely::Config::thread() } else { timely::Config::process(workers) };
    let results = timely::execute(config, work).map_err(|cause| anyhow!(cause))?.join();
    let results =
        results.into_iter().collect::<Result<Vec<_>, _>>().map_err(|cause| anyhow!(cause))?;
    ensure!(results.iter().map(|result| result.1).sum::<u64>() == records, "records were lost");
    Ok(results.iter().map(|result| result.0).fold(0.0, f64::max))
}

/// Each of half as many ids is put twice, at random times.
fn replaced(cells: &Arc<Vec<Cell>>, curve: &Curve) -> Result<f64> {
    let (cells, curve, queries) =
        (Arc::clone(cells), curve.clone(), driver::queries(100 * QUERIES));
    timely::execute_directly(move |worker| {
        let live = Arc::new(AtomicU64::new(0));
        let counted = Arc::clone(&live);
        let (mut upserts, mut asked, probe) = worker.dataflow(|scope| {
            let (upsert_input, upserts) = scope.new_input::<Vec<(u64, u64, Option<Cell>)>>();
            let (query_input, queries) = scope.new_collection();
            let points = upserts.latest_by_id().map(|(id, cell)| (cell, id));
            let changes = points.bmtree(queries, curve, options())?.changes();
            let changes = changes.inspect_batch(move |_, changes| {
                let gained = changes.iter().map(|(change, _, _)| {
                    u64::from(change.to.is_some()).wrapping_sub(change.from.is_some().into())
                });
                counted.fetch_add(gained.fold(0, u64::wrapping_add), Ordering::Relaxed);
            });
            anyhow::Ok((upsert_input, query_input, changes.probe().0))
        })?;
        let feed = || {
            for (epoch, queries) in (0..RECORDS / EPOCH).zip(queries.chunks(QUERIES)) {
                for nth in epoch * EPOCH..(epoch + 1) * EPOCH {
                    let id = nth * 2_654_435_761 % RECORDS / 2;
                    upserts.send((id, nth, Some(cells[nth as usize])));
                }
                queries.iter().for_each(|query| asked.insert(*query));
                upserts.advance_to(epoch + 1);
                asked.advance_to(epoch + 1);
                asked.flush();
                worker.step_or_park_while(None, || probe.less_than(upserts.time()));
            }
        };
        let seconds = timed(feed).1;
        ensure!(live.load(Ordering::Relaxed) == RECORDS / 2, "records were lost");
        Ok(seconds)
    })
}

pub fn rates() -> Result<()> {
    let (cells, curve) = (Arc::new(driver::cells(RECORDS)), driver::learned()?);
    let on = |workers, records| {
        let cells = Arc::clone(&cells);
        appended(workers, records, &curve, move |nth| cells[nth as usize])
    };
    // They share nothing, so this is the most that the machine gives two workers.
    let mut apart = || {
        let (first, second) = std::thread::scope(|scope| {
            let second = scope.spawn(|| on(1, RECORDS / 2));
            (on(1, RECORDS / 2), second.join())
        });
        Ok(first?.max(second.ok().context("an operator failed")??))
    };
    let [bare, one, two, apart, ids] = crate::least([
        &mut || Ok(bare(&cells)),
        &mut || on(1, RECORDS),
        &mut || on(2, RECORDS),
        &mut apart,
        &mut || replaced(&cells, &curve),
    ])?;
    table("10 million records in 100 epochs", &["work", "million a second", "ratio"]);
    let row = |work: &str, seconds: f64, ratio: &str| {
        println!("| {work} | {:.1} | {ratio} |", RECORDS as f64 / seconds / 1e6);
    };
    row("a bare arrangement", bare, "");
    row("the operator, against it", one, &at_least(bare / one, 0.8));
    row("with ids and replacements, against it", ids, &at_least(bare / ids, 0.4));
    row("two workers, against one", two, &at_least(one / two, 1.7));
    row(
        "two separate operators with half each, against one",
        apart,
        &format!("{:.3}", one / apart),
    );
    Ok(())
}

pub fn child(records: u64) -> Result<()> {
    let (curve, space) = (driver::learned()?, driver::space());
    let cell = move |nth| space.cell(&driver::point(nth)).expect("the values are numbers");
    let seconds = appended(1, records, &curve, cell)?;
    let memory = peak_memory(std::process::id()).context("memory is measured on Linux")?;
    println!("[{seconds}, {memory}]");
    Ok(())
}

pub fn scale() -> Result<()> {
    let measure = |records: u64| {
        let child =
            Command::new(std::env::current_exe()?).env(CHILD, records.to_string()).output()?;
        ensure!(child.status.success(), "{}", String::from_utf8_lossy(&child.stderr));
        Ok(serde_json::from_slice::<[f64; 2]>(&child.stdout)?)
    };
    let (small, large) = (measure(RECORDS)?, measure(10 * RECORDS)?);
    table("Ten times the records", &["records", "seconds", "peak bytes a record"]);
    for (records, [seconds, memory]) in [(RECORDS, small), (10 * RECORDS, large)] {
        println!("| {records} | {seconds:.1} | {} |", at_most(memory / records as f64, 64.0));
    }
    let [time, memory] = [0, 1].map(|nth| large[nth] / small[nth]);
    println!("| ratio | {} | in all {} |", at_most(time, 13.0), at_most(memory, 11.0));
    Ok(())
}
