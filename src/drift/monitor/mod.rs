//! The one place that decides: it takes each epoch's counts and samples, and tells what follows.

mod alarming;
mod layout;
mod retrain;
mod scoring;

use std::sync::Arc;

use super::binding::Binding;
use super::decide::job::{Job, Verdict};
use super::decide::partitions::Partitions;
use super::events::{Event, Gain};
use super::options::{Length, Options};
use super::report::Report;
use super::state::MonitorState;
use super::watch::histogram::{self, Histograms, Population, SeenQuery, When};
use super::watch::sample::LiveSample;
use super::watch::score::scores;
use super::watch::window::{Pane, Tick};
use super::watch::{Lens, Watch};
use crate::space::{Ask, Region, Sides, Spot};
use crate::{Curve, Key, ValueQuery, hash, learn};

/// The values that are kept of a slide's points, and the slides that they are kept for.
const RECENT_POINTS: usize = 1600;
const RECENT_SLIDES: usize = 10;

pub(crate) struct Monitor {
    options: Options,
    pub(super) state: MonitorState,
    live: LiveSample,
    pub(super) histograms: Histograms,
    /// The first epoch has told the curve and the partitions.
    introduced: bool,
    /// The live records that have no values, though others have.
    bare: i64,
}

impl Monitor {
    pub fn new(state: MonitorState, options: Options) -> Self {
        let mut live = LiveSample::new(options.sample_size(), state.level);
        let histograms = state.memory.watch.count(&state.curve, &mut live);
        Self { options, state, live, histograms, introduced: false, bare: 0 }
    }

    pub fn state(&self) -> &MonitorState {
        &self.state
    }

    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The retrain in progress.
    pub fn job(&self) -> Option<&Arc<Job>> {
        self.state.memory.pending.as_ref().map(|(job, _)| job)
    }

    /// Whether the epoch with this tick needs the verdict of the retrain in progress.
    pub fn is_due(&self, tick: Tick) -> bool {
        let pending = self.state.memory.pending.as_ref();
        pending.is_some_and(|(_, slides)| tick.last || *slides <= u32::from(tick.slides))
    }

    /// Takes an epoch, with a verdict only if one is due. Without it, it is due at each epoch from then on.
    pub fn step(
        &mut self,
        tick: Tick,
        mut report: Report,
        verdict: Option<Verdict>,
        binding: Option<&Binding>,
    ) -> Vec<Event> {
        let introduce = !self.introduced && !self.state.is_alone;
        let mut events: Vec<Event> = if introduce { self.introduce().into() } else { Vec::new() };
        let starts = self.state.partitions.as_ref().map(Partitions::starts);
        let change: i64 = report.live.iter().map(|change| change.records).sum();
        let verdict = verdict.map(|verdict| self.within_limit(verdict, change));

        self.count_live(&mut report, None);
        let state = &mut self.state;
        if let Some(evidence) = state.memory.evidence.as_mut().filter(|_| self.bare <= 0) {
            evidence.pins = None;
        }
        state.alarms.iter_mut().for_each(|alarms| alarms.add(&report, tick));
        state.memory.open_points.add(report.point_sample, report.points, tick.points);
        state.memory.open_queries.add(report.query_sample, report.queries, tick.queries);
        state.arrivals += report.points;
        state.memory.schedule.count(tick, &self.options);

        let slid = tick.slides || tick.last;
        if slid {
            events.extend(self.slide(tick).map(Event::Gain));
        }
        if tick.slides && self.state.is_alone {
            self.hold_to_reference();
            events.push(Event::Scores(scores(&mut self.histograms, &self.options)));
        } else if tick.slides {
            let scores = scores(&mut self.histograms, &self.options);
            events.push(Event::Scores(scores.clone()));
            match &mut self.state.memory.pending {
                Some((_, slides)) => *slides = slides.saturating_sub(1),
                None if !tick.last && !scores.is_empty() => self.assess(scores, &mut events),
                None => {}
            }
        }
        self.raise_alarms(tick, &mut events);
        if let Some(mut verdict) = verdict {
            binding.inspect(|binding| binding.overrule(&mut verdict));
            self.conclude(verdict, &mut events);
        }
        binding.inspect(|binding| self.obey(binding, &mut events));

        let hot_spots = self.balance(binding);
        let now = self.state.partitions.as_ref().map(Partitions::starts);
        if starts != now || introduce && now.is_some() {
            // To give partitions up is to keep one.
            events.push(Event::Partitions(now.unwrap_or_else(|| vec![Key(0)])));
        }
        let mut sizes = Vec::new();
        if let Some(partitions) = &self.state.partitions {
            let sampled = if slid { partitions.sizes(self.live.keys()) } else { Vec::new() };
            sizes.extend(sampled.into_iter().map(|size| (size as u64) << self.state.level));
        }
        events.extend(hot_spots.into_iter().map(Event::HotSpot));
        events
            .extend(slid.then_some(Event::Slid { partitions: sizes, rising: self.state.rising() }));
        events
    }

    /// Takes back the records that were live when the state was kept, and tells their layout.
    pub fn restore(&mut self, mut report: Report) -> Vec<Event> {
        self.count_live(&mut report, Some(self.state.level));
        let starts = self.state.partitions.as_ref().map(Partitions::starts);
        let layout = self.introduce().into_iter().chain(starts.map(Event::Partitions));
        [Event::Restored].into_iter().chain(layout).collect()
    }

