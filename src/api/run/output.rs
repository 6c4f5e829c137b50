//! Where a run's epochs go.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::api::Input;
use crate::failure::usage;
use crate::read::source::{self, Layout};
use crate::run::runtime::endpoints::{delta_table, scheme};
use crate::run::runtime::{Resumption, Start};
use crate::run::sink::FIRST_FILE_ROWS;

pub struct Output {
    /// A file, a URL, `delta:PATH`, or `-` for standard output.
    pub out: String,
    /// That of PostgreSQL.
    pub table: Option<String>,
    pub overwrite: bool,
    /// For a Delta table.
    pub file_rows: Option<u32>,
}

impl Output {
    fn is_delta(&self) -> bool {
        delta_table(&self.out).is_some()
    }

    pub(super) fn check(&self, input: &Input, has_partitions: bool) -> Result<()> {
        #[cfg(not(feature = "delta"))]
        if self.is_delta() {
            return Err(crate::run::runtime::endpoints::left_out("delta"));
        }
        let to_postgres = matches!(scheme(&self.out), Some("postgres" | "postgresql"));
        let faults = [
            (to_postgres != self.table.is_some(), "--out postgres://... and --table go together"),
            (
                self.overwrite && !to_postgres && !self.is_delta(),
                "--overwrite needs --table, or --out delta:PATH",
            ),
            (self.file_rows.is_some() && !self.is_delta(), "--file-rows needs --out delta:PATH"),
            (
                has_partitions && self.is_delta(),
                "a Delta table has files in the place of --partitions; see --file-rows",
            ),
            (
                scheme(&self.out).is_some() && input.each().any(|(data, _)| data.name == self.out),
                "--out is also an input, so the run would read its own feed",
            ),
        ];
        faults.iter().find(|fault| fault.0).map_or(Ok(()), |fault| Err(usage(fault.1)))
    }

    /// The file that it writes, or one that stands for its folder.
    pub(super) fn path(&self) -> Option<PathBuf> {
        let local = scheme(&self.out).is_none().then_some(&self.out)?;
        delta_table(local).map_or(Some(local.into()), |folder| beside(Path::new(folder)))
    }

    /// The rows of a file, if it has files.
    pub(super) fn file_rows(&self) -> Option<u32> {
        self.is_delta().then(|| self.file_rows.unwrap_or(FIRST_FILE_ROWS))
    }

    /// A Delta table gets the rows as they were.
    pub(super) fn layout(&self, input: &Input, start: &Start) -> Result<Layout> {
        match self.is_delta() {
            true => Ok(Layout {
                written_back: true,
                typed: true,
                exact: true,
                ..input.layout_with_nulls(start, true)?
            }),
            false => input.layout(start, true),
        }
    }
}

/// A file that an input folder would hold if it held this folder and read it, as it does all but hidden ones.
pub fn beside(folder: &Path) -> Option<PathBuf> {
    let is_hidden = folder.file_name()?.to_string_lossy().starts_with(['.', '_']);
    (!is_hidden).then(|| folder.with_added_extension("folder"))
}

/// How an output takes a restart, and what a state folder knows it as.
pub fn kind(out: &str) -> (Resumption, &str) {
    match (scheme(out), out) {
        _ if delta_table(out).is_some() => (Resumption::Skips, "a Delta table"),
        (Some(scheme), _) => (Resumption::Skips, scheme.trim_end_matches("ql")),
        (None, "-") => (Resumption::Repeats, "standard output"),
        (None, out) if source::file::is_live(out) && out != "/dev/null" => {
            (Resumption::Repeats, "a file")
        }
        (None, _) => (Resumption::Rewinds, "a file"),
    }
}
