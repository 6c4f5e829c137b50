//! Nearest-neighbour queries on curves learned for windows, and on curves learned for both.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::hint::black_box;

use anyhow::{Result, ensure};
use bmtree::{Cost, Curve, Key, Learner};
use rayon::prelude::*;

use crate::cases::{Case, Cases, Data, Point, for_range};
use crate::common::sorted::PAGE_ROWS;
use crate::common::{Sides, table, timed};
use crate::plot::{Marks, Plot};
use crate::published;
use crate::report::{Claim, NOISE, beside, row};

const K: usize = 25;
const QUERIES: usize = 1000;
const PASSES: usize = 3;

/// A point of the data to search around, and how far its farthest neighbour is by a full scan.
struct Probe {
    centre: Point,
    radius: f64,
}

/// Means over the probes.
#[derive(Clone, Copy)]
struct Reading {
    /// Under the one range that covers the square round the neighbours. The paper's search widens
    /// a window until it holds them, so it reads at least these.
    range_pages: f64,
    /// The distinct pages that `Curve::nearest` reads, and its time.
    search_pages: f64,
    microseconds: f64,
}

pub fn run(cases: &Cases) -> Result<()> {
    let columns = [
        "points",
        "curve",
        "pages in one range",
        "of Z-order",
        "pages of `nearest`",
        "microseconds",
        "of Z-order",
    ];
    table("Nearest neighbours", &columns);
    let mut claim =
        Claim::new("a BMTree for windows costs kNN queries at most 16% more than Z-order");
    for data in &cases.data {
        let ([_, _, case], probes) = (cases.on(data), probes(data));
        let [z_order, pattern, range] = case.rivals()?;
        let (unit, paper) = (measure(data, &z_order, &probes)?, published::nearest(data.name));
        let line = |name: &str, own: Reading, nth: Option<usize>| {
            let paper = |figure: usize| Some(paper?[figure][nth?] / 100.0);
            row([
                data.name.to_owned(),
                name.to_owned(),
                format!("{:.1}", own.range_pages),
                beside(own.range_pages / unit.range_pages, paper(0)),
                format!("{:.2}", own.search_pages),
                format!("{:.1}", own.microseconds),
                beside(own.microseconds / unit.microseconds, paper(1)),
            ]);
        };
        let range = measure(data, &range, &probes)?;
        line("Z-order", unit, None);
        line("pattern", measure(data, &pattern, &probes)?, Some(0));
        line("BMTree range", range, Some(1));
        line("BMTree balanced", measure(data, &case.learn(Cost::Balanced)?, &probes)?, None);
        claim.check(data.name, range.range_pages <= 1.16 * unit.range_pages);
    }
    claim.print();
    let [_, _, case] = cases.on(&cases.data[1]);
    weights(&case)
}

fn weights(case: &Case) -> Result<()> {
    let (data, grid, probes) = (case.data, &case.data.grid, probes(case.data));
    let windows = case.workload.queries(&grid.space)?;
    let nearest = centres(data, 1).map(|centre| grid.space.nearest(&centre, K as u32));
    let nearest = nearest.collect::<Result<Vec<_>, _>>()?;
    let costs = |curve: &Curve| -> Result<[f64; 3]> {
        let reading = measure(data, curve, &probes)?;
        Ok([grid.pages(curve, &case.workload.test)?, reading.range_pages, reading.search_pages])
    };
    let unit = costs(&grid.z_order())?;

    let series = ["windows", "kNN in one range", "kNN by `nearest`"];
    let title = "The weight of nearest neighbours in training: pages, of Z-order's";
    table(title, &[&["weight"], &series[..]].concat());
    let mut plot = Plot::new("weight of kNN queries", "pages, of Z-order's", &series);
    let mut claim = Claim::new("with a weight of 25% to 75%, kNN queries cost less than Z-order's");
    let mut falls = Claim::new("weight makes kNN queries cheaper than they are with none");
    let mut unweighted = None;
    for percent in [0, 25, 50, 75, 100] {
        let mut training = for_range(Learner::Mcts);
        let queries = if percent == 100 {
            nearest.clone()
        } else {
            training.nearest_weight = f64::from(percent) / f64::from(100 - percent);
            [&windows[..], &nearest].concat()
        };
        let (own, label) = (costs(&grid.learn(&queries, &training)?)?, format!("{percent}%"));
        let ratios = [0, 1, 2].map(|nth| own[nth] / unit[nth]);
        row([label.clone()].into_iter().chain(ratios.map(|ratio| beside(ratio, None))));
        plot.add(&label, ratios);
        match unweighted {
            None => unweighted = Some(ratios[1]),
            Some(unweighted) => falls.check(&label, ratios[1] < unweighted - NOISE),
        }
        if (25..=75).contains(&percent) {
            claim.check(&label, ratios[1] < 1.0 - NOISE);
        }
    }
    claim.print();
    falls.print();
    println!("\nThe paper shows this sweep only as a picture.");
    plot.save("nearest", Marks::Lines)
}

/// Points at even steps through the data. The two offsets, 0 and 1, give different ones.
fn centres(data: &Data, offset: usize) -> impl Iterator<Item = Point> {
    let step = (data.points.len() / QUERIES).max(2);
    data.points.iter().copied().skip(offset * step / 2).step_by(step).take(QUERIES)
}

fn probes(data: &Data) -> Vec<Probe> {
    let probe = |centre: Point| {
        let square = |[x, y]: &Point| (x - centre[0]).powi(2) + (y - centre[1]).powi(2);
        let mut squares: Vec<f64> = data.points.iter().map(square).collect();
        Probe { centre, radius: squares.select_nth_unstable_by(K - 1, f64::total_cmp).1.sqrt() }
    };
    centres(data, 0).collect::<Vec<Point>>().into_par_iter().map(probe).collect()
}

fn measure(data: &Data, curve: &Curve, probes: &[Probe]) -> Result<Reading> {
    let keys = data.grid.cells.iter().map(|cell| curve.key(*cell));
    let mut rows: Vec<(Key, Point)> = keys.zip(data.points.iter().copied()).collect();
    rows.sort_by_key(|row| row.0);
    let places = |from: Key| rows.partition_point(|row| row.0 < from)..rows.len();

    let mut pages = 0;
    for Probe { centre, radius } in probes {
        let read = RefCell::new(BTreeSet::new());
        let noted = |place: usize| {
            read.borrow_mut().insert(place / PAGE_ROWS);
            rows[place]
        };
        let found = curve.nearest(centre, K, |from| places(from).map(noted), |point| *point)?;
        let right = found.len() == K && (found[K - 1].0 - radius).abs() <= 1e-9 * radius;
        ensure!(right, "the neighbours of {centre:?} differ from a full scan's");
        pages += read.borrow().len();
    }
    let pass = || {
        for Probe { centre, .. } in probes {
            let seek = |from| rows[places(from)].iter().copied();
            drop(black_box(curve.nearest(centre, K, seek, |point| *point)));
        }
    };
    let seconds = (0..PASSES).map(|_| timed(pass).1).fold(f64::MAX, f64::min);
    let square = |Probe { centre, radius }: &Probe| -> Sides {
        (centre.map(|at| at - radius).to_vec(), centre.map(|at| at + radius).to_vec())
    };
    Ok(Reading {
        range_pages: data.grid.pages(curve, &probes.iter().map(square).collect::<Vec<Sides>>())?,
        search_pages: pages as f64 / probes.len() as f64,
        microseconds: 1e6 * seconds / probes.len() as f64,
    })
}
