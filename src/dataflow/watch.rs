//! The monitor alone: samples go to the first worker, and no record is kept.
//!
//! ```text
//! points, queries ─► count ─► decide ─► scores, alarms
//! ```

use std::hash::Hash;

use differential_dataflow::{Data, VecCollection};
use timely::dataflow::StreamVec;
use timely::dataflow::operators::Concat;
use timely::dataflow::operators::generic::operator::empty;
use timely::dataflow::operators::vec::Map;

use super::decide::{self, Notice, StateObserver};
use super::held::{Held, with_room};
use super::{census, outputs};
use crate::drift::{Event, MonitorState};
use crate::{Alarm, Cell, Curve, Error, Options, Point, Score, Space, ValueQuery};

/// What the monitor gives. Both are logs on the first worker: an item is added at its epoch, and stays.
#[derive(Clone)]
pub struct Monitored<'s> {
    events: StreamVec<'s, u64, (u32, Event)>,
}

impl<'s> Monitored<'s> {
    /// Each change, once.
    pub fn alarms(&self) -> VecCollection<'s, u64, Alarm> {
        outputs::alarms(&self.events)
    }

    /// The score of each watched node at every slide, against the reference or the latest alarm.
    pub fn scores(&self) -> VecCollection<'s, u64, Score> {
        outputs::scores(&self.events)
    }
}

/// The drift monitor, as a method on a collection of `(point, record)`.
pub trait MonitorExt<'s> {
    /// Watches the points and the `queries`, and says where they change. Its memory does not grow.
    ///
    /// A point counts when it is added; retracting it has no effect. Its record only tells equal points
    /// apart when a large slide is sampled, so give each a number. The latest points are compared with
    /// those before, or with `reference` if that has any. Of the options, the window and `false_alarms`
    /// bear on the alarms. Every worker must pass the same space, reference and options.
    ///
    /// ```
    /// use bmtree::{Dimension, MonitorExt, Options, Space};
    /// use differential_dataflow::input::Input;
    ///
    /// let space = Space::new([Dimension::linear("price", 0.0, 100.0)], 16)?;
    /// let point = space.point(&[12.5])?;
    /// timely::example(move |scope| {
    ///     let points = scope.new_collection_from([(point, 0)]).1;
    ///     let no_queries = scope.new_collection().1;
    ///     let monitored = points.monitor(no_queries, space, &[], Options::default())?;
    ///     monitored.alarms().inspect(|(alarm, epoch, _)| println!("{epoch}: {}", alarm.text));
    ///     Ok::<(), bmtree::Error>(())
    /// })?;
    /// # Ok::<(), bmtree::Error>(())
    /// ```
    fn monitor(
        self,
        queries: VecCollection<'s, u64, ValueQuery>,
        space: Space,
        reference: &[Point],
        options: Options,
    ) -> Result<Monitored<'s>, Error>;
}

impl<'s, V: Data + Hash> MonitorExt<'s> for VecCollection<'s, u64, (Point, V)> {
    fn monitor(
        self,
        queries: VecCollection<'s, u64, ValueQuery>,
        space: Space,
        reference: &[Point],
        options: Options,
    ) -> Result<Monitored<'s>, Error> {
        options.check(&space)?;
        let (undriven, dims) = (empty(self.scope()), space.grid().dims);
        let values = reference.iter().flat_map(|point| (0..dims).map(|dim| point.value(dim)));
        let reference = (!reference.is_empty()).then(|| values.collect());
        let options = Options { frozen: true, partitions: None, ..options };
        let state = Some(MonitorState::alone(Curve::z_order(space), reference, &options));
        let events = with_room!(dims, N => {
            let points = self.map(Held::<V, N>::of_point);
            watch(points, queries, undriven, state, options, Box::new(|_| {}))
        });
        Ok(Monitored { events })
    }
}

/// The monitor with all its controls. Each event comes with its place in its epoch.
pub(crate) fn watch<'s, V: Data + Hash, const N: usize>(
    points: VecCollection<'s, u64, (Cell, Held<V, N>)>,
    queries: VecCollection<'s, u64, ValueQuery>,
    notices: StreamVec<'s, u64, Notice>,
    state: Option<MonitorState>,
    options: Options,
    observer: StateObserver,
) -> StreamVec<'s, u64, (u32, Event)> {
    let reports = census::arrivals(points).concat(census::queries(queries));
    let notices = reports.map(Notice::Report).concat(notices);
    decide::decide(notices, state, options, observer, Default::default())
}
