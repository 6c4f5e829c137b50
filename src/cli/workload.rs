//! The options of a workload, and what is told of one at the end.

use std::fmt::Write;

use clap::Args;
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::terminal::{self, count};
use super::usage;
use crate::read::source::parse_instant;
use crate::read::workload::{self, Fate, Reason, Settings, Workload};
use crate::run::runtime::endpoints;

pub const HEADING: &str = "Workload";
/// The most reasons that are told for each fate.
const MOST_REASONS: usize = 6;

// Not a doc comment, which clap would take for the help of any command that flattens this.
#[derive(Args, Clone)]
pub struct WorkloadArgs {
    /// The table whose filters count [default: --table, or the one that is filtered on the dimensions]
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    workload_table: Option<String>,

    /// Time zone of the sessions that ran the statements, such as Europe/Berlin [default: UTC]
    #[arg(long, value_name = "ZONE", value_parser = zone, help_heading = HEADING)]
    workload_zone: Option<TimeZone>,

    /// What now() and current_date mean in a file of SQL; a log has each line's time
    #[arg(long, value_name = "TIME", value_parser = instant, help_heading = HEADING)]
    workload_now: Option<Timestamp>,
}

impl WorkloadArgs {
    /// `table` is the one that the command writes, if any.
    pub fn open(&self, names: &[String], table: Option<&str>, encoding: Option<&str>) -> Workload {
        let settings = Settings {
            table: self.workload_table.as_deref().or(table).map(str::to_owned),
            zone: self.workload_zone.clone().unwrap_or(TimeZone::UTC),
            now: self.workload_now,
            encoding: encoding.map(str::to_owned),
        };
        Workload::new(names.to_vec(), settings)
    }
}

/// A URL may hold a password, so it is not shown.
pub fn refuse_urls(names: &[String]) -> anyhow::Result<()> {
    match names.iter().find_map(|name| endpoints::scheme(name)) {
        Some(scheme) => Err(usage(format!(
            "a workload cannot be read from {scheme}://\n  hint: give a file of SQL, or the server's log"
        ))),
        None => Ok(()),
    }
}

fn zone(name: &str) -> Result<TimeZone, &'static str> {
    workload::zone_named(name).ok_or("expected a zone such as Europe/Berlin, UTC or +05:30")
}

fn instant(text: &str) -> Result<Timestamp, &'static str> {
    let instant = parse_instant(text).and_then(|at| Timestamp::from_microsecond(at.micros()).ok());
    instant.ok_or("expected a time such as 2024-03-01T12:00:00Z")
}

/// Counts the statements that were used, partly used and passed over, with the commonest reasons.
pub fn tell(workload: &Workload) {
    if workload.is_empty() {
        return;
    }
    let tally = workload.tally().clone();
    let mut text = format!(
        "workload: {}: {} used, {} partly used, {} passed over; {} {}{}",
        terminal::counted(tally.statements(), "statement"),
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
    terminal::say(&text);
    if tally.statements() == 0 {
        terminal::warn(
            "the workload has no statements\n  \
             hint: a server logs them with log_statement = all or log_min_duration_statement = 0, \
             and must do so in English",
        );
    } else if tally.boxes == 0 && tally.others.contains_key(&(Fate::PassedOver, Reason::NoValue)) {
        terminal::warn(
            "the statements have no values for their parameters, as in pg_stat_statements or \
             DuckDB's log of prepared statements\n  \
             hint: give SQL with its values, or PostgreSQL's log with log_parameter_max_length = -1",
        );
    } else if tally.others.keys().eq([&(Fate::PassedOver, Reason::Unparsable)]) && tally.used == 0 {
        terminal::warn(
            "no statement of the workload can be parsed\n  \
             hint: give plain SQL, or PostgreSQL's log as the server wrote it",
        );
    }
}
