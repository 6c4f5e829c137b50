//! What a state folder's checkpoint and journal hold, and the forms in which they are stored.

mod alarms;
mod geometry;
mod marks;
mod monitor;
mod rows;
mod twin;
mod version_1;

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use alarms::{StoredAlarms, StoredTextCount};
use marks::StoredMarks;
use monitor::StoredMonitor;
use rows::StoredRows;
use twin::{Twin, twin};

use super::Summary;
use super::clock::Clock;
use super::sequencer::{Cursor, Cut};
use crate::drift::{MonitorState, Slider, Tick};
use crate::read::rows::{Micros, Position};
use crate::read::source::merge::Bookmark;
use crate::run::epoch::Totals;
use crate::run::simple::{Comparison, Simple, Tally};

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

/// What versions 2 to 4 have in common. Version 3 goes on with marks and the undated, and version 4
/// with the alarms after those.
#[derive(Serialize, Deserialize)]
struct StoredCheckpoint {
    run: String,
    mark: u64,
    cursor: StoredCursor,
    summary: StoredSummary,
    tally: Vec<StoredComparison>,
    monitor: StoredMonitor,
}

impl Checkpoint {
    pub fn first(run: String, bookmarks: Vec<Bookmark>, monitor: MonitorState) -> Self {
        let (summary, tally, undated) = Default::default();
        let cursor = Cursor { bookmarks, ..Cursor::default() };
        Self {
            run,
            mark: 0,
            cursor,
            summary,
            tally,
            monitor,
            undated,
            format: crate::run::state::VERSION,
        }
    }

    /// Its stored form, in the latest version.
    pub fn stored(&self) -> impl Serialize + use<> {
        let stored = StoredCheckpoint {
            run: self.run.clone(),
            mark: self.mark,
            cursor: Twin::of(&self.cursor),
            summary: Twin::of(&self.summary),
            tally: Twin::of(&self.tally.layouts),
            monitor: Twin::of(&self.monitor),
        };
        let marks = StoredMarks::of(&self.cursor.bookmarks, None);
        let alarms = (self.summary.alarms, self.monitor.alarms.as_deref().map(StoredAlarms::of));
        (stored, marks, StoredUndated::of(&self.undated), alarms)
    }

    pub fn read(version: u32, bytes: &[u8]) -> Result<Self> {
        let (mut checkpoint, rest) = Self::without_alarms(version, bytes)?;
        let (counts, alarms): (_, Option<StoredAlarms>) =
            if version > 3 { postcard::from_bytes(rest)? } else { Default::default() };
        checkpoint.summary.alarms = counts;
        checkpoint.monitor.alarms = Some(Box::new(alarms.load()?.unwrap_or_default()));
        Ok(checkpoint)
    }

    /// Also gives the bytes that are left.
    fn without_alarms(version: u32, bytes: &[u8]) -> Result<(Self, &[u8])> {
        if version == 1 {
            return Ok((postcard::from_bytes::<version_1::OldCheckpoint>(bytes)?.load()?, &[]));
        }
        let (stored, mut rest) = postcard::take_from_bytes::<StoredCheckpoint>(bytes)?;
        let (mut cursor, mut undated): (Cursor, _) = (stored.cursor.load()?, Undated::default());
        if version > 2 {
            let ((marks, stored), after) =
                postcard::take_from_bytes::<(StoredMarks, StoredUndated)>(rest)?;
            rest = after;
            marks.load(&mut cursor.bookmarks, &[])?;
            undated = stored.load()?;
        }
        let tally = Tally { layouts: stored.tally.load()? };
        let checkpoint = Self {
            run: stored.run,
            mark: stored.mark,
            cursor,
            summary: Summary { best: tally.best(), ..stored.summary.load()? },
            tally,
            monitor: stored.monitor.load()?,
            undated,
            format: version,
        };
        Ok((checkpoint, rest))
    }
}

/// A monitor's state alone, as `cluster` keeps it with a table.
#[cfg(feature = "delta")]
#[derive(Serialize, Deserialize)]
pub struct KeptMonitor(Vec<u8>);

