//! The live records, arranged once by cell.
//!
//! A cell is a Z-order key, so any node of any curve is some ranges of this one arrangement, and a
//! re-key seeks to them. It never has to be sorted again when the curve changes.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::hash::Hash;
use std::rc::Rc;

use differential_dataflow::batcher::{Batcher, Extract};
use differential_dataflow::operators::arrange::arrangement::arrange_core;
use differential_dataflow::operators::arrange::{Arranged, TraceAgent};
use differential_dataflow::trace::TraceReader;
use differential_dataflow::trace::implementations::spine_fueled::{Merger, Spine, SpineBatch};
use differential_dataflow::{ExchangeData, VecCollection};
use timely::dataflow::channels::pact::Exchange;
use timely::progress::frontier::{Antichain, AntichainRef};

use super::layer::{Layer, Updates};
use crate::{Cell, hash};

/// A layer is not merged again, but to cancel deletes, once it has this many records and this
/// fraction of its batch. A merge holds its records twice, and a few more layers cost a re-key little.
const LARGE: usize = if cfg!(test) { 64 } else { 1 << 16 };
const MOST_LAYERS: usize = 16;
/// All of a batch is merged when one of this many updates is a delete.
const CANCELLING: usize = 8;

type Update<V> = ((Cell, V), u64, isize);
pub(super) type Trace<V> = TraceAgent<Spine<Layers<V>>>;

/// A layer for each time that has updates.
#[derive(Clone)]
pub(super) struct Layers<V>(pub Vec<Rc<Layer<V>>>);

/// Its low bits choose the record's worker, and its high bits whether it is sampled.
#[inline]
pub(super) fn record_hash<V: Hash>(record: &(Cell, V)) -> u64 {
    hash::stable(record)
}

pub(super) fn arrange<'s, V: ExchangeData + Hash>(
    points: VecCollection<'s, u64, (Cell, V)>,
) -> Arranged<'s, Trace<V>> {
    let route = Exchange::new(|update: &Update<V>| record_hash(&update.0));
    arrange_core(points.inner, route, "Place", |_, _| SortOnce {
        epochs: BTreeMap::new(),
        latest_size: 0,
        earliest: Antichain::new(),
    })
}

/// Gathers an epoch and sorts it once. Records seldom cancel within an epoch, so the stock batcher's
/// merging as they come would be spent for nothing.
struct SortOnce<V> {
    epochs: BTreeMap<u64, Updates<V>>,
    latest_size: usize,
    earliest: Antichain<u64>,
}

impl<V: ExchangeData> Batcher<Vec<Update<V>>> for SortOnce<V> {
    fn insert(&mut self, updates: &mut Vec<Update<V>>) {
        let mut updates = updates.drain(..);
        while let [(_, time, _), ..] = *updates.as_slice() {
            let count = updates.as_slice().iter().take_while(|update| update.1 == time).count();
            // An epoch is likely to be as large as the one before.
            let room = || Vec::with_capacity(std::mem::take(&mut self.latest_size) / 8 * 9);
            let same = updates.by_ref().take(count).map(|(record, _, diff)| (record, diff));
            self.epochs.entry(time).or_insert_with(room).extend(same);
        }
    }
}

impl<V: ExchangeData> Extract for SortOnce<V> {
    type Time = u64;
    type Output = Layers<V>;

    fn extract<'a>(
        &'a mut self,
        upper: AntichainRef<'_, u64>,
    ) -> (Option<Layers<V>>, AntichainRef<'a, u64>) {
        let ready = self.epochs.extract_if(.., |time, _| !upper.less_equal(time));
        let batch = Layers::of(ready.map(|(time, updates)| {
            self.latest_size = updates.len();
            Rc::new(Layer::of(time, updates))
        }));
        self.earliest = self.epochs.keys().take(1).copied().collect();
        (batch, self.earliest.borrow())
    }
}

