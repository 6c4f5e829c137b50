//! Measures what each candidate would do, and puts that to the [rule](super::terms).
//!
//! Every candidate is priced on the same queries: the last quarter of the latest load, which came
//! after all that it was fitted to.

use std::sync::OnceLock;

use super::terms::{Claim, LEAST_GAIN, Terms};
use crate::learn::{self, Observed, Part, Plain, mending};
use crate::space::Region;
use crate::{Cell, Cost, Curve, Key, Training};

/// The points on which rows are counted, and the queries that stand for the long past.
const FEW_POINTS: usize = 4096;
const PAST_QUERIES: usize = 500;
/// At least this many of those stand for the load before.
const LEAST_EARLIER: usize = 32;

/// Where a candidate comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    /// New subtrees for the nodes that the trigger names, or for any.
    Named,
    Wider,
    /// The same on scales with more cells where records pile up.
    Patched,
    /// A whole new tree on new scales.
    Rescaled,
    /// A whole new tree for the long past.
    Past,
    Before,
    Simple(Plain),
}

#[derive(Clone)]
pub struct Candidate {
    pub source: Source,
    pub curve: Curve,
    /// The nodes in which it differs from the tree in force.
    pub grafts: Vec<Region>,
    /// What a query would save if moves were free, where that is more than it takes.
    pub potential: f64,
}

/// A candidate, and what the judge made of it.
#[derive(Clone)]
pub struct Ruling {
    pub candidate: Candidate,
    pub claim: Claim,
    pub worth: f64,
    pub outcome: Result<String, String>,
}

/// Some queries to price curves on, in one measure.
struct Gauge<'a> {
    observed: Observed,
    training: Training,
    part: Part,
    in_force: (&'a Curve, OnceLock<Vec<f64>>),
}

impl Gauge<'_> {
    fn costs(&self, curve: &Curve) -> Vec<f64> {
        mending::costs_as_it_is(curve, &self.observed, &self.training, self.part)
    }

    fn now(&self) -> &[f64] {
        self.in_force.1.get_or_init(|| self.costs(self.in_force.0))
    }

    /// What a query saves when its costs go from these to those, and the standard error of that.
    fn gain(&self, before: &[f64], after: &[f64]) -> (f64, f64) {
        learn::saving(before, after, self.observed.novelty)
    }
}

fn mean(costs: &[f64]) -> f64 {
    learn::mean_and_error(costs).0
}

pub struct Judge<'a> {
    pub terms: Terms,
    in_force: &'a Curve,
    /// The held-out queries, by the cost that is being minimised and by the rows that they read.
    cost: Gauge<'a>,
    rows: Gauge<'a>,
    /// The rows that the long past reads, unless it is all one load, and those that its earlier parts
    /// read under the best simple layout.
    past: Option<(Gauge<'a>, OnceLock<[f64; 2]>)>,
    simple: Vec<(Plain, Curve)>,
    /// The cell and the key of each record in the sample.
    placed: OnceLock<(Vec<Cell>, Vec<Key>)>,
}

impl<'a> Judge<'a> {
    pub fn new(
        in_force: &'a Curve,
        (latest, past): (&Observed, Option<&Observed>),
        simple: Vec<(Plain, Curve)>,
        training: &Training,
        terms: Terms,
    ) -> Self {
        let gauge = |observed: Observed, cost: Cost, part: Part| {
            let training = Training { cost, ..training.clone() };
            Gauge { observed, training, part, in_force: (in_force, OnceLock::new()) }
        };
        let read = if training.cost == Cost::Balanced { Cost::Range } else { training.cost };
        let past = past.map(|past| past.thinned(FEW_POINTS, PAST_QUERIES));
        let past = past.map(|past| (gauge(past, read, Part::All), OnceLock::new()));
        let cost = gauge(latest.clone(), training.cost, Part::HeldOut);
        let rows = gauge(latest.thinned(FEW_POINTS, usize::MAX), read, Part::HeldOut);
        Self { terms, in_force, cost, rows, past, simple, placed: OnceLock::new() }
    }

