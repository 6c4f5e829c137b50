//! Streams in which time rises or the ground spreads, against what a user could set up by hand.

use anyhow::Result;
use bmtree::{Curve, Dimension};
use rand::RngExt;
use rayon::prelude::*;

use crate::common::{at_most, table, timed};
use crate::options;
use crate::stream::{Measure, Played, Scorer, ValueStream};
use crate::streams::{self, Rng, made, normal, one_of, side};

/// Queries are scored after this many points.
const SCORED: usize = 40_000;
const ROWS_AND_PAGES: [Measure; 2] = [Measure::Rows(1), Measure::Pages];

pub fn linear(name: String, values: Vec<f64>, _: u32) -> Dimension {
    let (min, max) =
        values.iter().fold((f64::MAX, f64::MIN), |(min, max), at| (at.min(min), at.max(max)));
    Dimension::linear(name, min, max)
}

/// The least rows, and the fewest pages, of time order, Z-order, and 1 to 512 bins of time with
/// Z-order inside, of all dimensions or of the others. Time is the last, and all scales are linear
/// over the whole stream.
fn best_fixed(stream: &ValueStream, scorer: &Scorer) -> Result<[f64; 2]> {
    let space = stream.space(linear)?;
    let (all, bits) = (&"xyzwvuts"[..stream.dims()], space.bits() as usize);
    let (place, time) = all.split_at(all.len() - 1);
    let bins = (0..=9).flat_map(|halvings| {
        [place.repeat(bits), all.repeat(bits - halvings)]
            .map(|inside| time.repeat(halvings) + &inside)
    });
    let trees: Vec<String> = bins.chain([time.repeat(bits)]).collect();
    let score = |tree: &String| {
        scorer.score(&[(0, Curve::from_tree(space.clone(), &format!("{tree}."))?)], ROWS_AND_PAGES)
    };
    let scores = trees.par_iter().map(score).collect::<Result<Vec<[f64; 2]>>>()?;
    Ok([0, 1].map(|measure| scores.iter().map(|score| score[measure]).fold(f64::MAX, f64::min)))
}

fn rekeys(stream: &ValueStream, played: &Played) -> f64 {
    played.rekeys as f64 / stream.points.len() as f64
}

const COLUMNS: [&str; 8] = [
    "stream",
    "best fixed: rows",
    "pages",
    "own rows, of those",
    "own pages, of those",
    "re-keys a record",
    "triggers after warm-up",
    "rows with the moves",
];

/// A stream, ready to score runs on.
struct Contest<'a> {
    stream: &'a ValueStream,
    scorer: Scorer<'a>,
    /// The best fixed layout's rows, and its pages.
    best: [f64; 2],
    /// The most for rows, pages and re-keys.
    targets: Option<[f64; 3]>,
}

impl<'a> Contest<'a> {
    fn new(stream: &'a ValueStream, targets: Option<[f64; 3]>) -> Result<Self> {
        let scorer = stream.scorer(SCORED);
        Ok(Self { best: best_fixed(stream, &scorer)?, stream, scorer, targets })
    }

    fn row(&self, name: &str, play: impl FnOnce() -> Result<Played>) -> Result<()> {
        let (played, [rows, pages]) = (play()?, self.best);
        let own = self.scorer.score(&played.curves, ROWS_AND_PAGES)?;
        let figures = [own[0] / rows, own[1] / pages, rekeys(self.stream, &played)];
        let shown = [0, 1, 2].map(|nth| match self.targets {
            Some(targets) => at_most(figures[nth], targets[nth]),
            None => format!("{:.3}", figures[nth]),
        });
        println!(
            "| {name} | {rows:.0} | {pages:.1} | {} | {} | {} |",
            shown.join(" | "),
            played.triggers,
            at_most((own[0] + self.scorer.price_of(played.rekeys)) / rows, 1.05)
        );
        Ok(())
    }
}

fn against_best_fixed(name: &str, stream: &ValueStream, targets: Option<[f64; 3]>) -> Result<()> {
    Contest::new(stream, targets)?.row(name, || stream.play(&options()))
}

