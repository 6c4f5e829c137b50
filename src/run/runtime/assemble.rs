//! Joins what the dataflow made of an epoch with the rows that went in.
//!
//! Payloads never enter the dataflow: they wait here, and meet their keys by serial number. The
//! result is put in an order that does not depend on the workers.

use std::collections::{BTreeMap, VecDeque};

use anyhow::{Context, Result};
use crossbeam_channel::Receiver;

use super::load::time_of;
use super::sequencer::Cut;
use super::workers::{Emitted, FromWorkers};
use crate::Curve;
use crate::drift::{Event, MonitorState};
use crate::run::epoch::Epoch;

pub struct Assembler {
    outputs: Receiver<FromWorkers>,
    upto: u64,
    outcomes: BTreeMap<u64, Vec<Vec<Emitted>>>,
    monitors: VecDeque<MonitorState>,
    curve: Curve,
    version: u64,
    /// Whether the options ask for partitions, and how many there are.
    partitioned: bool,
    partitions: Option<usize>,
}

impl Assembler {
    pub fn new(outputs: Receiver<FromWorkers>, monitor: &MonitorState, partitioned: bool) -> Self {
        let (curve, version) = (monitor.curve.clone(), monitor.version);
        Self {
            outputs,
            upto: 0,
            outcomes: BTreeMap::new(),
            monitors: VecDeque::new(),
            curve,
            version,
            partitioned,
            partitions: monitor.partitions.as_ref().map(|partitions| partitions.starts.len()),
        }
    }

    /// Waits for the dataflow to finish the epoch, and takes the rows out of `cut`. If a checkpoint
    /// follows the epoch, gives the monitor's state too.
    pub fn finish(&mut self, cut: &mut Cut) -> Result<(Epoch, Option<MonitorState>)> {
        let time = time_of(cut.number());
        while self.upto <= time {
            match self.outputs.recv().context("the workers have stopped")? {
                FromWorkers::MonitorState(monitor) => self.monitors.push_back(*monitor),
                FromWorkers::Complete { upto, outcomes } => {
                    self.upto = upto;
                    self.outcomes.extend(outcomes.into_iter().filter(|(at, _)| *at >= time));
                }
            }
        }

        let totals = cut.after.totals;
        let first_serial = totals.points - cut.tick.points;
        let mut placed = vec![None; cut.tick.points as usize];
        let (mut events, mut deletes, mut moves) = (Vec::new(), Vec::new(), Vec::new());
        for outcome in self.outcomes.remove(&time).into_iter().flatten().flatten() {
            match outcome {
                Emitted::Insert { serial, to } => {
                    placed[(serial - first_serial) as usize] = Some(to)
                }
                Emitted::Delete(record) => deletes.push(record),
                Emitted::Move(record) => moves.push(record),
                Emitted::Event(event) => events.push(*event),
            }
        }
        deletes.sort_unstable_by_key(|record| record.serial);
        moves.sort_unstable_by(|a, b| a.to.key.cmp(&b.to.key).then_with(|| a.id.cmp(&b.id)));
        events.sort_unstable_by_key(|event| event.0);
        let mut events: Vec<Event> = events.into_iter().map(|event| event.1).collect();
        let (partitions, scored_on) = (self.partitions, self.curve.space().clone());
        for event in &mut events {
            match event {
                Event::Curve { curve, version, .. } => {
                    (self.curve, self.version) = (curve.clone(), *version)
                }
                Event::Partitions(starts) => {
                    self.partitions = self.partitioned.then_some(starts.len())
                }
                Event::Retrain(retrain) if retrain.applied => {
                    retrain.moved =
                        moves.iter().filter(|record| record.changes_key()).count() as u64;
                }
                _ => {}
            }
        }

        let epoch = Epoch {
            number: cut.number(),
            events,
            scored_on,
            curve: self.curve.clone(),
            version: self.version,
            partitioned: self.partitions.or(partitions).is_some(),
            repartitions: self.partitions != partitions,
            rows: std::mem::take(&mut cut.rows),
            typed: std::mem::take(&mut cut.typed),
            placed,
            deletes,
            moves,
            totals,
            usage: None,
        };
        Ok((epoch, self.monitors.pop_front_if(|_| cut.checkpoint)))
    }
}
