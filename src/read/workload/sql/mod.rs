//! From the text of a statement to its [`Scan`]s.

mod condition;
mod context;
mod evaluate;
mod from;
mod functions;
mod parse;
mod relation;
mod solve;
mod spatial;
mod strings;
mod syntax;
mod visit;
mod walk;

pub use context::Parameter;
pub use parse::on_large_stack;

use std::sync::Arc;

use foldhash::HashMap;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use sqlparser::ast::{DataType, Expr, Statement};

use super::filter::{Filter, Scan};
use super::reason::Reason;
use context::{Context, Engine};
use syntax::Type;

/// The most text of prepared statements that is remembered, and the most whose trees are.
const PREPARED_BYTES: usize = 16 << 20;
const PARSED_BYTES: usize = 256 << 10;

/// Reads the statements of one session in turn.
pub struct Session {
    zone: TimeZone,
    /// Whether PostgreSQL is known to have run them.
    is_postgres: bool,
    /// The text of each PREPARE, by the name that it gives.
    prepared: Recent<String>,
    /// The statements with parameters, since a driver sends the same few again and again.
    parsed: Recent<Arc<Statement>>,
}

/// A map that starts afresh when it has taken in too much.
struct Recent<T> {
    entries: HashMap<String, T>,
    bytes: usize,
    most_bytes: usize,
}

impl<T> Recent<T> {
    fn new(most_bytes: usize) -> Self {
        Self { entries: HashMap::default(), bytes: 0, most_bytes }
    }

    fn insert(&mut self, key: String, value: T, bytes: usize) {
        if self.bytes + bytes > self.most_bytes {
            self.clear();
        }
        self.bytes += bytes;
        self.entries.insert(key, value);
    }

    fn clear(&mut self) {
        self.entries.clear();
        self.bytes = 0;
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        on_large_stack(|| self.parsed.clear());
    }
}

impl Session {
    pub fn new(zone: TimeZone, is_postgres: bool) -> Self {
        Self {
            zone,
            is_postgres,
            prepared: Recent::new(PREPARED_BYTES),
            parsed: Recent::new(PARSED_BYTES),
        }
    }

    pub fn forget_prepared(&mut self) {
        self.prepared.clear();
    }

    /// The reads of one statement that was run at `now`.
    pub fn scans(
        &mut self,
        sql: &str,
        parameters: &[Parameter],
        now: Option<Timestamp>,
    ) -> Result<Vec<Scan>, Reason> {
        on_large_stack(|| match &*self.parse(sql)? {
            Statement::Prepare { name, .. } => {
                self.prepared.insert(syntax::name(name), sql.to_owned(), sql.len());
                Err(Reason::NoQuery)
            }
            Statement::Execute { name: Some(name), parameters: arguments, .. } => {
                let prepare = self.prepared.entries.get(&syntax::last_name(name)).cloned();
                let prepare = self.parse(&prepare.ok_or(Reason::NoQuery)?)?;
                let Statement::Prepare { data_types, statement, .. } = &*prepare else {
                    return Err(Reason::NoQuery);
                };
                let context = Context::new(&self.zone, now, parameters);
                self.walk(statement, &bind(arguments, data_types, &context), now)
            }
            statement => self.walk(statement, parameters, now),
        })
    }

    fn parse(&mut self, sql: &str) -> Result<Arc<Statement>, Reason> {
        if let Some(known) = self.parsed.entries.get(sql) {
            return Ok(Arc::clone(known));
        }
        let statement = Arc::new(parse::statement(sql, self.is_postgres)?);
        if sql.contains("$1") {
            self.parsed.insert(sql.to_owned(), Arc::clone(&statement), sql.len());
        }
        Ok(statement)
    }

    /// Where the engines give a constant different values, as `7 / 2`, the filters cover them all.
    fn walk(
        &self,
        statement: &Statement,
        parameters: &[Parameter],
        now: Option<Timestamp>,
    ) -> Result<Vec<Scan>, Reason> {
        let mut context = Context::new(&self.zone, now, parameters);
        context.reads_files = !self.is_postgres;
        let mut scans = walk::scans(statement, &context)?;
        if context.depends_on_engine() && !self.is_postgres {
            for engine in [Engine::DuckDb, Engine::Spark] {
                for (scan, other) in
                    scans.iter_mut().zip(walk::scans(statement, &context.on(engine))?)
                {
                    let readings = [std::mem::take(&mut scan.filters), other.filters];
                    scan.filters = vec![Filter::Any(readings.map(Filter::All).into())];
                }
            }
        }
        Ok(scans)
    }
}

/// The arguments of an EXECUTE, as the types that its PREPARE declares.
fn bind(arguments: &[Expr], types: &[DataType], context: &Context) -> Vec<Parameter> {
    let parameter = |(nth, argument)| {
        let value = context.evaluate(argument)?;
        match types.get(nth) {
            // An array stays in its text, to be read where it is used.
            None | Some(DataType::Array(_)) => Ok(value),
            Some(to) => Type::of(to).and_then(|to| context.cast(value, to)).ok_or(Reason::Form),
        }
    };
    arguments.iter().enumerate().map(parameter).collect()
}
