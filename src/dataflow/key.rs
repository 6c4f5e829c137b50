//! Keys each epoch's records, and re-keys the live ones under the nodes that changed.

use std::rc::Rc;

use differential_dataflow::ExchangeData;
use differential_dataflow::operators::arrange::Arranged;
use serde::{Deserialize, Serialize};
use timely::dataflow::StreamVec;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;

use super::epochs::{self, Epochs};
use super::layer::Layer;
use super::place::{self, Trace};
use crate::drift::Event;
use crate::space::{Grid, Region};
use crate::{Cell, Curve, Key};

/// The records that are keyed, and sent on, at a time.
const CHUNK: usize = 1024;

/// Where a record is kept.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[non_exhaustive]
pub struct Placement {
    /// Its key.
    pub key: Key,
    /// The number of the partition that holds that key; zero without partitions.
    pub partition: u32,
}

/// What an epoch does to a record: an insert, a delete, or a move from one placement to another.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Change<V> {
    /// The record.
    pub record: V,
    /// Its cell.
    pub cell: Cell,
    /// Where it was; `None` for an insert.
    pub from: Option<Placement>,
    /// Where it is now; `None` for a delete.
    pub to: Option<Placement>,
}

/// A curve and the first key of each partition.
#[derive(Clone)]
struct Layout {
    curve: Curve,
    starts: Vec<Key>,
}

impl Layout {
    /// The placements of some records, in order.
    fn place<V>(&self, records: &[(Cell, V)]) -> impl Iterator<Item = Placement> {
        let cells: Vec<Cell> = records.iter().map(|record| record.0).collect();
        let mut keys = Vec::new();
        self.curve.keys(&cells, &mut keys);
        keys.into_iter().map(|key| Placement {
            key,
            partition: self.starts.partition_point(|start| *start <= key).saturating_sub(1) as u32,
        })
    }
}

/// An epoch's updates, and the events that change the layout.
struct Inbox<V> {
    updates: Option<Rc<Layer<V>>>,
    events: Vec<(u32, Event)>,
}

impl<V> Default for Inbox<V> {
    fn default() -> Self {
        Self { updates: None, events: Vec::new() }
    }
}

/// Changes, each with its epoch and its number of copies.
type Changes<V> = Vec<(Change<V>, u64, isize)>;

/// The layout in force. There is none until the first epoch tells the curve.
struct Keyer(Option<Layout>);

impl Keyer {
    /// `earlier` gives the trace before this epoch, and is called only if the layout changes.
    fn step<V: ExchangeData>(
        &mut self,
        epoch: u64,
        mut inbox: Inbox<V>,
        earlier: impl FnOnce() -> Vec<Rc<Layer<V>>>,
        mut emit: impl FnMut(Changes<V>),
    ) {
        let before = self.0.clone().filter(|_| !inbox.events.is_empty());
        let mut regions = Vec::new();
        inbox.events.sort_by_key(|event| event.0);
        for (_, event) in inbox.events {
            match (event, &mut self.0) {
                (Event::Curve { curve, nodes, .. }, layout) => {
                    regions.extend(nodes);
                    let starts = layout.take().map_or(Vec::new(), |layout| layout.starts);
                    *layout = Some(Layout { curve, starts });
                }
                (Event::Partitions(starts), Some(layout)) => layout.starts = starts,
                (Event::Restored, _) => inbox.updates = None,
                _ => {}
            }
        }
        let Some(now) = &self.0 else { return };
        let updates = inbox.updates.unwrap_or_else(|| Rc::new(Layer::with_capacity(epoch, 0)));
        if let Some(before) = &before {
            let regions = affected(regions, before, now);
            let layers = if regions.is_empty() { Vec::new() } else { earlier() };
            for region in regions {
                each_survivor(
                    &layers,
                    &updates,
                    now.curve.space().grid(),
                    region,
                    |records, copies| {
                        let placed = before.place(records).zip(now.place(records));
                        let moved = placed
                            .zip(records)
                            .zip(copies)
                            .filter(|(((from, to), _), _)| from != to);
                        let mut changes = Vec::with_capacity(records.len());
                        changes.extend(moved.map(|(((from, to), (cell, record)), copies)| {
                            let (record, from, to) = (record.clone(), Some(from), Some(to));
                            (Change { record, cell: *cell, from, to }, epoch, *copies)
                        }));
                        emit(changes);
                    },
                );
            }
        }
        let deleted_from = before.as_ref().filter(|_| !updates.only_adds());
        for (first, records) in (0..).step_by(CHUNK).zip(updates.records.chunks(CHUNK)) {
            let mut held = deleted_from.map(|before| before.place(records));
            let changes = records.iter().zip(now.place(records)).zip(first..);
            let changes = changes.map(|(((cell, record), place), index)| {
                let (diff, held) = (updates.diff(index), held.as_mut().and_then(Iterator::next));
                let (from, to) =
                    ((diff < 0).then(|| held.unwrap_or(place)), (diff > 0).then_some(place));
                (Change { record: record.clone(), cell: *cell, from, to }, epoch, diff.abs())
            });
            emit(changes.collect());
        }
    }
}

