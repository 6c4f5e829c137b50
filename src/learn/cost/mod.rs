//! The cost of a tree as a sum over its nodes, each scored from counts.
//!
//! One range scans rank(max corner) - rank(min corner) rows, and a key's rank is the sum of the
//! lower halves that its path passes by. So a split costs the points in its lower half for each max
//! corner in its upper half, less the same for each min corner. A store that skips pages starts
//! from all rows, and a split saves it the half that a box does not meet, if the node is large
//! enough to span pages. Nothing is ever sorted, and subtrees do not affect each other.
//!
//! Where a dimension rises, the points stand only for places, and each count is multiplied by what
//! the box sees of the node's slot of time: see [`ahead`](super::ahead).

mod fold;
mod span;
mod z_order;

use span::{Cut, Matters, Span};

use super::Cost;
use super::ahead::{Ahead, Level, Seen};
use super::workload::Weighted;
use crate::curve::Tree;
use crate::space::{Cell, Grid, Region};

/// What `Cost::Balanced` charges for a row in a touched page, against one in the scanned range.
pub(super) const BALANCE: f64 = 2.0;
/// Counts of fewer sample points than this say nothing about a page.
const LEAST_PAGE: f64 = 4.0;

/// With this few boxes, comparing each with each point beats splitting further.
const FEW: usize = 12;

/// What is being minimised: in sample points, or in rows if it looks ahead.
#[derive(Clone, Copy)]
pub(super) struct Model<'a> {
    pub grid: &'a Grid,
    range: f64,
    pages: f64,
    /// The sample points that stand for one page.
    page: f64,
    /// A bit for each dimension.
    all: u8,
    pub ahead: Option<&'a Ahead>,
}

impl<'a> Model<'a> {
    pub fn new(grid: &'a Grid, cost: Cost, page: f64) -> Self {
        let (range, pages) = match cost {
            Cost::Range => (1.0, 0.0),
            Cost::Pages | Cost::Files => (0.0, 1.0),
            Cost::Balanced => (1.0, BALANCE),
        };
        let all = u8::MAX >> (8 - grid.dims);
        Self { grid, range, pages, page: page.max(LEAST_PAGE), all, ahead: None }
    }

    /// Changes what a row in a touched page counts for, if both measures count.
    pub fn rebalance(&mut self, balance: Option<f64>) {
        self.pages = balance.filter(|_| self.range > 0.0 && self.pages > 0.0).unwrap_or(self.pages);
    }

    /// The rows of a node ahead in which a corner is simply taken to lie in the middle.
    pub fn slight(&self) -> f64 {
        self.page.min(128.0) / 2.0
    }

    /// Whether both halves along this dimension get the same subtree.
    pub fn repeats(&self, dim: usize) -> bool {
        self.ahead.is_some_and(|ahead| ahead.dim == dim)
    }

    /// Whether boxes matter by their sides as well as their corners, which is far more work.
    pub fn counts_pages(&self) -> bool {
        self.pages > 0.0
    }

    /// What a box costs before any split has saved it a page.
    pub fn base(&self, points: usize) -> f64 {
        self.pages * points as f64
    }

    /// The worth of a row that a split of this many points lets a box skip. Pages do not end where
    /// nodes do, so it fades in between one page and two.
    fn skip_worth(&self, points: f64) -> f64 {
        self.pages * (points / self.page - 1.0).clamp(0.0, 1.0)
    }

    /// The boxes that the order of so many rows matters to.
    fn matters(&self, rows: f64) -> Matters {
        Matters { by_corner: self.range > 0.0 && rows > 0.0, by_side: self.skip_worth(rows) > 0.0 }
    }

    /// Each point stands for `rows` rows.
    fn cut(&self, dim: usize, bit: u64, counts: [usize; 2], rows: f64) -> Cut {
        let worth = self.skip_worth((counts[0] + counts[1]) as f64 * rows);
        let skipped = counts.map(|count| worth * count as f64);
        Cut { dim, bit, all: self.all, passed: self.range * counts[0] as f64, skipped }
    }
}

/// What a box sees where no dimension rises: every point, once.
const ALL: Seen = Seen { fill: [1.0; 2], passed: [0.0; 2], met: 1.0 };

/// A region with the points in it and the boxes that its subtree can affect.
pub(super) struct Site<'a> {
    pub model: &'a Model<'a>,
    pub region: Region,
    points: &'a mut [Cell],
    /// The bits in which its points differ.
    varied: u64,
    boxes: &'a [Weighted],
    spans: Vec<Span>,
    /// Its slots of time, and their halves, and so on. There are none unless the model looks ahead.
    slots: &'a [Level],
}

