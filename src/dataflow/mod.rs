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
mod layer;
mod outputs;
mod place;
#[cfg(test)]
mod tests;

use std::hash::Hash;

use differential_dataflow::{ExchangeData, VecCollection};
use timely::dataflow::StreamVec;
use timely::dataflow::operators::Concat;
use timely::dataflow::operators::generic::operator::empty;
use timely::dataflow::operators::vec::{Broadcast, Filter, Map};

pub(crate) use decide::{Keeper, Notice};
pub use key::{Change, Placement};
pub use latest::LatestExt;
pub use outputs::Outputs;
#[cfg(feature = "cli")]
pub(crate) use {
    epochs::time_of,
    latest::{Upsert, latest},
};

use crate::drift::{Event, Memory};
use crate::{Cell, Curve, Error, Options, Query};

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
