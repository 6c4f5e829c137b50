//! Plays a stream through the operator, and scores each query under the curve that it met.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use bmtree::synthetic::Item;
use bmtree::{BmTreeValuesExt, Cell, Curve, Key, KeyRange, Options, Query, Space, Trigger};
use differential_dataflow::input::Input;

/// The least and greatest corner of a box.
pub type Sides = (Vec<f64>, Vec<f64>);

/// A stream of values. Places in it are counted in points.
#[derive(Clone)]
pub struct Replay {
    /// The scales that it starts on.
    pub space: Space,
    pub points: Vec<Vec<f64>>,
    /// Each query, after how many points it came.
    pub queries: Vec<(usize, Sides)>,
    /// The points of one window. An epoch is a tenth of it.
    pub window: usize,
    /// The points that stay live.
    pub retain: usize,
}

const CHECKED: &str = "the stream has no NaN, and no box that is upside down";

/// Each curve, and the place from which it is in force.
pub type Curves = Vec<(usize, Curve)>;

#[derive(Clone, Default)]
pub struct Played {
    pub curves: Curves,
    pub triggers: Vec<(usize, Trigger)>,
    /// For each epoch, the records that changed key, those that changed partition, and the largest
    /// partition against the mean.
    pub rekeys: Vec<u64>,
    pub repartitioned: Vec<u64>,
    pub skew: Vec<f64>,
}

impl Replay {
    pub fn new(
        space: &Space,
        items: impl Iterator<Item = Item>,
        window: usize,
    ) -> anyhow::Result<Self> {
        let (mut points, mut queries) = (Vec::new(), Vec::new());
        for item in items {
            match item {
                Item::Point(values) => {
                    space.cell(&values)?;
                    points.push(values);
                }
                Item::Query(min, max) => {
                    space.rect(&min, &max)?;
                    queries.push((points.len(), (min, max)));
                }
                _ => {}
            }
        }
        Ok(Self { space: space.clone(), points, queries, window, retain: usize::MAX })
    }

    pub fn slide(&self) -> usize {
        (self.window / 10).max(1)
    }

    /// Runs the operator from Z-order, on one worker.
    pub fn play(&self, options: &Options) -> Played {
        let (replay, options, slide) = (self.clone(), options.clone(), self.slide());
        timely::execute_directly(move |worker| {
            let epochs = replay.points.len().div_ceil(slide);
            let played = Rc::new(RefCell::new(Played {
                rekeys: vec![0; epochs + 1],
                repartitioned: vec![0; epochs + 1],
                ..Played::default()
            }));
            let sizes =
                Rc::new(RefCell::new(vec![0_i64; options.partitions.unwrap_or(1) as usize]));
            let (mut points, mut queries, probe) = worker.dataflow::<u64, _, _>(|scope| {
                let ((point_input, points), (query_input, queries)) =
                    (scope.new_collection(), scope.new_collection());
                let outputs = points
                    .bmtree_values(queries, Curve::z_order(replay.space.clone()), options)
                    .expect("the options are sound");
                // What an epoch decides is in force for the rows after it.
                let after = move |epoch: &u64| (*epoch as usize + 1) * slide;
                let [on_curve, on_trigger, on_change] = [(); 3].map(|()| Rc::clone(&played));
                outputs.curves().inspect(move |(curve, epoch, _)| {
                    on_curve.borrow_mut().curves.push((after(epoch), curve.clone()))
                });
                outputs.triggers().inspect(move |(trigger, epoch, _)| {
                    on_trigger.borrow_mut().triggers.push((after(epoch), trigger.clone()))
                });
                let sizes = Rc::clone(&sizes);
                let changes = outputs.changes().inspect(move |(change, epoch, _)| {
                    for (placement, sign) in [(change.from, -1), (change.to, 1)] {
                        placement.inspect(|placement| {
                            sizes.borrow_mut()[placement.partition as usize] += sign
                        });
                    }
                    if let Some((from, to)) = change.from.zip(change.to) {
                        let mut played = on_change.borrow_mut();
                        played.rekeys[*epoch as usize] += u64::from(from.key != to.key);
                        played.repartitioned[*epoch as usize] +=
                            u64::from(from.partition != to.partition);
                    }
                });
                (point_input, query_input, changes.probe().0)
            });
            let point = |serial: usize| replay.space.point(&replay.points[serial]).expect(CHECKED);
            let mut asked = replay.queries.iter().peekable();
            for epoch in 0..epochs {
                let end = replay.points.len().min((epoch + 1) * slide);
                for serial in epoch * slide..end {
                    points.insert((point(serial), serial as u64));
                    if let Some(old) = serial.checked_sub(replay.retain) {
                        points.remove((point(old), old as u64));
                    }
                }
                while let Some((place, (min, max))) = asked.next_if(|query| query.0 <= end) {
                    let query = replay.space.value_query(min, max).expect(CHECKED);
                    queries.insert(query.after(&point(place.saturating_sub(1))));
                }
                points.advance_to(epoch as u64 + 1);
                queries.advance_to(epoch as u64 + 1);
                points.flush();
                queries.flush();
                worker.step_or_park_while(None, || probe.less_than(points.time()));
                let sizes = sizes.borrow();
                let mean = sizes.iter().sum::<i64>() as f64 / sizes.len() as f64;
                played
                    .borrow_mut()
                    .skew
                    .push(sizes.iter().max().map_or(0.0, |largest| *largest as f64 / mean));
            }
            let mut played = played.borrow().clone();
            played.curves[0].0 = 0;
            played
        })
    }

