//! Exact k-nearest-neighbour search over any store that can be read in key order.
//!
//! The search reads the node around the point and then the other half of each ancestor, nearest
//! first. Once it holds k rows it reads only inside the box that the farthest of them spans, and
//! that box shrinks as it goes.

use std::collections::BinaryHeap;

use super::node::Node;
use super::{Curve, Key};
use crate::{Error, Rect};

/// A seek costs more than a row, so this many rows outside the box are read before one.
const PATIENCE: usize = 8;

impl Curve {
    /// The `k` rows nearest to `point` by Euclidean distance in the dimensions' own units, nearest
    /// first, each with its distance.
    ///
    /// `seek` reads the store in key order from a key on; its iterator is dropped when the search
    /// has read enough, so it should be lazy. `position` gives a row's values.
    ///
    /// ```
    /// use std::collections::BTreeMap;
    /// use bmtree::{Curve, Dimension, Space};
    ///
    /// let space = Space::new(["x", "y"].map(|name| Dimension::linear(name, 0.0, 99.0)), 16)?;
    /// let curve = Curve::z_order(space.clone());
    /// let mut store = BTreeMap::new();
    /// for point in [[10.0, 10.0], [49.0, 52.0], [53.0, 54.0], [90.0, 20.0]] {
    ///     store.insert(curve.key(space.cell(&point)?), point);
    /// }
    /// let seek = |from| store.range(from..).map(|(key, point)| (*key, *point));
    /// let found = curve.nearest(&[50.0, 50.0], 2, seek, |point| *point)?;
    /// assert_eq!(found[1], (5.0, [53.0, 54.0]));
    /// # Ok::<(), bmtree::Error>(())
    /// ```
    pub fn nearest<Row, Rows, Values>(
        &self,
        point: &[f64],
        k: usize,
        mut seek: impl FnMut(Key) -> Rows,
        position: impl Fn(&Row) -> Values,
    ) -> Result<Vec<(f64, Row)>, Error>
    where
        Rows: IntoIterator<Item = (Key, Row)>,
        Values: AsRef<[f64]>,
    {
        let cell = self.space().cell(point)?;
        if k == 0 {
            return Ok(Vec::new());
        }
        // Start from the least node that holds the point and the next rows after it.
        let key = self.key(cell);
        let reach = seek(key).into_iter().take(k).last().map_or(key, |(key, _)| key);
        let mut nodes = vec![self.root()];
        while let Some(fork) = nodes.last().and_then(Node::fork) {
            let side = usize::from(cell.0 & fork.bit != 0);
            if fork.halves[side].last() < reach.0 {
                break;
            }
            nodes.pop();
            nodes.extend([fork.halves[1 - side], fork.halves[side]]);
        }

        let rect = self.space().grid().whole().rect();
        let mut best =
            Best { curve: self, point, k, rect, heap: BinaryHeap::new(), rows: Vec::new() };
        for node in nodes.iter().rev() {
            let mut from = Key(node.first);
            'seeks: while let Some(next) = node.first_inside(best.rect, from) {
                let mut misses = 0;
                for (key, row) in seek(self.key(next)) {
                    // Rows of one key are read together: a seek cannot start among them.
                    if key.0 > node.last() || (misses >= PATIENCE && key > from) {
                        from = key;
                        continue 'seeks;
                    }
                    from = key;
                    let inside = best.offer(position(&row).as_ref(), row);
                    misses = if inside { 0 } else { misses + 1 };
                }
                break;
            }
        }
        Ok(best.into_sorted())
    }
}

/// The nearest rows so far, and the box outside which no row can be nearer.
struct Best<'a, Row> {
    curve: &'a Curve,
    point: &'a [f64],
    k: usize,
    rect: Rect,
    /// The bits of each distance, which sort as it does, and the row's place in `rows`.
    heap: BinaryHeap<(u64, usize)>,
    rows: Vec<(f64, Row)>,
}

impl<Row> Best<'_, Row> {
    /// Keeps the row if it is among the nearest, and tells whether it is.
    fn offer(&mut self, values: &[f64], row: Row) -> bool {
        let offsets = values.iter().zip(self.point).map(|(value, centre)| value - centre);
        let distance = offsets.fold(0.0, f64::hypot);
        let mut slot = self.rows.len();
        if slot < self.k {
            self.rows.push((distance, row));
        } else if let Some(&(_, farthest)) =
            self.heap.peek().filter(|top| distance.to_bits() < top.0)
        {
            self.heap.pop();
            slot = farthest;
            self.rows[slot] = (distance, row);
        } else {
            return false;
        }
        self.heap.push((distance.to_bits(), slot));
        if let Some(&(bits, _)) = self.heap.peek().filter(|_| self.rows.len() == self.k) {
            // Widened, so that rounding never leaves out a row at the same distance.
            let radius = f64::from_bits(bits) * (1.0 + 1e-12);
            let min: Vec<f64> = self.point.iter().map(|at| (at - radius).next_down()).collect();
            let max: Vec<f64> = self.point.iter().map(|at| (at + radius).next_up()).collect();
            self.rect = self.curve.space().rect(&min, &max).unwrap_or(self.rect);
        }
        true
    }

    fn into_sorted(mut self) -> Vec<(f64, Row)> {
        self.rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.rows
    }
}
