//! Taking a table from its readers, which emptying it or changing its columns needs.
//!
//! A request for that lock waits behind every open reader, and each new reader then waits behind
//! the request. So it is withdrawn almost at once, and the whole transaction is tried again later.

use anyhow::Result;
use postgres::Transaction;
use postgres::error::SqlState;

/// The longest that a reader is kept waiting by a request for one table.
const PATIENCE: &str = "50ms";

/// Locks these tables, which are given as SQL, until the transaction ends.
pub fn exclusive(transaction: &mut Transaction, tables: &[&str]) -> Result<()> {
    if tables.is_empty() {
        return Ok(());
    }
    let list = tables.join(", ");
    // Readers pass this one by. It may wait, as it must for autovacuum to give way.
    transaction.batch_execute(&format!("LOCK TABLE {list} IN SHARE UPDATE EXCLUSIVE MODE"))?;
    let holders = "SELECT current_setting('lock_timeout'), (
        SELECT string_agg(DISTINCT pid::text, ', ') FROM pg_locks
        WHERE relation = ANY ($1::text[]::regclass[]) AND pid <> pg_backend_pid()
            AND database = (SELECT oid FROM pg_database WHERE datname = current_database()))";
    let before = transaction.query_one(holders, &[&tables])?;
    let (timeout, holders): (&str, Option<&str>) = (before.get(0), before.get(1));
    let take = format!("SET LOCAL lock_timeout = '{PATIENCE}'; LOCK TABLE {list}");
    transaction.batch_execute(&take).map_err(|error| match (error.code(), holders) {
        (Some(&SqlState::LOCK_NOT_AVAILABLE), Some(holders)) => anyhow::Error::new(error).context(
            format!("it must be free of readers for a moment, and is held by process {holders}"),
        ),
        _ => error.into(),
    })?;
    transaction.execute("SELECT set_config('lock_timeout', $1, true)", &[&timeout])?;
    Ok(())
}
