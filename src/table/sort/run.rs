//! Sorted rows of one schema, in memory or in a file.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use arrow_array::RecordBatch;
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::ArrowError;

/// A run is read in blocks of about this size.
const BLOCK_BYTES: usize = 256 << 10;

/// A row's place in the order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    pub key: u64,
    pub serial: u64,
}

pub struct Run {
    pub part: usize,
    /// About what a row takes, on average.
    pub row_bytes: usize,
    place: Place,
}

enum Place {
    Memory { ranks: Vec<Rank>, rows: RecordBatch },
    File { ranks: Segment, blocks: Segment },
}

pub type Blocks<'a> = Box<dyn Iterator<Item = Result<RecordBatch, ArrowError>> + 'a>;

pub enum RunRanks<'a> {
    Memory(std::slice::Iter<'a, Rank>),
    File(BufReader<Segment>),
}

impl Run {
    /// A row will gain `growth` bytes when it is read.
    pub fn new(part: usize, ranks: Vec<Rank>, rows: RecordBatch, growth: usize) -> Self {
        let row_bytes =
            rows.get_array_memory_size() / ranks.len().max(1) + growth + size_of::<Rank>();
        Self { part, row_bytes, place: Place::Memory { ranks, rows } }
    }

    /// Moves it to the end of `file`, which nothing may be reading yet.
    pub fn store(self, file: &Arc<File>) -> Result<Self> {
        let Place::Memory { ranks, rows } = &self.place else { return Ok(self) };
        let mut out = BufWriter::with_capacity(BLOCK_BYTES, &**file);
        let start = out.stream_position()?;
        for rank in ranks {
            out.write_all([rank.key, rank.serial].map(u64::to_le_bytes).as_flattened())?;
        }
        let middle = out.stream_position()?;
        let mut writer = StreamWriter::try_new(&mut out, &rows.schema())?;
        self.blocks()?.try_for_each(|block| writer.write(&block?))?;
        writer.into_inner()?;
        let [ranks, blocks] = [start..middle, middle..out.stream_position()?]
            .map(|range| Segment { file: Arc::clone(file), range });
        Ok(Self { place: Place::File { ranks, blocks }, ..self })
    }

    pub fn ranks(&self) -> RunRanks<'_> {
        match &self.place {
            Place::Memory { ranks, .. } => RunRanks::Memory(ranks.iter()),
            Place::File { ranks, .. } => RunRanks::File(BufReader::new(ranks.clone())),
        }
    }

    pub fn blocks(&self) -> Result<Blocks<'_>> {
        Ok(match &self.place {
            Place::Memory { rows, .. } => {
                let (count, step) = (rows.num_rows(), (BLOCK_BYTES / self.row_bytes).max(1));
                Box::new(
                    (0..count)
                        .step_by(step)
                        .map(move |first| Ok(rows.slice(first, step.min(count - first)))),
                )
            }
            Place::File { blocks, .. } => {
                Box::new(StreamReader::try_new_buffered(blocks.clone(), None)?)
            }
        })
    }
}

impl RunRanks<'_> {
    #[inline]
    pub fn next(&mut self) -> io::Result<Option<Rank>> {
        match self {
            Self::Memory(ranks) => Ok(ranks.next().copied()),
            Self::File(input) if input.buffer().is_empty() && input.get_ref().range.is_empty() => {
                Ok(None)
            }
            Self::File(input) => {
                let mut words = [[0; 8]; 2];
                input.read_exact(words.as_flattened_mut())?;
                let [key, serial] = words.map(u64::from_le_bytes);
                Ok(Some(Rank { key, serial }))
            }
        }
    }
}

/// A part of a file that others read too, though never at the same moment.
#[derive(Clone)]
pub struct Segment {
    file: Arc<File>,
    range: Range<u64>,
}

impl Read for Segment {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = &*self.file;
        file.seek(io::SeekFrom::Start(self.range.start))?;
        let count = file.take(self.range.end - self.range.start).read(buffer)?;
        self.range.start += count as u64;
        Ok(count)
    }
}
