//! Finds where JSON values end without parsing them, so that a document of any size is read a row
//! at a time and a broken row spoils only itself.

use std::ops::Range;

/// Follows strings and brackets, a byte at a time.
#[derive(Default)]
pub struct Scanner {
    pub depth: usize,
    pub in_string: bool,
    escaped: bool,
    at: usize,
}

impl Scanner {
    /// A scanner that is inside `depth` brackets already.
    pub fn inside(depth: usize) -> Self {
        Self { depth, ..Self::default() }
    }

    #[inline]
    pub fn step(&mut self, byte: u8) {
        match byte {
            _ if self.escaped => self.escaped = false,
            b'"' => self.in_string = !self.in_string,
            _ if self.in_string => self.escaped = byte == b'\\',
            b'{' | b'[' => self.depth += 1,
            b'}' | b']' => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
    }

    /// The length of the value that starts `text`. If it is not all there, call again with more.
    pub fn value_len(&mut self, text: &str) -> Option<usize> {
        while let Some(&byte) = text.as_bytes().get(self.at) {
            let outside = self.depth == 0 && !self.in_string;
            if outside && self.at > 0 && b",]{[\r\n".contains(&byte) {
                return Some(self.at);
            }
            self.step(byte);
            self.at += 1;
            if !outside && self.depth == 0 && !self.in_string {
                return Some(self.at);
            }
        }
        None
    }
}

/// What an object at the top of a text turns out to be.
pub enum Opening {
    /// A row on one line, perhaps broken.
    Line,
    /// A row over several lines.
    Lines,
    /// A GeoJSON collection, whose features start after this many bytes.
    Features(usize),
}

/// Reads the start of an object for as long as it takes to tell its [`Opening`].
#[derive(Default)]
pub struct Probe {
    scanner: Scanner,
    at: usize,
    string_start: usize,
    /// The latest string among the object's own names and values.
    last_string: Range<usize>,
    collection: bool,
    broke_line: bool,
    /// Follows the first element of `features`.
    element: Scanner,
}

impl Probe {
    /// None if more text is needed; then call again with more.
    pub fn opening(&mut self, text: &str) -> Option<Opening> {
        loop {
            let (at, in_string) = (self.at, self.scanner.in_string);
            let byte = *text.as_bytes().get(at)?;
            let last_string = || &text[self.last_string.clone()];
            if byte == b'[' && !in_string && self.scanner.depth == 1 && last_string() == "features"
            {
                // The type may come last, and a plain row may have `features` of its own.
                let first = text[at + 1..].trim_ascii_start();
                if self.collection
                    || first[..self.element.value_len(first)?].contains("\"Feature\"")
                {
                    return Some(Opening::Features(at + 1));
                }
                self.element = Scanner::default();
            }
            self.scanner.step(byte);
            self.at += 1;
            match byte {
                b'\n' | b'\r' if in_string => return Some(Opening::Line),
                b'\n' | b'\r' => self.broke_line = true,
                // The next row has begun, so this one lacks its end.
                b'{' if text[..at].ends_with(['\n', '\r']) => return Some(Opening::Line),
                b'"' if !in_string => self.string_start = at + 1,
                b'"' if !self.scanner.in_string && self.scanner.depth == 1 => {
                    let string = self.string_start..at;
                    self.collection |=
                        last_string() == "type" && &text[string.clone()] == "FeatureCollection";
                    self.last_string = string;
                }
                _ if self.scanner.depth == 0 => {
                    return Some(if self.broke_line { Opening::Lines } else { Opening::Line });
                }
                _ => {}
            }
        }
    }
}
