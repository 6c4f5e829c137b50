//! The bytes of an input, unpacked if their first few say that they are compressed.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, anyhow, bail};
use flate2::read::MultiGzDecoder;

use super::text::{Stream, Text};
use crate::failure::FailureKind;
use crate::read::source::layout::encoding_named;

/// Enough for a file that was compressed twice by accident; an archive can contain itself.
const MAX_LAYERS: usize = 3;

#[derive(Clone, Copy)]
enum Magic {
    Gzip,
    Zstd,
    Parquet,
    Foreign { what: &'static str, hint: &'static str },
}

const UNPACK: &str = "unpack it first; gzip and zstd are read directly";
const EXPORT: &str = "unpack it, or save the table as CSV or Parquet";
const MAGIC: [(&[u8], Magic); 10] = [
    (b"\x1f\x8b", Magic::Gzip),
    (b"\x28\xb5\x2f\xfd", Magic::Zstd),
    (b"\x50\x2a\x4d\x18", Magic::Zstd),
    // The fifth byte opens a Thrift struct; without it, this could be the name of a column.
    (b"PAR1\x15", Magic::Parquet),
    (b"PK\x03\x04", Magic::Foreign { what: "a zip archive or a spreadsheet", hint: EXPORT }),
    (b"\xd0\xcf\x11\xe0", Magic::Foreign { what: "a spreadsheet", hint: EXPORT }),
    (b"SQLite format 3\0", Magic::Foreign { what: "an SQLite database", hint: EXPORT }),
    (b"ARROW1\0", Magic::Foreign { what: "an Arrow file", hint: EXPORT }),
    (b"\xfd7zXZ", Magic::Foreign { what: "compressed with xz", hint: UNPACK }),
    (b"BZh91AY", Magic::Foreign { what: "compressed with bzip2", hint: UNPACK }),
];

/// Whether the input can be read only once, as it arrives.
pub fn is_live(name: &str) -> bool {
    // These may lead to a regular file, but to another one in the next process.
    let descriptor =
        ["/dev/stdin", "/dev/fd/", "/proc/self/fd/"].iter().any(|path| name.starts_with(path));
    let special = |file: fs::Metadata| !file.is_file() && !file.is_dir();
    name == "-" || descriptor || fs::metadata(name).is_ok_and(special)
}

/// An input that has not been read yet.
pub struct Origin {
    /// The input as the user named it.
    pub name: String,
    pub stream: Stream,
    /// The size of a regular file; none for a live input.
    pub size: Option<u64>,
    /// The bytes taken from the file, before unpacking.
    pub taken: Arc<AtomicU64>,
    /// It is read as far as it has been written, and may be read on later.
    pub grows: bool,
    /// Positions in it have checksums.
    pub summed: bool,
}

/// What an input holds once it is unpacked.
#[expect(clippy::large_enum_variant, reason = "there is one for each input")]
pub enum Content {
    Text(Text),
    Parquet(File),
}

impl Origin {
    pub fn open(name: &str) -> Result<Self> {
        if name == "-" {
            return Ok(Self::new(name, io::stdin(), None));
        }
        let file = File::open(name).map_err(|error| match error.kind() {
            ErrorKind::NotFound => FailureKind::Io.error(format!(
                "{name} does not exist\n  hint: check the path, or give - for standard input"
            )),
            _ => anyhow!(error).context(format!("cannot open {name}")),
        })?;
        let metadata = file.metadata().with_context(|| format!("cannot open {name}"))?;
        Ok(Self::new(name, file, (!is_live(name)).then_some(metadata.len())))
    }

    pub fn new(name: &str, inner: impl Read + Send + 'static, size: Option<u64>) -> Self {
        let taken = Arc::default();
        let stream = Box::new(Counted { inner, taken: Arc::clone(&taken) });
        Self { name: name.to_owned(), stream, size, taken, grows: false, summed: false }
    }

    /// The text of an input that must be one. `encoding` is what `--encoding` names.
    pub fn text(self, encoding: Option<&str>) -> Result<Text> {
        let label = label(&self.name).to_owned();
        match self.unpack(false, encoding)? {
            Content::Text(text) => Ok(text),
            Content::Parquet(_) => bail!("{label} is Parquet, and text is expected"),
        }
    }

