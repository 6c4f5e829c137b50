//! A window of decoded text over an input, which knows its offset and its line.
//!
//! A regular file is read in whole chunks, so that whatever is guessed from a chunk depends on the
//! file alone. A live input is read as far as it has arrived.

mod charset;

use std::cell::Cell;
use std::io::{self, ErrorKind, Read};

use anyhow::{Result, anyhow, bail};
use encoding_rs::Encoding;
use memchr::memchr2;

use crate::read::rows::Position;
use crate::read::source::limits::MAX_ROW_BYTES;
use crate::read::source::tuple::changed;
use charset::Charset;

pub type Stream = Box<dyn Read + Send>;

const CHUNK_BYTES: usize = 256 << 10;

/// A file that is being followed has no more for now. Reading can be tried again.
#[derive(Debug, thiserror::Error)]
#[error("no more has been written yet")]
pub struct Starved {
    /// Nothing is left over, such as half a line.
    pub is_drained: bool,
}

pub struct Text {
    /// How messages refer to the input.
    pub label: String,
    pub live: bool,
    stream: Stream,
    charset: Charset,
    chunk: Vec<u8>,
    /// The bytes at the front of `chunk` that await the rest of their character.
    held: usize,
    /// An error met behind good bytes, which are served first.
    failure: Option<io::Error>,
    ended: bool,
    window: String,
    at: usize,
    /// The offset of `window` in the whole text.
    base: u64,
    breaks: u64,
    after_return: bool,
    /// If positions have checksums, a place in `window` and the checksum up to it.
    summed: Option<Cell<(usize, u32)>>,
}

impl Text {
    pub fn new(
        label: &str,
        stream: Stream,
        live: bool,
        encoding: Option<&'static Encoding>,
    ) -> Self {
        Self {
            label: label.to_owned(),
            live,
            stream,
            charset: Charset::new(encoding),
            chunk: Vec::new(),
            held: 0,
            failure: None,
            ended: false,
            window: String::new(),
            at: 0,
            base: 0,
            breaks: 0,
            after_return: false,
            summed: None,
        }
    }

    /// Gives each position the checksum of the text before it, if `summed`.
    pub fn with_sums(self, summed: bool) -> Self {
        Self { summed: summed.then(Cell::default), ..self }
    }

    /// The checksum of all that has been consumed.
    #[inline]
    pub fn sum(&self) -> u32 {
        let Some(summed) = &self.summed else { return 0 };
        let (from, sum) = summed.get();
        let mut hasher = crc32fast::Hasher::new_with_initial(sum);
        hasher.update(&self.window.as_bytes()[from..self.at]);
        let sum = hasher.finalize();
        summed.set((self.at, sum));
        sum
    }

    /// A copy of what has arrived, to be read without filling.
    pub fn snapshot(&self) -> Self {
        let empty = Self::new(&self.label, Box::new(io::empty()), true, None);
        Self { window: self.rest().to_owned(), ended: self.ended, breaks: self.breaks, ..empty }
    }

    /// The text that has arrived and is not consumed.
    #[inline]
    pub fn rest(&self) -> &str {
        &self.window[self.at..]
    }

    /// Whether [`rest`](Self::rest) is all that is left.
    pub fn ended(&self) -> bool {
        self.ended
    }

    /// The number of the current line, from 1.
    pub fn line(&self) -> u64 {
        self.breaks + 1
    }

    pub fn position(&self, rows: u64) -> Position {
        Position { rows, offset: self.base + self.at as u64, line: self.breaks, sum: self.sum() }
    }

    pub fn take_note(&mut self) -> Option<String> {
        self.charset.note.take().map(|note| format!("{} {note}", self.label))
    }

    /// Consumes `len` bytes that hold no line break.
    #[inline]
    pub fn advance(&mut self, len: usize) {
        self.at += len;
        self.after_return &= len == 0;
    }

    /// Consumes `len` bytes, counting their line breaks.
    pub fn advance_lines(&mut self, len: usize) {
        let end = self.at + len;
        while let Some(run) = memchr2(b'\n', b'\r', &self.window.as_bytes()[self.at..end]) {
            self.advance(run);
            self.pass_break();
        }
        self.advance(end - self.at);
    }

