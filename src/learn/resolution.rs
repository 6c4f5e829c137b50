//! How fine a dimension's cells must be, and so how many of a key's bits it should get.

use super::ahead::Rise;
use super::observed::Observed;
use crate::space::scale::{Ruler, Scale};
use crate::space::spacing::{self, sorted};
use crate::space::{Sides, trend};

/// The cells that a short side of a box should span, and the fewest that will do.
const FINE: f64 = 32.0;
const COARSE: f64 = 8.0;
/// Every dimension is given this many bits if they can be had, so that it has room to spread.
const ROOM: f64 = 8.0;
/// The same beside a rising dimension, which could use any number. New ground then finds cells
/// without a re-key of the old.
const ROOM_IN_A_STREAM: f64 = 14.0;
/// How long a rising scale should last: in seconds if it is of timestamps, and otherwise in rows.
const YEARS: f64 = 50.0 * 365.0 * 86_400.0;
const ROWS: f64 = (1_u64 << 35) as f64;

/// The bits that a dimension wants.
#[derive(Clone, Copy, Debug)]
pub(super) struct Need {
    bits: f64,
    /// What a missing bit counts for. A rising scale that lacks some only ends sooner.
    weight: f64,
}

/// The first quartile of some lengths.
fn short(lengths: impl Iterator<Item = f64>) -> Option<f64> {
    let lengths = sorted(lengths);
    lengths.get(lengths.len() / 4).copied()
}

/// The need of a dimension that has these sorted values, under a scale on some bits.
pub(super) fn need(
    values: &[f64],
    queries: &[Sides],
    dim: usize,
    (ruler, bits): (&Ruler, u32),
    is_stream: bool,
) -> Need {
    let boxes = queries.iter().filter(|query| query.length(dim).is_some());
    let side = short(boxes.map(|query| ruler.place(query.max[dim]) - ruler.place(query.min[dim])));
    let for_boxes = side.map_or(0.0, |cells| f64::from(bits) - (cells / FINE).log2());
    // Cells much finer than the distinct values part nothing.
    let distinct = values.chunk_by(|a, b| a == b).count() as f64;
    Need {
        bits: for_boxes
            .max(if is_stream { ROOM_IN_A_STREAM } else { ROOM })
            .min((8.0 * distinct.max(1.0)).log2()),
        weight: 1.0,
    }
}

/// Shares out as many bits as are `held` now. They stay as they are if they meet every need.
pub(super) fn share(needs: &[Need], held: &[u32]) -> Vec<u32> {
    if needs.iter().zip(held).all(|(need, bits)| need.bits <= f64::from(*bits)) {
        return held.to_vec();
    }
    let mut bits = vec![1; needs.len()];
    for _ in needs.len() as u32..held.iter().sum() {
        let lack = |dim: &usize| (needs[*dim].bits - f64::from(bits[*dim])) * needs[*dim].weight;
        let neediest = (0..needs.len()).max_by(|a, b| lack(a).total_cmp(&lack(b)));
        bits[neediest.unwrap_or(0)] += 1;
    }
    bits
}

/// What the scale of a rising dimension must serve, in its own units.
pub(super) struct Pace {
    oldest: f64,
    pub now: f64,
    /// The length of a short query, and how far back nearly all stay.
    span: f64,
    reach: f64,
    /// How far it moves over the horizon, and how far the scale should go on.
    pub horizon: f64,
    life: f64,
}

impl Pace {
    /// `dim` is any of the dimensions that rise. `None` if it has not moved.
    pub fn of(observed: &Observed, rise: &Rise, dim: usize, timestamp: bool) -> Option<Self> {
        let leads = dim == rise.dim;
        let [oldest, now] = match leads {
            true => [rise.oldest, rise.now],
            false => trend::ends(&observed.values(dim))?,
        };
        // The others are taken to keep step with the one that leads.
        let step = (now - oldest) / (rise.now - rise.oldest);
        let row = step / rise.rate;
        let lengths = observed.queries.iter().filter(|_| leads).map(|query| {
            let [from, to] = rise.ages(query);
            from - to.max(0.0)
        });
        let span = short(lengths.filter(|length| *length > 0.0)).unwrap_or(4096.0 * row);
        let pace = Self {
            oldest,
            now,
            span: span.clamp(FINE * row, (FINE * row).max(now - oldest)),
            reach: step * observed.reach(rise),
            horizon: step * rise.horizon,
            life: if timestamp { YEARS } else { ROWS * row }.max(16.0 * (now - oldest)),
        };
        (pace.span > 0.0 && pace.life.is_finite()).then_some(pace)
    }

    pub fn need(&self) -> Need {
        Need {
            bits: (self.life / (self.span / FINE) / spacing::rising_cells(0)).log2(),
            weight: 0.3,
        }
    }

    /// The width of a cell. It gives up some of its fineness for a longer life.
    pub fn width(&self, bits: u32) -> f64 {
        let cells = spacing::rising_cells(bits);
        (self.life / cells)
            .clamp(self.span / FINE, self.span / COARSE)
            .max(self.least_life() / cells)
    }

    pub fn least_life(&self) -> f64 {
        4.0 * (self.horizon + self.reach)
    }

    /// A past that would take too many of the cells is squeezed, but for what queries still reach.
    pub fn scale(&self, bits: u32) -> Scale {
        let width = self.width(bits);
        let start = self.now - self.reach;
        if start - self.oldest < width * spacing::rising_cells(bits) / 4.0 {
            spacing::rising(None, self.oldest, width, bits)
        } else {
            spacing::rising(Some(self.oldest), start, width, bits)
        }
    }

    /// How fine a scale is at the end of the horizon from a value, against a fresh one.
    pub fn fineness(&self, ruler: &Ruler, bits: u32, from: f64) -> f64 {
        let [before, after] = [0.75, 1.0].map(|part| ruler.place(from + part * self.horizon));
        (after - before) * self.width(bits) / (self.horizon / 4.0)
    }

    /// Whether a scale has cells of about one width, fine enough, from a value over the horizon.
    pub fn is_served_by(&self, ruler: &Ruler, bits: u32, from: f64) -> bool {
        let marks = [0.0, 0.25, 0.75, 1.0].map(|part| ruler.place(from + part * self.horizon));
        let (early, late) = (marks[1] - marks[0], marks[3] - marks[2]);
        late >= early / 1.5 && self.fineness(ruler, bits, from) >= 0.25
    }
}
