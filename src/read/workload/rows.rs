//! One file of a workload as a source of query rows.
//!
//! The position of a row is the end of its entry, and `within` it the entry's rows that are yet to come.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::Result;

use super::OpenWorkload;
use super::cover::Cover;
use super::reader::Reader;
use super::region::{self, Region};
use super::sql::on_large_stack;
use super::table::Survey;
use super::tally::Tally;
use super::target::Target;
use super::text::{Entry, Form};
use crate::read::rows::{Position, Row, Rows};
use crate::read::source::file::Origin;
use crate::read::source::{BATCH_BYTES, BATCH_ROWS, Batch, Layout, Source, WARNING};

pub struct Queries {
    workload: OpenWorkload,
    layout: Layout,
    reader: Reader,
    /// The entries taken so far.
    taken: u64,
    /// An entry of which an earlier read has left this many rows.
    unfinished: Option<(Entry, usize)>,
    /// It is handed in only when more is asked for, so that a look at the first batch of a file, by
    /// which a rotated one is known again, counts nothing.
    tally: Tally,
    has_warned_of_time: bool,
    /// The table is a guess, and this input may never end, so the summary would tell it too late.
    must_tell_table: bool,
    /// The bytes read, and in all.
    size: Option<(Arc<AtomicU64>, u64)>,
}

impl Queries {
    pub fn open(
        workload: &OpenWorkload,
        layout: &Layout,
        origin: Origin,
        from: Position,
    ) -> Result<Self> {
        let size = origin.size.map(|size| (Arc::clone(&origin.taken), size));
        let mut reader = Reader::open(origin, &workload.settings)?;
        let (from, left) = from.split();
        let unfinished = reader.skip_to(from, left > 0)?.map(|entry| (entry, left as usize));
        Ok(Self {
            workload: workload.clone(),
            layout: layout.clone(),
            must_tell_table: reader.entries.text.live && workload.settings.table.is_none(),
            reader,
            taken: from.rows - u64::from(unfinished.is_some()),
            unfinished,
            tally: Tally::default(),
            has_warned_of_time: false,
            size,
        })
    }

    fn batch(&mut self) -> Result<Option<Batch>> {
        let mut batch = Batch { rows: Rows::new(self.layout.dims.len()), ..Batch::default() };
        let (mut targets, before) = (Target::of_layout(&self.layout), self.taken);
        if let Some((entry, left)) = self.unfinished.take() {
            self.push(&entry, left, &targets, &mut batch)?;
        }
        while batch.rows.len() < BATCH_ROWS && batch.literals.bytes() < BATCH_BYTES {
            let text = &self.reader.entries.text;
            let must_go =
                text.ended() || !batch.rows.is_empty() || text.live && self.taken > before;
            match self.reader.entries.take() {
                Some(entry) => self.push(&entry, usize::MAX, &targets, &mut batch)?,
                None if must_go => break,
                None => {
                    self.reader.entries.fill()?;
                    targets = Target::of_layout(&self.layout);
                }
            }
        }
        batch.notes.extend(self.reader.entries.text.take_note());
        Ok((self.taken > before).then_some(batch))
    }

    /// Pushes the `last` rows of an entry.
    fn push(
        &mut self,
        entry: &Entry,
        last: usize,
        targets: &[Target],
        batch: &mut Batch,
    ) -> Result<()> {
        self.taken += 1;
        if self.workload.table.get().is_none() {
            self.choose_table(entry, targets)?;
        }
        let (label, mut regions) = (self.reader.entries.text.label.clone(), Vec::new());
        for statement in self.reader.statements(entry) {
            let cover = self.workload.cover(statement, targets);
            self.tally.count(&cover, &label, entry.line);
            regions.extend(cover.into_iter().flat_map(|Cover { regions, .. }| regions));
            if regions.len() > BATCH_ROWS {
                regions = region::union(regions);
            }
        }
        if regions.is_empty() {
            return Ok(());
        }
        if std::mem::take(&mut self.must_tell_table) {
            let table = self.workload.table().unwrap_or_default();
            batch.notes.push(format!(
                "{label} is read for the table {table}; --workload-table names another"
            ));
        }
        let time = entry.time.filter(|_| self.layout.time.is_some());
        let lacks_time =
            self.layout.time.is_some() && time.is_none() && self.reader.entries.form == Form::Log;
        if lacks_time && !std::mem::replace(&mut self.has_warned_of_time, true) {
            batch.notes.push(format!(
                "{WARNING}{label} line {} has no time that can be read, so it is not merged by time\n  \
                 hint: put %m in log_line_prefix, and name a zone such as CST or IST with --workload-zone",
                entry.line
            ));
        }
        let end = self.reader.entries.text.position(self.taken);
        for (left, region) in regions.iter().rev().take(last).enumerate().rev() {
            push_row(region, time.map(|time| time.as_microsecond()), batch);
            batch.positions.push(end.within(left as u64));
        }
        Ok(())
    }

    /// For a pipe, or a log that had no statement of use at the start: by those that have arrived.
    fn choose_table(&mut self, entry: &Entry, targets: &[Target]) -> Result<()> {
        let mut survey = Survey::new(targets);
        self.reader.statements(entry).all(|statement| survey.observe(&statement));
        if !survey.is_empty() {
            let mut ahead = self.reader.snapshot();
            while let Some(entry) = ahead.entries.take() {
                ahead.statements(&entry).all(|statement| survey.observe(&statement));
            }
            self.workload.adopt(survey)?;
        }
        Ok(())
    }
}

/// A side of text stays open until a codebook gives it its value.
fn push_row(region: &Region, time: Option<i64>, batch: &mut Batch) {
    let (row, dims) = (batch.rows.len(), region.0.len());
    let mut corners = [vec![f64::NEG_INFINITY; dims], vec![f64::INFINITY; dims]];
    for (end, corner) in corners.iter_mut().enumerate() {
        for (dim, sides) in region.0.iter().enumerate() {
            let Some(side) = &sides[end] else { continue };
            corner[dim] = side.value().unwrap_or(corner[dim]);
            batch.literals.push(row, end * dims + dim, &side.to_string());
        }
    }
    batch.rows.push(Row::Query { min: &corners[0], max: &corners[1] }, time);
}

impl Source for Queries {
    fn next_batch(&mut self) -> Result<Option<Batch>> {
        self.workload.tally().add(std::mem::take(&mut self.tally));
        on_large_stack(|| self.batch())
    }

    fn progress(&self) -> Option<(u64, u64)> {
        let (taken, size) = self.size.as_ref()?;
        Some((taken.load(Ordering::Relaxed).min(*size), *size))
    }
}

/// A file that gives no rows, but perhaps a note.
pub struct LeftOut(pub Option<String>);

impl Source for LeftOut {
    fn next_batch(&mut self) -> Result<Option<Batch>> {
        Ok(self.0.take().map(|note| Batch { notes: vec![note], ..Batch::default() }))
    }
}
