//! The scales that a learner can choose from, and the mending of one that has become too coarse.

use super::edges;
use super::infer::{self, LIMIT, Mark, TAIL};
use super::scale::{Ruler, Scale};

/// How the cells of a scale are shared out over the values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Spacing {
    /// Each cell holds as many points as the next.
    Ranks,
    /// Half way between that and the next.
    Between,
    /// Each cell is as wide as the next.
    Linear,
    /// The highest cuts lie where few boxes do, and the scale is linear between them.
    Gaps,
    /// The highest cuts lie where boxes let most rows be skipped. It suits a store of few, large pages.
    Edges,
}

impl Spacing {
    pub const ALL: [Spacing; 4] = [Self::Ranks, Self::Between, Self::Linear, Self::Gaps];
}

/// The levels of cuts that `Spacing::Gaps` places, and the places that it tries for each.
const GAP_LEVELS: u32 = 6;
const GAP_TRIES: u32 = 48;
/// The doublings of distance in a tail.
const DOUBLINGS: u32 = 24;

/// The finite ones of some values, in order.
pub(crate) fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.filter(|value| value.abs() < LIMIT).collect();
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// A scale for sorted values, under boxes with these lower and upper sides. `None` if the values
/// are too few, or nearly all the same, to say anything.
pub(crate) fn spaced(
    values: &[f64],
    spacing: Spacing,
    sides: &[[f64; 2]],
    bits: u32,
) -> Option<Scale> {
    let ranks = (values.len() >= 32).then(|| infer::ranks(values))?;
    let ((low, _), (high, _)) = (ranks[0], ranks[ranks.len() - 1]);
    if low == high {
        return None;
    }
    let ends = [(low, TAIL), (high, 1.0 - TAIL)];
    let body = match spacing {
        Spacing::Ranks => within(&ranks, TAIL),
        Spacing::Between => within(&between(&ranks), TAIL),
        Spacing::Linear => ends.to_vec(),
        Spacing::Gaps => {
            let mut body = vec![ends[0]];
            Gaps::new(values, sides).cut(ends, [0.0, 1.0], GAP_LEVELS, &mut body);
            body
        }
        Spacing::Edges => edges::body(values, sides, ends),
    };
    Some(Scale::Knots(infer::knots(&infer::with_tails(&body, DOUBLINGS), bits)))
}

/// Marks from 0 to 1, drawn in to leave this share free on each side.
fn within(marks: &[Mark], tail: f64) -> Vec<Mark> {
    marks.iter().map(|&(value, share)| (value, tail + share * (1.0 - 2.0 * tail))).collect()
}

fn between(ranks: &[Mark]) -> Vec<Mark> {
    let (low, high) = (ranks[0].0, ranks[ranks.len() - 1].0);
    let length = |value: f64| if low < high { (value - low) / (high - low) } else { 0.5 };
    ranks.iter().map(|&(value, rank)| (value, rank.midpoint(length(value)))).collect()
}

struct Gaps<'a> {
    values: &'a [f64],
    /// The lower sides of the boxes in order, and the upper ones.
    sides: [Vec<f64>; 2],
}

impl<'a> Gaps<'a> {
    /// Each box counts again at twice its length, so that a gap between two is not trusted.
    fn new(values: &'a [f64], sides: &[[f64; 2]]) -> Self {
        let sides = [0, 1].map(|end| {
            let both = sides.iter().flat_map(|side| {
                let length = Some(side[end] - side[1 - end]).filter(|length| length.is_finite());
                [side[end], side[end] + length.unwrap_or(0.0) / 2.0]
            });
            let mut ends: Vec<f64> = both.collect();
            ends.sort_unstable_by(f64::total_cmp);
            ends
        });
        Self { values, sides }
    }

