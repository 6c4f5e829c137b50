//! All that is known of a run, kept current from its epochs. Every part has a bounded size.

use std::collections::VecDeque;
use std::sync::Arc;

use super::sample::Recent;
use super::timeline::{Step, Timeline};
use crate::drift::Event;
use crate::read::rows::{Micros, Row};
use crate::run::epoch::{Epoch, Usage};
use crate::run::runtime::Summary;
use crate::run::simple::Priced;
use crate::space::MAX_DIMS;
use crate::{Alarm, Curve, Gain, Retrain, Score, Space, Trigger};

const DECISIONS: usize = 40;
const ALARMS: usize = 100;
/// The most drifted nodes that are kept with a decision.
const WITNESSES: usize = 16;
/// The slides with queries over which the present cost of a query is averaged.
const PRICED_SLIDES: usize = 10;

/// A value for each dimension; zero past the last.
pub type Values = [f64; MAX_DIMS];

/// A trigger, and what came of it.
#[derive(Clone)]
pub struct Decision {
    pub epoch: u64,
    /// The points and queries read by then.
    pub rows: u64,
    pub time: Option<f64>,
    pub trigger: Arc<Trigger>,
    /// The nodes that had drifted most. A retrain calms them, so the evidence would be lost.
    pub drifted: Arc<[Score]>,
    pub retrain: Option<Retrain>,
    /// What its swap has saved so far.
    pub gain: Option<Gain>,
}

/// An alarm, and when it was raised.
#[derive(Clone)]
pub struct Raised {
    pub epoch: u64,
    pub rows: u64,
    pub time: Option<f64>,
    pub alarm: Arc<Alarm>,
}

/// What the process does about drift.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Role {
    #[default]
    Learning,
    /// No retrain answers its triggers.
    Frozen,
    /// It has no records, and no triggers.
    Monitor,
}

#[derive(Clone, Default)]
pub struct Board {
    pub role: Role,
    pub finished: bool,
    pub summary: Summary,
    /// `None` until an epoch has been written.
    pub curve: Option<Curve>,
    pub version: u64,
    /// The latest score of each watched node, the root first.
    pub scores: Arc<[Score]>,
    /// The latest, oldest first.
    pub decisions: VecDeque<Decision>,
    pub alarms: VecDeque<Raised>,
    /// The records in each partition.
    pub partitions: Vec<u64>,
    pub points: Recent<Values, 1024>,
    /// The corners of each. Those of a nearest-neighbour query are the same.
    pub queries: Recent<[Values; 2], 24>,
    pub timeline: Timeline,
    /// The latest event time seen.
    clock: Option<Micros>,
    /// The run began in an earlier process.
    resumed: bool,
    priced: VecDeque<Step>,
    /// What has happened since the latest slide.
    open: Step,
}

impl Board {
    pub fn of(role: Role) -> Self {
        Self { role, ..Self::default() }
    }

    pub fn observe(&mut self, epoch: &Epoch, summary: &Summary) {
        if self.curve.is_none() {
            self.resumed = epoch.number > 0;
            // What was re-keyed before a restart has no place on this process's timeline.
            let rekeys = epoch.moves.iter().filter(|record| record.changes_key());
            self.summary.rekeyed = summary.rekeyed - rekeys.count() as u64;
        }
        self.open.rekeyed += summary.rekeyed - self.summary.rekeyed;
        (self.summary, self.version) = (*summary, epoch.version);
        self.sample(epoch);
        self.open.rows = epoch.totals.points + epoch.totals.queries;
        self.open.time = self.clock.map(|micros| micros as f64 / 1e6);
        for event in &epoch.events {
            match event {
                Event::Scores(scores) => self.score(scores),
                Event::Alarm(alarm) => self.raise(epoch.number, alarm),
                Event::Trigger(trigger) => self.trigger(epoch.number, trigger),
                Event::Retrain(retrain) => self.answer(retrain),
                Event::Gain(gain) => self.credit(*gain),
                _ => {}
            }
        }
        if self.curve.as_ref().is_some_and(|curve| curve.space() != epoch.curve.space()) {
            self.rescale(epoch.curve.space());
        }
        self.curve = Some(epoch.curve.clone());
        if let Some(usage) = &epoch.usage {
            self.slide(usage);
        }
    }

    /// The name of the simple layout that has done best.
    pub fn best_layout(&self) -> Option<String> {
        Some(self.summary.best?.layout.name(self.curve.as_ref()?.space()))
    }

    pub fn drifted(&self) -> impl Iterator<Item = &Score> {
        self.scores.iter().filter(|score| score.drifted)
    }

    /// The trigger whose retrain is awaited.
    pub fn training(&self) -> Option<&Trigger> {
        let latest = self.decisions.back()?;
        (latest.retrain.is_none() && self.role == Role::Learning && !self.finished)
            .then_some(&latest.trigger)
    }

