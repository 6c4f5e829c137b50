//! The alarms' state as it is stored, from version 4 on.

use super::monitor::{StoredOpenPoints, StoredOpenQueries};
use super::twin::{Derived, Twin, twin};
use crate::drift::alarm::Alarms;
use crate::drift::alarm::area::Area;
use crate::drift::alarm::bins::Cuts;
use crate::drift::alarm::detector::Detector;
use crate::drift::alarm::explain::Told;
use crate::drift::alarm::noise::Noise;
use crate::drift::alarm::rejects::Rejects;
use crate::drift::alarm::series::Track;
use crate::drift::alarm::texts::{TextCount, Texts};

type Values = std::sync::Arc<[f64]>;

twin!(StoredAlarms of Alarms {
    is_alone: bool,
    open_points: StoredOpenPoints,
    open_queries: StoredOpenQueries,
    ended: [i64; 2],
    points: StoredDetector,
    centres: StoredDetector,
    sizes: StoredDetector,
    rejects: StoredRejects,
    texts: Vec<StoredTexts>,
});
twin!(StoredDetector of Detector {
    panes: Vec<Values>,
    fixed: Option<Values>,
    cuts: StoredCuts,
    fitted: [usize; 2],
    tracks: Vec<StoredTrack>,
    told: Vec<StoredTold>,
    counts: Derived,
});
twin!(StoredCuts of Cuts { edges: Vec<Vec<f64>>, trees: Vec<Vec<(u8, u8)>>, depth: u32, moving: u8 });
twin!(StoredTrack of Track { age: usize, is_fixed: bool, noise: StoredNoise });
twin!(StoredNoise of Noise { ratios: Vec<Vec<(f32, f32)>>, peaks: Vec<f32> });
twin!(StoredTold of Told { area: StoredArea, is_spot: bool, rest: usize });
twin!(StoredArea of Area { sides: [[f64; 2]; 8] });
twin!(StoredRejects of Rejects { open: [u64; 2], panes: Vec<[u32; 2]>, track: StoredTrack, rest: usize });
twin!(StoredTexts of Texts { known: Vec<(f64, String)>, new: Vec<(f64, u64)>, panes: u32, novel: u32 });
twin!(StoredTextCount of TextCount { dim: usize, code: f64, text: String, rows: u64 });
