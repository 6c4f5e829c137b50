//! The one place that decides: it takes each epoch's counts and samples, and tells what follows.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::decide::forecast::{self, History};
use super::decide::job::{Job, Verdict};
use super::decide::partitions::Partitions;
use super::decide::schedule::Schedule;
use super::events::{Event, HotSpot, Score, Usage};
use super::options::{Length, Options};
use super::watch::histogram::{self, Asked, Histograms, Population, Side};
use super::watch::sample::{Graded, LiveChange, LiveSample};
use super::watch::window::{OpenPane, Pane, Tick};
use super::watch::{self, Watch};
use crate::space::Ask;
use crate::{Cell, Curve, Query, learn};

/// A hot spot of fewer sample records than this is no burden.
const LEAST_HOT: usize = 32;

/// What an epoch brought: counts, and samples of bounded size. The reports of workers add up.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Report {
    pub live: Vec<LiveChange>,
    pub points: u64,
    pub point_sample: Vec<Graded<Cell>>,
    pub queries: u64,
    pub query_sample: Vec<Graded<Query>>,
}

impl Report {
    pub fn add(&mut self, mut other: Report) {
        self.live.append(&mut other.live);
        self.points += other.points;
        self.point_sample.append(&mut other.point_sample);
        self.queries += other.queries;
        self.query_sample.append(&mut other.query_sample);
    }
}

/// All that a monitor must keep over a restart. The rest follows from the live records.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Memory {
    curve: Curve,
    version: u64,
    level: u8,
    /// All the records that have come, live or not.
    arrivals: u64,
    open_points: OpenPane<Cell>,
    open_queries: OpenPane<Query>,
    pub(super) watch: Watch,
    history: History,
    schedule: Schedule,
    /// The retrain in progress, and the slides until it takes effect.
    pending: Option<(Arc<Job>, u32)>,
    partitions: Option<Partitions>,
    /// The hot spots that have been reported.
    hot: Vec<Cell>,
}

impl Memory {
    /// A stream that starts under Z-order learns as soon as it can; any other waits for drift.
    pub fn new(curve: Curve, options: &Options) -> Self {
        Self {
            version: 0,
            level: 0,
            arrivals: 0,
            open_points: OpenPane::default(),
            open_queries: OpenPane::default(),
            watch: Watch::default(),
            history: History::default(),
            schedule: Schedule::new(!options.frozen && *curve.tree() == crate::curve::Tree::Leaf),
            pending: None,
            partitions: options.partitions.map(|count| Partitions::new(count, curve.last_key())),
            hot: Vec::new(),
            curve,
        }
    }

    pub fn curve(&self) -> &Curve {
        &self.curve
    }

    pub fn version(&self) -> u64 {
        self.version
    }
}

pub(crate) struct Monitor {
    options: Options,
    pub(super) memory: Memory,
    pub(super) live: LiveSample,
    pub(super) histograms: Histograms,
    /// The first epoch has told the curve and the partitions.
    introduced: bool,
}

impl Monitor {
    pub fn new(memory: Memory, options: Options) -> Self {
        let mut live = LiveSample::new(options.sample_size(), memory.level);
        let histograms = memory.watch.count(&memory.curve, &mut live);
        Self { options, memory, live, histograms, introduced: false }
    }

    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    /// The retrain in progress.
    pub fn job(&self) -> Option<&Arc<Job>> {
        self.memory.pending.as_ref().map(|(job, _)| job)
    }

    /// Whether the epoch with this tick needs the verdict of the retrain in progress.
    pub fn is_due(&self, tick: Tick) -> bool {
        self.memory
            .pending
            .as_ref()
            .is_some_and(|(_, slides)| tick.last || (tick.slides && *slides <= 1))
    }

