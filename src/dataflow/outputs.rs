//! What the operator gives, each as a collection.

use differential_dataflow::{AsCollection, ExchangeData, VecCollection};
use timely::dataflow::StreamVec;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;
use timely::dataflow::operators::vec::Map;

use super::decide::AlarmDemand;
use super::epochs;
use super::key::Change;
use crate::drift::Event;
use crate::{Alarm, Curve, Gain, HotSpot, Key, Retrain, Score, Trigger};

/// The collection of what one kind of event holds.
macro_rules! pick {
    ($events:expr, $kind:pat => $item:expr) => {
        pick($events, |event| if let $kind = event { Some($item) } else { None })
    };
}

/// What the operator gives. Records are spread over the workers; all else appears on the first.
///
/// Only [`keyed`](Self::keyed) retracts. The others are logs: an item is added at its epoch, and
/// stays.
#[derive(Clone)]
pub struct Outputs<'s, V: 'static> {
    pub(crate) changes: StreamVec<'s, u64, (Change<V>, u64, isize)>,
    /// Each with its place in its epoch.
    pub(crate) events: Events<'s>,
    pub(super) demand: AlarmDemand,
}

impl<'s, V: ExchangeData> Outputs<'s, V> {
    /// At every epoch, exactly the live records under the curve in force.
    pub fn keyed(&self) -> VecCollection<'s, u64, (Key, V)> {
        let updates =
            self.changes.clone().flat_map(|(Change { record, from, to, .. }, epoch, copies)| {
                let (from, to) = (from.map(|from| from.key), to.map(|to| to.key));
                let gone =
                    from.filter(|_| from != to).map(|key| ((key, record.clone()), epoch, -copies));
                gone.into_iter()
                    .chain(to.filter(|_| from != to).map(|key| ((key, record), epoch, copies)))
            });
        updates.as_collection()
    }

    /// The same as inserts, deletes and moves, with partitions: what a store needs to be told.
    pub fn changes(&self) -> VecCollection<'s, u64, Change<V>> {
        self.changes.clone().as_collection()
    }

    /// The score of each watched node, at every slide.
    pub fn scores(&self) -> VecCollection<'s, u64, Score> {
        scores(&self.events)
    }

    /// Each change in the points or the queries, once, as [`monitor`](crate::MonitorExt::monitor) tells it.
    ///
    /// Looking for changes takes time, so it is done only if this is called, on every worker. An
    /// operator that is given cells takes each point to lie in the middle of its cell.
    pub fn alarms(&self) -> VecCollection<'s, u64, Alarm> {
        self.demand.set(true);
        alarms(&self.events)
    }

    /// Each decision to retrain.
    pub fn triggers(&self) -> VecCollection<'s, u64, Trigger> {
        pick!(&self.events, Event::Trigger(trigger) => trigger)
    }

    /// The answer to each trigger.
    pub fn retrains(&self) -> VecCollection<'s, u64, Retrain> {
        pick!(&self.events, Event::Retrain(retrain) => retrain)
    }

    /// What the latest swap promised and what has come of it, at every slide that had queries.
    pub fn gains(&self) -> VecCollection<'s, u64, Gain> {
        pick!(&self.events, Event::Gain(gain) => gain)
    }

    /// Each curve, at the epoch from which it is in force. The first comes with the first data.
    pub fn curves(&self) -> VecCollection<'s, u64, Curve> {
        pick!(&self.events, Event::Curve { curve, .. } => curve)
    }

    /// The first key of each partition, whenever they change.
    pub fn partitions(&self) -> VecCollection<'s, u64, Vec<Key>> {
        pick!(&self.events, Event::Partitions(starts) => starts)
    }

    /// Each key that has become too heavy for one partition.
    pub fn hot_spots(&self) -> VecCollection<'s, u64, HotSpot> {
        pick!(&self.events, Event::HotSpot(spot) => spot)
    }
}

type Events<'s> = StreamVec<'s, u64, (u32, Event)>;

pub(super) fn scores<'s>(events: &Events<'s>) -> VecCollection<'s, u64, Score> {
    pick!(events, Event::Scores(scores) => scores).flat_map(|scores| scores)
}

pub(super) fn alarms<'s>(events: &Events<'s>) -> VecCollection<'s, u64, Alarm> {
    pick!(events, Event::Alarm(alarm) => alarm)
}

fn pick<'s, T: Clone + 'static>(
    events: &Events<'s>,
    pick: fn(Event) -> Option<T>,
) -> VecCollection<'s, u64, T> {
    let picked = events.clone().unary(Pipeline, "Pick", |_, _| {
        move |input, output| {
            input.for_each(|message, events| {
                let epoch = epochs::time_of(&message);
                let items =
                    events.drain(..).filter_map(|(_, event)| Some((pick(event)?, epoch, 1)));
                output.session(&message).give_iterator(items);
            });
        }
    });
    picked.as_collection()
}
