//! Cuts the rows into epochs.
//!
//! An epoch ends where a slide does, or when it is large. For files that is all, so their epochs
//! are the same in every run. A live input's epoch also ends when the input has kept it waiting.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};

use super::clock::Clock;
use super::rules::{Pacing, Retain, Rules};
use super::slack::Slack;
use super::texts::TextCounter;
use crate::Space;
use crate::drift::{Slider, TextCount, Tick};
use crate::read::rows::{Micros, Row, Rows};
use crate::read::source::Entry;
use crate::read::source::merge::{Bookmark, Inputs, Next};
use crate::run::epoch::Totals;
use crate::run::typed::{Gatherer, TypedRows};

/// The most rows, and bytes of text and typed columns, in an epoch.
const MOST_ROWS: usize = 32_768;
const MOST_BYTES: usize = 4 << 20;
/// How long in all an epoch with rows waits for more.
const PATIENCE: Duration = Duration::from_millis(100);

/// Where the sequencer stands between two epochs.
#[derive(Clone, Debug, Default)]
pub struct Cursor {
    pub next_epoch: u64,
    pub totals: Totals,
    pub bookmarks: Vec<Bookmark>,
    /// The last epoch has been cut.
    pub ended: bool,
    pub slider: Slider,
    pub clock: Clock,
    /// The clock has seen the next row already: it ended the slide before it.
    pub next_seen: bool,
    /// A point without a time came before the clock had begun.
    pub undated: bool,
}

impl Cursor {
    /// Undated points are born at the dawn of time, so nothing may expire until they are due.
    fn horizon(&self, span: Micros) -> Option<i64> {
        let horizon = self.clock.now?.saturating_sub(span);
        Some(horizon).filter(|horizon| !self.undated || Some(*horizon) > self.clock.began)
    }
}

/// An epoch's rows, before the dataflow has seen them.
#[derive(Debug)]
pub struct Cut {
    pub rows: Rows,
    pub typed: Vec<TypedRows>,
    pub texts: Vec<TextCount>,
    pub tick: Tick,
    /// Records born before this expire.
    pub horizon: Option<i64>,
    /// A checkpoint follows it.
    pub checkpoint: bool,
    pub after: Cursor,
}

impl Cut {
    pub fn number(&self) -> u64 {
        self.after.next_epoch - 1
    }

    /// The event time of a point whose row gives this one.
    pub fn dated(&self, time: Option<Micros>) -> Option<Micros> {
        time.or(self.after.clock.now)
    }
}

pub struct Sequencer {
    inputs: Inputs,
    rules: Rules,
    cursor: Cursor,
    pace: Pacing,
    rows: Rows,
    typed: Gatherer,
    texts: TextCounter,
    slack: Slack,
    /// No more rows will be read, and the error that is the reason if there is one.
    drained: bool,
    failure: Option<anyhow::Error>,
}

impl Sequencer {
    pub fn new(
        mut inputs: Inputs,
        space: &Space,
        rules: Rules,
        cursor: Cursor,
        pace: &Pacing,
    ) -> Self {
        inputs.adopt(&Vec::from_iter(space.dimensions().iter().map(|dim| dim.column().clone())));
        let rows = Rows::new(space.dimensions().len());
        Self {
            inputs,
            rules,
            cursor,
            pace: pace.clone(),
            rows,
            typed: Gatherer::default(),
            texts: TextCounter::new(space),
            slack: Slack::new(Instant::now()),
            drained: false,
            failure: None,
        }
    }

    /// Whether the last epoch has been cut, of files that have no more to give now either.
    pub fn is_finished(&mut self) -> Result<bool> {
        self.drained = self.cursor.ended
            && !self.inputs.any_live()
            && matches!(self.inputs.peek(Duration::ZERO)?, Next::End);
        Ok(self.drained)
    }

    /// Whether the latest rows came as they happened.
    pub fn is_live(&self) -> bool {
        self.slack.is_live()
    }

    pub fn next_epoch(&self) -> u64 {
        self.cursor.next_epoch
    }

    pub fn into_inputs(self) -> Inputs {
        self.inputs
    }

    /// The next epoch; `None` after the last. An epoch without rows comes only when a slide ends, a
    /// stop is asked for, a verdict is overdue, or `idle_until` passes. The rows before an error are given first.
    pub fn next(&mut self, idle_until: Option<Instant>) -> Result<Option<Cut>> {
        if let Some(failure) = self.failure.take() {
            return Err(failure);
        }
        if self.drained {
            return Ok(None);
        }
        let (before, clock) = (self.cursor.totals, self.cursor.clock.now);
        let mut tick = Tick { clock: clock.unwrap_or(0), ..Tick::default() };
        if let Err(failure) = self.fill(&mut tick, idle_until) {
            if self.rows.is_empty() {
                return Err(failure);
            }
            self.failure = Some(failure);
        }
        tick.points = self.cursor.totals.points - before.points;
        tick.queries = self.cursor.totals.queries - before.queries;
        Ok(Some(Cut { typed: self.typed.take()?, ..self.cut(tick) }))
    }

