//! Gives the monitor what has happened since the last call, as a few slides of its window.

use std::collections::VecDeque;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::sample::{Sampled, Samples};
use crate::drift::decide::schedule::Schedule;
use crate::drift::sample::LiveChange;
use crate::drift::{Event, Length, Monitor, MonitorState, Report, Tick};
use crate::space::Spot;
use crate::{Curve, Options, Space, ValueQuery, hash};

/// The latest queries that are held.
const MOST_QUERIES: usize = 8192;
/// However much has happened, it is at most this many slides.
const MOST_SLIDES: u64 = 10;
/// With fewer queries than the first, boxes are drawn from the rows. With fewer than the second, the
/// curve is learned again when more have come.
const LEAST_QUERIES: [usize; 2] = [1, 100];
const DRAWN: usize = 2000;

/// Some queries, by their number and a hash of them all. It is stored as it is.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Asked {
    count: u64,
    hash: u64,
}

/// The boxes of a call. If they begin with those of the last call, only the rest are new.
pub struct Queries {
    before: Asked,
    all: Asked,
    new: VecDeque<[Vec<f64>; 2]>,
}

impl Queries {
    pub(super) fn after(before: Option<Asked>) -> Self {
        Self { before: before.unwrap_or_default(), all: Asked::default(), new: VecDeque::new() }
    }

    pub fn push(&mut self, min: &[f64], max: &[f64]) {
        self.all.count += 1;
        self.all.hash = min
            .iter()
            .chain(max)
            .fold(self.all.hash, |hash, side| hash::stable(&(hash, side.to_bits())));
        self.new.push_back([min.to_vec(), max.to_vec()]);
        let excess = self.new.len().saturating_sub(MOST_QUERIES);
        self.new.drain(..if self.all == self.before { self.new.len() } else { excess });
    }

    pub(super) fn new_count(&self) -> u64 {
        self.new.len() as u64
    }

    /// What the next call is to compare its own with.
    pub(super) fn asked(&self) -> Asked {
        if self.all.count == 0 { self.before } else { self.all }
    }

    fn on(&self, space: &Space) -> Result<Vec<ValueQuery>, crate::Error> {
        self.new.iter().map(|[min, max]| space.value_query(min, max)).collect()
    }
}

/// The table as it is now, and what is new in it.
pub struct Stretch<'a> {
    pub rows: u64,
    pub level: u8,
    pub samples: &'a Samples,
    pub new_rows: u64,
    pub arrivals: &'a [(&'a str, Sampled)],
    pub queries: &'a Queries,
}

impl Stretch<'_> {
    /// Learns a first curve from all of it, and makes it the monitor's reference.
    pub fn learn(&self, start: &Curve, options: &Options) -> Result<MonitorState> {
        let (space, training) = (start.space(), &options.training);
        let rows = crate::learn::thin(self.arrivals, options.sample_size() as usize);
        let queries = self.queries.on(space)?;
        let trained = if queries.len() < LEAST_QUERIES[0] {
            let cells = Vec::from_iter(rows.iter().map(|(_, row)| space.locate(&row.1)));
            start.train(
                &cells,
                self.rows,
                &space.queries_around(&cells, DRAWN, training.seed),
                training,
            )?
        } else {
            let points =
                rows.iter().map(|(_, row)| space.point(&row.1)).collect::<Result<Vec<_>, _>>()?;
            start.train_values(&points, self.rows, &queries, training)?
        };
        let frozen = Options { frozen: true, ..options.clone() };
        let (mut monitor, _) =
            self.feed(MonitorState::with_values(trained.curve, &frozen), &frozen)?;
        monitor.accept();
        let mut state = monitor.state().clone();
        if queries.len() < LEAST_QUERIES[1] {
            state.memory.schedule = Schedule::new(true);
        }
        Ok(state)
    }

    /// Gives the monitor as it is afterwards, and what it had to say.
    pub fn follow(
        &self,
        state: MonitorState,
        options: &Options,
    ) -> Result<(MonitorState, Vec<Event>)> {
        if self.new_rows == 0 && self.queries.new.is_empty() {
            return Ok((state, Vec::new()));
        }
        self.feed(state, options).map(|(monitor, events)| (monitor.state().clone(), events))
    }

    fn feed(&self, mut state: MonitorState, options: &Options) -> Result<(Monitor, Vec<Event>)> {
        let home = state.home().clone();
        let graded = |(grade, values): &Sampled| {
            let bits = Vec::from_iter(values.iter().map(|value| value.to_bits()));
            (Spot { home: home.locate(values), bits: Some(bits[..].into()) }, *grade, 1)
        };
        state.level = self.level;
        let mut monitor = Monitor::new(state, options.clone());
        let sample = self.samples.values().flatten().map(graded).collect();
        let live =
            vec![LiveChange { worker: 0, records: self.rows as i64, level: self.level, sample }];
        monitor.restore(Report { live, ..Report::default() });

        let queries = self.queries.on(&home)?;
        let by_queries = match options.window.length {
            Length::Count { queries: window, .. } => 10 * queries.len() as u64 / window,
            Length::Time(_) => 0,
        };
        let slides = (self.new_rows / options.window.slide).max(by_queries).clamp(1, MOST_SLIDES);
        let mut events = Vec::new();
        let mut step = |tick: Tick, report: Report| {
            let verdict =
                monitor.job().filter(|_| monitor.is_due(tick)).map(|job| job.run(options));
            events.extend(monitor.step(tick, report, verdict, None));
        };
        for nth in 0..slides {
            let part = |all: usize| {
                all * nth as usize / slides as usize..all * (nth as usize + 1) / slides as usize
            };
            let (points, asked) =
                (part(self.new_rows as usize).len() as u64, &queries[part(queries.len())]);
            let report = Report {
                points,
                point_sample: self.arrivals[part(self.arrivals.len())]
                    .iter()
                    .map(|(_, row)| graded(row))
                    .collect(),
                queries: asked.len() as u64,
                query_sample: asked.iter().map(|query| (query.clone(), 0, 1)).collect(),
                ..Report::default()
            };
            step(Tick { points, queries: report.queries, slides: true, ..Tick::default() }, report);
        }
        step(Tick { last: true, ..Tick::default() }, Report::default());
        Ok((monitor, events))
    }
}
