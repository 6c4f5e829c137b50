//! Alarms, from the monitor alone and from the operator.

use std::sync::{Arc, Mutex};

use bmtree::synthetic::{Generator, LAST, Spread};
use bmtree::{
    Alarm, BmTreeValuesExt, Curve, Dimension, MonitorExt, Options, Space, Subject, Window,
};
use differential_dataflow::input::Input;

/// The points gather in the middle from epoch 12 on. Each epoch has more of them than a sample takes.
fn alarms(workers: usize, keeps_records: bool) -> Vec<(u64, Alarm)> {
    let told = Arc::new(Mutex::new(Vec::new()));
    let kept = Arc::clone(&told);
    let work = timely::execute(timely::Config::process(workers), move |worker| {
        let space =
            Space::new(["x", "y"].map(|name| Dimension::linear(name, 0.0, LAST)), 20).unwrap();
        let (mut options, told) = (Options::default(), Arc::clone(&kept));
        options.window = Window::time(10);
        let mut points = worker.dataflow::<u64, _, _>(|scope| {
            let (input, points) = scope.new_collection();
            let (queries, space) = (scope.new_collection().1, space.clone());
            let alarms = match keeps_records {
                true => {
                    points.bmtree_values(queries, Curve::z_order(space), options).unwrap().alarms()
                }
                false => points.monitor(queries, space, &[], options).unwrap().alarms(),
            };
            alarms.inspect(move |(alarm, epoch, _)| {
                told.lock().unwrap().push((*epoch, alarm.clone()))
            });
            input
        });
        let mut generator = Generator::new(2, 1);
        for nth in 0..16 * 10_000 {
            let spread =
                if nth >= 120_000 && nth % 5 == 0 { Spread::Gaussian } else { Spread::Uniform };
            let point = space.point(&generator.point(spread)).unwrap();
            points.advance_to(nth as u64 / 10_000);
            if nth % workers == worker.index() {
                points.insert((point, nth as u64));
            }
        }
    });
    work.unwrap().join().into_iter().for_each(Result::unwrap);
    std::mem::take(&mut told.lock().unwrap())
}

#[test]
fn a_change_is_told_alike_by_any_number_of_workers_and_by_the_operator() {
    let alone = alarms(1, false);
    let (epoch, alarm) = &alone[0];
    assert!(*epoch == 12 && alarm.of == Subject::Points && alarm.now > alarm.before, "{alone:?}");
    assert!(
        alarm.bounds.iter().all(|[min, max]| (*min..*max).contains(&(LAST / 2.0))),
        "{alarm:?}"
    );
    assert_eq!(alone, alarms(3, false));
    assert_eq!(alone, alarms(2, true));
}
