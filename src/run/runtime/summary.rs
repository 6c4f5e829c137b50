//! What a run has done so far, over all its restarts.

use serde::Serialize;

use crate::drift::Event;
use crate::run::epoch::{Epoch, Totals};
use crate::run::simple::Comparison;
use crate::{Curve, Gain};

/// Follows a run from outside it.
pub trait Watcher: Send + Sync {
    /// The run goes on from a checkpoint with this curve, and its sink has no later one.
    fn resumed(&self, _curve: &Curve, _version: u64) {}
    /// An epoch has gone into the dataflow.
    fn submitted(&self, epoch: u64);
    /// An epoch has been written.
    fn written(&self, epoch: &Epoch, summary: &Summary);
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Summary {
    pub totals: Totals,
    pub epochs: u64,
    pub live: u64,
    /// Those of the points, and those of the queries.
    pub alarms: [u64; 2],
    pub triggers: u64,
    pub applied: u64,
    pub rekeyed: u64,
    /// The records that changed partition, with or without their key.
    pub repartitioned: u64,
    /// The queries priced, and the rows that they scanned under the curve and under Z-order on the
    /// starting scales.
    pub priced: f64,
    pub scanned: f64,
    pub z_scanned: f64,
    /// How the curve did against the best simple layout.
    #[serde(skip)]
    pub best: Option<Comparison>,
    /// The score of the latest swap that has met a query.
    #[serde(skip)]
    pub gain: Option<Gain>,
}

impl Summary {
    pub fn count(&mut self, epoch: &Epoch) {
        self.totals = epoch.totals;
        self.epochs = epoch.number + 1;
        self.live =
            self.live + epoch.placed.iter().flatten().count() as u64 - epoch.deletes.len() as u64;
        for record in &epoch.moves {
            self.rekeyed += u64::from(record.changes_key());
            self.repartitioned += u64::from(record.from.partition != record.to.partition);
        }
        for event in &epoch.events {
            match event {
                Event::Alarm(alarm) => self.alarms[alarm.of as usize] += 1,
                Event::Trigger(_) => self.triggers += 1,
                Event::Retrain(retrain) => self.applied += u64::from(retrain.applied),
                Event::Gain(gain) => self.gain = Some(*gain),
                _ => {}
            }
        }
        if let Some(usage) = &epoch.usage {
            self.priced += usage.priced.queries;
            self.scanned += usage.priced.scanned;
            self.z_scanned += usage.priced.z_scanned;
        }
    }
}
