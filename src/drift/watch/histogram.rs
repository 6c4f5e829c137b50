//! Counts of points and queries for each node that is watched, now and at its reference.
//!
//! A node is watched while it holds a fair share of the points or of the queries, so the depth goes
//! where the data is. Its bins are its four grandchildren, as in the paper. Below the watched nodes
//! bins are cut as Z-order would, which shows movement along dimensions that the curve cuts late.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::curve::{Node, Tree};
use crate::drift::stats;
use crate::space::{Region, Shape};
use crate::{Cell, Curve, KeyRange, Rect};

/// The least share, and number, of a population that makes a node worth watching.
const SHARE: usize = 24;
const LEAST: usize = 24;
/// Scanned shares are whole multiples of one over this, so that their sums retract exactly.
const SCAN_UNIT: f64 = (1 << 24) as f64;

/// A query in the window.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct SeenQuery {
    pub rect: Rect,
    pub centre: Cell,
    pub shape: Shape,
    /// The share of the live records that it scanned when it came, or at the latest swap.
    pub scanned: f64,
}

pub fn in_scan_units(share: f64) -> f64 {
    (share * SCAN_UNIT).round() / SCAN_UNIT
}

/// What is counted.
#[derive(Clone, Copy)]
pub enum Population {
    Window,
    Live,
    Queries,
}

/// Which of the two histograms.
#[derive(Clone, Copy)]
pub enum When {
    Reference,
    Now,
}

/// Weighted counts, each as [reference, now].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Weights {
    weight: [f64; 2],
    square: [f64; 2],
}

impl Weights {
    #[inline]
    fn count(&mut self, side: When, weight: f64, times: f64) {
        self.weight[side as usize] += times * weight;
        self.square[side as usize] += times * weight * weight;
    }

    fn add(&mut self, other: &Weights) {
        for side in 0..2 {
            self.weight[side] += other.weight[side];
            self.square[side] += other.square[side];
        }
    }
}

/// The divergence of some bins, and the evidence for it if `tested`.
fn compare<'a>(bins: impl Iterator<Item = &'a Weights> + Clone, tested: bool) -> (f64, f64) {
    let divergence = stats::divergence(bins.clone().map(|bin| bin.weight));
    if !tested {
        return (divergence, 0.0);
    }
    // A weighted sample is worth as many plain observations as Kish's effective size.
    let mut total = Weights::default();
    bins.clone().for_each(|bin| total.add(bin));
    let worth = [0, 1].map(|side| total.weight[side] / total.square[side].max(f64::MIN_POSITIVE));
    (
        divergence,
        stats::evidence(bins.map(move |bin| [0, 1].map(|side| bin.weight[side] * worth[side]))),
    )
}

#[derive(Clone, Debug, Default, PartialEq)]
struct Counts {
    tallies: [Weights; 3],
    /// The weighted sum of the queries' scanned shares, as [reference, now].
    scanned: [f64; 2],
    shapes: BTreeMap<Shape, Weights>,
}

/// A node that is watched.
pub struct Watched {
    pub name: Arc<str>,
    pub region: Region,
    pub keys: KeyRange,
    slot: usize,
    bins: Vec<usize>,
}

/// A node's shifts, and the strongest evidence for either.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shift {
    pub data: f64,
    pub query: f64,
    pub evidence: f64,
    /// The mean scanned share of its queries, as [reference, now].
    pub scanned: [f64; 2],
}

/// The tests that each node takes: window, live records, query centres and query shapes.
pub const TESTS: usize = 4;

pub struct Histograms {
    /// For each slot, the bit that halves it and the slot of its lower half. The upper half is
    /// next. A slot at the bottom has no bit and points to itself.
    forks: Vec<(u64, u32)>,
    counts: Vec<Counts>,
    /// In breadth-first order.
    pub watched: Vec<Watched>,
}

