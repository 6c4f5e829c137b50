//! A file or folder as one input, which is read on from where an earlier run left it.
//!
//! Each file that has given rows has a mark: a position, with a checksum of all before it. A mark
//! belongs to that content and not to a name, so a file may grow, or be renamed or compressed, as
//! logs are when they rotate.

mod first_formats;
mod listing;
mod reading;
mod reconcile;
mod tail;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;

use super::origin::Origin;
use crate::read::rows::Position;
use crate::read::source::Source;
use crate::read::source::bookmark::{Bookmark, FileMark, FileMarks};
use listing::Root;
use reconcile::Reconciler;

/// Reads one file from a position, and fails if the file is not what the position was taken in.
pub type ReadFile = Arc<dyn Fn(Origin, Position) -> Result<Box<dyn Source>> + Send + Sync>;

/// How the files of an input are read.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tracking {
    /// A later run may go on from the marks.
    pub resumable: bool,
    /// The input has no end: its files are read on as they grow.
    pub follow: bool,
    /// A file whose read part is gone is read from its start, with a warning.
    pub accept_gaps: bool,
}

#[derive(Clone)]
pub struct Tracker {
    root: Root,
    read: ReadFile,
    tracking: Tracking,
}

impl Tracker {
    pub fn new(name: &str, read: ReadFile, tracking: Tracking) -> Self {
        Self { root: Root::new(name), read, tracking }
    }

    /// The rows after `marks`, which are none or have been through [`resume`](Self::resume).
    pub fn open(&self, marks: FileMarks) -> Result<Box<dyn Source>> {
        Ok(Box::new(reading::Reading::new(self.clone(), marks)?))
    }

    /// Checks the marks of an earlier run against the files as they are now, and moves those whose
    /// files have been renamed. Gives what the user should be told.
    pub fn resume(&self, marks: &mut FileMarks) -> Result<Vec<String>> {
        let listed = self.root.list(marks)?;
        let mut reconciler = Reconciler::at_start(self);
        reconciler.reconcile(marks, listed, |_, _| false)?;
        Ok(reconciler.notes)
    }

    /// The first of these bookmarks that is this input's under another name.
    pub fn recognise(&self, bookmarks: &[Option<Bookmark>]) -> Option<usize> {
        let mut heads = BTreeMap::new();
        bookmarks.iter().position(|bookmark| {
            let Some(Bookmark { input, files, .. }) = bookmark else { return false };
            // A file in a folder that was an input takes only its own mark, by `adopt`.
            if !self.root.is_folder && Root::new(input).is_folder {
                return false;
            }
            let mut has = |(path, mark): (&Arc<str>, &FileMark)| {
                let head = heads.entry(Arc::clone(path)).or_insert_with(|| self.head(path));
                *head == Some(mark.head) && self.check(path, mark).is_ok()
            };
            self.root.path_of(input).as_deref() == Some("") || files.iter().any(&mut has)
        })
    }

    /// Takes over the marks of files that an input which is now left out has read, as when a file
    /// was named at one start and its folder at the next.
    pub fn adopt(&self, marks: &mut FileMarks, other: &mut Bookmark) {
        let theirs = Root::new(&other.input);
        if self.root.path_of(&other.input).is_none()
            && theirs.path_of(&self.root.name_of("")).is_none()
        {
            return;
        }
        other.files.retain(|path, mark| match self.root.path_of(&theirs.name_of(path)) {
            Some(own) => {
                marks.entry(own.into()).or_insert(*mark);
                false
            }
            None => true,
        });
    }

    /// Fails unless the file has all that the mark has passed.
    fn check(&self, path: &str, mark: &FileMark) -> Result<()> {
        self.read_as_it_is(path, mark.position).map(drop)
    }

    /// The checksum up to a file's first row, if it has one.
    fn head(&self, path: &str) -> Option<u32> {
        let batch = self.read_as_it_is(path, Position::default()).ok()?.next_batch().ok()??;
        Some(batch.positions.first()?.sum)
    }

    fn read_as_it_is(&self, path: &str, from: Position) -> Result<Box<dyn Source>> {
        let summed = self.tracking.resumable || self.tracking.follow;
        (self.read)(Origin { summed, ..Origin::open(&self.root.name_of(path))? }, from)
    }
}
