//! Covering a box with a few key ranges.
//!
//! Keys are monotone, so the part of a box in a node runs from the key of its lowest corner to that
//! of its highest. Where a node's halves both hold a part, the keys between the parts are a gap that
//! a reader may skip. K ranges skip K - 1 gaps; the search looks for those with the most rows.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::node::Node;
use super::{Curve, Key, KeyRange};
use crate::Rect;

/// Nodes opened for each range asked for, after which the best gaps so far are taken.
const EFFORT: usize = 128;
/// More ranges than this are never planned, which bounds the time and memory of a plan.
const MOST_RANGES: usize = 1 << 14;

/// A number of rows, as the bits of a float that is not negative, which sort as the float does.
type Weight = u64;

impl Curve {
    /// The one range of keys that covers a box. It takes two encodings.
    pub fn range(&self, rect: Rect) -> KeyRange {
        self.key(rect.min)..=self.key(rect.max)
    }

    /// At most `most` sorted, disjoint ranges that cover a box and leave out as many rows as they
    /// can. The time is about proportional to `most`, of which no more than 16,384 are used.
    ///
    /// Ranges also hold keys outside the box, so the reader filters on the original values.
    pub fn ranges(&self, rect: Rect, most: usize) -> Vec<KeyRange> {
        let wanted = most.clamp(1, MOST_RANGES) - 1;
        let grid = self.space().grid();
        // The best gaps so far, the lightest on top, each by the keys on either side of it.
        let mut gaps: BinaryHeap<Reverse<(Weight, Key, Key)>> = BinaryHeap::new();
        let mut parts: Vec<(Node, Rect)> = vec![(self.root(), rect)];
        let mut open = BinaryHeap::from([(Weight::MAX, 0)]);

        for _ in 0..wanted * EFFORT {
            let Some((bound, index)) = open.pop() else { break };
            if gaps.len() == wanted && gaps.peek().is_some_and(|Reverse(gap)| gap.0 >= bound) {
                break;
            }
            let Some(halves) = divide(parts[index]) else { continue };
            let [lower, upper] = halves.map(|(_, part)| self.range(part));
            let (before, after) = (*lower.end(), *upper.start());
            if after.0 - before.0 > 1 {
                gaps.push(Reverse((self.weight(before, after), before, after)));
                if gaps.len() > wanted {
                    gaps.pop();
                }
            }
            for (half, keys) in halves.into_iter().zip([lower, upper]) {
                let (first, last) = keys.into_inner();
                if last.0 - first.0 >= grid.volume(half.1) {
                    open.push((self.weight(first, last), parts.len()));
                    parts.push(half);
                }
            }
        }

        let mut gaps: Vec<(Key, Key)> =
            gaps.into_iter().map(|Reverse(gap)| (gap.1, gap.2)).collect();
        gaps.sort_unstable();
        let (mut first, last) = self.range(rect).into_inner();
        let mut ranges = Vec::with_capacity(gaps.len() + 1);
        for (before, after) in gaps {
            ranges.push(first..=before);
            first = after;
        }
        ranges.push(first..=last);
        ranges
    }

    /// The least key that is `from` or more and whose cell is in the box: where a skip scan goes
    /// on after it has read a key outside. It takes one walk down the tree.
    pub fn next_inside(&self, rect: Rect, from: Key) -> Option<Key> {
        self.root().first_inside(rect, from).map(|cell| self.key(cell))
    }

    /// The rows between two keys, by the stored quantiles; keys alone decide where those are silent.
    fn weight(&self, first: Key, last: Key) -> Weight {
        let quantiles = self.quantiles();
        let rank = |key: Key| match quantiles.partition_point(|quantile| *quantile <= key) {
            0 => 0.0,
            passed if passed == quantiles.len() => (passed - 1) as f64,
            passed => {
                let (below, above) = (quantiles[passed - 1].0, quantiles[passed].0);
                (passed - 1) as f64 + (key.0 - below) as f64 / (above - below) as f64
            }
        };
        let share_of_keys = (last.0 - first.0) as f64 / self.last_key().0 as f64;
        (rank(last) - rank(first) + share_of_keys).to_bits()
    }
}

/// Descends to the first node that cuts a box, and gives both halves with their parts of it.
fn divide<'a>((mut node, rect): (Node<'a>, Rect)) -> Option<[(Node<'a>, Rect); 2]> {
    loop {
        let fork = node.fork()?;
        if (rect.min.0 ^ rect.max.0) & fork.bit == 0 {
            node = fork.towards(rect.min);
        } else {
            let [lower, upper] = fork.halves;
            let part = |half: Node<'a>| Some((half, node.grid.clip(rect, half.region)?));
            return Some([part(lower)?, part(upper)?]);
        }
    }
}
