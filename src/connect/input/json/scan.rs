//! Finds where JSON values end without parsing them, so that a document of any size is read a row
//! at a time and a broken row spoils only itself.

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

/// Tells from the start of an object; none if more of it is needed.
pub fn opening(text: &str) -> Option<Opening> {
    let mut scanner = Scanner::default();
    let (mut string_start, mut last_string) = (0, "");
    let (mut collection, mut broke_line) = (false, false);
    for (at, byte) in text.bytes().enumerate() {
        let was_in_string = scanner.in_string;
        scanner.step(byte);
        match byte {
            b'\n' | b'\r' if was_in_string || text[at + 1..].starts_with('{') => {
                return Some(Opening::Line);
            }
            b'\n' | b'\r' => broke_line = true,
            b'"' if !was_in_string => string_start = at + 1,
            b'"' if !scanner.in_string && scanner.depth == 1 => {
                let string = &text[string_start..at];
                collection |= (last_string, string) == ("type", "FeatureCollection");
                last_string = string;
            }
            b'[' if !was_in_string && scanner.depth == 2 && last_string == "features" => {
                // The type may come last, and a plain row may have `features` of its own.
                let first = text[at + 1..].trim_ascii_start();
                if collection
                    || first[..Scanner::default().value_len(first)?].contains("\"Feature\"")
                {
                    return Some(Opening::Features(at + 1));
                }
                last_string = "";
            }
            _ if scanner.depth == 0 => {
                return Some(if broke_line { Opening::Lines } else { Opening::Line });
            }
            _ => {}
        }
    }
    None
}
