//! Each worker counts and samples its own share of an epoch, so that little is exchanged.

use std::hash::Hash;

use differential_dataflow::operators::arrange::Arranged;
use differential_dataflow::{ExchangeData, VecCollection};
use timely::dataflow::StreamVec;
use timely::dataflow::channels::pact::{Exchange, Pipeline};
use timely::dataflow::operators::Operator;

use super::epochs::{self, Epochs};
use super::place::{self, Batch, Trace};
use crate::drift::sample::{Graded, LiveChange, grade, level};
use crate::drift::{PANE_SIZE, Report};
use crate::{Cell, Query, hash};

/// One worker's count of its live records, and the level of its sample of them.
struct Census {
    worker: usize,
    size: u64,
    records: i64,
    level: u8,
}

impl Census {
    /// Reports an epoch's updates. `all` gives the whole trace, which is read only when so many
    /// records have gone that the sample must take in more of the rest.
    fn report<V: ExchangeData + Hash>(
        &mut self,
        epoch: u64,
        updates: Vec<Graded<Cell>>,
        all: impl FnOnce() -> Vec<Batch<V>>,
    ) -> Report {
        let change: i64 = updates.iter().map(|update| update.2).sum();
        let points: u64 = updates.iter().map(|update| update.2.max(0) as u64).sum();
        self.records += change;
        let records = self.records.max(0) as u64;
        // The level rises late, so that a count which hovers at a boundary rescans nothing.
        let before = self.level;
        self.level =
            before.clamp(level(records - records / 4, self.size), level(records, self.size));

        let least = before.max(self.level);
        let mut sample: Vec<Graded<Cell>> =
            updates.iter().copied().filter(|update| update.1 >= least).collect();
        for batch in if self.level < before { all() } else { Vec::new() } {
            place::each_update(&batch, |cell, record, time, diff| {
                let grade = grade(place::record_hash(cell, record));
                if time <= epoch && (self.level..before).contains(&grade) {
                    sample.push((cell, grade, diff as i64));
                }
            });
        }
        let live =
            vec![LiveChange { worker: self.worker, records: change, level: self.level, sample }];
        Report { live, points, point_sample: arrivals(updates, points), ..Report::default() }
    }
}

fn arrivals<T>(mut updates: Vec<Graded<T>>, count: u64) -> Vec<Graded<T>> {
    let least = level(count, PANE_SIZE);
    updates.retain(|update| update.2 > 0 && update.1 >= least);
    updates
}

pub(super) fn points<'s, V: ExchangeData + Hash>(
    placed: Arranged<'s, Trace<V>>,
    size: u64,
) -> StreamVec<'s, u64, Report> {
    let Arranged { stream, mut trace } = placed;
    let mut census = Census { worker: stream.scope().index(), size, records: 0, level: 0 };
    let mut epochs: Epochs<Vec<Graded<Cell>>> = Epochs::new();
    stream.unary_frontier(Pipeline, "CountPoints", |_, _| {
        move |(input, frontier), output| {
            input.for_each(|message, spans| {
                epochs.hold(&message);
                for batch in spans.drain(..).filter_map(|span| span.inner) {
                    place::each_update(&batch, |cell, record, epoch, diff| {
                        epochs.at(epoch).push((
                            cell,
                            grade(place::record_hash(cell, record)),
                            diff as i64,
                        ));
                    });
                }
            });
            let frontier = epochs::least(&[frontier]);
            while let Some((time, updates)) = epochs.next_complete(frontier) {
                output
                    .session(&time)
                    .give(census.report(*time, updates, || place::batches(&mut trace)));
            }
            place::compact(&mut trace, frontier);
        }
    })
}

pub(super) fn queries(queries: VecCollection<'_, u64, Query>) -> StreamVec<'_, u64, Report> {
    let mut epochs: Epochs<Vec<(Query, i64)>> = Epochs::new();
    // Equal queries meet on one worker, so their count does not depend on where they came in.
    let route = Exchange::new(|(query, _, _): &(Query, u64, isize)| hash::stable(query));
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
                let graded = updates
                    .into_iter()
                    .map(|(query, diff)| (query, grade(hash::stable(&(*time, query))), diff));
                let query_sample = arrivals(graded.collect(), queries);
                output.session(&time).give(Report { queries, query_sample, ..Report::default() });
            }
        }
    })
}
