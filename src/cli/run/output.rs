//! The options that say where a run's epochs go.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;

use crate::Training;
use crate::cli::args::{LearnArgs, RowArgs};
use crate::cli::usage;
use crate::read::source::{self, Layout, Nulls};
use crate::run::runtime::Resumption;
use crate::run::runtime::endpoints::{delta_table, scheme};
use crate::run::sink::FIRST_FILE_ROWS;

const HEADING: &str = "Recovery and connectors";

#[derive(Args)]
pub struct OutputArgs {
    /// Where the feed goes: a file, delta:PATH, postgres://..., or kafka://host:port/topic
    #[arg(long, value_name = "FILE|URL", default_value = "-")]
    pub out: String,

    /// The PostgreSQL table to keep current
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    pub table: Option<String>,

    /// Empty that table, or the Delta table, first if another run of bmtree wrote it
    #[arg(long, help_heading = HEADING)]
    pub overwrite: bool,

    /// The rows that a data file of the Delta table should have [default: enough for 128 MB]
    #[arg(long, value_name = "N", help_heading = HEADING, value_parser = clap::value_parser!(u32).range(1..))]
    pub file_rows: Option<u32>,
}

impl OutputArgs {
    fn is_delta(&self) -> bool {
        delta_table(&self.out).is_some()
    }

    pub fn check(&self, rows: &RowArgs, has_partitions: bool) -> Result<()> {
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
                scheme(&self.out).is_some() && rows.inputs().any(|(name, _)| name == self.out),
                "--out is also an input, so the run would read its own feed",
            ),
        ];
        faults.iter().find(|fault| fault.0).map_or(Ok(()), |fault| Err(usage(fault.1)))
    }

    /// The file that it writes, or one that stands for its folder.
    pub fn path(&self) -> Option<PathBuf> {
        let local = scheme(&self.out).is_none().then_some(&self.out)?;
        delta_table(local).map_or(Some(local.into()), |folder| beside(Path::new(folder)))
    }

    pub fn training(&self, learn: &LearnArgs) -> Training {
        match self.is_delta() {
            true => learn.training_for_files(self.file_rows.unwrap_or(FIRST_FILE_ROWS)),
            false => learn.training(),
        }
    }

    /// A Delta table gets the rows as they were.
    pub fn layout(&self, layout: Layout, nulls: Option<Nulls>) -> Layout {
        match self.is_delta() {
            true => Layout {
                written_back: true,
                exact: true,
                nulls: nulls.unwrap_or(Nulls::Keep),
                ..layout
            },
            false => layout,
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