impl<'a> Site<'a> {
    /// `points` are those in the region; they get reordered.
    pub fn new(
        model: &'a Model<'a>,
        region: Region,
        points: &'a mut [Cell],
        boxes: &'a [Weighted],
        slots: &'a [Level],
    ) -> Self {
        let time = model.ahead.map_or(0, |ahead| model.grid.masks()[ahead.dim]);
        let within = |corner: Cell| {
            let outside = (corner.0 ^ region.base) & !region.free & !time;
            let masks = model.grid.masks().iter().enumerate();
            masks.fold(0, |dims, (dim, mask)| dims | u32::from(outside & mask == 0) << dim)
        };
        let spans = (boxes.iter().zip(0..))
            .filter(|(query, _)| model.grid.clip(query.rect, region).is_some())
            .map(|(Weighted { rect, .. }, nth)| Span {
                nth,
                within: within(rect.min) | within(rect.max) << 8,
            });
        let (varied, spans) = (varied(points), spans.collect());
        Self { model, region, points, varied, boxes, spans, slots }.narrowed()
    }

    /// Drops the boxes that its subtree cannot affect.
    fn narrowed(mut self) -> Self {
        let (matters, all) = (self.model.matters(self.rows()), self.model.all);
        let (boxes, slots) = (self.boxes, self.slots.first());
        let meets = |span: Span| {
            slots.is_none_or(|slots| {
                slots.seen[usize::from(boxes[span.nth as usize].query)].met > 0.0
            })
        };
        self.spans.retain(|span| matters.to(*span, all) & meets(*span));
        self
    }

    /// Each of its spans, with its box.
    #[inline]
    fn each(&self) -> impl Iterator<Item = (Span, &'a Weighted)> {
        let boxes = self.boxes;
        self.spans.iter().map(move |span| (*span, &boxes[span.nth as usize]))
    }

    /// Whether no box cares how it is ordered, so that it costs nothing.
    pub fn is_free(&self) -> bool {
        self.spans.is_empty()
    }

    /// Whether all its points are in one cell.
    pub fn is_one_cell(&self) -> bool {
        self.varied == 0
    }

    pub fn points(&self) -> &[Cell] {
        self.points
    }

    /// What one of its points stands for, in the model's unit.
    fn rows_each(&self) -> f64 {
        self.slots.first().map_or(1.0, |slots| slots.full)
    }

    pub fn rows(&self) -> f64 {
        self.points.len() as f64 * self.rows_each()
    }

    /// Whether it lies ahead, and will hold too few rows to be worth halving.
    pub fn is_slight(&self) -> bool {
        let Some(ahead) = self.model.ahead else { return false };
        let halves = self.model.grid.next_bit(self.region, ahead.dim) != 0;
        self.rows() <= self.model.slight() || halves && self.slots.len() < 2
    }

    /// Whether it is only some pages large. There Z-order is often better than the greedy choices.
    pub fn near_pages(&self) -> bool {
        self.model.counts_pages() && self.rows() < 64.0 * self.model.page
    }

    /// The points and boxes that a split has to look at.
    pub fn size(&self) -> usize {
        self.points.len() + self.spans.len()
    }

    /// Whether boxes of this much weight, or more, care how the region is ordered.
    pub fn has_evidence(&self, mut weight: f32) -> bool {
        self.each().any(|(_, query)| {
            weight -= query.weight;
            weight <= 0.0
        })
    }

