//! Exact nearest neighbours from a key-ordered store, under a curve that was trained for them.
//!
//! `cargo run --release --example nearest`

use std::cell::Cell;

use anyhow::{Result, ensure};
use bmtree::synthetic::{Generator, LAST, Spread};
use bmtree::{Curve, Dimension, Key, Space, Training};

const POINTS: usize = 200_000;
const K: usize = 10;

fn main() -> Result<()> {
    let space = Space::new(["x", "y"].map(|name| Dimension::linear(name, 0.0, LAST)), 20)?;
    let mut generator = Generator::new(2, 1);
    let mut draw = |count| (0..count).map(|_| generator.point(Spread::Gaussian)).collect();
    let [points, asked, targets]: [Vec<Vec<f64>>; 3] = [POINTS, 2000, 3].map(&mut draw);

    let cells = points.iter().map(|point| space.cell(point)).collect::<Result<Vec<_>, _>>()?;
    let queries = asked.iter().map(|at| space.nearest(at, K as u32));
    let queries = queries.collect::<Result<Vec<_>, _>>()?;
    let curve =
        Curve::z_order(space).train(&cells, POINTS as u64, &queries, &Training::default())?.curve;

    // Any store will do that can read on from a key.
    let mut store: Vec<(Key, &Vec<f64>)> =
        cells.iter().map(|cell| curve.key(*cell)).zip(&points).collect();
    store.sort_by_key(|row| row.0);

    for target in &targets {
        let read = Cell::new(0);
        let seek = |from: Key| {
            let rows = &store[store.partition_point(|row| row.0 < from)..];
            rows.iter().copied().inspect(|_| read.set(read.get() + 1))
        };
        let found = curve.nearest(target, K, seek, |point| *point)?;
        let radius = found[K - 1].0;
        let distance = |point: &Vec<f64>| (point[0] - target[0]).hypot(point[1] - target[1]);
        let nearer = points.iter().filter(|point| distance(point) < radius * (1.0 - 1e-12)).count();
        ensure!(nearer < K, "a full scan finds nearer points");
        println!("the {K} nearest to {target:?} are within {radius:.0}; {} rows read", read.get());
    }
    Ok(())
}
