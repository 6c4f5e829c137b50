//! Drives one input: finds its format, has its questions answered, and hands over batches.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Result, ensure};

use super::batches::GivenBatches;
use super::columnar::Columnar;
use super::delimited::{self, Opened};
use super::origin::{Content, Origin, label};
use super::probation::Probation;
use super::{Data, Starved, json, parquet};
use crate::read::rows::{Position, Rows};
use crate::read::source::columns::{Columns, Derived};
use crate::read::source::decode::Decoder;
use crate::read::source::decode::survey::{Doubt, Survey};
use crate::read::source::layout::{Decimal, Format, Layout, MAX_DIMS};
use crate::read::source::limits::{BATCH_BYTES, BATCH_ROWS};
use crate::read::source::tuple::{Step, Tuple, Tuples, changed};
use crate::read::source::typed::TypedColumns;
use crate::read::source::unwrap::Unwrapper;
use crate::read::source::value::Question;
use crate::read::source::{Batch, Source};

pub struct Reader {
    data: Data,
    layout: Layout,
    tuples: Box<dyn Tuples>,
    tuple: Tuple,
    unwrapper: Unwrapper,
    decoder: Decoder,
    /// The size of a regular file; none for a live input.
    size: Option<u64>,
    taken: Arc<AtomicU64>,
    /// The messages read to their end, where the next starts, and the tuples taken from that one.
    rows: u64,
    start: Position,
    within: u64,
    /// The messages and tuples that an earlier read has handed over, and that are only replayed.
    replayed: (u64, u64),
    surveyed: bool,
    probation: Option<Probation>,
    notes: Vec<String>,
    /// Buffers as large as the last batch needed.
    spare: Rows,
    /// An error met behind good rows, which are handed over first.
    failure: Option<anyhow::Error>,
    ended: bool,
}

impl Reader {
    pub fn new(origin: Origin, layout: &Layout, from: Position) -> Result<Self> {
        let (data, size, taken) =
            (Data::from(&origin.name), origin.size, Arc::clone(&origin.taken));
        let summed = origin.summed;
        let mut reader = Self::at_start(data, size, || tuples(origin, layout), layout)?;
        let (resumed, (mut start, within)) = (from != Position::default(), from.split());
        let (replayed, name) = ((start.rows, within), &reader.data.name);
        // What the half of an update means depends on those before it.
        if resumed && layout.id.is_some() && survey_file(&reader.data, layout, None)?.has_halves {
            let again = Origin { summed, ..Origin::open(name)? };
            skip(&mut *tuples(again, layout)?, std::mem::take(&mut start), label(name))?;
        } else {
            skip(&mut *reader.tuples, start, label(name))?;
        }
        reader.probation.take_if(|_| resumed);
        let (start, rows) = (reader.tuples.position(start.rows), start.rows);
        Ok(Self { start, rows, replayed, taken, ..reader })
    }

    pub fn of_batches(data: &Data, layout: &Layout) -> Result<Self> {
        let size = data.batches.as_ref().and_then(GivenBatches::bytes);
        Self::at_start(data.clone(), size, || data.tuples(layout), layout)
    }

    fn at_start(
        data: Data,
        size: Option<u64>,
        open: impl FnOnce() -> Result<Box<dyn Tuples>>,
        layout: &Layout,
    ) -> Result<Self> {
        let dims = layout.dims.len();
        ensure!((1..=MAX_DIMS).contains(&dims), "--dims takes 1 to {MAX_DIMS} columns, not {dims}");
        Ok(Self {
            decoder: Decoder::new(&data.name, layout),
            unwrapper: Unwrapper::new(layout),
            start: Position::default(),
            within: 0,
            replayed: (0, 0),
            data,
            layout: layout.clone(),
            tuples: open()?,
            tuple: Tuple::default(),
            size,
            taken: Arc::default(),
            rows: 0,
            surveyed: false,
            probation: Some(Probation::default()),
            notes: Vec::new(),
            spare: Rows::new(dims),
            failure: None,
            ended: false,
        })
    }

    fn fill(&mut self, batch: &mut Batch) -> Result<()> {
        while batch.rows.len() < BATCH_ROWS
            && batch.rows.text_bytes() + batch.literals.bytes() < BATCH_BYTES
            && batch.chunk.as_ref().is_none_or(|chunk| self.rows < chunk.end())
        {
            if self.tuple.columns.only_plain_points && self.push_plain(batch)? {
                continue;
            }
            if self.unwrapper.has_more() {
                self.unwrapper.next(&mut self.tuple);
            } else {
                let wait = self.size.is_some() || batch.rows.is_empty();
                match self.tuples.next(&mut self.tuple, wait)? {
                    Step::Tuple => self.unwrapper.start(&mut self.tuple),
                    Step::Pending => break,
                    Step::End => {
                        self.ended = true;
                        return self.end_probation(batch);
                    }
                }
            }
            if (self.rows, self.within) < self.replayed {
                self.take(&mut Batch {
                    rows: Rows::new(self.layout.dims.len()),
                    ..Batch::default()
                })?;
            } else {
                self.take(batch)?;
            }
        }
        Ok(())
    }

