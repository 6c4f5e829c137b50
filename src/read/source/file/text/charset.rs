//! Turns bytes in any encoding into UTF-8.
//!
//! Text without a byte-order mark counts as UTF-8 until a byte proves otherwise. Only then is a
//! code page guessed, so the first accent may come on the millionth line.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Guessing is slow, and no surer after this many bytes.
const SAMPLE_BYTES: usize = 32 << 10;

enum Mode {
    Unseen,
    Utf8,
    /// UTF-8 where it is valid and Windows-1252 elsewhere, as when two programs wrote one file.
    Mixed,
    Other(Decoder),
}

pub struct Charset {
    given: Option<&'static Encoding>,
    mode: Mode,
    /// Whether valid UTF-8 beyond ASCII has gone by.
    accented: bool,
    pub note: Option<String>,
}

impl Charset {
    pub fn new(given: Option<&'static Encoding>) -> Self {
        Self { given, mode: Mode::Unseen, accented: false, note: None }
    }

    /// Appends to `out`, and returns the bytes used. The rest are the start of a character.
    pub fn decode(&mut self, bytes: &[u8], last: bool, out: &mut String) -> usize {
        match &mut self.mode {
            Mode::Unseen => {
                let undecided = matches!(bytes, [] | [_] | [0xef, 0xbb]);
                if undecided && !last {
                    return 0;
                }
                let (encoding, mark) = match Encoding::for_bom(bytes) {
                    Some((encoding, mark)) => (Some(encoding), mark),
                    None => (self.given.or_else(|| unmarked_utf16(bytes)), 0),
                };
                self.accented = mark > 0;
                self.mode = match encoding {
                    Some(encoding) if encoding != UTF_8 || self.given == Some(UTF_8) => {
                        Mode::Other(encoding.new_decoder_without_bom_handling())
                    }
                    _ => Mode::Utf8,
                };
                mark + self.decode(&bytes[mark..], last, out)
            }
            Mode::Utf8 => {
                let whole = if last { bytes } else { whole_characters(bytes) };
                if let Ok(text) = str::from_utf8(whole) {
                    self.accented = self.accented || !text.is_ascii();
                    out.push_str(text);
                    return whole.len();
                }
                self.guess(bytes);
                self.decode(bytes, last, out)
            }
            Mode::Mixed => {
                let whole = if last { bytes } else { whole_characters(bytes) };
                for chunk in whole.utf8_chunks() {
                    out.push_str(chunk.valid());
                    out.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
                }
                whole.len()
            }
            Mode::Other(decoder) => {
                out.reserve(decoder.max_utf8_buffer_length(bytes.len()).unwrap_or_default());
                let (_, used, replaced) = decoder.decode_to_string(bytes, out, last);
                if replaced && self.note.is_none() {
                    let name = decoder.encoding().name();
                    self.note = Some(format!("has bytes that are not {name}; they become U+FFFD"));
                }
                used
            }
        }
    }

    fn guess(&mut self, bytes: &[u8]) {
        let (mut valid, mut invalid) = (0, 0);
        for chunk in bytes.utf8_chunks() {
            valid += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
            invalid += chunk.invalid().len();
        }
        let mostly_utf8 = self.accented || valid >= invalid;
        let encoding = if mostly_utf8 { WINDOWS_1252 } else { code_page(bytes) };
        self.mode = if encoding == WINDOWS_1252 {
            Mode::Mixed
        } else {
            Mode::Other(encoding.new_decoder_without_bom_handling())
        };
        self.note = Some(format!(
            "has text that is not UTF-8, which is read as {}; --encoding names another",
            encoding.name()
        ));
    }
}

fn code_page(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let mut budget = SAMPLE_BYTES;
    let lines = bytes.split_inclusive(|byte| matches!(byte, b'\n' | b'\r'));
    for line in lines.filter(|line| !line.is_ascii()) {
        detector.feed(line, false);
        budget = budget.saturating_sub(line.len());
        if budget == 0 {
            break;
        }
    }
    detector.guess(None, Utf8Detection::Deny)
}

/// Tables start with ASCII, half of whose bytes are zero in UTF-16.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [1..0x80, 0, ..] => Some(UTF_16LE),
        [0, 1..0x80, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// `bytes` less a UTF-8 sequence that the next read may complete.
fn whole_characters(bytes: &[u8]) -> &[u8] {
    let unfinished = |&start: &usize| {
        str::from_utf8(&bytes[start..])
            .is_err_and(|error| error.valid_up_to() == 0 && error.error_len().is_none())
    };
    let start = (bytes.len().saturating_sub(3)..bytes.len()).find(unfinished);
    &bytes[..start.unwrap_or(bytes.len())]
}
