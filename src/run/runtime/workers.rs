//! The timely workers. The first takes the loads and gathers the results; all share the work.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::sync::Mutex;
use std::thread::Thread;

use anyhow::{Result, anyhow};
use crossbeam_channel::{Receiver, Sender, TryRecvError};
use differential_dataflow::{AsCollection, ExchangeData};
use ecow::EcoString;
use serde::{Deserialize, Serialize};
use timely::communication::{AllocatorBuilder, WorkerGuards};
use timely::dataflow::StreamVec;
use timely::dataflow::channels::pact::Exchange;
use timely::dataflow::operators::vec::{Broadcast, Map};
use timely::dataflow::operators::{Concat, Input, Operator};
use timely::worker::Worker;

use super::load::{Load, Numbered};
use super::rules::Rules;
use crate::Placement;
use crate::dataflow::{self, Change, Held, Outputs, StateObserver};
use crate::drift::{Event, MonitorState};
use crate::run::epoch::{Delete, Id, Move};

/// The channels between workers, in one process or several, and what must outlive them.
pub type Fabric = (Vec<AllocatorBuilder>, Box<dyn std::any::Any + Send>);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Emitted {
    Insert { serial: u64, to: Placement },
    Delete(Delete),
    Move(Move),
    Event(Box<(u32, Event)>),
}

/// A record that has an id.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Named {
    serial: u64,
    id: EcoString,
}

/// The id is left out, so the same rows are sampled with and without `--id`.
impl Hash for Named {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.serial.hash(state);
    }
}

/// What the dataflow tells the thread that writes the epochs.
pub enum FromWorkers {
    /// The monitor's state after the epoch at this time.
    MonitorState(Box<MonitorState>),
    /// Every time before `upto` is complete, and these are the outcomes not yet given.
    Complete { upto: u64, outcomes: BTreeMap<u64, Vec<Vec<Emitted>>> },
}

/// The first worker's ends of the channels to the rest of the process.
pub struct Ports<const N: usize> {
    pub monitor: MonitorState,
    pub loads: Receiver<Load<N>>,
    pub outputs: Sender<FromWorkers>,
}

pub struct Workers(WorkerGuards<()>);

impl Workers {
    /// `ports` are given in the first process only.
    pub fn start<const N: usize>(
        fabric: Fabric,
        rules: Rules,
        ports: Option<Ports<N>>,
    ) -> Result<Self> {
        let ports = Mutex::new(ports);
        let work = move |worker: &mut Worker| {
            let first = (worker.index() == 0).then(|| ports.lock().ok()?.take());
            run(worker, &rules, first.flatten());
        };
        let guards = timely::execute::execute_from(fabric.0, fabric.1, Default::default(), work);
        Ok(Self(guards.map_err(|cause| anyhow!("cannot start the workers: {cause}"))?))
    }

    /// The thread to wake after sending a load.
    pub fn first(&self) -> Thread {
        self.0.guards()[0].thread().clone()
    }

    pub fn join(self) {
        drop(self.0);
    }

    /// Lets the workers wind down unwatched. Freeing their records is not worth waiting for.
    pub fn detach(self) {
        std::mem::forget(self.0);
    }
}

