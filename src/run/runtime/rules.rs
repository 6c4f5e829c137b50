//! The settings that every part of a run goes by.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use crate::Options;
use crate::drift::Length;
use crate::read::rows::Micros;

/// How long a record lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Retain {
    /// Until this many more points have been read.
    Points(u64),
    Time(Micros),
}

impl Retain {
    /// What the age of a record with this event time and serial number is counted from.
    pub(super) fn born(self, time: Option<Micros>, serial: u64) -> i64 {
        match self {
            Retain::Points(_) => serial as i64,
            Retain::Time(_) => time.unwrap_or(i64::MIN),
        }
    }
}

/// What a sink does, after a restart, with the epochs since the last checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resumption {
    /// It is cut back, and takes them anew.
    Rewinds,
    /// It gives them again, for its reader to skip.
    Repeats,
    /// It keeps its own progress, and skips those that it has.
    Skips,
}

/// All that decides what a run makes of its rows.
#[derive(Clone, Debug, PartialEq)]
pub struct Rules {
    /// The number of dimensions.
    pub dims: usize,
    pub options: Options,
    pub retain: Option<Retain>,
    pub ids: bool,
    /// Without them it is the monitor alone.
    pub keeps_records: bool,
    pub fail_on_bad_row: bool,
}

impl Rules {
    /// The length of time against which a jump of the clock is judged.
    pub(super) fn span(&self) -> Micros {
        let window = match self.options.window.length {
            Length::Time(span) => Some(span as Micros),
            Length::Count { .. } => None,
        };
        let retain = match self.retain {
            Some(Retain::Time(span)) => Some(span),
            _ => None,
        };
        // With neither, the clock only tells late rows, and a year is as good as any.
        window.into_iter().chain(retain).min().unwrap_or(365 * 86_400_000_000)
    }
}

/// What all legs of a run have in common.
#[derive(Clone)]
pub struct Pacing {
    pub checkpoint_every: Duration,
    /// Each epoch's rows and decision are stored before the sink sees them.
    pub journals: bool,
    /// The first release wrote the epochs before this one to the sink.
    pub first_release_until: u64,
    pub stop: Arc<AtomicBool>,
    /// The latest epoch went on without a verdict, which needs another epoch even if no rows come.
    pub overdue: Arc<AtomicBool>,
}
