//! The monitor's state as it is stored.

use super::geometry::{
    StoredRect, StoredRegion, StoredScore, StoredSpot, StoredTrigger, StoredValueQuery,
};
use super::twin::{Derived, Twin, twin};
use crate::drift::decide::evidence::Evidence;
use crate::drift::decide::forecast::History;
use crate::drift::decide::partitions::Partitions;
use crate::drift::decide::schedule::{Schedule, WarmUp};
use crate::drift::decide::upkeep::Upkeep;
use crate::drift::watch::histogram::Asked;
use crate::drift::watch::rising::{Mark, Rising};
use crate::drift::watch::window::{OpenPane, Pane, Panes};
use crate::drift::watch::{Reference, Watch};
use crate::drift::{Job, MonitorState};
use crate::space::Spot;
use crate::space::trend::Band;
use crate::{Cell, ValueQuery};

twin!(StoredMonitor of MonitorState {
    curve: String,
    version: u64,
    level: u8,
    arrivals: u64,
    open_points: StoredOpenPoints,
    open_queries: StoredOpenQueries,
    watch: StoredWatch,
    history: StoredHistory,
    schedule: StoredSchedule,
    pending: Option<(StoredJob, u32)>,
    partitions: Option<StoredPartitions>,
    hot: Vec<u64>,
    evidence: Option<StoredEvidence>,
    upkeep: StoredUpkeep,
    alarms: Derived,
});

twin!(StoredOpenPoints of OpenPane<Spot> { graded: Vec<(StoredSpot, u8, i64)>, arrivals: u64, rows: u64 });
twin!(StoredOpenQueries of OpenPane<ValueQuery> {
    graded: Vec<(StoredValueQuery, u8, i64)>,
    arrivals: u64,
    rows: u64,
});

twin!(StoredWatch of Watch {
    points: StoredPointPanes,
    queries: StoredQueryPanes,
    reference: StoredReference,
    present: Option<StoredRegion>,
});
twin!(StoredPointPanes of Panes<Cell> { panes: Vec<StoredPointPane>, rows: u64 });
twin!(StoredPointPane of Pane<Cell> { items: Vec<u64>, weight: f64, rows: u64, period: i64 });
twin!(StoredQueryPanes of Panes<Asked> { panes: Vec<StoredQueryPane>, rows: u64 });
twin!(StoredQueryPane of Pane<Asked> { items: Vec<StoredAsked>, weight: f64, rows: u64, period: i64 });
twin!(StoredAsked of Asked { rect: StoredRect, centre: u64, shape: [i8; 8], scanned: f64 });
twin!(StoredReference of Reference {
    points: Vec<(u64, f64)>,
    live: Vec<(u64, f64)>,
    queries: Vec<(StoredAsked, f64)>,
});

twin!(StoredHistory of History { queries: Vec<(StoredValueQuery, f32)>, most: usize });
twin!(StoredPartitions of Partitions { starts: Vec<u64>, last_key: u64 });
twin!(StoredWarmUp of WarmUp { began: Option<i64>, tried: u64 });
twin!(StoredSchedule of Schedule {
    warm_up: Option<StoredWarmUp>,
    queries: u64,
    position: i64,
    quiet: u32,
    rest: u32,
    load_began: u64,
    churn: f64,
    review: Option<(u64, Vec<StoredRegion>)>,
});
twin!(StoredUpkeep of Upkeep {
    learned_for: u8,
    expiry: Option<(usize, f64)>,
    quiet: u64,
    rest: u64,
    scaled_at: u64,
});

twin!(StoredJob of Job {
    trigger: StoredTrigger,
    scores: Vec<StoredScore>,
    curve: String,
    sample: Vec<StoredSpot>,
    records: u64,
    grows: bool,
    history: StoredHistory,
    load_age: u64,
    churn: f64,
    evidence: Option<StoredEvidence>,
    reviews_scales: bool,
});

impl Twin<std::sync::Arc<Job>> for StoredJob {
    fn of(job: &std::sync::Arc<Job>) -> Self {
        Twin::<Job>::of(job)
    }

    fn load(self) -> anyhow::Result<std::sync::Arc<Job>> {
        Twin::<Job>::load(self).map(Into::into)
    }
}

twin!(StoredEvidence of Evidence {
    home: String,
    recent: Vec<Vec<StoredSpot>>,
    rising: StoredRising,
    pins: Option<Vec<[u64; 2]>>,
    tolerated: f64,
});
twin!(StoredRising of Rising {
    dims: u8,
    waiting: Vec<[f64; 8]>,
    latest: Vec<StoredMark>,
    whole: Vec<StoredMark>,
    halvings: u32,
    count: u64,
    queries: f64,
    ahead: [f64; 8],
});
twin!(StoredMark of Mark { arrivals: u64, bands: Vec<Option<StoredBand>> });
twin!(StoredBand of Band { quartiles: [f64; 3], front: f64 });
