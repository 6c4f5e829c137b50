//! Keys each epoch's records, and re-keys the live ones under the nodes that changed.

use std::rc::Rc;

use differential_dataflow::ExchangeData;
use differential_dataflow::operators::arrange::Arranged;
use serde::{Deserialize, Serialize};
use timely::dataflow::StreamVec;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;

use super::epochs::{self, Epochs};
use super::held::Held;
use super::layer::Layer;
use super::place::{self, Trace};
use crate::drift::Event;
use crate::space::{Grid, Region};
use crate::{Cell, Curve, Key, Rect, Space};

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
    /// Its cell, on the scales in force.
    pub cell: Cell,
    /// Where it was; `None` for an insert.
    pub from: Option<Placement>,
    /// Where it is now; `None` for a delete.
    pub to: Option<Placement>,
}

/// A curve and the first key of each partition.
#[derive(Clone)]
struct Keying {
    curve: Curve,
    starts: Vec<Key>,
    /// The curve is over the space whose cells the records are arranged by.
    is_home: bool,
}

impl Keying {
    /// The cells and placements of some records, in order.
    fn place<V, const N: usize>(
        &self,
        records: &[(Cell, Held<V, N>)],
    ) -> impl Iterator<Item = (Cell, Placement)> {
        let cells: Vec<Cell> = match self.is_home {
            true => records.iter().map(|record| record.0).collect(),
            false => {
                records.iter().map(|(home, held)| held.cell(*home, self.curve.space())).collect()
            }
        };
        let mut keys = Vec::new();
        self.curve.keys(&cells, &mut keys);
        cells.into_iter().zip(keys).map(|(cell, key)| {
            let partition = self.starts.partition_point(|start| *start <= key).saturating_sub(1);
            (cell, Placement { key, partition: partition as u32 })
        })
    }
}

/// An epoch's updates, and the events that change the layout.
struct Unkeyed<V> {
    updates: Option<Rc<Layer<V>>>,
    events: Vec<(u32, Event)>,
}

impl<V> Default for Unkeyed<V> {
    fn default() -> Self {
        Self { updates: None, events: Vec::new() }
    }
}

/// Changes, each with its epoch and its number of copies.
type Changes<V> = Vec<(Change<V>, u64, isize)>;

#[derive(Default)]
struct Keyer {
    home: Option<Space>,
    /// The layout in force. There is none until the first epoch tells the curve.
    layout: Option<Keying>,
}

impl Keyer {
    /// `earlier` gives the trace before this epoch, and is called only if the layout changes.
    fn step<V: ExchangeData, const N: usize>(
        &mut self,
        epoch: u64,
        mut inbox: Unkeyed<Held<V, N>>,
        earlier: impl FnOnce() -> Vec<Rc<Layer<Held<V, N>>>>,
        mut emit: impl FnMut(Changes<V>),
    ) {
        let before = self.layout.clone().filter(|_| !inbox.events.is_empty());
        let mut regions = Vec::new();
        inbox.events.sort_by_key(|event| event.0);
        for (_, event) in inbox.events {
            match (event, &mut self.layout) {
                (Event::Curve { curve, nodes, .. }, layout) => {
                    regions.extend(nodes);
                    let starts = layout.take().map_or(Vec::new(), |layout| layout.starts);
                    let is_home = self.home.as_ref() == Some(curve.space());
                    *layout = Some(Keying { curve, starts, is_home });
                }
                (Event::Home(z_order), _) => self.home = Some(z_order.space().clone()),
                (Event::Partitions(starts), Some(layout)) => layout.starts = starts,
                (Event::Restored, _) => inbox.updates = None,
                _ => {}
            }
        }
        let (Some(home), Some(now)) = (&self.home, &self.layout) else { return };
        let updates = inbox.updates.unwrap_or_else(|| Rc::new(Layer::with_capacity(epoch, 0)));
        if let Some(before) = &before {
            let regions = affected(regions, before, now);
            let layers = if regions.is_empty() { Vec::new() } else { earlier() };
            for region in regions {
                // On other scales the box takes in some records beside the region.
                let rect = home.translate(region.rect(), now.curve.space());
                each_survivor(&layers, &updates, home.grid(), rect, |records, copies| {
                    let mut changes = Vec::with_capacity(records.len());
                    let placed = before.place(records).zip(now.place(records));
                    for ((((_, from), (cell, to)), (_, held)), copies) in
                        placed.zip(records).zip(copies)
                    {
                        if from != to && region.contains(cell) {
                            let (record, from, to) = (held.record.clone(), Some(from), Some(to));
                            changes.push((Change { record, cell, from, to }, epoch, *copies));
                        }
                    }
                    emit(changes);
                });
            }
        }
        let deleted_from = before.as_ref().filter(|_| !updates.only_adds());
        for (first, records) in (0..).step_by(CHUNK).zip(updates.records.chunks(CHUNK)) {
            let mut were = deleted_from.map(|before| before.place(records));
            let changes = records.iter().zip(now.place(records)).zip(first..);
            let changes = changes.map(|(((_, held), (cell, place)), index)| {
                let (diff, was) = (updates.diff(index), were.as_mut().and_then(Iterator::next));
                let from = (diff < 0).then(|| was.map_or(place, |was| was.1));
                let to = (diff > 0).then_some(place);
                (Change { record: held.record.clone(), cell, from, to }, epoch, diff.abs())
            });
            emit(changes.collect());
        }
    }
}

/// Regions, none within another, that hold every record whose placement may differ: the retrained
/// nodes, and the keys that a boundary has passed over.
fn affected(mut regions: Vec<Region>, before: &Keying, now: &Keying) -> Vec<Region> {
    if before.starts.len().max(1) != now.starts.len().max(1) {
        return vec![now.curve.space().grid().whole()];
    }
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

/// Visits, a chunk at a time and with their copies, the records in a box that were live before
/// an epoch and that its `updates` do not delete.
fn each_survivor<V: ExchangeData>(
    earlier: &[Rc<Layer<V>>],
    updates: &Layer<V>,
    grid: &Grid,
    rect: Rect,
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
        earlier.iter().for_each(|layer| layer.each_in(grid, rect, &mut take));
    } else {
        let mut found = Vec::new();
        for layer in earlier {
            layer.each_in(grid, rect, |record, diff| found.push((record.clone(), diff)));
        }
        updates.each_in(grid, rect, |record, diff| {
            found.extend((diff < 0).then(|| (record.clone(), diff)));
        });
        Layer::of(updates.time, found).iter().for_each(|(record, diff)| take(record, diff));
    }
    visit(&records, &copies);
}

/// `layouts` holds the curve and partition events, on every worker.
pub(super) fn key<'s, V: ExchangeData, const N: usize>(
    placed: Arranged<'s, Trace<Held<V, N>>>,
    layouts: StreamVec<'s, u64, (u32, Event)>,
) -> StreamVec<'s, u64, (Change<V>, u64, isize)> {
    let Arranged { stream, mut trace } = placed;
    let (mut epochs, mut keyer) = (Epochs::<Unkeyed<Held<V, N>>>::new(), Keyer::default());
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
