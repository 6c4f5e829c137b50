//! What a retrain costs the stream: the re-key itself, and latency while it trains.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use bmtree::synthetic::LAST;
use bmtree::{Cost, Curve, Options, Window};

use crate::commands;
use crate::common::{at_least, at_most, table, timed};
use crate::driver::{self, Driver};

const RECORDS: u64 = 10_000_000;
const EPOCH: u64 = 100_000;

/// Fills a store whose curve cuts 128 flat strips, of which the points take up 100. Then queries
/// come in the lowest `strips`. Gives the seconds of the epoch of the swap, and counts its re-keys.
fn swap(strips: f64, moved: &mut u64) -> Result<f64> {
    let (seconds, rekeys) = timely::execute_directly(move |worker| {
        let (space, strip) = (driver::space(), (LAST + 1.0) / 128.0);
        let mut options = Options::default();
        options.window = Window::count(10 * EPOCH, 4000);
        (options.threshold, options.review_every) = (1.0, Some((RECORDS / EPOCH) as u32 + 5));
        (options.move_cost, options.training.cost) = (1.0, Cost::Range);
        // Stated outright, as the cheapest of several equal plans may be a larger node.
        options.max_moved = (strips / 80.0).min(1.0);
        let mut driver = Driver::new(worker, Curve::from_tree(space.clone(), "yyyyyyy.")?, options);
        for nth in 0..RECORDS {
            let [x, y] = driver::point(nth);
            driver.points.insert((space.cell(&[x, y * 100.0 / 128.0])?, nth));
            if (nth + 1) % EPOCH == 0 {
                driver.advance(0);
            }
        }
        let mut places = (RECORDS..).map(driver::point);
        let mut slide = |driver: &mut Driver| {
            for [x, y] in places.by_ref().take(400) {
                // Thin in y within a strip, or thin in x across them all: the curve suits neither.
                let (min, max) = match strips {
                    1.0 => ([0.0, y / 130.0], [LAST - x / 8.0, y / 130.0 + 40.0]),
                    _ => ([x, 0.0], [x + 4000.0, strips * strip]),
                };
                driver.queries.insert(space.query(&min, &max)?);
            }
            anyhow::Ok(timed(|| driver.advance(0)).1)
        };
        while driver.counts.triggers.get() == 0 {
            slide(&mut driver)?;
        }
        std::thread::sleep(Duration::from_secs(1));
        anyhow::Ok((slide(&mut driver)?, driver.counts.rekeys.get()))
    })?;
    *moved = rekeys;
    Ok(seconds)
}

pub fn rekey() -> Result<()> {
    let (mut few, mut many) = (0, 0);
    let [part, all] = crate::least([&mut || swap(1.0, &mut few), &mut || swap(100.0, &mut many)])?;
    ensure!(few.abs_diff(RECORDS / 100) < RECORDS / 1000, "{few} records moved, not 1%");
    ensure!(many > RECORDS / 100 * 99, "{many} records moved, not all");
    table("The epoch of a swap, with 10 million records", &["work", "records", "ms", "ratio"]);
    println!("| re-key of all | {many} | {:.1} | |", all * 1e3);
    println!(
        "| re-key of 1%, against it | {few} | {:.1} | {} |",
        part * 1e3,
        at_most(part / all, 0.03)
    );
    if let Some([_, again]) = commands::delta_rs(&commands::generate(RECORDS, 0)?)? {
        let ratio = at_least(again / part, 20.0);
        println!("| delta-rs Z-ordering, against 1% | {RECORDS} | {:.0} | {ratio} |", again * 1e3);
    }
    Ok(())
}

/// Epochs come at half the rate that the worker can take. A review trains every 400 of them, and
/// has 150 to do it in. An epoch's latency runs from when it was due.
pub fn latency() -> Result<()> {
    const POINTS: u64 = 20_000;
    const WARM: u64 = 100;
    const EPOCHS: u64 = 2000;
    let curve = driver::learned()?;
    let [mut steady, mut training] = timely::execute_directly(move |worker| {
        let (cells, queries) = (driver::cells(POINTS * (WARM + EPOCHS)), driver::queries(20_000));
        let mut options = Options::default();
        options.window = Window::count(10 * POINTS, 2000);
        (options.review_every, options.swap_after, options.move_cost) = (Some(250), 150, 1e12);
        let mut driver = Driver::new(worker, curve, options);
        let mut queries = queries.chunks(200).cycle();
        let mut epoch = |driver: &mut Driver, epoch: u64| {
            for nth in epoch * POINTS..(epoch + 1) * POINTS {
                driver.points.insert((cells[nth as usize], nth));
            }
            queries.next().into_iter().flatten().for_each(|query| driver.queries.insert(*query));
            driver.advance(0);
        };
        let full = timed(|| (0..WARM).for_each(|nth| epoch(&mut driver, nth))).1 / WARM as f64;
        let (began, mut latencies) = (Instant::now(), [Vec::new(), Vec::new()]);
        for nth in 0..EPOCHS {
            let due = began + Duration::from_secs_f64(2.0 * full * nth as f64);
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            epoch(&mut driver, WARM + nth);
            let trains = driver.counts.triggers.get() > driver.counts.retrains.get();
            latencies[usize::from(trains)].push(due.elapsed().as_secs_f64() * 1e3);
        }
        latencies
    });
    let [steady, training] = [&mut steady, &mut training].map(|latencies| {
        latencies.sort_by(f64::total_cmp);
        [50, 99].map(|percent| latencies[latencies.len() * percent / 100])
    });
    table("Epoch latency at half load", &["epochs", "median, ms", "99th percentile, ms", "ratio"]);
    println!("| steady | {:.1} | {:.1} | |", steady[0], steady[1]);
    let ratio = at_most(training[1] / steady[1], 3.0);
    println!("| during a retrain | {:.1} | {:.1} | {ratio} |", training[0], training[1]);
    Ok(())
}
