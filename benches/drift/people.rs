//! Queries in the order in which people ask them, and made streams that try to lead the operator on.

use anyhow::Result;
use bmtree::{Curve, Dimension};
use rand::{RngExt, SeedableRng};

use crate::common::{Sides, at_most, table};
use crate::options;
use crate::rising::linear;
use crate::stream::{Measure, Played, Scorer, ValueStream};
use crate::streams::Rng;

const COLUMNS: [&str; 5] =
    ["stream", "best simple: rows", "own rows, of those", "with the moves", "re-keys a record"];

/// Prints how a run did on the queries after the first tenth. The best simple layout is time order if
/// time is a dimension, and otherwise Z-order on linear scales or on ranks. Every move is charged.
fn row(name: &str, stream: &ValueStream, played: &Played, targets: Option<[f64; 2]>) -> Result<()> {
    let scorer = Scorer::of_rows(stream, stream.queries[stream.queries.len() / 10].0);
    let rows = |curves: &[(usize, Curve)]| anyhow::Ok(scorer.score(curves, [Measure::Rows(1)])?[0]);
    let [linear, ranks] = [stream.space(linear)?, stream.space(Dimension::inferred)?];
    let simple = match stream.timestamps {
        true => {
            let time = "xyzwvuts"[stream.dims() - 1..][..1].repeat(linear.bits() as usize);
            rows(&[(0, Curve::from_tree(linear, &format!("{time}."))?)])?
        }
        false => rows(&[(0, Curve::z_order(linear))])?.min(rows(&[(0, Curve::z_order(ranks))])?),
    };
    let (own, rekeys) = (rows(&played.curves)?, played.rekeys as f64 / stream.points.len() as f64);
    let harm = at_most((own + scorer.price_of(played.rekeys)) / simple, 1.05);
    let [own, rekeys] = [(own / simple, 0), (rekeys, 1)].map(|(figure, nth)| {
        targets.map_or_else(|| format!("{figure:.3}"), |targets| at_most(figure, targets[nth]))
    });
    println!("| {name} | {simple:.0} | {own} | {harm} | {rekeys} |");
    Ok(())
}

#[cfg(feature = "cli")]
pub fn people() -> Result<()> {
    use std::io::Write;

    table("People's filters in their order, by the command", &COLUMNS);
    let (flights, recent) = ("distance,delay,hour", "distance,delay,hour,date");
    let nyc = "air_time,arr_delay,arr_time,dep_delay,dep_time,distance";
    for (name, queries, dims, times, targets) in [
        ("flights", "flights/queries-in-order.csv", flights, 1, [0.88, 1.5]),
        ("flights, ten times", "flights/queries-in-order.csv", flights, 10, [0.88, 1.5]),
        ("recent flights", "flights/queries-in-order-recent.csv", recent, 1, [1.02, 0.5]),
        ("recent, ten times", "flights/queries-in-order-recent.csv", recent, 10, [1.02, 0.5]),
        ("nyc", "nyc/queries-in-order.csv", nyc, 1, [0.71, 1.5]),
    ] {
        let (points, time) = match dims == nyc {
            true => ("nyc/flights.parquet", "time"),
            false => ("flights/points.parquet", "date"),
        };
        let Some((points, queries)) = crate::common::data(points).zip(crate::common::data(queries))
        else {
            continue;
        };
        let mut asked = tempfile::Builder::new().suffix(".csv").tempfile()?;
        for (nth, line) in std::fs::read_to_string(queries)?.lines().enumerate() {
            asked.write_all(
                format!("{line}\n").repeat(if nth == 0 { 1 } else { times }).as_bytes(),
            )?;
        }
        let (files, dims) = ([points, asked.path().to_owned()], Vec::from_iter(dims.split(',')));
        let window = if times > 1 { "--window 20000" } else { "" };
        let played =
            Played::by_command(&files, &dims, &format!("--time {time} --nulls keep {window}"))?;
        row(name, &crate::streams::of_files(&files, time, &dims)?, &played, Some(targets))?;
    }
    Ok(())
}

/// Even points in a square, with a query for every twenty. `ask` is given the number of the query.
fn asked(seed: u64, mut ask: impl FnMut(&mut Rng, usize) -> Sides) -> ValueStream {
    let rng = &mut Rng::seed_from_u64(seed);
    let points = Vec::from_iter((0..240_000).map(|_| vec![rng.random(), rng.random()]));
    let queries = (0..points.len() / 20).map(|nth| (20 * nth + 20, ask(rng, nth))).collect();
    ValueStream { points, queries, timestamps: false }
}

fn around(centre: [f64; 2], sides: [f64; 2]) -> Sides {
    (0..2).map(|dim| (centre[dim] - sides[dim] / 2.0, centre[dim] + sides[dim] / 2.0)).unzip()
}

const STRIPES: [[f64; 2]; 2] = [[0.4, 0.01], [0.01, 0.4]];

/// Each stays for up to `longest` queries, nudges one box, and now and then drags it elsewhere.
fn visitors(seed: u64, longest: usize) -> ValueStream {
    let (mut leaves, mut centre, mut sides) = (0, [0.0; 2], [0.0; 2]);
    asked(seed, move |rng, nth| {
        if nth == leaves {
            leaves += rng.random_range(longest / 10..=longest);
            sides = [(); 2].map(|()| 0.5 * 0.02_f64.powf(rng.random()));
            centre = rng.random();
        }
        let dim = rng.random_range(0..2);
        let nudged = centre[dim] + sides[dim] * rng.random_range(-0.1..0.1);
        centre[dim] = if rng.random_bool(0.05) { rng.random() } else { nudged.clamp(0.0, 1.0) };
        around(centre, sides)
    })
}

pub fn hostile() -> Result<()> {
    table("Streams that try to lead the operator on", &COLUMNS);
    let seed = std::env::var("BMTREE_SEED").map_or(Ok(1), |seed| seed.parse())?;
    let play =
        |name: String, stream: ValueStream| row(&name, &stream, &stream.play(&options())?, None);
    for longest in [100, 500, 2000] {
        play(format!("people who stay for up to {longest} queries"), visitors(seed, longest))?;
    }
    for turn in [50, 200, 400, 800, 1600, 3200] {
        let stream = asked(seed, |rng, nth| around(rng.random(), STRIPES[nth / turn % 2]));
        play(format!("two loads, in turns of {turn} queries"), stream)?;
    }
    for length in [100, 400, 1600] {
        let sides = |nth| if (6000..6000 + length).contains(&nth) { STRIPES[0] } else { [0.05; 2] };
        let stream = asked(seed, |rng, nth| around(rng.random(), sides(nth)));
        play(format!("one odd burst of {length} queries"), stream)?;
    }
    Ok(())
}
