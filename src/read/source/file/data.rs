//! One input, be it a path or record batches.

use std::path::Path;

use anyhow::Result;
use arrow_array::RecordBatchReader;
use arrow_schema::ArrowError;

use super::batches::{GivenBatches, LABEL};
use super::{folder, origin};
use crate::read::source::Layout;

/// Rows to read: Arrow record batches, or the file, folder or pipe that a path converts into.
#[derive(Clone)]
pub struct Data {
    pub(crate) name: String,
    pub(crate) batches: Option<GivenBatches>,
}

impl<P: AsRef<Path>> From<P> for Data {
    fn from(path: P) -> Self {
        Self { name: path.as_ref().to_string_lossy().into_owned(), batches: None }
    }
}

impl Data {
    /// Takes all the batches now, and holds them without a copy. Like a file, they can be read again.
    pub fn batches(reader: impl RecordBatchReader) -> Result<Self, ArrowError> {
        Ok(Self { name: LABEL.to_owned(), batches: Some(GivenBatches::held(reader)?) })
    }

    /// Takes a batch at a time as it is needed. Like a pipe, it can be read only once.
    pub fn stream(reader: impl RecordBatchReader + Send + 'static) -> Result<Self, ArrowError> {
        Ok(Self { name: LABEL.to_owned(), batches: Some(GivenBatches::stream(reader)?) })
    }

    pub(crate) fn path(&self) -> Option<&str> {
        self.batches.is_none().then_some(&self.name)
    }

    /// Whether it can be read only once, as it arrives.
    pub(crate) fn is_live(&self) -> bool {
        self.batches.as_ref().map_or_else(|| origin::is_live(&self.name), |it| it.bytes().is_none())
    }

    /// The files of a folder, each with its own layout; or else itself.
    pub(super) fn parts(&self, layout: &Layout) -> Result<Vec<(Self, Layout)>> {
        let Some(path) = self.path() else { return Ok(vec![(self.clone(), layout.clone())]) };
        let part = |file: &String| (file.into(), folder::layout_of(file, layout));
        Ok(folder::files(path)?.iter().map(part).collect())
    }
}
