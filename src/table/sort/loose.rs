//! The values that come as text, in payloads, and the columns that they fall into.
//!
//! A row's values are packed as text. Their columns get types only when all have been seen.

use std::borrow::Cow;

use anyhow::{Context, Result, ensure};
use arrow_array::BinaryArray;
use arrow_schema::DataType;
use foldhash::HashMap;

use super::types::{Form, Types};
use crate::read::source::{Batch, Layout, MAX_COLUMNS, for_each_member};

struct Column {
    name: String,
    types: Types,
    /// Whether it was first met in the name of a folder.
    of_folder: bool,
}

pub struct Loose {
    layout: Layout,
    columns: Vec<Column>,
    /// The columns that each name stands for, in lower case.
    by_name: HashMap<String, Vec<usize>>,
    /// For each input, the file being read and its names.
    inputs: Vec<Spellings>,
    packed: Vec<u8>,
    untyped_rows: bool,
}

/// The names that one file has used, each with its column.
#[derive(Default)]
struct Spellings {
    file: usize,
    in_order: Vec<(String, usize)>,
    places: HashMap<String, usize>,
}

impl Loose {
    pub fn new(layout: &Layout) -> Self {
        let (columns, by_name, inputs, packed) = Default::default();
        Self { layout: layout.clone(), columns, by_name, inputs, packed, untyped_rows: false }
    }

    pub fn len(&self) -> usize {
        self.columns.len()
    }

    pub fn name(&self, column: usize) -> &str {
        &self.columns[column].name
    }

    pub fn is_of_folder(&self, column: usize) -> bool {
        self.columns[column].of_folder
    }

    /// Whether some row had no typed columns at all.
    pub fn has_untyped_rows(&self) -> bool {
        self.untyped_rows
    }

    /// The narrowest type that holds all of a column's values; the null type if it has none.
    pub fn type_of(&self, column: usize) -> DataType {
        self.columns[column].types.best()
    }

    /// Notes a point's values, and packs each as its column, its length and its text.
    pub fn pack(&mut self, batch: &Batch, id: Option<&str>, payload: &str) -> Result<&[u8]> {
        self.inputs.resize_with(self.inputs.len().max(batch.input + 1), Spellings::default);
        let mut spellings = std::mem::take(&mut self.inputs[batch.input]);
        if spellings.file != batch.file {
            spellings = Spellings { file: batch.file, ..Spellings::default() };
        }
        self.packed.clear();
        self.untyped_rows |= batch.chunk.is_none();
        let known = self.columns.len();
        let mut next = 0;
        // An id that is also a dimension is in the payload.
        let id_name = self.layout.id.clone().filter(|name| self.dim_named(name).is_none());
        if let Some((name, id)) = id_name.zip(id) {
            let column = self.column(&name, &mut spellings, &mut next);
            self.add(column, id, Form::Untyped);
        }
        for_each_member(payload, |name, json| {
            let column = self.column(name, &mut spellings, &mut next);
            let Some(text) = unquoted(json) else { return };
            let form = if json.starts_with('"') { Form::String } else { Form::Json };
            let untyped =
                || batch.untyped || batch.folder_columns.iter().any(|folder| folder == name);
            self.add(
                column,
                &text,
                if form == Form::String && untyped() { Form::Untyped } else { form },
            );
        })
        .context("a point's payload is not a JSON object")?;
        self.inputs[batch.input] = spellings;
        for column in &mut self.columns[known..] {
            column.of_folder = batch.folder_columns.contains(&column.name);
        }
        ensure!(
            self.columns.len() <= MAX_COLUMNS,
            "the points have more than the limit of {MAX_COLUMNS} distinct columns"
        );
        Ok(&self.packed)
    }

    #[inline]
    fn add(&mut self, column: usize, text: &str, form: Form) {
        self.columns[column].types.observe(text, form);
        self.packed.extend([column as u32, text.len() as u32].map(u32::to_le_bytes).as_flattened());
        self.packed.extend(text.as_bytes());
    }

    /// Names mostly come in the same order, so the one at `next` is tried before any is hashed.
    #[inline]
    fn column(&mut self, name: &str, spellings: &mut Spellings, next: &mut usize) -> usize {
        let place = match spellings.in_order.get(*next) {
            Some((expected, _)) if expected == name => *next,
            _ => spellings.places.get(name).copied().unwrap_or_else(|| self.learn(name, spellings)),
        };
        *next = place + 1;
        spellings.in_order[place].1
    }

    /// A name matches a column in any letter case, but two names of one file are two columns.
    fn learn(&mut self, name: &str, spellings: &mut Spellings) -> usize {
        let alike = self.by_name.entry(name.to_ascii_lowercase()).or_default();
        let free = alike
            .iter()
            .copied()
            .filter(|column| spellings.in_order.iter().all(|used| used.1 != *column));
        let column =
            free.min_by_key(|column| self.columns[*column].name != name).unwrap_or_else(|| {
                let types = types_of(name, &self.layout);
                alike.push(self.columns.len());
                self.columns.push(Column { name: name.to_owned(), types, of_folder: false });
                self.columns.len() - 1
            });
        spellings.places.insert(name.to_owned(), spellings.in_order.len());
        spellings.in_order.push((name.to_owned(), column));
        spellings.in_order.len() - 1
    }

    fn dim_named(&self, name: &str) -> Option<usize> {
        self.layout.dims.iter().position(|dim| dim.eq_ignore_ascii_case(name))
    }

    /// The texts of packed rows by column. A column in which no row has a value is left empty.
    pub fn unpack<'a>(&self, rows: &'a BinaryArray) -> Result<Vec<Vec<Option<&'a str>>>> {
        let mut columns = vec![Vec::new(); self.columns.len()];
        for (row, packed) in rows.iter().enumerate() {
            let mut rest = packed.unwrap_or_default();
            while let Some((&[a, b, c, d, e, f, g, h], after)) = rest.split_first_chunk() {
                let [column, len] =
                    [[a, b, c, d], [e, f, g, h]].map(|word| u32::from_le_bytes(word) as usize);
                let texts = &mut columns[column];
                texts.resize(rows.iter().len(), None);
                (texts[row], rest) = (Some(str::from_utf8(&after[..len])?), &after[len..]);
            }
        }
        Ok(columns)
    }
}

/// The text of a JSON value, unless it is null.
#[inline]
pub fn unquoted(json: &str) -> Option<Cow<'_, str>> {
    match json.as_bytes() {
        b"null" => None,
        [b'"', ..] if !json.contains('\\') => Some(json[1..json.len() - 1].into()),
        [b'"', ..] => Some(serde_json::from_str(json).map_or(json.into(), Cow::Owned)),
        _ => Some(json.into()),
    }
}

/// What a member's values may be, before any is seen.
pub fn types_of(name: &str, layout: &Layout) -> Types {
    match layout.dims.iter().position(|dim| dim == name) {
        Some(dim) if layout.settled.get(dim).is_some_and(|of| of.is_text() || of.in_strings) => {
            Types::of_text()
        }
        Some(_) => Types::of_dimension(),
        None if layout.id.as_deref() == Some(name) => Types::of_ids(),
        None => Types::default(),
    }
}
