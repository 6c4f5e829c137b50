//! What an operator sees of a run: metrics, health, the live page and the saved report.
//!
//! The run writes to a [`Board`] of bounded size. A reader copies the board and lets go of the lock
//! before it formats or sends anything, so no client can keep the dataflow waiting.

mod axis;
mod board;
mod health;
mod http;
mod metrics;
mod page;
mod plan;
mod routes;
mod sample;
mod server;
mod timeline;
mod view;

use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;

use board::Board;
pub use board::Role;
use health::{Backlog, Health};
pub use plan::Planner;
use routes::Site;
pub use server::Endpoint;

use crate::Curve;
use crate::run::epoch::Epoch;
use crate::run::runtime::Summary;

const NO_CURVE: &str = "no curve yet: no epoch has been written";

/// A handle to the status of one run. Clones share it.
#[derive(Clone)]
pub struct Status(Arc<Shared>);

struct Shared {
    board: Mutex<Board>,
    backlog: Mutex<Backlog>,
    /// After a restart, the curve in force and its version until an epoch is written.
    resumed: OnceLock<(Curve, u64)>,
}

impl Status {
    /// Health fails once work has waited for `stall_after` with no epoch finishing.
    pub fn new(stall_after: Duration, role: Role) -> Self {
        let backlog = Mutex::new(Backlog::new(stall_after));
        Self(Arc::new(Shared {
            board: Mutex::new(Board::of(role)),
            backlog,
            resumed: OnceLock::new(),
        }))
    }

    /// The run goes on from an earlier process, with this curve.
    pub fn resumed(&self, curve: &Curve, version: u64) {
        self.0.resumed.get_or_init(|| (curve.clone(), version));
    }

    /// An epoch has gone into the dataflow.
    pub fn submitted(&self, epoch: u64) {
        lock(&self.0.backlog).submit(epoch, Instant::now());
    }

    /// An epoch has been written. `summary` counts it, and all that came before any restart.
    pub fn observe(&self, epoch: &Epoch, summary: &Summary) {
        lock(&self.0.board).observe(epoch, summary);
        lock(&self.0.backlog).finish(epoch.number, Instant::now());
    }

    /// The input has ended.
    pub fn finish(&self) {
        lock(&self.0.board).finished = true;
    }

    /// Serves the page, metrics, health and curve, and a planner's plans, until the process ends.
    pub fn serve(&self, endpoint: &Endpoint, planner: Option<Planner>) -> Result<SocketAddr> {
        let (planner, is_local) = (planner.map(Arc::new), endpoint.is_loopback());
        server::serve(endpoint, Site { status: self.clone(), planner, is_local })
    }

    /// The page as it is now, as one file that needs nothing else.
    pub fn report(&self) -> String {
        page::html(Some(&self.show(view::json)))
    }

    /// Health is read first, so that an epoch that is no longer in flight is on the board.
    fn show(&self, format: fn(&Board, &Health) -> String) -> String {
        let health = self.health();
        format(&self.board(), &health)
    }

    /// The curve in force, and its version.
    fn curve(&self) -> Option<(Curve, u64)> {
        let board = lock(&self.0.board);
        let written = board.curve.clone().map(|curve| (curve, board.version));
        written.or_else(|| self.0.resumed.get().cloned())
    }

    fn board(&self) -> Board {
        lock(&self.0.board).clone()
    }

    fn health(&self) -> Health {
        lock(&self.0.backlog).health(Instant::now())
    }
}

/// Figures that a panic left half updated are still worth showing.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
