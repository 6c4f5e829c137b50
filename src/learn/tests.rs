use rand::RngExt;

use super::cost::{Model, Site};
use super::search::Floor;
use super::workload::Weighted;
use super::*;
use crate::curve::{Node, Tree};
use crate::space::{Grid, Region};
use crate::synthetic::{Generator, LAST, Spread};
use crate::{Dimension, Rect, Space, testing};

fn scanned(curve: &Curve, cells: &[Cell], rects: &[Rect]) -> usize {
    let keys = curve.sorted_keys(cells);
    let rows = |range: crate::KeyRange| {
        keys.partition_point(|key| key <= range.end())
            - keys.partition_point(|key| key < range.start())
    };
    rects.iter().map(|rect| rows(curve.range(*rect))).sum()
}

fn instance(
    rng: &mut testing::Rng,
    space: &Space,
    points: usize,
) -> (Vec<Cell>, Vec<Rect>, Vec<Weighted>) {
    let cells = (0..points).map(|_| testing::cell(rng, space)).collect();
    let rects: Vec<Rect> = (0..12).map(|_| testing::rect(rng, space)).collect();
    let boxes =
        rects.iter().zip(0..).map(|(&rect, query)| Weighted { rect, weight: 1.0, query }).collect();
    (cells, rects, boxes)
}

/// Uniform points, and the queries to train and to test on.
fn workload(dims: usize, seed: u64) -> (Space, Vec<Cell>, Vec<Query>, Vec<Rect>) {
    let space = testing::integers(dims, 20.min(63 / dims as u32));
    let shrink = |values: Vec<f64>| -> Vec<f64> {
        values.iter().map(|value| value * space.grid().last(0) as f64 / LAST).collect()
    };
    let mut generator = Generator::new(dims, seed);
    let cells =
        (0..4000).map(|_| space.locate(&shrink(generator.point(Spread::Uniform)))).collect();
    let boxes: Vec<_> = (0..700)
        .map(|_| generator.query(Spread::Skewed(0)))
        .map(|(a, b)| (shrink(a), shrink(b)))
        .collect();
    let queries = boxes[..300].iter().map(|(min, max)| space.query(min, max).unwrap()).collect();
    let tests = boxes[300..].iter().map(|(min, max)| space.rect(min, max).unwrap()).collect();
    (space, cells, queries, tests)
}

#[test]
fn the_sum_over_nodes_equals_sorting_and_counting() {
    for seed in 0..300 {
        let rng = &mut testing::rng(seed);
        let space = testing::space(rng, if seed % 2 == 0 { 8 } else { 63 });
        let (grid, curve) = (space.grid(), testing::curve(rng, &space));
        let (mut cells, rects, boxes) = instance(rng, &space, 150);
        let model = Model::new(grid, Cost::Range, 1.0);
        let expected = scanned(&curve, &cells, &rects) as f64;
        assert_eq!(
            Site::new(&model, grid.whole(), &mut cells, &boxes, &[]).cost(curve.tree()),
            expected
        );
    }
}

#[test]
fn a_subtree_changes_the_whole_cost_by_its_own_even_for_boxes_that_straddle_it() {
    for seed in 0..200 {
        let rng = &mut testing::rng(seed);
        let space = testing::space(rng, 12);
        let (grid, curve) = (space.grid(), testing::curve(rng, &space));
        let (mut cells, _, boxes) = instance(rng, &space, 200);
        let mut node = curve.root();
        for _ in 0..rng.random_range(1..4) {
            node = node.fork().map_or(node, |fork| fork.halves[rng.random_range(0..2)]);
        }
        let subtree = testing::tree(rng, grid, node.region, 4);
        let grafted = curve.grafted([(node.region, &subtree)]);
        let mut inside: Vec<Cell> =
            cells.iter().copied().filter(|cell| node.region.contains(*cell)).collect();

        let model = Model::new(grid, Cost::Balanced, 4.0);
        let mut whole = Site::new(&model, grid.whole(), &mut cells, &boxes, &[]);
        let mut part = Site::new(&model, node.region, &mut inside, &boxes, &[]);
        let change = whole.cost(grafted.tree()) - whole.cost(curve.tree());
        assert_eq!(change, part.cost(&subtree) - part.cost(node.tree), "seed {seed}");
    }
}