pub fn rising() -> Result<()> {
    table("Time rises, and queries ask about the last while", &COLUMNS);
    let dims = ["longitude", "latitude", "time"];
    let public = [("quakes", "csv", [0.95, 1.05, 0.5]), ("ships", "csv.gz", [1.0, 1.05, 1.0])];
    for (name, kind, targets) in public {
        let (points, queries) =
            (format!("{name}/points.{kind}"), format!("{name}/queries-recent.csv"));
        if let Some(stream) = streams::public(&points, &queries, &dims)? {
            let contest = Contest::new(&stream, Some(targets))?;
            contest.row(&format!("{name}, by the library"), || stream.play(&options()))?;
            #[cfg(feature = "cli")]
            if let [Some(points), Some(queries)] =
                [points, queries].map(|file| crate::common::data(&file))
            {
                contest.row(&format!("{name}, by the command"), || {
                    Played::by_command(&[points, queries], &dims, "--time time --window 20000")
                })?;
            }
        }
    }
    against_best_fixed(
        "1.5 million uniform points",
        &streams::uniform(1_500_000),
        Some([1.0, 1.05, 0.2]),
    )
}

/// Made streams of other kinds.
pub fn kinds() -> Result<()> {
    const POINTS: usize = 300_000;
    let even = |rng: &mut Rng, serial: usize| vec![rng.random(), rng.random(), serial as f64];
    let towns = |rng: &mut Rng, serial: usize| {
        let town = f64::from(rng.random_range(0..40));
        let [x, y] = [0.618, 0.754].map(|step: f64| normal(rng, (town * step).fract(), 0.004));
        vec![x, y, serial as f64]
    };
    let back = |rng: &mut Rng| 2000.0 * one_of(rng, [1.0, 3.0, 9.0]);
    let late = |rng: &mut Rng, serial: usize| {
        let delay = if rng.random_bool(0.1) { rng.random_range(0.0..20_000.0) } else { 0.0 };
        vec![
            rng.random(),
            rng.random(),
            serial as f64 - if serial % 20 == 19 { 0.0 } else { delay },
        ]
    };
    let recent = |rng: &mut Rng, _| vec![side(rng, 0.05), side(rng, 0.05), [back(rng), 0.0]];
    let kinds = [
        ("a sequence number", made(POINTS, true, even, recent)),
        ("a tenth of the rows late", made(POINTS, true, late, recent)),
        (
            "no upper side in time",
            made(POINTS, true, even, |rng, _| {
                vec![side(rng, 0.05), side(rng, 0.05), [back(rng), f64::INFINITY]]
            }),
        ),
        (
            "forty towns",
            made(POINTS, true, towns, |rng, _| {
                vec![side(rng, 0.003), side(rng, 0.003), [back(rng), 0.0]]
            }),
        ),
        (
            "boxes turn, and look further back",
            made(POINTS, true, even, |rng, serial| match serial < POINTS / 2 {
                true => vec![side(rng, 0.2), side(rng, 0.01), [back(rng) / 4.0, 0.0]],
                false => vec![side(rng, 0.01), side(rng, 0.2), [back(rng), 0.0]],
            }),
        ),
        (
            "boxes anywhere in the past",
            made(POINTS, true, even, |rng, serial| {
                let ago = rng.random_range(0.0..serial as f64);
                vec![side(rng, 0.05), side(rng, 0.05), [ago + back(rng), -ago]]
            }),
        ),
        (
            "boxes over all time",
            made(POINTS, true, even, |rng, _| {
                vec![side(rng, 0.02), side(rng, 0.02), [f64::INFINITY; 2]]
            }),
        ),
        (
            "a price and time",
            made(
                POINTS,
                true,
                |rng, serial| vec![normal(rng, 3.0, 1.0).exp(), serial as f64],
                |rng, _| vec![side(rng, 2.0), [back(rng), 0.0]],
            ),
        ),
    ];
    table("Other streams that rise", &COLUMNS);
    kinds.iter().try_for_each(|(name, stream)| against_best_fixed(name, stream, None))
}

pub fn scales() -> Result<()> {
    let columns = [
        "stream",
        "scales first inferred from",
        "rows, against the baseline",
        "re-keys a record",
        "seconds",
    ];
    table("Scales, in two dimensions", &columns);
    for (name, kind, rows, moves) in [("ships", "csv.gz", 0.72, 1.0), ("quakes", "csv", 0.68, 0.5)]
    {
        let (points, queries) = (format!("{name}/points.{kind}"), format!("{name}/queries.csv"));
        let Some(stream) = streams::public(&points, &queries, &["longitude", "latitude"])? else {
            continue;
        };
        let scorer = Scorer::of_rows(&stream, SCORED);
        let score =
            |curves: &[(usize, Curve)]| anyhow::Ok(scorer.score(curves, [Measure::Rows(1)])?[0]);
        let ranks = stream.space(Dimension::inferred)?;
        let [linear, ranks] =
            [stream.space(linear)?, ranks].map(|space| score(&[(0, Curve::z_order(space))]));
        let z_order = linear?.min(ranks?);
        for (start, head) in [("50,000 points", 50_000), ("one point", 1)] {
            let (played, seconds) = timed(|| stream.play_from(head, &options()));
            let played = played?;
            let (rows, moves) = (
                at_most(score(&played.curves)? / z_order, rows),
                at_most(rekeys(&stream, &played), moves),
            );
            println!(
                "| {name}, against the better Z-order | {start} | {rows} | {moves} | {seconds:.1} |"
            );
        }
    }
    Ok(())
}

