//! The points and workloads that the parts share, and the curves learned for them.

use std::path::Path;
use std::sync::OnceLock;

use anyhow::{Context, Result, ensure};
use bmtree::synthetic::{LAST, Spread};
use bmtree::{Cell, Cost, Curve, Learner, Query, Space, Training};
use rayon::prelude::*;

use crate::common::sorted::Sorted;
use crate::common::workload::{self, Workload};
use crate::common::{self, Sides};

/// The points of a synthetic set.
pub const POINTS: usize = 250_000;
/// The most points that a tree, and a single pattern, are fitted to.
const SAMPLE: usize = 100_000;
const PATTERN_SAMPLE: usize = 16_384;

pub type Point = [f64; 2];

/// An inclusive box in the plane.
#[derive(Clone, Copy)]
pub struct Window {
    pub min: Point,
    pub max: Point,
}

impl Window {
    pub fn of((min, max): &Sides) -> Self {
        Self { min: [min[0], min[1]], max: [max[0], max[1]] }
    }

    pub fn around(points: impl Iterator<Item = Point>) -> Self {
        points.fold(Self { min: [f64::MAX; 2], max: [f64::MIN; 2] }, |Self { min, max }, [x, y]| {
            Self { min: [min[0].min(x), min[1].min(y)], max: [max[0].max(x), max[1].max(y)] }
        })
    }

    #[inline]
    pub fn holds(&self, point: Point) -> bool {
        self.meets(&Self { min: point, max: point })
    }

    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        let along =
            |dim: usize| (self.min[dim] <= other.max[dim]) & (other.min[dim] <= self.max[dim]);
        along(0) & along(1)
    }
}

/// Points on a grid, to learn curves for and to measure them on.
pub struct Cells {
    pub space: Space,
    pub cells: Vec<Cell>,
}

impl Cells {
    pub fn new(dims: usize, points: impl Iterator<Item = impl AsRef<[f64]>>) -> Result<Self> {
        let space = workload::space(dims)?;
        let cells = points.map(|point| space.cell(point.as_ref())).collect::<Result<_, _>>()?;
        Ok(Self { space, cells })
    }

    pub fn z_order(&self) -> Curve {
        Curve::z_order(self.space.clone())
    }

    pub fn learn(&self, queries: &[Query], training: &Training) -> Result<Curve> {
        let rows = self.cells.len() as u64;
        Ok(self.z_order().train(&self.sample(SAMPLE), rows, queries, training)?.curve)
    }

    /// The paper's three curves: Z-order, the best single pattern, and a BMTree for one range.
    pub fn rivals(&self, workload: &Workload) -> Result<[Curve; 3]> {
        let (queries, training) = (workload.queries(&self.space)?, for_range(Learner::Mcts));
        let (sample, rows) = (self.sample(PATTERN_SAMPLE), self.cells.len() as u64);
        let pattern = self.z_order().best_pattern(&sample, rows, &queries, &training)?;
        Ok([self.z_order(), pattern, self.learn(&queries, &training)?])
    }

    /// The mean pages that one range reads for a box.
    pub fn pages(&self, curve: &Curve, boxes: &[Sides]) -> Result<f64> {
        Sorted::new(curve, &self.cells).pages(boxes)
    }

    fn sample(&self, most: usize) -> Vec<Cell> {
        self.cells.iter().copied().step_by(self.cells.len().div_ceil(most)).collect()
    }
}

/// The paper's objective, ScanRange.
pub fn for_range(learner: Learner) -> Training {
    let mut training = Training::default();
    (training.learner, training.cost) = (learner, Cost::Range);
    training
}

pub struct Data {
    pub name: &'static str,
    pub points: Vec<Point>,
    pub grid: Cells,
    /// For each workload, once a part has asked.
    rivals: [OnceLock<[Curve; 3]>; 3],
}

impl Data {
    fn new(name: &'static str, points: Vec<Point>) -> Result<Self> {
        Ok(Self { name, grid: Cells::new(2, points.iter())?, points, rivals: Default::default() })
    }

