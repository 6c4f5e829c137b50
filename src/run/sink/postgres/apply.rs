//! One epoch as the statements of one transaction.
//!
//! Each change names the key that its record has now, so the one index serves the writer as well as
//! the readers. Changes go in key order, which visits each of its pages once.

use std::borrow::Cow;
use std::io::Write;

use anyhow::{Result, bail, ensure};
use postgres::Transaction;
use postgres::types::ToSql;

use super::claim::{Claim, tally};
use super::names::{CURVE, Names, PROGRESS, ROWS};
use super::scales::Scales;
use super::schema::Schema;
use super::steps::steps;
use super::{encode, lock};
use crate::Key;
use crate::drift::Event;
use crate::run::epoch::{Delete, Epoch, Insert, Move};

/// The most deletes or moves in one statement, which bounds the memory of both sides.
const STATEMENT_ROWS: usize = 1 << 16;
/// The most times that one statement is run.
const MOST_ROUNDS: usize = 100;
const COPY_BYTES: usize = 1 << 16;
/// The planner's quantiles cut the keys into this many pieces, by a sample of about this many rows.
const QUANTILES: usize = 128;
const SAMPLE: f64 = 16_384.0;

/// Takes the writer's turn, and gives the next epoch, the records, and the changes since the sample.
fn progress(transaction: &mut Transaction, claim: &Claim) -> Result<[i64; 3]> {
    let progress = claim.names.object(PROGRESS);
    let lock = format!("SELECT writer, next_epoch, records, unsampled FROM {progress} FOR UPDATE");
    let stored = transaction.query_typed(&lock, &[])?;
    let stored = stored.first().map(|row| [0, 1, 2, 3].map(|column| row.get::<_, i64>(column)));
    let [writer, counts @ ..] = stored.unwrap_or_default();
    ensure!(
        writer == claim.writer,
        "a newer writer has taken it over, so this one stops\n  \
         hint: run one bmtree for a table at a time"
    );
    Ok(counts)
}

/// Makes sure of the column `partition`. That shuts readers out until the commit, so it has a
/// transaction of its own.
pub fn partition_column(transaction: &mut Transaction, claim: &Claim) -> Result<()> {
    progress(transaction, claim)?;
    let rows = claim.names.object(ROWS);
    let ready = "SELECT FROM pg_attribute
        WHERE attrelid = to_regclass($1) AND attname = 'partition' AND atthasdef";
    if transaction.query_opt(ready, &[&rows])?.is_none() {
        lock::exclusive(transaction, &[&rows])?;
        transaction.batch_execute(&format!(
            "ALTER TABLE {rows} ADD IF NOT EXISTS partition integer NOT NULL DEFAULT 0;
             ALTER TABLE {rows} ALTER partition SET DEFAULT 0"
        ))?;
    }
    Ok(())
}

pub fn epoch(transaction: &mut Transaction, claim: &Claim, epoch: &Epoch) -> Result<()> {
    let [next_epoch, records, unsampled] = progress(transaction, claim)?;
    let names = &claim.names;
    let [rows, curve, progress] = [ROWS, CURVE, PROGRESS].map(|name| names.object(name));
    let number = epoch.number as i64;
    if next_epoch == number + 1 {
        // The last attempt did commit, and only its answer was lost.
        return Ok(());
    }
    ensure!(
        next_epoch == number,
        "it is back at epoch {next_epoch}, so the server has lost transactions that it committed\n  \
         hint: start again with an empty state folder and --overwrite"
    );

    if epoch.events.iter().any(|event| matches!(event, Event::Curve { .. })) {
        transaction.execute(
            &format!("UPDATE {curve} SET version = $1, curve = $2::text::json, steps = $3"),
            &[&(epoch.version as i64), &epoch.curve.to_json(), &steps(&epoch.curve)],
        )?;
        let (space, scales) = (epoch.curve.space(), Scales::of(epoch.curve.space()));
        let store = format!("UPDATE {curve} SET {} WHERE scales <> $1", scales.assignments());
        if transaction.execute(&store, &[&scales.id])? > 0 {
            transaction
                .batch_execute(&Schema { names, space, nullable: claim.nullable }.functions())?;
        }
    }
    let deleted = delete(transaction, &rows, &epoch.deletes)?;
    let moved = update(transaction, &rows, &epoch.moves, epoch.partitioned)?;
    let inserted = copy(transaction, names, epoch)?;

    let records = records + inserted - deleted;
    let mut unsampled = unsampled + deleted + moved + inserted;
    // A sample reads the whole table, so it waits until that is a few rows for each change.
    if unsampled > 1000 + records / 3 {
        resample(transaction, names, records, epoch.curve.last_key())?;
        unsampled = 0;
    }
    transaction.execute(
        &format!(
            "UPDATE {progress}
             SET next_epoch = $1, tally = $2, records = $3, unsampled = $4, written_at = now()"
        ),
        &[&(number + 1), &tally(epoch), &records, &unsampled],
    )?;
    Ok(())
}

