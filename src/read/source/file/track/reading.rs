//! The rows of an input's files, one file after another. If they are followed, that goes round.

use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::Tracker;
use super::listing::Listed;
use super::reconcile::Reconciler;
use super::tail::Tail;
use crate::read::source::bookmark::{FileMark, FileMarks, Passed, Stamp};
use crate::read::source::file::{Origin, Starved, folder};
use crate::read::source::{Batch, Source};

/// The files of a folder mostly have the same things to say.
const MOST_NOTES: usize = 5;
/// The least time between two looks at the files.
const POLL: Duration = Duration::from_millis(50);
/// Looking at a large folder takes at most one part in this many of the time.
const LEISURE: u32 = 10;
/// The most files that stay open. Any other that grows is read again up to its mark.
const MOST_OPEN: usize = 32;
/// After this long, the user is told of a file that stops inside a row.
const STUCK: Duration = Duration::from_secs(10);

pub struct Reading {
    tracker: Tracker,
    reconciler: Reconciler,
    marks: FileMarks,
    /// The files that are to be read in this round.
    queue: VecDeque<Listed>,
    current: Option<Open>,
    /// Open files that had no more, the longest silent first.
    waiting: VecDeque<Open>,
    /// How each file stood when it last had no more.
    seen: BTreeMap<Arc<str>, Stamp>,
    next_look: Instant,
    /// What the next batch is to say.
    passed: Passed,
    /// The files opened, and the notes that they have given.
    opened: usize,
    notes: usize,
    /// The bytes of the files before the current one, and of all.
    bytes: (u64, u64),
}

struct Open {
    file: Listed,
    source: Box<dyn Source>,
    number: usize,
    tail: Option<Tail>,
    is_drained: bool,
    /// When it last gave rows, unless the user has been told that it is stuck.
    spoke: Option<Instant>,
}

impl Reading {
    pub fn new(tracker: Tracker, marks: FileMarks) -> Result<Self> {
        let name = tracker.root.name_of("");
        if marks.is_empty() && !tracker.root.is_folder {
            Origin::open(&name)?;
        } else if marks.is_empty() && !tracker.tracking.follow {
            folder::files(&name)?;
        }
        let (queue, waiting, seen, passed) = Default::default();
        let mut reading = Self {
            reconciler: Reconciler::running(&tracker),
            tracker,
            marks,
            queue,
            current: None,
            waiting,
            seen,
            next_look: Instant::now(),
            passed,
            opened: 0,
            notes: 0,
            bytes: (0, 0),
        };
        if !reading.tracker.tracking.follow {
            let listed = reading.tracker.root.list(&reading.marks)?;
            anyhow::ensure!(
                !listed.is_empty() || reading.tracker.root.is_folder,
                "{name} does not exist"
            );
            reading.enqueue(listed, |_| true)?;
            reading.bytes.1 = reading.queue.iter().map(|file| file.size).sum();
        }
        Ok(reading)
    }

    /// Queues the files that may have rows, and notes what has become of the marks.
    fn enqueue(&mut self, listed: Vec<Listed>, is_known: impl Fn(&Listed) -> bool) -> Result<()> {
        let before = self.marks.clone();
        let files = self.reconciler.reconcile(&mut self.marks, listed, |file, _| is_known(file))?;
        let moved = Passed::between(&before, &self.marks);
        moved.files.iter().for_each(|(path, _)| _ = self.seen.remove(path));
        self.passed.then(moved);
        let mut seen = BTreeMap::new();
        for file in files {
            let drained = self.marks.get(&file.path).and_then(|mark| mark.drained);
            let open = self.waiting.iter().find(|open| open.file.path == file.path);
            let is_still =
                [self.seen.get(&file.path).copied(), drained].contains(&Some(file.stamp));
            if is_still && open.is_none_or(|open| open.is_drained) {
                seen.insert(file.path, file.stamp);
            } else {
                self.queue.push_back(file);
            }
        }
        self.seen = seen;
        Ok(())
    }

    /// Begins a round. An open file that has lost its name is first read to its end.
    fn look(&mut self) -> Result<()> {
        std::thread::sleep(self.next_look.saturating_duration_since(Instant::now()));
        let began = Instant::now();
        let listed = self.tracker.root.list(&self.marks)?;
        let is_there = |open: &Open| {
            let is_same = |tail: &Tail| {
                listed.iter().any(|file| file.path == open.file.path && file.inode == tail.inode)
            };
            open.tail.as_ref().is_some_and(|tail| is_same(tail) && tail.is_intact())
        };
        if let Some(lost) = self.waiting.iter().position(|open| !is_there(open)) {
            self.current = self.waiting.remove(lost).map(|open| Open { tail: None, ..open });
            return Ok(());
        }
        let (seen, open) = (
            self.seen.clone(),
            Vec::from_iter(self.waiting.iter().map(|open| open.file.path.clone())),
        );
        self.enqueue(listed, |file| {
            open.contains(&file.path) || seen.get(&file.path) == Some(&file.stamp)
        })?;
        self.next_look = Instant::now() + POLL.max(began.elapsed().min(POLL * 4) * LEISURE);
        Ok(())
    }

