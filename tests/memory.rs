//! Memory levels off. The allocator counts bytes, so this has a process, and one test, to itself.

use bmtree::synthetic::{Generator, LAST, Spread};
use bmtree::{BmTreeExt, Curve, Dimension, Learner, Options, Space, Window};
use differential_dataflow::input::Input;

#[global_allocator]
static HEAP: peak_alloc::PeakAlloc = peak_alloc::PeakAlloc;

const WINDOW: u64 = 100;

/// The most bytes in use in each fifth of the epochs. `rows` gives the points of an epoch, which
/// replace the oldest of a window of records.
fn peaks(epochs: u64, rows: fn(u64) -> u64) -> [usize; 5] {
    timely::execute_directly(move |worker| {
        let dims = ["x", "y"].map(|name| Dimension::linear(name, 0.0, LAST));
        let (space, mut options) = (Space::new(dims, 20).unwrap(), Options::default());
        (options.window, options.partitions) = (Window::count(WINDOW, 50), Some(4));
        options.training.learner = Learner::Greedy;
        let (mut points, mut queries, probe) = worker.dataflow::<u64, _, _>(|scope| {
            let ((point_input, points), (query_input, queries)) =
                (scope.new_collection(), scope.new_collection());
            let outputs = points.bmtree(queries, Curve::z_order(space.clone()), options).unwrap();
            (point_input, query_input, outputs.keyed().probe().0)
        });
        let (mut generator, mut live) = (Generator::new(2, 1), std::collections::VecDeque::new());
        let mut peaks = [0; 5];
        for epoch in 0..epochs {
            for nth in 0..rows(epoch) {
                let record = (space.cell(&generator.point(Spread::Uniform)).unwrap(), (epoch, nth));
                points.insert(record);
                live.push_back(record);
                if live.len() as u64 > WINDOW {
                    points.remove(live.pop_front().unwrap());
                }
                let (min, max) = generator.query(Spread::Skewed(0));
                queries.update(space.query(&min, &max).unwrap(), isize::from(nth % 5 == 0));
            }
            points.advance_to(epoch + 1);
            queries.advance_to(epoch + 1);
            points.flush();
            queries.flush();
            worker.step_or_park_while(None, || probe.less_than(points.time()));
            let peak = &mut peaks[(5 * epoch / epochs) as usize];
            *peak = HEAP.current_usage().max(*peak);
        }
        peaks
    })
}

#[test]
fn memory_levels_off_over_empty_epochs_and_over_many_windows() {
    let empty = peaks(100_000, |epoch| if epoch < 100 { WINDOW / 10 } else { 0 });
    assert!(empty[4] <= empty[1] + 4096, "{empty:?}");
    let windows = peaks(10_000, |_| WINDOW / 10);
    assert!(windows[4] <= windows[1] + windows[1] / 10, "{windows:?}");
}
