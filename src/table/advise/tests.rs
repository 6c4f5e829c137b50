use rand::RngExt;

use super::*;
use crate::price::OPEN;
use crate::read::rows::EMPTY;
use crate::space::column::Column;
use crate::testing::{Rng, rng};

/// Its columns are called a, b and so on.
fn table<const N: usize>(
    rows: usize,
    mut row: impl FnMut(&mut Rng, usize) -> [f64; N],
) -> TableSample {
    let rng = &mut rng(1);
    let rows: Vec<[f64; N]> = (0..rows).map(|nth| row(rng, nth)).collect();
    let candidate = |(dim, name): (usize, char)| Candidate {
        name: name.into(),
        column: Column::default(),
        is_timestamp: false,
        values: rows.iter().map(|row| row[dim]).collect(),
    };
    TableSample::new((0..N).zip('a'..).map(candidate).collect(), rows.len() as u64)
}

fn uniform<const N: usize>() -> TableSample {
    table::<N>(4000, |rng, _| std::array::from_fn(|_| rng.random()))
}

/// Filters of each shape in turn. A shape has each column's width, and 1 leaves it open.
fn filters<const N: usize>(count: usize, shapes: &[[f64; N]]) -> Vec<Filter> {
    let rng = &mut rng(count as u64);
    let mut side = |width: f64| {
        let from = rng.random::<f64>() * (1.0 - width);
        if width < 1.0 { [from, from + width] } else { OPEN }
    };
    shapes.iter().cycle().take(count).map(|it| Filter(vec![it.map(&mut side).to_vec()])).collect()
}

fn advice(table: &TableSample, filters: &[Filter]) -> (Verdict, String) {
    let mut advice = advise(table, filters, Some(64)).unwrap();
    if advice.verdict == Verdict::Curve {
        advice.dims.sort();
    }
    (advice.verdict, advice.dims.concat())
}

/// The mean share that `asked` read under the curve that is advised for `seen`.
fn read_as_advised(table: &TableSample, seen: &[Filter], asked: &[Filter]) -> f64 {
    let advice = advise(table, seen, Some(64)).unwrap();
    let curve = learn(table, seen, &advice).unwrap();
    let dims =
        Vec::from_iter(advice.dims.iter().map(|name| usize::from(name.as_bytes()[0] - b'a')));
    let stored = Grouping::new(table, 64).along(&curve, &table.cells(&dims, curve.space()));
    mean_and_error(&reads(&stored, &Vec::from_iter(asked))).0
}

#[test]
fn a_curve_takes_the_columns_that_pay_and_saves_what_was_said() {
    let (table, shapes) = (uniform::<4>(), [[0.1, 1.0, 0.9, 1.0], [1.0, 1.0, 0.9, 0.1]]);
    let seen = filters(240, &shapes);
    assert_eq!(advice(&table, &seen), (Verdict::Curve, "ad".into()));

    let advice = advise(&table, &seen, Some(64)).unwrap();
    let read = read_as_advised(&table, &seen, &filters(2000, &shapes));
    assert!((advice.curve.share_read / read - 1.0).abs() < 0.1, "{advice:?} {read}");
    assert!(advice.matched < read && read < 0.6 * advice.sort.share_read);
}

#[test]
fn a_sort_serves_the_columns_that_move_with_it() {
    let table = table(4000, |rng, _| {
        let shipped: f64 = rng.random();
        [shipped, shipped + 0.003 * rng.random::<f64>(), rng.random()]
    });
    let filters = filters(240, &[[0.1, 1.0, 1.0], [1.0, 0.1, 1.0]]);
    let advice = advise(&table, &filters, Some(64)).unwrap();
    assert_eq!((advice.verdict, advice.dims.len()), (Verdict::OrderBy, 1));
    assert!(advice.sort.share_read < 0.13 && advice.present.share_read > 0.9, "{advice:?}");
}

#[test]
fn a_sort_by_two_columns_is_a_plain_sort_too() {
    let table = table(4096, |rng, nth| [rng.random(), (nth % 4) as f64]);
    let mut filters = filters(240, &[[0.1, 1.0]]);
    (0..).zip(&mut filters).for_each(|(nth, filter)| filter.0[0][1] = [f64::from(nth % 4); 2]);
    assert_eq!(advice(&table, &filters), (Verdict::OrderBy, "ba".into()));
}

