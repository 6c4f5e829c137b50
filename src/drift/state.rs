//! What a monitor holds from one epoch to the next.

use std::sync::Arc;

use super::alarm::Alarms;
use super::decide::evidence::Evidence;
use super::decide::forecast::History;
use super::decide::job::Job;
use super::decide::partitions::Partitions;
use super::decide::schedule::Schedule;
use super::decide::upkeep::Upkeep;
use super::options::Options;
use super::watch::window::OpenPane;
use super::watch::{Lens, Watch};
use crate::space::{DimSet, Region, Spot};
use crate::{Cell, Curve, Space, ValueQuery};

/// All that a monitor must keep over a restart. The rest follows from the live records.
#[derive(Clone, Debug)]
pub(crate) struct MonitorState {
    pub curve: Curve,
    pub version: u64,
    pub level: u8,
    /// All the records that have come, live or not.
    pub arrivals: u64,
    pub open_points: OpenPane<Spot>,
    pub open_queries: OpenPane<ValueQuery>,
    pub watch: Watch,
    pub history: History,
    pub schedule: Schedule,
    /// The retrain in progress, and the slides until it takes effect.
    pub pending: Option<(Arc<Job>, u32)>,
    pub partitions: Option<Partitions>,
    /// The hot spots that have been reported.
    pub hot: Vec<Cell>,
    /// `None` if the operator is given cells.
    pub evidence: Option<Evidence>,
    pub upkeep: Upkeep,
    /// `None` if nobody asks for any.
    pub alarms: Option<Box<Alarms>>,
}

impl MonitorState {
    /// For an operator that is given values.
    pub fn with_values(curve: Curve, options: &Options) -> Self {
        Self { evidence: Some(Evidence::new(curve.space().clone())), ..Self::new(curve, options) }
    }

    /// A stream that starts under Z-order learns as soon as it can; any other waits for drift.
    pub fn new(curve: Curve, options: &Options) -> Self {
        Self {
            evidence: None,
            alarms: None,
            upkeep: Upkeep::default(),
            version: 0,
            level: 0,
            arrivals: 0,
            open_points: OpenPane::default(),
            open_queries: OpenPane::default(),
            watch: Watch::default(),
            history: History::default(),
            schedule: Schedule::new(!options.frozen && *curve.tree() == crate::curve::Tree::Leaf),
            pending: None,
            partitions: options.partitions.map(|count| Partitions::new(count, curve.last_key())),
            hot: Vec::new(),
            curve,
        }
    }

    /// The space that the stream began with, by whose cells the records are arranged.
    pub fn home(&self) -> &Space {
        self.evidence.as_ref().map_or(self.curve.space(), |evidence| &evidence.home)
    }

    pub fn rising(&self) -> DimSet {
        self.evidence.as_ref().map(|evidence| evidence.rising.dims).unwrap_or_default()
    }

    /// Whether it only watches, and has no records and no curve to keep.
    pub fn is_alone(&self) -> bool {
        self.alarms.as_ref().is_some_and(|alarms| alarms.is_alone)
    }

    pub(super) fn lens(&self) -> Lens<'_> {
        Lens { space: self.curve.space(), home: self.home(), rising: self.rising() }
    }

    /// The cells that have the present value of each rising dimension.
    pub(super) fn present(&self) -> Option<Region> {
        let (space, rising) = (self.curve.space(), &self.evidence.as_ref()?.rising);
        let (mask, now) = (space.grid().mask_of(rising.dims), space.locate(&rising.fronts()));
        (mask != 0).then(|| Region { base: now.0 & mask, free: space.grid().whole().free & !mask })
    }
}
