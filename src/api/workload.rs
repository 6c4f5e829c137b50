//! SQL as a source of queries, and what is told of it at the end.

use std::fmt::Write;
use std::path::Path;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::words::{count, counted};
use super::{Control, owned};
use crate::failure::usage;
use crate::read::source::parse_instant;
pub use crate::read::workload::zone_named;
use crate::read::workload::{Fate, OpenWorkload, Reason, Settings};
use crate::run::runtime::endpoints;

/// The most reasons that are told for each fate.
const MOST_REASONS: usize = 6;

/// SQL statements, whose filters on one table are queries.
///
/// ```
/// use bmtree::api::Workload;
///
/// let logged = Workload::file("postgresql.log").and("reports/").table("sales");
/// let given = Workload::sql(["SELECT * FROM sales WHERE price < 10"]);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Workload {
    pub(crate) files: Vec<String>,
    pub(crate) sql: Option<String>,
    pub(crate) table: Option<String>,
    pub(crate) zone: Option<TimeZone>,
    pub(crate) now: Option<Timestamp>,
}

impl Workload {
    /// A file of SQL, a PostgreSQL log, or a folder of them.
    pub fn file(path: impl AsRef<Path>) -> Self {
        Self::default().and(path)
    }

    /// These statements.
    pub fn sql(statements: impl IntoIterator<Item: AsRef<str>>) -> Self {
        // A statement may end in a comment.
        Self { sql: Some(owned(statements).join("\n;")), ..Self::default() }
    }

    /// One more file or folder.
    #[must_use]
    pub fn and(mut self, path: impl AsRef<Path>) -> Self {
        self.files.push(path.as_ref().to_string_lossy().into_owned());
        self
    }

    setters! {
        /// The table whose filters count. Otherwise it is the one that is filtered on the dimensions.
        table(name: &str) => table = Some(name.to_owned());
        /// The time zone of the sessions that ran the statements. Otherwise it is UTC.
        zone(zone: TimeZone) => zone = Some(zone);
        /// What `now()` and `current_date` mean. A log has each line's time.
        now(now: Timestamp) => now = Some(now);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.files.is_empty() && self.sql.is_none()
    }

    /// `table` is the one that the call writes, if any.
    pub(super) fn open(&self, table: Option<&str>, encoding: Option<&str>) -> OpenWorkload {
        let settings = Settings {
            table: self.table.as_deref().or(table).map(str::to_owned),
            zone: self.zone.clone().unwrap_or(TimeZone::UTC),
            now: self.now,
            encoding: encoding.map(str::to_owned),
        };
        let mut workload = OpenWorkload::new(self.files.clone(), settings);
        // The mark says that it is UTF-8, whatever the files are.
        workload.sql = self.sql.as_ref().map(|sql| format!("\u{feff}{sql}").into_bytes().into());
        workload
    }

    /// A URL may hold a password, so it is not shown.
    pub(super) fn refuse_urls(&self) -> anyhow::Result<()> {
        match self.files.iter().find_map(|name| endpoints::scheme(name)) {
            Some(scheme) => Err(usage(format!(
                "a workload cannot be read from {scheme}://\n  hint: give a file of SQL, or the server's log"
            ))),
            None => Ok(()),
        }
    }
}

pub fn instant_named(text: &str) -> Option<Timestamp> {
    parse_instant(text).and_then(|at| Timestamp::from_microsecond(at.micros()).ok())
}

/// Counts the statements that were used, partly used and passed over, with the commonest reasons.
pub fn tell(workload: &OpenWorkload, control: &Control) {
    if workload.is_empty() {
        return;
    }
    let tally = workload.tally().clone();
    let mut text = format!(
        "workload: {}: {} used, {} partly used, {} passed over; {} {}{}",
        counted(tally.statements(), "statement"),
        count(tally.used),
        count(tally.of(Fate::PartlyUsed)),
        count(tally.of(Fate::PassedOver)),
        count(tally.boxes),
        if tally.boxes == 1 { "box" } else { "boxes" },
        workload.table().map_or(String::new(), |table| format!(" for the table {table}")),
    );
    for (fate, words) in [(Fate::PartlyUsed, "partly used"), (Fate::PassedOver, "passed over")] {
        let mut groups = Vec::from_iter(tally.others.iter().filter(|(key, _)| key.0 == fate));
        groups.sort_by_key(|(_, group)| std::cmp::Reverse(group.statements));
        for ((_, reason), group) in groups.into_iter().take(MOST_REASONS) {
            let (number, (file, line)) = (count(group.statements), &group.first);
            // Writing to a string cannot fail.
            let _ = write!(
                text,
                "\n{number:>9} {words}: {}; first in {file} line {line}",
                reason.text()
            );
        }
    }
    control.info(&text);
    if tally.statements() == 0 {
        control.warn(
            "the workload has no statements\n  \
             hint: a server logs them with log_statement = all or log_min_duration_statement = 0, \
             and must do so in English",
        );
    } else if tally.boxes == 0 && tally.others.contains_key(&(Fate::PassedOver, Reason::NoValue)) {
        control.warn(
            "the statements have no values for their parameters, as in pg_stat_statements or \
             DuckDB's log of prepared statements\n  \
             hint: give SQL with its values, or PostgreSQL's log with log_parameter_max_length = -1",
        );
    } else if tally.others.keys().eq([&(Fate::PassedOver, Reason::Unparsable)]) && tally.used == 0 {
        control.warn(
            "no statement of the workload can be parsed\n  \
             hint: give plain SQL, or PostgreSQL's log as the server wrote it",
        );
    }
}