/// Both runs are scored on the same queries: those after 40,000 points in the second city.
pub fn cities() -> Result<()> {
    const FIRST: usize = 60_000;
    let columns = [
        "third dimension",
        "rows in 16 ranges, against a run begun there",
        "from the move on",
        "re-keys a record",
    ];
    table("60,000 points in one city, then 140,000 in a far one", &columns);
    for (name, has_time) in [("time", true), ("height", false)] {
        let moved = streams::cities(200_000, FIRST, has_time);
        let later = moved.queries.iter().filter(|query| query.0 > FIRST);
        let begun = ValueStream {
            points: moved.points[FIRST..].to_vec(),
            queries: later.map(|(place, sides)| (place - FIRST, sides.clone())).collect(),
            ..moved.clone()
        };
        let (played, fresh) = (moved.play(&options())?, begun.play(&options())?);
        let ratio = |from: usize| {
            let [own] =
                Scorer::of_rows(&moved, FIRST + from).score(&played.curves, [Measure::Rows(16)])?;
            anyhow::Ok(
                own / Scorer::of_rows(&begun, from).score(&fresh.curves, [Measure::Rows(16)])?[0],
            )
        };
        println!(
            "| {name} | {} | {:.3} | {:.3} |",
            at_most(ratio(SCORED)?, 1.25),
            ratio(1)?,
            rekeys(&moved, &played)
        );
    }
    Ok(())
}

/// Streams that had no part in choosing any setting.
pub fn unseen() -> Result<()> {
    table("Streams that rise, held out", &COLUMNS);
    // The same earthquakes by depth and magnitude, under made boxes over the last days or weeks.
    let dims = ["depth", "mag", "time"];
    if let Some(points) = streams::public_points("quakes/points.csv", &dims)? {
        let days = |rng: &mut Rng| 86_400.0 * one_of(rng, [3.0, 14.0, 60.0]);
        let reach = |rng: &mut Rng, _| vec![side(rng, 1.0), side(rng, 0.3), [days(rng), 0.0]];
        let stream = made(points.len(), true, |_, serial| points[serial].clone(), reach);
        against_best_fixed(
            "quakes by depth and magnitude",
            &ValueStream { timestamps: true, ..stream },
            None,
        )?;
    }
    // Two hundred vehicles report in turn as they drive round loops.
    let vehicle = |_: &mut Rng, serial: usize| {
        let (number, turn) = ((serial % 200) as f64, serial as f64 / 40_000.0);
        let (sine, cosine) = (turn * (1.0 + number / 50.0) + number).sin_cos();
        vec![
            (number * 0.618).fract() + 0.1 * sine,
            (number * 0.754).fract().powi(2) + 0.1 * cosine,
            serial as f64,
        ]
    };
    let lately = |rng: &mut Rng| [1000.0 * one_of(rng, [1.0, 5.0, 25.0]), 0.0];
    let fleet =
        made(400_000, true, vehicle, |rng, _| vec![side(rng, 0.03), side(rng, 0.03), lately(rng)]);
    against_best_fixed("a fleet on the move", &fleet, None)?;
    // Orders come ever faster, each with a customer, an amount and a shop.
    let order = |rng: &mut Rng, serial: usize| {
        let (customer, shop) =
            ((1e5 * rng.random::<f64>().powi(3)).floor(), f64::from(rng.random_range(0..12)));
        vec![customer, normal(rng, 3.5, 0.8).exp(), shop, 5e4 * (1.0 + serial as f64 / 5e4).ln()]
    };
    let orders = made(400_000, true, order, |rng, _| {
        vec![side(rng, 4000.0), side(rng, 15.0), [0.0; 2], lately(rng)]
    });
    against_best_fixed("orders in four dimensions, ever faster", &orders, None)
}
