//! Keeps score: what the queries that really come read, and what they would have read under the curve
//! before and under each simple layout.

use serde::{Deserialize, Serialize};

use super::as_text::StoredCurve;
use super::terms::LEAST_GAIN;
use crate::Curve;
use crate::drift::events::Gain;
use crate::learn::Plain;

/// The share of what the best simple layout reads that may be lost by trying to do better.
const TOLERANCE: f64 = 0.05;
/// The most times that the proof asked for is doubled.
const MOST_DOUBLINGS: u32 = 10;

/// How far a rival is ahead of the curve in force. Neither count falls below zero.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Lead {
    /// The most rows that it would have saved, had it been taken at any time since the latest swap.
    rows: f64,
    /// The slides in which it read less, less those in which it did not.
    slides: u64,
}

impl Lead {
    fn add(&mut self, saved: f64) {
        self.rows = (self.rows + saved).max(0.0);
        self.slides = if saved > 0.0 { self.slides + 1 } else { self.slides.saturating_sub(1) };
    }
}

/// A simple layout, and its score since the stream began.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rival {
    pub plain: Plain,
    #[serde(serialize_with = "super::as_text::write", deserialize_with = "super::as_text::read")]
    pub curve: Curve,
    /// The rows read under it, and those read under the curves in force, with the price of their moves.
    theirs: f64,
    own: f64,
    lead: Lead,
}

/// The latest swap, and the curve that it replaced.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Promise {
    before: StoredCurve,
    lead: Lead,
    gain: Gain,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Ledger {
    pub simple: Vec<Rival>,
    /// The records that had come when those were fitted.
    pub fitted_at: u64,
    promise: Option<Promise>,
    told: Option<Gain>,
    /// The earlier promises that were broken by doing harm, less those since that were half kept.
    broken: u32,
    /// The reviews that a rival's lead has called for in vain since the latest swap.
    in_vain: u32,
}

impl Ledger {
    /// Takes the simple layouts as they are fitted now. Each keeps the score that it had.
    pub fn refit(&mut self, layouts: Vec<(Plain, Curve)>, arrivals: u64) {
        let rival = |(plain, curve): (Plain, Curve)| {
            let known = self.simple.iter().find(|rival| rival.plain == plain);
            let (theirs, own, lead) =
                known.map_or_else(Default::default, |it| (it.theirs, it.own, it.lead));
            Rival { plain, curve, theirs, own, lead }
        };
        (self.simple, self.fitted_at) = (layouts.into_iter().map(rival).collect(), arrivals);
    }

    fn before(&self) -> Option<&StoredCurve> {
        self.promise.as_ref().map(|promise| &promise.before)
    }

    /// The curve before, if it has lately been ahead.
    pub fn regretted(&self) -> Option<&Curve> {
        self.promise
            .as_ref()
            .filter(|promise| promise.lead.rows > 0.0)
            .map(|promise| &promise.before.0)
    }

    /// Whether the curve in force has lately beaten every simple layout.
    pub fn is_ahead(&self) -> bool {
        !self.simple.is_empty() && self.simple.iter().all(|rival| rival.lead.rows == 0.0)
    }

    /// The score of the latest swap, once a query has come.
    pub fn gain(&self) -> Option<Gain> {
        self.told
    }

    /// The curves whose score is kept: the simple layouts, and then the curve before.
    pub fn rivals(&self) -> Vec<Curve> {
        let simple = self.simple.iter().map(|rival| &rival.curve);
        simple.chain(self.before().map(|before| &before.0)).cloned().collect()
    }

    /// Enters the rows that some queries read under the curve in force, and under each of the rivals.
    /// Gives the score of the latest swap.
    pub fn enter(&mut self, queries: u64, own: f64, rivals: &[f64]) -> Option<Gain> {
        for (rival, theirs) in self.simple.iter_mut().zip(rivals) {
            (rival.theirs, rival.own) = (rival.theirs + theirs, rival.own + own);
            rival.lead.add(own - theirs);
        }
        let (Promise { lead, gain, .. }, before) = self.promise.as_mut().zip(rivals.last())?;
        lead.add(own - before);
        (gain.queries, gain.rows_before) = (gain.queries + queries, gain.rows_before + before);
        gain.rows += own;
        let [all, promised, saved] = gain.overall;
        gain.overall = [all + before, promised + gain.promised * before, saved + before - own];
        self.told = Some(*gain);
        self.told
    }

    /// Enters a swap from the curve `before`, whose moves had this price.
    pub fn swapped(&mut self, before: Curve, version: u64, promised: f64, price: f64) {
        (self.broken, self.in_vain) = (self.doublings(), 0);
        if self.promise.as_ref().is_some_and(|it| it.gain.came() > it.gain.promised.max(0.0) / 2.0)
        {
            self.broken = self.broken.saturating_sub(1);
        }
        self.simple
            .iter_mut()
            .for_each(|rival| (rival.own, rival.lead) = (rival.own + price, Lead::default()));
        let overall = self.told.map(|gain| gain.overall).unwrap_or_default();
        let gain = Gain { version, promised, overall, ..Gain::default() };
        self.promise = Some(Promise { before: StoredCurve(before), lead: Lead::default(), gain });
    }

    /// Whether a rival has stayed ahead for so many `slides`, and would have saved this `price`. It must save
    /// twice as much before it calls again.
    pub fn calls_for_review(&mut self, slides: u64, price: f64) -> bool {
        let mut leads =
            self.simple.iter().map(|it| it.lead).chain(self.promise.iter().map(|it| it.lead));
        let calls = leads.any(|lead| {
            lead.slides >= slides && lead.rows > price * f64::from(self.in_vain).exp2()
        });
        self.in_vain += u32::from(calls);
        calls
    }

    fn doublings(&self) -> u32 {
        let is_broken = self.promise.as_ref().is_some_and(|it| it.gain.came() < -LEAST_GAIN);
        (self.broken + u32::from(is_broken)).min(MOST_DOUBLINGS)
    }

    /// How many times the usual proof a new curve needs. Each broken promise doubles it.
    pub fn doubt(&self) -> f64 {
        f64::from(self.doublings()).exp2()
    }

    /// The rows that can be lost before the stream has done more than a little worse than a simple layout.
    pub fn stake(&self) -> f64 {
        let left = self.simple.iter().map(|rival| (1.0 + TOLERANCE) * rival.theirs - rival.own);
        left.fold(f64::INFINITY, f64::min)
    }
}
