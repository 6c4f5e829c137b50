//! Turns a JSON object into a tuple, whose columns are its members.
//!
//! A stream has few distinct lists of names, so each is matched against the layout only once.

pub mod scan;

use std::sync::Arc;

use foldhash::HashMap;

use super::columns::Columns;
use super::field::Kind;
use super::layout::Layout;
use super::limits::{MAX_COLUMNS, MAX_DEPTH};
use super::members::for_each_member;
use super::tuple::Tuple;
use scan::Scanner;

/// Follows each name in a list. UTF-8 has no such byte.
const NAME_END: u8 = 0xff;
/// Bounds the cache when the names never repeat.
const CACHED_NAME_BYTES: usize = 256 << 10;

#[derive(Clone)]
pub struct Objects {
    layout: Layout,
    names: Vec<u8>,
    known: HashMap<Vec<u8>, Arc<Columns>>,
    known_bytes: usize,
}

impl Objects {
    pub fn new(layout: &Layout) -> Self {
        Self {
            layout: layout.clone(),
            names: Vec::new(),
            known: HashMap::default(),
            known_bytes: 0,
        }
    }

    /// Fills `tuple` from `json`, or sets its fault.
    pub fn parse(&mut self, json: &str, tuple: &mut Tuple) {
        if let Err(fault) = self.read(json, tuple) {
            tuple.start(json);
            tuple.columns = Arc::default();
            tuple.fault = Some(fault);
        } else if let Some(columns) = self.known.get(&self.names) {
            tuple.set_columns(columns);
        } else {
            tuple.columns = self.learn_names();
        }
    }

    fn read(&mut self, json: &str, tuple: &mut Tuple) -> Result<(), String> {
        if !json.starts_with('{') {
            return Err("the row is not a JSON object".into());
        }
        tuple.start(json);
        self.names.clear();
        let (mut typed, mut geometry, mut properties) = (false, false, None);
        self.append(json, json, tuple, |name, value| {
            match name {
                "type" => typed = value == "\"Feature\"",
                "geometry" => geometry = true,
                "properties" => properties = Some(value).filter(|value| value.starts_with('{')),
                _ => {}
            }
            true
        })?;
        // A GeoJSON feature's columns are its properties, then its id and geometry.
        if typed && geometry {
            tuple.start(json);
            self.names.clear();
            self.append(json, properties.unwrap_or("{}"), tuple, |_, _| true)?;
            self.append(json, json, tuple, |name, _| !matches!(name, "type" | "properties"))?;
        }
        Ok(())
    }

    /// Appends those members of `object`, a part of `json`, that `keep` accepts.
    fn append<'a>(
        &mut self,
        json: &str,
        object: &'a str,
        tuple: &mut Tuple,
        mut keep: impl FnMut(&str, &'a str) -> bool,
    ) -> Result<(), String> {
        let mut outcome = Ok(());
        for_each_member(object, |name, value| {
            if outcome.is_ok() && keep(name, value) {
                self.names.extend_from_slice(name.as_bytes());
                self.names.push(NAME_END);
                outcome = push_value(json, value, tuple);
            }
        })
        .map_err(broken)?;
        outcome
    }

    #[cold]
    fn learn_names(&mut self) -> Arc<Columns> {
        if self.known_bytes > CACHED_NAME_BYTES {
            self.known.clear();
            self.known_bytes = 0;
        }
        let names = self.names.split_inclusive(|&byte| byte == NAME_END);
        let names = names.map(|name| String::from_utf8_lossy(&name[..name.len() - 1]));
        let columns = Arc::new(Columns::new(names, &self.layout));
        self.known_bytes += self.names.len();
        self.known.insert(self.names.clone(), Arc::clone(&columns));
        columns
    }
}

/// Adds the field for `value`, a valid slice of `json`, with which the tuple's text starts.
#[inline]
fn push_value(json: &str, value: &str, tuple: &mut Tuple) -> Result<(), String> {
    if tuple.len() == MAX_COLUMNS {
        return Err(format!("the object has more than the limit of {MAX_COLUMNS} members"));
    }
    let start = value.as_ptr().addr() - json.as_ptr().addr();
    let end = start + value.len();
    match value.as_bytes()[0] {
        b'"' if value.contains('\\') => {
            let unescaped: String = serde_json::from_str(value).map_err(broken)?;
            tuple.push_with(|text| {
                text.push_str(&unescaped);
                Kind::String
            });
        }
        b'"' => tuple.spans.push((start + 1..end - 1, Kind::String)),
        b'n' => tuple.spans.push((start..start, Kind::Null)),
        b't' | b'f' => tuple.spans.push((start..end, Kind::Json)),
        b'{' | b'[' => return push_nested(value, tuple),
        _ => tuple.spans.push((start..end, Kind::Number)),
    }
    Ok(())
}

/// Drops the spaces between tokens, because a payload is one line.
fn push_nested(value: &str, tuple: &mut Tuple) -> Result<(), String> {
    let (mut scanner, mut deepest) = (Scanner::default(), 0);
    tuple.push_with(|text| {
        let mut start = 0;
        for (at, byte) in value.bytes().enumerate() {
            scanner.step(byte);
            deepest = deepest.max(scanner.depth);
            if byte.is_ascii_whitespace() && !scanner.in_string {
                text.push_str(&value[start..at]);
                start = at + 1;
            }
        }
        text.push_str(&value[start..]);
        Kind::Json
    });
    if deepest > MAX_DEPTH {
        return Err(format!("a value is nested deeper than the limit of {MAX_DEPTH} levels"));
    }
    Ok(())
}

/// The parser counts lines within the row, which would be taken for lines of the input.
fn broken(error: serde_json::Error) -> String {
    format!("broken JSON: {error}").replace(" at line 1 column ", " at column ")
}