    /// The cells of some of the points, on the scales of a curve.
    pub fn cells(&self, curve: &Curve, serials: Range<usize>) -> Vec<Cell> {
        self.points[serials].iter().map(|point| curve.space().cell(point).expect(CHECKED)).collect()
    }

    fn keys(&self, curve: &Curve, serials: Range<usize>) -> Vec<Key> {
        self.cells(curve, serials).into_iter().map(|cell| curve.key(cell)).collect()
    }

    /// The curves of a policy that retrains in full on the latest `queries` after every window from
    /// `from` on, whatever it costs, and the records that it re-keys.
    pub fn retrain_every_window(
        &self,
        mut curves: Curves,
        from: usize,
        queries: usize,
        options: &Options,
    ) -> (Curves, u64) {
        let (start, mut rekeys) = (Curve::z_order(self.space.clone()), 0);
        for place in (from + self.window..self.points.len()).step_by(self.window) {
            let live = place.saturating_sub(self.retain)..place;
            let cells = self.cells(&start, live.clone());
            let sample: Vec<Cell> =
                cells.into_iter().step_by(live.len().div_ceil(32_768)).collect();
            let before = self.queries.iter().filter(|query| query.0 <= place);
            let query =
                |(_, (min, max)): &(usize, Sides)| self.space.query(min, max).expect(CHECKED);
            let recent: Vec<Query> = before.rev().take(queries).map(query).collect();
            let trained = start.train(&sample, live.len() as u64, &recent, &options.training);
            let new = trained.expect("the options are sound").curve;
            let [before, after] =
                [&curves[curves.len() - 1].1, &new].map(|curve| self.keys(curve, live.clone()));
            rekeys +=
                before.iter().zip(&after).filter(|(before, after)| before != after).count() as u64;
            curves.push((place, new));
        }
        (curves, rekeys)
    }

    /// The mean rows that one range scans, over the queries from `from` on, counted exactly.
    pub fn score(&self, curves: &[(usize, Curve)], from: usize) -> f64 {
        let (mut rows, mut count) = (0, 0);
        for (nth, (start, curve)) in curves.iter().enumerate() {
            let end = curves.get(nth + 1).map_or(usize::MAX, |next| next.0);
            let met: Vec<_> = self
                .queries
                .iter()
                .filter(|query| (from.max(*start)..end).contains(&query.0))
                .collect();
            let (Some(first), Some(last)) = (met.first(), met.last()) else { continue };
            let base = first.0.saturating_sub(self.retain);
            let keys = self.keys(curve, base..last.0);
            let (mut ranks, mut oldest, mut next) = (Ranks::new(keys.clone()), base, base);
            for (place, (min, max)) in &met {
                (std::mem::replace(&mut next, *place)..*place)
                    .for_each(|serial| ranks.add(keys[serial - base], 1));
                let expired = place.saturating_sub(self.retain);
                (std::mem::replace(&mut oldest, expired)..expired)
                    .for_each(|serial| ranks.add(keys[serial - base], -1));
                rows += ranks.within(&curve.range(curve.space().rect(min, max).expect(CHECKED)));
            }
            count += met.len();
        }
        rows as f64 / count.max(1) as f64
    }
}

/// A Fenwick tree over keys that are known in advance.
pub struct Ranks {
    keys: Vec<Key>,
    sums: Vec<i64>,
}

impl Ranks {
    pub fn new(mut keys: Vec<Key>) -> Self {
        keys.sort_unstable();
        Self { sums: vec![0; keys.len() + 1], keys }
    }

    fn add(&mut self, key: Key, times: i64) {
        self.add_at(self.keys.partition_point(|other| *other < key), times);
    }

    /// Counts the key that has this place among all of them.
    pub fn add_at(&mut self, slot: usize, times: i64) {
        let mut at = slot + 1;
        while at < self.sums.len() {
            self.sums[at] += times;
            at += at & at.wrapping_neg();
        }
    }

    pub fn within(&self, range: &KeyRange) -> i64 {
        self.before(self.keys.partition_point(|key| key <= range.end()))
            - self.before(self.keys.partition_point(|key| key < range.start()))
    }

    /// The keys counted so far that have an earlier place.
    pub fn before(&self, slot: usize) -> i64 {
        std::iter::successors(Some(slot), |at| Some(at & at.checked_sub(1)?))
            .map(|at| self.sums[at])
            .sum()
    }
}
