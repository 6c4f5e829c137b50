//! Keys each epoch's records, and re-keys the live ones under the nodes that changed.

use differential_dataflow::ExchangeData;
use differential_dataflow::consolidation::consolidate;
use differential_dataflow::operators::arrange::Arranged;
use serde::{Deserialize, Serialize};
use timely::dataflow::StreamVec;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;

use super::epochs::{self, Epochs};
use super::place::{self, Batch, Trace};
use crate::drift::Event;
use crate::space::Region;
use crate::{Cell, Curve, Key};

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
    #[inline]
    fn place(&self, cell: Cell) -> Placement {
        let key = self.curve.key(cell);
        Placement {
            key,
            partition: self.starts.partition_point(|start| *start <= key).saturating_sub(1) as u32,
        }
    }
}

/// An epoch's updates in order of cell and record, and the events that change the layout.
struct Inbox<V> {
    updates: Vec<((Cell, V), isize)>,
    events: Vec<(u32, Event)>,
}

impl<V> Default for Inbox<V> {
    fn default() -> Self {
        Self { updates: Vec::new(), events: Vec::new() }
    }
}

/// The layout in force. There is none until the first epoch tells the curve.
struct Keyer(Option<Layout>);

impl Keyer {
    fn step<V: ExchangeData>(
        &mut self,
        epoch: u64,
        mut inbox: Inbox<V>,
        all: impl FnOnce() -> Vec<Batch<V>>,
        mut emit: impl FnMut(Change<V>, isize),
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
                (Event::Restored, _) => inbox.updates = Vec::new(),
                _ => {}
            }
        }
        let Some(now) = &self.0 else { return };
        if let Some(before) = &before {
            let regions = affected(regions, before, now);
            let batches = if regions.is_empty() { Vec::new() } else { all() };
            for region in regions {
                for ((cell, record), copies) in
                    survivors(&batches, now, region, epoch, &inbox.updates)
                {
                    let (from, to) = (Some(before.place(cell)), Some(now.place(cell)));
                    if from != to {
                        emit(Change { record, cell, from, to }, copies);
                    }
                }
            }
        }
        for ((cell, record), diff) in inbox.updates {
            let from = (diff < 0).then(|| before.as_ref().unwrap_or(now).place(cell));
            emit(
                Change { record, cell, from, to: (diff > 0).then(|| now.place(cell)) },
                diff.abs(),
            );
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

/// The records in a region that were live before an epoch, less those that its `updates` delete.
fn survivors<V: ExchangeData>(
    batches: &[Batch<V>],
    layout: &Layout,
    region: Region,
    epoch: u64,
    updates: &[((Cell, V), isize)],
) -> Vec<((Cell, V), isize)> {
    let (mut found, mut any_gone) = (Vec::new(), false);
    for batch in batches {
        place::each_update_in(
            batch,
            layout.curve.space().grid(),
            region,
            |cell, record, time, diff| {
                if time < epoch {
                    any_gone |= diff < 0;
                    found.push(((cell, record.clone()), diff));
                }
            },
        );
    }
    let rect = region.rect();
    let near = updates[updates.partition_point(|update| update.0.0 < rect.min)..].iter();
    let deletes = near
        .take_while(|update| update.0.0 <= rect.max)
        .filter(|update| update.1 < 0 && region.contains(update.0.0));
    let kept = found.len();
    found.extend(deletes.cloned());
    if any_gone || found.len() > kept {
        consolidate(&mut found);
    }
    found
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
                for batch in spans.drain(..).filter_map(|span| span.inner) {
                    place::each_update(&batch, |cell, record, epoch, diff| {
                        epochs.at(epoch).updates.push(((cell, record.clone()), diff));
                    });
                }
            });
            events.for_each(|message, events| epochs.of(&message).events.append(events));
            let frontier = epochs::least(&[span_frontier, event_frontier]);
            while let Some((time, inbox)) = epochs.next_complete(frontier) {
                let mut session = output.session(&time);
                let emit = |change, copies| session.give((change, *time, copies));
                keyer.step(*time, inbox, || place::batches(&mut trace), emit);
            }
            place::compact(&mut trace, frontier);
        }
    })
}
