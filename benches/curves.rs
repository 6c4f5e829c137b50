//! How good are the learned curves, on queries that training never saw, and what does it take?
//!
//! `cargo bench --bench curves [-- paper flights dimensions]`

mod common;

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use bmtree::Curve;
use bmtree::synthetic::{LAST, Spread};
use common::sorted::Sorted;
use common::workload::{self, NAMES, Workload};
use common::{Sides, at_most, table, wanted};
use serde_json::Value;

const BMTREE: &str = env!("CARGO_BIN_EXE_bmtree");
const POINTS: usize = 1_000_000;
const RANGE: [&str; 2] = ["--cost", "range"];
const EXACT: [&str; 4] = ["--cost", "range", "--learner", "exact"];

fn main() -> Result<()> {
    type Part = fn(&mut Trainer) -> Result<()>;
    let parts: [(&str, Part); 3] =
        [("paper", paper), ("flights", flights), ("dimensions", dimensions)];
    let mut trainer = Trainer { folder: tempfile::tempdir()?, efforts: Vec::new() };
    parts.into_iter().filter(|part| wanted(part.0)).try_for_each(|part| part.1(&mut trainer))?;
    table(
        "Training: the whole command, with reading",
        &["run", "seconds", "CPU seconds", "peak MB"],
    );
    trainer.efforts.iter().for_each(|row| println!("{row}"));
    Ok(())
}

fn paper(trainer: &mut Trainer) -> Result<()> {
    let [Some(train), Some(test), Some(tree)] =
        ["paper/queries-train.csv", "paper/queries-test.csv", "paper/published-tree.txt"]
            .map(common::data)
    else {
        return Ok(());
    };
    let points: Vec<Vec<f64>> = workload::points(2, Spread::Uniform, POINTS).collect();
    let file = trainer.write("points.csv", &NAMES[..2].join(","), &points)?;
    let boxes = read_boxes(&test)?;
    let published = rows(&published_curve(&tree)?, &points, &boxes)?;
    let z_order = rows(&Curve::z_order(workload::space(2)?), &points, &boxes)?;

    let columns = ["curve", "scales", "rows in one range", "of the published tree's"];
    table("The paper's workload, 1,000,000 uniform points", &columns);
    println!("| Z-order | linear | {z_order:.0} | {:.3} |", z_order / published);
    println!("| published tree | linear | {published:.0} | 1 |");
    let bounds = bounds(2);
    let runs = [
        ("exact, range", "linear", [&EXACT[..], &[&bounds]].concat(), 0.885),
        ("mcts, range", "linear", [&RANGE[..], &[&bounds]].concat(), 0.905),
        ("exact, range", "inferred", EXACT.to_vec(), 0.885),
        ("mcts, range", "inferred", RANGE.to_vec(), 0.905),
        ("defaults", "linear", vec![&bounds], 0.95),
        ("defaults", "inferred", vec![], 0.95),
    ];
    let mut paged = Vec::new();
    for (name, scales, options, target) in runs {
        let run = format!("paper, {name}, {scales}");
        let curve = trainer.train(&run, [&file, &train], &NAMES[..2], &options)?;
        let own = rows(&curve, &points, &boxes)?;
        println!("| {name} | {scales} | {own:.0} | {} |", at_most(own / published, target));
        if name == "defaults" {
            paged.push((scales, trainer.evaluate([&file, &test])?));
        }
    }

    let columns = [
        "scales",
        "pages that hold a match",
        "Z-order's",
        "Hilbert's",
        "of Hilbert's",
        "rows in 16 ranges",
        "of the matching rows",
    ];
    table("The same with the defaults, in pages of 128 rows and in several ranges", &columns);
    for (scales, report) in paged {
        let [own, z_order, hilbert] =
            ["curve", "Z-order", "Hilbert"].map(|name| figure(&report, name, "pages_touched"));
        let (own, z_order, hilbert) = (own?, z_order?, hilbert?);
        let ranged = figure(&report, "curve", "rows_in_ranges")?;
        let matched = report["rows_matched"].as_f64().context("eval gave no rows_matched")?;
        println!(
            "| {scales} | {own:.1} | {z_order:.1} | {hilbert:.1} | {} | {ranged:.0} | {} |",
            at_most(own / hilbert, 1.0),
            at_most(ranged / matched, 1.3)
        );
    }
    Ok(())
}

