use rand::RngExt;
use rand_distr::StandardNormal;

use super::area::{Area, EMPTY};
use super::bins::{Bins, Cuts, RowView};
use super::detector::Detector;
use super::explain::{Finding, Setting};
use super::series::TestTerms;
use crate::space::{DimSet, naming};
use crate::testing::{self, Rng};

const PANE: usize = 1000;

fn setting(dims: usize) -> Setting<'static> {
    let terms = TestTerms { window: 10, chance: 0.001, is_last: false };
    Setting {
        dims,
        moving: DimSet(0),
        terms,
        roundest: &|_, kept, far| naming::roundest(kept, far),
    }
}

/// Normal rows, which `change` is given with the number of their pane. Gives each finding with its pane.
fn play(
    mut detector: Detector,
    [dims, panes]: [usize; 2],
    seed: u64,
    mut change: impl FnMut(usize, &mut [f64], &mut Rng),
) -> Vec<(usize, Finding)> {
    let (rng, mut found) = (&mut testing::rng(seed), Vec::new());
    for pane in 0..panes {
        let mut values = Vec::from_iter((0..PANE * dims).map(|_| rng.sample(StandardNormal)));
        values.chunks_mut(dims).for_each(|row| change(pane, row, rng));
        found.extend(
            detector
                .slide(values.into(), &setting(dims))
                .into_iter()
                .map(|finding| (pane, finding)),
        );
    }
    found
}

#[test]
fn each_node_counts_the_rows_of_its_area() {
    for seed in 0..12 {
        let (rng, dims) = (&mut testing::rng(seed), 1 + seed as usize % 4);
        let mut values = || Vec::from_iter((0..300 * dims).map(|_| testing::value(rng)));
        let (fitted, values) = (values(), values());
        let cuts =
            Cuts::fit(&Vec::from_iter(fitted.chunks(dims)), dims, 100 << (seed % 5), DimSet(0));
        let (bins, views) = (Bins::new(&cuts), RowView::all(dims));
        for (view, counts) in views.iter().zip(bins.count(&values, &views)).skip(dims) {
            let outline = bins.outline(*view);
            assert_eq!(
                (counts.len(), counts[0], counts[outline.tiling].iter().sum()),
                (outline.nodes, 300, 300)
            );
            for (node, count) in counts.into_iter().enumerate().filter(|(_, count)| *count > 0) {
                let area = bins.area(*view, node);
                assert_eq!(
                    values.chunks(dims).filter(|row| area.holds(row)).count(),
                    count as usize,
                    "{view:?} {node}"
                );
            }
        }
    }
}

/// A restart counts the panes afresh, and the order of a pane's rows depends on the workers.
#[test]
fn findings_are_those_of_counting_from_scratch_in_any_order() {
    let (rng, mut detectors, mut found) =
        (&mut testing::rng(1), [Detector::default(), Detector::default()], 0);
    for pane in 0..50 {
        let mut value = |nth: usize| match (pane / 12, nth % 3) {
            (2, 0) if rng.random_bool(0.2) => EMPTY,
            (act, dim) => (rng.random_range(0.0..9.0_f64) + f64::from(act * dim as u32)).round(),
        };
        let values = Vec::from_iter((0..900).map(&mut value));
        detectors[1].counts = None;
        let panes = [values.clone(), values.rchunks(3).flatten().copied().collect()];
        let [kept, afresh] =
            [0, 1].map(|nth| detectors[nth].slide(panes[nth][..].into(), &setting(3)));
        assert_eq!(format!("{kept:?}"), format!("{afresh:?}"));
        found += kept.len();
    }
    assert!(found >= 4, "{found}");
}

