//! Holding an operator's input until its epoch is complete.

use std::collections::BTreeMap;

use timely::ExchangeData;
use timely::dataflow::StreamVec;
use timely::dataflow::channels::pact::{Exchange, Pipeline};
use timely::dataflow::operators::{Capability, InputCapability, Operator};
use timely::progress::frontier::MutableAntichain;

/// What has come for each epoch that is not finished, and the right to send at the first of them.
pub(super) struct Epochs<S> {
    waiting: BTreeMap<u64, S>,
    capability: Option<Capability<u64>>,
}

impl<S: Default> Epochs<S> {
    pub fn new() -> Self {
        Self { waiting: BTreeMap::new(), capability: None }
    }

    /// Keeps the right to send at the time of a message. Call it before `at` for that message.
    pub fn hold(&mut self, message: &InputCapability<u64>) {
        let held = self.capability.as_ref().map(Capability::time);
        if held.is_none_or(|held| message.least().is_some_and(|least| least < held)) {
            self.capability = message.retain_least(0);
        }
    }

    pub fn at(&mut self, epoch: u64) -> &mut S {
        self.waiting.entry(epoch).or_default()
    }

    /// The epoch of a message whose items carry no time of their own.
    pub fn of(&mut self, message: &InputCapability<u64>) -> &mut S {
        self.hold(message);
        self.at(time_of(message))
    }

    /// Takes the first epoch, if no input can bring more for it.
    pub fn next_complete(&mut self, frontier: Option<u64>) -> Option<(Capability<u64>, S)> {
        let Some(&epoch) = self.waiting.keys().next() else {
            self.capability = None;
            return None;
        };
        let capability = self.capability.as_mut()?;
        capability.downgrade(&epoch);
        let complete = frontier.is_none_or(|frontier| epoch < frontier);
        Some((complete.then(|| capability.clone())?, self.waiting.remove(&epoch)?))
    }
}

/// The first epoch that any of these inputs may still bring, or `None` once all are closed.
pub(super) fn least(frontiers: &[&MutableAntichain<u64>]) -> Option<u64> {
    frontiers.iter().filter_map(|frontier| frontier.frontier().first().copied()).min()
}

pub(crate) fn time_of(message: &InputCapability<u64>) -> u64 {
    *message.least().expect("a message with data has a time")
}

/// An operator that hands `step` each complete epoch: its time, the items that `route` sends to this
/// worker, its horizon, and a list to put the output in.
pub(super) fn with_horizons<'s, T: ExchangeData + Clone, U: Clone + 'static>(
    items: StreamVec<'s, u64, T>,
    horizons: StreamVec<'s, u64, i64>,
    name: &str,
    route: impl Fn(&T) -> u64 + 'static,
    mut step: impl FnMut(u64, Vec<T>, Option<i64>, &mut Vec<U>) + 'static,
) -> StreamVec<'s, u64, U> {
    let mut epochs = Epochs::<(Vec<T>, Option<i64>)>::new();
    items.binary_frontier(horizons, Exchange::new(route), Pipeline, name, |_, _| {
        move |(items, item_frontier), (horizons, horizon_frontier), output| {
            items.for_each(|message, items| match &mut epochs.of(&message).0 {
                held if held.is_empty() => std::mem::swap(held, items),
                held => held.append(items),
            });
            horizons.for_each(|message, horizons| epochs.of(&message).1 = horizons.drain(..).max());
            let frontier = least(&[item_frontier, horizon_frontier]);
            while let Some((time, (items, horizon))) = epochs.next_complete(frontier) {
                let mut updates = Vec::with_capacity(items.len());
                step(*time, items, horizon, &mut updates);
                output.session(&time).give_container(&mut updates);
            }
        }
    })
}
