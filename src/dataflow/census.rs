//! Each worker counts and samples its own share of an epoch, so that little is exchanged.

use std::hash::Hash;
use std::ops::Range;
use std::rc::Rc;

use differential_dataflow::operators::arrange::Arranged;
use differential_dataflow::{Data, ExchangeData, VecCollection};
use timely::dataflow::StreamVec;
use timely::dataflow::channels::pact::{Exchange, Pipeline};
use timely::dataflow::operators::Operator;

use super::epochs::{self, Epochs};
use super::held::Held;
use super::layer::Layer;
use super::place::{self, Trace};
use crate::drift::sample::{Graded, LiveChange};
use crate::drift::watch::window::OpenPane;
use crate::drift::{PANE_SIZE, Report};
use crate::sample::{grade, level};
use crate::space::Spot;
use crate::{Cell, ValueQuery, hash};

/// One worker's count of its live records, and the level of its sample of them.
struct Census {
    worker: usize,
    size: u64,
    records: i64,
    level: u8,
}

impl Census {
    /// Reports an epoch's updates. `earlier` gives the rest of the trace, which is read only when so
    /// many records have gone that the sample must take in more of it.
    fn report<V: ExchangeData + Hash, const N: usize>(
        &mut self,
        updates: &Layer<Held<V, N>>,
        earlier: impl FnOnce() -> Vec<Rc<Layer<Held<V, N>>>>,
    ) -> Report {
        let change: i64 = updates.iter().map(|update| update.1 as i64).sum();
        let points: u64 = updates.iter().map(|update| update.1.max(0) as u64).sum();
        self.records += change;
        let records = self.records.max(0) as u64;
        // The level rises late, so that a count which hovers at a boundary rescans nothing.
        let before = self.level;
        self.level =
            before.clamp(level(records - records / 4, self.size), level(records, self.size));

        let pane_level = level(points, PANE_SIZE);
        let mut point_sample: Vec<_> =
            graded(updates, self.level.min(pane_level)..u8::MAX).collect();
        let mut sample: Vec<_> =
            point_sample.iter().filter(|update| update.1 >= self.level).cloned().collect();
        for layer in if self.level < before { earlier() } else { Vec::new() } {
            sample.extend(graded(&layer, self.level..before));
        }
        point_sample.retain(|update| update.2 > 0 && update.1 >= pane_level);
        let live =
            vec![LiveChange { worker: self.worker, records: change, level: self.level, sample }];
        let bare = updates.iter().filter(|update| update.0.1.is_bare());
        let bare = bare.map(|(record, diff)| (record.0, diff as i64)).collect();
        Report { live, points, point_sample, bare, ..Report::default() }
    }
}

/// The updates of a layer that have one of these grades.
fn graded<V: ExchangeData + Hash, const N: usize>(
    layer: &Layer<Held<V, N>>,
    grades: Range<u8>,
) -> impl Iterator<Item = Graded<Spot>> {
    layer.iter().filter_map(move |(record, diff)| {
        let grade = grade(place::record_hash(record));
        grades.contains(&grade).then(|| (record.1.spot(record.0), grade, diff as i64))
    })
}

pub(super) fn points<'s, V: ExchangeData + Hash, const N: usize>(
    placed: Arranged<'s, Trace<Held<V, N>>>,
    size: u64,
) -> StreamVec<'s, u64, Report> {
    let Arranged { stream, mut trace } = placed;
    let mut census = Census { worker: stream.scope().index(), size, records: 0, level: 0 };
    let mut epochs: Epochs<Option<Rc<Layer<Held<V, N>>>>> = Epochs::new();
    stream.unary_frontier(Pipeline, "CountPoints", |_, _| {
        move |(input, frontier), output| {
            input.for_each(|message, spans| {
                epochs.hold(&message);
                for layer in spans.drain(..).filter_map(|span| span.inner).flat_map(|batch| batch.0)
                {
                    *epochs.at(layer.time) = Some(Rc::clone(&layer));
                }
            });
            let frontier = epochs::least(&[frontier]);
            while let Some((time, Some(updates))) = epochs.next_complete(frontier) {
                let report = census.report(&updates, || place::before(&mut trace, *time));
                output.session(&time).give(report);
            }
            place::compact(&mut trace, frontier);
        }
    })
}

/// For a monitor that keeps no records: each worker samples the points that come to it.
pub(super) fn arrivals<'s, V: Data + Hash, const N: usize>(
    points: VecCollection<'s, u64, (Cell, Held<V, N>)>,
) -> StreamVec<'s, u64, Report> {
    let mut epochs: Epochs<OpenPane<Spot>> = Epochs::new();
    points.inner.unary_frontier(Pipeline, "CountArrivals", |_, _| {
        move |(input, frontier), output| {
            input.for_each(|message, updates| {
                epochs.hold(&message);
                for updates in updates.chunk_by(|a, b| a.1 == b.1) {
                    let (pane, added) =
                        (epochs.at(updates[0].1), updates.iter().filter(|update| update.2 > 0));
                    let points = added.clone().map(|update| update.2 as u64).sum();
                    let graded = added.map(|(record, _, diff)| {
                        (record.1.spot(record.0), grade(place::record_hash(record)), *diff as i64)
                    });
                    pane.add(graded, points, points);
                }
            });
            while let Some((time, pane)) = epochs.next_complete(epochs::least(&[frontier])) {
                let (points, point_sample) = (pane.arrivals, pane.graded);
                output.session(&time).give(Report { points, point_sample, ..Report::default() });
            }
        }
    })
}

pub(super) fn queries(queries: VecCollection<'_, u64, ValueQuery>) -> StreamVec<'_, u64, Report> {
    let mut epochs: Epochs<Vec<(ValueQuery, i64)>> = Epochs::new();
    // Equal queries meet on one worker, so their count does not depend on where they came in.
    let route = Exchange::new(|(query, _, _): &(ValueQuery, u64, isize)| hash::stable(query));
    queries.inner.unary_frontier(route, "CountQueries", |_, _| {
        move |(input, frontier), output| {
            input.for_each(|message, updates| {
                epochs.hold(&message);
                for (query, epoch, diff) in updates.drain(..) {
                    epochs.at(epoch).push((query, diff as i64));
                }
            });
            while let Some((time, mut updates)) = epochs.next_complete(epochs::least(&[frontier])) {
                differential_dataflow::consolidation::consolidate(&mut updates);
                let queries = updates.iter().map(|update| update.1.max(0) as u64).sum();
                let graded = updates.into_iter().map(|(query, diff)| {
                    let cells = hash::stable(&(*time, query.home));
                    let hash =
                        query.bits.as_ref().map_or(cells, |bits| hash::stable(&(cells, bits)));
                    (query, grade(hash), diff)
                });
                let least = level(queries, PANE_SIZE);
                let query_sample = graded.filter(|query| query.2 > 0 && query.1 >= least).collect();
                output.session(&time).give(Report { queries, query_sample, ..Report::default() });
            }
        }
    })
}
