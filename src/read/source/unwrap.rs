//! From the tuple that a format gives to those that are decoded.
//!
//! An envelope gives way to the rows inside it. Then each tuple gets the fields that its format
//! does not hold as such: the names of its folders, and the values at the ends of paths.

use std::collections::VecDeque;

use super::WARNING;
use super::change::{self, Change};
use super::columns::Derived;
use super::field::Kind;
use super::layout::Layout;
use super::object::Objects;
use super::operation::Operation;
use super::path;
use super::tuple::Tuple;
use super::value::geometry;

#[derive(Clone)]
pub struct Unwrapper {
    layout: Layout,
    objects: Objects,
    /// The changes of the current message that are still to come, and its line and text.
    queue: VecDeque<Change>,
    line: u64,
    raw: String,
    first_table: Option<String>,
    mixed: bool,
    note: Option<String>,
}

impl Unwrapper {
    pub fn new(layout: &Layout) -> Self {
        Self {
            layout: layout.clone(),
            objects: Objects::new(layout),
            queue: VecDeque::new(),
            line: 0,
            raw: String::new(),
            first_table: None,
            mixed: false,
            note: None,
        }
    }

    /// Makes a tuple that was just read the first that it stands for.
    #[inline]
    pub fn start(&mut self, tuple: &mut Tuple) {
        if tuple.envelope.is_some() {
            (tuple.envelope, tuple.operation) = (None, None);
        }
        if !tuple.columns.derived.is_empty() && tuple.fault.is_none() {
            derive(tuple);
        }
        if tuple.columns.may_be_envelope || tuple.fault.is_some() {
            self.open(tuple);
        }
    }

    /// Whether the current message has more tuples.
    #[inline]
    pub fn has_more(&self) -> bool {
        !self.queue.is_empty()
    }

    /// Makes `tuple` the next of the current message.
    pub fn next(&mut self, tuple: &mut Tuple) {
        let nothing = || Change { operation: Some(Ok(Operation::Nothing)), row: "{}".to_owned() };
        let Change { operation, row } = self.queue.pop_front().unwrap_or_else(nothing);
        self.objects.parse(&row, tuple);
        if tuple.fault.is_none() {
            derive(tuple);
        }
        tuple.envelope = Some(self.raw.clone());
        (tuple.line, tuple.operation) = (self.line, operation);
    }

    /// Makes `tuple` a delete of `row`, a JSON object that holds an id.
    pub fn delete(&mut self, row: String, tuple: &mut Tuple) {
        self.queue.push_front(Change { operation: Some(Ok(Operation::Delete)), row });
        (self.line, self.raw) = (tuple.line, tuple.excerpt());
        self.next(tuple);
    }

    /// Something to tell the user, to follow the name of the input.
    pub fn take_note(&mut self) -> Option<String> {
        self.note.take()
    }

    #[inline(never)]
    fn open(&mut self, tuple: &mut Tuple) {
        let json =
            if tuple.raw().starts_with('{') { tuple.raw().to_owned() } else { tuple.to_json() };
        let message = match &tuple.fault {
            // A dump of a topic has this for a tombstone, which follows the delete itself.
            Some(_) => (tuple.raw() == "null" && self.layout.id.is_some()).then(Default::default),
            None if tuple.columns.needs_geometry
                && tuple.fields().any(|f| geometry::point(f).is_some()) =>
            {
                None
            }
            None => change::open(&json, &self.layout),
        };
        let Some(message) = message else { return };
        for table in message.tables {
            let first = self.first_table.get_or_insert_with(|| table.clone());
            if *first != table && !std::mem::replace(&mut self.mixed, true) {
                self.note = Some(format!(
                    "{WARNING}has changes of the tables {first:?} and {table:?}, and their ids are taken \
                     for one table's\n  hint: --change-table NAME reads only one"
                ));
            }
        }
        (self.queue, self.line, self.raw) = (message.changes.into(), tuple.line, tuple.excerpt());
        self.next(tuple);
    }
}

/// Puts the derived fields before the format's own, where a short row cannot shift them.
fn derive(tuple: &mut Tuple) {
    let (columns, own) = (tuple.columns.clone(), tuple.len());
    for derived in &columns.derived {
        match derived {
            Derived::Constant(None) => tuple.push_with(|_| Kind::Null),
            Derived::Constant(Some(value)) => tuple.push_with(|text| {
                text.push_str(value);
                Kind::Untyped
            }),
            Derived::Path { root, rest, otherwise } => {
                let within = |root: usize| {
                    path::find(tuple.field(root).filter(|_| root < own)?.text.trim(), rest)
                };
                let value = within(*root).or_else(|| within((*otherwise)?)).unwrap_or("null");
                let (value, kind) = match value.as_bytes()[0] {
                    b'"' => (serde_json::from_str(value).unwrap_or_default(), Kind::String),
                    b'n' => (String::new(), Kind::Null),
                    b't' | b'f' => (value.to_owned(), Kind::Json),
                    // As a string, it is on one line in a payload whatever its spaces.
                    b'{' | b'[' => (value.to_owned(), Kind::Untyped),
                    _ => (value.to_owned(), Kind::Number),
                };
                tuple.push_with(|text| {
                    text.push_str(&value);
                    kind
                });
            }
        }
    }
    tuple.spans.rotate_right(columns.derived.len());
    let plain = tuple.fields().take(columns.derived.len()).all(|field| {
        field.kind == Kind::Untyped
            && !field.text.contains(|c: char| c.is_control() || "\"\\".contains(c))
    });
    tuple.plain &= plain;
}
