//! The learned indexes under each curve, beside indexes that use no curve.

use std::hint::black_box;

use anyhow::{Context, Result, ensure};
use bmtree::Cost;
use bmtree::synthetic::LAST;

use crate::cases::{Case, Cases, Data, Window};
use crate::common::{table, timed};
use crate::index::{self, Answer, GridFile, Index, Order, Quadtree, RTree, Rsmi, Zm};
use crate::plot::{Marks, Plot};
use crate::published;
use crate::report::{Claim, NOISE, row};

/// Latency is that of the fastest of this many passes over the queries.
const PASSES: usize = 3;

const ZM_LEARNED: [&str; 3] =
    ["ZM, BMTree range", "ZM, BMTree balanced, 16 ranges", "ZM, BMTree pages, 16 ranges"];
const RSMI: [&str; 4] =
    ["RSMI, Z-order", "RSMI, Hilbert", "RSMI, BMTree range", "RSMI, BMTree balanced"];
const CLASSIC: [&str; 5] = ["R*-tree", "OMT tree", "STR tree", "grid file", "quadtree"];

type Named = (&'static str, Box<dyn Index>);

/// Means over the queries.
#[derive(Clone, Copy)]
struct Reading {
    blocks: f64,
    microseconds: f64,
    recall: f64,
}

/// Every index's reading in one case, by name.
struct Column {
    case: String,
    data: &'static str,
    readings: Vec<(&'static str, Reading)>,
}

impl Column {
    fn of(&self, index: &str) -> Reading {
        self.readings.iter().find(|reading| reading.0 == index).expect("it was measured").1
    }
}

pub fn run(cases: &Cases) -> Result<()> {
    let mut columns = Vec::new();
    table("Indexes: how full the blocks are", &[&["points"], &CLASSIC[..]].concat());
    for data in &cases.data {
        let fixed = fixed_indexes(data);
        let classic = fixed.iter().filter(|(name, _)| CLASSIC.contains(name));
        let fills = classic.map(|(_, index)| format!("{:.0}%", 100.0 * fill(index.as_ref())));
        row([data.name.to_owned()].into_iter().chain(fills));
        for case in cases.on(data) {
            let (learned, windows) = (learned_indexes(&case)?, case.windows());
            let matches = data.count_matches(&windows);
            let mut readings = Vec::new();
            for (name, index) in fixed.iter().chain(&learned) {
                let reading = measure(index.as_ref(), data, &windows, &matches);
                readings.push((*name, reading.with_context(|| format!("{name} is wrong"))?));
            }
            readings.sort_by_key(|(name, _)| (!name.starts_with("ZM"), !name.starts_with("RSMI")));
            columns.push(Column { case: case.name(), data: data.name, readings });
        }
    }

    let all: Vec<&str> = columns[0].readings.iter().map(|reading| reading.0).collect();
    print("Indexes: blocks read", &columns, &all, |of| format!("{:.1}", of.blocks));
    print("Indexes: microseconds", &columns, &all, |of| format!("{:.1}", of.microseconds));
    print("Indexes: recall", &columns, &RSMI, |of| format!("{:.4}", of.recall));
    println!("\nEvery other index found exactly the points that a full scan does.");
    against_the_paper(&columns);
    against_the_classics(&columns);

    let series = [ZM_LEARNED[2], RSMI[0], RSMI[2], RSMI[3], CLASSIC[2], CLASSIC[3], CLASSIC[4]];
    let mut plot = Plot::new("points/queries", "blocks, of the R*-tree's", &series);
    for column in &columns {
        let unit = column.of(CLASSIC[0]).blocks;
        plot.add(&column.case, series.map(|name| column.of(name).blocks / unit));
    }
    plot.save("indexes", Marks::Bars)
}

/// Those that do not depend on the workload.
fn fixed_indexes(data: &Data) -> Vec<Named> {
    let (entries, z_order) =
        (index::entries(&data.points), Order::Monotone(data.grid.z_order(), 1));
    let planned = Order::Monotone(data.grid.z_order(), 16);
    vec![
        ("ZM, Z-order", Box::new(Zm::new(entries.clone(), z_order.clone()))),
        ("ZM, Z-order, 16 ranges", Box::new(Zm::new(entries.clone(), planned))),
        ("ZM, Hilbert", Box::new(Zm::new(entries.clone(), Order::Hilbert))),
        (RSMI[0], Box::new(Rsmi::new(entries.clone(), &z_order))),
        (RSMI[1], Box::new(Rsmi::new(entries.clone(), &Order::Hilbert))),
        (CLASSIC[0], Box::new(RTree::inserted(&entries))),
        (CLASSIC[1], Box::new(RTree::packed(&entries))),
        (CLASSIC[2], Box::new(RTree::tiled(&entries))),
        (CLASSIC[3], Box::new(GridFile::new(&entries))),
        (CLASSIC[4], Box::new(Quadtree::new(&entries))),
    ]
}

fn learned_indexes(case: &Case) -> Result<Vec<Named>> {
    let (entries, [_, _, range]) = (index::entries(&case.data.points), case.rivals()?);
    let (range, balanced) =
        (Order::Monotone(range, 1), Order::Monotone(case.learn(Cost::Balanced)?, 16));
    let pages = Order::Monotone(case.learn(Cost::Pages)?, 16);
    Ok(vec![
        (RSMI[2], Box::new(Rsmi::new(entries.clone(), &range))),
        (RSMI[3], Box::new(Rsmi::new(entries.clone(), &balanced))),
        (ZM_LEARNED[0], Box::new(Zm::new(entries.clone(), range))),
        (ZM_LEARNED[1], Box::new(Zm::new(entries.clone(), balanced))),
        (ZM_LEARNED[2], Box::new(Zm::new(entries, pages))),
    ])
}

fn fill(index: &dyn Index) -> f64 {
    let mut all = Answer::default();
    index.search(&Window { min: [0.0; 2], max: [LAST; 2] }, &mut all);
    all.ids.len() as f64 / (all.blocks * index::BLOCK) as f64
}

/// An answer of distinct points that all match is the full scan's answer if it is as long.
fn measure(
    index: &dyn Index,
    data: &Data,
    windows: &[Window],
    matches: &[usize],
) -> Result<Reading> {
    let (mut answer, mut found) = (Answer::default(), 0);
    let mut last_found_by = vec![usize::MAX; data.points.len()];
    for (nth, (window, matches)) in windows.iter().zip(matches).enumerate() {
        answer.ids.clear();
        index.search(window, &mut answer);
        for id in answer.ids.iter().map(|id| *id as usize) {
            ensure!(window.holds(data.points[id]), "it found a point outside window {nth}");
            ensure!(last_found_by[id] != nth, "it found a point twice in window {nth}");
            last_found_by[id] = nth;
        }
        ensure!(
            !index.is_exact() || answer.ids.len() == *matches,
            "it lost points of window {nth}"
        );
        found += answer.ids.len();
    }
    let (count, blocks) = (windows.len() as f64, answer.blocks as f64);
    let mut pass = || {
        for window in windows {
            answer.ids.clear();
            index.search(window, black_box(&mut answer));
        }
    };
    let seconds = (0..PASSES).map(|_| timed(&mut pass).1).fold(f64::MAX, f64::min);
    let matched: usize = matches.iter().sum();
    Ok(Reading {
        blocks: blocks / count,
        microseconds: 1e6 * seconds / count,
        recall: if matched == 0 { 1.0 } else { found as f64 / matched as f64 },
    })
}

fn print(title: &str, columns: &[Column], indexes: &[&str], cell: impl Fn(Reading) -> String) {
    let cases = columns.iter().map(|column| column.case.as_str());
    table(title, &["index"].into_iter().chain(cases).collect::<Vec<&str>>());
    for index in indexes {
        let cells = columns.iter().map(|column| cell(column.of(index)));
        row([(*index).to_owned()].into_iter().chain(cells));
    }
}

fn against_the_paper(columns: &[Column]) {
    let header = ["points", "BMTree range", "BMTree balanced", "in the paper"];
    table("RSMI: the share of Z-order's accesses saved, over the workloads", &header);
    let span = |[least, most]: [f64; 2]| format!("{least:.1}% to {most:.1}%");
    for group in columns.chunk_by(|a, b| a.data == b.data) {
        let [range, balanced] = [RSMI[2], RSMI[3]].map(|index| {
            let saved = |of: &Column| 100.0 * (1.0 - of.of(index).blocks / of.of(RSMI[0]).blocks);
            span(group.iter().map(saved).fold([f64::MAX, f64::MIN], |[least, most], saved| {
                [least.min(saved), most.max(saved)]
            }))
        });
        let paper = published::rsmi_saving(group[0].data).map_or("-".to_owned(), span);
        row([group[0].data.to_owned(), range, balanced, paper]);
    }
    let mut best =
        Claim::new("RSMI makes fewer accesses under BMTree than under Z-order or Hilbert");
    let mut recall = Claim::new("RSMI's recall is 99.5% or more under every curve");
    for column in columns {
        let [z_order, hilbert, range, _] = RSMI.map(|index| column.of(index).blocks);
        best.check(&column.case, range < z_order.min(hilbert) * (1.0 - NOISE));
        let enough = |index: &&str| column.of(index).recall >= published::RSMI_LEAST_RECALL;
        recall.check(&column.case, RSMI[..3].iter().all(enough));
    }
    best.print();
    recall.print();
    println!("\nThe paper shows RSMI's accesses and latencies only as pictures, and none for ZM.");
}

fn against_the_classics(columns: &[Column]) {
    let header = ["points/queries", "fewer blocks", "less time"];
    table("The indexes that beat every exact index on a BMTree", &header);
    for column in columns {
        let winners = |cost: fn(Reading) -> f64| {
            let ours =
                ZM_LEARNED.map(|index| cost(column.of(index))).into_iter().fold(f64::MAX, f64::min);
            let better: Vec<&str> =
                CLASSIC.into_iter().filter(|index| cost(column.of(index)) < ours).collect();
            match better.len() {
                0 => "none".to_owned(),
                count if count == CLASSIC.len() => "all five".to_owned(),
                _ => better.join(", "),
            }
        };
        row([column.case.clone(), winners(|of| of.blocks), winners(|of| of.microseconds)]);
    }
}
