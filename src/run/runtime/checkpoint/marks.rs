//! What format version 3 adds to a stored bookmark: its input's name, its memo and its files.

use std::sync::Arc;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::twin::{Twin, twin};
use crate::read::rows::Position;
use crate::read::source::{Bookmark, FileMark, Passed};

/// It follows the cursor that it belongs to.
#[derive(Serialize, Deserialize)]
pub struct StoredMarks {
    /// Only the files are listed that differ from those of the journal's entry before.
    is_relative: bool,
    inputs: Vec<StoredInput>,
}

#[derive(Serialize, Deserialize)]
struct StoredInput {
    name: Arc<str>,
    memo: String,
    files: Vec<(Arc<str>, Option<StoredFileMark>)>,
}

twin!(StoredFileMark of FileMark { position: StoredSummedPosition, head: u32, drained: Option<u64> });
twin!(StoredSummedPosition of Position { rows: u64, offset: u64, line: u64, sum: u32 });

impl StoredMarks {
    pub fn of(bookmarks: &[Bookmark], before: Option<&[Bookmark]>) -> Self {
        let none = Bookmark::default();
        let input = |(nth, Bookmark { input, memo, files, .. }): (usize, &Bookmark)| {
            let passed = Passed::between(&before.map_or(&none, |before| &before[nth]).files, files);
            let files = Twin::of(&passed.files);
            StoredInput { name: Arc::clone(input), memo: memo.clone(), files }
        };
        let inputs = bookmarks.iter().enumerate().map(input).collect();
        Self { is_relative: before.is_some(), inputs }
    }

    /// Fills in the bookmarks that it was stored with.
    pub fn load(self, bookmarks: &mut [Bookmark], before: &[Bookmark]) -> Result<()> {
        let count = self.inputs.len();
        ensure!(
            bookmarks.len() == count && (!self.is_relative || before.len() == count),
            "its inputs do not match their positions"
        );
        for (nth, (bookmark, input)) in bookmarks.iter_mut().zip(self.inputs).enumerate() {
            if self.is_relative {
                bookmark.files = before[nth].files.clone();
            }
            (bookmark.input, bookmark.memo) = (input.name, input.memo);
            bookmark.pass(Passed { files: input.files.load()?, ..Passed::default() });
        }
        Ok(())
    }
}
