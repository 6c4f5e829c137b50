//! Do the triggers and alarms come when they should, and do the re-keys pay?
//!
//! `cargo bench --bench drift [-- steady abrupt quakes shifts moving rising kinds unseen scales cities people hostile
//! changes quiet]`

mod alarms;
#[path = "../common/mod.rs"]
mod common;
mod people;
mod rising;
mod stream;
mod streams;

use anyhow::Result;
use bmtree::synthetic::{Drift, Item, LAST, Spread, Stream};
use bmtree::{Cause, Curve, Dimension, Options, Space, Window};
use common::replay::{Curves, Played, Replay};
use common::{at_least, at_most, table, timed};

const WINDOW: usize = 20_000;
const SLIDE: usize = WINDOW / 10;
const QUERY_WINDOW: usize = 2000;

fn main() -> Result<()> {
    common::run(&[
        ("steady", steady),
        ("abrupt", abrupt),
        ("quakes", quakes),
        ("shifts", shifts),
        ("moving", moving),
        ("rising", rising::rising),
        ("kinds", rising::kinds),
        ("unseen", rising::unseen),
        ("scales", rising::scales),
        ("cities", rising::cities),
        #[cfg(feature = "cli")]
        ("people", people::people),
        ("hostile", people::hostile),
        ("changes", alarms::changes),
        ("quiet", alarms::quiet),
    ])
}

fn options() -> Options {
    let mut options = Options::default();
    options.window = Window::count(WINDOW as u64, QUERY_WINDOW as u64);
    options
}

/// A stream of this many windows, with a query for every ten points.
fn replay(windows: usize, change: impl FnOnce(&mut Stream)) -> Result<Replay> {
    let mut stream = Stream::default();
    (stream.points, stream.queries) = ((windows * WINDOW) as u64, (windows * QUERY_WINDOW) as u64);
    change(&mut stream);
    let space = Space::new(["x", "y"].map(|name| Dimension::linear(name, 0.0, LAST)), 20)?;
    Replay::new(&space, stream.items(), WINDOW)
}

/// The rows of the queries after the first tenth, with the price of all the moves, over Z-order's rows.
fn harm(replay: &Replay, played: &Played) -> String {
    let (from, moves) = (replay.points.len() / 10, played.rekeys.iter().sum::<u64>() as f64);
    let price = options().move_cost * moves / (0.9 * replay.queries.len() as f64);
    let z_order = replay.score(&[(0, Curve::z_order(replay.space.clone()))], from);
    at_most((replay.score(&played.curves, from) + price) / z_order, 1.05)
}

fn steady() -> Result<()> {
    let (mut slides, mut triggers, mut rekeys) = (0, 0, 0);
    for seed in 0..18 {
        let replay = replay(12, |stream| {
            stream.seed = seed;
            stream.data = [Spread::Uniform, Spread::Gaussian][seed as usize % 2];
            stream.workload =
                [Spread::Uniform, Spread::Gaussian, Spread::Skewed(0)][seed as usize % 3];
        })?;
        let played = replay.play(&options());
        slides += 100;
        triggers += played.triggers.iter().filter(|trigger| trigger.0 > 2 * WINDOW).count();
        rekeys += played.rekeys[20..].iter().sum::<u64>();
    }
    table(
        "Steady streams, 18 seeds, after two windows",
        &["slides", "share that trigger", "re-keys"],
    );
    println!(
        "| {slides} | {} | {} |",
        at_most(triggers as f64 / f64::from(slides), 0.01),
        at_most(rekeys as f64, 0.0)
    );
    Ok(())
}

fn abrupt() -> Result<()> {
    table("Abrupt shifts, 5 seeds", &["shift", "latest first trigger, in windows"]);
    for drift in [Drift::Region, Drift::Data, Drift::Queries] {
        let mut latest = 0.0_f64;
        for seed in 0..5 {
            let replay = replay(5, |stream| {
                (stream.seed, stream.drift, stream.drift_at) = (seed, drift, 0.6)
            })?;
            let triggers = replay.play(&options()).triggers;
            let first = triggers
                .iter()
                .find(|(place, trigger)| *place > 3 * WINDOW && trigger.cause == Cause::Drift);
            latest = latest
                .max(first.map_or(f64::INFINITY, |(place, _)| *place as f64 / WINDOW as f64 - 3.0));
        }
        println!("| {drift:?} | {} |", at_most(latest, 1.0));
    }
    Ok(())
}