    /// The triggers that were answered and not applied.
    pub fn declined(&self) -> u64 {
        if self.role != Role::Learning {
            return 0;
        }
        // Whether the last trigger before a restart was answered is not known until the next one.
        // Taking it for open can only make the count too low, and so it never has to fall.
        let open = self.decisions.back().map_or(self.resumed, |latest| latest.retrain.is_none());
        (self.summary.triggers - self.summary.applied).saturating_sub(open.into())
    }

    /// The latest slides that had queries, as one step.
    pub fn recent_cost(&self) -> Option<Step> {
        self.priced.iter().copied().reduce(Step::then)
    }

    /// The largest partition over the mean, where there are partitions and records.
    pub fn skew(&self) -> Option<f64> {
        let (largest, all) = (*self.partitions.iter().max()?, self.partitions.iter().sum::<u64>());
        (all > 0).then(|| largest as f64 * self.partitions.len() as f64 / all as f64)
    }

    /// Gives the nodes that are kept their cells on new scales.
    fn rescale(&mut self, space: &Space) {
        let Some(old) = self.curve.as_ref().map(Curve::space) else { return };
        let moved =
            |score: &Score| Score { cells: space.translate(score.cells, old), ..score.clone() };
        self.scores = self.scores.iter().map(moved).collect();
        for decision in &mut self.decisions {
            let nodes = decision.trigger.nodes.iter().map(moved).collect();
            decision.trigger = Arc::new(Trigger { nodes, ..Trigger::clone(&decision.trigger) });
            decision.drifted = decision.drifted.iter().map(moved).collect();
        }
    }

    fn sample(&mut self, epoch: &Epoch) {
        fn padded(values: &[f64]) -> Values {
            std::array::from_fn(|dim| values.get(dim).copied().unwrap_or_default())
        }
        for (index, row) in epoch.rows.iter().enumerate() {
            match row {
                Row::Point { values, .. } => self.points.offer(|| padded(values)),
                Row::Query { min, max } => self.queries.offer(|| [min, max].map(padded)),
                Row::Nearest { values, .. } => self.queries.offer(|| [padded(values); 2]),
                Row::Delete { .. } | Row::Reject { .. } => continue,
            }
            self.clock = self.clock.max(epoch.rows.time(index));
        }
    }

    fn score(&mut self, scores: &[Score]) {
        self.scores = scores.into();
        self.open.slides = 1;
        self.open.shift = scores.first().map_or(0.0, |root| root.shift);
        self.open.drifted = self.drifted().map(|score| score.shift).fold(0.0, f64::max);
    }

    fn trigger(&mut self, epoch: u64, trigger: &Trigger) {
        let (Step { rows, time, .. }, trigger) = (self.open, Arc::new(trigger.clone()));
        let mut drifted: Vec<&Score> = self.drifted().collect();
        drifted.sort_by(|a, b| b.shift.total_cmp(&a.shift));
        let drifted = drifted.into_iter().take(WITNESSES).cloned().collect();
        self.decisions.push_back(Decision {
            epoch,
            rows,
            time,
            trigger,
            drifted,
            retrain: None,
            gain: None,
        });
        self.decisions.drain(..self.decisions.len().saturating_sub(DECISIONS));
        self.open.triggers += 1;
    }

    fn raise(&mut self, epoch: u64, alarm: &Alarm) {
        let Step { rows, time, .. } = self.open;
        self.alarms.push_back(Raised { epoch, rows, time, alarm: Arc::new(alarm.clone()) });
        self.alarms.drain(..self.alarms.len().saturating_sub(ALARMS));
        self.open.alarms += 1;
    }

    fn answer(&mut self, retrain: &Retrain) {
        self.open.applied += u64::from(retrain.applied);
        // There is none if the trigger came before a restart.
        if let Some(decision) = self.decisions.back_mut() {
            decision.retrain = Some(retrain.clone());
        }
    }

    /// A gain belongs to the latest swap.
    fn credit(&mut self, gain: Gain) {
        let is_swap = |it: &&mut Decision| it.retrain.as_ref().is_some_and(|it| it.applied);
        if let Some(decision) = self.decisions.iter_mut().rfind(is_swap) {
            decision.gain = Some(gain);
        }
    }

    fn slide(&mut self, usage: &Usage) {
        let Usage { priced: Priced { queries, scanned, z_scanned, best_scanned }, ref partitions } =
            *usage;
        let step =
            Step { queries, scanned, z_scanned, best_scanned, ..std::mem::take(&mut self.open) };
        self.timeline.push(step);
        if queries > 0.0 {
            self.priced.push_back(step);
            self.priced.drain(..self.priced.len().saturating_sub(PRICED_SLIDES));
        }
        self.partitions.clone_from(partitions);
        self.points.slide();
        self.queries.slide();
    }
}
