//! What a state folder's checkpoint and journal hold, and the forms in which they are stored.

mod marks;
mod rows;
mod twin;

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use marks::StoredMarks;
use rows::{StoredRows, StoredTyped};
use twin::{LeftOut, Twin, twin};

use super::clock::Clock;
use super::sequencer::{Cursor, Cut};
use super::summary::Summary;
use crate::drift::{MonitorState, Slider, TextCount, Tick};
use crate::read::rows::{Micros, Position};
use crate::read::source::merge::Bookmark;
use crate::run::epoch::Totals;
use crate::run::simple::{Comparison, Simple, Tally};
use crate::run::state::VERSION;
use crate::stored::format_1::FirstMonitor;
use crate::stored::format_2::{OldAlarms, OldMonitor};
use crate::stored::{StoredMonitor, take};

pub struct Checkpoint {
    pub run: String,
    /// What the sink gave when it was synced.
    pub mark: u64,
    pub cursor: Cursor,
    pub summary: Summary,
    pub tally: Tally,
    pub monitor: MonitorState,
    pub undated: Undated,
    /// The version of the format that it was read from.
    pub format: u32,
    /// What the user is to be told of the parts that could not be read.
    pub notes: Vec<String>,
}

/// The records that an earlier release stored without their times.
#[derive(Clone, Copy, Default)]
pub struct Undated {
    /// Those with serial numbers below this.
    pub before: u64,
    /// The time that `--retain` counts their age from: that of the last row which that release saw.
    pub at: Option<Micros>,
}

twin!(StoredUndated of Undated { before: u64, at: Option<i64> });

impl Checkpoint {
    pub fn first(run: String, bookmarks: Vec<Bookmark>, monitor: MonitorState) -> Self {
        let (summary, tally, undated, notes) = Default::default();
        let (cursor, format) = (Cursor { bookmarks, ..Cursor::default() }, VERSION);
        Self { run, mark: 0, cursor, summary, tally, monitor, undated, format, notes }
    }

    /// Its stored form, in the latest version.
    pub fn stored(&self) -> Result<impl Serialize + use<>> {
        Ok((
            (self.run.clone(), self.mark),
            StoredCursor::of(&self.cursor),
            StoredSummary::of(&self.summary),
            <Vec<StoredComparison>>::of(&self.tally.layouts),
            StoredMonitor::of(&self.monitor)?,
            StoredMarks::of(&self.cursor.bookmarks, None),
            StoredUndated::of(&self.undated),
            self.summary.alarms,
        ))
    }

    pub fn read(format: u32, mut bytes: &[u8]) -> Result<Self> {
        let bytes = &mut bytes;
        let (run, mark) = take(bytes)?;
        let mut cursor: Cursor = take::<StoredCursor>(bytes)?.load()?;
        let mut summary: Summary = take::<StoredSummary>(bytes)?.load()?;
        let (mut tally, mut undated, mut notes): (Tally, _, _) = Default::default();
        if format >= 2 {
            tally.layouts = take::<Vec<StoredComparison>>(bytes)?.load()?;
            summary.best = tally.best();
        }
        let mut monitor = match format {
            1 => take::<FirstMonitor>(bytes)?.upgraded()?,
            2..=4 => take::<OldMonitor>(bytes)?.upgraded()?,
            _ => take::<StoredMonitor>(bytes)?,
        };
        if format >= 3 {
            take::<StoredMarks>(bytes)?.load(&mut cursor.bookmarks, &[])?;
            undated = take::<StoredUndated>(bytes)?.load()?;
        }
        if format >= 4 {
            summary.alarms = take(bytes)?;
        }
        if format == 4
            && let Some(alarms) = take::<Option<OldAlarms>>(bytes)?
        {
            alarms.add_to(&mut monitor)?;
        }
        let mut monitor = monitor.load(&mut notes)?;
        monitor.start_alarms(None);
        summary.gain = monitor.memory.ledger.gain();
        Ok(Self { run, mark, cursor, summary, tally, monitor, undated, format, notes })
    }
}

/// An entry of the journal. From version 3 on, marks follow it, from version 4 on its texts, and from
/// version 5 on its typed columns.
#[derive(Serialize, Deserialize)]
struct StoredCut {
    rows: StoredRows,
    tick: StoredTick,
    horizon: Option<i64>,
    checkpoint: bool,
    after: StoredCursor,
}

