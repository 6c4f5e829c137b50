//! `bmtree eval`

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::args::{self, CostArgs, RowArgs};
use super::terminal;
use crate::api::unstable::{Eval, Evaluation, rows};

#[derive(Args)]
#[command(after_help = "\
Examples:
  bmtree eval points.csv test-queries.csv --curve curve.json
  bmtree eval points.csv test-queries.csv --curve curve.json --cost range --json --svg curve.svg")]
pub struct EvalArgs {
    /// The curve file
    #[arg(long, value_name = "CURVE")]
    curve: PathBuf,

    /// Print JSON for programs
    #[arg(long)]
    json: bool,

    /// Also measure a reader that fetches up to this many key ranges for a query
    #[arg(long, value_name = "K", default_value_t = 16, value_parser = clap::value_parser!(u32).range(1..))]
    ranges: u32,

    /// Do not compute the best possible tree, which takes seconds in many dimensions
    #[arg(long)]
    no_optimum: bool,

    /// Draw the curve's pieces over the points and queries
    #[arg(long, value_name = "FILE.svg")]
    svg: Option<PathBuf>,

    /// The two dimensions to draw [default: the first two]
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "svg")]
    svg_dims: Vec<String>,

    #[command(flatten)]
    cost: CostArgs,
    #[command(flatten)]
    rows: RowArgs,
}

impl EvalArgs {
    pub fn execute(self) -> Result<()> {
        let eval = Eval {
            curve: args::read_curve(&self.curve)?,
            input: self.rows.input(),
            learning: self.cost.learning(),
            ranges: self.ranges,
            optimum: !self.no_optimum,
            drawn: self.svg.is_some().then_some(self.svg_dims),
        };
        eval.input.spare(Some(&self.curve), self.svg.as_deref(), "--svg")?;
        let evaluation = eval.run(&terminal::control())?;
        if let Some((path, picture)) = self.svg.zip(evaluation.svg.as_ref()) {
            args::save(&path, picture)?;
        }
        let text = if self.json { serde_json::to_string(&evaluation)? } else { table(&evaluation) };
        Ok(writeln!(std::io::stdout(), "{text}")?)
    }
}

fn table(evaluation: &Evaluation) -> String {
    let line = |name: &str, [a, b, c, d, e]: [&str; 5]| {
        format!("{name:<20}{a:>14}{b:>12}{c:>14}{d:>15}{e:>14}\n")
    };
    let mut text = line(
        "mean for a query",
        [
            "rows scanned",
            "of Z-order",
            &format!("in {} ranges", evaluation.ranges),
            "pages touched",
            "by min/max",
        ],
    );
    let z_order = evaluation.curves[1].rows_scanned.max(f64::MIN_POSITIVE);
    for costs in &evaluation.curves {
        let (ratio, ranges) = (
            format!("{:.3}", costs.rows_scanned / z_order),
            costs.rows_in_ranges.map_or("-".to_owned(), rows),
        );
        text += &line(
            costs.name,
            [
                &rows(costs.rows_scanned),
                &ratio,
                &ranges,
                &rows(costs.pages_touched),
                &rows(costs.pages_by_min_max),
            ],
        );
    }
    text += &format!(
        "\nOn average, {} rows matched a query; a page is {} rows.\n",
        rows(evaluation.rows_matched),
        evaluation.page_rows
    );
    text += "Hilbert's rows run from the first match to the last. The best single pattern takes the bits\nof a key in one order everywhere, and is fitted to these queries.";
    if let Some((depth, ratio)) = evaluation.optimum.as_ref().map(|it| (it.depth, it.ratio)) {
        text += &format!(
            "\nThe curve costs {ratio:.3} times the optimum: the best tree of depth {depth} for these very queries."
        );
    }
    if let Some(headline) = &evaluation.best_simple {
        text += &format!("\n\n{headline}");
    }
    text
}
