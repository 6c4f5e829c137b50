//! Tells a file of SQL from a log, by the first line that is surely one or the other.

use anyhow::{Result, ensure};

use super::{log, script};

#[rustfmt::skip]
const FIRST_WORDS: [&str; 14] = [
    "select", "with", "from", "update", "delete", "insert", "create", "copy", "prepare", "declare",
    "explain", "begin", "set", "use",
];
/// Columns of pg_stat_statements, of which its exports have one beside `query`.
const STATISTICS: [&str; 6] =
    ["queryid", "calls", "total_exec_time", "mean_exec_time", "total_time", "mean_time"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Script,
    Log,
}

impl Form {
    pub fn of(head: &str, label: &str) -> Result<Option<Self>> {
        for line in head.lines() {
            // What starts with a tab may be a later line of a statement in a log.
            let start = line.trim_start_matches([' ', '(']);
            if script::starts_with_any(start.as_bytes(), &FIRST_WORDS)
                || ["-- ", "/*", "\\"].iter().any(|mark| start.starts_with(mark))
            {
                return Ok(Some(Self::Script));
            }
            if log::starts_message(line) {
                return Ok(Some(Self::Log));
            }
            let has = |name: &str| {
                line.split(|letter: char| !letter.is_alphanumeric() && letter != '_')
                    .any(|word| word == name)
            };
            ensure!(
                !(has("query") && STATISTICS.into_iter().any(has)),
                "{label} is from pg_stat_statements, which keeps no values, so it gives no boxes\n  \
                 hint: give the server's log, with log_statement = all or log_min_duration_statement = 0"
            );
            ensure!(
                !(has("log_level") && has("message")),
                "{label} is DuckDB's table of logs, which has no values for prepared statements\n  \
                 hint: write the messages of the other queries to a file of SQL"
            );
        }
        Ok(None)
    }
}