#[test]
fn one_change_is_found_once_in_its_place() {
    let only = |seed, change: fn(&mut [f64], &mut Rng)| {
        let found = play(Detector::default(), [3, 60], seed, |pane, row, rng| {
            _ = (pane >= 20).then(|| change(row, rng))
        });
        assert!(
            (1..=3).contains(&found.len()) && found.iter().all(|(pane, _)| (20..35).contains(pane)),
            "{found:?}"
        );
        (found[0].1.area, found.len())
    };
    for seed in 0..3 {
        let (area, count) = only(seed, |row, _| row[1] += 0.2);
        assert!(area.dims().has(1) && count == 1, "{area:?}");
        assert_eq!(
            only(seed, |row, _| row[2] = 0.3 * row[0] + 0.954 * row[2]).0.dims(),
            DimSet(0b101)
        );
        let (area, count) =
            only(seed, |row, rng| row[0] = if rng.random_bool(0.01) { EMPTY } else { row[0] });
        assert_eq!((area, count), (Area::ALL.with(0, [EMPTY; 2]), 1));

        let (area, count) = only(seed, |row, rng| {
            let is_in_it = rng.random_bool(0.02);
            row.iter_mut().filter(|_| is_in_it).for_each(|value| *value = 0.5 + *value / 20.0);
        });
        assert!(
            area.holds(&[0.5; 3])
                && area.sides[..3].iter().all(|[min, max]| max - min < 1.0)
                && count == 1,
            "{area:?}"
        );
    }
}

#[test]
fn steady_rows_are_quiet_alone_and_in_bursts() {
    // The most alarms in 300 slides. Rare bursts among single rows are the hardest: two in one spot look like a crowd.
    for (length, share, most) in [(1, 0.0, 1), (30, 1.0, 6), (10, 0.01, 20)] {
        let mut found = 0;
        for seed in 0..3 {
            let (mut burst, mut left) = ([0.0; 2], 0);
            let bursty = |_, row: &mut [f64], rng: &mut Rng| {
                if left == 0 {
                    (burst, left) =
                        ([row[0], row[1]], if rng.random_bool(share) { length } else { 1 });
                }
                left -= 1;
                row.iter_mut().zip(burst).for_each(|(value, own)| *value = own + *value / 100.0);
            };
            found += play(Detector::default(), [2, 100], seed, bursty).len();
        }
        assert!(found <= most, "{found} in bursts of {length}");
    }
}

#[test]
fn a_fixed_sample_is_departed_from_twice_and_returned_to_in_silence() {
    let rng = &mut testing::rng(9);
    let fixed = Some((0..40_000).map(|_| rng.sample(StandardNormal)).collect());
    let found = play(Detector { fixed, ..Detector::default() }, [2, 90], 1, |pane, row, _| {
        row[0] += if (30..60).contains(&pane) { 0.0 } else { 0.5 };
        row[1] += 0.15;
    });
    let told =
        Vec::from_iter(found.iter().map(|(pane, finding)| (pane / 30, finding.area.dims().0)));
    assert!(
        told.iter().any(|(act, dims)| *act == 0 && dims & 2 != 0),
        "the lesser change is lost: {found:?}"
    );
    assert!(
        told.len() <= 3
            && told[0].0 == 0
            && told.last() == Some(&(2, 1))
            && told.iter().all(|told| told.0 != 1),
        "{found:?}"
    );
}

#[test]
fn no_values_upset_it() {
    for seed in 0..20 {
        let (rng, dims, mut detector) =
            (&mut testing::rng(seed), 1 + seed as usize % 8, Detector::default());
        let odd = [EMPTY, f64::INFINITY, f64::MAX, f64::MIN, 0.0, -0.0, 5e-324];
        for pane in 0..24_usize {
            let (rows, usual) =
                (rng.random_range(1..200), odd[(seed as usize + pane / 6) % odd.len()]);
            let values = (0..rows * dims)
                .map(|_| if rng.random_bool(0.7) { usual } else { testing::value(rng) });
            for Finding { area, split, .. } in detector.slide(values.collect(), &setting(dims)) {
                assert!(
                    area.sides.iter().all(|[min, max]| min <= max) && split.gain() > 0.0,
                    "{area:?} {split:?}"
                );
            }
        }
    }
}
