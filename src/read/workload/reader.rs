//! The statements of one file, each as the reads of tables that it makes.

use anyhow::{Result, ensure};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::filter::Scan;
use super::reason::Reason;
use super::sql::Session;
use super::text::{Entries, Entry, Form};
use crate::read::rows::Position;
use crate::read::source::file::Origin;

/// How a workload is to be read.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The table whose filters count, if the user has named it.
    pub table: Option<String>,
    /// That of the sessions which ran the statements.
    pub zone: TimeZone,
    /// What `now()` is for a statement that has no time of its own.
    pub now: Option<Timestamp>,
    pub encoding: Option<String>,
}

/// The reads of one statement, or why it is passed over.
pub type Statement = Result<Vec<Scan>, Reason>;

pub struct Reader {
    pub entries: Entries,
    session: Session,
    settings: Settings,
}

impl Reader {
    pub fn open(origin: Origin, settings: &Settings) -> Result<Self> {
        let entries = Entries::open(origin, settings.encoding.as_deref(), settings.zone.clone())?;
        Ok(Self::new(entries, settings))
    }

    fn new(entries: Entries, settings: &Settings) -> Self {
        let session = Session::new(settings.zone.clone(), entries.form == Form::Log);
        Self { entries, session, settings: settings.clone() }
    }

    /// One for the entries that have arrived and are not taken.
    pub fn snapshot(&self) -> Self {
        Self::new(self.entries.snapshot(), &self.settings)
    }

    /// Waits for the next entry.
    pub fn next(&mut self) -> Result<Option<Entry>> {
        loop {
            match self.entries.take() {
                None if !self.entries.text.ended() => self.entries.fill()?,
                entry => return Ok(entry),
            }
        }
    }

    pub fn statements<'a>(&'a mut self, entry: &'a Entry) -> impl Iterator<Item = Statement> + 'a {
        let now = entry.time.or(self.settings.now);
        // A log mixes sessions, and repeats the PREPARE beside each EXECUTE.
        if self.entries.form == Form::Log {
            self.session.forget_prepared();
            self.prepare(&entry.prepared);
        }
        let each = entry.statements.iter().flatten();
        let each = each.map(move |sql| self.session.scans(sql, &entry.parameters, now));
        each.chain(entry.statements.is_none().then_some(Err(Reason::TooLarge)))
    }

    /// Takes note of the PREPAREs among some statements.
    fn prepare(&mut self, statements: &[String]) {
        for sql in statements {
            if sql.get(..7).is_some_and(|word| word.eq_ignore_ascii_case("prepare")) {
                let _ = self.session.scans(sql, &[], None);
            }
        }
    }

    /// Goes on from where an earlier read stood after some entry. It gives that entry if `again`.
    pub fn skip_to(&mut self, position: Position, again: bool) -> Result<Option<Entry>> {
        let mut last = None;
        let offset = |reader: &Self| reader.entries.text.position(0).offset;
        while (again || self.entries.form == Form::Script) && offset(self) < position.offset {
            let Some(entry) = self.next()? else { break };
            self.prepare(entry.statements.as_deref().unwrap_or_default());
            last = Some(entry).filter(|_| again);
        }
        ensure!(
            offset(self) <= position.offset,
            "{} has changed up to line {} since it was read\n  \
             hint: restore it, and end each statement with a semicolon before you add another",
            self.entries.text.label,
            position.line + 1
        );
        self.entries.text.skip_to(position)?;
        Ok(last)
    }
}
