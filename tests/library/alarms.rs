use bmtree::synthetic::{Drift, Generator, Item, LAST, Spread};
use bmtree::{Cause, Options, Window};

use crate::{WINDOW, options, replay, replay_of, stream};

fn frozen() -> Options {
    let mut options = options();
    options.frozen = true;
    options
}

#[test]
fn false_alarms_stay_within_the_stated_rate_for_small_and_large_windows() {
    for window in [10, 100, 1000] {
        let (mut slides, mut alarms) = (0, 0);
        for seed in 0..6 {
            let stream = stream(0, |stream| {
                (stream.points, stream.queries, stream.seed) = (30 * window, 30 * window, seed);
                stream.data = [Spread::Uniform, Spread::Gaussian][seed as usize % 2];
            });
            let mut options = frozen();
            // With no threshold, the significance test is all that holds an alarm back.
            (options.threshold, options.false_alarms) = (0.0, 0.01);
            options.window = Window::count(window, window);
            let played = replay_of(stream.items(), window as usize).play(&options);
            (slides, alarms) = (slides + played.skew.len(), alarms + played.triggers.len());
        }
        assert!(alarms * 100 <= slides, "{alarms} alarms in {slides} slides of {window}");
    }
}

/// Points, query places and query shapes each move from 0 to 1 as `drift` says, over eight windows.
fn drifting(drift: impl Fn(f64) -> [f64; 3]) -> impl Iterator<Item = Item> {
    let mut generator = Generator::new(2, 5);
    (0..10 * WINDOW).map(move |row| {
        let [data, place, shape] = drift(row as f64 / (10 * WINDOW) as f64);
        let mut draw = |shift: f64| -> Vec<f64> {
            let point = generator.point(Spread::Uniform);
            point.iter().map(|value| value * (0.9 - 0.5 * shift)).collect()
        };
        if row % 5 != 4 {
            return Item::Point(draw(data));
        }
        let (centre, stretch) = (draw(place), (3.0 * shape).exp2());
        let half = [LAST / 200.0 * stretch, LAST / 200.0 / stretch];
        let corner = |sign: f64| (0..2).map(|dim| centre[dim] + sign * half[dim]).collect();
        Item::Query(corner(-1.0), corner(1.0))
    })
}

#[test]
fn drift_in_data_or_place_or_shape_alone_is_detected_abrupt_or_slow() {
    let first_trigger = |drift: &dyn Fn(f64) -> [f64; 3]| {
        replay_of(drifting(drift), WINDOW).play(&frozen()).triggers.first().map(|first| first.0)
    };
    assert_eq!(first_trigger(&|_| [0.0; 3]), None);
    for part in 0..3 {
        let only = |amount: f64| std::array::from_fn(|nth| if nth == part { amount } else { 0.0 });
        let abrupt = first_trigger(&|progress| only(f64::from(progress >= 0.5)));
        assert!(abrupt.is_some_and(|at| (4 * WINDOW..=5 * WINDOW).contains(&at)), "{part}");
        assert!(first_trigger(&only).is_some(), "{part}");
    }
}

#[test]
fn a_frozen_monitor_needs_no_queries_and_changes_nothing() {
    let replay = replay(6, |stream| (stream.queries, stream.drift) = (0, Drift::Data));
    let played = replay.play(&frozen());
    let (at, first) = &played.triggers[0];
    assert!((3 * WINDOW..4 * WINDOW).contains(at) && first.cause == Cause::Drift);
    assert!(first.nodes.iter().all(|node| node.data > 0.0 && node.query == 0.0 && node.op == 0.0));
    assert_eq!((played.curves.len(), played.rekeys.iter().sum::<u64>()), (1, 0));
}
