//! The options of the operator itself: its window, its triggers and the price of a move.

use anyhow::Result;
use clap::Args;

use crate::api::unstable::{Retain, usage};
use crate::cli::values::{self, Amount};
use crate::{Options, Window};

#[derive(Args)]
#[command(next_help_heading = "Drift")]
pub struct WindowArgs {
    /// The sliding window: a count of points, or event time such as 6h
    #[arg(long, value_name = "N|DURATION", default_value = "50000", value_parser = values::amount)]
    window: Amount,

    /// Queries in the window, when it is a count
    #[arg(long, value_name = "N", default_value_t = 2000)]
    query_window: u64,

    /// How far the window moves between two assessments [default: a tenth of it]
    #[arg(long, value_name = "N|DURATION", value_parser = values::amount)]
    slide: Option<Amount>,

    /// The greatest chance that one slide of a steady stream raises an alarm, or triggers
    #[arg(long, value_name = "P", default_value_t = Options::default().false_alarms)]
    false_alarms: f64,
}

#[derive(Args)]
#[command(next_help_heading = "Drift")]
pub struct OperatorArgs {
    #[command(flatten)]
    window: WindowArgs,

    /// Delete records older than this many points, or this much event time [default: never]
    #[arg(long, value_name = "N|DURATION", value_parser = values::amount)]
    retain: Option<Amount>,

    /// The least shift, from 0 to 1, at which a node can trigger
    #[arg(long, value_name = "F", default_value_t = Options::default().threshold)]
    threshold: f64,

    /// The weight of data shift against query shift
    #[arg(long, value_name = "F", default_value_t = Options::default().alpha)]
    alpha: f64,

    /// The largest share of the space that a partial trigger names
    #[arg(long, value_name = "F", default_value_t = Options::default().max_area)]
    max_area: f64,

    /// The price of re-keying one record, in rows scanned
    #[arg(long, value_name = "ROWS", default_value_t = Options::default().move_cost)]
    move_cost: f64,

    /// The largest share of the live records that one retrain may re-key
    #[arg(long, value_name = "F", default_value_t = Options::default().max_moved)]
    max_moved: f64,

    /// Monitor only: score and trigger, and never change the curve
    #[arg(long)]
    frozen: bool,

    /// Slides between a trigger and its result; more give training longer before the feed waits
    #[arg(long, value_name = "N", default_value_t = Options::default().swap_after)]
    swap_after: u32,

    /// Also try a full retrain after this many slides without a trigger
    #[arg(long, value_name = "N")]
    review_every: Option<u32>,

    /// Keep this many contiguous, balanced key ranges
    #[arg(long, value_name = "N")]
    partitions: Option<u32>,
}

impl WindowArgs {
    /// The defaults, but for these.
    pub fn options(&self) -> Result<Options> {
        let window = match (self.window, self.slide) {
            (Amount::Count(points), None) => Window::count(points, self.query_window),
            (Amount::Count(points), Some(Amount::Count(slide))) => {
                Window::count(points, self.query_window).slide(slide)
            }
            (Amount::Time(span), None) => Window::time(span as u64),
            (Amount::Time(span), Some(Amount::Time(slide))) => {
                Window::time(span as u64).slide(slide as u64)
            }
            _ => return Err(usage("--window and --slide must both be counts, or both durations")),
        };
        Ok(Options { window, false_alarms: self.false_alarms, ..Options::default() })
    }
}

impl OperatorArgs {
    pub fn options(&self) -> Result<(Options, Option<Retain>)> {
        let retain = self.retain.map(|retain| match retain {
            Amount::Count(points) => Retain::Points(points),
            Amount::Time(span) => Retain::Time(span),
        });
        let options = Options {
            grows: retain.is_none(),
            threshold: self.threshold,
            alpha: self.alpha,
            max_area: self.max_area,
            move_cost: self.move_cost,
            max_moved: self.max_moved,
            frozen: self.frozen,
            swap_after: self.swap_after,
            review_every: self.review_every,
            partitions: self.partitions,
            ..self.window.options()?
        };
        Ok((options, retain))
    }
}
