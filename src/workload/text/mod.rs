//! Cuts a file of SQL, or a log, into [`Entry`]s.

mod form;
mod log;
mod parameters;
mod pipe;
mod script;
mod stamp;

pub use form::Form;
pub use script::statements;

use std::time::{Duration, Instant};

use anyhow::Result;
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::sql::Parameter;
use crate::source::file::{Origin, Starved, Text};

/// The most text that is held for one entry, or looked at to tell the form.
const LONGEST: usize = 1 << 20;
/// A server writes a statement and its detail at once. After this long no more of it will come.
const SILENCE: Duration = Duration::from_millis(300);

/// What was run at one time: a statement of a file, or those of one message in a log.
#[derive(Default)]
pub struct Entry {
    /// The line on which it starts, from 1.
    pub line: u64,
    pub time: Option<Timestamp>,
    /// None if it is too long to hold.
    pub sql: Option<String>,
    pub parameters: Vec<Parameter>,
    /// The text with the PREPARE that it executes.
    pub prepare: String,
}

pub struct Entries {
    pub text: Text,
    pub form: Form,
    zone: TimeZone,
    messages: log::Messages,
    is_pipe: bool,
    /// The rest of an entry that was too long is still to be passed.
    is_skipping: bool,
    /// Since when no more has come, and whether that is long enough to end an entry.
    starved_since: Option<Instant>,
    is_silent: bool,
}

impl Entries {
    /// Waits until the input has shown its form.
    pub fn open(mut origin: Origin, encoding: Option<&str>, zone: TimeZone) -> Result<Self> {
        let is_pipe = origin.size.is_none();
        if is_pipe {
            origin.stream = Box::new(pipe::Pipe::new(origin.stream)?);
        }
        let mut entries = Self { is_pipe, ..Self::new(origin.text(encoding)?, Form::Script, zone) };
        loop {
            let (head, is_all) =
                (entries.text.rest(), entries.text.ended() || entries.text.rest().len() > LONGEST);
            let lines = if is_all { head } else { &head[..head.rfind('\n').unwrap_or(0)] };
            if let Some(form) =
                Form::of(lines, &entries.text.label)?.or(is_all.then_some(Form::Script))
            {
                return Ok(Self { form, ..entries });
            }
            entries.fill()?;
        }
    }

    fn new(text: Text, form: Form, zone: TimeZone) -> Self {
        let messages = log::Messages::new();
        Self {
            text,
            form,
            zone,
            messages,
            is_pipe: false,
            is_skipping: false,
            starved_since: None,
            is_silent: false,
        }
    }

    /// A copy of those that have arrived and are not taken.
    pub fn snapshot(&self) -> Self {
        Self::new(self.text.snapshot(), self.form, self.zone.clone())
    }

    /// Waits for more text, or until a silence has ended the last entry. A followed file does not
    /// wait, but fails with [`Starved`].
    pub fn fill(&mut self) -> Result<()> {
        let held = self.text.rest().len();
        loop {
            match self.text.fill() {
                Err(error) if error.is::<Starved>() => {
                    let since = self.starved_since.get_or_insert_with(Instant::now);
                    if since.elapsed() >= SILENCE && !std::mem::replace(&mut self.is_silent, true) {
                        return Ok(());
                    }
                    if !self.is_pipe {
                        return Err(error);
                    }
                }
                Ok(()) if self.text.rest().len() == held && !self.text.ended() => {}
                filled => {
                    (self.starved_since, self.is_silent) = (None, false);
                    return filled;
                }
            }
        }
    }

    /// The next entry, if all of it has arrived.
    pub fn take(&mut self) -> Option<Entry> {
        loop {
            if self.is_skipping {
                self.skip()?;
            }
            if self.form == Form::Script {
                self.text.advance_lines(script::gap(self.text.rest(), self.text.ended()));
            }
            let (rest, line) = (self.text.rest(), self.text.line());
            let head = &rest[..rest.floor_char_boundary(LONGEST)];
            let is_whole = head.len() == rest.len()
                && (self.text.ended()
                    || self.form == Form::Log && self.is_silent && head.ends_with('\n'));
            let cut = match self.form {
                _ if head.is_empty() => return None,
                Form::Script => {
                    script::length(head, true).or(is_whole.then_some(head.len())).map(|length| {
                        (
                            length,
                            Some(Entry {
                                sql: Some(head[..length].to_owned()),
                                ..Entry::default()
                            }),
                        )
                    })
                }
                Form::Log => (self.messages.first(head, is_whole))
                    .map(|(length, message)| (length, entry_of(&message, &self.zone))),
            };
            let entry = match cut {
                Some((length, entry)) => {
                    self.text.advance_lines(length);
                    entry
                }
                None if head.len() == rest.len() => return None,
                None => {
                    self.is_skipping = true;
                    let start = &head[..head.floor_char_boundary(2000)];
                    (self.form == Form::Script || log::starts_statement(start)).then(Entry::default)
                }
            };
            if let Some(entry) = entry {
                return Some(Entry { line, ..entry });
            }
        }
    }

    /// Passes on to the end of a line, which in a file of SQL must follow a semicolon.
    fn skip(&mut self) -> Option<()> {
        let rest = self.text.rest();
        let mut breaks = memchr::memchr2_iter(b'\n', b'\r', rest.as_bytes());
        let end = breaks
            .find(|at| self.form == Form::Log || rest[..*at].trim_end_matches(' ').ends_with(';'));
        // The last letter stays, since it may be that semicolon.
        let all = if self.text.ended() {
            rest.len()
        } else {
            rest.floor_char_boundary(rest.len().saturating_sub(1))
        };
        self.text.advance_lines(end.unwrap_or(all));
        self.is_skipping = end.is_none();
        end.map(drop)
    }
}

fn entry_of(message: &log::Message, zone: &TimeZone) -> Option<Entry> {
    Some(Entry {
        line: 0,
        sql: Some(message.statement()?.to_owned()),
        time: stamp::time_in(&message.timestamp, zone),
        parameters: parameters::parameters(&message.detail),
        prepare: message.detail.strip_prefix("prepare: ").unwrap_or_default().to_owned(),
    })
}
