//! The monitor of state format 1, which is read and never written. It becomes one of format 2 whose
//! samples and queries are cells, with no values.

use anyhow::Result;
use serde::Deserialize;

use super::format_2::{
    Asked, Evidence, History, OldMonitor, OpenPane, Panes, Query, Reference, Schedule, Triggered,
    Valued,
};
use super::monitor::{StoredMonitor, StoredPartitions};
use crate::Curve;

#[derive(Deserialize)]
pub struct FirstMonitor {
    curve: Curve,
    version: u64,
    level: u8,
    arrivals: u64,
    open_points: OpenPane<u64>,
    open_queries: OpenPane<Query>,
    points: Panes<u64>,
    /// A query in the window came after the query that it was made from.
    queries: Panes<(Query, Asked)>,
    reference: Reference<(Query, Asked)>,
    history: History<Query>,
    schedule: Schedule,
    pending: Option<(FirstJob, u32)>,
    partitions: Option<StoredPartitions>,
    hot: Vec<u64>,
}

#[derive(Deserialize)]
struct FirstJob {
    triggered: Triggered,
    curve: Curve,
    sample: Vec<u64>,
    store: (u64, bool),
    history: History<Query>,
    load: (u64, f64),
    _options: FirstOptions,
}

/// A copy of the run's options, which is passed over.
type FirstOptions = ((FirstLength, u64), [f64; 6], [bool; 2], u32, [Option<u32>; 2], FirstTraining);
type FirstTraining = ([u32; 3], [Option<u32>; 2], f64, u64);

#[derive(Deserialize)]
#[expect(dead_code, reason = "only its length in bytes matters")]
enum FirstLength {
    Count(u64, u64),
    Time(u64),
}

impl FirstMonitor {
    pub fn upgraded(self) -> Result<StoredMonitor> {
        let home = Curve::z_order(self.curve.space().clone()).to_json();
        let open = (bare_pane(self.open_points), bare_pane(self.open_queries));
        let asked = |items| each(items, |(_, asked)| asked);
        let queries = (each(self.queries.0, |(items, pane)| (asked(items), pane)), self.queries.1);
        let then = each(self.reference.1, |((_, asked), weight)| (asked, weight));
        let watch = (self.points, queries, (self.reference.0, then), None);
        let pending = self.pending.map(|(job, slides)| {
            let (curve, sample) = (job.curve.to_json(), each(job.sample, bare));
            let history = bare_history(job.history);
            ((job.triggered, curve, sample, job.store, history, job.load, None, false), slides)
        });
        let monitor = OldMonitor {
            curve: self.curve.to_json(),
            version: self.version,
            level: self.level,
            arrivals: self.arrivals,
            window: (open, watch, bare_history(self.history), self.schedule, pending),
            partitions: self.partitions,
            hot: self.hot,
            evidence: Some(Evidence { home, ..Evidence::default() }),
            upkeep: Default::default(),
        };
        monitor.upgraded()
    }
}

fn each<T, U>(items: Vec<T>, change: impl FnMut(T) -> U) -> Vec<U> {
    items.into_iter().map(change).collect()
}

fn bare<T>(item: T) -> Valued<T> {
    (item, None)
}

fn bare_pane<T>((graded, counts): OpenPane<T>) -> OpenPane<Valued<T>> {
    (each(graded, |(item, grade, times)| (bare(item), grade, times)), counts)
}

fn bare_history((queries, most): History<Query>) -> History {
    (each(queries, |(query, weight)| (bare(query), weight)), most)
}