fn quakes() -> Result<()> {
    let Some((points, queries)) =
        common::data("quakes/points.csv").zip(common::data("quakes/queries.csv"))
    else {
        return Ok(());
    };
    let mut rows = common::columns(&points, &["time", "longitude", "latitude"])?;
    rows.extend(common::columns(
        &queries,
        &["time", "longitude_min", "latitude_min", "longitude_max", "latitude_max"],
    )?);
    rows.sort_by(|a, b| a[0].cmp(&b[0]));
    let rows = rows
        .iter()
        .map(|row| row[1..].iter().map(|value| value.parse()).collect())
        .collect::<Result<Vec<Vec<f64>>, _>>()?;
    let items = || {
        rows.iter().map(|row| {
            if row.len() == 2 {
                Item::Point(row.clone())
            } else {
                Item::Query(row[..2].to_vec(), row[2..].to_vec())
            }
        })
    };
    let values = |dim: usize| rows.iter().filter(|row| row.len() == 2).map(move |row| row[dim]);
    let linear = [0, 1].map(|dim| {
        Dimension::linear(
            dim.to_string(),
            values(dim).fold(f64::MAX, f64::min),
            values(dim).fold(f64::MIN, f64::max),
        )
    });
    let inferred =
        [0, 1].map(|dim| Dimension::inferred(dim.to_string(), values(dim).take(50_000), 26));
    let [linear, inferred] =
        [linear, inferred].map(|dims| Replay::new(&Space::new(dims, 26)?, items(), WINDOW));
    let (linear, inferred) = (linear?, inferred?);
    let z_order = |replay: &Replay| replay.score(&[(0, Curve::z_order(replay.space.clone()))], 0);
    let baseline = z_order(&linear).min(z_order(&inferred));

    let columns = [
        "scales",
        "rows, against the better Z-order",
        "re-keys a record",
        "largest of 8 partitions",
        "changes of partition a record",
        "triggers",
        "seconds",
    ];
    table("Earthquakes", &columns);
    for (name, replay) in [("inferred", inferred), ("linear", linear)] {
        let mut options = options();
        options.partitions = Some(8);
        let (played, seconds) = timed(|| replay.play(&options));
        let each = |counts: &[u64]| counts.iter().sum::<u64>() as f64 / replay.points.len() as f64;
        println!(
            "| {name} | {} | {} | {} | {} | {} | {seconds:.1} |",
            at_most(replay.score(&played.curves, 0) / baseline, 0.68),
            at_most(each(&played.rekeys), 0.5),
            at_most(played.skew[10..].iter().copied().fold(0.0, f64::max), 1.5),
            at_most(each(&played.repartitioned), 1.0),
            played.triggers.len(),
        );
    }
    Ok(())
}

/// Gaussian points under skewed queries shift after three windows, and two windows stay live. The
/// last three of nine windows are scored, when the store has wholly turned over. Where only the
/// queries shift the points are uniform, as Gaussian ones leave those queries nothing to gain.
fn shifts() -> Result<()> {
    let columns = [
        "shift",
        "share",
        "rows: kept",
        "partial",
        "full",
        "records moved: partial",
        "full",
        "seconds: partial",
        "full",
        "with the moves, against Z-order",
    ];
    table("The paper's shifts", &columns);
    let (shifted, scored) = (3 * WINDOW, 6 * WINDOW);
    let mut sums = Vec::new();
    for drift in [Drift::Data, Drift::Queries, Drift::Mixed] {
        let mut gains = [0.0; 2];
        for share in [0.1, 0.3, 0.5, 0.7, 0.9] {
            let mut replay = replay(9, |stream| {
                (stream.drift, stream.drift_at, stream.drift_share) = (drift, 1.0 / 3.0, share);
                stream.data =
                    if drift == Drift::Queries { Spread::Uniform } else { Spread::Gaussian };
            })?;
            replay.retain = 2 * WINDOW;
            let (played, seconds) = timed(|| replay.play(&options()));
            let kept: Curves =
                played.curves.iter().filter(|curve| curve.0 <= shifted).cloned().collect();
            let ((full, full_moved), full_seconds) = timed(|| {
                replay.retrain_every_window(kept.clone(), shifted, QUERY_WINDOW, &options())
            });
            let [kept, partial, full] =
                [&kept, &played.curves, &full].map(|curves| replay.score(curves, scored));
            let moved: u64 = played.rekeys[30..].iter().sum();
            println!(
                "| {drift:?} | {share} | {kept:.0} | {partial:.0} | {full:.0} | {moved} | {full_moved} | {seconds:.1} | {full_seconds:.1} | {} |",
                harm(&replay, &played)
            );
            gains = [gains[0] + 1.0 - partial / kept, gains[1] + 1.0 - full / kept];
        }
        sums.push((drift, gains));
    }
    table(
        "The paper's shifts, on average",
        &["shift", "gain of a full retrain", "share of it reached"],
    );
    for (drift, [partial, full]) in sums {
        println!("| {drift:?} | {:.1}% | {} |", 100.0 * full / 5.0, at_least(partial / full, 0.9));
    }
    Ok(())
}

/// Gains are against the first curve, kept, and are scored after the first two windows.
fn moving() -> Result<()> {
    let columns = [
        "stream",
        "gain of retraining every window",
        "own gain",
        "share of that gain",
        "share of its re-keys",
        "with the moves, against Z-order",
    ];
    table("Loads that keep moving, 24 windows", &columns);
    let swing = |turn: f64| (format!("a swing every {turn} windows"), Drift::Swing, turn / 24.0);
    for (name, drift, at) in [
        ("a hot spot that wanders".to_owned(), Drift::Wander, 0.0),
        swing(1.0),
        swing(2.0),
        swing(3.0),
        swing(6.0),
    ] {
        let replay = replay(24, |stream| (stream.drift, stream.drift_at) = (drift, at))?;
        let played = replay.play(&options());
        let (every, every_moved) =
            replay.retrain_every_window(played.curves[..1].to_vec(), 0, QUERY_WINDOW, &options());
        let [kept, own, every] =
            [&every[..2], &played.curves, &every].map(|curves| replay.score(curves, 2 * WINDOW));
        let (own, every) = (1.0 - own / kept, 1.0 - every / kept);
        let share = if every >= 0.1 { at_least(own / every, 0.8) } else { "-".to_owned() };
        let moved = at_most(played.rekeys.iter().sum::<u64>() as f64 / every_moved as f64, 0.333);
        let harm = harm(&replay, &played);
        println!(
            "| {name} | {:.1}% | {:.1}% | {share} | {moved} | {harm} |",
            100.0 * every,
            100.0 * own
        );
    }
    Ok(())
}
