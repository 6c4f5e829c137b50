//! From puts and deletes by id to a collection, in which the last one wins and old records expire.
//!
//! Differential's own upsert gives a tie within an epoch to the greatest value, not the last.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::Hash;

use differential_dataflow::{AsCollection, ExchangeData, VecCollection};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use timely::dataflow::StreamVec;
use timely::dataflow::channels::pact::{Exchange, Pipeline};
use timely::dataflow::operators::Operator;
use timely::dataflow::operators::generic::operator::empty;
use timely::dataflow::operators::vec::Map;

use super::epochs::{self, Epochs};
use crate::hash;

/// Turns a stream of upserts into the collection of the latest value of each id.
pub trait LatestExt<'s, K, V> {
    /// Each item is `(id, order, value)`, and `None` deletes. Of the items for one id in one epoch
    /// the greatest `order` wins, so number them as they come. It keeps a hash map of the ids.
    ///
    /// ```
    /// use bmtree::LatestExt;
    /// use differential_dataflow::input::Input;
    /// use timely::dataflow::operators::ToStream;
    ///
    /// timely::example(|scope| {
    ///     let upserts = [('a', 0, Some(9)), ('b', 1, Some(5)), ('a', 2, Some(3)), ('b', 3, None)];
    ///     let expected = scope.new_collection_from([('a', 3)]).1;
    ///     upserts.to_stream(scope).container::<Vec<_>>().latest_by_id().assert_eq(expected);
    /// });
    /// ```
    fn latest_by_id(self) -> VecCollection<'s, u64, (K, V)>;
}

impl<'s, K: ExchangeData + Hash, V: ExchangeData> LatestExt<'s, K, V>
    for StreamVec<'s, u64, (K, u64, Option<V>)>
{
    fn latest_by_id(self) -> VecCollection<'s, u64, (K, V)> {
        let never = empty(self.scope());
        latest(self.map(|(id, order, value)| Upsert { id, order, value, born: None }), never)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Upsert<K, V> {
    pub id: K,
    pub order: u64,
    pub value: Option<V>,
    /// The record expires when the horizon passes this; with `None`, never.
    pub born: Option<i64>,
}

struct Inbox<K, V> {
    upserts: Vec<Upsert<K, V>>,
    horizon: Option<i64>,
}

impl<K, V> Default for Inbox<K, V> {
    fn default() -> Self {
        Self { upserts: Vec::new(), horizon: None }
    }
}

struct Latest<K, V> {
    records: HashMap<K, (V, Option<i64>)>,
    /// When each record was born, oldest on top. An entry outlives a record that is replaced.
    births: BinaryHeap<Reverse<(i64, K)>>,
}

impl<K: ExchangeData + Hash, V: ExchangeData> Latest<K, V> {
    /// Records expire before the epoch's upserts, so each is live for an epoch at least.
    fn step(&mut self, mut inbox: Inbox<K, V>, mut emit: impl FnMut((K, V), isize)) {
        while self.births.peek().is_some_and(|oldest| Some(oldest.0.0) < inbox.horizon) {
            let Some(Reverse((born, id))) = self.births.pop() else { break };
            if self.records.get(&id).is_some_and(|record| record.1 == Some(born))
                && let Some((value, _)) = self.records.remove(&id)
            {
                emit((id, value), -1);
            }
        }
        // What an epoch puts and then replaces cancels downstream.
        inbox.upserts.sort_by(|a, b| a.order.cmp(&b.order).then_with(|| a.value.cmp(&b.value)));
        for Upsert { id, value, born, .. } in inbox.upserts {
            let replaced = match value {
                Some(value) => {
                    self.births.extend(born.map(|born| Reverse((born, id.clone()))));
                    emit((id.clone(), value.clone()), 1);
                    self.records.insert(id.clone(), (value, born))
                }
                None => self.records.remove(&id),
            };
            if let Some((value, _)) = replaced {
                emit((id, value), -1);
            }
        }
        if self.births.len() > 2 * self.records.len() + 1024 {
            let live = self
                .records
                .iter()
                .filter_map(|(id, (_, born))| Some(Reverse(((*born)?, id.clone()))));
            self.births = live.collect();
        }
    }
}

/// `horizons` is on every worker: records born before an epoch's horizon are deleted in it.
pub(crate) fn latest<'s, K: ExchangeData + Hash, V: ExchangeData>(
    upserts: StreamVec<'s, u64, Upsert<K, V>>,
    horizons: StreamVec<'s, u64, i64>,
) -> VecCollection<'s, u64, (K, V)> {
    let route = Exchange::new(|upsert: &Upsert<K, V>| hash::stable(&upsert.id));
    let mut epochs = Epochs::<Inbox<K, V>>::new();
    let mut latest = Latest { records: HashMap::default(), births: BinaryHeap::new() };
    let updates = upserts.binary_frontier(horizons, route, Pipeline, "Latest", |_, _| {
        move |(upserts, upsert_frontier), (horizons, horizon_frontier), output| {
            upserts.for_each(|message, upserts| epochs.of(&message).upserts.append(upserts));
            horizons.for_each(|message, horizons| {
                epochs.of(&message).horizon = horizons.drain(..).max()
            });
            let frontier = epochs::least(&[upsert_frontier, horizon_frontier]);
            while let Some((time, inbox)) = epochs.next_complete(frontier) {
                let mut session = output.session(&time);
                latest.step(inbox, |record, diff| session.give((record, *time, diff)));
            }
        }
    });
    updates.as_collection()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_kept_levels_off_when_records_expire_or_are_replaced() {
        let mut latest = Latest { records: HashMap::default(), births: BinaryHeap::new() };
        let mut live = 0;
        for now in 0..100_000 {
            // One id comes once and expires. The other is replaced, and dated far ahead.
            let puts = [(now, now), (-1, now + (1 << 40))];
            let upsert = |(id, born)| Upsert { id, order: 0, value: Some(now), born: Some(born) };
            let inbox = Inbox { upserts: puts.map(upsert).into(), horizon: Some(now - 99) };
            latest.step(inbox, |_, diff| live += diff);
            assert!(latest.births.len() < 2000);
        }
        assert_eq!((live, latest.records.len()), (101, 101));
    }
}
