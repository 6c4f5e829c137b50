use std::collections::BTreeSet;

use rand::RngExt;

use super::*;
use crate::testing;

fn line(dimension: Dimension, bits: u32) -> impl Fn(f64) -> u64 {
    let space = Space::new([dimension], bits).unwrap();
    move |value| space.cell(&[value]).unwrap().0
}

#[test]
fn coordinates_never_decrease() {
    for seed in 0..300 {
        let rng = &mut testing::rng(seed);
        let space = testing::scaled_space(rng);
        for ruler in space.rulers() {
            let knots = ruler.starts.iter().flat_map(|at| [at.next_down(), *at, at.next_up()]);
            let mut values: Vec<f64> = (0..200).map(|_| testing::value(rng)).chain(knots).collect();
            values.extend([f64::NEG_INFINITY, f64::MIN, f64::MAX, f64::INFINITY]);
            values.sort_by(f64::total_cmp);
            let cells: Vec<u64> = values.iter().map(|value| ruler.coordinate(*value)).collect();
            assert!(cells.is_sorted(), "seed {seed}");
            assert!(cells[cells.len() - 1] <= space.grid().last(0));
        }
    }
}

#[test]
fn close_and_negative_numbers_keep_their_order_and_zeros_share_a_cell() {
    let near = -2.5_f64;
    let values = [near.next_down(), near, near.next_up(), -1.0, -0.0, 0.0, 1.0];
    for dimension in [Dimension::linear("v", -3.0, 3.0), Dimension::inferred("v", values, 53)] {
        let cells = values.map(line(dimension, 53));
        assert!(cells.is_sorted() && cells[2] < cells[3] && cells[5] < cells[6], "{cells:?}");
        assert_eq!(cells[4], cells[5]);
    }
}

#[test]
fn an_integer_is_its_own_cell() {
    for bits in [1, 20, 31, 53] {
        let last = (1_u64 << bits) - 1;
        let cell = line(Dimension::linear("v", 0.0, last as f64), bits);
        for value in [0, 1, last / 3, last - 1, last] {
            assert_eq!(cell(value as f64), value);
        }
    }
}

#[test]
fn one_wild_value_leaves_the_others_spread() {
    let rng = &mut testing::rng(1);
    for count in [20, 1000, 50_000] {
        let values: Vec<f64> = (0..count).map(|_| rng.random_range(0.0..1e4)).collect();
        let cell = line(Dimension::inferred("v", values.iter().copied().chain([1e18]), 26), 26);
        let cells: BTreeSet<u64> = values.iter().map(|value| cell(*value)).collect();
        assert!(cells.len() * 100 >= count * 99, "{} cells for {count}", cells.len());
    }
}

#[test]
fn few_distinct_values_part_in_the_first_bits() {
    let years = (0..3000).map(|nth| f64::from(2020 + nth % 3));
    let cell = line(Dimension::inferred("year", years, 26), 26);
    assert_eq!([2020.0, 2021.0, 2022.0].map(|year| cell(year) >> 24), [0, 2, 3]);
}

#[test]
fn rising_times_still_spread_a_thousand_windows_on() {
    let time = |nth: u32| 1.7e9 + f64::from(nth);
    let cell = line(Dimension::inferred("time", (0..10_000).map(time), 26), 26);
    for window in [1, 10, 1000] {
        let cells: BTreeSet<u64> =
            (0..10_000).map(|nth| cell(time(window * 10_000 + nth))).collect();
        assert!(cells.len() > 1000, "{} cells in window {window}", cells.len());
    }
}

#[test]
fn the_middle_of_a_cell_is_in_that_cell() {
    let rng = &mut testing::rng(2);
    let sample: Vec<f64> = (0..1000).map(|_| rng.random_range(0.0..9.0_f64).exp()).collect();
    let dims = [Dimension::inferred("a", sample, 12), Dimension::linear("b", -5.0, 7.0)];
    let space = Space::new(dims, 12).unwrap();
    for _ in 0..1000 {
        let cell = testing::cell(rng, &space);
        assert_eq!(space.cell(&space.values(cell)), Ok(cell));
    }
}