fn delete(transaction: &mut Transaction, rows: &str, deletes: &[Delete]) -> Result<i64> {
    let statement = by_place(
        rows,
        "unnest($1::bigint[], $2::text[]) AS named (key, id)",
        &format!("DELETE FROM {rows} AS t USING found"),
    );
    let mut deletes: Vec<&Delete> = deletes.iter().collect();
    deletes.sort_unstable_by_key(|record| record.from.key);
    let mut count = 0;
    for part in deletes.chunks(STATEMENT_ROWS) {
        let keys: Vec<i64> = part.iter().map(|record| record.from.key.get() as i64).collect();
        let ids: Vec<Cow<str>> = part.iter().map(|record| encode::id(record.id.as_ref())).collect();
        count += change(transaction, &statement, &[&keys, &ids])?;
    }
    Ok(count)
}

fn update(
    transaction: &mut Transaction,
    rows: &str,
    moves: &[Move],
    partitioned: bool,
) -> Result<i64> {
    let partition = if partitioned { ", partition = found.partition" } else { "" };
    let statement = by_place(
        rows,
        "unnest($1::bigint[], $2::text[], $3::bigint[], $4::integer[])
             AS named (key, id, new_key, partition)",
        &format!("UPDATE {rows} AS t SET key = found.new_key{partition} FROM found"),
    );
    let mut moves: Vec<&Move> = moves.iter().collect();
    moves.sort_unstable_by_key(|record| record.from.key);
    let mut count = 0;
    for part in moves.chunks(STATEMENT_ROWS) {
        let from: Vec<i64> = part.iter().map(|record| record.from.key.get() as i64).collect();
        let ids: Vec<Cow<str>> = part.iter().map(|record| encode::id(record.id.as_ref())).collect();
        let keys: Vec<i64> = part.iter().map(|record| record.to.key.get() as i64).collect();
        let partitions: Vec<i32> = part.iter().map(|record| record.to.partition as i32).collect();
        count += change(transaction, &statement, &[&from, &ids, &keys, &partitions])?;
    }
    Ok(count)
}

/// A statement that makes a change to the `named` records, and counts those found and changed.
///
/// A plain join goes quadratic if the statistics say that the table is nearly empty. Here the
/// planner has no choice: OFFSET 0 makes each record a probe of the index, which gives its place.
fn by_place(rows: &str, named: &str, change: &str) -> String {
    format!(
        "WITH found AS MATERIALIZED (
             SELECT named.*, probe.place FROM {named}, LATERAL (
                 SELECT t.ctid AS place FROM {rows} AS t
                 WHERE t.key = named.key AND t.id = named.id OFFSET 0
             ) AS probe
         ), changed AS ({change} WHERE t.ctid = found.place RETURNING 1)
         SELECT (SELECT count(*) FROM found), (SELECT count(*) FROM changed)"
    )
}

/// Runs such a statement. A row that a user updates meanwhile leaves its place and is missed, so the
/// statement is run again for as long as it misses rows.
fn change(
    transaction: &mut Transaction,
    statement: &str,
    arrays: &[&(dyn ToSql + Sync)],
) -> Result<i64> {
    let mut count = 0;
    for _ in 0..MOST_ROUNDS {
        let counts = transaction.query_one(statement, arrays)?;
        let [found, changed] = [0, 1].map(|column| counts.get::<_, i64>(column));
        count += changed;
        if changed == found {
            return Ok(count);
        }
    }
    bail!(
        "some of its rows cannot be changed\n  \
         hint: look for a trigger or a row security policy that keeps them as they are"
    )
}

fn copy(transaction: &mut Transaction, names: &Names, epoch: &Epoch) -> Result<i64> {
    let mut inserts: Vec<Insert> = epoch.inserts().collect();
    if inserts.is_empty() {
        return Ok(0);
    }
    inserts.sort_unstable_by_key(|record| record.to.key);
    let (rows, columns) = (names.object(ROWS), names.column_list());
    let partition = if epoch.partitioned { ", partition" } else { "" };
    let mut stream = transaction.copy_in(&format!(
        "COPY {rows} (id, {columns}, key, payload{partition}) FROM STDIN (FORMAT binary)"
    ))?;
    let mut buffer = encode::COPY_HEADER.to_vec();
    for record in &inserts {
        encode::row(&mut buffer, record, epoch.curve.space(), epoch.partitioned);
        if buffer.len() >= COPY_BYTES {
            stream.write_all(&buffer)?;
            buffer.clear();
        }
    }
    buffer.extend_from_slice(encode::COPY_TRAILER);
    stream.write_all(&buffer)?;
    Ok(stream.finish()? as i64)
}

/// Tells the planner how the rows lie among the keys. This guides its plans, never its answers.
fn resample(transaction: &mut Transaction, names: &Names, records: i64, last: Key) -> Result<()> {
    let (rows, curve) = (names.object(ROWS), names.object(CURVE));
    let ranks: Vec<f64> = (1..QUANTILES).map(|nth| nth as f64 / QUANTILES as f64).collect();
    let percent = (100.0 * SAMPLE / records.max(1) as f64).min(100.0) as f32;
    transaction.execute(
        &format!(
            "UPDATE {curve} SET records = $1, quantiles = ARRAY[0::bigint] || (
                 SELECT percentile_disc($2::float8[]) WITHIN GROUP (ORDER BY key)
                 FROM {rows} TABLESAMPLE BERNOULLI ($3) REPEATABLE (0)
             ) || $4::bigint"
        ),
        &[&records, &ranks, &percent, &(last.get() as i64)],
    )?;
    Ok(())
}
