//! Drift monitoring: a frozen operator scores the points, and says where they changed. It needs no
//! queries, and moves nothing.
//!
//! `cargo run --release --example monitor`

use anyhow::Result;
use bmtree::synthetic::{Generator, LAST, Spread};
use bmtree::{BmTreeValuesExt, Curve, Dimension, Options, Space, Window};
use differential_dataflow::input::Input;

const MINUTES: u64 = 240;
const POINTS_A_MINUTE: u64 = 300;

fn main() -> Result<()> {
    timely::execute_directly(|worker| {
        let space = Space::new(["x", "y"].map(|name| Dimension::linear(name, 0.0, LAST)), 20)?;
        let mut options = Options::default();
        // The dataflow's time is in minutes, so this is the last hour, every ten minutes.
        (options.window, options.frozen) = (Window::time(60).slide(10), true);

        let (mut points, probe) = worker.dataflow::<u64, _, _>(|scope| {
            let (input, points) = scope.new_collection();
            let no_queries = scope.new_collection().1;
            let outputs =
                points.bmtree_values(no_queries, Curve::z_order(space.clone()), options)?;
            outputs.scores().filter(|score| &*score.node == "root").inspect(|(root, minute, _)| {
                println!("minute {minute:>3}: shift at the root {:.4}", root.data);
            });
            let triggers = outputs.triggers().inspect(|(trigger, minute, _)| {
                for node in &trigger.nodes {
                    println!("minute {minute:>3}: drift in {} of {:.2}", node.node, node.data);
                }
            });
            anyhow::Ok((input, triggers.probe().0))
        })?;

        let mut generator = Generator::new(2, 1);
        for minute in 0..MINUTES {
            let spread = if minute < MINUTES / 2 { Spread::Uniform } else { Spread::Skewed(0) };
            for nth in 0..POINTS_A_MINUTE {
                points.insert((space.point(&generator.point(spread))?, (minute, nth)));
            }
            points.advance_to(minute + 1);
            points.flush();
            worker.step_or_park_while(None, || probe.less_than(points.time()));
        }
        Ok(())
    })
}
