//! How far an input has been taken, in a form from which it can be opened again.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::read::rows::Position;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bookmark {
    /// The name of its input. It is empty in state folders before format 3.
    pub input: Arc<str>,
    /// Where the latest row ended.
    pub position: Position,
    /// For an input with partitions, the next offset of each.
    pub offsets: BTreeMap<u64, u64>,
    /// Whatever else the source must know again when it is next opened.
    pub memo: String,
    /// For a file or folder, the files that it has read from.
    pub files: FileMarks,
}

/// By their paths from the input's folder. The file that is itself the input has the empty path.
pub type FileMarks = BTreeMap<Arc<str>, FileMark>;

/// How far one file has been taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FileMark {
    pub position: Position,
    /// The checksum up to its first row, by which it is found under another name.
    pub head: u32,
    /// How the file stood when no row was left in it. While it stands so, it need not be opened.
    pub drained: Option<Stamp>,
}

/// A hash of what the system knows of a file, which any write to it changes.
pub type Stamp = u64;

/// Progress that is no row's. It counts once the rows of its batch, and all before, are taken.
#[derive(Clone, Debug, Default)]
pub struct Passed {
    /// Partitions, each with its next offset.
    pub offsets: Vec<(u64, u64)>,
    pub memo: Option<String>,
    /// Files, in order, each with its new mark or with none to forget it.
    pub files: Vec<(Arc<str>, Option<FileMark>)>,
}

impl Bookmark {
    pub fn pass(&mut self, passed: Passed) {
        self.offsets.extend(passed.offsets);
        if let Some(memo) = passed.memo {
            self.memo = memo;
        }
        for (path, mark) in passed.files {
            match mark {
                Some(mark) => self.files.insert(path, mark),
                None => self.files.remove(&path),
            };
        }
    }

    /// Notes that the latest row was one of this file, which has this head.
    pub fn mark_file(&mut self, (path, head): &(Arc<str>, u32)) {
        let mark = FileMark { position: self.position, head: *head, drained: None };
        self.files.insert(Arc::clone(path), mark);
    }
}

impl Passed {
    /// What turns the marks `before` into those `after`.
    pub fn between(before: &FileMarks, after: &FileMarks) -> Self {
        let gone = before.keys().filter(|path| !after.contains_key(*path)).map(|path| (path, None));
        let moved = after.iter().filter(|(path, mark)| before.get(*path) != Some(mark));
        let files = gone.chain(moved.map(|(path, mark)| (path, Some(*mark))));
        Self {
            files: files.map(|(path, mark)| (Arc::clone(path), mark)).collect(),
            ..Self::default()
        }
    }

    /// Adds what came after it.
    pub fn then(&mut self, later: Passed) {
        self.offsets.extend(later.offsets);
        self.memo = later.memo.or(self.memo.take());
        self.files.extend(later.files);
    }
}