    /// Takes an epoch, with a verdict exactly when one is due.
    pub fn step(&mut self, tick: Tick, mut report: Report, verdict: Option<Verdict>) -> Vec<Event> {
        let introduce = !self.introduced;
        let mut events: Vec<Event> = introduce.then(|| self.introduce()).into_iter().collect();
        let starts = self.memory.partitions.as_ref().map(Partitions::starts);
        let change: i64 = report.live.iter().map(|change| change.records).sum();
        let verdict = verdict.map(|verdict| self.within_limit(verdict, change));

        self.count_live(report.live, None);
        let memory = &mut self.memory;
        // By hash: an order that does not depend on the workers, and says nothing of place.
        report.query_sample.sort_unstable_by_key(|query| (crate::hash::stable(&query.0), *query));
        memory.open_points.add(&report.point_sample, report.points, tick.points);
        memory.open_queries.add(&report.query_sample, report.queries, tick.queries);
        memory.arrivals += report.points;
        memory.schedule.count(tick, &self.options);

        let mut usage = (tick.slides || tick.last).then(|| self.slide(tick));
        if tick.slides {
            let scores = watch::scores(&mut self.histograms, &self.options);
            events.push(Event::Scores(scores.clone()));
            match &mut self.memory.pending {
                Some((_, slides)) => *slides -= 1,
                None if !tick.last && !scores.is_empty() => self.assess(scores, &mut events),
                None => {}
            }
        }
        if let Some(verdict) = verdict {
            self.conclude(verdict, &mut events);
        }

        let hot_spots = self.balance();
        if let Some(partitions) = &self.memory.partitions {
            if introduce || starts != Some(partitions.starts()) {
                events.push(Event::Partitions(partitions.starts()));
            }
            if let Some(usage) = &mut usage {
                let sizes = partitions.sizes(self.live.keys()).into_iter();
                usage.partitions = sizes.map(|size| (size as u64) << self.memory.level).collect();
            }
        }
        events.extend(hot_spots.into_iter().map(Event::HotSpot).chain(usage.map(Event::Usage)));
        events
    }

    /// Takes back the records that were live when the memory was kept, and tells their layout.
    pub fn restore(&mut self, report: Report) -> Vec<Event> {
        self.count_live(report.live, Some(self.memory.level));
        let starts = self.memory.partitions.as_ref().map(Partitions::starts);
        [Event::Restored, self.introduce()]
            .into_iter()
            .chain(starts.map(Event::Partitions))
            .collect()
    }

    fn introduce(&mut self) -> Event {
        self.introduced = true;
        Event::Curve {
            curve: self.memory.curve.clone(),
            version: self.memory.version,
            nodes: Vec::new(),
        }
    }

    fn count_live(&mut self, changes: Vec<LiveChange>, level: Option<u8>) {
        let Self { memory, live, histograms, .. } = self;
        live.apply(changes, level, &memory.curve, |cell, times| {
            histograms.count_point(Population::Live, Side::Now, cell, 1.0, times);
        });
        memory.level = live.level();
    }

    /// Moves the window, and prices the slide's queries under the curve that they met.
    fn slide(&mut self, tick: Tick) -> Usage {
        let window_queries = self.window_queries();
        let Self { memory, live, histograms, options, .. } = self;
        let points = memory.open_points.close(options.window, tick.clock);
        let Pane { items, weight, rows, period } =
            memory.open_queries.close(options.window, tick.clock);
        memory.history.extend(items.iter().copied(), weight, window_queries);

        let space = memory.curve.space();
        let z_order = Curve::z_order(space.clone());
        let cells = if items.iter().any(|query| matches!(query.0, Ask::Nearest(..))) {
            live.cells()
        } else {
            Vec::new()
        };
        let (scale, rows_each) = (f64::from(memory.level).exp2(), weight * live.records() as f64);
        let mut usage = Usage { queries: weight * items.len() as f64, ..Usage::default() };
        let price = |query: Query| {
            let (centre, shape) = forecast::describe(space.grid(), query);
            let rect = learn::rect_of(query, &z_order, &cells, scale);
            let [scanned, z_scanned] = live.scanned(&memory.curve, rect);
            usage.scanned += scanned * rows_each;
            usage.z_scanned += z_scanned * rows_each;
            Asked { query, rect, centre, shape, scanned: histogram::in_scan_units(scanned) }
        };
        let queries = Pane { items: items.into_iter().map(price).collect(), weight, rows, period };
        memory.watch.slide(options.window, points, queries, histograms);
        usage
    }

    /// The queries that a full window holds.
    fn window_queries(&self) -> u64 {
        match self.options.window.length {
            Length::Count { queries, .. } => queries,
            Length::Time(_) => self.memory.watch.queries.rows().max(500),
        }
    }

