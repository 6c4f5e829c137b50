//! The operator on one worker, fed an epoch at a time with points that cost little to make.

use std::cell::Cell as Shared;
use std::rc::Rc;

use bmtree::synthetic::{Generator, Spread};
use bmtree::{BmTreeExt, Cell, Curve, Options, Query, Space, Training};
use differential_dataflow::input::{Input, InputSession};
use timely::dataflow::ProbeHandle;
use timely::worker::Worker;

pub fn space() -> Space {
    crate::common::workload::space(2).expect("the space is sound")
}

/// The values of the `nth` uniform point.
#[inline]
pub fn point(nth: u64) -> [f64; 2] {
    let word = nth.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ word >> 31).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    [(word >> 44) as f64, (word >> 24 & 0xf_ffff) as f64]
}

pub fn cells(count: u64) -> Vec<Cell> {
    let space = space();
    (0..count).map(|nth| space.cell(&point(nth)).expect("the values are numbers")).collect()
}

/// The paper's skewed queries.
pub fn queries(count: usize) -> Vec<Query> {
    let (space, mut generator) = (space(), Generator::new(2, 1));
    let boxes = (0..count).map(|_| generator.query(Spread::Skewed(0)));
    boxes.map(|(min, max)| space.query(&min, &max).expect("the box is sound")).collect()
}

/// The curve for a store of 10 million uniform points under those queries.
pub fn learned() -> anyhow::Result<Curve> {
    let (sample, queries) = (cells(100_000), queries(2000));
    Ok(Curve::z_order(space()).train(&sample, 10_000_000, &queries, &Training::default())?.curve)
}

/// What has come out so far.
#[derive(Default)]
pub struct Counts {
    pub inserts: Shared<u64>,
    pub rekeys: Shared<u64>,
    pub triggers: Shared<u64>,
    pub retrains: Shared<u64>,
}

pub struct Driver<'w> {
    worker: &'w mut Worker,
    pub points: InputSession<u64, (Cell, u64), isize>,
    pub queries: InputSession<u64, Query, isize>,
    pub counts: Rc<Counts>,
    probe: ProbeHandle<u64>,
}

impl<'w> Driver<'w> {
    pub fn new(worker: &'w mut Worker, curve: Curve, options: Options) -> Self {
        let counts = Rc::new(Counts::default());
        let (points, queries, probe) = worker.dataflow(|scope| {
            let ((point_input, points), (query_input, queries)) =
                (scope.new_collection(), scope.new_collection());
            let outputs = points.bmtree(queries, curve, options).expect("the options are sound");
            let [changed, triggered, retrained] = [(); 3].map(|()| Rc::clone(&counts));
            let (probe, changes) = outputs.changes().probe();
            changes
                .inspect_batch(move |_, changes| {
                    let rekeys =
                        changes.iter().filter(|change| change.0.from.is_some()).count() as u64;
                    changed.rekeys.update(|count| count + rekeys);
                    changed.inserts.update(|count| count + changes.len() as u64 - rekeys);
                })
                .probe_with(&probe);
            outputs
                .triggers()
                .inspect(move |_| triggered.triggers.update(|count| count + 1))
                .probe_with(&probe);
            outputs
                .retrains()
                .inspect(move |_| retrained.retrains.update(|count| count + 1))
                .probe_with(&probe);
            (point_input, query_input, probe)
        });
        Self { worker, points, queries, counts, probe }
    }

    /// Ends the epoch, and works until no more than `behind` epochs are unfinished.
    pub fn advance(&mut self, behind: u64) {
        let next = self.points.time() + 1;
        self.points.advance_to(next);
        self.queries.advance_to(next);
        self.points.flush();
        self.queries.flush();
        self.worker.step_or_park_while(None, || self.probe.less_than(&next.saturating_sub(behind)));
    }
}
