//! `bmtree train`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::args::{self, LearnArgs, RowArgs, SpaceArgs};
use super::terminal;
use crate::api::Train;
use crate::api::unstable::{counted, rows};

#[derive(Args)]
#[command(after_help = "\
Examples:
  bmtree train points.csv queries.csv --dims lon,lat --out curve.json
  bmtree train trips.parquet filters.csv --dims distance,delay,hour --cost range --out curve.json")]
pub struct TrainArgs {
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

impl TrainArgs {
    pub fn execute(self) -> Result<()> {
        let (dims, input) = (self.space.dims()?, self.rows.input());
        input.spare(None, Some(&self.out), "--out")?;
        let train = Train::new(input, dims).learning(self.learn.learning());
        let learned = train.queries_from_data(self.queries_from_data).run(&terminal::control())?;
        args::save(&self.out, &(learned.curve.to_json() + "\n"))?;
        let [before, after] = [learned.cost_before, learned.cost_after].map(rows);
        terminal::say(&if learned.cost_after < learned.cost_before {
            let (pieces, seconds) = (counted(learned.pieces, "piece"), learned.took.as_secs_f64());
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
