//! The operators, as thin shells round the plain structs of the modules above.
//!
//! ```text
//! queries ─────────────► count ─┐
//! points ──► place ──┬─► count ─┴─► decide ──► curves, partitions
//!                    └───────────────────────────┴─► key ──► changes
//! ```

// Each module uses only those above it.
mod epochs;
mod held;
mod index;
mod layer;
mod place;

mod expiry;
mod register;

mod census;
mod decide;
mod key;
mod latest;
mod outputs;
mod watch;

#[cfg(test)]
mod tests;

use std::hash::Hash;

use differential_dataflow::{ExchangeData, VecCollection};
use timely::dataflow::StreamVec;
use timely::dataflow::operators::Concat;
use timely::dataflow::operators::generic::operator::empty;
use timely::dataflow::operators::vec::{Broadcast, Filter, Map};

use decide::AlarmDemand;
pub(crate) use decide::{Notice, StateObserver};
pub(crate) use held::{Bits, Held, with_room};
pub use key::{Change, Placement};
pub use latest::LatestExt;
pub use outputs::Outputs;
pub use watch::{MonitorExt, Monitored};
pub(crate) use {epochs::time_of, expiry::expiring, latest::Upsert, latest::latest, watch::watch};

use crate::drift::{Event, MonitorState};
use crate::{Cell, Curve, Error, Options, Point, Query, ValueQuery};

/// The operator, as a method on a collection of `(point, record)`.
pub trait BmTreeValuesExt<'s, V> {
    /// Keys the records by a curve that starts as `curve` and follows the points and `queries`.
    /// The [crate's first page](crate) has an example.
    ///
    /// Every worker must pass the same curve and options, and points and queries come from the space
    /// of that curve, for ever. The outputs are the same for any number of workers. A query counts
    /// when it is added; retracting it has no effect. A record is kept until it is retracted, so keep
    /// it small: an id, to be joined with the rest.
    ///
    /// It notices a dimension that keeps rising, and learns a curve for the rows to come. It chooses
    /// scales, and changes them when that pays, but for those made by
    /// [`Dimension::linear`](crate::Dimension::linear). So each of its [curves](Outputs::curves) may
    /// be over another space, and a reader plans its boxes on that curve's own.
    fn bmtree_values(
        self,
        queries: VecCollection<'s, u64, ValueQuery>,
        curve: Curve,
        options: Options,
    ) -> Result<Outputs<'s, V>, Error>;
}

impl<'s, V: ExchangeData + Hash> BmTreeValuesExt<'s, V> for VecCollection<'s, u64, (Point, V)> {
    fn bmtree_values(
        self,
        queries: VecCollection<'s, u64, ValueQuery>,
        curve: Curve,
        options: Options,
    ) -> Result<Outputs<'s, V>, Error> {
        let undriven = empty(self.scope());
        on_values(self, queries, undriven, curve, options, Box::new(|_| {}))
    }
}

/// The operator in less memory, as a method on a collection of `(cell, record)`.
pub trait BmTreeExt<'s, V> {
    /// [`bmtree_values`](BmTreeValuesExt::bmtree_values), for points and queries that are already cells.
    ///
    /// A live record takes 16 bytes less in up to two dimensions, 24 in three, and 64 in more. But
    /// the scales never change, and nothing is learned for the rows to come.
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
        let undriven = empty(self.scope());
        on_cells(self, queries, undriven, curve, options, Box::new(|_| {}))
    }
}

fn on_values<'s, V: ExchangeData + Hash>(
    points: VecCollection<'s, u64, (Point, V)>,
    queries: VecCollection<'s, u64, ValueQuery>,
    notices: StreamVec<'s, u64, Notice>,
    curve: Curve,
    options: Options,
    observer: StateObserver,
) -> Result<Outputs<'s, V>, Error> {
    options.check(curve.space())?;
    let dims = curve.space().grid().dims;
    let state = Some(MonitorState::with_values(curve, &options));
    Ok(with_room!(dims, N => {
        build(points.map(Held::<V, N>::of_point), queries, notices, state, options, observer)
    }))
}

fn on_cells<'s, V: ExchangeData + Hash>(
    cells: VecCollection<'s, u64, (Cell, V)>,
    queries: VecCollection<'s, u64, Query>,
    notices: StreamVec<'s, u64, Notice>,
    curve: Curve,
    options: Options,
    observer: StateObserver,
) -> Result<Outputs<'s, V>, Error> {
    options.check(curve.space())?;
    let points = cells.map(|(cell, record)| (cell, Held { record, values: Bits::<0>::of(&[]) }));
    let state = Some(MonitorState::with_cells(curve, &options));
    Ok(build(points, queries.map(ValueQuery::of_cells), notices, state, options, observer))
}

/// The operator with all its controls. The cells of the points are those of the home space.
/// `state` is needed on the first worker only.
pub(crate) fn build<'s, V: ExchangeData + Hash, const N: usize>(
    points: VecCollection<'s, u64, (Cell, Held<V, N>)>,
    queries: VecCollection<'s, u64, ValueQuery>,
    notices: StreamVec<'s, u64, Notice>,
    state: Option<MonitorState>,
    options: Options,
    observer: StateObserver,
) -> Outputs<'s, V> {
    let placed = place::arrange(points);
    let reports =
        census::points(placed.clone(), options.sample_size()).concat(census::queries(queries));
    let (notices, demand) = (reports.map(Notice::Report).concat(notices), AlarmDemand::default());
    let events = decide::decide(notices, state, options, observer, demand.clone());
    let layouts = events.clone().filter(|(_, event)| {
        matches!(
            event,
            Event::Home(_) | Event::Curve { .. } | Event::Partitions(_) | Event::Restored
        )
    });
    Outputs { changes: key::key(placed, layouts.broadcast()), events, demand }
}
