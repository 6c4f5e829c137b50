//! The operator through the public API: when it triggers, and what it moves.

mod alarms;
mod monitor;
mod moves;
#[allow(dead_code, reason = "the benchmarks use the rest")]
#[path = "../../benches/common/replay.rs"]
mod replay;

use bmtree::synthetic::{Item, LAST, Stream};
use bmtree::{Dimension, Learner, Options, Space, Window};
use replay::Replay;

const WINDOW: usize = 4000;
const QUERY_WINDOW: usize = 1000;

fn options() -> Options {
    let mut options = Options::default();
    options.window = Window::count(WINDOW as u64, QUERY_WINDOW as u64);
    options.training.learner = Learner::Greedy;
    options
}

fn replay_of(items: impl Iterator<Item = Item>, window: usize) -> Replay {
    let space = Space::new(["x", "y"].map(|name| Dimension::linear(name, 0.0, LAST)), 20).unwrap();
    Replay::new(&space, items, window).unwrap()
}

fn stream(windows: usize, change: impl FnOnce(&mut Stream)) -> Stream {
    let mut stream = Stream::default();
    (stream.points, stream.queries) = ((windows * WINDOW) as u64, (windows * QUERY_WINDOW) as u64);
    change(&mut stream);
    stream
}

fn replay(windows: usize, change: impl FnOnce(&mut Stream)) -> Replay {
    replay_of(stream(windows, change).items(), WINDOW)
}