    /// The dimensions along which it can still be halved, Z-order's choice first.
    pub fn choices(&self) -> impl Iterator<Item = usize> + use<'a> {
        let (grid, region) = (self.model.grid, self.region);
        let first = grid.z_dim(region).unwrap_or(0);
        (first..grid.dims).chain(0..first).filter(move |dim| grid.next_bit(region, *dim) != 0)
    }

    /// Halves the region along `dim`: the cost of that node alone, and the halves. Along a rising
    /// dimension the lower half stands for both, and the upper one is empty.
    pub fn split(&mut self, dim: usize) -> (f64, [Site<'_>; 2]) {
        self.split_with(dim, &mut |_, amount| amount)
    }

    /// `charge` is given the amount for each box, and what it returns is summed.
    #[inline]
    fn split_with(
        &mut self,
        dim: usize,
        charge: &mut impl FnMut(u16, f64) -> f64,
    ) -> (f64, [Site<'_>; 2]) {
        match self.slots {
            [] => self.part(dim, charge, |_| &ALL),
            _ if self.model.repeats(dim) => self.fold(dim, charge),
            [slots, ..] => self.part(dim, charge, |query| &slots.seen[usize::from(query)]),
        }
    }

    #[inline]
    fn part<'s>(
        &mut self,
        dim: usize,
        charge: &mut impl FnMut(u16, f64) -> f64,
        seen: impl Fn(u16) -> &'s Seen,
    ) -> (f64, [Site<'_>; 2]) {
        let (model, boxes, slots, rows) = (self.model, self.boxes, self.slots, self.rows_each());
        let bit = model.grid.next_bit(self.region, dim);
        let [lower, upper] = match self.points.first() {
            Some(first) if self.varied & bit == 0 => {
                let is_upper = first.0 & bit != 0;
                let mut halves = [(&mut *self.points, self.varied), (&mut [], 0)];
                halves.swap(0, usize::from(is_upper));
                halves
            }
            _ => partition(self.points, bit).map(|half| {
                let varied = varied(half);
                (half, varied)
            }),
        };
        let counts = [lower.0.len(), upper.0.len()];
        let cut = model.cut(dim, bit, counts, rows);
        let matters = counts.map(|points| model.matters(points as f64 * rows));
        let (cost, [below, above]) = cut.part(&self.spans, boxes, matters, |query, stance| {
            charge(query.query, f64::from(query.weight) * cut.price(stance, seen(query.query)))
        });
        let half = |region, (points, varied), spans| Site {
            model,
            region,
            points,
            varied,
            boxes,
            spans,
            slots,
        };
        let regions = self.region.halves(bit);
        (cost, [half(regions[0], lower, below), half(regions[1], upper, above)])
    }

    /// A guess at the cost of the region if it is halved along `dim`, from this level's counts.
    ///
    /// It takes a corner to lie in the middle of its half, and a box that stays whole to scan a
    /// quarter of its half. So it prefers the cut through the fewest boxes.
    pub fn guess(&self, dim: usize) -> f64 {
        let model = self.model;
        // Far above the size of a page, what one cut does not skip a later one will.
        let urgency = (4.0 * model.page / self.rows()).min(1.0);
        if model.repeats(dim) {
            let worth = model.skip_worth(self.rows()) * urgency;
            let guess = |each| self.fold_price(each, worth) + self.middle(each, &self.slots[1]);
            return self.each().map(guess).sum();
        }
        let bit = model.grid.next_bit(self.region, dim);
        let upper = match self.points.first() {
            Some(first) if self.varied & bit == 0 => {
                self.points.len() * usize::from(first.0 & bit != 0)
            }
            _ => self.points.iter().map(|cell| (cell.0 >> bit.trailing_zeros() & 1) as usize).sum(),
        };
        let counts = [self.points.len() - upper, upper];
        let mut cut = model.cut(dim, bit, counts, self.rows_each());
        cut.skipped = cut.skipped.map(|rows| rows * urgency);
        let middle = counts.map(|count| model.range * count as f64 / 2.0);
        let guess = |(span, query): (Span, &Weighted), seen: &Seen, whole: f64| {
            let (stance, weight) = (cut.stance(span, &query.rect), f64::from(query.weight));
            let [min, max] = [0, 1].map(|nth| stance.has[nth] * middle[stance.halves[nth] % 2]);
            let corners = max * seen.fill[1] - min * seen.fill[0];
            weight * cut.price(stance, seen) + weight * (corners + stance.stays_whole * max * whole)
        };
        match self.slots {
            [] => self.each().map(|each| guess(each, &ALL, 0.5)).sum(),
            // Halving time leaves nearly every box whole, so here that would tell nothing.
            [slots, ..] => self
                .each()
                .map(|each| guess(each, &slots.seen[usize::from(each.1.query)], 0.0))
                .sum(),
        }
    }

    /// The cost of the region under a tree, all the way down.
    pub fn cost(&mut self, tree: &Tree) -> f64 {
        self.charge(tree, &mut |_, amount| amount)
    }

    /// Hands `charge` each part of the cost, with the place in the workload of the box that pays,
    /// and sums what it returns.
    pub fn charge(&mut self, tree: &Tree, charge: &mut impl FnMut(u16, f64) -> f64) -> f64 {
        if self.is_free() {
            return 0.0;
        }
        if let Some(ahead) = self.model.ahead {
            return self.charge_ahead(ahead, tree, charge);
        }
        let (model, points) = (self.model, self.points.len());
        let is_small = points <= z_order::MOST_POINTS
            || self.spans.len() <= FEW && model.skip_worth(points as f64) == 0.0;
        let step = tree.step(model.grid, self.region).filter(|_| !is_small || *tree != Tree::Leaf);
        let Some((dim, trees)) = step else { return self.charge_in_z_order(charge) };
        let (own, [mut lower, mut upper]) = self.split_with(dim, charge);
        own + lower.charge(trees[0], charge) + upper.charge(trees[1], charge)
    }
}

fn varied(cells: &[Cell]) -> u64 {
    cells.iter().fold(0, |bits, cell| bits | (cell.0 ^ cells[0].0))
}

/// Moves the cells without `bit` before those with it, with no branch on either.
fn partition(cells: &mut [Cell], bit: u64) -> [&mut [Cell]; 2] {
    let mut lower = 0;
    for index in 0..cells.len() {
        let is_lower = cells[index].0 & bit == 0;
        cells.swap(index, lower);
        lower += usize::from(is_lower);
    }
    cells.split_at_mut(lower).into()
}
