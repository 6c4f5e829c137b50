//! Live re-partitioning: keeps sorted shards from the feed on standard input, and after each commit
//! answers a box from them, which it checks against a full scan.
//!
//! ```sh
//! bmtree generate --drift mixed | bmtree run - --dims x,y --window 10000 --partitions 8 |
//!     cargo run --release --example shards
//! ```

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use bmtree::{Curve, Key};
use serde::Deserialize;
use serde_json::Value;

/// The lines that matter here. A consumer must pass over the types that it does not know.
#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Line {
    Curve {
        curve: Curve,
    },
    Partitions {
        starts: Vec<Key>,
    },
    Insert {
        id: String,
        key: Key,
        row: Value,
    },
    Delete {
        id: String,
        key: Key,
    },
    Rekey {
        id: String,
        from: Key,
        key: Key,
    },
    Move {
        id: String,
        key: Key,
    },
    Commit {
        epoch: u64,
    },
    #[serde(other)]
    Other,
}

/// The values of each record, by key and id.
type Shard = BTreeMap<(Key, String), Vec<f64>>;

struct Shards {
    curve: Option<Curve>,
    shards: Vec<Shard>,
    /// The first key of each shard: at the last commit, and from this epoch on.
    committed: Vec<Key>,
    starts: Vec<Key>,
}

fn shard_of(starts: &[Key], key: Key) -> usize {
    starts.partition_point(|start| *start <= key) - 1
}

impl Shards {
    fn curve(&self) -> Result<&Curve> {
        self.curve.as_ref().context("the feed does not begin with a curve")
    }

    fn put(&mut self, key: Key, id: String, values: Vec<f64>) {
        self.shards[shard_of(&self.starts, key)].insert((key, id), values);
    }

    fn take(&mut self, key: Key, id: &str) -> Result<Vec<f64>> {
        let shard = &mut self.shards[shard_of(&self.committed, key)];
        shard.remove(&(key, id.to_owned())).with_context(|| format!("{id} is not at key {key}"))
    }

    fn apply(&mut self, line: Line) -> Result<()> {
        match line {
            Line::Curve { curve } => self.curve = Some(curve),
            Line::Partitions { starts } => {
                self.shards.resize_with(starts.len(), Shard::new);
                self.starts = starts;
            }
            Line::Insert { id, key, row } => {
                let dims = self.curve()?.space().dimensions().iter();
                let values: Option<Vec<f64>> = dims.map(|dim| row[dim.name()].as_f64()).collect();
                self.put(key, id, values.context("this example reads only numbers as dimensions")?);
            }
            Line::Delete { id, key } => drop(self.take(key, &id)?),
            Line::Rekey { id, from, key } | Line::Move { id, key: from @ key } => {
                let values = self.take(from, &id)?;
                self.put(key, id, values);
            }
            Line::Commit { epoch } => {
                self.committed.clone_from(&self.starts);
                self.ask(epoch)?;
            }
            Line::Other => {}
        }
        Ok(())
    }

    /// The records whose keys are in the ranges that cover a box.
    fn scan(&self, min: &[f64], max: &[f64]) -> Result<Vec<&Vec<f64>>> {
        let (curve, mut read) = (self.curve()?, Vec::new());
        for range in curve.ranges(curve.space().rect(min, max)?, 16) {
            let [first, last] =
                [range.start(), range.end()].map(|key| shard_of(&self.starts, *key));
            for shard in &self.shards[first..=last] {
                let rows = shard.range((*range.start(), String::new())..);
                read.extend(rows.take_while(|row| row.0.0 <= *range.end()).map(|row| row.1));
            }
        }
        Ok(read)
    }

    /// Answers the box between two records that are a little way apart.
    fn ask(&self, epoch: u64) -> Result<()> {
        let all: Vec<&Vec<f64>> = self.shards.iter().flat_map(Shard::values).collect();
        if all.is_empty() {
            return Ok(());
        }
        let at = epoch as usize * 7919;
        let [one, other] = [at, at + all.len() / 50].map(|nth| all[nth % all.len()]);
        let (min, max): (Vec<f64>, Vec<f64>) =
            one.iter().zip(other).map(|(a, b)| (a.min(*b), a.max(*b))).unzip();
        let matches = |rows: &[&Vec<f64>]| {
            let inside =
                |row: &[f64]| (0..row.len()).all(|dim| (min[dim]..=max[dim]).contains(&row[dim]));
            rows.iter().filter(|row| inside(row)).count()
        };
        let read = self.scan(&min, &max)?;
        let found = matches(&read);
        ensure!(found == matches(&all), "epoch {epoch}: the shards and a full scan disagree");
        let sizes: Vec<usize> = self.shards.iter().map(Shard::len).collect();
        println!("epoch {epoch}: {found} matches in {} rows read; shards {sizes:?}", read.len());
        Ok(())
    }
}

fn main() -> Result<()> {
    let whole = vec![Key::new(0)];
    let mut store =
        Shards { curve: None, shards: vec![Shard::new()], committed: whole.clone(), starts: whole };
    for (number, line) in (1..).zip(std::io::stdin().lines()) {
        let line = serde_json::from_str(&line?).map_err(anyhow::Error::from);
        line.and_then(|line| store.apply(line)).with_context(|| format!("line {number}"))?;
    }
    Ok(())
}
