//! From puts and deletes by id to a collection, in which the last one wins and old records expire.
//!
//! Differential's own upsert gives a tie within an epoch to the greatest value, not the last.

use std::hash::Hash;

use differential_dataflow::{AsCollection, ExchangeData, VecCollection};
use serde::{Deserialize, Serialize};
use timely::dataflow::StreamVec;
use timely::dataflow::operators::generic::operator::empty;
use timely::dataflow::operators::vec::Map;

use super::epochs;
use super::register::{Register, TOGETHER};
use crate::hash;

/// Turns a stream of upserts into the collection of the latest value of each id.
pub trait LatestExt<'s, K, V> {
    /// Each item is `(id, order, value)`, and `None` deletes. Of the items for one id in one epoch
    /// the greatest `order` wins, so number them as they come. It keeps each id with its value.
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

/// `horizons` is on every worker: records born before an epoch's horizon are deleted in it. They
/// expire before the epoch's upserts, so each is live for an epoch at least.
pub(crate) fn latest<'s, K: ExchangeData + Hash, V: ExchangeData>(
    upserts: StreamVec<'s, u64, Upsert<K, V>>,
    horizons: StreamVec<'s, u64, i64>,
) -> VecCollection<'s, u64, (K, V)> {
    let mut register = Register::<K, V>::new();
    let route = |upsert: &Upsert<K, V>| hash::stable(&upsert.id);
    let step = move |time, mut upserts: Vec<Upsert<K, V>>, horizon, updates: &mut Vec<_>| {
        register.expire(horizon, |record| updates.push((record, time, -1)));
        // What an epoch puts and then replaces cancels downstream.
        upserts.sort_by(|a, b| a.order.cmp(&b.order).then_with(|| a.value.cmp(&b.value)));
        let mut upserts = upserts.into_iter();
        for nth in 0.. {
            if nth % TOGETHER == 0 {
                register.prepare(upserts.as_slice().iter().take(TOGETHER).map(|upsert| &upsert.id));
            }
            let Some(Upsert { id, value, born, .. }) = upserts.next() else { break };
            let replaced = match &value {
                Some(value) => register.put(id.clone(), value.clone(), born),
                None => register.remove(&id),
            };
            if let Some(value) = replaced {
                updates.push(((id.clone(), value), time, -1));
            }
            updates.extend(value.map(|value| ((id, value), time, 1)));
        }
    };
    epochs::with_horizons(upserts, horizons, "Latest", route, step).as_collection()
}