impl<V> Layers<V> {
    fn of(layers: impl Iterator<Item = Rc<Layer<V>>>) -> Option<Self> {
        let layers: Vec<_> = layers.filter(|layer| !layer.records.is_empty()).collect();
        (!layers.is_empty()).then_some(Self(layers))
    }
}

impl<V: ExchangeData> SpineBatch for Layers<V> {
    type Time = u64;
    type Merger = Compaction<V>;

    fn len(&self) -> usize {
        self.0.iter().map(|layer| layer.records.len()).sum()
    }
}

/// Merges the layers that no reader tells apart any longer, the two smallest at a time.
pub(super) struct Compaction<V> {
    /// The largest first.
    waiting: Vec<Rc<Layer<V>>>,
    /// Those that stay as they are, and the records from which a merged layer joins them.
    apart: Vec<Rc<Layer<V>>>,
    large: usize,
    /// What the last two are becoming, and how far each has been taken.
    merged: Option<(Layer<V>, [usize; 2])>,
}

impl<V: ExchangeData> Merger<Layers<V>> for Compaction<V> {
    fn new(first: &Layers<V>, second: &Layers<V>, since: AntichainRef<u64>) -> Self {
        let layers = first.0.iter().chain(&second.0).cloned();
        let (mut apart, mut waiting): (Vec<_>, Vec<_>) =
            layers.partition(|layer| since.less_than(&layer.time));
        let all: usize = waiting.iter().map(|layer| layer.records.len()).sum();
        let gone: usize = waiting.iter().map(|layer| layer.gone).sum();
        let large = if gone * CANCELLING < all { LARGE.max(all / MOST_LAYERS) } else { usize::MAX };
        apart.extend(waiting.extract_if(.., |layer| layer.records.len() >= large));
        waiting.sort_by_key(|layer| Reverse(layer.records.len()));
        Self { waiting, apart, large, merged: None }
    }

    fn work(&mut self, _: &Layers<V>, _: &Layers<V>, fuel: &mut isize) {
        while let (1.., [.., a, b]) = (*fuel, &self.waiting[..]) {
            let (mut merged, mut at) = self.merged.take().unwrap_or_else(|| {
                (
                    Layer::with_capacity(a.time.max(b.time), a.records.len() + b.records.len()),
                    [0; 2],
                )
            });
            // The spine gives fuel for one pass over the records, so small merges use none.
            let is_fuelled = self.waiting.len() == 2 || a.records.len() >= LARGE;
            let taken =
                merged.merge([a, b], &mut at, if is_fuelled { *fuel as usize } else { usize::MAX });
            *fuel -= if is_fuelled { taken as isize } else { 0 };
            if taken > 0 {
                self.merged = Some((merged, at));
                continue;
            }
            merged.shrink();
            self.waiting.truncate(self.waiting.len() - 2);
            if merged.records.len() >= self.large {
                self.apart.push(Rc::new(merged));
                continue;
            }
            let place =
                self.waiting.partition_point(|layer| layer.records.len() > merged.records.len());
            self.waiting.insert(place, Rc::new(merged));
        }
    }

    fn done(self) -> Option<Layers<V>> {
        Layers::of(self.waiting.into_iter().chain(self.apart))
    }
}

/// The layers of all times before an epoch.
pub(super) fn before<V: ExchangeData>(trace: &mut Trace<V>, epoch: u64) -> Vec<Rc<Layer<V>>> {
    let batches = trace.batches_through(AntichainRef::new(&[])).unwrap_or_default();
    batches.into_iter().flat_map(|batch| batch.0).filter(|layer| layer.time < epoch).collect()
}

/// Lets the trace merge all before `next`, the first epoch that its reader has yet to finish. With
/// `None` the dataflow is ending, and merging would be in vain.
pub(super) fn compact<V: ExchangeData>(trace: &mut Trace<V>, next: Option<u64>) {
    if let Some(next) = next {
        trace.set_logical_compaction(AntichainRef::new(&[next.saturating_sub(1)]));
        trace.set_physical_compaction(AntichainRef::new(&[next]));
    }
}