/// Regions, none within another, that hold every record whose placement may differ: the retrained
/// nodes, and the keys that a boundary has passed over.
fn affected(mut regions: Vec<Region>, before: &Layout, now: &Layout) -> Vec<Region> {
    for (old, new) in before.starts.iter().zip(&now.starts).filter(|(old, new)| old != new) {
        now.curve.root().tile(&(*old.min(new)..=Key(old.max(new).0 - 1)), &mut regions);
    }
    // All are nodes of the new curve, so in key order a node comes just before those under it.
    let root = now.curve.root();
    regions.sort_by_cached_key(|region| {
        (root.find(*region).first, std::cmp::Reverse(region.free.count_ones()))
    });
    regions.dedup_by(|region, above| above.covers(*region));
    regions
}

/// Visits, a chunk at a time and with their copies, the records in a region that were live before
/// an epoch and that its `updates` do not delete.
fn each_survivor<V: ExchangeData>(
    earlier: &[Rc<Layer<V>>],
    updates: &Layer<V>,
    grid: &Grid,
    region: Region,
    mut visit: impl FnMut(&[(Cell, V)], &[isize]),
) {
    let (mut records, mut copies) = (Vec::new(), Vec::new());
    let mut take = |record: &(Cell, V), diff: isize| {
        records.push(record.clone());
        copies.push(diff);
        if records.len() == CHUNK {
            visit(&records, &copies);
            records.clear();
            copies.clear();
        }
    };
    if updates.only_adds() && earlier.iter().all(|layer| layer.only_adds()) {
        earlier.iter().for_each(|layer| layer.each_in(grid, region, &mut take));
    } else {
        let mut found = Vec::new();
        for layer in earlier {
            layer.each_in(grid, region, |record, diff| found.push((record.clone(), diff)));
        }
        updates.each_in(grid, region, |record, diff| {
            found.extend((diff < 0).then(|| (record.clone(), diff)));
        });
        Layer::of(updates.time, found).iter().for_each(|(record, diff)| take(record, diff));
    }
    visit(&records, &copies);
}

/// `layouts` holds the curve and partition events, on every worker.
pub(super) fn key<'s, V: ExchangeData>(
    placed: Arranged<'s, Trace<V>>,
    layouts: StreamVec<'s, u64, (u32, Event)>,
) -> StreamVec<'s, u64, (Change<V>, u64, isize)> {
    let Arranged { stream, mut trace } = placed;
    let (mut epochs, mut keyer) = (Epochs::<Inbox<V>>::new(), Keyer(None));
    stream.binary_frontier(layouts, Pipeline, Pipeline, "Key", |_, _| {
        move |(spans, span_frontier), (events, event_frontier), output| {
            spans.for_each(|message, spans| {
                epochs.hold(&message);
                for layer in spans.drain(..).filter_map(|span| span.inner).flat_map(|batch| batch.0)
                {
                    epochs.at(layer.time).updates = Some(Rc::clone(&layer));
                }
            });
            events.for_each(|message, events| epochs.of(&message).events.append(events));
            let frontier = epochs::least(&[span_frontier, event_frontier]);
            while let Some((time, inbox)) = epochs.next_complete(frontier) {
                let mut session = output.session(&time);
                let emit = |mut changes| session.give_container(&mut changes);
                keyer.step(*time, inbox, || place::before(&mut trace, *time), emit);
            }
            place::compact(&mut trace, frontier);
        }
    })
}
