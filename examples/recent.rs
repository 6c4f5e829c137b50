//! Readings whose time rises, asked about the last while, with nothing known of their values.
//!
//! The operator finds out that time rises, and learns a curve for the readings to come. Half way
//! the sensors move to another town, and it gives that town cells of its own. Neither moves many
//! records.

use bmtree::{BmTreeValuesExt, Curve, Dimension, Options, Space, Window};
use differential_dataflow::input::Input;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

const READINGS: u32 = 100_000;
const EPOCH: u32 = 1000;

fn main() -> anyhow::Result<()> {
    timely::execute_directly(|worker| {
        let unknown = ["lon", "lat", "second"].map(|name| Dimension::inferred(name, [], 17));
        let space = Space::new(unknown, 17)?;
        let mut options = Options::default();
        options.window = Window::count(10 * u64::from(EPOCH), 1000);

        let (mut points, mut queries, probe) = worker.dataflow::<u64, _, _>(|scope| {
            let ((point_input, points), (query_input, queries)) =
                (scope.new_collection(), scope.new_collection());
            let outputs = points.bmtree_values(queries, Curve::z_order(space.clone()), options)?;
            outputs.retrains().filter(|retrain| retrain.applied).inspect(|(retrain, epoch, _)| {
                println!(
                    "epoch {epoch}: a new curve moves {} records; {}",
                    retrain.moved, retrain.reason
                );
            });
            // A reader plans its boxes on the latest curve's own space.
            outputs.curves().inspect(|(curve, epoch, _)| {
                println!(
                    "epoch {epoch}: the dimensions have {:?} bits",
                    curve.space().dimension_bits()
                );
            });
            anyhow::Ok((point_input, query_input, outputs.keyed().probe().0))
        })?;

        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for id in 0..READINGS {
            let town = if id < READINGS / 2 { [13.2, 52.4] } else { [-74.1, 40.6] };
            let ([lon, lat], now) =
                (town.map(|corner| corner + rng.random_range(0.0..0.3)), f64::from(id));
            // Points and queries always come from the space that the operator began with.
            points.insert((space.point(&[lon, lat, now])?, id));
            if id % 10 == 0 {
                let (min, max) =
                    ([lon - 0.02, lat - 0.01, now - 1800.0], [lon + 0.02, lat + 0.01, now]);
                queries.insert(space.value_query(&min, &max)?);
            }
            if (id + 1) % EPOCH == 0 {
                let next = points.time() + 1;
                points.advance_to(next);
                queries.advance_to(next);
                points.flush();
                queries.flush();
                worker.step_or_park_while(None, || probe.less_than(&next));
            }
        }
        Ok(())
    })
}
