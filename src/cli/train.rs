//! `bmtree train`

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::Args;

use super::advise;
use super::args::{self, LearnArgs, RowArgs};
use super::gather::Gathered;
use super::space::SpaceArgs;
use super::terminal::{self, Progress};
use crate::Curve;
use crate::run::runtime::Start;

/// The most points and queries to train on.
const POINTS: usize = 131_072;
const QUERIES: usize = 8192;
/// The queries drawn from the data when there are none.
const DRAWN: usize = 2000;

#[derive(Args)]
#[command(after_help = "\
Examples:
  bmtree train points.csv queries.csv --dims lon,lat --out curve.json
  bmtree train trips.parquet filters.csv --dims distance,delay,hour --cost range --out curve.json")]
pub struct Train {
    /// Where the curve file goes; - is standard output
    #[arg(long, value_name = "CURVE")]
    out: PathBuf,

    /// Draw the queries from the data, even if the inputs have some
    #[arg(long)]
    queries_from_data: bool,

    #[command(flatten)]
    space: SpaceArgs,
    #[command(flatten)]
    learn: LearnArgs,
    #[command(flatten)]
    rows: RowArgs,
}

impl Train {
    pub fn execute(mut self) -> Result<()> {
        let advice = advise::settle_auto(&mut self.space, &mut self.rows, Default::default())?;
        if let Some(rows) = advice.map(|advice| advice.row_group_rows)
            && self.learn.default_to_groups(rows)
        {
            terminal::say(&format!(
                "note: the advice is for --cost files --page-size {rows}, so those are used"
            ));
        }
        let ((start, space), training) =
            (self.space.start()?, self.space.training(self.learn.training()));
        training.check(space.grid()).map_err(args::refusal)?;
        self.rows.spare(None, Some(&self.out), "--out")?;
        let gathered =
            Gathered::read(&self.rows, &self.rows.layout(&start, false)?, POINTS, QUERIES)?;
        terminal::say(&gathered.read.to_string());
        ensure!(
            gathered.points.len() > 0,
            "the inputs hold no points to learn from\n  hint: name a file of points beside the queries"
        );

        ensure!(
            gathered.read.queries > 0
                || self.queries_from_data
                || self.rows.workload(None).is_empty(),
            "the workload gives no queries to learn from\n  \
             hint: mend that, or give --queries-from-data to draw some from the points"
        );

        let start = match start {
            Start::From(curve) => curve,
            Start::ZOrder(outline) => {
                let values = |dim: usize| gathered.points.rows().map(move |point| point[dim]);
                Curve::z_order(
                    outline.of(&gathered.columns).space(gathered.read.timestamps, values)?,
                )
            }
        };
        let space = start.space();
        terminal::warn_of_saturation(gathered.saturated(space), gathered.live);
        let is_drawn = gathered.read.queries == 0 || self.queries_from_data;
        if is_drawn {
            let why = if self.queries_from_data { "as asked" } else { "there are no queries, so" };
            terminal::say(&format!("note: {why} {DRAWN} queries are drawn from the data"));
        }

        let (began, progress) = (Instant::now(), Progress::start("training", Default::default()));
        // Boxes that are drawn on the scales say nothing of them, and those of a given curve stay.
        let trained = if is_drawn || self.space.curve.is_some() {
            let cells = gathered.cells(space);
            let queries = match is_drawn {
                true => space.queries_around(&cells, DRAWN, training.seed),
                false => gathered.queries(space)?,
            };
            start.train(&cells, gathered.live, &queries, &training)
        } else {
            let (points, queries) = gathered.values(space)?;
            start.train_values(&points, gathered.live, &queries, &training)
        };
        let trained = trained.map_err(args::refusal)?;
        drop(progress);
        save(&self.out, &(trained.curve.to_json() + "\n"))?;
        let [before, after] = [trained.cost_before, trained.cost_after].map(terminal::rows);
        terminal::say(&if trained.cost_after < trained.cost_before {
            let (pieces, seconds) = (
                terminal::counted(trained.curve.tree().leaves() as u64, "piece"),
                began.elapsed().as_secs_f64(),
            );
            format!(
                "learned a curve of {pieces} in {seconds:.2} s; a held-out query costs {after} rows, down from {before}"
            )
        } else {
            "nothing beat the starting curve on held-out queries, so that is the curve written"
                .to_owned()
        });
        Ok(())
    }
}

/// Writes a file whole or not at all, so that a failure leaves the one before.
pub fn save(path: &Path, text: &str) -> Result<()> {
    if path == Path::new("-") {
        return Ok(std::io::stdout().write_all(text.as_bytes())?);
    }
    let write = || {
        // A device or a link is written through, not replaced.
        if path.symlink_metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return std::fs::write(path, text);
        }
        let mut unfinished = path.as_os_str().to_owned();
        unfinished.push(format!(".{}.new", std::process::id()));
        let written =
            std::fs::write(&unfinished, text).and_then(|()| std::fs::rename(&unfinished, path));
        written.inspect_err(|_| drop(std::fs::remove_file(&unfinished)))
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
