//! Parsed rows, held in a few flat buffers so that a row costs no allocation.

/// Event time, in microseconds since 1970-01-01T00:00:00Z.
pub type Micros = i64;

/// A point's value in a dimension that is empty. It lies in the first cell of every scale.
pub const EMPTY: f64 = f64::NEG_INFINITY;

/// How far an input has been read. Opening it again at a position yields the rows after it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    /// The rows read, usable or not. A message of several changes counts as one; see `within`.
    pub rows: u64,
    /// Bytes of decoded text for CSV and JSON Lines; for Kafka, the next offset.
    pub offset: u64,
    /// The line breaks passed; for Kafka, the partition; for a folder, the number of the file.
    pub line: u64,
    /// A CRC-32 of all that has been read, where a later run may have to know it again; else zero.
    pub sum: u32,
}

impl Position {
    /// The bits of `rows` from this one up count the changes taken from the next message.
    const WITHIN: u32 = 40;

    /// The position after some of the changes in the message that starts here.
    pub fn within(self, changes: u64) -> Self {
        Self { rows: self.rows | changes << Self::WITHIN, ..self }
    }

    /// The start of the message that this lies in, and the changes taken from it.
    pub fn split(self) -> (Self, u64) {
        (Self { rows: self.rows & ((1 << Self::WITHIN) - 1), ..self }, self.rows >> Self::WITHIN)
    }
}

/// Why a row could not be used.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reject {
    /// The input as the user named it, less any password.
    pub source: String,
    /// The line on which the row starts, from 1; its number in a format that has no lines.
    pub line: u64,
    pub reason: String,
    pub raw: String,
}

impl std::fmt::Display for Reject {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}, line {}: {}", self.source, self.line, self.reason)
    }
}

/// What a row says. Values come a dimension at a time, and are never NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Row<'a> {
    Point {
        values: &'a [f64],
        /// Empty without `--id`.
        id: &'a str,
        /// The feed's `row`: one JSON object on one line. Empty unless it was asked for.
        payload: &'a str,
    },
    /// An inclusive box with `min <= max`. An open side is infinite.
    Query {
        min: &'a [f64],
        max: &'a [f64],
    },
    Nearest {
        values: &'a [f64],
        k: u32,
    },
    Delete {
        id: &'a str,
    },
    /// `query` tells a row that was meant as a query, at which `plan` must stop.
    Reject {
        reject: &'a Reject,
        query: bool,
        /// The record that the row was meant to replace, and that it removes; or else empty.
        id: &'a str,
    },
}

#[derive(Clone, Copy, Debug)]
enum Tag {
    Point,
    Query,
    Nearest { k: u32 },
    Delete,
    Reject { index: u32, query: bool },
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    tag: Tag,
    values: usize,
    text: usize,
    id_len: u32,
    payload_len: u32,
    time: Option<Micros>,
}

/// Rows in the order they were read.
#[derive(Clone, Debug, Default)]
pub struct Rows {
    dims: usize,
    entries: Vec<Entry>,
    values: Vec<f64>,
    text: String,
    rejects: Vec<Reject>,
    reject_bytes: usize,
}

impl Rows {
    pub fn new(dims: usize) -> Self {
        Self { dims, ..Self::default() }
    }

    /// No rows, and room for as many as `self` holds.
    pub fn empty_like(&self) -> Self {
        Self {
            dims: self.dims,
            entries: Vec::with_capacity(self.entries.len()),
            values: Vec::with_capacity(self.values.len()),
            text: String::with_capacity(self.text.len() + self.text.len() / 16),
            rejects: Vec::new(),
            reject_bytes: 0,
        }
    }

    pub fn dims(&self) -> usize {
        self.dims
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The bytes of text held, by which callers bound a batch of long rows.
    pub fn text_bytes(&self) -> usize {
        self.text.len() + self.reject_bytes
    }

    #[inline]
    pub fn push(&mut self, row: Row<'_>, time: Option<Micros>) {
        let (values, text) = (self.values.len(), self.text.len());
        let (tag, id, payload) = match row {
            Row::Point { values, id, payload } => {
                self.values.extend_from_slice(values);
                (Tag::Point, id, payload)
            }
            Row::Query { min, max } => {
                self.values.extend_from_slice(min);
                self.values.extend_from_slice(max);
                (Tag::Query, "", "")
            }
            Row::Nearest { values, k } => {
                self.values.extend_from_slice(values);
                (Tag::Nearest { k }, "", "")
            }
            Row::Delete { id } => (Tag::Delete, id, ""),
            Row::Reject { reject, query, id } => {
                let index = self.rejects.len() as u32;
                self.reject_bytes += reject.raw.len();
                self.rejects.push(reject.clone());
                (Tag::Reject { index, query }, id, "")
            }
        };
        self.text.push_str(id);
        self.text.push_str(payload);
        let (id_len, payload_len) = (id.len() as u32, payload.len() as u32);
        self.entries.push(Entry { tag, values, text, id_len, payload_len, time });
    }

    #[inline]
    pub fn get(&self, index: usize) -> Row<'_> {
        let entry = &self.entries[index];
        let values = |nth: usize| &self.values[entry.values + nth * self.dims..][..self.dims];
        let id_end = entry.text + entry.id_len as usize;
        let id = &self.text[entry.text..id_end];
        match entry.tag {
            Tag::Point => {
                let payload = &self.text[id_end..id_end + entry.payload_len as usize];
                Row::Point { values: values(0), id, payload }
            }
            Tag::Query => Row::Query { min: values(0), max: values(1) },
            Tag::Nearest { k } => Row::Nearest { values: values(0), k },
            Tag::Delete => Row::Delete { id },
            Tag::Reject { index, query } => {
                Row::Reject { reject: &self.rejects[index as usize], query, id }
            }
        }
    }

    /// Sets one of a row's values. Those of a box are its lower sides, and then its upper ones.
    #[inline]
    pub fn set_value(&mut self, index: usize, place: usize, value: f64) {
        self.values[self.entries[index].values + place] = value;
    }

    /// The row's event time: none without `--time`, or where the row gives none.
    #[inline]
    pub fn time(&self, index: usize) -> Option<Micros> {
        self.entries[index].time
    }

    pub fn iter(&self) -> impl Iterator<Item = Row<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }
}