    /// Consumes the line breaks that come next.
    #[inline]
    pub fn skip_breaks(&mut self) {
        while matches!(self.window.as_bytes().get(self.at), Some(b'\n' | b'\r')) {
            self.pass_break();
        }
    }

    /// Counts a carriage return at once, so that no row waits to see whether a line feed follows.
    #[inline]
    fn pass_break(&mut self) {
        let is_return = self.window.as_bytes()[self.at] == b'\r';
        self.breaks += u64::from(is_return || !self.after_return);
        self.after_return = is_return;
        self.at += 1;
    }

    pub fn skip_lines(&mut self, lines: u64) -> Result<()> {
        while self.breaks < lines {
            match memchr2(b'\n', b'\r', self.rest().as_bytes()) {
                Some(len) => self.advance_lines(len + 1),
                None if self.ended => {
                    self.advance(self.rest().len());
                    break;
                }
                None => self.fill_line()?,
            }
        }
        Ok(())
    }

    /// Moves to a position that an earlier read of the same text reported.
    pub fn skip_to(&mut self, position: Position) -> Result<()> {
        while self.base + (self.window.len() as u64) < position.offset && !self.ended {
            self.at = self.window.len();
            self.fill()?;
        }
        let at = position.offset.checked_sub(self.base).and_then(|at| usize::try_from(at).ok());
        self.at = at
            .filter(|&at| self.window.is_char_boundary(at))
            .ok_or_else(|| changed(&self.label))?;
        (self.breaks, self.after_return) = (position.line, false);
        if position.sum != 0 && self.summed.is_some() && position.sum != self.sum() {
            return Err(changed(&self.label));
        }
        Ok(())
    }

    /// The same where rows end with their lines, or with the text.
    pub fn skip_to_row_end(&mut self, position: Position) -> Result<()> {
        self.skip_to(position)?;
        let follows_break = self.window[..self.at].ends_with(['\n', '\r']);
        if self.rest().is_empty() && !self.live && !self.ended {
            self.fill()?;
        }
        if !follows_break && self.rest().starts_with(|next| next != '\n' && next != '\r') {
            bail!(
                "{} line {} had no line break when it was read as a row, and has changed since\n  \
                 hint: restore that row; --follow waits for the end of each line",
                self.label,
                self.line()
            );
        }
        Ok(())
    }

    /// Waits until another line break has arrived, or the end.
    pub fn fill_line(&mut self) -> Result<()> {
        loop {
            let seen = self.rest().len();
            self.fill()?;
            if self.ended || memchr2(b'\n', b'\r', &self.rest().as_bytes()[seen..]).is_some() {
                return Ok(());
            }
        }
    }

    /// Waits for more text. Callers ask only when the rest is less than a row, which bounds a row.
    pub fn fill(&mut self) -> Result<()> {
        if self.rest().len() > MAX_ROW_BYTES {
            bail!(
                "{} line {}: the row is longer than the limit of {} MiB\n  \
                 hint: look there for a quote or a bracket that is never closed",
                self.label,
                self.line(),
                MAX_ROW_BYTES >> 20
            );
        }
        let sum = self.sum();
        self.summed.iter().for_each(|summed| summed.set((0, sum)));
        self.window.drain(..self.at);
        self.base += self.at as u64;
        self.at = 0;

        let len = self.read_chunk().map_err(|error| {
            if error.kind() == ErrorKind::WouldBlock {
                return Starved { is_drained: self.held == 0 && self.rest().trim().is_empty() }
                    .into();
            }
            let line = self.line();
            anyhow!(
                "cannot read {} past line {line}: {error}\n  hint: it may be damaged or cut short",
                self.label
            )
        })?;
        let used = self.charset.decode(&self.chunk[..len], self.ended, &mut self.window);
        self.chunk.copy_within(used..len, 0);
        self.held = len - used;
        Ok(())
    }

    fn read_chunk(&mut self) -> io::Result<usize> {
        if let Some(error) = self.failure.take() {
            return Err(error);
        }
        self.chunk.resize(CHUNK_BYTES, 0);
        let mut len = self.held;
        while !self.ended && len < CHUNK_BYTES && (len == self.held || !self.live) {
            match self.stream.read(&mut self.chunk[len..]) {
                Ok(0) => self.ended = true,
                Ok(count) => len += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => {
                    self.failure = Some(error);
                    break;
                }
            }
        }
        Ok(len)
    }
}
