//! The board in Prometheus's text format.
//!
//! Every label value is a constant of this file. So the number of series is fixed, whatever the
//! input and however the tree grows, and no text of the user's needs escaping.

use super::board::Board;
use super::health::Health;
use crate::Score;

pub fn render(board: &Board, health: &Health) -> String {
    let mut text = Exposition::default();
    progress(&mut text, board, health);
    drift(&mut text, board);
    store(&mut text, board);
    text.0
}

fn progress(text: &mut Exposition, board: &Board, health: &Health) {
    let totals = board.summary.totals;
    text.counter("rows_total", "Rows accepted.")
        .with("kind", "point", totals.points)
        .with("kind", "query", totals.queries)
        .with("kind", "delete", totals.deletes);
    text.counter("rows_rejected_total", "Rows that could not be used.").is(totals.rejects);
    text.counter("rows_late_total", "Rows dated before the clock.").is(totals.late);
    text.counter("points_saturated_total", "Points beyond the end of a scale.")
        .is(totals.saturated);
    text.counter("epochs_total", "Epochs written.").is(board.summary.epochs);
    text.gauge("epochs_in_flight", "Epochs submitted and not yet written.").is(health.in_flight);
    text.gauge("lag_seconds", "Age of the oldest epoch in flight.").is(health.lag);
    text.gauge("stalled", "1 while /healthz fails.").is(u8::from(health.stall.is_some()));
}

fn drift(text: &mut Exposition, board: &Board) {
    let Board { scores, summary, .. } = board;
    let mut by_node = |name, help, of: fn(&Score) -> f64| {
        text.gauge(name, help).with("node", "root", scores.first().map_or(0.0, of)).with(
            "node",
            "drifted",
            board.drifted().map(of).reduce(f64::max).unwrap_or_default(),
        );
    };
    by_node("shift", "Shift of the root, and the greatest of a drifted node.", |node| node.shift);
    by_node("data_shift", "The part of the shift that is in the points.", |node| node.data);
    by_node("query_shift", "The part of the shift that is in the queries.", |node| node.query);
    by_node("optimisation_potential", "Rise in the share of records scanned.", |node| node.op);
    text.gauge("nodes", "Nodes that are watched, have drifted, and are being retrained.")
        .with("state", "watched", scores.len())
        .with("state", "drifted", board.drifted().count())
        .with("state", "training", board.training().map_or(0, |trigger| trigger.nodes.len()));
    text.counter("alarms_total", "Changes that have been told of.")
        .with("of", "points", summary.alarms[0])
        .with("of", "queries", summary.alarms[1]);
    text.counter("triggers_total", "Decisions to retrain.").is(summary.triggers);
    text.counter("retrains_total", "Retrains that have ended.")
        .with("outcome", "applied", summary.applied)
        .with("outcome", "declined", board.declined());
    text.gauge("curve_version", "Swaps that led to the curve in force.").is(board.version);
    let gain = summary.gain.unwrap_or_default();
    text.gauge(
        "swap_gain",
        "Share of the rows that the latest swap promised to save, and has saved.",
    )
    .with("kind", "promised", gain.promised)
    .with("kind", "came", gain.came());
}

fn store(text: &mut Exposition, board: &Board) {
    let Board { summary, partitions, .. } = board;
    text.gauge("live_records", "Records that the consumer holds.").is(summary.live);
    text.counter("records_moved_total", "Records that changed key, or partition.")
        .with("change", "key", summary.rekeyed)
        .with("change", "partition", summary.repartitioned);
    text.counter("queries_priced_total", "Queries that rows scanned are estimated for.")
        .is(summary.priced);
    text.counter("rows_scanned_total", "Estimated rows in the key ranges of those queries.")
        .with("curve", "current", summary.scanned)
        .with("curve", "z_order", summary.z_scanned);
    text.gauge(
        "scanned_against_best_simple",
        "Rows scanned over those under the best simple layout.",
    )
    .is(summary.best.map_or(1.0, |best| best.ratio()));
    text.gauge("partitions", "Key ranges kept balanced.").is(partitions.len());
    text.gauge("partition_skew", "Records in the largest partition over the mean.")
        .is(board.skew().unwrap_or(1.0));
}

#[derive(Default)]
struct Exposition(String);

/// A metric whose HELP and TYPE have been written.
struct Family<'a> {
    text: &'a mut String,
    name: &'static str,
}

impl Exposition {
    fn counter(&mut self, name: &'static str, help: &'static str) -> Family<'_> {
        self.family("counter", name, help)
    }

    fn gauge(&mut self, name: &'static str, help: &'static str) -> Family<'_> {
        self.family("gauge", name, help)
    }

    fn family(&mut self, kind: &str, name: &'static str, help: &str) -> Family<'_> {
        self.0 += &format!("# HELP bmtree_{name} {help}\n# TYPE bmtree_{name} {kind}\n");
        Family { text: &mut self.0, name }
    }
}

impl Family<'_> {
    fn is(self, number: impl std::fmt::Display) {
        *self.text += &format!("bmtree_{} {number}\n", self.name);
    }

    fn with(self, label: &str, value: &'static str, number: impl std::fmt::Display) -> Self {
        *self.text += &format!("bmtree_{}{{{label}=\"{value}\"}} {number}\n", self.name);
        self
    }
}
