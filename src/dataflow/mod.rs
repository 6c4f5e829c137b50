//! The operators, as thin shells round the plain structs of the modules above.
//!
//! ```text
//! queries ─────────────► count ─┐
//! points ──► place ──┬─► count ─┴─► decide ──► curves, partitions
//!                    └───────────────────────────┴─► key ──► changes
//! ```

mod census;
mod decide;
mod epochs;
mod key;
mod latest;
mod place;
#[cfg(test)]
mod tests;

use std::hash::Hash;

use differential_dataflow::{AsCollection, ExchangeData, VecCollection};
use timely::dataflow::StreamVec;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::generic::operator::empty;
use timely::dataflow::operators::vec::{Broadcast, Filter, Map};
use timely::dataflow::operators::{Concat, Operator};

pub(crate) use decide::{Keeper, Notice};
pub use key::{Change, Placement};
pub use latest::LatestExt;
#[cfg(feature = "cli")]
pub(crate) use {
    epochs::time_of,
    latest::{Upsert, latest},
};

use crate::drift::{Event, Memory};
use crate::{Cell, Curve, Error, HotSpot, Key, Options, Query, Retrain, Score, Trigger};

/// The operator, as a method on a collection of `(cell, record)`.
pub trait BmTreeExt<'s, V> {
    /// Keys the records by a curve that starts as `curve` and follows the points and `queries`.
    ///
    /// Every worker must pass the same curve and options, and cells and queries must come from that
    /// curve's space. The outputs are the same for any number of workers. A query counts when it is
    /// added; retracting it has no effect. A record is kept until it is retracted, so keep it small:
    /// an id, to be joined with the rest.
    ///
    /// ```
    /// use bmtree::{BmTreeExt, Curve, Dimension, Options, Space};
    /// use differential_dataflow::input::Input;
    ///
    /// let space = Space::new(["x", "y"].map(|name| Dimension::linear(name, 0.0, 3.0)), 2)?;
    /// let cell = space.cell(&[2.0, 3.0])?;
    /// timely::example(move |scope| {
    ///     let points = scope.new_collection_from([(cell, "ship 17".to_owned())]).1;
    ///     let queries = scope.new_collection().1;
    ///     let outputs = points.bmtree(queries, Curve::z_order(space), Options::default())?;
    ///     outputs.keyed().inspect(|((key, _ship), _epoch, _diff)| assert_eq!(key.get(), 0b1101));
    ///     Ok::<(), bmtree::Error>(())
    /// })?;
    /// # Ok::<(), bmtree::Error>(())
    /// ```
    fn bmtree(
        self,
        queries: VecCollection<'s, u64, Query>,
        curve: Curve,
        options: Options,
    ) -> Result<Outputs<'s, V>, Error>;
}

impl<'s, V: ExchangeData + Hash> BmTreeExt<'s, V> for VecCollection<'s, u64, (Cell, V)> {
    fn bmtree(
        self,
        queries: VecCollection<'s, u64, Query>,
        curve: Curve,
        options: Options,
    ) -> Result<Outputs<'s, V>, Error> {
        options.check(curve.space())?;
        let (undriven, memory) = (empty(self.scope()), Memory::new(curve, &options));
        Ok(build(self, queries, undriven, Some(memory), options, Box::new(|_| {})))
    }
}

/// The operator with all its controls. `memory` is needed on the first worker only.
pub(crate) fn build<'s, V: ExchangeData + Hash>(
    points: VecCollection<'s, u64, (Cell, V)>,
    queries: VecCollection<'s, u64, Query>,
    notices: StreamVec<'s, u64, Notice>,
    memory: Option<Memory>,
    options: Options,
    keeper: Keeper,
) -> Outputs<'s, V> {
    let placed = place::arrange(points);
    let reports =
        census::points(placed.clone(), options.sample_size()).concat(census::queries(queries));
    let events =
        decide::decide(reports.map(Notice::Report).concat(notices), memory, options, keeper);
    let layouts = events.clone().filter(|(_, event)| {
        matches!(event, Event::Curve { .. } | Event::Partitions(_) | Event::Restored)
    });
    Outputs { changes: key::key(placed, layouts.broadcast()), events }
}

/// What the operator gives. Records are spread over the workers; all else appears on the first.
#[derive(Clone)]
pub struct Outputs<'s, V: 'static> {
    pub(crate) changes: StreamVec<'s, u64, Change<V>>,
    /// Each with its place in its epoch.
    pub(crate) events: StreamVec<'s, u64, (u32, Event)>,
}

impl<'s, V: ExchangeData> Outputs<'s, V> {
    /// At every epoch, exactly the live records under the curve in force.
    pub fn keyed(&self) -> VecCollection<'s, u64, (Key, V)> {
        let updates = self.changes().unary(Pipeline, "Keyed", |_, _| {
            |input, output| {
                input.for_each(|message, changes| {
                    let (epoch, mut session) =
                        (epochs::time_of(&message), output.session(&message));
                    for Change { record, from, to, copies, .. } in changes.drain(..) {
                        match (from.map(|from| from.key), to.map(|to| to.key)) {
                            (from, to) if from == to => {}
                            (from, Some(to)) => {
                                if let Some(from) = from {
                                    session.give(((from, record.clone()), epoch, -copies));
                                }
                                session.give(((to, record), epoch, copies));
                            }
                            (Some(from), None) => session.give(((from, record), epoch, -copies)),
                            (None, None) => {}
                        }
                    }
                });
            }
        });
        updates.as_collection()
    }

    /// The same as inserts, deletes and moves, with partitions: what a store needs to be told.
    pub fn changes(&self) -> StreamVec<'s, u64, Change<V>> {
        self.changes.clone()
    }

    /// The score of each watched node, at every slide.
    pub fn scores(&self) -> StreamVec<'s, u64, Score> {
        self.events.clone().flat_map(|(_, event)| {
            if let Event::Scores(scores) = event { scores } else { Vec::new() }
        })
    }

    /// Each decision to retrain.
    pub fn triggers(&self) -> StreamVec<'s, u64, Trigger> {
        self.pick(|event| if let Event::Trigger(trigger) = event { Some(trigger) } else { None })
    }

    /// The answer to each trigger.
    pub fn retrains(&self) -> StreamVec<'s, u64, Retrain> {
        self.pick(|event| if let Event::Retrain(retrain) = event { Some(retrain) } else { None })
    }

    /// Each curve, at the epoch from which it is in force. The first comes with the first data.
    pub fn curves(&self) -> StreamVec<'s, u64, Curve> {
        self.pick(|event| if let Event::Curve { curve, .. } = event { Some(curve) } else { None })
    }

    /// The first key of each partition, whenever they change.
    pub fn partitions(&self) -> StreamVec<'s, u64, Vec<Key>> {
        self.pick(|event| if let Event::Partitions(starts) = event { Some(starts) } else { None })
    }

    /// Each key that has become too heavy for one partition.
    pub fn hot_spots(&self) -> StreamVec<'s, u64, HotSpot> {
        self.pick(|event| if let Event::HotSpot(spot) = event { Some(spot) } else { None })
    }

    fn pick<T: 'static>(&self, pick: fn(Event) -> Option<T>) -> StreamVec<'s, u64, T> {
        self.events.clone().flat_map(move |(_, event)| pick(event))
    }
}
