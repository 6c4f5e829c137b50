//! A monitor as it is stored: what must last, and beside it the two memories that need not.

use std::sync::Arc;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::blob::Blob;
use super::memory_1::FirstMemory;
use crate::drift::decide::partitions::Partitions;
use crate::drift::{Alarms, Memory, MonitorState};
use crate::{Cell, Curve};

/// A change to its fields is a new format of the state folder and of the manifest. A change inside
/// one of its blobs is not.
#[derive(Serialize, Deserialize)]
pub struct StoredMonitor {
    /// The texts of two curve files: Z-order on the home space, and the curve in force.
    pub(super) home: String,
    pub(super) curve: String,
    pub(super) version: u64,
    pub(super) level: u8,
    pub(super) arrivals: u64,
    pub(super) partitions: Option<StoredPartitions>,
    pub(super) hot: Vec<u64>,
    pub(super) is_alone: bool,
    pub(super) reference: Option<Arc<[f64]>>,
    pub(super) decider: Blob,
    pub(super) alarms: Option<Blob>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredPartitions {
    starts: Vec<u64>,
    last_key: u64,
}

impl StoredMonitor {
    pub fn of(state: &MonitorState) -> Result<Self> {
        let partitions = |Partitions { starts, last_key }| StoredPartitions { starts, last_key };
        let alarms = state.alarms.as_ref().map(|alarms| Blob::of(Alarms::VERSION, alarms));
        Ok(Self {
            home: Curve::z_order(state.home.clone()).to_json(),
            curve: state.curve.to_json(),
            version: state.version,
            level: state.level,
            arrivals: state.arrivals,
            partitions: state.partitions.clone().map(partitions),
            hot: state.hot.iter().map(|cell| cell.0).collect(),
            is_alone: state.is_alone,
            reference: state.reference.clone(),
            decider: Blob::of(Memory::VERSION, &state.memory)?,
            alarms: alarms.transpose()?,
        })
    }

    /// A memory that this release cannot use starts afresh, and adds to `notes`.
    pub fn load(&self, notes: &mut Vec<String>) -> Result<MonitorState> {
        let home = Curve::from_json(&self.home)?.space().clone();
        let curve = Curve::from_json(&self.curve)?;
        let memory = match self.decider.version {
            1 => self
                .decider
                .open(1, "retrains", notes)
                .map(|it: FirstMemory| it.upgraded(&curve, &home)),
            _ => self.decider.open(Memory::VERSION, "retrains", notes),
        };
        let partitions = |own: &StoredPartitions| Partitions {
            starts: own.starts.clone(),
            last_key: own.last_key,
        };
        let mut state = MonitorState {
            memory: memory.unwrap_or_else(|| Memory::afresh(&curve, &home)),
            home,
            curve,
            version: self.version,
            level: self.level,
            arrivals: self.arrivals,
            partitions: self.partitions.as_ref().map(partitions),
            hot: self.hot.iter().copied().map(Cell).collect(),
            is_alone: self.is_alone,
            reference: self.reference.clone(),
            alarms: None,
        };
        if let Some(blob) = &self.alarms {
            state.start_alarms(blob.open(Alarms::VERSION, "alarms", notes));
        }
        Ok(state)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Options, testing};

    #[test]
    fn the_reference_outlasts_the_memory_of_the_alarms() {
        let (space, reference) = (testing::integers(2, 8), Arc::from([1.0, 2.0, 3.0, 4.0]));
        let mut state =
            MonitorState::alone(Curve::z_order(space), Some(reference), &Options::default());
        state.alarms.as_mut().unwrap().ended = [7, 7];
        for (version, ended, told) in [(Alarms::VERSION, [7, 7], 0), (u32::MAX, [0, 0], 1)] {
            let (mut stored, mut notes) = (StoredMonitor::of(&state).unwrap(), Vec::new());
            stored.alarms.as_mut().unwrap().version = version;
            let loaded = stored.load(&mut notes).unwrap();
            let alarms = loaded.alarms.unwrap();
            assert!(
                loaded.is_alone && alarms.points.fixed.as_deref() == Some(&[1.0, 2.0, 3.0, 4.0])
            );
            assert_eq!((alarms.ended, notes.len()), (ended, told));
        }
    }
}
