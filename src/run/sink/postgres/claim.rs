//! Deciding whether a run may write a table, and making it the only writer.

use anyhow::{Context, Result, anyhow, bail, ensure};
use postgres::Transaction;
use postgres::error::SqlState;

use super::lock;
use super::names::{self, CURVE, Names, PROGRESS, RANGES, ROWS, TableName, WITHIN};
use super::scales::Scales;
use super::schema::{LAYOUT, MARK, Schema};
use super::steps::steps;
use crate::run::epoch::Epoch;
use crate::run::sink::Lineage;
use crate::{Curve, Space};

pub struct Request<'a> {
    pub name: TableName,
    pub space: &'a Space,
    pub lineage: &'a Lineage,
    pub overwrite: bool,
    /// Whether a dimension may be empty.
    pub nullable: bool,
    /// A random number that stands for this process. Only the one in the table may write.
    pub writer: i64,
}

pub struct Claim {
    pub names: Names,
    pub nullable: bool,
    pub writer: i64,
    pub found: Found,
}

/// How far the table had come when it was claimed.
#[derive(Default)]
pub struct Found {
    pub next_epoch: u64,
    /// The `tally` of the epoch before that.
    pub tally: String,
    /// The curve of its keys, unless it is new.
    pub curve: Option<Curve>,
}

/// What tells an epoch from one of the same number that was cut elsewhere. Its form is stored.
pub fn tally(epoch: &Epoch) -> String {
    let Epoch { totals, version, .. } = epoch;
    let (points, queries, deletes) = (totals.points, totals.queries, totals.deletes);
    format!("{points} points, {queries} queries, {deletes} deletes, curve {version}")
}

/// Which of our objects exist.
struct Findings {
    rows: bool,
    curve: bool,
    progress: bool,
    /// As `DROP FUNCTION` takes them.
    functions: Vec<String>,
}