#[cfg(feature = "delta")]
impl KeptMonitor {
    pub fn of(monitor: &MonitorState) -> Result<Self> {
        Ok(Self(postcard::to_stdvec(&StoredMonitor::of(monitor))?))
    }

    pub fn load(&self) -> Result<MonitorState> {
        postcard::from_bytes::<StoredMonitor>(&self.0)?.load()
    }
}

/// An entry of the journal. From version 3 on, marks follow it, and from version 4 on, its texts.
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
    pub fn stored(&self, before: Option<&[Bookmark]>) -> impl Serialize + use<> {
        let (rows, tick, after) =
            (Twin::of(&self.rows), Twin::of(&self.tick), Twin::of(&self.after));
        let stored =
            StoredCut { rows, tick, horizon: self.horizon, checkpoint: self.checkpoint, after };
        (
            stored,
            StoredMarks::of(&self.after.bookmarks, before),
            <Vec<StoredTextCount>>::of(&self.texts),
        )
    }

    pub fn read(bytes: &[u8], before: Option<&Cut>) -> Result<Self> {
        let (StoredCut { rows, tick, horizon, checkpoint, after }, mut rest) =
            postcard::take_from_bytes(bytes)?;
        let mut after: Cursor = after.load()?;
        if !rest.is_empty() {
            let before = before.map_or(&[][..], |cut| &cut.after.bookmarks);
            let (marks, later) = postcard::take_from_bytes::<StoredMarks>(rest)?;
            marks.load(&mut after.bookmarks, before)?;
            rest = later;
        }
        let texts: Vec<StoredTextCount> =
            if rest.is_empty() { Vec::new() } else { postcard::from_bytes(rest)? };
        Ok(Self {
            rows: rows.load()?,
            texts: texts.load()?,
            tick: tick.load()?,
            horizon,
            checkpoint,
            after,
        })
    }
}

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
    offsets: Vec<(u64, u64)>,
}

impl Twin<Bookmark> for StoredBookmark {
    fn of(Bookmark { position, offsets, .. }: &Bookmark) -> Self {
        Self {
            position: [position.rows, position.offset, position.line],
            offsets: Twin::of(offsets),
        }
    }

    fn load(self) -> Result<Bookmark> {
        let [rows, offset, line] = self.position;
        let position = Position { rows, offset, line, sum: 0 };
        Ok(Bookmark { position, offsets: self.offsets.load()?, ..Bookmark::default() })
    }
}

impl Twin<BTreeMap<u64, u64>> for Vec<(u64, u64)> {
    fn of(offsets: &BTreeMap<u64, u64>) -> Self {
        offsets.clone().into_iter().collect()
    }

    fn load(self) -> Result<BTreeMap<u64, u64>> {
        Ok(self.into_iter().collect())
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

/// The best layout is left out, since it follows from the tally. The alarms are counted beside their state.
#[derive(Serialize, Deserialize)]
struct StoredSummary {
    totals: StoredTotals,
    counts: [u64; 6],
    costs: [f64; 3],
}

impl Twin<Summary> for StoredSummary {
    fn of(summary: &Summary) -> Self {
        let Summary {
            totals,
            epochs,
            live,
            triggers,
            applied,
            rekeyed,
            repartitioned,
            priced,
            scanned,
            z_scanned,
            best: _,
            alarms: _,
        } = *summary;
        let counts = [epochs, live, triggers, applied, rekeyed, repartitioned];
        Self { totals: Twin::of(&totals), counts, costs: [priced, scanned, z_scanned] }
    }

    fn load(self) -> Result<Summary> {
        let [epochs, live, triggers, applied, rekeyed, repartitioned] = self.counts;
        let (totals, [priced, scanned, z_scanned]) = (self.totals.load()?, self.costs);
        Ok(Summary {
            totals,
            epochs,
            live,
            triggers,
            applied,
            rekeyed,
            repartitioned,
            priced,
            scanned,
            z_scanned,
            best: None,
            alarms: [0; 2],
        })
    }
}
