//! Standard error: warnings, and progress where there is a terminal to show it.

use std::io::{BufWriter, IsTerminal, Write};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

use crate::api::{Control, Notice};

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

/// Shows all that a call tells.
pub fn control() -> Control {
    control_beside("")
}

/// For a command whose results go to standard output during some stage: on a terminal they are
/// progress enough, and a line among them would garble both.
pub fn control_beside(printing: &'static str) -> Control {
    let hidden = std::io::stdout().is_terminal().then_some(printing);
    let mut control = Control::new().on_notice(move |notice| match notice {
        Notice::Progress { stage, .. } if hidden == Some(stage) => {}
        Notice::Progress { stage, share, detail } => {
            show(share, if detail.is_empty() { stage } else { detail })
        }
        Notice::Finished => shown().take().iter().for_each(ProgressBar::finish_and_clear),
        Notice::Info(text) => say(text),
        Notice::Note(text) => say(&format!("note: {text}")),
        Notice::Warning(text) => say(&format!("warning: {text}")),
        Notice::Alarm(_) => {}
    });
    control.names_flags = true;
    control
}

fn show(share: Option<f64>, text: &str) {
    let share = share.filter(|share| *share < 1.0).map(|share| (100.0 * share) as u8);
    let mut shown = shown();
    let bar = shown.get_or_insert_with(|| {
        let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}");
        let bar = ProgressBar::new_spinner().with_style(style.expect("the template is valid"));
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(150));
        }
        bar
    });
    bar.set_message(share.map_or(text.to_owned(), |share| format!("{share}% {text}")));
}

/// Prints the lines that `work` gives, and sends them on when it gives none.
pub fn print_lines<T>(
    work: impl FnOnce(&mut dyn FnMut(Option<&str>) -> Result<()>) -> Result<T>,
) -> Result<T> {
    let mut out = BufWriter::new(std::io::stdout().lock());
    work(&mut |line| match line {
        Some(line) => Ok(writeln!(out, "{line}")?),
        None => Ok(out.flush()?),
    })
}