    /// `None` if a followed file has not yet shown its form, or is no longer the one that was listed.
    fn open(&mut self, file: Listed) -> Result<Option<Open>> {
        if let Some(at) = self.waiting.iter().position(|open| open.file.path == file.path) {
            return Ok(self.waiting.remove(at).map(|open| Open { file, ..open }));
        }
        let from = self.marks.get(&file.path).map(|mark| mark.position).unwrap_or_default();
        let (source, tail) = if self.tracker.tracking.follow {
            let name = self.tracker.root.name_of(&file.path);
            let tail = match File::open(&name).and_then(Tail::new) {
                Ok(tail) if tail.inode == file.inode => tail,
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    return Err(error).with_context(|| format!("cannot open {name}"));
                }
                _ => return Ok(None),
            };
            let origin = Origin::new(&name, tail.clone(), Some(file.size));
            match (self.tracker.read)(Origin { grows: true, summed: true, ..origin }, from) {
                Err(error) if starved(&error).is_some() => {
                    self.seen.insert(file.path, file.stamp);
                    return Ok(None);
                }
                other => (other?, Some(tail)),
            }
        } else {
            (self.tracker.read_as_it_is(&file.path, from)?, None)
        };
        self.opened += 1;
        let (number, spoke) = (self.opened - 1, Some(Instant::now()));
        Ok(Some(Open { file, source, number, tail, is_drained: false, spoke }))
    }

    /// Marks a batch's place in its file.
    fn mark(&mut self, open: &mut Open, batch: &mut Batch) {
        if let Some((first, last)) = batch.positions.first().zip(batch.positions.last()) {
            let new = FileMark { head: first.sum, ..FileMark::default() };
            let mark = self.marks.entry(Arc::clone(&open.file.path)).or_insert(new);
            (mark.position, mark.drained) = (*last, None);
            batch.marked = Some((Arc::clone(&open.file.path), mark.head));
        }
        (batch.file, open.spoke) = (open.number, Some(Instant::now()));
        if self.tracker.root.is_folder {
            batch.notes.truncate(MOST_NOTES - self.notes);
            self.notes += batch.notes.len();
        }
    }

    /// Keeps a file that has no more for now.
    fn park(&mut self, mut open: Open) {
        if !open.is_drained && open.spoke.take_if(|spoke| spoke.elapsed() >= STUCK).is_some() {
            let name = self.tracker.root.name_of(&open.file.path);
            self.reconciler
                .notes
                .push(format!("{name} stops inside a row, which waits for its line break"));
        }
        if open.tail.is_some() {
            self.seen.insert(Arc::clone(&open.file.path), open.file.stamp);
            self.waiting.push_back(open);
        } else {
            self.seen.remove(&open.file.path);
        }
        let closed = (self.waiting.len() > MOST_OPEN).then(|| self.waiting.pop_front()).flatten();
        if let Some(closed) = closed.filter(|closed| closed.is_drained) {
            self.drained(&closed.file);
        }
    }

    fn drained(&mut self, file: &Listed) {
        self.seen.insert(Arc::clone(&file.path), file.stamp);
        self.bytes.0 += file.size;
        if let Some(mark) = self.marks.get_mut(&file.path) {
            mark.drained = Some(file.stamp);
            self.passed.files.push((Arc::clone(&file.path), Some(*mark)));
        }
    }
}

impl Source for Reading {
    fn next_batch(&mut self) -> Result<Option<Batch>> {
        loop {
            if !self.passed.files.is_empty() || !self.reconciler.notes.is_empty() {
                let (passed, notes) =
                    (std::mem::take(&mut self.passed), std::mem::take(&mut self.reconciler.notes));
                return Ok(Some(Batch { passed, notes, ..Batch::default() }));
            }
            let Some(mut open) = self.current.take() else {
                match self.queue.pop_front() {
                    Some(file) => self.current = self.open(file)?,
                    None if self.tracker.tracking.follow => self.look()?,
                    None => return Ok(None),
                }
                continue;
            };
            match open.source.next_batch() {
                Ok(Some(mut batch)) => {
                    self.mark(&mut open, &mut batch);
                    self.current = Some(open);
                    return Ok(Some(batch));
                }
                Ok(None) => self.drained(&open.file),
                Err(error) => {
                    open.is_drained = starved(&error).ok_or(error)?;
                    self.park(open);
                }
            }
        }
    }

    fn progress(&self) -> Option<(u64, u64)> {
        let current = self.current.as_ref().and_then(|open| open.source.progress());
        let read = self.bytes.0 + current.map_or(0, |progress| progress.0);
        (!self.tracker.tracking.follow).then_some((read, self.bytes.1.max(read)))
    }
}

/// If the error is only that no more has been written, whether all that has been is read.
fn starved(error: &anyhow::Error) -> Option<bool> {
    let would_block =
        error.downcast_ref::<io::Error>().filter(|error| error.kind() == io::ErrorKind::WouldBlock);
    error.downcast_ref::<Starved>().map(|starved| starved.is_drained).or(would_block.map(|_| false))
}
