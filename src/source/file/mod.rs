//! Reads files, folders and pipes as people have them.
//!
//! Bytes ([`origin`]) become UTF-8 ([`text`]), which a format ([`delimited`], [`json`]) cuts into
//! tuples; [`parquet`] yields the same tuples from its columns.

mod delimited;
mod folder;
mod json;
mod missing;
pub(super) mod origin;
mod parquet;
mod probation;
pub(super) mod reader;
mod text;

pub use folder::files;
pub use origin::is_live;

use std::sync::Arc;

use anyhow::Result;

use super::typed::Table;
use super::value::Forms;
use super::{Layout, Source};
use crate::rows::Position;

/// Opens a file, a folder, or `-` for standard input, to read the rows after `from`.
///
/// Blocks until the input has shown its form.
pub fn open(name: &str, layout: &Layout, from: Position) -> Result<Box<dyn Source>> {
    if folder::is_folder(name) {
        return Ok(Box::new(folder::Folder::open(name, layout, from)?));
    }
    Ok(Box::new(folder::read_file(name, layout, from)?))
}

/// Settles what the dimensions hold by the first points of a file or folder, where nothing has yet.
///
/// Inputs are read side by side, so this is done for each in turn before any is opened. Whatever
/// goes wrong here is left for that read to report.
pub fn settle_columns(name: &str, layout: &Layout) {
    let is_open = |_: &&String| (0..layout.dims.len()).any(|dim| layout.settled.get(dim).is_none());
    for file in files(name).unwrap_or_default().iter().take_while(is_open) {
        let layout = folder::layout_of(file, layout);
        if let Ok(survey) = reader::survey_values(file, &layout) {
            survey.settle_columns(&Forms::new(&layout));
        }
    }
}

/// The typed tables of points that a file or folder holds.
pub fn tables(name: &str, layout: &Layout) -> Result<Vec<Arc<Table>>> {
    let mut tables = Vec::new();
    for file in files(name)? {
        tables.extend(reader::table(&file, &folder::layout_of(&file, layout))?);
    }
    Ok(tables)
}
