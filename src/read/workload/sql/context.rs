//! What a statement's meaning depends on beside its text, and the work that it may take.

use std::cell::Cell;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::read::workload::reason::Reason;
use crate::read::workload::value::Constant;

/// The bytes that reading one statement may build or go through. Without a limit, a short text
/// whose every CTE names the one before twice would take for ever.
const BUDGET: usize = 32 << 20;

/// The value of `$1`, or why there is none.
pub type Parameter = Result<Constant, Reason>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    Postgres,
    DuckDb,
    Spark,
}

pub struct Context<'a> {
    /// The session's.
    pub zone: &'a TimeZone,
    pub now: Option<Timestamp>,
    pub parameters: &'a [Parameter],
    /// Whether a string may name a file as a table. In a log it must not, since tables are told of.
    pub reads_files: bool,
    engine: Engine,
    depends_on_engine: Cell<bool>,
    spent: Cell<usize>,
}

impl<'a> Context<'a> {
    pub fn new(zone: &'a TimeZone, now: Option<Timestamp>, parameters: &'a [Parameter]) -> Self {
        Self {
            zone,
            now,
            parameters,
            reads_files: false,
            engine: Engine::Postgres,
            depends_on_engine: Cell::new(false),
            spent: Cell::new(0),
        }
    }

    /// A fresh one, for the same statement on another engine.
    pub fn on(&self, engine: Engine) -> Self {
        Self {
            engine,
            reads_files: self.reads_files,
            ..Self::new(self.zone, self.now, self.parameters)
        }
    }

    /// To be asked only where the engines would give different values.
    pub fn engine(&self) -> Engine {
        self.depends_on_engine.set(true);
        self.engine
    }

    pub fn depends_on_engine(&self) -> bool {
        self.depends_on_engine.get()
    }

    /// Once it has failed, it always does.
    pub fn spend(&self, bytes: usize) -> Result<(), Reason> {
        self.spent.set(self.spent.get().saturating_add(bytes));
        if self.spent.get() > BUDGET { Err(Reason::TooLarge) } else { Ok(()) }
    }
}
