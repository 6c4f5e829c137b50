//! A scale whose highest cuts fall where boxes let most rows be skipped.
//!
//! That is on the sides that boxes share, such as the first day of a year, and between the values of a
//! column that has few. A cut a little beside such a place leaves a sliver of the wrong rows in a
//! file, for which every such box must read the whole file.

use super::infer::Mark;

/// The levels of cuts that are placed.
const LEVELS: u32 = 6;
/// Beside the boxes' sides, this many places of even rank are tried.
const TRIES: usize = 16;

/// The marks from one of `ends` to the other, for sorted values and boxes with these sides.
pub(super) fn body(values: &[f64], sides: &[[f64; 2]], ends: [Mark; 2]) -> Vec<Mark> {
    let mut body = vec![ends[0]];
    cut(values, sides, ends, [0.0, 1.0], LEVELS, &mut body);
    body
}

/// Adds the marks after the first of `ends`, up to the second. They lie in a node that has these
/// shares of the cells, these values, and the boxes that meet it.
fn cut(
    values: &[f64],
    sides: &[[f64; 2]],
    ends: [Mark; 2],
    node: [f64; 2],
    levels: u32,
    body: &mut Vec<Mark>,
) {
    let ([(low, start), (high, end)], middle) = (ends, node[0].midpoint(node[1]));
    let has_room = levels > 0 && start < middle && middle < end;
    let Some(place) = has_room.then(|| best_place(values, sides, [low, high])).flatten() else {
        return body.push(ends[1]);
    };
    let (below, above) = values.split_at(values.partition_point(|value| *value < place));
    let meeting =
        |meets: &dyn Fn(&[f64; 2]) -> bool| Vec::from_iter(sides.iter().copied().filter(meets));
    let mark = (place, middle);
    cut(
        below,
        &meeting(&|side| side[0] < place),
        [ends[0], mark],
        [node[0], middle],
        levels - 1,
        body,
    );
    cut(
        above,
        &meeting(&|side| side[1] >= place),
        [mark, ends[1]],
        [middle, node[1]],
        levels - 1,
        body,
    );
}

/// The least value of the upper half, strictly between `low` and `high`, if the values can be parted.
fn best_place(values: &[f64], sides: &[[f64; 2]], [low, high]: [f64; 2]) -> Option<f64> {
    let [mins, maxes] = [0, 1].map(|end| {
        let mut ends: Vec<f64> = sides.iter().map(|side| side[end]).collect();
        ends.sort_unstable_by(f64::total_cmp);
        ends
    });
    let below = |sorted: &[f64], place: f64| sorted.partition_point(|value| *value < place);
    let after = |max: &f64| values.get(values.partition_point(|value| value <= max));
    let even = (1..TRIES).filter_map(|nth| values.get(nth * values.len() / TRIES));
    let places = mins.iter().chain(maxes.iter().filter_map(after)).chain(even);
    // The greatest value has a mark of its own, so it is parted from the others half way.
    let inside = |place: &f64| match below(values, *place).checked_sub(1) {
        Some(before) if *place >= high => values[before].midpoint(high),
        _ => *place,
    };
    let skipped = |place: f64| {
        let (lower, upper) =
            (below(values, place) as f64, (values.len() - below(values, place)) as f64);
        let (later, earlier) = (mins.len() - below(&mins, place), below(&maxes, place));
        // One more box on each side makes an even cut the best where no box cares.
        let even = 2.0 * lower * upper / values.len() as f64;
        (lower * upper > 0.0)
            .then_some((lower * later as f64 + upper * earlier as f64 + even, place))
    };
    let places = places.map(inside).filter(|place| low < *place && *place < high);
    Some(places.filter_map(skipped).max_by(|a, b| a.0.total_cmp(&b.0))?.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn highest_cut(values: &[f64], sides: &[[f64; 2]]) -> f64 {
        let body = body(values, sides, [(values[0], 0.1), (values[values.len() - 1], 0.9)]);
        assert!(body.is_sorted_by(|a, b| a.0 < b.0 && a.1 < b.1), "{body:?}");
        body.iter().find(|mark| mark.1 == 0.5).unwrap().0
    }

    #[test]
    fn the_highest_cut_falls_on_a_side_that_boxes_share() {
        let values = Vec::from_iter((0..1000).map(f64::from));
        assert_eq!(highest_cut(&values, &[[0.0, 364.5], [365.0, 999.0]].repeat(20)), 365.0);
        assert_eq!(highest_cut(&values, &[]), 500.0);
    }

    #[test]
    fn a_cut_parts_a_columns_few_values() {
        let values = [[1.0; 900].as_slice(), &[2.0; 100]].concat();
        assert_eq!(highest_cut(&values, &[[2.0, 2.0]]), 1.5);
    }
}
