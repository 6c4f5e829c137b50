//! Several inputs as one sequence of rows: merged by time, or read in turn.
//!
//! Each is parsed on a thread of its own, a few batches ahead. Among files the order is a pure
//! function of their contents. A live input that stays silent is passed over until it speaks.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, Select, TryRecvError};

pub use super::bookmark::Bookmark;
use super::file::{self, Data, Origin, ReadFile, Tracker, Tracking};
use super::settled::Settled;
use super::{Batch, Entry, Layout, Source};
use crate::read::rows::{Micros, Position, Row};
use crate::space::column::Column;

/// A row merges at the earliest time among it and those just after, so that one row dated far
/// ahead does not hold back the rest of its input.
pub(super) const LOOK_AHEAD: usize = 8;
/// How long the others wait for a live input that has nothing to say.
const SILENCE: Duration = Duration::from_millis(400);
/// The inputs that are open at once when they are read in turn.
const OPEN_AHEAD: usize = 8;

/// The name of any input that can be read only once.
pub const PIPE: &str = "a pipe";

pub type Opener = Box<dyn FnOnce(Bookmark) -> Result<Box<dyn Source>> + Send>;
/// Tells the user something that is not an error.
pub type Notify = Arc<dyn Fn(&str) + Send + Sync>;

/// An input that has not been opened yet.
pub struct Input {
    /// What a state folder knows it by. It holds no secret.
    pub name: String,
    pub kind: Kind,
    /// For a file or folder, what checks a bookmark against it.
    pub tracker: Option<Tracker>,
    pub open: Opener,
}

impl Input {
    pub fn new(name: impl Into<String>, kind: Kind, open: Opener) -> Self {
        Self { name: name.into(), kind, tracker: None, open }
    }

    /// The rows of a path, or of record batches.
    pub fn of_data(data: &Data, layout: &Layout, tracking: Tracking) -> Self {
        if let Some(path) = data.path() {
            return Self::of_path(path, file::rows(layout), tracking);
        }
        let (own, layout) = (data.clone(), layout.clone());
        let open = move |_| Ok(Box::new(file::reader::Reader::of_batches(&own, &layout)?) as _);
        Self::new(&data.name, if data.is_live() { Kind::Live } else { Kind::File }, Box::new(open))
    }