    fn assess(&mut self, scores: Vec<Score>, events: &mut Vec<Event>) {
        let Self { memory, live, options, .. } = self;
        let grid = memory.curve.space().grid();
        let Some(trigger) = memory.schedule.trigger(grid, &scores, live.records(), options) else {
            if !scores.iter().any(|score| score.drifted) && memory.watch.grow(live) {
                self.recount();
            }
            return;
        };
        events.push(Event::Trigger(trigger.clone()));
        if options.frozen {
            memory.watch.reset(&trigger.nodes.iter().map(Score::region).collect::<Vec<_>>(), live);
            memory.schedule.answered(&trigger, None, 0, options);
            return self.recount();
        }
        // Queries that have all left the window no longer speak for the load.
        let history = if memory.watch.queries.rows() > 0 {
            memory.history.clone()
        } else {
            History::default()
        };
        let (curve, sample, records) = (memory.curve.clone(), live.cells(), live.records());
        let grows = options.grows && records >= memory.arrivals / 2;
        let job = Job {
            trigger,
            scores,
            curve,
            sample,
            records,
            grows,
            history,
            load_age: memory.schedule.load_age(),
            churn: memory.schedule.churn,
            options: options.clone(),
        };
        memory.pending = Some((Arc::new(job), options.swap_after));
    }

    /// Counts the moves again on the records that are live now, before this epoch's `change`, and
    /// withdraws a swap that might move more than its share.
    fn within_limit(&mut self, mut verdict: Verdict, change: i64) -> Verdict {
        let Some((curve, _)) = &verdict.swap else { return verdict };
        let cells = self.live.cells();
        let moves =
            cells.iter().filter(|cell| curve.key(**cell) != self.memory.curve.key(**cell)).count()
                as f64;
        let scale = f64::from(self.live.level()).exp2();
        let at_most = moves * scale + 3.0 * (moves * scale * (scale - 1.0)).sqrt();
        let limit = self.options.max_moved
            * self.live.records().saturating_add_signed(change.min(0)) as f64;
        let answer = verdict.second.as_mut().map_or(&mut verdict.first, |second| &mut second.1);
        answer.moved = (moves * scale) as u64;
        if self.options.max_moved < 1.0 && at_most > limit {
            answer.applied = false;
            answer.reason =
                format!("it could move {at_most:.0} records, and the limit is {limit:.0}");
            verdict.swap = None;
        }
        verdict
    }

    fn conclude(&mut self, verdict: Verdict, events: &mut Vec<Event>) {
        let window_queries = self.window_queries();
        let Self { memory, live, options, .. } = self;
        let Some((job, _)) = memory.pending.take() else { return };
        memory.schedule.answered(&job.trigger, Some(&verdict), window_queries, options);
        events.push(Event::Retrain(verdict.first));
        if let Some((trigger, retrain)) = verdict.second {
            events.extend([Event::Trigger(trigger), Event::Retrain(retrain)]);
        }
        if let Some((curve, nodes)) = verdict.swap {
            let ranks = memory.partitions.as_ref().map(|partitions| partitions.ranks(live.keys()));
            live.rekey(&curve);
            if let Some((partitions, ranks)) = memory.partitions.as_mut().zip(ranks) {
                partitions.move_to(&ranks, live.keys());
            }
            for asked in memory.watch.queries.panes.iter_mut().flat_map(|pane| &mut pane.items) {
                asked.scanned = histogram::in_scan_units(live.scanned(&curve, asked.rect)[0]);
            }
            memory.version += 1;
            memory.curve = curve.clone();
            events.push(Event::Curve { curve, version: memory.version, nodes });
        }
        memory.watch.reset(&verdict.judged, live);
        self.recount();
    }

    fn recount(&mut self) {
        self.histograms = self.memory.watch.count(&self.memory.curve, &mut self.live);
    }

    /// Keeps the partitions balanced, and gives the hot spots that are new.
    fn balance(&mut self) -> Vec<HotSpot> {
        let Memory { partitions: Some(partitions), curve, hot, level, .. } = &mut self.memory
        else {
            return Vec::new();
        };
        let mut heavy = partitions.balance(self.live.keys());
        heavy.retain(|(_, count)| *count >= LEAST_HOT);
        let known = std::mem::replace(
            hot,
            heavy.iter().map(|(key, _)| curve.root().decode(*key)).collect(),
        );
        let new = heavy.into_iter().zip(hot).filter(|(_, cell)| !known.contains(cell));
        new.map(|((key, count), _)| HotSpot { key, records: (count as u64) << *level }).collect()
    }
}