#[test]
fn groups_that_only_end_elsewhere_do_not_make_a_curve_better() {
    for group_rows in [50, 70, 90, 110] {
        let advice = advise(&uniform::<2>(), &filters(300, &[[1e-6, 0.99]]), Some(group_rows));
        assert_eq!(advice.unwrap().verdict, Verdict::OrderBy);
    }
}

#[test]
fn a_table_that_is_in_order_is_left_alone() {
    let table = table(4000, |rng, nth| [rng.random(), nth as f64 / 4000.0]);
    assert_eq!(advice(&table, &filters(90, &[[0.95, 0.1]])), (Verdict::Keep, "b".into()));
}

#[test]
fn a_long_list_of_values_does_not_crowd_out_the_other_columns() {
    let lists = filters(90 * 60, &[[1e-4, 1.0, 1.0]]);
    let mut filters = filters(90, &[[1.0, 0.3, 0.3]]);
    for (filter, list) in filters.iter_mut().zip(lists.chunks(60)) {
        let with = |value: &Filter| vec![value.0[0][0], filter.0[0][1], filter.0[0][2]];
        filter.0 = list.iter().map(with).collect();
    }
    let table = uniform::<3>();
    let space = table.space(&[0, 1, 2]).unwrap();
    let curve = learn_from(&table, &[0, 1, 2], &Vec::from_iter(&filters), 64).unwrap();
    let read = |curve: &Curve| {
        let stored =
            Grouping::new(&table, 64).along(curve, &table.cells(&[0, 1, 2], curve.space()));
        mean_and_error(&reads(&stored, &Vec::from_iter(&filters))).0
    };
    assert!(read(&curve) < 0.8 * read(&Curve::z_order(space)));
}

#[test]
fn few_queries_give_only_a_guess() {
    for count in [1, 2, 3, 29] {
        let guess = advice(&uniform::<2>(), &filters(count, &[[1.0, 0.05]]));
        assert_eq!(guess, (Verdict::TooFewQueries, "b".into()));
    }
}

#[test]
fn a_column_that_is_bounded_often_but_loosely_saves_little_alone() {
    let shapes = [[0.98, 1.0], [0.98, 1.0], [0.98, 0.01]];
    let shares = shares_alone(&uniform::<2>(), &filters(90, &shapes), Some(64));
    assert!(shares[0] > 0.95 && shares[1] < 0.7, "{shares:?}");
}

#[test]
fn a_group_is_read_if_its_values_could_match() {
    let rng = &mut rng(2);
    let value = |rng: &mut Rng| match rng.random_range(0..12) {
        0..3 => EMPTY,
        value => f64::from(value),
    };
    let table = table(60, |rng, _| [value(rng), value(rng)]);
    let column = |dim: usize| &table.candidates[dim].values;
    for group in [1, 2, 5] {
        let stored = Grouping::new(&table, group as u64).unsorted();
        for _ in 0..200 {
            let mut side = || {
                let (low, high) = (value(rng), value(rng).abs());
                [low.min(high), low.max(high)]
            };
            let filter = Filter((0..2).map(|_| vec![side(), side()]).collect());
            let could_match = |first: &usize| {
                filter.0.iter().any(|sides| {
                    sides.iter().enumerate().all(|(dim, side)| {
                        let values =
                            || column(dim)[*first..][..group].iter().filter(|it| it.is_finite());
                        *side == OPEN
                            || values().any(|it| *it >= side[0])
                                && values().any(|it| *it <= side[1])
                    })
                })
            };
            let rows = (0..60).step_by(group).filter(could_match).count() * group;
            assert_eq!((reads(&stored, &[&filter])[0] * 60.0).round() as usize, rows);
        }
    }
}

#[test]
fn odd_tables_and_queries_get_advice() {
    let nothing = vec![Filter(Vec::new()); 40];
    for (rows, value) in [(1, 5.0), (2, EMPTY), (300, 1e308), (300, EMPTY)] {
        let table = table(rows, |_, _| [value, 0.0]);
        for filters in [&nothing, &filters(40, &[[0.5, 1.0], [1.0, 1.0]])] {
            for group_rows in [None, Some(1), Some(u64::MAX)] {
                let advice = advise(&table, filters, group_rows).unwrap();
                assert_eq!((advice.verdict, advice.dims.len()), (Verdict::Keep, 1));
            }
        }
    }
}
