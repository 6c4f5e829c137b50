use bmtree::synthetic::{Drift, Spread};

use crate::{WINDOW, options, replay};

#[test]
fn a_steady_stream_is_left_alone_after_two_windows() {
    for seed in 0..6 {
        let replay = replay(8, |stream| {
            stream.seed = seed;
            stream.data = [Spread::Uniform, Spread::Gaussian][seed as usize % 2];
        });
        let played = replay.play(&options());
        assert!(played.rekeys[..20].iter().sum::<u64>() > 0, "seed {seed}");
        assert_eq!(played.rekeys[20..].iter().sum::<u64>(), 0, "seed {seed}");
    }
}

#[test]
fn drift_in_one_region_retrains_that_region_alone_and_makes_it_cheaper() {
    let mut replay = replay(8, |stream| stream.drift = Drift::Region);
    let mut options = options();
    options.training.learner = bmtree::Learner::Mcts;
    let (played, shifted) = (replay.play(&options), 4 * WINDOW);
    let space = replay.space.clone();
    let corner = space.rect(&[0.0; 2], &[524_287.0; 2]).unwrap();
    let middle = space.cell(&[262_144.0; 2]).unwrap();

    let later: Vec<_> = played.triggers.iter().filter(|trigger| trigger.0 > shifted).collect();
    let names = |cell| {
        later.iter().flat_map(|later| &later.1.nodes).any(|node| space.contains(node.cells, cell))
    };
    assert!(later[0].0 <= shifted + WINDOW && names(middle));
    assert!(later.iter().all(|later| !later.1.full));

    let before = &played.curves.iter().rfind(|curve| curve.0 <= shifted).unwrap().1;
    let after = &played.curves.last().unwrap().1;
    assert!(*before.space() == space && *after.space() == space);
    let cells = replay.cells(after, 0..replay.points.len());
    let moved: Vec<_> =
        cells.iter().filter(|cell| before.key(**cell) != after.key(**cell)).collect();
    let opposite = space.rect(&[524_288.0; 2], &[f64::INFINITY; 2]).unwrap();
    let story: Vec<_> = later
        .iter()
        .flat_map(|(at, trigger)| {
            trigger.nodes.iter().map(move |node| (at, trigger.cause, &node.node))
        })
        .collect();
    assert!(
        !moved.is_empty() && !moved.iter().any(|cell| space.contains(opposite, **cell)),
        "{story:?}"
    );
    assert!(moved.iter().all(|cell| names(**cell)));

    let is_there = |rect| {
        after.decode(*after.range(rect).end()).is_some_and(|max| space.contains(corner, max))
    };
    replay.queries.retain(|(_, (min, max))| is_there(space.rect(min, max).unwrap()));
    let [old, new] = [before, after].map(|curve| replay.score(&[(0, curve.clone())], 6 * WINDOW));
    assert!(new < 0.6 * old, "{new} rows, and {old} before");
}

#[test]
fn no_retrain_moves_more_than_its_limit() {
    let replay = replay(8, |stream| stream.drift = Drift::Mixed);
    let largest_share = |limit: f64| {
        let mut options = options();
        options.max_moved = limit;
        let rekeys = replay.play(&options).rekeys.into_iter().zip(1..);
        rekeys
            .map(|(moved, slides)| moved as f64 / (slides * replay.slide()) as f64)
            .fold(0.0, f64::max)
    };
    assert!(largest_share(1.0) > 0.3);
    assert!((0.01..=0.3).contains(&largest_share(0.3)));
    assert_eq!(largest_share(0.0), 0.0);
}

#[test]
fn a_dearer_move_is_made_less_often() {
    let replay = replay(8, |stream| stream.drift = Drift::Queries);
    let [cheap, dear] = [1.0, 1e9].map(|price| {
        let mut options = options();
        options.move_cost = price;
        replay.play(&options).rekeys.iter().sum::<u64>()
    });
    assert!(cheap > WINDOW as u64 && dear == 0, "{cheap}, {dear}");
}

#[test]
fn a_load_that_swings_is_not_followed_at_every_turn() {
    let replay = replay(16, |stream| (stream.drift, stream.drift_at) = (Drift::Swing, 1.0 / 16.0));
    let played = replay.play(&options());
    let swaps_in_the_last_ten_turns = played.curves.iter().filter(|curve| curve.0 > 6 * WINDOW);
    assert!(swaps_in_the_last_ten_turns.count() <= 2);
}

#[test]
fn partitions_stay_balanced_through_growth_drift_and_new_curves() {
    let replay = replay(8, |stream| stream.drift = Drift::Wander);
    let mut options = options();
    options.partitions = Some(8);
    let played = replay.play(&options);
    assert!(played.curves.len() > 1 && played.skew[10..].iter().all(|skew| *skew <= 1.5));
}