    /// Decodes the tuple in hand.
    #[inline]
    fn take(&mut self, batch: &mut Batch) -> Result<()> {
        if !self.surveyed {
            self.survey_head()?;
        }
        while let Err(doubt) = self.decoder.decode(&self.tuple, batch) {
            self.settle(*doubt)?;
        }
        if self.unwrapper.has_more() {
            self.within += 1;
        } else {
            (self.rows, self.within) = (self.rows + 1, 0);
            self.start = self.tuples.position(self.rows);
        }
        if batch.positions.len() == batch.rows.len() {
            return Ok(());
        }
        batch.positions.push(self.start.within(self.within));
        if self.tuple.columns.carried && batch.chunk.is_none() {
            batch.chunk = self.tuples.chunk().cloned();
        }
        if let Some(probation) = &mut self.probation
            && probation.observe(&self.tuple, batch.rows.get(batch.rows.len() - 1), &self.decoder)
        {
            self.end_probation(batch)?;
        }
        Ok(())
    }

    /// Lets the format push points itself, once the decoder has made one whose payload they share.
    fn push_plain(&mut self, batch: &mut Batch) -> Result<bool> {
        let Decoder { forms, payload, .. } = &self.decoder;
        if self.probation.is_some() || self.layout.payload && payload.is_empty() {
            return Ok(false);
        }
        let pushed = self.tuples.push_plain(forms, payload, batch)? as u64;
        batch.positions.extend((1..=pushed).map(|nth| self.tuples.position(self.rows + nth)));
        self.rows += pushed;
        if pushed > 0 && batch.chunk.is_none() {
            batch.chunk = self.tuples.chunk().cloned();
        }
        Ok(pushed > 0)
    }

    /// The rows of an input that fails are withheld, or their warnings would bury the error.
    fn end_probation(&mut self, batch: &mut Batch) -> Result<()> {
        let Some(probation) = self.probation.take() else { return Ok(()) };
        let values_come = || {
            Some(self.size.and_then(|_| survey_values(&self.data, &self.layout).ok())?.has_values())
        };
        let verdict = probation.verdict(label(&self.data.name), &self.layout, values_come);
        self.notes.extend(verdict.inspect_err(|_| *batch = Batch::default())?);
        Ok(())
    }

    fn survey_head(&mut self) -> Result<()> {
        self.surveyed = true;
        let survey = self.survey(None)?;
        let label = label(&self.data.name);
        survey.settle_head(&mut self.decoder.forms).map_err(|doubt| doubt.into_error(label))?;
        if self.decoder.forms.commas_throughout && self.layout.dialect.decimal.is_none() {
            self.notes.push(format!("{label} is read with decimal commas"));
        }
        Ok(())
    }

    #[cold]
    fn settle(&mut self, doubt: Doubt) -> Result<()> {
        let survey = self.survey(Some(doubt.question))?;
        let forms = &mut self.decoder.forms;
        if !survey.answer(doubt.question, forms) {
            return Err(doubt.into_error(label(&self.data.name)));
        }
        // The head of a live input may have been a single row, which showed no mark.
        if self.size.is_none() && doubt.question == Question::Decimal {
            forms.commas_throughout = forms.decimal == Some(Decimal::Comma);
        }
        Ok(())
    }

    /// Surveys a file from its start, wherever the read began, and a live input as far as it has
    /// arrived.
    fn survey(&self, question: Option<Question>) -> Result<Survey> {
        if self.size.is_some() {
            return survey_file(&self.data, &self.layout, question);
        }
        let mut survey = Survey::new(&self.layout);
        survey.observe(&self.tuple);
        survey.read(&mut *self.tuples.lookahead()?, false, question);
        Ok(survey)
    }
}

/// Moves from the start to a position, and fails unless all before it is as it was.
fn skip(tuples: &mut dyn Tuples, to: Position, label: &str) -> Result<()> {
    match to.offset {
        0 => tuples.skip_rows(to.rows, label)?,
        _ => tuples.skip_to(to, label)?,
    }
    if to.sum != 0 && to.sum != tuples.position(to.rows).sum {
        return Err(changed(label));
    }
    Ok(())
}

