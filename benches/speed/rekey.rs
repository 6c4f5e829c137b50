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
    if let Some([_, again]) = commands::delta_rs(&crate::process::generate(RECORDS, 0)?)? {
        let ratio = at_least(again / part, 20.0);
        println!("| delta-rs Z-ordering, against 1% | {RECORDS} | {:.0} | {ratio} |", again * 1e3);
    }
    Ok(())
}

/// The milliseconds from when each epoch was due until it was done, steady and during a retrain,
/// and the mean seconds between two. A review trains every 200 epochs, and has 100 to do it in.
fn paced(curve: Curve, interval: f64) -> ([Vec<f64>; 2], f64) {
    const POINTS: u64 = 20_000;
    const EPOCHS: u64 = 1000;
    timely::execute_directly(move |worker| {
        let (cells, queries) = (driver::cells(POINTS * EPOCHS), driver::queries(20_000));
        let mut options = Options::default();
        options.window = Window::count(10 * POINTS, 2000);
        (options.review_every, options.swap_after, options.move_cost) = (Some(100), 100, 1e12);
        let mut driver = Driver::new(worker, curve, options);
        let (began, mut latencies) = (Instant::now(), [Vec::new(), Vec::new()]);
        for (epoch, queries) in (0..EPOCHS).zip(queries.chunks(200).cycle()) {
            let due = began + Duration::from_secs_f64(interval * epoch as f64);
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            for nth in epoch * POINTS..(epoch + 1) * POINTS {
                driver.points.insert((cells[nth as usize], nth));
            }
            queries.iter().for_each(|query| driver.queries.insert(*query));
            driver.advance(0);
            let trains = driver.counts.triggers.get() > driver.counts.retrains.get();
            latencies[usize::from(trains)].push(due.elapsed().as_secs_f64() * 1e3);
        }
        (latencies, began.elapsed().as_secs_f64() / EPOCHS as f64)
    })
}

/// Epochs come at half the rate at which the worker took them when they came as fast as it could.
pub fn latency() -> Result<()> {
    let curve = driver::learned()?;
    let [mut steady, mut training] = paced(curve.clone(), 2.0 * paced(curve, 0.0).1).0;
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
