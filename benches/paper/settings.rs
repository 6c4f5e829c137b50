//! The paper's three curves under skewed queries, as one setting at a time is varied.

use anyhow::Result;
use bmtree::Curve;
use bmtree::synthetic::{LAST, Spread};

use crate::cases::{Cells, POINTS};
use crate::common::workload::{self, Workload};
use crate::common::{Sides, table};
use crate::plot::{Marks, Plot};
use crate::published;
use crate::report::{Claim, NOISE, beside, row};

const SKEWED: Spread = Spread::Skewed(0);
/// The points under the sweeps of shape and area. With fewer, small windows would all be empty.
const MANY_POINTS: usize = 2_000_000;

/// One table and plot, a row at a time.
struct Sweep {
    plot: Plot,
    best: Claim,
}

impl Sweep {
    fn start(title: &str, setting: &'static str, has_figures: bool) -> Self {
        table(title, &[setting, "pages: Z-order", "pattern, of Z-order", "BMTree, of Z-order"]);
        let series =
            ["best single pattern", "BMTree", "QUILTS in the paper", "BMTree in the paper"];
        let series = &series[..if has_figures { 4 } else { 2 }];
        Self {
            plot: Plot::new(setting, "pages, of Z-order's", series),
            best: Claim::new("BMTree reads less than both Z-order and QUILTS"),
        }
    }

    /// Gives BMTree's share of Z-order's pages. `paper` is that share for QUILTS and for BMTree.
    fn add(&mut self, label: &str, pages: [f64; 3], paper: Option<[f64; 2]>) -> f64 {
        let [_, pattern, learned] = pages.map(|own| own / pages[0]);
        let paper = [0, 1].map(|nth| paper.map(|paper| paper[nth]));
        let z_order = format!("{:.1}", pages[0]);
        row([label.to_owned(), z_order, beside(pattern, paper[0]), beside(learned, paper[1])]);
        self.plot.add(label, [Some(pattern), Some(learned), paper[0], paper[1]]);
        self.best.check(label, learned < pattern.min(1.0) - NOISE);
        learned
    }

    fn finish(self, name: &str, marks: Marks) -> Result<()> {
        self.best.print();
        self.plot.save(name, marks)
    }
}

fn pages(grid: &Cells, curves: &[Curve; 3], workload: &Workload) -> Result<[f64; 3]> {
    let [z_order, pattern, learned] =
        curves.each_ref().map(|curve| grid.pages(curve, &workload.test));
    Ok([z_order?, pattern?, learned?])
}

/// As in the paper, the curves are learned once, on 100,000 points.
pub fn size() -> Result<()> {
    let uniform = |count| Cells::new(2, workload::points(2, Spread::Uniform, count));
    let workload = Workload::new(2, SKEWED);
    let curves = uniform(100_000)?.rivals(&workload)?;
    let mut sweep = Sweep::start("Data size", "million points", true);
    for (count, [z_order, quilts, learned]) in published::SIZES {
        let pages = pages(&uniform(count)?, &curves, &workload)?;
        let paper = [quilts / z_order, learned / z_order];
        sweep.add(&(count as f64 / 1e6).to_string(), pages, Some(paper));
    }
    sweep.finish("size", Marks::Lines)
}

pub fn dimensions() -> Result<()> {
    let mut sweep = Sweep::start("Dimensions", "points", true);
    for (name, spread, figures) in [
        ("UNI", Spread::Uniform, published::DIMENSIONS_UNIFORM),
        ("GAU", Spread::Gaussian, published::DIMENSIONS_NORMAL),
    ] {
        for (dims, paper) in (2..).zip(figures) {
            let grid = Cells::new(dims, workload::points(dims, spread, POINTS))?;
            let workload = Workload::new(dims, SKEWED);
            let pages = pages(&grid, &grid.rivals(&workload)?, &workload)?;
            sweep.add(&format!("{name} {dims}-D"), pages, Some(paper.map(|share| share / 100.0)));
        }
    }
    sweep.finish("dimensions", Marks::Bars)
}

pub fn aspect() -> Result<()> {
    let grid = Cells::new(2, workload::points(2, Spread::Uniform, MANY_POINTS))?;
    let mut sweep = Sweep::start("Aspect ratio", "long side to short", false);
    for ratio in [4.0, 8.0, 16.0, 32.0, 64.0, 128.0] {
        let workload = reshaped(|[width, height]| {
            sides(2_f64.powi(32), if width < height { 1.0 / ratio } else { ratio })
        });
        sweep.add(&ratio.to_string(), pages(&grid, &grid.rivals(&workload)?, &workload)?, None);
    }
    sweep.finish("aspect", Marks::Lines)?;
    println!("\nThe paper shows this sweep only as a picture.");
    Ok(())
}

pub fn selectivity() -> Result<()> {
    let grid = Cells::new(2, workload::points(2, Spread::Uniform, MANY_POINTS))?;
    let mut sweep = Sweep::start("Selectivity", "share of the space", false);
    let mut subtle = Claim::new("BMTree gains little, taken as under 10%, on the smallest windows");
    for (nth, percent) in [0.0001, 0.001, 0.01, 0.1, 1.0].into_iter().enumerate() {
        let area = percent / 100.0 * (LAST + 1.0).powi(2);
        let workload = reshaped(|[width, height]| sides(area, width / height));
        let (label, curves) = (format!("{percent}%"), grid.rivals(&workload)?);
        let learned = sweep.add(&label, pages(&grid, &curves, &workload)?, None);
        if nth == 0 {
            subtle.check(&label, learned > 0.9);
        }
    }
    sweep.finish("selectivity", Marks::Lines)?;
    subtle.print();
    println!("\nThe paper shows this sweep only as a picture.");
    Ok(())
}

fn sides(area: f64, width_to_height: f64) -> [f64; 2] {
    [(area * width_to_height).sqrt(), (area / width_to_height).sqrt()]
}

/// The skewed workload with new sides round the same centres, moved inside the grid if need be.
fn reshaped(new_sides: impl Fn([f64; 2]) -> [f64; 2]) -> Workload {
    let reshape = |(min, max): &Sides| -> Sides {
        let sides = new_sides([max[0] - min[0], max[1] - min[1]]);
        let along = |dim: usize| {
            let low =
                (min[dim].midpoint(max[dim]) - sides[dim] / 2.0).clamp(0.0, LAST - sides[dim]);
            (low, low + sides[dim])
        };
        (0..2).map(along).unzip()
    };
    let Workload { train, test } = Workload::new(2, SKEWED);
    Workload {
        train: train.iter().map(reshape).collect(),
        test: test.iter().map(reshape).collect(),
    }
}
