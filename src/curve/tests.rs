use rand::RngExt;

use super::encoder::Tables;
use super::*;
use crate::space::bits::Portable;
use crate::{Dimension, Error, testing};

fn all_cells(space: &Space) -> impl Iterator<Item = Cell> + use<> {
    (0..=space.grid().whole().free).map(Cell)
}

#[test]
fn the_papers_examples() {
    let space = testing::integers(2, 2);
    let xyxy = Curve::from_tree(space.clone(), "xyxy.").unwrap();
    assert_eq!(xyxy.key(space.cell(&[2.0, 3.0]).unwrap()), Key(0b1101));
    assert_eq!(xyxy, Curve::z_order(space.clone()));

    let piecewise = Curve::from_tree(space.clone(), "Xyxy.xyy.").unwrap();
    for cell in all_cells(&space) {
        let [x, y, ..] = space.grid().coordinates(cell);
        let (x1, x2, y1, y2) = (x >> 1, x & 1, y >> 1, y & 1);
        let bits = if x1 == 0 { [x1, y1, x2, y2] } else { [x1, x2, y1, y2] };
        assert_eq!(piecewise.key(cell).0, bits.iter().fold(0, |key, bit| key << 1 | bit));
    }
}

#[test]
fn keys_are_injective_and_monotone_on_every_cell() {
    for seed in 0..200 {
        let rng = &mut testing::rng(seed);
        let space = testing::space(rng, 10);
        let (grid, curve) = (space.grid(), testing::curve(rng, &space));
        for cell in all_cells(&space) {
            assert_eq!(curve.decode(curve.key(cell)), Some(cell), "seed {seed}");
            let at = grid.coordinates(cell);
            for up in (0..grid.dims).filter(|dim| at[*dim] < grid.last(*dim)) {
                let above = grid.cell(|dim| at[dim] + u64::from(dim == up));
                assert!(curve.key(cell) < curve.key(above), "seed {seed}");
            }
        }
        assert_eq!(curve.decode(Key(curve.last_key().0 + 1)), None);
    }
}

#[test]
fn compiled_and_plain_encoders_agree() {
    for seed in 0..200 {
        let rng = &mut testing::rng(seed);
        let space = testing::space(rng, 63);
        let splits = if seed % 20 == 0 { 15 } else { 7 };
        let tree = testing::tree(rng, space.grid(), space.grid().whole(), splits);
        let curve = Curve::new(space.clone(), tree);
        let cells: Vec<Cell> = (0..600).map(|_| testing::cell(rng, &space)).collect();
        let walked: Vec<Key> = cells.iter().map(|cell| curve.root().walk(*cell)).collect();

        let portable = Tables::new(Portable, space.grid(), curve.tree());
        let (mut batch, mut portable_batch) = (Vec::new(), vec![Key(0); cells.len()]);
        curve.keys(&cells, &mut batch);
        portable.keys(&cells, &mut portable_batch);
        assert_eq!((&batch, &portable_batch), (&walked, &walked), "seed {seed}");
        for (cell, key) in cells.iter().zip(walked) {
            assert_eq!((curve.key(*cell), portable.key(*cell)), (key, key), "seed {seed}");
        }
    }
}

#[test]
fn planned_ranges_cover_every_matching_point() {
    for seed in 0..150 {
        let rng = &mut testing::rng(seed);
        let space = testing::scaled_space(rng);
        let dims = space.grid().dims;
        let points: Vec<Vec<f64>> =
            (0..200).map(|_| (0..dims).map(|_| testing::value(rng)).collect()).collect();
        let cells: Vec<Cell> = points.iter().map(|point| space.cell(point).unwrap()).collect();
        let curve = testing::curve(rng, &space).fitted_to(&cells);
        for [a, b] in points[..12].array_windows() {
            let min: Vec<f64> = (0..dims)
                .map(|d| if d % 3 == 2 { f64::NEG_INFINITY } else { a[d].min(b[d]) })
                .collect();
            let max: Vec<f64> = (0..dims).map(|d| a[d].max(b[d])).collect();
            let most = rng.random_range(1..20);
            let ranges = curve.ranges(space.rect(&min, &max).unwrap(), most);
            assert!(ranges.len() <= most && ranges.iter().all(|range| !range.is_empty()));
            assert!(ranges.array_windows().all(|[a, b]| a.end() < b.start()));
            for (point, cell) in points.iter().zip(&cells) {
                if (0..dims).all(|d| (min[d]..=max[d]).contains(&point[d])) {
                    assert!(
                        ranges.iter().any(|range| range.contains(&curve.key(*cell))),
                        "seed {seed}"
                    );
                }
            }
        }
    }
}

