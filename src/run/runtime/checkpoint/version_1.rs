//! The checkpoint of format version 1, which is read and never written. Its records, samples and
//! queries are cells, with no values.

use std::sync::Arc;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::geometry::{StoredQuery, StoredScore, StoredTrigger, StoredValueQuery};
use super::monitor::{
    StoredAsked, StoredHistory, StoredPartitions, StoredPointPanes, StoredQueryPane,
    StoredQueryPanes, StoredReference, StoredSchedule, StoredWatch,
};
use super::twin::Twin;
use super::{Checkpoint, StoredCursor, StoredSummary};
use crate::drift::decide::evidence::Evidence;
use crate::drift::watch::window::OpenPane;
use crate::drift::{Job, MonitorState};
use crate::space::Spot;
use crate::{Cell, Curve, ValueQuery};

#[derive(Deserialize)]
pub struct OldCheckpoint {
    run: String,
    mark: u64,
    cursor: StoredCursor,
    summary: StoredSummary,
    monitor: OldMonitor,
}

#[derive(Deserialize)]
struct OldMonitor {
    curve: OldCurve,
    version: u64,
    level: u8,
    arrivals: u64,
    open_points: OldOpenPane<u64>,
    open_queries: OldOpenPane<StoredQuery>,
    watch: OldWatch,
    history: OldHistory,
    schedule: StoredSchedule,
    pending: Option<(OldJob, u32)>,
    partitions: Option<StoredPartitions>,
    hot: Vec<u64>,
}

/// It has the fields of a curve file of version 1.
#[derive(Serialize, Deserialize)]
struct OldCurve {
    format: String,
    version: u64,
    bits: u32,
    dimensions: Vec<OldDimension>,
    tree: String,
    quantiles: Vec<u64>,
}

#[derive(Serialize, Deserialize)]
struct OldDimension {
    name: String,
    timestamp: bool,
    scale: OldScale,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum OldScale {
    Linear(f64, f64),
    Knots(Vec<(f64, u64)>),
}

#[derive(Deserialize)]
struct OldOpenPane<T> {
    graded: Vec<(T, u8, i64)>,
    arrivals: u64,
    rows: u64,
}

/// A query in the window came after the query that it was made from.
type OldAsked = (StoredQuery, StoredAsked);
/// The queries of a pane, and its weight, rows and period.
type OldQueryPane = (Vec<OldAsked>, f64, u64, i64);

#[derive(Deserialize)]
struct OldWatch {
    points: StoredPointPanes,
    queries: (Vec<OldQueryPane>, u64),
    reference_points: Vec<(u64, f64)>,
    reference_live: Vec<(u64, f64)>,
    reference_queries: Vec<(OldAsked, f64)>,
}

#[derive(Deserialize)]
struct OldHistory {
    queries: Vec<(StoredQuery, f32)>,
    most: usize,
}

#[derive(Deserialize)]
struct OldJob {
    trigger: StoredTrigger,
    scores: Vec<StoredScore>,
    curve: OldCurve,
    sample: Vec<u64>,
    records: u64,
    grows: bool,
    history: OldHistory,
    load_age: u64,
    churn: f64,
    _options: OldOptions,
}

/// A copy of the run's options, which is passed over.
#[derive(Deserialize)]
struct OldOptions {
    _window: (OldLength, u64),
    _shares_and_prices: [f64; 6],
    _grows_and_frozen: [bool; 2],
    _swap_after: u32,
    _review_every_and_partitions: [Option<u32>; 2],
    _learner_cost_and_page_rows: [u32; 3],
    _depth_and_rollouts: [Option<u32>; 2],
    _nearest_weight_and_seed: (f64, u64),
}

#[derive(Deserialize)]
#[expect(dead_code, reason = "only its length in bytes matters")]
enum OldLength {
    Count(u64, u64),
    Time(u64),
}

impl OldCheckpoint {
    pub fn load(self) -> Result<Checkpoint> {
        Ok(Checkpoint {
            run: self.run,
            mark: self.mark,
            cursor: self.cursor.load()?,
            summary: self.summary.load()?,
            tally: Default::default(),
            monitor: self.monitor.load()?,
            undated: Default::default(),
            format: 1,
        })
    }
}

impl OldMonitor {
    fn load(self) -> Result<MonitorState> {
        let curve = self.curve.load()?;
        let pending = self.pending.map(|(job, slides)| anyhow::Ok((Arc::new(job.load()?), slides)));
        Ok(MonitorState {
            alarms: None,
            version: self.version,
            level: self.level,
            arrivals: self.arrivals,
            open_points: self.open_points.load(|cell| Ok(Spot::of_cell(Cell(cell))))?,
            open_queries: self
                .open_queries
                .load(|query| Ok(ValueQuery::of_cells(query.load()?)))?,
            watch: self.watch.stored().load()?,
            history: self.history.stored().load()?,
            schedule: self.schedule.load()?,
            pending: pending.transpose()?,
            partitions: self.partitions.load()?,
            hot: self.hot.load()?,
            evidence: Some(Evidence::new(curve.space().clone())),
            upkeep: Default::default(),
            curve,
        })
    }
}

impl OldCurve {
    fn load(self) -> Result<Curve> {
        Ok(Curve::from_json(&serde_json::to_string(&self)?)?)
    }
}

impl<T> OldOpenPane<T> {
    fn load<W>(self, load: impl Fn(T) -> Result<W>) -> Result<OpenPane<W>> {
        let graded =
            self.graded.into_iter().map(|(item, grade, times)| Ok((load(item)?, grade, times)));
        Ok(OpenPane {
            graded: graded.collect::<Result<_>>()?,
            arrivals: self.arrivals,
            rows: self.rows,
        })
    }
}

impl OldWatch {
    fn stored(self) -> StoredWatch {
        let pane = |(items, weight, rows, period): OldQueryPane| StoredQueryPane {
            items: items.into_iter().map(|asked| asked.1).collect(),
            weight,
            rows,
            period,
        };
        let (panes, rows) = self.queries;
        let queries =
            self.reference_queries.into_iter().map(|(asked, weight)| (asked.1, weight)).collect();
        StoredWatch {
            points: self.points,
            queries: StoredQueryPanes { panes: panes.into_iter().map(pane).collect(), rows },
            reference: StoredReference {
                points: self.reference_points,
                live: self.reference_live,
                queries,
            },
            present: None,
        }
    }
}

impl OldHistory {
    fn stored(self) -> StoredHistory {
        let query = |(home, weight)| (StoredValueQuery { home, bits: None }, weight);
        StoredHistory { queries: self.queries.into_iter().map(query).collect(), most: self.most }
    }
}

impl OldJob {
    fn load(self) -> Result<Job> {
        Ok(Job {
            trigger: self.trigger.load()?,
            scores: self.scores.load()?,
            curve: self.curve.load()?,
            sample: self.sample.into_iter().map(|cell| Spot::of_cell(Cell(cell))).collect(),
            records: self.records,
            grows: self.grows,
            history: self.history.stored().load()?,
            load_age: self.load_age,
            churn: self.churn,
            evidence: None,
            reviews_scales: false,
        })
    }
}
