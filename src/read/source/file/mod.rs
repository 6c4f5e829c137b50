//! Reads files, folders and pipes as people have them.
//!
//! Bytes ([`origin`]) become UTF-8 ([`text`]), which a format ([`delimited`], [`json`]) cuts into
//! tuples; [`parquet`] and record [`batches`] yield the same tuples from their columns.

mod batches;
mod columnar;
mod data;
mod delimited;
mod folder;
mod json;
mod missing;
mod names;
pub(super) mod origin;
mod parquet;
mod plain;
mod probation;
pub(super) mod reader;
mod text;
mod track;

pub use batches::cast_batch;
pub use data::Data;
pub use folder::files;
pub use names::Names;
pub use origin::{Origin, is_live};
pub use text::{Starved, Text};
pub use track::{ReadFile, Tracker, Tracking};

use std::sync::Arc;

use anyhow::Result;

use super::Layout;
use super::typed::TypedColumns;
use super::value::Forms;

/// Reads a file or a pipe of any format as a table. It blocks until the input has shown its form.
pub fn rows(layout: &Layout) -> ReadFile {
    let layout = layout.clone();
    Arc::new(move |origin, from| {
        let layout = folder::layout_of(&origin.name, &layout);
        Ok(Box::new(reader::Reader::new(origin, &layout, from)?))
    })
}

/// Settles what the dimensions hold by the first points of a file or folder, where nothing has yet.
///
/// Inputs are read side by side, so this is done for each in turn before any is opened. Whatever
/// goes wrong here is left for that read to report.
pub fn settle_columns(data: &Data, layout: &Layout) {
    let is_open = || (0..layout.dims.len()).any(|dim| layout.settled.get(dim).is_none());
    for (part, layout) in data.parts(layout).unwrap_or_default().iter().take_while(|_| is_open()) {
        if let Ok(survey) = reader::survey_values(part, layout) {
            survey.settle_columns(&Forms::new(layout));
        }
    }
}

/// The typed tables of points that an input holds.
pub fn tables(data: impl Into<Data>, layout: &Layout) -> Result<Vec<Arc<TypedColumns>>> {
    let parts = data.into().parts(layout)?;
    parts.iter().filter_map(|(part, layout)| reader::table(part, layout).transpose()).collect()
}
