//! What the workers tell the monitor of an epoch.

use serde::{Deserialize, Serialize};

use super::watch::sample::{Graded, LiveChange};
use crate::space::Spot;
use crate::{Cell, ValueQuery};

/// What an epoch brought: counts, and samples of bounded size. The reports of workers add up.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Report {
    pub live: Vec<LiveChange>,
    pub points: u64,
    pub point_sample: Vec<Graded<Spot>>,
    pub queries: u64,
    pub query_sample: Vec<Graded<ValueQuery>>,
    /// The cells of the records that lack the values that others have, and how many came or went.
    pub bare: Vec<(Cell, i64)>,
    /// What only the reader of the rows can tell: those that it rejected, and the values of text.
    pub rejects: u64,
    pub texts: Vec<TextCount>,
}

impl Report {
    pub fn add(&mut self, mut other: Report) {
        self.live.append(&mut other.live);
        self.points += other.points;
        self.point_sample.append(&mut other.point_sample);
        self.queries += other.queries;
        self.query_sample.append(&mut other.query_sample);
        self.bare.append(&mut other.bare);
        self.rejects += other.rejects;
        self.texts.append(&mut other.texts);
    }
}

/// The rows of an epoch that have one text in one dimension.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TextCount {
    pub dim: usize,
    pub code: f64,
    pub text: String,
    pub rows: u64,
}