impl Request<'_> {
    pub fn claim(&self, transaction: &mut Transaction) -> Result<Claim> {
        // Any other would refuse some row in mid-run, and again after every restart.
        let encoding: String = transaction.query_one("SHOW server_encoding", &[])?.get(0);
        ensure!(
            encoding == "UTF8",
            "the database's encoding is {encoding}, which cannot hold every row\n  \
             hint: use a database made with ENCODING 'UTF8'"
        );
        let names = self.resolve(transaction)?;
        // Until the tables exist, they have no row on which two new writers could take turns.
        let turn = i64::from(crc32fast::hash(names.object(ROWS).as_bytes()));
        transaction.batch_execute("SET LOCAL lock_timeout = '10s'")?;
        transaction.execute("SELECT pg_advisory_xact_lock($1)", &[&turn])?;

        let found = self.take(
            transaction,
            &Schema { names: &names, space: self.space, nullable: self.nullable },
        )?;
        ensure!(
            found.next_epoch >= self.lineage.next_epoch,
            "it holds {} epochs of this run, and the stored state has written {} to it\n  \
             hint: name the table that the run wrote, or start again with an empty state folder \
             and --overwrite",
            found.next_epoch,
            self.lineage.next_epoch
        );
        Ok(Claim { names, nullable: self.nullable, writer: self.writer, found })
    }

    /// A bare name means what it would in a query, and else lies where a new table would.
    fn resolve(&self, transaction: &mut Transaction) -> Result<Names> {
        let TableName { schema, name } = &self.name;
        let query = "SELECT coalesce($1, (SELECT nspname FROM pg_class JOIN pg_namespace AS n
            ON n.oid = relnamespace WHERE pg_class.oid = to_regclass($2)), current_schema())::text";
        let schema: Option<String> =
            transaction.query_one(query, &[schema, &names::identifier(name)])?.get(0);
        let schema = schema
            .context("the search path has no schema to make it in\n  hint: give SCHEMA.NAME")?;
        Names::new(schema, name, self.space)
    }

    fn take(&self, transaction: &mut Transaction, schema: &Schema) -> Result<Found> {
        let names = schema.names;
        let (rows, progress) = (names.object(ROWS), names.object(PROGRESS));
        let survey = survey(transaction, names)?;
        let stored = match survey.progress {
            true => transaction.query_opt(&format!("SELECT * FROM {progress} FOR UPDATE"), &[])?,
            false => None,
        };
        if let Some(stored) = &stored {
            let layout: i32 = stored.try_get("layout")?;
            ensure!(
                (1..=LAYOUT).contains(&layout),
                "it has layout {layout}, and this release knows layouts up to {LAYOUT}\n  \
                 hint: use the release of bmtree that wrote it, or a later one"
            );
        }
        if !survey.rows {
            return self.make(transaction, schema, &survey);
        }
        let Some(stored) = stored.filter(|_| survey.curve) else {
            bail!(
                "it lacks the tables that bmtree keeps beside its own, so it is left alone\n  \
                 hint: choose another --table, or drop this one"
            );
        };

        let same_run = stored.try_get::<_, &str>("run")? == self.lineage.run;
        let is_new = self.lineage.next_epoch == 0;
        ensure!(
            same_run || is_new && self.overwrite,
            "another run wrote it, with other inputs, options or state\n  hint: {}",
            match is_new {
                true => "--overwrite empties it first",
                false => "start again with an empty state folder and --overwrite",
            }
        );
        let layout: i32 = stored.try_get("layout")?;
        let empty = format!("SELECT NOT EXISTS (SELECT FROM {rows})");
        let emptied_by_hand = stored.try_get::<_, i64>("records")? > 0
            && transaction.query_one(&empty, &[])?.get::<_, bool>(0);
        if emptied_by_hand || is_new && self.overwrite {
            if stored.try_get::<_, &str>("shape")? != schema.shape() {
                return self.make(transaction, schema, &survey);
            }
            // The same objects stay, and with them the user's grants, indexes and views.
            let curve = names.object(CURVE);
            lock::exclusive(transaction, &[&rows])?;
            transaction.batch_execute(&format!(
                "TRUNCATE {rows}; DELETE FROM {curve}; DELETE FROM {progress};
                 ALTER TABLE {rows} DROP COLUMN IF EXISTS partition"
            ))?;
            upgrade(transaction, schema, layout)?;
            return self.begin(transaction, schema);
        }

        // The first release took every number for a double.
        ensure!(
            stored.try_get::<_, &str>("shape")? == schema.shape(),
            "its dimensions have other types than this run gives them, which are {}\n  \
             hint: --overwrite, with an empty state folder if there is one, writes it anew",
            schema.shape()
        );
        // The table may be ahead of the run, so its planner is made for its own curve.
        let held = transaction
            .query_one(&format!("SELECT curve::text FROM {}", names.object(CURVE)), &[])?;
        let curve = Curve::from_json(held.get(0))?;
        let space =
            self.space.with_scales_of(curve.space()).context("its curve has other dimensions")?;
        let schema = Schema { space: &space, ..*schema };
        upgrade(transaction, &schema, layout)?;
        if layout < LAYOUT || survey.functions.len() < 2 {
            transaction.batch_execute(&schema.functions())?;
        }
        let take = format!("UPDATE {progress} SET writer = $1 RETURNING next_epoch, tally");
        let stored = transaction.query_one(&take, &[&self.writer])?;
        let next_epoch = stored.get::<_, i64>(0) as u64;
        Ok(Found { next_epoch, tally: stored.get(1), curve: Some(curve) })
    }

    /// Makes all anew, in the place of whatever is left of ours.
    fn make(
        &self,
        transaction: &mut Transaction,
        schema: &Schema,
        old: &Findings,
    ) -> Result<Found> {
        let [rows, curve, progress] = [ROWS, CURVE, PROGRESS].map(|name| schema.names.object(name));
        let held = [(old.rows, &*rows), (old.curve, &curve), (old.progress, &progress)];
        lock::exclusive(transaction, &Vec::from_iter(held.iter().filter(|t| t.0).map(|t| t.1)))?;
        let mut drops: String =
            old.functions.iter().map(|function| format!("DROP FUNCTION {function};")).collect();
        drops += &format!("DROP TABLE IF EXISTS {rows}, {curve}, {progress}");
        transaction.batch_execute(&drops).map_err(|error| match error.as_db_error() {
            Some(fault) if *fault.code() == SqlState::DEPENDENT_OBJECTS_STILL_EXIST => anyhow!(
                "it must be made anew, but {}\n  hint: drop that first, or choose another --table",
                fault.detail().unwrap_or(fault.message())
            ),
            _ => error.into(),
        })?;
        transaction.batch_execute(&schema.tables())?;
        upgrade(transaction, schema, 1)?;
        self.begin(transaction, schema)
    }

    /// Readies empty tables for epoch 0, which brings the run's own curve.
    fn begin(&self, transaction: &mut Transaction, schema: &Schema) -> Result<Found> {
        let [curve, progress] = [CURVE, PROGRESS].map(|name| schema.names.object(name));
        let z_order = Curve::z_order(self.space.clone());
        transaction.batch_execute(&schema.functions())?;
        transaction.execute(
            &format!(
                "INSERT INTO {curve} (version, curve, steps, records, quantiles)
                 VALUES (0, $1::text::json, $2, 0, ARRAY[0, $3::bigint])"
            ),
            &[&z_order.to_json(), &steps(&z_order), &(z_order.last_key().get() as i64)],
        )?;
        transaction.batch_execute(&format!(
            "UPDATE {curve} SET {}",
            Scales::of(self.space).assignments()
        ))?;
        transaction.execute(
            &format!("INSERT INTO {progress} (layout, shape, run, writer) VALUES ($1, $2, $3, $4)"),
            &[&LAYOUT, &schema.shape(), &self.lineage.run, &self.writer],
        )?;
        Ok(Found::default())
    }
}

