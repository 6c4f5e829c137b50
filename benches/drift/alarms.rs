//! Alarms, beside a Kolmogorov-Smirnov test on each column at the same rate of false alarms.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::Result;
use bmtree::{Alarm, Dimension, MonitorExt, Options, Space};
use differential_dataflow::input::Input;
use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rayon::prelude::*;

use crate::common::{at_least, at_most, table};
use crate::{SLIDE, WINDOW, options};

const DIMS: usize = 6;
const SEEDS: u64 = 20;
/// The rows before a change, and those of a steady stream.
const BEFORE: usize = 2 * WINDOW + 700;
const STEADY: usize = 10 * WINDOW;
type Row = [f64; DIMS];

/// What a standard normal becomes, and the deviation of that.
type Shape = (&'static str, fn(f64) -> f64, f64);
const SHAPES: [Shape; 2] = [("normal", |normal| normal, 1.0), ("log-normal", f64::exp, 2.1612)];

fn normal(rng: &mut Rng) -> Row {
    std::array::from_fn(|_| rng.sample(StandardNormal))
}

/// Each alarm with the number of its slide.
fn alarms(rows: Vec<Row>) -> Vec<(usize, Alarm)> {
    timely::execute_directly(move |worker| {
        let dimension = |dim: usize| {
            Dimension::inferred(format!("c{dim}"), rows[..WINDOW].iter().map(|row| row[dim]), 8)
        };
        let (space, told) =
            (Space::new((0..DIMS).map(dimension), 8).unwrap(), Rc::new(RefCell::new(Vec::new())));
        let (mut points, probe) = worker.dataflow::<u64, _, _>(|scope| {
            let ((input, points), told) = (scope.new_collection(), Rc::clone(&told));
            let alarms = points
                .monitor(scope.new_collection().1, space.clone(), &[], options())
                .unwrap()
                .alarms();
            let keep = move |(alarm, slide, _): &(Alarm, u64, isize)| {
                told.borrow_mut().push((*slide as usize, alarm.clone()))
            };
            (input, alarms.inspect(keep).probe().0)
        });
        for (slide, rows) in (1..).zip(rows.chunks_exact(SLIDE)) {
            rows.iter()
                .zip(0_u32..)
                .for_each(|(row, nth)| points.insert((space.point(row).unwrap(), nth)));
            points.advance_to(slide);
            points.flush();
            worker.step_or_park_while(None, || probe.less_than(&slide));
        }
        told.take()
    })
}

/// The slides after the second window at which some column's latest window differs from its first.
fn by_columns(rows: &[Row]) -> Vec<usize> {
    let chance = Options::default().false_alarms / DIMS as f64;
    let critical = (-(chance / 2.0).ln() * WINDOW as f64).sqrt();
    let sorted = |rows: &[Row], dim: usize| {
        let mut values = Vec::from_iter(rows.iter().map(|row| row[dim]));
        values.sort_unstable_by(f64::total_cmp);
        values
    };
    let first: [Vec<f64>; DIMS] = std::array::from_fn(|dim| sorted(&rows[..WINDOW], dim));
    let differs = |slide: usize, dim: usize| {
        let (latest, mut at) =
            (sorted(&rows[(slide + 1) * SLIDE - WINDOW..][..WINDOW], dim), [0, 0]);
        while at[0] < WINDOW && at[1] < WINDOW && (at[0].abs_diff(at[1]) as f64) < critical {
            at[usize::from(latest[at[1]] < first[dim][at[0]])] += 1;
        }
        at[0].abs_diff(at[1]) as f64 >= critical
    };
    (2 * WINDOW / SLIDE..rows.len() / SLIDE)
        .filter(|slide| (0..DIMS).any(|dim| differs(*slide, dim)))
        .collect()
}

#[derive(Clone, Copy, Debug)]
enum Change {
    Mean,
    Correlation,
    Cluster,
}

/// Whether an alarm names it within a window, the alarms in three windows, and whether the columns' tests see it.
fn trial(change: Change, (_, shape, deviation): Shape, seed: u64) -> [usize; 3] {
    let rng = &mut Rng::seed_from_u64(seed);
    let (centre, [a, b]) =
        (normal(rng).map(shape), [seed as usize % DIMS, (seed as usize + 2) % DIMS]);
    let row = |nth: usize| {
        let base = normal(rng);
        let mut row = base.map(shape);
        match change {
            _ if nth < BEFORE => {}
            Change::Mean => row[a] += 0.1 * deviation,
            Change::Correlation => {
                row[a] = shape(0.15 * base[b] + (1.0 - 0.15_f64.powi(2)).sqrt() * base[a])
            }
            Change::Cluster if rng.random_bool(0.005) => {
                row = std::array::from_fn(|dim| centre[dim] + 0.05 * base[dim])
            }
            Change::Cluster => {}
        }
        row
    };
    let rows = Vec::from_iter((0..BEFORE + 3 * WINDOW).map(row));
    let is_in_time =
        |slide: &usize| (BEFORE + 1..=BEFORE + WINDOW).contains(&((slide + 1) * SLIDE));
    let is_right = |alarm: &Alarm| {
        let is_bounded = |dim: usize| alarm.bounds[dim].iter().any(|side| side.is_finite());
        let holds = |([min, max], centre): (&[f64; 2], f64)| {
            (*min..=*max).contains(&centre) && max - min < deviation
        };
        match change {
            Change::Mean => is_bounded(a),
            Change::Correlation => is_bounded(a) && is_bounded(b),
            Change::Cluster => alarm.bounds.iter().zip(centre).all(holds),
        }
    };
    let (is_seen, alarms) =
        (by_columns(&rows[..BEFORE + WINDOW]).iter().any(is_in_time), alarms(rows));
    let is_named = alarms.iter().any(|(slide, alarm)| is_in_time(slide) && is_right(alarm));
    [is_named.into(), alarms.len(), is_seen.into()]
}

fn sum<const N: usize>(trial: impl Fn(u64) -> [usize; N] + Sync + Send) -> [f64; N] {
    let all: Vec<[usize; N]> = (0..SEEDS).into_par_iter().map(trial).collect();
    std::array::from_fn(|nth| all.iter().map(|counts| counts[nth] as f64).sum())
}

pub fn changes() -> Result<()> {
    let columns = [
        "change",
        "data",
        "named within a window",
        "alarms for one change",
        "seen by a test on each column",
    ];
    table("Changes in one of six columns or across them, 20 seeds", &columns);
    for change in [Change::Mean, Change::Correlation, Change::Cluster] {
        for shape in SHAPES {
            let [named, all, seen] = sum(|seed| trial(change, shape, seed));
            println!(
                "| {change:?} | {} | {} | {:.2} | {seen} |",
                shape.0,
                at_least(named, 19.0),
                all / SEEDS as f64
            );
        }
    }
    Ok(())
}

/// So many sources are active at once, and each gives about so many like rows, or exactly if it is alone.
fn steady_rows([sources, length]: [usize; 2], shape: fn(f64) -> f64, seed: u64) -> Vec<Row> {
    let rng = &mut Rng::seed_from_u64(seed);
    let mut active = Vec::from_iter((0..sources).map(|_| normal(rng)));
    let row = |nth: usize| {
        let source = &mut active[rng.random_range(0..sources)];
        if if sources == 1 {
            nth.is_multiple_of(length)
        } else {
            rng.random_bool(1.0 / length as f64)
        } {
            *source = normal(rng);
        }
        source.map(|value| shape(value + 0.01 * rng.sample::<f64, _>(StandardNormal)))
    };
    (0..STEADY).map(row).collect()
}

pub fn quiet() -> Result<()> {
    table(
        "Steady streams, 20 seeds: the share of the slides with an alarm",
        &["rows", "data", "bmtree", "a test on each column"],
    );
    let (slides, tested) = ((STEADY / SLIDE) as f64, ((STEADY - 2 * WINDOW) / SLIDE) as f64);
    for (name, sources, target) in [
        ("independent", [1, 1], Options::default().false_alarms),
        ("bursts of 30", [1, 30], 0.02),
        ("400 sources at once, of about 30 rows each", [400, 30], 0.02),
    ] {
        for (data, shape, _) in SHAPES {
            let [own, theirs] = sum(|seed| {
                // Ranks are all that either looks at, so the two shapes must not share their seeds.
                let rows = steady_rows(sources, shape, seed + 100 * data.len() as u64);
                let (theirs, mut own) = (by_columns(&rows).len(), alarms(rows));
                own.dedup_by_key(|(slide, _)| *slide);
                [own.len(), theirs]
            });
            let [own_share, theirs] =
                [own / slides, theirs / tested].map(|share| share / SEEDS as f64);
            println!(
                "| {name} | {data} | {own} slides: {} | {theirs:.3} |",
                at_most(own_share, target)
            );
        }
    }
    Ok(())
}