    /// Adds the marks after the first of `ends`, up to the second. They lie in a node that has these
    /// shares of the cells, some of which may be a tail's.
    fn cut(&self, ends: [Mark; 2], node: [f64; 2], levels: u32, body: &mut Vec<Mark>) {
        let ([(low, start), (high, end)], middle) = (ends, node[0].midpoint(node[1]));
        let rank = |value: f64| self.values.partition_point(|other| *other < value);
        let inside = &self.values[rank(low)..rank(high)];
        if levels == 0 || inside.len() < 8 || middle <= start || middle >= end {
            return body.push(ends[1]);
        }
        let tries = (1..GAP_TRIES).flat_map(|nth| {
            let share = f64::from(nth) / f64::from(GAP_TRIES);
            [low + share * (high - low), inside[(share * inside.len() as f64) as usize]]
        });
        let price = |value: f64| {
            let [begun, ended] =
                [0, 1].map(|end| self.sides[end].partition_point(|side| *side < value));
            let points = (rank(value) - rank(low)) as f64 / inside.len() as f64;
            let length = (value - low) / (high - low);
            let evenness = points * (1.0 - points) * (length * (1.0 - length)).sqrt();
            (begun.saturating_sub(ended) as f64 + 4.0) / evenness
        };
        let priced = tries.filter(|value| low < *value && *value < high).map(|at| (price(at), at));
        let Some((_, value)) = priced.min_by(|a, b| a.0.total_cmp(&b.0)) else {
            return body.push(ends[1]);
        };
        self.cut([ends[0], (value, middle)], [node[0], middle], levels - 1, body);
        self.cut([(value, middle), ends[1]], [middle, node[1]], levels - 1, body);
    }
}

/// The share of a rising scale's cells that lie in its upper tail. They keep keys apart if the
/// stream outruns the scale and no retrain pays.
const RISING_TAIL: f64 = 1.0 / 8.0;
/// The share below its start, for late rows.
const LATE: f64 = 1.0 / 1024.0;

/// The cells of a rising scale that are of equal width.
pub(crate) fn rising_cells(bits: u32) -> f64 {
    (1.0 - RISING_TAIL - LATE) * f64::from(bits).exp2()
}

/// A scale for a dimension that rises: cells of one `width` from `start` on. If there is an
/// `oldest` value before that, the stretch from it shares a quarter of the cells.
pub(crate) fn rising(oldest: Option<f64>, start: f64, width: f64, bits: u32) -> Scale {
    let cells = f64::from(bits).exp2();
    let first = (LATE * cells).clamp(1.0, f64::from(DOUBLINGS)).floor();
    let late = (1..=first as i32).rev().map(|nth| {
        (
            oldest.unwrap_or(start) - width * (f64::from(nth) + 1.0).exp2(),
            (first - f64::from(nth)) / cells,
        )
    });
    let from = if oldest.is_some() { 0.25 } else { first / cells };
    let marks = late.chain(oldest.map(|oldest| (oldest, first / cells)));
    let marks: Vec<Mark> = marks.chain(onwards((start, from), width, bits)).collect();
    Scale::Knots(infer::knots(&marks, bits))
}

/// Cells of one width from a mark on, and then a tail, in what is left of the cells. There is a mark
/// at each doubling of the distance, from which the scale can later go on in another way.
fn onwards((start, from): Mark, width: f64, bits: u32) -> Vec<Mark> {
    let cells = f64::from(bits).exp2();
    let even = ((1.0 - from) * (1.0 - RISING_TAIL) * cells).floor().max(1.0);
    let doublings = (8..bits).map(|nth| f64::from(nth).exp2()).filter(|passed| *passed < even);
    let marks = [0.0].into_iter().chain(doublings).chain([even]);
    let marks: Vec<Mark> =
        marks.map(|passed| (start + passed * width, from + passed / cells)).collect();
    infer::with_tails(&marks, DOUBLINGS).split_off(DOUBLINGS as usize)
}

/// A rising scale that is as it was up to its first knot from the value `from` on, and the value of
/// that knot. Later cells have this `width`, or more if those that are left would not `reach` so far.
pub(crate) fn extended(
    scale: &Scale,
    from: f64,
    width: f64,
    reach: f64,
    bits: u32,
) -> Option<(Scale, f64)> {
    let Scale::Knots(knots) = scale else { return None };
    // A new knot inside a piece would change its slope by a rounding error, and so move records.
    let kept = &knots[..=knots.iter().position(|knot| knot.0 >= from)?];
    let (start, cell) = kept[kept.len() - 1];
    let share = cell as f64 / f64::from(bits).exp2();
    let left = (1.0 - share) * rising_cells(bits);
    let later = onwards((start, share), width.max(reach / left.max(1.0)), bits);
    let later = infer::knots(&later, bits).into_iter().filter(|knot| knot.0 > start);
    let knots = kept.iter().copied().chain(later.map(|(value, to)| (value, to.max(cell))));
    Some((Scale::Knots(knots.collect()), start))
}

