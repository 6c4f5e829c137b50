//! Advice in words.

use crate::cli::terminal::count;
use crate::table::advise::{Advice, Priced, Verdict};

pub fn report(advice: &Advice) -> String {
    let Advice { present, sort, order_by, z_order, curve, .. } = advice;
    let mut layouts = vec![("the present order".to_owned(), present), (sorted(sort), sort)];
    layouts.extend((order_by.columns != sort.columns).then(|| (sorted(order_by), order_by)));
    layouts.push((format!("Z-order on {}", z_order.columns.join(", ")), z_order));
    layouts.push((format!("a curve on {}", curve.columns.join(", ")), curve));

    let mut text = format!("{}\n\nrows read    error  layout\n", verdict(advice));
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

/// What to do, in a sentence or two.
pub fn verdict(advice: &Advice) -> String {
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

fn sorted(layout: &Priced) -> String {
    format!("ORDER BY {}", layout.columns.join(", "))
}

fn percent(share: f64) -> String {
    percent_beside(share, share)
}

/// With as many places as `figure` needs.
fn percent_beside(share: f64, figure: f64) -> String {
    let places = if figure < 0.1 { 2 } else { 1 };
    format!("{:.places$}%", 100.0 * share)
}
