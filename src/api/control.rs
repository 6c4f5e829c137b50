//! How a call tells what it is doing, and how it is stopped.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use super::words::counted;
use crate::read::rows::Reject;
use crate::read::source::WARNING;
use crate::read::source::merge::{Gauge, Notify};
use crate::{Alarm, failure};

/// Rejected rows after these are counted, and not shown.
const SHOWN_REJECTS: u64 = 10;

/// Something that a call tells while it works.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Notice<'a> {
    /// A stage of the work has begun, or has come further.
    #[non_exhaustive]
    Progress {
        /// One or two words, such as `reading` or `training`.
        stage: &'a str,
        /// How much of it is done, from 0 to 1, where that is known.
        share: Option<f64>,
        /// What it has counted so far, or else nothing.
        detail: &'a str,
    },
    /// That stage has ended.
    Finished,
    /// What was read or written.
    Info(&'a str),
    /// Something that was chosen for the caller.
    Note(&'a str),
    /// Something may not be as it was meant.
    Warning(&'a str),
    /// A monitor has found a change.
    Alarm(&'a Raised),
}

/// An alarm, and where the stream stood when it was raised.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Raised {
    /// What has changed.
    pub alarm: Alarm,
    /// The points and queries that had been read.
    pub row: u64,
    /// The event time, if the input has one.
    pub time: Option<jiff::Timestamp>,
}

type Listener = dyn Fn(Notice) + Send + Sync;

/// Hears from the calls that it is given to, and can cancel them. Clones share both.
///
/// ```
/// use bmtree::api::{Control, Notice};
///
/// let control = Control::new().on_notice(|notice| {
///     if let Notice::Warning(text) = notice {
///         eprintln!("{text}");
///     }
/// });
/// let shared = control.clone();
/// std::thread::spawn(move || shared.cancel()).join().unwrap();
/// assert!(control.is_cancelled());
/// ```
#[derive(Clone, Default)]
pub struct Control {
    listener: Option<Arc<Listener>>,
    pub(crate) stop: Arc<AtomicBool>,
    /// The listener is the command, so an option is called by its flag.
    pub(crate) names_flags: bool,
}

impl Control {
    /// One that hears nothing.
    pub fn new() -> Self {
        Self::default()
    }

    setters! {
        /// Calls `listener` with each notice, from any thread. The work waits for it.
        on_notice(listener: impl Fn(Notice) + Send + Sync + 'static) => listener = Some(Arc::new(listener));
    }

    /// Stops every call that has this control, now and later.
    pub fn cancel(&self) {
        self.stop.store(true, Ordering::Relaxed);
    }

    /// Whether it has been cancelled.
    pub fn is_cancelled(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    pub(super) fn check(&self) -> anyhow::Result<()> {
        failure::unless_stopped(&self.stop)
    }

    pub(super) fn tell(&self, notice: Notice) {
        self.listener.iter().for_each(|listener| listener(notice));
    }

    fn say(&self, text: &str, notice: fn(&str) -> Notice) {
        match self.names_flags {
            true => self.tell(notice(text)),
            false => self.tell(notice(&failure::without_flags(text))),
        }
    }

    pub(super) fn info(&self, text: &str) {
        self.say(text, |text| Notice::Info(text));
    }

    pub(super) fn warn(&self, text: &str) {
        self.say(text, |text| Notice::Warning(text));
    }

    /// It is a warning if it starts as one.
    pub(super) fn note(&self, text: &str) {
        match text.strip_prefix(WARNING) {
            Some(text) => self.warn(text),
            None => self.say(text, |text| Notice::Note(text)),
        }
    }

    pub(super) fn notify(&self) -> Notify {
        let control = self.clone();
        Arc::new(move |text| control.note(text))
    }

    pub(super) fn progress(&self, stage: &str, gauge: &Gauge, detail: &str) {
        let [read, total] = [&gauge.read, &gauge.total].map(|bytes| bytes.load(Ordering::Relaxed));
        let share = (total > 0).then(|| (read as f64 / total as f64).min(1.0));
        self.tell(Notice::Progress { stage, share, detail });
    }

    pub(super) fn stage(&self, name: &'static str) -> Stage<'_> {
        self.progress(name, &Gauge::default(), "");
        Stage { control: self, name, gauge: Arc::default() }
    }

    pub(crate) fn warn_of_saturation(&self, saturated: u64, points: u64) {
        if saturated > 0 {
            let percent = 100.0 * saturated as f64 / points as f64;
            self.warn(&format!(
                "a scale is saturated by {} ({percent:.2}%): values beyond its ends share a cell, so \
                 queries still find them, but read more rows",
                counted(saturated, "point")
            ));
        }
    }

    /// Counts a row that cannot be used, and warns of the first few.
    pub(super) fn reject(&self, reject: &Reject, count: &AtomicU64) {
        match count.fetch_add(1, Ordering::Relaxed) {
            ..SHOWN_REJECTS => self.warn(&reject.to_string()),
            SHOWN_REJECTS => self.warn("more rows cannot be used; they are counted, and not shown"),
            _ => {}
        }
    }
}

/// A stage of the work, which lasts until it is dropped.
pub struct Stage<'a> {
    control: &'a Control,
    pub name: &'static str,
    pub gauge: Arc<Gauge>,
}

impl Drop for Stage<'_> {
    fn drop(&mut self) {
        self.control.tell(Notice::Finished);
    }
}