fn flights(trainer: &mut Trainer) -> Result<()> {
    let [Some(points), Some(train), Some(test)] =
        ["flights/points.parquet", "flights/queries-train.csv", "flights/queries-test.csv"]
            .map(common::data)
    else {
        return Ok(());
    };
    trainer.train("flights, range", [&points, &train], &["distance", "delay", "hour"], &RANGE)?;
    let report = trainer.evaluate([&points, &test])?;
    let rows = |name| figure(&report, name, "rows_scanned");
    let (own, ranked) = (rows("curve")?, rows("Z-order on ranks")?);
    let columns = ["Z-order", "Z-order on ranks", "mcts, range", "of Z-order on ranks"];
    table("Flights under real filters, rows in one range", &columns);
    let ratio = at_most(own / ranked, 0.84);
    println!("| {:.0} | {ranked:.0} | {own:.0} | {ratio} |", rows("Z-order")?);
    Ok(())
}

/// Where half of Z-order's rows is out of reach, the exact learner is the yardstick instead.
fn dimensions(trainer: &mut Trainer) -> Result<()> {
    let columns = ["dimensions", "points", "Z-order's rows", "mcts, of Z-order", "of exact"];
    table("Skewed queries on 250,000 points, rows in one range", &columns);
    for dims in 2..=6 {
        let (names, workload) = (&NAMES[..dims], Workload::new(dims, Spread::Skewed(0)));
        let header =
            ["min", "max"].map(|side| names.iter().map(move |name| format!("{name}_{side}")));
        let header = header.into_iter().flatten().collect::<Vec<String>>().join(",");
        let corners = workload.train.iter().map(|(min, max)| [&min[..], max].concat());
        let queries = trainer.write("queries.csv", &header, &corners.collect::<Vec<_>>())?;
        for (data, spread) in [("uniform", Spread::Uniform), ("normal", Spread::Gaussian)] {
            let points: Vec<Vec<f64>> = workload::points(dims, spread, POINTS / 4).collect();
            let file = trainer.write("points.csv", &names.join(","), &points)?;
            let mut learned = |learner: &str, options: &[&str]| {
                let (run, bounds) = (format!("{dims}-D {data}, {learner}, range"), bounds(dims));
                let options = [options, &[&bounds]].concat();
                let curve = trainer.train(&run, [&file, &queries], names, &options)?;
                rows(&curve, &points, &workload.test)
            };
            let z_order = rows(&Curve::z_order(workload::space(dims)?), &points, &workload.test)?;
            let own = learned("mcts", &RANGE)?;
            let (of_z_order, of_exact) = if own <= 0.5 * z_order {
                (at_most(own / z_order, 0.5), "-".to_owned())
            } else {
                let exact = learned("exact", &EXACT)?;
                let ratio = match exact <= 0.5 * z_order {
                    true => at_most(own / z_order, 0.5),
                    false => format!("{:.3} (exact: {:.3})", own / z_order, exact / z_order),
                };
                (ratio, at_most(own / exact, 1.03))
            };
            println!("| {dims} | {data} | {z_order:.0} | {of_z_order} | {of_exact} |");
        }
    }
    Ok(())
}

fn bounds(dims: usize) -> String {
    format!("--bounds={}", vec![format!("0:{LAST}"); dims].join(","))
}

fn rows(curve: &Curve, points: &[Vec<f64>], boxes: &[Sides]) -> Result<f64> {
    let cells = points.iter().map(|point| curve.space().cell(point));
    Sorted::new(curve, &cells.collect::<Result<Vec<_>, _>>()?).rows(boxes)
}

fn read_boxes(path: &Path) -> Result<Vec<Sides>> {
    let sides = |row: Vec<String>| {
        let values = row.iter().map(|value| value.parse()).collect::<Result<Vec<f64>, _>>()?;
        Ok((values[..2].to_vec(), values[2..].to_vec()))
    };
    common::columns(path, &["x_min", "y_min", "x_max", "y_max"])?.into_iter().map(sides).collect()
}

