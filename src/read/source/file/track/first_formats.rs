//! Inputs as state folders before format 3 knew them: by one checksum of all their bytes, and by
//! one position. A run without state is still known by that checksum.

use std::fs::File;
use std::io::Read;

use anyhow::{Context, Result};

use super::Tracker;
use crate::read::rows::Position;
use crate::read::source::bookmark::{FileMark, FileMarks};
use crate::read::source::file::folder;
use crate::read::source::file::origin::add_to_checksum;

impl Tracker {
    /// The length and checksum of all its files, which takes one quick read of them.
    pub fn fingerprint(&self) -> Result<String> {
        folder::files(&self.root.name_of(""))?;
        self.fingerprint_of(u64::MAX)
    }

    /// The marks that stand for `position`, if this input begins with the bytes that had `fingerprint`.
    pub fn marks_at(&self, fingerprint: &str, position: Position) -> Result<Option<FileMarks>> {
        let length = fingerprint.split(' ').next().and_then(|length| length.parse().ok());
        let Some(length) = length else { return Ok(None) };
        if self.fingerprint_of(length)? != fingerprint
            && self.fingerprint_of(u64::MAX)? != fingerprint
        {
            return Ok(None);
        }
        // In a folder, the position's line was the number of the file.
        let current = if self.root.is_folder { position.line as usize } else { 0 };
        let mut marks = FileMarks::new();
        for (nth, file) in self.root.list(&marks)?.into_iter().enumerate().take(current + 1) {
            let last = if nth < current { (u64::MAX, 0) } else { order(position) };
            marks.extend(self.mark_at(&file.path, last)?.map(|mark| (file.path, mark)));
        }
        Ok(Some(marks))
    }

    /// Reads a file up to a row, to learn the checksums.
    fn mark_at(&self, path: &str, last: (u64, u64)) -> Result<Option<FileMark>> {
        let (mut source, mut mark) =
            (self.read_as_it_is(path, Position::default())?, None::<FileMark>);
        while let Some(batch) = source.next_batch()? {
            for position in batch.positions {
                if order(position) > last {
                    return Ok(mark);
                }
                let head = mark.map_or(position.sum, |mark| mark.head);
                mark = Some(FileMark { position, head, drained: None });
            }
        }
        Ok(mark)
    }

    /// Of its first `most` bytes. The paths in a folder count too, since they hold values of columns.
    fn fingerprint_of(&self, most: u64) -> Result<String> {
        let (mut sum, mut length) = (crc32fast::Hasher::new(), 0);
        for file in self.root.list(&FileMarks::new())? {
            if length == most {
                break;
            }
            sum.update(file.path.as_bytes());
            let name = self.root.name_of(&file.path);
            let added = File::open(&name)
                .and_then(|file| add_to_checksum(file.take(most - length), &mut sum));
            length += added.with_context(|| format!("cannot read {name}"))?;
        }
        Ok(format!("{length} bytes with checksum {:08x}", sum.finalize()))
    }
}

/// The messages read, and the changes taken from the next.
fn order(position: Position) -> (u64, u64) {
    let (start, within) = position.split();
    (start.rows, within)
}