fn survey_file(data: &Data, layout: &Layout, question: Option<Question>) -> Result<Survey> {
    let mut survey = Survey::new(layout);
    survey.read(&mut *data.tuples(&for_survey(layout))?, true, question);
    Ok(survey)
}

/// Surveys a file until its points have shown a value in every dimension.
pub fn survey_values(data: &Data, layout: &Layout) -> Result<Survey> {
    let mut survey = Survey::new(layout);
    survey.read_to_values(&mut *data.tuples(&for_survey(layout))?);
    Ok(survey)
}

/// The typed table in a file, if it has every dimension.
pub fn table(data: &Data, layout: &Layout) -> Result<Option<Arc<TypedColumns>>> {
    let table = data.tuples(layout)?.chunk().map(|chunk| Arc::clone(&chunk.table));
    Ok(table.filter(|table| Columns::typed(Arc::clone(table), layout).missing_dim(true).is_none()))
}

impl Data {
    /// Those of one part, from its start.
    pub(super) fn tuples(&self, layout: &Layout) -> Result<Box<dyn Tuples>> {
        match self.batches.clone() {
            Some(it) => Ok(Box::new(Columnar::open(it.table.clone(), Box::new(it), layout, 0))),
            None => tuples(Origin::open(&self.name)?, layout),
        }
    }
}

/// A survey has no use for the columns that are only carried along.
fn for_survey(layout: &Layout) -> Layout {
    Layout { payload: false, typed: false, ..layout.clone() }
}

impl Source for Reader {
    fn next_batch(&mut self) -> Result<Option<Batch>> {
        let rows = std::mem::replace(&mut self.spare, Rows::new(self.layout.dims.len()));
        let mut batch = Batch { rows, ..Batch::default() };
        if !self.ended {
            self.failure = self.fill(&mut batch).err();
            self.ended |= self.failure.as_ref().is_some_and(|failure| !failure.is::<Starved>());
        }
        if batch.rows.is_empty() {
            return self.failure.take().map_or(Ok(None), Err);
        }
        self.spare = batch.rows.empty_like();
        batch.timestamps = self.decoder.forms.timestamps;
        batch.notes.extend(std::iter::from_fn(|| self.tuples.take_note()));
        batch.notes.append(&mut self.notes);
        let remarks = self.decoder.forms.notes.drain(..).chain(self.unwrapper.take_note());
        batch.notes.extend(
            remarks.map(|remark| crate::read::source::about(label(&self.data.name), &remark)),
        );
        let Columns { names, derived, .. } = &*self.tuple.columns;
        let constants =
            names.iter().zip(derived).filter(|(_, of)| matches!(of, Derived::Constant(_)));
        batch.folder_columns.extend(constants.map(|(name, _)| name.clone()));
        batch.untyped = self.tuples.is_untyped();
        if batch.untyped && !self.tuple.columns.only_queries {
            self.layout.settled.note_untyped();
        }
        Ok(Some(batch))
    }

    fn progress(&self) -> Option<(u64, u64)> {
        let size = self.size?;
        let taken = match self.tuples.share_read() {
            Some(share) => (share * size as f64) as u64,
            None => self.taken.load(Ordering::Relaxed),
        };
        Some((taken, size.max(taken)))
    }
}

/// Recognises the format by content, unless the user named it.
pub(super) fn tuples(origin: Origin, layout: &Layout) -> Result<Box<dyn Tuples>> {
    let dialect = &layout.dialect;
    let (label, is_parquet) =
        (label(&origin.name).to_owned(), dialect.format == Some(Format::Parquet));
    let summed = origin.summed;
    let mut text = match origin.unpack(is_parquet, dialect.encoding.as_deref())? {
        Content::Parquet(file) => {
            return Ok(Box::new(parquet::open(&label, file, layout, summed)?));
        }
        Content::Text(text) => text,
    };
    text.skip_lines(dialect.skip_lines.unwrap_or(0))?;
    let format = match dialect.format {
        Some(Format::Json) => json::recognise(&mut text)?.unwrap_or(Format::Json),
        Some(format) => format,
        None => json::recognise(&mut text)?.unwrap_or(Format::Csv),
    };
    Ok(match format {
        Format::Json => Box::new(json::Document::new(text, layout)),
        Format::Jsonl => Box::new(json::Lines::new(text, layout)),
        _ => match delimited::open(text, layout)? {
            Opened::TypedColumns(table) => Box::new(table),
            Opened::JsonLines(text) => Box::new(json::Lines::new(text, layout)),
        },
    })
}
