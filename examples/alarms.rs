//! The drift monitor alone: it keeps no records, and says in words where a stream has changed.
//!
//! `cargo run --release --example alarms`

use anyhow::Result;
use bmtree::{Dimension, MonitorExt, Options, Space, Window};
use differential_dataflow::input::Input;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

const MINUTES: u64 = 240;
const ORDERS_A_MINUTE: u64 = 300;

fn main() -> Result<()> {
    timely::execute_directly(|worker| {
        let space = Space::new(
            [Dimension::linear("price", 0.0, 200.0), Dimension::linear("age", 0.0, 100.0)],
            20,
        )?;
        let mut options = Options::default();
        // The dataflow's time is in minutes, so this is the last hour.
        options.window = Window::time(60);

        let (mut orders, probe) = worker.dataflow::<u64, _, _>(|scope| {
            let (input, orders) = scope.new_collection();
            let no_queries = scope.new_collection().1;
            let monitored = orders.monitor(no_queries, space.clone(), &[], options)?;
            let alarms = monitored
                .alarms()
                .inspect(|(alarm, minute, _)| println!("minute {minute}: {}", alarm.text));
            anyhow::Ok((input, alarms.probe().0))
        })?;

        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for minute in 0..MINUTES {
            for nth in 0..ORDERS_A_MINUTE {
                // After two hours, one order in a hundred comes from a script.
                let values = if minute >= 120 && rng.random_bool(0.01) {
                    [rng.random_range(98.0..100.0), rng.random_range(30.0..32.0)]
                } else {
                    [rng.random_range(0.0..200.0), rng.random_range(18.0..80.0)]
                };
                orders.insert((space.point(&values)?, (minute, nth)));
            }
            orders.advance_to(minute + 1);
            orders.flush();
            worker.step_or_park_while(None, || probe.less_than(orders.time()));
        }
        Ok(())
    })
}
