//! Standard error: warnings, and progress where there is a terminal to show it.

use std::io::Write;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressState, ProgressStyle};

use crate::read::rows::Reject;
use crate::read::source::WARNING;
use crate::read::source::merge::{Gauge, Notify};

/// Rejected rows after these are counted, and not shown.
const SHOWN_REJECTS: u64 = 10;

/// The progress line on show, which must make way for other lines.
static SHOWN: Mutex<Option<ProgressBar>> = Mutex::new(None);

fn shown() -> std::sync::MutexGuard<'static, Option<ProgressBar>> {
    SHOWN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Escapes the control characters in some lines, which can only come from input.
pub fn escaped(text: &str) -> String {
    let escaped = |letter: char| {
        if letter.is_control() && letter != '\n' {
            letter.escape_default().collect()
        } else {
            String::from(letter)
        }
    };
    text.chars().map(escaped).collect()
}

/// Prints lines.
pub fn say(text: &str) {
    let text = escaped(text);
    // There is nowhere to report that standard error is closed.
    let print = || drop(writeln!(std::io::stderr(), "{text}"));
    match shown().clone() {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

pub fn warn(text: &str) {
    say(&format!("warning: {text}"));
}

pub fn notify() -> Notify {
    Arc::new(|text| {
        say(&format!("{}{text}", if text.starts_with(WARNING) { "" } else { "note: " }))
    })
}

/// A whole number with its thousands apart.
pub fn count(number: impl Into<u128>) -> String {
    let digits = number.into().to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// A number of things, as in "1 file" and "2 queries".
pub fn counted(number: u64, thing: &str) -> String {
    match thing.strip_suffix('y') {
        _ if number == 1 => format!("1 {thing}"),
        Some(stem) => format!("{} {stem}ies", count(number)),
        None => format!("{} {thing}s", count(number)),
    }
}

/// A mean number of rows: whole unless it is small.
pub fn rows(mean: f64) -> String {
    if mean < 100.0 { format!("{mean:.1}") } else { count(mean.round() as u64) }
}

pub fn warn_of_saturation(saturated: u64, points: u64) {
    if saturated > 0 {
        let percent = 100.0 * saturated as f64 / points as f64;
        warn(&format!(
            "a scale is saturated by {} ({percent:.2}%): values beyond its ends share a cell, so \
             queries still find them, but read more rows",
            counted(saturated, "point")
        ));
    }
}

/// Warns of the first few rows that cannot be used.
#[derive(Default)]
pub struct Rejects(AtomicU64);

impl Rejects {
    pub fn warn(&self, reject: &Reject) {
        match self.0.fetch_add(1, Ordering::Relaxed) {
            ..SHOWN_REJECTS => warn(&reject.to_string()),
            SHOWN_REJECTS => warn("more rows cannot be used; they are counted, and not shown"),
            _ => {}
        }
    }

    pub fn count(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// A line that shows that work goes on, until it is dropped.
pub struct Progress(ProgressBar);

impl Progress {
    pub fn start(message: &'static str, gauge: Arc<Gauge>) -> Self {
        let share = move |_: &ProgressState, out: &mut dyn std::fmt::Write| {
            let [read, total] =
                [&gauge.read, &gauge.total].map(|bytes| bytes.load(Ordering::Relaxed));
            if read < total {
                let _ = write!(out, "{}% ", 100 * read / total);
            }
        };
        let style = ProgressStyle::with_template("{spinner} {elapsed} {share}{wide_msg}")
            .expect("the template is valid");
        let bar = ProgressBar::new_spinner()
            .with_style(style.with_key("share", share))
            .with_message(message);
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(150));
            *shown() = Some(bar.clone());
        }
        Self(bar)
    }

    /// For a command whose results go to standard output as it works: on a terminal they are
    /// progress enough, and a line among them would garble both.
    pub fn beside_output(message: &'static str, gauge: Arc<Gauge>) -> Self {
        use std::io::IsTerminal;
        if std::io::stdout().is_terminal() {
            Self(ProgressBar::hidden())
        } else {
            Self::start(message, gauge)
        }
    }
}

/// Changes the text of the progress line, if one is on show.
pub fn report(message: impl FnOnce() -> String) {
    if let Some(bar) = &*shown() {
        bar.set_message(message());
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        shown().take();
        self.0.finish_and_clear();
    }
}
