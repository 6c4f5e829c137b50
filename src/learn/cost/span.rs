//! A box in a region, and what one split does to it.
//!
//! Training spends most of its time here. A box can stand to a split in only sixteen ways, so all
//! that follows from those is looked up, and nothing branches.

use crate::Rect;
use crate::learn::ahead::Seen;
use crate::learn::workload::Weighted;

/// A box that meets a region without covering it.
#[derive(Clone, Copy)]
pub(super) struct Span {
    /// Its place among the boxes.
    pub nth: u32,
    /// The dimensions in which its lower side lies within the region, and from bit 8 on those in
    /// which its upper side does.
    pub within: u32,
}

impl Span {
    /// Whether its least corner, and its greatest, lie within the region. `all` has a bit for each dimension.
    #[inline]
    pub fn corners(self, all: u8) -> [bool; 2] {
        [self.within as u8 == all, (self.within >> 8) as u8 == all]
    }
}

/// Which boxes the order of a region matters to: a range by their corners, and pages by any side.
#[derive(Clone, Copy)]
pub(super) struct Matters {
    pub by_corner: bool,
    pub by_side: bool,
}

impl Matters {
    #[inline]
    pub fn to(self, span: Span, all: u8) -> bool {
        let [min, max] = span.corners(all);
        (self.by_corner & (min | max)) | (self.by_side & (span.within != 0))
    }

    fn mask(self) -> u32 {
        (SIDES * u32::from(self.by_side)) | (CORNER * u32::from(self.by_corner))
    }
}

/// The reasons for a half to keep a box: the bits of its `within`, and one for a corner.
const SIDES: u32 = 0xffff;
const CORNER: u32 = 1 << 16;

/// How a box stands to a split. Each number is 1 or 0.
pub(super) struct Stance {
    /// It misses the lower half, and the upper one.
    misses: [f64; 2],
    /// Its least corner, and its greatest, are in the region.
    pub has: [f64; 2],
    /// The half that each would be in.
    pub halves: [usize; 2],
    /// Each is in the upper half.
    passes: [f64; 2],
    /// Both are in one half.
    pub stays_whole: f64,
    /// The sides that are cut off in each half, in whichever dimension is split.
    cut_off: [u32; 2],
    /// For each half that it meets: its sides, and `CORNER` if it has one there.
    meets: [u32; 2],
}

impl Stance {
    const fn new(number: usize) -> Self {
        const fn one(is_so: bool) -> f64 {
            is_so as u8 as f64
        }
        const fn half(is_missed: bool, has_corner: bool) -> u32 {
            if is_missed { 0 } else { SIDES | (CORNER * has_corner as u32) }
        }
        let [lower, upper] = [number & 1 != 0, number & 2 != 0];
        let [min, max] = [number & 4 != 0, number & 8 != 0];
        Self {
            misses: [one(lower), one(upper)],
            has: [one(min), one(max)],
            halves: [lower as usize, !upper as usize],
            passes: [one(min & lower), one(max & !upper)],
            stays_whole: one((lower | upper) & min & max),
            cut_off: [0xff00 * !upper as u32, 0xff * !lower as u32],
            meets: [half(lower, min | (max & upper)), half(upper, max | (min & lower))],
        }
    }
}

static STANCES: [Stance; 16] = {
    let (mut all, mut number) = ([const { Stance::new(0) }; 16], 0);
    while number < all.len() {
        all[number] = Stance::new(number);
        number += 1;
    }
    all
};

/// A split, with all that is needed to price it for one box.
pub(super) struct Cut {
    pub dim: usize,
    pub bit: u64,
    /// A bit for each dimension.
    pub all: u8,
    /// The cost of a corner in the upper half.
    pub passed: f64,
    /// What a box saves by missing each half.
    pub skipped: [f64; 2],
}

impl Cut {
    #[inline]
    pub fn stance(&self, span: Span, rect: &Rect) -> &'static Stance {
        let beyond =
            u32::from(rect.min.0 & self.bit != 0) | u32::from(rect.max.0 & self.bit == 0) << 8;
        let misses = span.within >> self.dim & beyond;
        let [min, max] = span.corners(self.all).map(u32::from);
        &STANCES[(misses | misses >> 7 | min << 2 | max << 3) as usize % 16]
    }

    /// What it costs a box of weight 1.
    #[inline]
    pub fn price(&self, stance: &Stance, seen: &Seen) -> f64 {
        let corners = stance.passes[1] * seen.fill[1] - stance.passes[0] * seen.fill[0];
        let saved = stance.misses[0] * self.skipped[0] + stance.misses[1] * self.skipped[1];
        corners * self.passed - saved * seen.met
    }

    /// The sum of what `price` says of each box, and the boxes that each half matters to.
    #[inline]
    pub fn part(
        &self,
        spans: &[Span],
        boxes: &[Weighted],
        matters: [Matters; 2],
        price: impl FnMut(&Weighted, &Stance) -> f64,
    ) -> (f64, [Vec<Span>; 2]) {
        match matters.map(Matters::mask) {
            // In a crowd most splits leave all the points on one side.
            [lower, 0] => {
                let (sum, [below]) = self.sift(spans, boxes, [(0, lower)], price);
                (sum, [below, Vec::new()])
            }
            [0, upper] => {
                let (sum, [above]) = self.sift(spans, boxes, [(1, upper)], price);
                (sum, [Vec::new(), above])
            }
            [lower, upper] => self.sift(spans, boxes, [(0, lower), (1, upper)], price),
        }
    }

    /// The same for some halves, each given by its number and the mask of what matters to it.
    /// Compiled apart, it has the registers to itself.
    #[inline(never)]
    fn sift<const N: usize>(
        &self,
        spans: &[Span],
        boxes: &[Weighted],
        halves: [(usize, u32); N],
        mut price: impl FnMut(&Weighted, &Stance) -> f64,
    ) -> (f64, [Vec<Span>; N]) {
        let (mut sum, dim) = (0.0, 0x101 << self.dim);
        // Every box is written to each half, and kept by moving on.
        let (mut sifted, mut kept) = (halves.map(|_| spans.to_vec()), [0; N]);
        let places = sifted.each_mut().map(|half| &mut half[..spans.len()]);
        for &span in spans {
            let query = &boxes[span.nth as usize];
            let stance = self.stance(span, &query.rect);
            sum += price(query, stance);
            for nth in 0..N {
                let (half, matters) = (if N == 2 { nth } else { halves[nth].0 % 2 }, halves[nth].1);
                let within = span.within & !(stance.cut_off[half] & dim);
                places[nth][kept[nth]] = Span { within, ..span };
                kept[nth] += usize::from((within | CORNER) & stance.meets[half] & matters != 0);
            }
        }
        sifted.iter_mut().zip(kept).for_each(|(half, kept)| half.truncate(kept));
        (sum, sifted)
    }
}
