//! What the operator gives, each as a collection.

use differential_dataflow::{AsCollection, ExchangeData, VecCollection};
use timely::dataflow::StreamVec;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;
use timely::dataflow::operators::vec::Map;

use super::epochs;
use super::key::Change;
use crate::drift::Event;
use crate::{Curve, HotSpot, Key, Retrain, Score, Trigger};

/// What the operator gives. Records are spread over the workers; all else appears on the first.
///
/// Only [`keyed`](Self::keyed) retracts. The others are logs: an item is added at its epoch, and
/// stays.
#[derive(Clone)]
pub struct Outputs<'s, V: 'static> {
    pub(crate) changes: StreamVec<'s, u64, (Change<V>, u64, isize)>,
    /// Each with its place in its epoch.
    pub(crate) events: StreamVec<'s, u64, (u32, Event)>,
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

    /// Each decision to retrain.
    pub fn triggers(&self) -> VecCollection<'s, u64, Trigger> {
        pick(
            &self.events,
            |event| if let Event::Trigger(trigger) = event { Some(trigger) } else { None },
        )
    }

    /// The answer to each trigger.
    pub fn retrains(&self) -> VecCollection<'s, u64, Retrain> {
        pick(
            &self.events,
            |event| if let Event::Retrain(retrain) = event { Some(retrain) } else { None },
        )
    }

    /// Each curve, at the epoch from which it is in force. The first comes with the first data.
    pub fn curves(&self) -> VecCollection<'s, u64, Curve> {
        pick(
            &self.events,
            |event| if let Event::Curve { curve, .. } = event { Some(curve) } else { None },
        )
    }

    /// The first key of each partition, whenever they change.
    pub fn partitions(&self) -> VecCollection<'s, u64, Vec<Key>> {
        pick(
            &self.events,
            |event| if let Event::Partitions(starts) = event { Some(starts) } else { None },
        )
    }

    /// Each key that has become too heavy for one partition.
    pub fn hot_spots(&self) -> VecCollection<'s, u64, HotSpot> {
        pick(&self.events, |event| if let Event::HotSpot(spot) = event { Some(spot) } else { None })
    }
}

type Events<'s> = StreamVec<'s, u64, (u32, Event)>;

pub(super) fn scores<'s>(events: &Events<'s>) -> VecCollection<'s, u64, Score> {
    pick(events, |event| if let Event::Scores(scores) = event { Some(scores) } else { None })
        .flat_map(|scores| scores)
}

pub(super) fn pick<'s, T: Clone + 'static>(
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