    /// An epoch without rows that ends the run as the end of the input would.
    pub fn last(&mut self) -> Cut {
        self.cut(Tick { clock: self.cursor.clock.now.unwrap_or(0), last: true, ..Tick::default() })
    }

    fn cut(&mut self, tick: Tick) -> Cut {
        if tick.slides {
            self.slack.end_slide(Instant::now());
        }
        self.drained |= tick.last;
        self.cursor.ended = tick.last;
        self.cursor.next_epoch += 1;
        self.cursor.bookmarks = self.inputs.bookmarks();
        let horizon = self.rules.retain.and_then(|retain| match retain {
            Retain::Points(count) => Some(self.cursor.totals.points.saturating_sub(count) as i64),
            Retain::Time(span) => self.cursor.horizon(span),
        });
        let empty = self.rows.empty_like();
        Cut {
            rows: std::mem::replace(&mut self.rows, empty),
            typed: Vec::new(),
            texts: self.texts.take(),
            tick,
            horizon,
            checkpoint: false,
            after: self.cursor.clone(),
        }
    }

    fn fill(&mut self, tick: &mut Tick, idle_until: Option<Instant>) -> Result<()> {
        let Self { inputs, rules, cursor, pace, rows, typed, texts, slack, .. } = self;
        let (window, span) = (rules.options.window, rules.span());
        // No record is to be born and expire in one epoch.
        let most_points = match rules.retain {
            Some(Retain::Points(count)) => cursor.totals.points.saturating_add(count),
            _ => u64::MAX,
        };
        let (mut waited, mut wait) = (Duration::ZERO, Duration::ZERO);
        while !tick.slides
            && rows.len() < MOST_ROWS
            && rows.text_bytes() + typed.bytes < MOST_BYTES
            && cursor.totals.points < most_points
        {
            let began = (!wait.is_zero()).then(Instant::now);
            let next = inputs.peek(std::mem::take(&mut wait))?;
            if let Some(spent) = began.map(|began| began.elapsed()) {
                slack.add(spent);
                waited += if rows.is_empty() { Duration::ZERO } else { spent };
            }
            let (mut row, time) = match next {
                Next::Row(row, time) => (row, time),
                Next::End => {
                    tick.last = rows.is_empty();
                    break;
                }
                Next::Idle if waited >= PATIENCE || pace.stop.load(Ordering::Relaxed) => break,
                Next::Idle if idle_until.is_some_and(|until| Instant::now() >= until) => break,
                Next::Idle if began.is_some() && pace.overdue.load(Ordering::Relaxed) => break,
                Next::Idle => {
                    wait = PATIENCE - waited;
                    continue;
                }
            };
            if let Some(time) = time.filter(|_| !std::mem::take(&mut cursor.next_seen)) {
                cursor.totals.late += u64::from(cursor.clock.observe(time, span));
                if cursor.clock.now.is_some_and(|now| cursor.slider.reach(window, now)) {
                    (tick.slides, cursor.next_seen) = (true, true);
                    break;
                }
            }
            tick.clock = cursor.clock.now.unwrap_or(0);
            let totals = &mut cursor.totals;
            match &mut row {
                Row::Point { .. } => {
                    totals.points += 1;
                    cursor.undated |= time.or(cursor.clock.now).is_none();
                    tick.slides = cursor.slider.count(window, 1, 0);
                }
                Row::Query { .. } | Row::Nearest { .. } => {
                    totals.queries += 1;
                    tick.slides = cursor.slider.count(window, 0, 1);
                }
                Row::Delete { .. } => totals.deletes += 1,
                Row::Reject { reject, .. } if rules.fail_on_bad_row => {
                    return Err(anyhow!("{reject}"));
                }
                Row::Reject { id, .. } => {
                    totals.rejects += 1;
                    // In the first release a rejected update left the old record.
                    if cursor.next_epoch < pace.first_release_until {
                        *id = "";
                    }
                }
            }
            let is_point = matches!(row, Row::Point { .. });
            rows.push(row, time);
            if is_point && let Some(columns) = inputs.entry().and_then(Entry::typed) {
                typed.push(rows.len() - 1, columns);
            }
            if texts.is_needed()
                && let Row::Point { values, .. } = rows.get(rows.len() - 1)
            {
                texts.count(values, || inputs.entry());
            }
            inputs.advance();
        }
        Ok(())
    }
}