#[test]
fn the_page_cost_is_the_rows_in_the_pages_that_boxes_touch() {
    // One point a cell, so every node of eight cells is exactly a page.
    for seed in 0..50 {
        let rng = &mut testing::rng(seed);
        let space = testing::integers(2, 4);
        let (grid, curve) = (space.grid(), testing::curve(rng, &space));
        let (_, rects, boxes) = instance(rng, &space, 0);
        let mut cells: Vec<Cell> =
            (0..256).map(|key| curve.decode(crate::Key(key)).unwrap()).collect();
        let touches = |rect: &Rect| {
            cells.chunks(8).filter(|page| page.iter().any(|cell| grid.inside(*rect, *cell))).count()
        };
        let expected = 8 * rects.iter().map(touches).sum::<usize>();
        let model = Model::new(grid, Cost::Pages, 8.0);
        let cost = Site::new(&model, grid.whole(), &mut cells, &boxes, &[]).cost(curve.tree());
        assert_eq!(cost + model.base(256) * boxes.len() as f64, expected as f64);
    }
}

/// What one box that meets a node saves in pages below it, one split at a time.
fn skipped(node: Node, cells: &[Cell], rect: Rect, page: f64) -> f64 {
    let worth = (cells.len() as f64 / page - 1.0).clamp(0.0, 1.0);
    let below = |half: Node| {
        let inside =
            Vec::from_iter(cells.iter().copied().filter(|cell| half.region.contains(*cell)));
        match node.grid.clip(rect, half.region) {
            Some(_) => skipped(half, &inside, rect, page),
            None => worth * inside.len() as f64,
        }
    };
    node.fork().filter(|_| worth > 0.0).map_or(0.0, |fork| fork.halves.map(below).iter().sum())
}

#[test]
fn crowds_and_pages_of_any_size_cost_what_their_splits_add_up_to() {
    for seed in 0..300 {
        let rng = &mut testing::rng(seed);
        let space = testing::space(rng, if seed % 2 == 0 { 10 } else { 63 });
        let (grid, curve) = (space.grid(), testing::curve(rng, &space));
        let (towns, rects, boxes) = instance(rng, &space, 1 + seed as usize % 7);
        let near = |_| {
            let blur = grid.whole().free >> rng.random_range(0..=grid.key_bits());
            Cell(towns[rng.random_range(0..towns.len())].0 ^ rng.random::<u64>() & blur)
        };
        let mut cells = Vec::from_iter((0..seed % 140).map(near));
        let page = rng.random_range(4.0..20.0);
        let saved: f64 = rects.iter().map(|rect| skipped(curve.root(), &cells, *rect, page)).sum();
        let expected = scanned(&curve, &cells, &rects) as f64 - cost::BALANCE * saved;
        let model = Model::new(grid, Cost::Balanced, page);
        let cost = Site::new(&model, grid.whole(), &mut cells, &boxes, &[]).cost(curve.tree());
        assert!((cost - expected).abs() < 1e-6, "seed {seed}: {cost} against {expected}");
    }
}

/// Every tree that leaves a region with at most `floor` points in Z-order.
fn all_trees(grid: &Grid, region: Region, cells: &[Cell], floor: usize) -> Vec<Tree> {
    if region.free == 0 || cells.iter().filter(|cell| region.contains(**cell)).count() <= floor {
        return vec![Tree::Leaf];
    }
    let mut trees = Vec::new();
    for dim in (0..grid.dims).filter(|dim| grid.next_bit(region, *dim) != 0) {
        let [lower, upper] = region
            .halves(grid.next_bit(region, dim))
            .map(|half| all_trees(grid, half, cells, floor));
        for pair in lower.iter().flat_map(|a| upper.iter().map(|b| [a.clone(), b.clone()])) {
            trees.push(Tree::join(grid, region, dim, pair));
        }
    }
    trees
}