#[test]
fn bad_arguments_are_named() {
    let space = testing::integers(2, 8);
    let message = |error: Error| error.to_string();
    assert!(
        message(space.rect(&[170.0, 0.0], &[-170.0, 1.0]).unwrap_err()).contains("split a box")
    );
    assert!(message(space.cell(&[1.0, f64::NAN]).unwrap_err()).contains("\"d1\""));
    assert_eq!(space.cell(&[1.0]), Err(Error::Arity { expected: 2, found: 1 }));

    let linear = |name: &str, max: f64| Dimension::linear(name, 0.0, max);
    assert_eq!(Space::new([], 8), Err(Error::Dimensions { found: 0 }));
    assert_eq!(Space::new([linear("a", 1.0)], 64), Err(Error::Bits { bits: 64, dims: 1 }));
    assert!(matches!(
        Space::new([linear("a", 1.0), linear("A", 1.0)], 8),
        Err(Error::DuplicateName { .. })
    ));
    for max in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert!(matches!(Space::new([linear("a", max)], 8), Err(Error::Scale { .. })), "{max}");
    }
}

#[test]
fn a_translated_box_holds_every_point_of_the_original() {
    for seed in 0..300 {
        let rng = &mut testing::rng(seed);
        let from = testing::scaled_space(rng);
        let dims = from.grid().dims;
        let to = std::iter::repeat_with(|| testing::scaled_space(rng))
            .find(|to| to.grid().dims == dims)
            .unwrap();
        for _ in 0..20 {
            let values: Vec<f64> = (0..dims).map(|_| testing::value(rng)).collect();
            let rect = to.translate(from.enclose(&values, &values), &from);
            assert!(to.contains(rect, to.locate(&values)), "seed {seed}: {values:?}");
        }
    }
}

#[test]
fn a_patch_spreads_the_cramped_values_and_keeps_the_cells_of_the_others() {
    for seed in 0..200 {
        let rng = &mut testing::rng(seed);
        let bits = rng.random_range(13..20);
        let mut town = |at: f64| spacing::sorted((0..2000).map(|_| at + rng.random::<f64>()));
        let (old, new) = (town(0.0), town([1e3, -1e5, 1e13][seed as usize % 3]));
        let scale =
            spacing::spaced(&old, spacing::Spacing::ALL[seed as usize % 4], &[], bits).unwrap();
        let before = Ruler::new(&scale, bits).unwrap();
        assert!(spacing::cramped(&old, &before, bits).is_empty());
        let cramped = spacing::cramped(&new, &before, bits);
        let pinned =
            (seed % 2 == 0).then(|| [old[0], old[1999]].map(|value| before.coordinate(value)));
        let after =
            Ruler::new(&spacing::patched(&scale, &cramped, &old, pinned, bits).unwrap(), bits)
                .unwrap();

        let moved = old
            .iter()
            .filter(|value| before.coordinate(**value) != after.coordinate(**value))
            .count();
        assert!(after.coordinate(new[1999]) - after.coordinate(new[0]) > 150, "seed {seed}");
        assert!(
            moved <= 20
                && pinned.is_none_or(|pinned| moved == 0 && after.agrees_on(&before, pinned)),
            "seed {seed}"
        );
        assert!(!after.agrees_on(&before, [before.coordinate(new[1000]); 2]));
    }
}

#[test]
fn a_rising_scale_goes_on_without_moving_a_record() {
    for bits in [1, 2, 6, 17, 30, 53] {
        let scale = spacing::rising(None, 1.7e9, 0.3, bits);
        let (before, now) =
            (Ruler::new(&scale, bits).unwrap(), 1.7e9 + 0.3 * f64::from(bits).exp2() / 5.0);
        let (scale, from) = spacing::extended(&scale, now, 0.1, 0.0, bits).unwrap();
        let after = Ruler::new(&scale, bits).unwrap();
        let past = (0..1000).map(|nth| 1.6e9 + (from - 1.6e9) * f64::from(nth) / 999.0);
        assert!(
            from >= now
                && past
                    .into_iter()
                    .all(|value| before.coordinate(value) == after.coordinate(value))
        );
        assert!(
            bits != 17
                || (after.coordinate(from + 100.0) - after.coordinate(from)).abs_diff(1000) <= 1
        );
    }
}