    /// Strips compression. `parquet` says that the content is Parquet, whatever it looks like.
    pub fn unpack(self, parquet: bool, encoding: Option<&str>) -> Result<Content> {
        let Self { name, mut stream, size, grows, summed, .. } = self;
        let encoding = encoding.map(|name| {
            encoding_named(name).with_context(|| format!("{name:?} is not a known --encoding"))
        });
        let encoding = encoding.transpose()?;
        let unreadable = || format!("cannot read {}", label(&name));
        for layer in 0..=MAX_LAYERS {
            let (head, magic) = sniff(&mut stream).with_context(unreadable)?;
            stream = Box::new(Cursor::new(head).chain(stream));
            stream = match magic {
                Some(Magic::Gzip) => Box::new(MultiGzDecoder::new(stream)),
                Some(Magic::Zstd) => Box::new(zstd::Decoder::new(stream)?),
                Some(Magic::Foreign { what, hint }) => {
                    bail!("{} is {what}\n  hint: {hint}", label(&name))
                }
                None if !parquet => {
                    let text = Text::new(label(&name), stream, size.is_none() || grows, encoding);
                    return Ok(Content::Text(text.with_sums(summed)));
                }
                None | Some(Magic::Parquet) => {
                    let in_place = layer == 0 && size.is_some();
                    let file = if in_place { File::open(&name) } else { spool(stream) };
                    let file = file.and_then(|file| if grows { finished(file) } else { Ok(file) });
                    return Ok(Content::Parquet(file.with_context(unreadable)?));
                }
            };
        }
        bail!("{} is compressed more than {MAX_LAYERS} times over\n  hint: {UNPACK}", label(&name))
    }
}

/// How a message refers to an input.
pub fn label(name: &str) -> &str {
    if name == "-" { "standard input" } else { name }
}

/// Reads only while the bytes could still be a signature. None holds a line break, so a complete
/// row never waits.
fn sniff(stream: &mut Stream) -> io::Result<(Vec<u8>, Option<Magic>)> {
    let mut head = Vec::new();
    while MAGIC.iter().any(|(bytes, _)| bytes.starts_with(&head)) {
        if let Some(&(_, magic)) = MAGIC.iter().find(|(bytes, _)| *bytes == head) {
            return Ok((head, Some(magic)));
        }
        if stream.take(1).read_to_end(&mut head)? == 0 {
            break;
        }
    }
    // A Parquet file without rows goes straight to its footer.
    let parquet = head.starts_with(b"PAR1") && head.get(4) == Some(&0x19);
    Ok((head, parquet.then_some(Magic::Parquet)))
}

/// Parquet keeps its index at the end, so it must be whole and seekable.
fn spool(mut stream: Stream) -> io::Result<File> {
    let mut file = tempfile::tempfile()?;
    match io::copy(&mut stream, &mut file) {
        Err(error) if error.kind() != ErrorKind::WouldBlock => Err(error),
        _ => Ok(file),
    }
}

/// Fails with `WouldBlock` for a Parquet file that does not have its end yet.
fn finished(mut file: File) -> io::Result<File> {
    let mut end = [0; 4];
    file.seek(SeekFrom::End(-4))?;
    file.read_exact(&mut end)?;
    if &end == b"PAR1" { Ok(file) } else { Err(ErrorKind::WouldBlock.into()) }
}

/// Gives the number of bytes.
pub fn add_to_checksum(bytes: impl Read, sum: &mut crc32fast::Hasher) -> io::Result<u64> {
    let (mut bytes, mut length) = (BufReader::with_capacity(1 << 18, bytes), 0);
    while let chunk @ [_, ..] = bytes.fill_buf()? {
        let count = chunk.len();
        sum.update(chunk);
        length += count as u64;
        bytes.consume(count);
    }
    Ok(length)
}

struct Counted<R> {
    inner: R,
    taken: Arc<AtomicU64>,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.taken.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}