    /// A file, a folder or a pipe, whose bytes `read` makes rows of.
    pub fn of_path(name: &str, read: ReadFile, tracking: Tracking) -> Self {
        if file::is_live(name) {
            // A pipe goes on wherever it is now.
            let name = name.to_owned();
            let open = move |_| read(Origin::open(&name)?, Position::default());
            return Self::new(PIPE, Kind::Live, Box::new(open));
        }
        let tracker = Tracker::new(name, read, tracking);
        let (kind, opened) =
            (if tracking.follow { Kind::Live } else { Kind::File }, tracker.clone());
        let open = Box::new(move |from: Bookmark| opened.open(from.files));
        Self { tracker: Some(tracker), ..Self::new(name, kind, open) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Reading it again gives the same rows in the same order.
    File,
    /// Its rows come when they come.
    Live,
    /// Live, and the position of each row is a partition and its next offset.
    Partitioned,
    /// Live, and taken as it comes. It is never waited for, and ends when all others have ended.
    Aside,
}

/// The bytes that have been read of the inputs whose size is known.
#[derive(Debug, Default)]
pub struct Gauge {
    pub read: AtomicU64,
    pub total: AtomicU64,
}

pub enum Next<'a> {
    Row(Row<'a>, Option<Micros>),
    /// Nothing came in the time allowed.
    Idle,
    End,
}

struct Lane {
    kind: Kind,
    unopened: Option<Input>,
    /// `None` before it is opened, and after its end.
    receiver: Option<Receiver<Result<Batch>>>,
    /// What ended it, to be raised once the rows before have been taken.
    failure: Option<anyhow::Error>,
    batches: VecDeque<Batch>,
    /// The next row of the first batch, and the number held from there on.
    at: usize,
    held: usize,
    empty_since: Option<Instant>,
    bookmark: Bookmark,
}

impl Lane {
    fn is_live(&self) -> bool {
        self.kind != Kind::File
    }

    /// Whether it is open, and the run goes on for as long as it does.
    fn is_awaited(&self) -> bool {
        self.receiver.is_some() && self.kind != Kind::Aside
    }

    fn bookmark(&self) -> Bookmark {
        let mut bookmark = self.bookmark.clone();
        let begun = self.batches.front().filter(|_| self.at > 0);
        if let Some(file) = begun.and_then(|batch| batch.marked.as_ref()) {
            bookmark.mark_file(file);
        }
        bookmark
    }

    fn hold(&mut self, batch: Batch) {
        self.held += batch.rows.len();
        match self.batches.back_mut() {
            _ if !batch.rows.is_empty() => self.batches.push_back(batch),
            Some(before) => before.passed.then(batch.passed),
            None => self.bookmark.pass(batch.passed),
        }
    }

    /// Lets go of the first batch, all of whose rows are taken.
    #[cold]
    fn release(&mut self) {
        let Some(batch) = self.batches.pop_front() else { return };
        batch.marked.iter().for_each(|file| self.bookmark.mark_file(file));
        self.bookmark.pass(batch.passed);
        self.at = 0;
    }

    fn rows(&self) -> impl Iterator<Item = (&Batch, usize)> {
        let from = |nth| if nth == 0 { self.at } else { 0 };
        let batches = self.batches.iter().enumerate();
        batches.flat_map(move |(nth, batch)| {
            (from(nth)..batch.rows.len()).map(move |row| (batch, row))
        })
    }

    fn merge_time(&self) -> Micros {
        merge_time(self.rows().map(|(batch, row)| batch.rows.time(row)))
    }
}

/// When the first of some rows is merged, given their times. A row without a time goes at once.
pub(super) fn merge_time(times: impl Iterator<Item = Option<Micros>>) -> Micros {
    let mut times = times.take(LOOK_AHEAD);
    times.next().flatten().map_or(Micros::MIN, |first| times.flatten().fold(first, Micros::min))
}

pub struct Inputs {
    lanes: Vec<Lane>,
    /// The bookmarks of inputs that a run once had.
    dormant: Vec<Bookmark>,
    by_time: bool,
    /// Whether a silent input may be passed over.
    impatient: bool,
    /// The lane being taken, and the time and lane that its rows must come before.
    current: Option<(usize, (Micros, usize))>,
    took_aside: bool,
    timestamps: u8,
    /// What the inputs have found their dimensions to hold, and what is in force once that is fixed.
    settled: Settled,
    columns: Vec<Column>,
    notify: Notify,
    gauge: Arc<Gauge>,
}

impl Inputs {
    pub fn new(inputs: Vec<Input>, by_time: bool, notify: Notify, gauge: Arc<Gauge>) -> Self {
        let lane = |input: Input| Lane {
            kind: input.kind,
            receiver: None,
            failure: None,
            batches: VecDeque::new(),
            at: 0,
            held: 0,
            empty_since: None,
            bookmark: Bookmark { input: input.name.as_str().into(), ..Bookmark::default() },
            unopened: Some(input),
        };
        let lanes = inputs.into_iter().map(lane).collect();
        Self {
            lanes,
            dormant: Vec::new(),
            by_time,
            impatient: false,
            current: None,
            took_aside: false,
            timestamps: 0,
            settled: Settled::default(),
            columns: Vec::new(),
            notify,
            gauge,
        }
    }

    /// For a stream: silent inputs are passed over, and reading goes on from `bookmarks`. Any beyond
    /// those of the inputs are kept as they are.
    pub fn streaming(mut self, bookmarks: Vec<Bookmark>) -> Self {
        let mut bookmarks = bookmarks.into_iter();
        for (lane, bookmark) in self.lanes.iter_mut().zip(&mut bookmarks) {
            lane.bookmark = bookmark;
        }
        Self { impatient: true, dormant: bookmarks.collect(), ..self }
    }

    /// Those that have not been opened yet.
    pub fn unopened(&self) -> Vec<&Input> {
        self.lanes.iter().filter_map(|lane| lane.unopened.as_ref()).collect()
    }

    /// Says what the dimensions hold in a run that resumes, whatever its inputs now seem to say.
    pub fn restore(&mut self, space: &crate::Space) {
        for (dim, dimension) in space.dimensions().iter().enumerate() {
            self.settled.restore(dim, dimension.column().clone());
        }
    }

    /// For inputs that were all opened with this layout.
    pub fn of(self, layout: &Layout) -> Self {
        Self { settled: layout.settled.clone(), ..self }
    }

    /// Fixes what the dimensions hold. Only from here on do those of text have their values.
    pub fn adopt(&mut self, columns: &[Column]) {
        for (dim, column) in columns.iter().enumerate() {
            self.settled.propose(dim, column.clone());
        }
        self.encode_by(columns.to_vec());
    }

    /// Gives the dimensions that are text in `columns` their values, from the next row on.
    pub fn encode_by(&mut self, columns: Vec<Column>) {
        let batches = self.lanes.iter_mut().flat_map(|lane| &mut lane.batches);
        batches.for_each(|batch| batch.encode(&columns));
        self.columns = columns;
    }

    /// Fixes what the dimensions called `names` hold, by the first `rows` rows of each input.
    pub fn settle(&mut self, names: &[String], rows: usize) -> Vec<Column> {
        let texts = |dim: usize| {
            let entries = self.lanes.iter().flat_map(|lane| lane.rows().take(rows));
            let points =
                entries.filter(|(batch, row)| matches!(batch.rows.get(*row), Row::Point { .. }));
            points.filter_map(|(batch, row)| batch.literals.get(row, dim)).collect()
        };
        let columns = self.settled.fit(names, texts, &*self.notify);
        self.adopt(&columns);
        columns
    }

    /// The row that `peek` gave, with all that is known of it.
    #[inline]
    pub fn entry(&self) -> Option<Entry<'_>> {
        let lane = &self.lanes[self.current?.0];
        Some(Entry { batch: &lane.batches[0], index: lane.at })
    }

    pub fn any_live(&self) -> bool {
        self.lanes.iter().any(Lane::is_live)
    }

    pub fn bookmarks(&self) -> Vec<Bookmark> {
        self.lanes.iter().map(Lane::bookmark).chain(self.dormant.iter().cloned()).collect()
    }

    /// A bit for each dimension that has held timestamps.
    pub fn timestamps(&self) -> u8 {
        self.timestamps
    }

    /// Reads ahead until each open input holds `rows` rows or has ended, and tells whether they do.
    /// It waits for live inputs no longer than `wait`. An input that failed before its first row is
    /// an error at once.
    pub fn read_ahead(&mut self, rows: usize, wait: Duration) -> Result<bool> {
        let deadline = Instant::now() + wait;
        loop {
            self.open_next()?;
            (0..self.lanes.len()).for_each(|lane| self.fill(lane, rows));
            if let Some(failure) =
                self.lanes.iter_mut().find_map(|lane| lane.failure.take_if(|_| lane.held == 0))
            {
                return Err(failure);
            }
            let full = self.lanes.iter().all(|lane| !lane.is_awaited() || lane.held >= rows);
            if full || !self.wait(rows, deadline) {
                return Ok(full);
            }
        }
    }

    /// The first `rows` rows that each input holds, none of which is taken.
    pub fn ahead(&self, rows: usize) -> impl Iterator<Item = Row<'_>> {
        self.lanes
            .iter()
            .flat_map(move |lane| lane.rows().take(rows).map(|(batch, row)| batch.rows.get(row)))
    }