#[test]
fn the_exact_tree_is_the_best_of_all_trees_and_a_long_search_finds_it() {
    for seed in 0..60 {
        let rng = &mut testing::rng(seed);
        let (dims, bits, floor) = [(2, 2, 0), (3, 1, 0), (2, 3, 14)][seed as usize % 3];
        let space = testing::integers(dims, bits);
        let grid = space.grid();
        let (mut cells, rects, boxes) = instance(rng, &space, 60);
        let rows = |tree: Tree| scanned(&Curve::new(space.clone(), tree), &cells, &rects);
        let least =
            all_trees(grid, grid.whole(), &cells, floor).into_iter().map(rows).min().unwrap();

        let (model, floor) =
            (Model::new(grid, Cost::Range, 1.0), Floor { points: floor, evidence: 0.5 });
        let mut site = Site::new(&model, grid.whole(), &mut cells, &boxes, &[]);
        let searched = mcts::Mcts { floor, rollouts: 200, unguided: None }.solve(&mut site);
        let best = exact::solve(&mut site, floor).unwrap();
        let cost = scanned(&Curve::new(space.clone(), best), &cells, &rects);
        // A region whose points share one cell is left in Z-order, which may forgo a row or two.
        assert!(least <= cost && cost <= least + least / 50, "seed {seed}: {cost} against {least}");
        assert_eq!(searched.1, cost as f64, "seed {seed}");
    }
}

#[test]
fn every_learner_beats_z_order_on_unseen_queries_and_mcts_nears_the_optimum() {
    for dims in [2, 3] {
        let (space, cells, queries, tests) = workload(dims, 1);
        let z_order = Curve::z_order(space);
        let rows = |learner| {
            let training =
                Training { learner, cost: Cost::Range, depth: Some(8), ..Training::default() };
            scanned(
                &z_order.train(&cells, 4000, &queries, &training).unwrap().curve,
                &cells,
                &tests,
            ) as f64
        };
        let plain = scanned(&z_order, &cells, &tests) as f64;
        for learner in [Learner::Greedy, Learner::Unguided, Learner::ZOrC] {
            assert!(rows(learner) < 0.8 * plain, "{learner:?} in {dims} dimensions");
        }
        assert!(rows(Learner::Mcts) < 1.03 * rows(Learner::Exact));
    }
}

#[test]
fn training_is_a_function_of_its_arguments_in_any_order() {
    let (space, mut cells, mut queries, _) = workload(2, 2);
    let z_order = Curve::z_order(space);
    let first = z_order.train(&cells, 50_000, &queries, &Training::default()).unwrap().curve;
    cells.reverse();
    queries.rotate_left(77);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    let second = pool.install(|| z_order.train(&cells, 50_000, &queries, &Training::default()));
    assert_ne!(first, z_order);
    assert_eq!(first.to_json(), second.unwrap().curve.to_json());
}

#[test]
fn a_curve_is_never_traded_for_one_that_validates_worse() {
    let (space, cells, queries, _) = workload(2, 3);
    let training = Training { cost: Cost::Range, ..Training::default() };
    let good = Curve::z_order(space).train(&cells, 4000, &queries, &training).unwrap().curve;
    let shallow = Training { depth: Some(1), ..training };
    let again = good.train(&cells, 4000, &queries, &shallow).unwrap();
    assert_eq!((again.curve, again.cost_after), (good, again.cost_before));
}

#[test]
fn without_evidence_the_order_stays_z_order() {
    let (space, cells, _, _) = workload(2, 4);
    let z_order = Curve::z_order(space.clone());
    let train = |cells: &[Cell], queries: &[Query]| {
        z_order.train(cells, 4000, queries, &Training::default()).unwrap().curve
    };
    let stripe = |nth: u32| {
        space.query(&[0.0, f64::from(nth) * 2e3], &[4e5, f64::from(nth) * 2e3 + 1e4]).unwrap()
    };
    let stripes: Vec<Query> = (0..200).map(stripe).collect();
    assert_eq!((train(&cells, &[]), train(&[], &stripes)), (z_order.clone(), z_order.clone()));

    let learned = train(&cells, &stripes);
    let far_corner = learned.root().fork().unwrap().halves[1];
    assert!(learned != z_order && *far_corner.tree == Tree::Leaf);
}

