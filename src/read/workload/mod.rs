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

use std::io::Cursor;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use anyhow::Result;

use crate::read::source::Layout;
use crate::read::source::file::{self, Origin, ReadFile, Tracking};
use crate::read::source::merge::{Input, Kind};
use cover::Cover;
use filter::Scan;
use reader::{Reader, Statement};
use table::{Survey, TableName};
use twins::Twins;

/// What messages call the statements that are given as text.
const GIVEN: &str = "the SQL given";

/// Some files, folders or pipes of statements. Clones share the table and the tally.
#[derive(Clone)]
pub struct OpenWorkload {
    names: Vec<String>,
    /// Statements that are given as text. They come after those of the files.
    pub sql: Option<Arc<[u8]>>,
    settings: Settings,
    table: Arc<OnceLock<TableName>>,
    tally: Arc<Mutex<Tally>>,
}

impl OpenWorkload {
    pub fn new(names: Vec<String>, settings: Settings) -> Self {
        let table = settings.table.as_deref().map(TableName::named).map(OnceLock::from);
        let table = Arc::new(table.unwrap_or_default());
        Self { names, sql: None, settings, table, tally: Arc::default() }
    }

    /// An input of query rows over the dimensions of `layout`, for each name.
    pub fn inputs(&self, layout: &Layout, tracking: Tracking) -> Result<Vec<Input>> {
        self.find_table(&Target::of_layout(layout))?;
        let input = |name: &String| Input::of_path(name, self.read_file(name, layout), tracking);
        let given = self.given().map(|origin| {
            let read = self.read_file(GIVEN, layout);
            Input::new(GIVEN, Kind::File, Box::new(move |_| read(origin, Default::default())))
        });
        Ok(self.names.iter().map(input).chain(given).collect())
    }

    fn given(&self) -> Option<Origin> {
        let sql = self.sql.as_ref()?;
        Some(Origin::new(GIVEN, Cursor::new(Arc::clone(sql)), Some(sql.len() as u64)))
    }

    /// Gives `take` the statements of some files and folders and then those given, until it answers false.
    fn each_statement<'a>(
        &self,
        names: impl IntoIterator<Item = &'a String>,
        mut take: impl FnMut(Statement, &str, u64) -> bool,
    ) -> Result<()> {
        let mut read = |origin: Origin| {
            let mut reader = Reader::open(origin, &self.settings)?;
            let label = reader.entries.text.label.clone();
            while let Some(entry) = reader.next()? {
                if !reader.statements(&entry).all(|statement| take(statement, &label, entry.line)) {
                    return Ok(false);
                }
            }
            anyhow::Ok(true)
        };
        sql::on_large_stack(|| {
            for name in names {
                let files = file::files(name)?;
                let twins = Twins::among(&files);
                for file in files.iter().filter(|file| !twins.leaves_out(file)) {
                    if !read(Origin::open(file)?)? {
                        return Ok(());
                    }
                }
            }
            self.given().map_or(Ok(()), |origin| read(origin).map(drop))
        })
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
        self.names.is_empty() && self.sql.is_none()
    }

    /// The table whose filters count, once that is known.
    pub fn table(&self) -> Option<String> {
        self.table.get().map(TableName::to_string)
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
        self.each_statement(names, |statement, _, _| survey.observe(&statement))?;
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