#[test]
fn ranges_skip_the_largest_gaps_and_skip_scans_land_on_the_next_match() {
    for seed in 0..200 {
        let rng = &mut testing::rng(seed);
        let space = testing::space(rng, 9);
        let (curve, rect) = (testing::curve(rng, &space), testing::rect(rng, &space));
        let inside: Vec<Cell> =
            all_cells(&space).filter(|cell| space.contains(rect, *cell)).collect();
        let keys = curve.sorted_keys(&inside);
        for from in (0..=curve.last_key().0 + 1).map(Key) {
            assert_eq!(
                curve.next_inside(rect, from),
                keys.iter().copied().find(|key| *key >= from)
            );
        }

        let mut gaps: Vec<u64> = keys.array_windows().map(|[a, b]| b.0 - a.0 - 1).collect();
        gaps.sort_unstable_by(|a, b| b.cmp(a));
        for most in [1, 2, 5, 1000] {
            let skipped: u64 = gaps.iter().take(most - 1).sum();
            let covered: u64 =
                curve.ranges(rect, most).iter().map(|r| r.end().0 - r.start().0 + 1).sum();
            assert_eq!(covered, keys[keys.len() - 1].0 - keys[0].0 + 1 - skipped, "seed {seed}");
        }
    }
}

#[test]
fn a_range_is_spent_where_the_rows_are() {
    // Rows of 32 cells, of which the box holds two: every gap has as many keys as the others.
    let space = testing::integers(2, 5);
    let rows = Curve::from_tree(space.clone(), "yyyyy.").unwrap();
    let crowd: Vec<Cell> =
        (0..2000).map(|nth| space.grid().cell(|dim| [5 + nth % 20, 11][dim])).collect();
    let ranges = rows.fitted_to(&crowd).ranges(space.rect(&[0.0, 0.0], &[1.0, 31.0]).unwrap(), 2);
    assert_eq!((ranges[0].end().0, ranges[1].start().0), (11 * 32 + 1, 12 * 32));
}

#[test]
fn rows_at_and_beyond_the_bounds_are_found() {
    let found = |dimension: Dimension, rows: &[f64], min: f64, max: f64| {
        let curve = Curve::z_order(Space::new([dimension], 20).unwrap());
        let range = curve.range(curve.space().rect(&[min], &[max]).unwrap());
        let scanned =
            rows.iter().filter(|row| range.contains(&curve.key(curve.space().locate(&[**row]))));
        scanned.filter(|row| (min..=max).contains(row)).count()
    };
    let years = [2020.0, 2020.0, 2021.0, 2022.0, 2022.0, 2022.0];
    for dimension in
        [Dimension::linear("year", 2020.0, 2022.0), Dimension::inferred("year", years, 20)]
    {
        assert_eq!(found(dimension.clone(), &years, 2022.0, 2022.0), 3);
        assert_eq!(found(dimension, &years, 2020.0, 2020.0), 2);
    }
    let bounded = Dimension::linear("v", 0.0, 100.0);
    assert_eq!(found(bounded.clone(), &[0.0, 100.0, 150.0], -10.0, 110.0), 2);
    assert_eq!(found(bounded, &[0.0, 100.0, 150.0], 120.0, 200.0), 1);
}

#[test]
fn a_graft_moves_keys_only_inside_its_node() {
    for seed in 0..200 {
        let rng = &mut testing::rng(seed);
        let space = testing::space(rng, 9);
        let curve = testing::curve(rng, &space);
        let mut node = curve.root();
        for _ in 0..rng.random_range(0..5) {
            node = node.fork().map_or(node, |fork| fork.halves[rng.random_range(0..2)]);
        }
        let subtree = testing::tree(rng, space.grid(), node.region, 3);
        let grafted = curve.grafted([(node.region, &subtree)]);
        for cell in all_cells(&space) {
            let expected = match node.region.contains(cell) {
                true => Node { tree: &subtree, ..node }.walk(cell),
                false => curve.key(cell),
            };
            assert_eq!(grafted.key(cell), expected, "seed {seed}");
            assert_eq!(node.keys().contains(&expected), node.region.contains(cell));
        }
    }
}