#[test]
fn a_wild_outlier_barely_changes_the_rows_scanned() {
    let rows = |outlier: f64| {
        let mut generator = Generator::new(2, 5);
        let shrink = |values: Vec<f64>| [values[0] / 105.0, values[1] / 105.0];
        let mut points: Vec<[f64; 2]> =
            (0..4000).map(|_| shrink(generator.point(Spread::Uniform))).collect();
        points[17][0] = outlier;
        let dims = [0, 1].map(|dim| {
            Dimension::inferred(dim.to_string(), points.iter().map(|point| point[dim]), 26)
        });
        let space = Space::new(dims, 26).unwrap();
        let cells: Vec<Cell> = points.iter().map(|point| space.locate(point)).collect();
        let boxes = (0..300).map(|_| generator.query(Spread::Uniform));
        let rects: Vec<Rect> =
            boxes.map(|(min, max)| space.rect(&shrink(min), &shrink(max)).unwrap()).collect();
        scanned(&Curve::z_order(space), &cells, &rects) as f64
    };
    assert!((rows(1e18) / rows(5e3) - 1.0).abs() < 0.03);
}

#[test]
fn a_nearest_neighbour_query_counts_as_the_box_that_holds_about_k_points() {
    let (space, mut cells, _, _) = workload(2, 6);
    let mut sample: Vec<Cell> = cells.iter().copied().step_by(4).collect();
    sample.sort_unstable();
    let z_order = Curve::z_order(space.clone());
    for k in [5, 100] {
        let held = |centre: &Cell| {
            let rect =
                rect_of(space.nearest(&space.values(*centre), k).unwrap(), &z_order, &sample, 4.0);
            cells.iter().filter(|cell| space.contains(rect, **cell)).count()
        };
        let mean = cells[1..400].iter().step_by(4).map(held).sum::<usize>() as f64 / 100.0;
        assert!((0.7..1.5).contains(&(mean / f64::from(k))), "{mean} for {k}");
    }

    let near: Vec<Query> =
        cells.drain(..200).map(|cell| space.nearest(&space.values(cell), 50).unwrap()).collect();
    let weighted = |nearest_weight| Training { nearest_weight, ..Training::default() };
    assert!(z_order.train(&cells, 4000, &near, &weighted(1.0)).unwrap().cost_before > 50.0);
    assert_eq!(z_order.train(&cells, 4000, &near, &weighted(0.0)).unwrap().cost_before, 0.0);
}

#[test]
fn the_best_single_pattern_is_no_worse_than_any_other() {
    let rng = &mut testing::rng(7);
    let space = testing::integers(2, 3);
    for _ in 0..20 {
        let (cells, rects, boxes) = instance(rng, &space, 100);
        let rows = |tree: Tree| scanned(&Curve::new(space.clone(), tree), &cells, &rects);
        let patterns =
            (0..64_usize).map(|bits| (0..6).map(|nth| bits >> nth & 1).collect::<Vec<usize>>());
        let least = patterns
            .map(|dims| rows(Tree::pattern(space.grid(), space.grid().whole(), &dims)))
            .min();
        assert_eq!(
            Some(rows(pattern::best(&Model::new(space.grid(), Cost::Range, 1.0), &cells, &boxes))),
            least
        );
    }
}

#[test]
fn the_exact_learner_refuses_at_once_what_would_not_fit() {
    let training = Training { learner: Learner::Exact, ..Training::default() };
    let error = Curve::z_order(testing::integers(8, 6)).train(&[], 0, &[], &training).unwrap_err();
    assert!(error.to_string().contains("use the mcts learner"), "{error}");
}
