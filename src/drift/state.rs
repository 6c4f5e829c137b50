//! What a monitor holds from one epoch to the next.

use std::sync::Arc;

use super::alarm::Alarms;
use super::decide::partitions::Partitions;
use super::decide::schedule::Schedule;
use super::memory::Memory;
use super::options::Options;
use crate::space::{DimSet, Region};
use crate::{Cell, Curve, Space};

/// All that a monitor keeps over a restart. The rest follows from the live records.
///
/// The last two fields can be learned again. The others must last, and are part of the stored formats.
#[derive(Clone, Debug)]
pub(crate) struct MonitorState {
    pub home: Space,
    pub curve: Curve,
    pub version: u64,
    /// That of the sample of the live records.
    pub level: u8,
    /// All the records that have come, live or not.
    pub arrivals: u64,
    pub partitions: Option<Partitions>,
    /// The hot spots that have been reported.
    pub hot: Vec<Cell>,
    /// It only watches, and has no records and no curve to keep.
    pub is_alone: bool,
    /// The values of each point in turn of a fixed sample that the points are compared with.
    pub reference: Option<Arc<[f64]>>,
    pub memory: Memory,
    /// `None` if nobody asks for any.
    pub alarms: Option<Box<Alarms>>,
}

impl MonitorState {
    /// For an operator that is given values.
    pub fn with_values(curve: Curve, options: &Options) -> Self {
        let mut memory = Memory::afresh(&curve, curve.space());
        if options.frozen {
            memory.schedule = Schedule::new(false);
        }
        Self {
            home: curve.space().clone(),
            version: 0,
            level: 0,
            arrivals: 0,
            partitions: options.partitions.map(|count| Partitions::new(count, curve.last_key())),
            hot: Vec::new(),
            is_alone: false,
            reference: None,
            memory,
            alarms: None,
            curve,
        }
    }

    /// For an operator that is given cells.
    pub fn with_cells(curve: Curve, options: &Options) -> Self {
        let mut state = Self::with_values(curve, options);
        state.memory.evidence = None;
        state
    }

    /// For a monitor that keeps no records.
    pub fn alone(curve: Curve, reference: Option<Arc<[f64]>>, options: &Options) -> Self {
        let mut state = Self { is_alone: true, reference, ..Self::with_values(curve, options) };
        state.start_alarms(None);
        state
    }

    /// Raises alarms from now on, unless it does already. They go on from what is `remembered`.
    pub fn start_alarms(&mut self, remembered: Option<Alarms>) {
        let afresh = || match self.is_alone {
            true => Alarms::alone(&self.home, self.reference.as_deref()),
            false => Alarms::default(),
        };
        let alarms = self.alarms.get_or_insert_with(|| Box::new(remembered.unwrap_or_else(afresh)));
        alarms.points.fixed.clone_from(&self.reference);
    }

    /// The space that the stream began with, by whose cells the records are arranged.
    pub fn home(&self) -> &Space {
        &self.home
    }

    pub fn rising(&self) -> DimSet {
        self.memory.evidence.as_ref().map(|evidence| evidence.rising.dims).unwrap_or_default()
    }

    /// The cells that have the present value of each rising dimension.
    pub(super) fn present(&self) -> Option<Region> {
        let (space, rising) = (self.curve.space(), &self.memory.evidence.as_ref()?.rising);
        let (mask, now) = (space.grid().mask_of(rising.dims), space.locate(&rising.fronts()));
        (mask != 0).then(|| Region { base: now.0 & mask, free: space.grid().whole().free & !mask })
    }
}