    /// The points in each window, by looking at them all.
    pub fn count_matches(&self, windows: &[Window]) -> Vec<usize> {
        let count = |window: &Window| self.points.iter().filter(|at| window.holds(**at)).count();
        windows.par_iter().map(count).collect()
    }
}

/// One set of points under one workload.
pub struct Case<'a> {
    pub data: &'a Data,
    pub queries: &'static str,
    pub workload: &'a Workload,
    rivals: &'a OnceLock<[Curve; 3]>,
}

impl Case<'_> {
    pub fn name(&self) -> String {
        format!("{}/{}", self.data.name, self.queries)
    }

    pub fn rivals(&self) -> Result<[Curve; 3]> {
        if let Some(rivals) = self.rivals.get() {
            return Ok(rivals.clone());
        }
        let rivals = self.data.grid.rivals(self.workload)?;
        Ok(self.rivals.get_or_init(|| rivals).clone())
    }

    /// A BMTree for another cost than the paper's.
    pub fn learn(&self, cost: Cost) -> Result<Curve> {
        let mut training = Training::default();
        training.cost = cost;
        self.data.grid.learn(&self.workload.queries(&self.data.grid.space)?, &training)
    }

    pub fn windows(&self) -> Vec<Window> {
        self.workload.test.iter().map(Window::of).collect()
    }
}

pub struct Cases {
    pub data: Vec<Data>,
    workloads: [(&'static str, Workload); 3],
}

impl Cases {
    pub fn load() -> Result<Self> {
        let spreads =
            [("UNI", Spread::Uniform), ("GAU", Spread::Gaussian), ("SKE", Spread::Skewed(0))];
        let mut data = Vec::new();
        for (name, spread) in &spreads[..2] {
            let points = workload::points(2, *spread, POINTS).map(|point| [point[0], point[1]]);
            data.push(Data::new(name, points.collect())?);
        }
        match std::env::var("BMTREE_POINTS") {
            Ok(source) => {
                let points =
                    real_points(&source).with_context(|| format!("cannot use {source}"))?;
                println!("REAL is {} points.", points.len());
                data.push(Data::new("REAL", points)?);
            }
            Err(_) => println!("(no real points: set BMTREE_POINTS to FILE.csv:COLUMN,COLUMN)"),
        }
        Ok(Self { data, workloads: spreads.map(|(name, spread)| (name, Workload::new(2, spread))) })
    }

    pub fn all(&self) -> impl Iterator<Item = Case<'_>> {
        self.data.iter().flat_map(|data| self.on(data))
    }

    /// A set of points under uniform, Gaussian and skewed queries.
    pub fn on<'a>(&'a self, data: &'a Data) -> [Case<'a>; 3] {
        std::array::from_fn(|nth| {
            let (queries, workload) = &self.workloads[nth];
            Case { data, queries, workload, rivals: &data.rivals[nth] }
        })
    }
}

/// The rows that have two numbers, stretched over the paper's grid so that its queries apply.
fn real_points(source: &str) -> Result<Vec<Point>> {
    let (path, (x, y)) = (source.rsplit_once(':'))
        .and_then(|(path, names)| Some((path, names.split_once(',')?)))
        .context("BMTREE_POINTS must be FILE.csv:COLUMN,COLUMN")?;
    let number = |text: &str| text.trim().parse().ok().filter(|value: &f64| value.is_finite());
    let points: Vec<Point> = (common::columns(Path::new(path), &[x, y])?.iter())
        .filter_map(|row| Some([number(&row[0])?, number(&row[1])?]))
        .collect();
    let Window { min, max } = Window::around(points.iter().copied());
    let spread = points.len() >= 1000 && min[0] < max[0] && min[1] < max[1];
    ensure!(spread, "it needs 1,000 rows or more with numbers that vary in both columns");
    let stretch = |point: Point| {
        [0, 1].map(|dim| ((point[dim] - min[dim]) / (max[dim] - min[dim]) * LAST).round())
    };
    Ok(points.into_iter().map(stretch).collect())
}
