//! Advice in words.

use std::fmt;

use crate::api::words::count;
use crate::table::advise::{Advice, Estimate, Verdict};

impl fmt::Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&verdict(self))
    }
}

/// What to do, in a sentence or two.
fn verdict(advice: &Advice) -> String {
    let Advice { present, order_by, curve, .. } = advice;
    let [now, plain, learned] = [present, order_by, curve].map(|it| percent(it.share_read));
    let dims = advice.dims.join(", ");
    match advice.verdict {
        Verdict::Curve => format!(
            "Cluster by {dims}: a query reads {learned} of the rows, against {now} now and {plain} \
             under the best ORDER BY.{}",
            if advice.beats(curve, &advice.z_order) { "" } else { " Z-order on them is as good." }
        ),
        Verdict::OrderBy => format!(
            "A plain {} is as good as a curve: a query reads {plain} of the rows, against {now} now.",
            sorted(order_by)
        ),
        Verdict::Keep => format!(
            "Keep the present order: a query reads {now} of the rows, and no layout reads clearly less."
        ),
        Verdict::TooFewQueries => format!(
            "There are too few queries to tell: {}. The best guess is to cluster by {dims}.",
            count(advice.queries)
        ),
    }
}

pub fn sorted(layout: &Estimate) -> String {
    format!("ORDER BY {}", layout.columns.join(", "))
}

pub fn percent(share: f64) -> String {
    percent_beside(share, share)
}

/// With as many places as `figure` needs.
pub fn percent_beside(share: f64, figure: f64) -> String {
    let places = if figure < 0.1 { 2 } else { 1 };
    format!("{:.places$}%", 100.0 * share)
}