    fn introduce(&mut self) -> [Event; 2] {
        self.introduced = true;
        let (curve, version) = (self.state.curve.clone(), self.state.version);
        let home = Curve::z_order(self.state.home().clone());
        [Event::Home(home), Event::Curve { curve, version, nodes: Vec::new() }]
    }

    fn count_live(&mut self, report: &mut Report, level: Option<u8>) {
        let Self { state, live, histograms, .. } = self;
        live.apply(std::mem::take(&mut report.live), level, &state.curve, |cell, times| {
            histograms.count_point(Population::Live, When::Now, cell, 1.0, times);
        });
        state.level = live.level();
        if let Some(evidence) = &mut state.memory.evidence {
            self.bare += report.bare.iter().map(|(_, times)| times).sum::<i64>();
            report.bare.iter().for_each(|(cell, _)| evidence.pin(*cell));
        }
    }

    /// Moves the window, and prices the slide's queries under the curve that they met.
    fn slide(&mut self, tick: Tick) -> Option<Gain> {
        let (window, window_queries) = (self.options.window, self.window_queries());
        let points = self.state.memory.open_points.close(window, tick.clock);
        let mut queries = self.state.memory.open_queries.close(window, tick.clock);
        self.follow_values(&points.items, &mut queries.items);
        let learns = !self.options.frozen && !self.state.is_alone;
        let gain = learns.then(|| self.keep_score(&queries.items, queries.rows)).flatten();
        let Self { state, live, histograms, .. } = self;
        let lens = Lens { space: state.curve.space(), home: &state.home, rising: state.rising() };
        state.memory.history.extend(&queries.items, queries.weight, window_queries, &lens);

        let Lens { space, home, .. } = lens;
        let z_order = Curve::z_order(space.clone());
        let any_nearest =
            queries.items.iter().any(|query| matches!(query.home.0, Ask::Nearest(..)));
        let cells = if any_nearest { live.cells() } else { Vec::new() };
        let queries: Pane<SeenQuery> = queries.map(|query| {
            let (centre, shape) = lens.describe(query);
            let rect = learn::rect_of(
                query.on(space, home),
                &z_order,
                &cells,
                f64::from(state.level).exp2(),
            );
            let scanned = histogram::in_scan_units(live.scanned(&state.curve, rect));
            SeenQuery { rect, centre, shape, scanned }
        });
        let is_home = space == home;
        let points = points.map(|spot| if is_home { spot.home } else { spot.cell(space) });
        state.memory.watch.slide(window, points, queries, histograms);
        gain
    }

    /// Keeps some of a slide's values, and finds out which dimensions rise.
    fn follow_values(&mut self, points: &[Spot], queries: &mut [ValueQuery]) {
        let state = &mut self.state;
        let Some(evidence) = &mut state.memory.evidence else { return };
        let mut some: Vec<(u64, &Spot)> =
            points.iter().map(|spot| (hash::stable(spot), spot)).collect();
        if some.len() > RECENT_POINTS {
            some.select_nth_unstable(RECENT_POINTS);
            some.truncate(RECENT_POINTS);
        }
        some.sort_unstable();
        let some: Vec<Spot> = some.into_iter().map(|(_, spot)| spot.clone()).collect();

        let (rose, values) = (evidence.rising.dims, evidence.positions(&some));
        let mut sides: Vec<Sides> =
            queries.iter().map(|query| query.sides(&evidence.home)).collect();
        evidence.rising.slide(&evidence.home, &values, state.arrivals, &mut sides);
        for (query, sides) in queries.iter_mut().zip(sides) {
            *query = query.asked_at(&sides.now);
        }
        evidence.recent.extend((!some.is_empty()).then_some(some));
        evidence.recent.drain(..evidence.recent.len().saturating_sub(RECENT_SLIDES));
        if evidence.rising.dims != rose {
            // The shapes of the queries in the window now mean something else.
            state.memory.watch = Watch { present: state.present(), ..Watch::default() };
            self.recount();
        }
    }

    /// The queries that a full window holds.
    fn window_queries(&self) -> u64 {
        match self.options.window.length {
            Length::Count { queries, .. } => queries,
            Length::Time(_) => self.state.memory.watch.queries.rows.max(500),
        }
    }

    /// Takes the curve to have been learned from all that the window holds.
    #[cfg(feature = "delta")]
    pub fn accept(&mut self) {
        self.state.memory.schedule.learned_for = self.state.rising();
        let history = &self.state.memory.history;
        self.state.memory.schedule.searched = (history.seen, history.evidence);
        let queries = Vec::from_iter(history.queries.iter().map(|it| it.query.clone()));
        self.keep_score(&queries, history.seen);
        self.judged(&[self.state.curve.space().grid().whole()]);
    }

    /// Makes what these nodes see now their reference.
    fn judged(&mut self, nodes: &[Region]) {
        self.state.memory.watch.present = self.state.present();
        self.state.memory.watch.reset(nodes, &mut self.live);
        self.recount();
    }

    fn recount(&mut self) {
        self.histograms = self.state.memory.watch.count(&self.state.curve, &mut self.live);
    }
}
