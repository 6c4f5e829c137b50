//! The monitor of state formats 2 to 4 and of manifest 1, which is read and never written.
//!
//! There the memories lay among what must last, with no lengths. The types here only say where each
//! of their parts ends, so that the parts can be copied into blobs of version 1. They use no working
//! type, and so stay as they are when the memories change.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::blob::Blob;
use super::monitor::{StoredMonitor, StoredPartitions};

/// The version of the blobs whose bytes these are.
const BLOB: u32 = 1;

#[derive(Deserialize)]
pub struct OldMonitor {
    pub(super) curve: String,
    pub(super) version: u64,
    pub(super) level: u8,
    pub(super) arrivals: u64,
    pub(super) window: (OpenPanes, Watch, History, Schedule, Option<(Job, u32)>),
    pub(super) partitions: Option<StoredPartitions>,
    pub(super) hot: Vec<u64>,
    pub(super) evidence: Option<Evidence>,
    pub(super) upkeep: (u8, Option<(usize, f64)>, [u64; 3]),
}

impl OldMonitor {
    pub fn upgraded(self) -> Result<StoredMonitor> {
        Ok(StoredMonitor {
            decider: Blob::of(BLOB, &(&self.window, &self.evidence, &self.upkeep))?,
            home: self.evidence.map_or_else(|| self.curve.clone(), |evidence| evidence.home),
            curve: self.curve,
            version: self.version,
            level: self.level,
            arrivals: self.arrivals,
            partitions: self.partitions,
            hot: self.hot,
            is_alone: false,
            reference: None,
            alarms: None,
        })
    }
}

/// What state format 4 has after the monitor. The fields that must last are left out of the blob.
#[derive(Serialize, Deserialize)]
pub struct OldAlarms {
    #[serde(skip_serializing)]
    is_alone: bool,
    open: (OpenPanes, [i64; 2]),
    detectors: [Detector; 3],
    rejects: ([u64; 2], Vec<[u32; 2]>, Track, usize),
    texts: Vec<Texts>,
}

impl OldAlarms {
    pub fn add_to(mut self, monitor: &mut StoredMonitor) -> Result<()> {
        (monitor.is_alone, monitor.reference) = (self.is_alone, self.detectors[0].fixed.take());
        monitor.alarms = Some(Blob::of(BLOB, &self)?);
        Ok(())
    }
}

#[derive(Serialize, Deserialize)]
struct Detector {
    panes: Vec<Vec<f64>>,
    #[serde(skip_serializing)]
    fixed: Option<std::sync::Arc<[f64]>>,
    cuts: Cuts,
    fitted: [usize; 2],
    tracks: Vec<Track>,
    told: Vec<([[f64; 2]; 8], bool, usize)>,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Evidence {
    pub home: String,
    pub rest: (Vec<Vec<Spot>>, Rising, Pins, f64),
}

#[derive(Serialize, Deserialize)]
pub(super) enum Query {
    Within([u64; 2], [i8; 8]),
    Nearest(u64, u32),
}

/// A cell or a query, with the bits of its values if it has any.
pub(super) type Valued<T> = (T, Option<Vec<u64>>);
pub(super) type Spot = Valued<u64>;
pub(super) type OpenPane<T> = (Vec<(T, u8, i64)>, [u64; 2]);
type OpenPanes = (OpenPane<Spot>, OpenPane<Valued<Query>>);
pub(super) type Panes<T> = (Vec<(Vec<T>, (f64, u64, i64))>, u64);
pub(super) type Asked = ([u64; 3], [i8; 8], f64);
pub(super) type Reference<Q> = ([Vec<(u64, f64)>; 2], Vec<(Q, f64)>);
type Watch = (Panes<u64>, Panes<Asked>, Reference<Asked>, Option<[u64; 2]>);
pub(super) type History<Q = Valued<Query>> = (Vec<(Q, f32)>, usize);
type Review = (u64, Vec<[u64; 2]>);
pub(super) type Schedule =
    (Option<(Option<i64>, u64)>, u64, i64, [u32; 2], u64, f64, Option<Review>);
type Score = (String, [u64; 4], [f64; 4], bool);
/// A trigger, and all the scores of its slide.
pub(super) type Triggered = (u32, bool, [Vec<Score>; 2]);
type Job = (Triggered, String, Vec<Spot>, (u64, bool), History, (u64, f64), Option<Evidence>, bool);
type Mark = (u64, Vec<Option<[f64; 4]>>);
type Rising = (u8, Vec<[f64; 8]>, [Vec<Mark>; 2], u32, u64, [f64; 9]);
type Pins = Option<Vec<[u64; 2]>>;
type Cuts = (Vec<Vec<f64>>, Vec<Vec<[u8; 2]>>, u32, u8);
type Track = (usize, bool, Vec<Vec<[f32; 2]>>, Vec<f32>);
type Texts = (Vec<(f64, String)>, Vec<(f64, u64)>, [u32; 2]);
