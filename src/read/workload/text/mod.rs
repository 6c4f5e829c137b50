//! Cuts a file of SQL, or a log, into [`Entry`]s.

mod form;
mod log;
mod parameters;
mod pipe;
mod script;
mod stamp;

pub use form::Form;

use std::time::{Duration, Instant};

use anyhow::Result;
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::sql::Parameter;
use crate::read::source::file::{Origin, Starved, Text};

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
    pub statements: Option<Vec<String>>,
    pub parameters: Vec<Parameter>,
    /// The statements that were sent with the PREPARE which it executes.
    pub prepared: Vec<String>,
}

impl Entry {
    fn of_script(statement: &str) -> Self {
        Self { statements: Some(vec![statement.to_owned()]), ..Self::default() }
    }

    fn of_log(message: &log::Message, zone: &TimeZone) -> Option<Self> {
        let split = |sql| script::statements(sql).map(str::to_owned).collect();
        Some(Self {
            line: 0,
            statements: Some(split(message.statement()?)),
            time: stamp::time_in(&message.timestamp, zone),
            parameters: parameters::parameters(&message.detail),
            prepared: split(message.detail.strip_prefix("prepare: ").unwrap_or_default()),
        })
    }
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
            let Self { text, .. } = &entries;
            let is_all = text.ended() || text.rest().len() > LONGEST;
            let end = if is_all { text.rest().len() } else { text.rest().rfind('\n').unwrap_or(0) };
            let form = Form::of(&text.rest()[..end], &text.label)?;
            if let Some(form) = form.or(is_all.then_some(Form::Script)) {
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
            let line = self.text.line();
            let (length, entry) = self.cut()?;
            self.text.advance_lines(length);
            if let Some(entry) = entry {
                return Some(Entry { line, ..entry });
            }
        }
    }

    /// The length of what comes next, if all of it has arrived, and its entry if it has one.
    fn cut(&mut self) -> Option<(usize, Option<Entry>)> {
        let rest = self.text.rest();
        let head = &rest[..rest.floor_char_boundary(LONGEST)];
        let is_over = self.form == Form::Log && self.is_silent && head.ends_with('\n');
        let is_whole = head.len() == rest.len() && (self.text.ended() || is_over);
        let cut = match self.form {
            _ if head.is_empty() => None,
            Form::Script => {
                let length = script::length(head, true).or(is_whole.then_some(head.len()));
                length.map(|length| (length, Some(Entry::of_script(&head[..length]))))
            }
            Form::Log => {
                let first = self.messages.first(head, is_whole);
                first.map(|(length, message)| (length, Entry::of_log(&message, &self.zone)))
            }
        };
        if cut.is_some() || head.len() == rest.len() {
            return cut;
        }
        self.is_skipping = true;
        let is_statement = self.form == Form::Script || log::starts_statement(head);
        Some((0, is_statement.then(Entry::default)))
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
