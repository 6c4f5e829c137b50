//! What a stream of values has shown, as the learner takes it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::as_text;
use crate::drift::watch::rising::Rising;
use crate::learn::{self, Observed, Rise, mending};
use crate::space::spacing::sorted;
use crate::space::{Position, Sides, Spot, trend};
use crate::{Cell, Space, Training, ValueQuery};

/// A new curve is priced over as long a stretch as the store holds, but at least over this many
/// slides, and this many times the reach of the queries.
const LEAST_SLIDES: f64 = 20.0;
const LEAST_REACHES: f64 = 4.0;
/// A tree is fitted for longer, so that it cannot gain by ending when the horizon does: for at least
/// this many slides, and this many horizons.
const FAR_SLIDES: f64 = 400.0;
const FAR_HORIZONS: f64 = 4.0;

/// What a monitor knows beyond cells, if it is given values.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Evidence {
    /// The space that the stream began with.
    #[serde(serialize_with = "as_text::write_space", deserialize_with = "as_text::read_space")]
    pub home: Space,
    /// A sample of the points of each of the latest slides, oldest first.
    pub recent: std::collections::VecDeque<Vec<Spot>>,
    pub rising: Rising,
    /// For each dimension, the first and last coordinate of the live records that have no values.
    /// No scale may change there, since nothing else says where those records belong.
    pub pins: Option<Vec<[u64; 2]>>,
    /// The share of cramped points that a retrain has found to do no harm.
    pub tolerated: f64,
}

/// The store that is being planned for.
pub struct LiveRecords<'a> {
    pub sample: &'a [Spot],
    pub records: u64,
    pub grows: bool,
    /// The slides until a new curve is in force.
    pub delay: u32,
}

impl Evidence {
    pub fn new(home: Space) -> Self {
        let (recent, rising) = Default::default();
        Self { home, recent, rising, pins: None, tolerated: 0.0 }
    }

    /// Notes a cell that holds a record without values.
    pub fn pin(&mut self, cell: Cell) {
        let grid = self.home.grid();
        let pins = self.pins.get_or_insert_with(|| vec![[u64::MAX, 0]; grid.dims]);
        for (pin, at) in pins.iter_mut().zip(grid.coordinates(cell)) {
            *pin = [pin[0].min(at), pin[1].max(at)];
        }
    }

    pub fn positions<'a>(&self, spots: impl IntoIterator<Item = &'a Spot>) -> Arc<[Position]> {
        spots.into_iter().map(|spot| spot.position(&self.home)).collect()
    }

    /// The share of the points of the latest so many slides that are in crowded cells.
    pub fn cramped(&self, space: &Space, slides: usize) -> f64 {
        let latest = self.positions(self.recent.iter().rev().take(slides).flatten());
        mending::cramped_share(space, &latest, self.rising.dims)
    }

    pub fn observed(
        &self,
        store: &LiveRecords,
        queries: &[ValueQuery],
        training: &Training,
    ) -> Observed {
        let (live, recent) =
            (self.positions(store.sample), self.positions(self.recent.iter().flatten()));
        let queries: Vec<Sides> = queries.iter().map(|query| query.sides(&self.home)).collect();
        let rise = self.rise(store, &live, &queries);
        let mut observed = Observed::new(live, store.records, recent, queries, rise, training);
        // Many parts of a tree are priced, which jittered copies would slow.
        observed.is_smoothed = rise.is_some();
        if let Some(rise) = rise {
            let horizon = rise.horizon.max(LEAST_REACHES * observed.reach(&rise));
            let slide = self.rising.motion(rise.dim).map_or(0.0, |motion| motion.slide);
            let foresight = (FAR_SLIDES * slide / horizon).max(FAR_HORIZONS);
            observed.rise = Some(Rise { horizon, foresight, ..rise });
        }
        observed
    }

    fn rise(&self, store: &LiveRecords, live: &[Position], queries: &[Sides]) -> Option<Rise> {
        let all = self.rising.dims;
        let dim = learn::leader(all, queries)?;
        let motion = self.rising.motion(dim)?;
        let [oldest, _] = trend::ends(&sorted(live.iter().map(|point| point[dim])))?;
        let now = motion.now + f64::from(store.delay) * motion.slide;
        let horizon = (now - oldest).max(LEAST_SLIDES * motion.slide);
        let rise = Rise {
            dim,
            all,
            oldest,
            now,
            horizon,
            foresight: 1.0,
            period: None,
            rate: motion.rate,
            grows: store.grows,
        };
        (oldest < now && horizon.is_finite()).then_some(rise)
    }
}