    /// The next row, which stays the next until `advance`. It waits for a live input up to `wait`.
    #[inline]
    pub fn peek(&mut self, wait: Duration) -> Result<Next<'_>> {
        let goes_on = self.current.is_some_and(|(index, limit)| {
            let lane = &self.lanes[index];
            !self.by_time
                || (lane.batches[0].rows.time(lane.at).unwrap_or(Micros::MIN), index) < limit
        });
        if !goes_on {
            self.current = self.choose(wait)?;
        }
        Ok(match self.current {
            Some((index, _)) => {
                let lane = &self.lanes[index];
                Next::Row(lane.batches[0].rows.get(lane.at), lane.batches[0].rows.time(lane.at))
            }
            None if self.lanes.iter().any(|lane| lane.is_awaited() || lane.held > 0) => Next::Idle,
            None => Next::End,
        })
    }

    /// Takes the row that `peek` gave.
    #[inline]
    pub fn advance(&mut self) {
        let Some((index, _)) = self.current else { return };
        let lane = &mut self.lanes[index];
        let position = lane.batches[0].positions[lane.at];
        if lane.kind == Kind::Partitioned {
            lane.bookmark.offsets.insert(position.line, position.offset);
        }
        lane.bookmark.position = position;
        lane.at += 1;
        lane.held -= 1;
        if lane.at == lane.batches[0].rows.len() {
            lane.release();
            self.current = None;
        }
    }

    fn choose(&mut self, wait: Duration) -> Result<Option<(usize, (Micros, usize))>> {
        let deadline = Instant::now() + wait;
        loop {
            self.open_next()?;
            let none = (Micros::MAX, usize::MAX);
            let (mut best, mut second, mut wake) = (none, none, None);
            if let Some(aside) = self.aside()? {
                return Ok(Some((aside, none)));
            }
            for index in 0..self.lanes.len() {
                if self.lanes[index].kind == Kind::Aside {
                    continue;
                }
                self.fill(index, LOOK_AHEAD);
                let lane = &mut self.lanes[index];
                if lane.held > 0 {
                    lane.empty_since = None;
                    let turn = (if self.by_time { lane.merge_time() } else { 0 }, index);
                    (best, second) = (best.min(turn), second.min(best.max(turn)));
                } else if let Some(failure) = lane.failure.take() {
                    return Err(failure);
                } else if lane.receiver.is_some() {
                    let until = *lane.empty_since.get_or_insert_with(Instant::now) + SILENCE;
                    if !self.impatient || Instant::now() < until {
                        wake = Some(if self.impatient { until.min(deadline) } else { deadline });
                    }
                }
                if !self.by_time && (best != none || wake.is_some()) {
                    break;
                }
            }
            if best != none && wake.is_none() {
                return Ok(Some((best.1, second)));
            }
            if self.lanes.iter().any(Lane::is_awaited) {
                if !self.wait(1, wake.unwrap_or(deadline)) && Instant::now() >= deadline {
                    return Ok(None);
                }
            } else if self.lanes.iter().all(|lane| lane.unopened.is_none()) {
                return Ok(None);
            }
        }
    }

    /// An input of that kind which has a row. So that it cannot keep the others from their turn,
    /// each of its batches is followed by a look at theirs.
    fn aside(&mut self) -> Result<Option<usize>> {
        if std::mem::take(&mut self.took_aside) {
            return Ok(None);
        }
        for index in 0..self.lanes.len() {
            if self.lanes[index].kind == Kind::Aside {
                self.fill(index, 1);
                self.took_aside = self.lanes[index].held > 0;
                if self.took_aside {
                    return Ok(Some(index));
                }
                self.lanes[index].failure.take().map_or(Ok(()), Err)?;
            }
        }
        Ok(None)
    }

    /// Waits for a live input that holds fewer than `rows`, and tells whether one spoke in time.
    fn wait(&self, rows: usize, deadline: Instant) -> bool {
        let mut select = Select::new();
        let short = self.lanes.iter().filter(|lane| lane.is_live() && lane.held < rows);
        for receiver in short.filter_map(|lane| lane.receiver.as_ref()) {
            select.recv(receiver);
        }
        select.ready_deadline(deadline).is_ok()
    }

    /// Takes batches until a lane holds `rows`. It waits for a file, and never for a live input.
    fn fill(&mut self, index: usize, rows: usize) {
        let lane = &mut self.lanes[index];
        while let Some(receiver) = lane.receiver.as_ref().filter(|_| lane.held < rows) {
            let received = if lane.is_live() {
                receiver.try_recv()
            } else {
                receiver.recv().map_err(TryRecvError::from)
            };
            match received {
                Ok(Ok(mut batch)) => {
                    batch.input = index;
                    batch.encode(&self.columns);
                    batch.notes.iter().for_each(|note| (self.notify)(note));
                    self.timestamps |= batch.timestamps;
                    lane.hold(batch);
                }
                Ok(Err(failure)) => (lane.failure, lane.receiver) = (Some(failure), None),
                Err(TryRecvError::Disconnected) => lane.receiver = None,
                Err(TryRecvError::Empty) => return,
            }
        }
    }

    fn open_next(&mut self) -> Result<()> {
        let mut ahead = OPEN_AHEAD;
        let unfinished = self
            .lanes
            .iter_mut()
            .filter(|lane| lane.unopened.is_some() || lane.receiver.is_some() || lane.held > 0);
        for (nth, lane) in unfinished.enumerate() {
            // One that is live may never end, so it keeps no other from being opened.
            ahead += usize::from(lane.is_live());
            if nth >= ahead && !lane.is_live() && !self.by_time {
                continue;
            }
            let Some(Input { open, .. }) = lane.unopened.take() else { continue };
            let (sender, receiver) = crossbeam_channel::bounded(4);
            let (bookmark, gauge) = (lane.bookmark.clone(), Arc::clone(&self.gauge));
            let read = move || {
                if let Err(failure) = open(bookmark)
                    .and_then(|source| pump(source, &gauge, |batch| sender.send(Ok(batch)).is_ok()))
                {
                    // Nobody is left to tell if this fails too.
                    let _ = sender.send(Err(failure));
                }
            };
            std::thread::Builder::new()
                .name("reader".into())
                .spawn(read)
                .context("cannot start a thread")?;
            lane.receiver = Some(receiver);
        }
        Ok(())
    }
}

/// Hands over batches until the source ends or nobody wants them.
fn pump(
    mut source: Box<dyn Source>,
    gauge: &Gauge,
    mut send: impl FnMut(Batch) -> bool,
) -> Result<()> {
    let mut counted = (0, 0);
    while let Some(batch) = source.next_batch()? {
        let (read, total) = source.progress().unwrap_or(counted);
        gauge.read.fetch_add(read.saturating_sub(counted.0), Ordering::Relaxed);
        gauge.total.fetch_add(total.saturating_sub(counted.1), Ordering::Relaxed);
        counted = (read, total);
        if !send(batch) {
            break;
        }
    }
    Ok(())
}