fn run<const N: usize>(worker: &mut Worker, rules: &Rules, ports: Option<Ports<N>>) {
    let (monitor, loads, outputs) = match ports {
        Some(Ports { monitor, loads, outputs }) => (Some(monitor), Some(loads), Some(outputs)),
        None => (None, None, None),
    };
    // A send fails only once the run has ended, when nobody wants what is sent.
    let send =
        move |output: FromWorkers| drop(outputs.as_ref().map(|outputs| outputs.send(output)));
    let keep = send.clone();
    let observer: StateObserver =
        Box::new(move |monitor| keep(FromWorkers::MonitorState(Box::new(monitor.state().clone()))));

    let (mut points, mut expiring, mut upserts, mut horizons, mut queries, mut notices) = worker
        .dataflow(|scope| {
            let (point_input, points) = scope.new_input::<Vec<(Numbered<N>, u64, isize)>>();
            let (expiring_input, expiring) = scope.new_input();
            let (upsert_input, upserts) = scope.new_input();
            let (horizon_input, horizons) = scope.new_input::<Vec<i64>>();
            let (query_input, queries) = scope.new_input::<Vec<_>>();
            let (notice_input, notices) = scope.new_input();
            let (queries, options) = (queries.as_collection(), rules.options.clone());
            let outcomes = if !rules.keeps_records {
                let points = points.as_collection();
                let events = dataflow::watch(points, queries, notices, monitor, options, observer);
                events.map(|event| Emitted::Event(Box::new(event)))
            } else if rules.ids {
                let records = dataflow::latest(upserts, horizons.broadcast());
                let records = records.map(|(id, (cell, held)): (EcoString, Numbered<N>)| {
                    (cell, Held { record: Named { serial: held.record, id }, values: held.values })
                });
                let outputs =
                    dataflow::build(records, queries, notices, monitor, options, observer);
                outcomes(outputs, |Named { serial, id }| (serial, Id::Text(id)))
            } else {
                let records = match rules.retain {
                    Some(_) => dataflow::expiring(expiring, horizons.broadcast()),
                    None => points.as_collection(),
                };
                let outputs =
                    dataflow::build(records, queries, notices, monitor, options, observer);
                outcomes(outputs, |serial| (serial, Id::Serial(serial)))
            };
            gather(outcomes, send);
            (point_input, expiring_input, upsert_input, horizon_input, query_input, notice_input)
        });

    let Some(loads) = loads else { return };
    loop {
        match loads.try_recv() {
            Ok(mut load) => {
                macro_rules! feed {
                    ($($input:ident: $items:expr),*) => {$(
                        $input.advance_to(load.time);
                        $input.send_batch(&mut $items);
                        $input.advance_to(load.time + 1);
                    )*};
                }
                feed!(points: load.points, expiring: load.expiring, upserts: load.upserts);
                feed!(horizons: Vec::from_iter(load.horizon));
                feed!(queries: load.queries, notices: load.notices);
            }
            Err(TryRecvError::Empty) => drop(worker.step_or_park(None)),
            Err(TryRecvError::Disconnected) => return,
        }
    }
}

fn outcomes<V: ExchangeData + Hash>(
    outputs: Outputs<'_, V>,
    name: impl Fn(V) -> (u64, Id) + 'static,
) -> StreamVec<'_, u64, Emitted> {
    let changes = outputs.changes.flat_map(move |(Change { record, from, to, .. }, _, _)| {
        let (serial, id) = name(record);
        match (from, to) {
            (Some(from), Some(to)) => Some(Emitted::Move(Move { id, from, to })),
            (Some(from), None) => Some(Emitted::Delete(Delete { id, serial, from })),
            (None, to) => to.map(|to| Emitted::Insert { serial, to }),
        }
    });
    changes.concat(outputs.events.map(|event| Emitted::Event(Box::new(event))))
}

fn gather(outcomes: StreamVec<'_, u64, Emitted>, send: impl Fn(FromWorkers) + 'static) {
    let (mut waiting, mut told) = (BTreeMap::<u64, Vec<Vec<Emitted>>>::new(), 0);
    outcomes.sink(Exchange::new(|_| 0), "Gather", move |(input, frontier)| {
        input.for_each(|message, outcomes| {
            waiting.entry(dataflow::time_of(&message)).or_default().push(std::mem::take(outcomes))
        });
        let upto = frontier.frontier().first().copied().unwrap_or(u64::MAX);
        if std::mem::replace(&mut told, upto) < upto {
            let later = waiting.split_off(&upto);
            send(FromWorkers::Complete { upto, outcomes: std::mem::replace(&mut waiting, later) });
        }
    });
}
