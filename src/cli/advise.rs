//! `bmtree advise`

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde::Serialize;

use super::args::{self, RowArgs};
use super::terminal;
use crate::api::unstable::{AUTO, count, percent, percent_beside, sorted, usage};
use crate::api::{Advice, Advise, Verdict};

#[derive(Args)]
#[command(after_help = "\
Examples:
  bmtree advise lineitem.parquet --workload filters.sql
  bmtree advise trips/ --workload postgresql.log --workload-table trips --json
  bmtree advise points.csv queries.csv --out curve.json")]
pub struct AdviseArgs {
    /// Choose only among these columns [default: all that the queries bound]
    #[arg(long, value_name = "A,B")]
    dims: Vec<String>,

    /// The rows of a row group, or of whatever the store skips by min/max [default: 1/128 of all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    row_group_rows: Option<u64>,

    /// Write a curve for the advised columns, learned from all the queries
    #[arg(long, value_name = "CURVE")]
    out: Option<PathBuf>,

    /// Print JSON for programs
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    rows: RowArgs,
}

#[derive(Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    advice: &'a Advice,
    text: String,
}

impl AdviseArgs {
    pub fn execute(self) -> Result<()> {
        let (input, control) = (self.rows.input(), terminal::control());
        input.spare(None, self.out.as_deref(), "--out")?;
        if self.out.as_deref().is_some_and(|out| out == "-") {
            return Err(usage("--out needs a file, since the advice goes to standard output"));
        }
        let among = if self.dims == [AUTO] { Vec::new() } else { args::names(&self.dims)? };
        let advised =
            Advise::new(input).dims(among).row_group_rows(self.row_group_rows).run(&control)?;
        if let Some(path) = &self.out {
            args::save(path, &(advised.curve(&control)?.to_json() + "\n"))?;
        }
        let advice = &advised.advice;
        let text = match self.json {
            true => serde_json::to_string(&Report { advice, text: advice.to_string() })?,
            false => terminal::escaped(&report(advice)),
        };
        Ok(writeln!(std::io::stdout(), "{text}")?)
    }
}

fn report(advice: &Advice) -> String {
    let Advice { present, sort, order_by, z_order, curve, .. } = advice;
    let mut layouts = vec![("the present order".to_owned(), present), (sorted(sort), sort)];
    layouts.extend((order_by.columns != sort.columns).then(|| (sorted(order_by), order_by)));
    layouts.push((format!("Z-order on {}", z_order.columns.join(", ")), z_order));
    layouts.push((format!("a curve on {}", curve.columns.join(", ")), curve));

    let mut text = format!("{advice}\n\nrows read    error  layout\n");
    for (name, layout) in layouts {
        let share = percent(layout.share_read);
        let error = percent_beside(layout.standard_error, layout.share_read);
        text += &format!("{share:>9} {:>8}  {name}\n", format!("±{error}"));
    }
    text += &format!(
        "{:>9} {:>8}  the rows that match, which any layout must read\n\n",
        percent(advice.matched),
        ""
    );
    let [rows, group, queries, held_out] =
        [advice.rows, advice.row_group_rows, advice.queries, advice.queries_held_out].map(count);
    let judged = match advice.queries_held_out {
        0 => format!("the {queries} queries, with none held out"),
        _ => format!("{held_out} held-out queries, of {queries} used"),
    };
    text += &format!(
        "Each figure is the mean share of the {rows} rows that a query reads, where groups of about\n\
         {group} rows are skipped by min/max. It is from {judged}."
    );
    if advice.verdict == Verdict::Curve {
        text += &format!(
            "\n\nTo write the table so, add --out curve.json to this command, and then run\n  \
             bmtree key INPUT --curve curve.json --sorted sorted.parquet --row-group-rows {}",
            advice.row_group_rows
        );
    }
    text
}