impl Histograms {
    /// Empty histograms for the nodes of a curve in which any of `crowds` gathers.
    pub fn new(curve: &Curve, present: Option<Region>, crowds: Vec<Vec<Cell>>) -> Self {
        let (grid, whole) = (curve.space().grid(), curve.space().grid().whole());
        let region = present.unwrap_or(whole);
        let (tree, rising) =
            (curve.tree().restrict(grid, whole, region), whole.free & !region.free);
        let root = Node { grid, tree: &tree, region, first: 0 };
        let least: Vec<usize> =
            crowds.iter().map(|crowd| (crowd.len() / SHARE).max(LEAST)).collect();
        let (mut forks, mut watched) = (vec![(0, 0)], Vec::new());
        // Each node with its slot, its part of the crowds, and the levels since a watched node.
        let mut queue = std::collections::VecDeque::from([(root, 0, crowds, 0)]);
        while let Some((mut node, slot, crowds, below)) = queue.pop_front() {
            let crowded =
                slot == 0 || crowds.iter().zip(&least).any(|(crowd, least)| crowd.len() >= *least);
            let below = if crowded { 0 } else { below + 1 };
            if !crowded {
                node = Node { tree: &Tree::Leaf, ..node };
            }
            let fork = node.fork().filter(|_| below < 2);
            if crowded && (fork.is_some() || slot == 0) {
                let (name, region) = (root.name_of(node.region).into(), node.region.along(rising));
                let keys = curve.range(region.rect());
                watched.push(Watched { name, region, keys, slot, bins: Vec::new() });
            }
            let Some(fork) = fork else { continue };
            forks[slot] = (fork.bit, forks.len() as u32);
            for half in fork.halves {
                let region = half.region.along(rising);
                let within = |crowd: &Vec<Cell>| {
                    crowd.iter().copied().filter(|cell| region.contains(*cell)).collect()
                };
                queue.push_back((half, forks.len(), crowds.iter().map(within).collect(), below));
                forks.push((0, forks.len() as u32));
            }
        }
        let halves = |slot: usize| {
            let (bit, lower) = forks[slot];
            lower as usize..=lower as usize + usize::from(bit != 0)
        };
        for node in &mut watched {
            node.bins = halves(node.slot).flat_map(halves).collect();
        }
        Self { counts: vec![Counts::default(); forks.len()], forks, watched }
    }

    #[inline]
    fn step(&self, slot: usize, cell: Cell) -> usize {
        let (bit, lower) = self.forks[slot];
        lower as usize + usize::from(cell.0 & bit != 0)
    }

    /// Counts a point at the bottom only; `sum_up` brings the nodes above up to date.
    #[inline]
    pub fn count_point(
        &mut self,
        population: Population,
        side: When,
        cell: Cell,
        weight: f64,
        times: f64,
    ) {
        let mut slot = 0;
        while self.forks[slot].0 != 0 {
            slot = self.step(slot, cell);
        }
        self.counts[slot].tallies[population as usize].count(side, weight, times);
    }

    pub fn count_query(&mut self, side: When, asked: &SeenQuery, weight: f64, times: f64) {
        let mut slot = 0;
        loop {
            let counts = &mut self.counts[slot];
            counts.tallies[Population::Queries as usize].count(side, weight, times);
            counts.scanned[side as usize] += times * weight * asked.scanned;
            let shape = counts.shapes.entry(asked.shape).or_default();
            shape.count(side, weight, times);
            if shape.weight == [0.0; 2] {
                counts.shapes.remove(&asked.shape);
            }
            if self.forks[slot].0 == 0 {
                return;
            }
            slot = self.step(slot, asked.centre);
        }
    }

    pub fn sum_up(&mut self) {
        for (slot, &(_, lower)) in
            self.forks.iter().enumerate().rev().filter(|(_, fork)| fork.0 != 0)
        {
            for population in [Population::Window as usize, Population::Live as usize] {
                let mut sum = self.counts[lower as usize].tallies[population];
                sum.add(&self.counts[lower as usize + 1].tallies[population]);
                self.counts[slot].tallies[population] = sum;
            }
        }
    }

    /// A node's shift. Evidence is the dear part, so it is gathered only when `tested`.
    pub fn shift(&self, node: &Watched, tested: bool) -> Shift {
        let bins = node.bins.iter().map(|slot| &self.counts[*slot]);
        let [window, live, centres] =
            [0, 1, 2].map(|nth| compare(bins.clone().map(|bin| &bin.tallies[nth]), tested));

        let own = &self.counts[node.slot];
        let queries = own.tallies[Population::Queries as usize].weight;
        let (mut shapes, mut cells) = ((0.0, 0.0), 0.0_f64);
        for bin in bins.filter(|_| !queries.contains(&0.0)) {
            let (divergence, evidence) = match bin.tallies[Population::Queries as usize].weight {
                [0.0, 0.0] => continue,
                [0.0, _] | [_, 0.0] => (1.0, 0.0),
                _ => compare(bin.shapes.values(), tested),
            };
            shapes = (shapes.0 + divergence, shapes.1 + evidence);
            cells += 1.0;
        }
        Shift {
            data: window.0.max(live.0),
            query: centres.0.max(shapes.0 / cells.max(1.0)),
            evidence: window.1.max(live.1).max(centres.1).max(shapes.1),
            scanned: [0, 1].map(|side| own.scanned[side] / queries[side].max(f64::MIN_POSITIVE)),
        }
    }

    /// The region of each slot at the bottom, with its weight of each population now.
    #[cfg(test)]
    pub fn bins_now(&self, whole: Region) -> Vec<(Region, [f64; 3])> {
        let (mut open, mut bins) = (vec![(0, whole)], Vec::new());
        while let Some((slot, region)) = open.pop() {
            match self.forks[slot] {
                (0, _) => {
                    bins.push((region, self.counts[slot].tallies.map(|tally| tally.weight[1])))
                }
                (bit, lower) => open.extend((lower as usize..).zip(region.halves(bit))),
            }
        }
        bins
    }
}