/// Brings tables of this layout to today's. No row of the records is rewritten.
fn upgrade(transaction: &mut Transaction, schema: &Schema, layout: i32) -> Result<()> {
    if layout < LAYOUT {
        lock::exclusive(transaction, &[&schema.names.object(CURVE)])?;
        transaction.batch_execute(&schema.upgrade(layout))?;
    }
    Ok(())
}

/// Fails if anything that is not ours has one of our names.
fn survey(transaction: &mut Transaction, names: &Names) -> Result<Findings> {
    let foreign = |kind: &str, suffix: &str| {
        anyhow!(
            "bmtree did not make the {kind} {}, and never takes one over\n  \
             hint: choose another --table, or rename that {kind}",
            names.object(suffix)
        )
    };
    let mut table = |suffix: &str, mark: &str| {
        let query =
            "SELECT EXISTS (SELECT FROM pg_constraint WHERE conrelid = c.oid AND conname = $2)
            FROM pg_class AS c WHERE c.oid = to_regclass($1)";
        match transaction.query_opt(query, &[&names.object(suffix), &mark])? {
            Some(row) if !row.get::<_, bool>(0) => Err(foreign("table", suffix)),
            row => Ok(row.is_some()),
        }
    };
    let mut survey = Findings {
        rows: table(ROWS, "bmtree_rows")?,
        curve: table(CURVE, "bmtree_curve")?,
        progress: table(PROGRESS, "bmtree_progress")?,
        functions: Vec::new(),
    };
    for suffix in [WITHIN, RANGES] {
        let query = "SELECT p.oid::regprocedure::text, prosrc FROM pg_proc AS p
            JOIN pg_namespace AS n ON n.oid = pronamespace WHERE nspname = $1 AND proname = $2";
        for row in transaction.query(query, &[&names.schema, &names.bare(suffix)])? {
            if !row.get::<_, &str>(1).trim_start().starts_with(MARK) {
                return Err(foreign("function", suffix));
            }
            survey.functions.push(row.get(0));
        }
    }
    Ok(survey)
}
