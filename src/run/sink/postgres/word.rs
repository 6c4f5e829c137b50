//! What a table says of how its rows are keyed.

use std::ops::RangeInclusive;

use anyhow::Result;
use postgres::Transaction;

use super::claim::Claim;
use super::names::{CURVE, PROGRESS, ROWS};
use crate::Key;
use crate::run::sink::Word;

pub fn read(transaction: &mut Transaction, claim: &Claim) -> Result<Word> {
    let [rows, curve, progress] = [ROWS, CURVE, PROGRESS].map(|name| claim.names.object(name));
    let query = format!(
        "SELECT c.version, p.records, EXISTS (SELECT FROM pg_attribute
             WHERE attrelid = to_regclass($1) AND attname = 'partition')
         FROM {curve} AS c, {progress} AS p"
    );
    let stored = transaction.query_one(&query, &[&rows])?;
    let [version, live] = [0, 1].map(|column| stored.get::<_, i64>(column) as u64);
    let starts = stored.get::<_, bool>(2).then(|| starts(transaction, &rows)).transpose()?;
    let curve = claim.found.curve.clone().map(|curve| (curve, version));
    Ok(Word { curve, starts, live: Some(live) })
}

/// A partition starts after the keys of those before it, and no later than those from it on.
fn starts(transaction: &mut Transaction, rows: &str) -> Result<Vec<RangeInclusive<Key>>> {
    let query = format!("SELECT partition, min(key), max(key) FROM {rows} GROUP BY 1 ORDER BY 1");
    let (mut starts, mut earliest) = (Vec::new(), 0);
    for row in transaction.query(&query, &[])? {
        let [least, most] = [1, 2].map(|column| row.get::<_, i64>(column) as u64);
        let count = usize::from(u16::try_from(row.get::<_, i32>(0))?) + 1;
        starts.resize(count, Key(earliest)..=Key(least));
        earliest = most + 1;
    }
    starts.push(Key(earliest)..=Key(u64::MAX));
    Ok(starts)
}