impl Cut {
    /// Its stored form. `before` are the bookmarks of the entry before it in the same file.
    pub fn stored(&self, before: Option<&[Bookmark]>) -> Result<impl Serialize + use<>> {
        let (rows, tick, after) =
            (Twin::of(&self.rows), Twin::of(&self.tick), Twin::of(&self.after));
        let stored =
            StoredCut { rows, tick, horizon: self.horizon, checkpoint: self.checkpoint, after };
        let marks = StoredMarks::of(&self.after.bookmarks, before);
        let typed = self.typed.iter().map(StoredTyped::of).collect::<Result<Vec<_>>>()?;
        Ok((stored, marks, <Vec<StoredTextCount>>::of(&self.texts), typed))
    }

    pub fn read(mut bytes: &[u8], before: Option<&Cut>) -> Result<Self> {
        let StoredCut { rows, tick, horizon, checkpoint, after } = take(&mut bytes)?;
        let mut after: Cursor = after.load()?;
        if !bytes.is_empty() {
            let before = before.map_or(&[][..], |cut| &cut.after.bookmarks);
            take::<StoredMarks>(&mut bytes)?.load(&mut after.bookmarks, before)?;
        }
        let texts: Vec<StoredTextCount> =
            if bytes.is_empty() { Vec::new() } else { take(&mut bytes)? };
        let typed: Vec<StoredTyped> = if bytes.is_empty() { Vec::new() } else { take(&mut bytes)? };
        let typed = typed.into_iter().map(StoredTyped::load).collect::<Result<_>>()?;
        let (rows, texts, tick) = (rows.load()?, texts.load()?, tick.load()?);
        Ok(Self { rows, typed, texts, tick, horizon, checkpoint, after })
    }
}

twin!(StoredTextCount of TextCount { dim: usize, code: f64, text: String, rows: u64 });
twin!(StoredTick of Tick { points: u64, queries: u64, clock: i64, slides: bool, last: bool });
twin!(StoredCursor of Cursor {
    next_epoch: u64,
    totals: StoredTotals,
    bookmarks: Vec<StoredBookmark>,
    ended: bool,
    slider: StoredSlider,
    clock: StoredClock,
    next_seen: bool,
    undated: bool,
});
twin!(StoredTotals of Totals { points: u64, queries: u64, deletes: u64, rejects: u64, late: u64, saturated: u64 });
twin!(StoredSlider of Slider { points: u64, queries: u64, period: Option<i64> });
twin!(StoredClock of Clock { now: Option<i64>, began: Option<i64>, steps: [i64; 2], doubted: Vec<i64> });
twin!(StoredComparison of Comparison { layout: (u8, (usize, i32)), queries: f64, own: f64, theirs: f64 });

#[derive(Serialize, Deserialize)]
pub struct StoredBookmark {
    position: [u64; 3],
    offsets: BTreeMap<u64, u64>,
}

impl Twin<Bookmark> for StoredBookmark {
    fn of(Bookmark { position, offsets, .. }: &Bookmark) -> Self {
        Self { position: [position.rows, position.offset, position.line], offsets: offsets.clone() }
    }

    fn load(self) -> Result<Bookmark> {
        let [rows, offset, line] = self.position;
        let position = Position { rows, offset, line, sum: 0 };
        Ok(Bookmark { position, offsets: self.offsets, ..Bookmark::default() })
    }
}

/// Its kind, and then its dimension and the length of its bins.
impl Twin<Simple> for (u8, (usize, i32)) {
    fn of(layout: &Simple) -> Self {
        match *layout {
            Simple::AtStart => (0, (0, 0)),
            Simple::Linear => (1, (0, 0)),
            Simple::Ranks => (2, (0, 0)),
            Simple::Time { dim } => (3, (dim, 0)),
            Simple::Bins { dim, length, has_time } => (4 + u8::from(has_time), (dim, length)),
        }
    }

    fn load(self) -> Result<Simple> {
        let (kind, (dim, length)) = self;
        let [without, with] = [false, true].map(|has_time| Simple::Bins { dim, length, has_time });
        let layouts =
            [Simple::AtStart, Simple::Linear, Simple::Ranks, Simple::Time { dim }, without, with];
        layouts.get(usize::from(kind)).copied().context("a layout is of an unknown kind")
    }
}

twin!(
    /// The best layout follows from the tally and the gain from the monitor, and the counts of alarms come later.
    StoredSummary of Summary {
        totals: StoredTotals, epochs: u64, live: u64, triggers: u64, applied: u64, rekeyed: u64,
        repartitioned: u64, priced: f64, scanned: f64, z_scanned: f64, best: LeftOut, alarms: LeftOut,
        gain: LeftOut,
    }
);