#[test]
fn nearest_neighbours_equal_a_full_scan() {
    for seed in 0..150 {
        let rng = &mut testing::rng(seed);
        let space = testing::scaled_space(rng);
        let curve = testing::curve(rng, &space);
        let point = |rng: &mut testing::Rng| -> Vec<f64> {
            space.dimensions().iter().map(|_| testing::value(rng).clamp(-1e9, 1e9)).collect()
        };
        let count = rng.random_range(0..300);
        let mut store: Vec<(Key, Vec<f64>)> =
            (0..count).map(|_| point(rng)).map(|at| (curve.key(space.locate(&at)), at)).collect();
        store.sort_by_key(|row| row.0);
        for k in [0, 1, 7, 400] {
            let centre = point(rng);
            let seek = |from| {
                store[store.partition_point(|row| row.0 < from)..].iter().map(|row| (row.0, &row.1))
            };
            let found = curve.nearest(&centre, k, seek, |row| *row).unwrap();
            let distance =
                |at: &[f64]| at.iter().zip(&centre).map(|(a, b)| a - b).fold(0.0, f64::hypot);
            let mut expected: Vec<f64> = store.iter().map(|row| distance(&row.1)).collect();
            expected.sort_by(f64::total_cmp);
            expected.truncate(k);
            assert_eq!(
                found.iter().map(|row| row.0).collect::<Vec<f64>>(),
                expected,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_curve_file_reads_back_and_no_damage_panics() {
    let mut refused = 0;
    for seed in 0..60 {
        let rng = &mut testing::rng(seed);
        let space = testing::scaled_space(rng);
        let curve = testing::curve(rng, &space);
        let text = curve.to_json();
        assert_eq!(Curve::from_json(&text).as_ref(), Ok(&curve));
        for _ in 0..40 {
            let mut bytes = text.clone().into_bytes();
            let tail = bytes.len().saturating_sub(200);
            let from = if rng.random() { tail } else { 0 };
            let at = rng.random_range(from..bytes.len());
            match rng.random_range(0..3) {
                0 => bytes.truncate(at),
                1 => drop(bytes.remove(at)),
                _ => bytes[at] = b"0919e-.,[]xXyS\""[rng.random_range(0..15)],
            }
            match Curve::from_json(&String::from_utf8(bytes).unwrap()) {
                Ok(read) => {
                    let cell = testing::cell(rng, read.space());
                    assert_eq!(read.decode(read.key(cell)), Some(cell));
                }
                Err(_) => refused += 1,
            }
        }
    }
    assert!(refused > 1000, "{refused}");
}

#[test]
fn a_damaged_tree_or_a_newer_file_says_so() {
    let space = testing::integers(2, 2);
    for (tree, at) in [("", 1), ("X.", 3), ("xxx.", 3), ("z.", 1), ("..", 2)] {
        let error = Curve::from_tree(space.clone(), tree).unwrap_err();
        assert!(matches!(error, Error::Tree { at: found, .. } if found == at), "{tree}: {error}");
    }
    let newer = r#"{"format":"bmtree-curve","version":3,"tree":{"new":true}}"#;
    assert_eq!(Curve::from_json(newer), Err(Error::CurveVersion { found: 3 }));
}

#[test]
fn a_restricted_tree_orders_its_part_as_the_whole_tree_does() {
    for seed in 0..200 {
        let rng = &mut testing::rng(seed);
        let space = testing::space(rng, 9);
        let (grid, curve) = (space.grid(), testing::curve(rng, &space));
        let mut part = grid.whole();
        for _ in 0..rng.random_range(0..5) {
            part = part.halves(grid.next_bit(part, rng.random_range(0..grid.dims)))
                [rng.random_range(0..2)];
        }
        let tree = curve.tree().restrict(grid, grid.whole(), part);
        let node = Node { grid, tree: &tree, region: part, first: 0 };
        let mut cells: Vec<Cell> = all_cells(&space).filter(|cell| part.contains(*cell)).collect();
        cells.sort_by_key(|cell| curve.key(*cell));
        assert!(
            cells.iter().zip(0..).all(|(cell, rank)| node.walk(*cell) == Key(rank)),
            "seed {seed}"
        );
    }
}

#[test]
fn a_curve_is_written_in_version_2_only_if_its_bits_differ() {
    for seed in 0..100 {
        let rng = &mut testing::rng(seed);
        let space = testing::space(rng, 63);
        let (curve, bits) = (testing::curve(rng, &space), space.dimension_bits());
        let version = if bits.iter().all(|each| *each == bits[0]) { 1 } else { 2 };
        assert!(curve.to_json().contains(&format!(r#""version":{version},"#)));
        assert_eq!(Curve::from_json(&curve.to_json()).as_ref(), Ok(&curve));
        #[cfg(feature = "cli")]
        assert_eq!(postcard::from_bytes(&postcard::to_stdvec(&curve).unwrap()), Ok(curve));
    }
    let two = Curve::z_order(testing::integers(2, 4))
        .to_json()
        .replace(r#""version":1"#, r#""version":2"#);
    for bits in ["[4]", "[4,4,4]", "[0,4]", "[60,4]", "[]", "[4294967295,4294967295]", "\"4\""] {
        let damaged = two.replace(r#""bits":4"#, &format!(r#""bits":{bits}"#));
        assert!(Curve::from_json(&damaged).is_err(), "{bits}");
    }
}
