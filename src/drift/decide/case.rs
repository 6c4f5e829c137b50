//! One job, while its candidates are heard.

use super::generate::Generator;
use super::job::Work;
use super::judge::{Candidate, Judge, Ruling};
use crate::learn::Observed;
use crate::space::Region;

/// A candidate that is worth this share of a later one, which moves more, is preferred to it.
const GOOD_ENOUGH: f64 = 0.85;

pub struct Case<'a> {
    pub work: &'a Work<'a>,
    pub judge: Judge<'a>,
    pub generator: Generator<'a>,
    /// The long past, unless it is all one load.
    pub past: Option<&'a Observed>,
    /// The nodes that the trigger names.
    pub named: Vec<Region>,
    /// Each moves more records than those before it, as a rule.
    pub rulings: Vec<Ruling>,
    /// The whole tree has been searched.
    pub is_wide: bool,
    /// The scales in force no longer serve.
    pub wants_scales: bool,
}

impl Case<'_> {
    pub fn hear(&mut self, candidates: impl IntoIterator<Item = Candidate>) {
        self.rulings.extend(candidates.into_iter().map(|candidate| self.judge.hear(candidate)));
    }

    /// The best of the rulings so far that grant their candidate.
    pub fn best(&self) -> Option<&Ruling> {
        let granted = self.rulings.iter().filter(|ruling| ruling.outcome.is_ok());
        granted.reduce(|best, next| if GOOD_ENOUGH * next.worth > best.worth { next } else { best })
    }
}
