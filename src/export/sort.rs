//! A stable external merge sort of rows by key.
//!
//! All runs share one nameless file, so there is no limit of open files to meet and nothing to
//! clean up after a crash.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Cursor, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

const MERGE_BUFFER_BYTES: usize = 64 << 10;

pub struct Row<'a> {
    pub key: u64,
    pub id: &'a str,
    pub payload: &'a str,
}

pub struct Sorter {
    directory: PathBuf,
    run_bytes: usize,
    /// The rows of the current run: each a key, two lengths, an id and a payload.
    encoded: Vec<u8>,
    index: Vec<(u64, Range<usize>)>,
    file: Option<Arc<File>>,
    /// Where each finished run lies in the file.
    runs: Vec<Range<u64>>,
}

impl Sorter {
    pub fn new(directory: PathBuf, run_bytes: usize) -> Self {
        Self {
            directory,
            run_bytes,
            encoded: Vec::new(),
            index: Vec::new(),
            file: None,
            runs: Vec::new(),
        }
    }

    pub fn push(&mut self, key: u64, id: &str, payload: &str) -> io::Result<()> {
        let start = self.encoded.len();
        for word in [key, id.len() as u64, payload.len() as u64] {
            self.encoded.extend(word.to_le_bytes());
        }
        self.encoded.extend_from_slice(id.as_bytes());
        self.encoded.extend_from_slice(payload.as_bytes());
        self.index.push((key, start..self.encoded.len()));
        if self.encoded.len() >= self.run_bytes {
            self.spill()?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<Sorted> {
        let mut last = Vec::with_capacity(self.encoded.len());
        self.drain_into(&mut last)?;
        let mut inputs: Vec<Box<dyn Read>> = Vec::new();
        if let Some(file) = self.file {
            for range in self.runs {
                let segment = Segment { file: Arc::clone(&file), range };
                inputs.push(Box::new(BufReader::with_capacity(MERGE_BUFFER_BYTES, segment)));
            }
        }
        inputs.push(Box::new(Cursor::new(last)));
        let mut sorted = Sorted { runs: inputs, heads: BinaryHeap::new(), text: Vec::new() };
        for run in 0..sorted.runs.len() {
            sorted.read_head(run)?;
        }
        Ok(sorted)
    }

    fn spill(&mut self) -> io::Result<()> {
        let file = match self.file.take() {
            Some(file) => file,
            None => Arc::new(tempfile::tempfile_in(&self.directory)?),
        };
        let start = self.runs.last().map_or(0, |run| run.end);
        self.runs.push(start..start + self.encoded.len() as u64);
        self.drain_into(BufWriter::with_capacity(MERGE_BUFFER_BYTES, &*file))?;
        self.file = Some(file);
        Ok(())
    }

    fn drain_into(&mut self, mut out: impl Write) -> io::Result<()> {
        self.index.sort_unstable_by_key(|(key, row)| (*key, row.start));
        for (_, row) in self.index.drain(..) {
            out.write_all(&self.encoded[row])?;
        }
        self.encoded.clear();
        out.flush()
    }
}

/// The merge of all runs.
pub struct Sorted {
    runs: Vec<Box<dyn Read>>,
    /// The next key of each run. On a tie the earlier run goes first, which keeps the sort stable.
    heads: BinaryHeap<Reverse<(u64, usize)>>,
    text: Vec<u8>,
}

impl Sorted {
    pub fn next(&mut self) -> io::Result<Option<Row<'_>>> {
        let Some(Reverse((key, run))) = self.heads.pop() else { return Ok(None) };
        let input = &mut self.runs[run];
        let (id_len, payload_len) = (word(input)? as usize, word(input)? as usize);
        self.text.resize(id_len + payload_len, 0);
        input.read_exact(&mut self.text)?;
        self.read_head(run)?;
        let (id, payload) = str::from_utf8(&self.text).map_err(io::Error::other)?.split_at(id_len);
        Ok(Some(Row { key, id, payload }))
    }

    fn read_head(&mut self, run: usize) -> io::Result<()> {
        match word(&mut self.runs[run]) {
            Ok(key) => self.heads.push(Reverse((key, run))),
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

fn word(input: &mut impl Read) -> io::Result<u64> {
    let mut bytes = [0; 8];
    input.read_exact(&mut bytes)?;
    Ok(u64::from_le_bytes(bytes))
}

/// A part of a file that others read too.
struct Segment {
    file: Arc<File>,
    range: Range<u64>,
}

impl Read for Segment {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = &*self.file;
        file.seek(SeekFrom::Start(self.range.start))?;
        let count = file.take(self.range.end - self.range.start).read(buffer)?;
        self.range.start += count as u64;
        Ok(count)
    }
}