/// After two lines of settings, the authors' file has a node a line: its id, parent, depth,
/// dimension (-1 for a leaf), and its left, right and only child.
fn published_curve(path: &Path) -> Result<Curve> {
    fn spell(nodes: &[Vec<i64>], id: i64, mut left: [u32; 2], above: usize, text: &mut String) {
        let node = &nodes[id as usize];
        let Ok(dim) = usize::try_from(node[3]) else {
            // Below a leaf the dimensions take turns, starting with the one that its parent left.
            for dim in (above + 1..).map(|turn| turn % 2).take(40) {
                text.extend((left[dim] > 0).then_some(['x', 'y'][dim]));
                left[dim] = left[dim].saturating_sub(1);
            }
            return text.push('.');
        };
        left[dim] -= 1;
        text.push(if node[6] < 0 { ['X', 'Y'][dim] } else { ['x', 'y'][dim] });
        for child in node[4..].iter().filter(|child| **child >= 0) {
            spell(nodes, *child, left, dim, text);
        }
    }
    let file = std::fs::read_to_string(path)?;
    let nodes = file.lines().skip(2).map(|line| line.split_whitespace().map(str::parse).collect());
    let mut text = String::new();
    spell(&nodes.collect::<Result<Vec<Vec<i64>>, _>>()?, 0, [20; 2], 1, &mut text);
    Ok(Curve::from_tree(workload::space(2)?, &text)?)
}

fn figure(report: &Value, curve: &str, name: &str) -> Result<f64> {
    let mut curves = report["curves"].as_array().into_iter().flatten();
    let figure = curves.find(|costs| costs["name"] == curve).and_then(|costs| costs[name].as_f64());
    figure.with_context(|| format!("eval gave no {name} for {curve}"))
}

/// Runs the binary, so that each training has a process and a peak of memory of its own.
struct Trainer {
    folder: tempfile::TempDir,
    /// A table row for each training so far.
    efforts: Vec<String>,
}

impl Trainer {
    fn write(&self, name: &str, header: &str, rows: &[Vec<f64>]) -> Result<PathBuf> {
        let path = self.folder.path().join(name);
        let mut file = BufWriter::new(std::fs::File::create(&path)?);
        writeln!(file, "{header}")?;
        for row in rows {
            writeln!(file, "{}", row.iter().map(f64::to_string).collect::<Vec<_>>().join(","))?;
        }
        file.flush()?;
        Ok(path)
    }

    fn curve_file(&self) -> PathBuf {
        self.folder.path().join("curve.json")
    }

    fn train(
        &mut self,
        run: &str,
        inputs: [&Path; 2],
        dims: &[&str],
        options: &[&str],
    ) -> Result<Curve> {
        let mut command = Command::new(BMTREE);
        command.arg("train").args(inputs).args(["--dims", &dims.join(",")]).args(options);
        command.arg("--out").arg(self.curve_file()).stderr(Stdio::piped());
        let (began, mut child, mut used) = (Instant::now(), command.spawn()?, None);
        while child.try_wait()?.is_none() {
            used = usage(child.id()).or(used);
            std::thread::sleep(Duration::from_millis(5));
        }
        let (seconds, output) = (began.elapsed().as_secs_f64(), child.wait_with_output()?);
        ensure!(output.status.success(), "{run}: {}", String::from_utf8_lossy(&output.stderr));
        let seconds = at_most(seconds, if dims.len() == 2 { 1.0 } else { 10.0 });
        let used = used.map_or("- | -".to_owned(), |Usage { cpu_seconds, peak_megabytes }| {
            format!("{cpu_seconds:.2} | {}", at_most(peak_megabytes, 500.0))
        });
        self.efforts.push(format!("| {run} | {seconds} | {used} |"));
        Ok(Curve::from_json(&std::fs::read_to_string(self.curve_file())?)?)
    }

    /// The report of `bmtree eval` on the latest curve.
    fn evaluate(&self, inputs: [&Path; 2]) -> Result<Value> {
        let mut command = Command::new(BMTREE);
        command.args(["eval", "--json", "--no-optimum"]).args(inputs);
        let output = command.arg("--curve").arg(self.curve_file()).output()?;
        ensure!(output.status.success(), "eval: {}", String::from_utf8_lossy(&output.stderr));
        Ok(serde_json::from_slice(&output.stdout)?)
    }
}

struct Usage {
    cpu_seconds: f64,
    peak_megabytes: f64,
}

/// Read from Linux while the process lives: the peak given at its exit can be its parent's.
fn usage(process: u32) -> Option<Usage> {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    // User and system time, in hundredths of a second.
    let ticks = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2);
    Some(Usage {
        cpu_seconds: ticks.map(|ticks| ticks.parse::<f64>().ok()).sum::<Option<f64>>()? / 100.0,
        peak_megabytes: common::peak_memory(process)? / 1e6,
    })
}
