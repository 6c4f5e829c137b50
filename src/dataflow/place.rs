//! The live records, arranged once by cell.
//!
//! A cell is a Z-order key, so any node of any curve is some ranges of this one arrangement, and a
//! re-key seeks to them. It never has to be sorted again when the curve changes.

use std::hash::Hash;
use std::rc::Rc;

use differential_dataflow::batcher::{Batcher, Extract};
use differential_dataflow::consolidation::consolidate_updates;
use differential_dataflow::operators::arrange::arrangement::arrange_core;
use differential_dataflow::operators::arrange::{Arranged, TraceAgent};
use differential_dataflow::trace::implementations::ord_neu::OrdValBatch;
use differential_dataflow::trace::implementations::{ValBuilder, ValSpine, Vector};
use differential_dataflow::trace::{Builder, Cursor, Navigable, TraceReader};
use differential_dataflow::{ExchangeData, VecCollection};
use timely::dataflow::channels::pact::Exchange;
use timely::progress::frontier::{Antichain, AntichainRef};

use crate::curve::{Node, Tree};
use crate::space::{Grid, Region};
use crate::{Cell, Key, hash};

pub(super) type Update<V> = ((Cell, V), u64, isize);
pub(super) type Trace<V> = TraceAgent<ValSpine<Cell, V, u64, isize>>;
pub(super) type Batch<V> = Rc<OrdValBatch<Vector<Update<V>>>>;

/// Cells outside a region that are stepped over before it is worth working out where to seek.
const PATIENCE: usize = 16;

/// Its low bits choose the record's worker, and its high bits whether it is sampled.
#[inline]
pub(crate) fn record_hash<V: Hash>(cell: Cell, record: &V) -> u64 {
    hash::stable(&(cell, record))
}

pub(super) fn arrange<'s, V: ExchangeData + Hash>(
    points: VecCollection<'s, u64, (Cell, V)>,
) -> Arranged<'s, Trace<V>> {
    let route = Exchange::new(|((cell, record), _, _): &Update<V>| record_hash(*cell, record));
    arrange_core(points.inner, route, "Place", |_, _| SortOnce {
        updates: Vec::new(),
        earliest: Antichain::new(),
    })
}

/// Gathers an epoch and sorts it once. Records seldom cancel within an epoch, so the stock batcher's
/// merging as they come would be spent for nothing.
struct SortOnce<V> {
    updates: Vec<Update<V>>,
    earliest: Antichain<u64>,
}

impl<V: ExchangeData> Batcher<Vec<Update<V>>> for SortOnce<V> {
    fn insert(&mut self, updates: &mut Vec<Update<V>>) {
        self.updates.append(updates);
    }
}

impl<V: ExchangeData> Extract for SortOnce<V> {
    type Time = u64;
    type Output = Batch<V>;

    fn extract<'a>(
        &'a mut self,
        upper: AntichainRef<'_, u64>,
    ) -> (Option<Batch<V>>, AntichainRef<'a, u64>) {
        let later = self.updates.extract_if(.., |update| upper.less_equal(&update.1)).collect();
        let mut ready = std::mem::replace(&mut self.updates, later);
        self.earliest = self.updates.iter().map(|update| update.1).min().into_iter().collect();
        consolidate_updates(&mut ready);
        let mut builder = ValBuilder::default();
        builder.push(&mut ready);
        (builder.done().map(Rc::new), self.earliest.borrow())
    }
}

/// Visits the updates of a batch in order of cell and record.
#[inline]
pub(super) fn each_update<V: ExchangeData>(
    batch: &Batch<V>,
    mut visit: impl FnMut(Cell, &V, u64, isize),
) {
    let mut cursor = batch.cursor();
    while let Some(&cell) = cursor.get_key(batch) {
        each_at(&mut cursor, batch, cell, &mut visit);
    }
}

/// Visits the updates of a batch that lie in a region, in time about proportional to their number.
pub(super) fn each_update_in<V: ExchangeData>(
    batch: &Batch<V>,
    grid: &Grid,
    region: Region,
    mut visit: impl FnMut(Cell, &V, u64, isize),
) {
    let (z_order, rect) = (Node::root(grid, &Tree::Leaf), region.rect());
    let (mut cursor, mut misses) = (batch.cursor(), 0);
    cursor.seek_key(batch, &rect.min);
    while let Some(&cell) = cursor.get_key(batch).filter(|cell| **cell <= rect.max) {
        if region.contains(cell) {
            misses = 0;
            each_at(&mut cursor, batch, cell, &mut visit);
        } else if misses < PATIENCE {
            misses += 1;
            cursor.step_key(batch);
        } else if let Some(next) = z_order.first_inside(rect, Key(cell.0)) {
            misses = 0;
            cursor.seek_key(batch, &next);
        } else {
            return;
        }
    }
}

/// Visits the updates at the cursor's cell, and steps to the next cell.
#[inline]
fn each_at<V: ExchangeData>(
    cursor: &mut <Batch<V> as Navigable>::Cursor,
    batch: &Batch<V>,
    cell: Cell,
    visit: &mut impl FnMut(Cell, &V, u64, isize),
) {
    while let Some(record) = cursor.get_val(batch) {
        cursor.map_times(batch, |time, diff| visit(cell, record, *time, *diff));
        cursor.step_val(batch);
    }
    cursor.step_key(batch);
}

/// All batches of a trace.
pub(super) fn batches<V: ExchangeData>(trace: &mut Trace<V>) -> Vec<Batch<V>> {
    trace.batches_through(AntichainRef::new(&[])).unwrap_or_default()
}

/// Lets the trace merge all that it has, and forget how it stood before `next`, the first epoch that
/// its reader has yet to finish. With `None` it is not read again.
pub(super) fn compact<V: ExchangeData>(trace: &mut Trace<V>, next: Option<u64>) {
    let mut upper = Antichain::new();
    trace.read_upper(&mut upper);
    trace.set_physical_compaction(upper.borrow());
    trace.set_logical_compaction(AntichainRef::new(
        next.map(|next| next.saturating_sub(1)).as_slice(),
    ));
}