    /// A simple layout is measured in the rows read, as a user would; any other by the whole cost.
    pub fn hear(&self, candidate: Candidate) -> Ruling {
        let is_simple = matches!(candidate.source, Source::Simple(_));
        let is_learned = !is_simple && candidate.source != Source::Before;
        let is_bet = !is_simple && candidate.source != Source::Past;
        let (gauge, curve) = (if is_simple { &self.rows } else { &self.cost }, &candidate.curve);
        let (before, after) = (gauge.now(), gauge.costs(curve));
        let (gain, error) = gauge.gain(before, &after);
        let mut claim =
            Claim { cost: mean(before), gain, error, is_learned, is_bet, ..Claim::default() };
        (claim.moved, claim.past_gain) = (self.moved(&candidate), gain.max(0.0));
        // The long past is priced only for what could be granted.
        if let Some((past, least)) = self.past.as_ref().filter(|_| self.terms.rule(&claim).is_ok())
        {
            let earlier = |costs: &[f64]| {
                let [from, to] =
                    self.terms.earlier.map(|share| (share * costs.len() as f64) as usize);
                [0, from.min(to.saturating_sub(LEAST_EARLIER))].map(|from| mean(&costs[from..to]))
            };
            let simple = self.simple.iter().map(|(_, curve)| earlier(&past.costs(curve)));
            let least = least.get_or_init(|| {
                simple.fold([f64::INFINITY; 2], |a, b| [a[0].min(b[0]), a[1].min(b[1])])
            });
            let costs = past.costs(curve);
            let [all, last] = earlier(&costs);
            claim.past_gain = mean(past.now()) - mean(&costs);
            claim.past_loss =
                if is_simple { 0.0 } else { (all - least[0]).max(last - least[1]).max(0.0) };
        }
        let (worth, outcome) = (self.terms.worth(&claim), self.terms.rule(&claim));
        Ruling { candidate, claim, worth, outcome }
    }

    /// The measure of the rows read.
    pub fn read(&self) -> Cost {
        self.rows.training.cost
    }

    /// The records that a candidate would have to pay for.
    pub fn moved(&self, Candidate { curve, grafts, .. }: &Candidate) -> f64 {
        let observed = &self.cost.observed;
        let (cells, before) = self.placed.get_or_init(|| {
            let (cells, mut keys) = (observed.cells(self.in_force.space()), Vec::new());
            self.in_force.keys(&cells, &mut keys);
            (cells, keys)
        });
        let other = (curve.space() != self.in_force.space()).then(|| observed.cells(curve.space()));
        let (cells, mut after) = (other.as_ref().unwrap_or(cells), Vec::new());
        curve.keys(cells, &mut after);
        let scale = (observed.rows as f64 / cells.len().max(1) as f64).max(1.0);
        let paid_in = |node: &Region| {
            let keys = || cells.iter().zip(before.iter().zip(&after));
            let within = || keys().filter(|(cell, _)| node.contains(**cell));
            let moves = within().filter(|(_, (before, after))| before != after).count();
            self.terms.paid_for(moves as f64 * scale, within().count() as f64 * scale)
        };
        match self.terms.files.filter(|_| other.is_none()) {
            Some(_) => grafts.iter().map(paid_in).sum::<f64>().min(observed.rows as f64),
            None => paid_in(&curve.space().grid().whole()),
        }
    }

    /// Of some simple layouts, the one under which the held-out queries read least.
    pub fn best_of(&self, simple: &[(Plain, Curve)]) -> Option<(Plain, Curve)> {
        let priced = simple.iter().map(|each| (mean(&self.rows.costs(&each.1)), each));
        priced.min_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1.clone())
    }

    /// The rows that a held-out query saves under one curve against another, and the standard error of that.
    pub fn lead(&self, curve: &Curve, of: &Curve) -> (f64, f64) {
        self.rows.gain(&self.rows.costs(of), &self.rows.costs(curve))
    }

    /// The claim of a candidate on queries that are too much alike to tell: their gain, drawn towards
    /// the `usual` share as far as they differ among themselves.
    pub fn presumed(&self, ruling: &Ruling, usual: f64) -> Claim {
        let (claim, after) = (ruling.claim, self.cost.costs(&ruling.candidate.curve));
        let gains =
            Vec::from_iter(self.cost.now().iter().zip(after).map(|(now, after)| now - after));
        let noise = learn::gain_and_error(&gains, 0.0, self.terms.novelty).1.powi(2);
        let usual = usual * claim.cost;
        let presumed = (1.0 - self.terms.novelty) * usual;
        let gain = (presumed * noise + claim.gain * usual.powi(2)) / (noise + usual.powi(2));
        Claim { gain, past_gain: gain, ..claim }
    }

    /// Whether the held-out queries read less under one curve than under another. Where a dimension rises
    /// the search aims mostly at pages, so near copies must be sure of it. Independent queries may read
    /// a little more, for the sake of those pages.
    pub fn is_ahead(&self, curve: &Curve, of: &Curve) -> bool {
        let ((gain, error), Observed { rise, novelty, .. }) =
            (self.lead(curve, of), &self.rows.observed);
        let allowed = || novelty * LEAST_GAIN * mean(&self.rows.costs(of));
        gain > rise.map_or(0.0, |_| (1.0 - novelty) * 2.0 * error - allowed())
    }

    /// The share of the rows read that a curve would save the held-out queries.
    pub fn promise(&self, curve: &Curve) -> f64 {
        let before = mean(self.rows.now());
        if before > 0.0 { 1.0 - mean(&self.rows.costs(curve)) / before } else { 0.0 }
    }
}