/// Of sorted values, those in a cell that holds far more than its share. A cell's commonest value
/// is not counted, since no scale could spread its repeats.
pub(crate) fn cramped(values: &[f64], ruler: &Ruler, bits: u32) -> Vec<f64> {
    let share = (4.0 / f64::from(bits).exp2()).max(1.0 / 200.0);
    let most = (share * values.len() as f64).max(12.0) as usize;
    let coordinates: Vec<(u64, f64)> =
        values.iter().map(|value| (ruler.coordinate(*value), *value)).collect();
    let crowded = coordinates.chunk_by(|a, b| a.0 == b.0).filter(|cell| {
        let repeats = || cell.chunk_by(|a, b| a.1 == b.1).map(<[_]>::len).max().unwrap_or(0);
        cell.len() > most && cell.len() - repeats() > most
    });
    crowded.flatten().map(|(_, value)| *value).collect()
}

/// A scale in which the sorted `cramped` values have the cells of their own pieces, and of the
/// neighbouring ones that hold next to none of the sorted `others`. All other pieces stay as they
/// are, and so do the cells of the records in them, and the `pinned` cells.
pub(crate) fn patched(
    scale: &Scale,
    cramped: &[f64],
    others: &[f64],
    pinned: Option<[u64; 2]>,
    bits: u32,
) -> Option<Scale> {
    let Scale::Knots(knots) = scale else { return None };
    let ranks = (!cramped.is_empty()).then(|| infer::ranks(cramped))?;
    let (low, high) = (ranks[0].0, ranks[ranks.len() - 1].0);
    // The knots before `keep`, and those from `resume` on, stay.
    let mut keep = knots.partition_point(|knot| knot.0 < low);
    let mut resume = knots.partition_point(|knot| knot.0 <= high);
    let rank = |value: f64| others.partition_point(|other| *other < value);
    let is_pinned = |knot: usize, other: usize| {
        let (from, to) = (knots[knot.min(other)].1, knots[knot.max(other)].1);
        pinned.is_some_and(|[first, last]| from <= last && first <= to)
    };
    let few = others.len() / 200;
    let (below, above) = (
        keep.checked_sub(1).map_or(0, |knot| rank(knots[knot].0)),
        knots.get(resume).map_or(others.len(), |knot| rank(knot.0)),
    );
    while keep > 1 && below - rank(knots[keep - 2].0) <= few && !is_pinned(keep - 1, keep - 2) {
        keep -= 1;
    }
    while resume + 1 < knots.len()
        && rank(knots[resume + 1].0) - above <= few
        && !is_pinned(resume, resume + 1)
    {
        resume += 1;
    }

    let cells = f64::from(bits).exp2();
    let (floor, first) = keep.checked_sub(1).map_or((f64::NEG_INFINITY, 0), |knot| knots[knot]);
    let (ceiling, last) = knots.get(resume).copied().unwrap_or((f64::INFINITY, (1 << bits) - 1));
    let marks = infer::with_tails(&within(&between(&ranks), 1.0 / 16.0), DOUBLINGS);
    let marks: Vec<Mark> = marks
        .into_iter()
        .map(|(value, share)| (value, (first as f64 + share * (last - first) as f64) / cells))
        .collect();
    let new =
        infer::knots(&marks, bits).into_iter().filter(|knot| floor < knot.0 && knot.0 < ceiling);
    let new = new.map(|(value, cell)| (value, cell.clamp(first, last)));
    Some(Scale::Knots(
        knots[..keep].iter().copied().chain(new).chain(knots[resume..].iter().copied()).collect(),
    ))
}
