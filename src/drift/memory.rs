//! What the decider remembers. All of it can be learned again from the rows and queries to come.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::decide::evidence::Evidence;
use super::decide::forecast::History;
use super::decide::job::Job;
use super::decide::ledger::Ledger;
use super::decide::schedule::Schedule;
use super::watch::Watch;
use super::watch::window::OpenPane;
use crate::curve::Tree;
use crate::space::Spot;
use crate::{Curve, Space, ValueQuery};

/// It is stored as it is, so a change to any type in it needs a new [`VERSION`](Self::VERSION), and nothing else.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Memory {
    pub open_points: OpenPane<Spot>,
    pub open_queries: OpenPane<ValueQuery>,
    pub watch: Watch,
    pub history: History,
    pub schedule: Schedule,
    /// The retrain in progress, and the slides until it takes effect.
    pub pending: Option<(Arc<Job>, u32)>,
    /// `None` if the operator is given cells.
    pub evidence: Option<Evidence>,
    pub ledger: Ledger,
}

impl Memory {
    /// A stored memory of any other version starts afresh.
    pub const VERSION: u32 = 2;

    /// A stream that is under Z-order learns as soon as it can; any other waits for drift.
    pub fn afresh(curve: &Curve, home: &Space) -> Self {
        let schedule = Schedule::new(*curve.tree() == Tree::Leaf);
        Self { schedule, evidence: Some(Evidence::new(home.clone())), ..Self::default() }
    }
}
