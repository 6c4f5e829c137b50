//! SQL and PostgreSQL's logs as queries.
//!
//! [`text`] cuts a file into statements. [`sql`] says which tables each reads, and under which
//! [`filter`]s. A [`cover`] then makes boxes of those over some columns. At every step, what is not
//! understood widens a box, and never narrows it.

// Each module uses only those above it.
mod reason;

mod value;

mod filter;

mod sql;

mod text;

mod twins;

mod reader;

mod target;

mod region;

mod cover;

mod table;

mod tally;

mod rows;

mod held;

#[cfg(test)]
mod tests;

pub use reader::Settings;
pub use reason::Reason;
pub use tally::{Fate, Tally};
pub use target::Target;
pub use value::zone_named;
pub use {held::Held, region::Region, target::Side};

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use anyhow::Result;

use crate::read::source::Layout;
use crate::read::source::file::{self, Origin, ReadFile, Tracking};
use crate::read::source::merge::Input;
use cover::Cover;
use filter::Scan;
use reader::Statement;
use table::{Survey, Table};
use twins::Twins;

/// Some files, folders or pipes of statements. Clones share the table and the tally.
#[derive(Clone)]
pub struct Workload {
    names: Vec<String>,
    settings: Settings,
    table: Arc<OnceLock<Table>>,
    tally: Arc<Mutex<Tally>>,
}

impl Workload {
    pub fn new(names: Vec<String>, settings: Settings) -> Self {
        let table = settings.table.as_deref().map(Table::named).map(OnceLock::from);
        Self { names, settings, table: Arc::new(table.unwrap_or_default()), tally: Arc::default() }
    }

    /// An input of query rows over the dimensions of `layout`, for each name.
    pub fn inputs(&self, layout: &Layout, tracking: Tracking) -> Result<Vec<Input>> {
        self.find_table(&Target::of_layout(layout))?;
        let input = |name: &String| Input::of_path(name, self.read_file(name, layout), tracking);
        Ok(self.names.iter().map(input).collect())
    }

    fn read_file(&self, name: &str, layout: &Layout) -> ReadFile {
        let (workload, layout, name) = (self.clone(), layout.clone(), name.to_owned());
        // A followed folder is looked at when it has its first file.
        let folder = OnceLock::new();
        Arc::new(move |origin: Origin, from| {
            let (twins, note) = folder.get_or_init(|| {
                let twins = Twins::among(&file::files(&name).unwrap_or_default());
                let note = Mutex::new(twins.note(&name));
                (twins, note)
            });
            Ok(match twins.leaves_out(&origin.name) {
                true => Box::new(rows::LeftOut(note.lock().ok().and_then(|mut note| note.take()))),
                false => Box::new(rows::Queries::open(&workload, &layout, origin, from)?),
            })
        })
    }

    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    /// The table whose filters count, once that is known.
    pub fn table(&self) -> Option<String> {
        self.table.get().map(Table::to_string)
    }

    /// What has become of the statements that have been read.
    pub fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Looks at the start of the files, if the user has named no table.
    fn find_table(&self, targets: &[Target]) -> Result<()> {
        if self.table.get().is_some() {
            return Ok(());
        }
        let mut survey = Survey::new(targets);
        // A followed folder may have no files yet.
        let has_files = |name: &&String| !file::is_live(name) && file::files(name).is_ok();
        let names = self.names.iter().filter(has_files);
        reader::each_statement(names, &self.settings, |statement, _, _| {
            survey.observe(&statement)
        })?;
        self.adopt(survey)
    }

    fn adopt(&self, survey: Survey) -> Result<()> {
        if let Some(table) = survey.choice()? {
            self.table.get_or_init(|| table);
        }
        Ok(())
    }

    /// The reads of the table. While that is unknown no read has bounded a target, so any may be one.
    fn own(&self, scans: Vec<Scan>) -> Vec<Scan> {
        match self.table.get() {
            Some(table) => table.own(scans),
            None => scans,
        }
    }

    fn cover(&self, statement: Statement, targets: &[Target]) -> Result<Cover, Reason> {
        Cover::of(&self.own(statement?), targets, &self.settings.zone)
    }
}
