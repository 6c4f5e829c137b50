//! The columns of the table being written: the id, then every payload member in the order met.

use std::borrow::Cow;

use anyhow::{Context, Result, ensure};
use foldhash::HashMap;

use super::types::{Type, Types};
use crate::source::{Layout, MAX_COLUMNS, for_each_member};

pub struct Schema {
    columns: Vec<(String, Types)>,
    by_name: HashMap<String, usize>,
    /// Whether the first column is the id. An id that is also a dimension is in the payload.
    has_id: bool,
    /// The columns of a table without rows.
    dims: Vec<String>,
}

impl Schema {
    pub fn new(layout: &Layout) -> Self {
        let is_dim = |id: &&String| layout.dims.iter().any(|dim| dim.eq_ignore_ascii_case(id));
        let id = layout.id.as_ref().filter(|id| !is_dim(id));
        Self {
            columns: id.iter().map(|&id| (id.clone(), Types::for_ids())).collect(),
            by_name: HashMap::default(),
            has_id: id.is_some(),
            dims: layout.dims.clone(),
        }
    }

    pub fn observe(&mut self, id: &str, payload: &str) -> Result<()> {
        self.dims.clear();
        if self.has_id {
            self.columns[0].1.observe(id, true);
        }
        let mut expected = usize::from(self.has_id);
        for_each_member(payload, |name, json| {
            let column = self.find(name, expected).unwrap_or_else(|| {
                self.by_name.insert(name.to_owned(), self.columns.len());
                self.columns.push((name.to_owned(), Types::default()));
                self.columns.len() - 1
            });
            if let Some(text) = text(json) {
                self.columns[column].1.observe(&text, json.starts_with('"'));
            }
            expected = column + 1;
        })
        .context("a point's payload is not a JSON object")?;
        ensure!(
            self.columns.len() <= MAX_COLUMNS,
            "the points have more than the limit of {MAX_COLUMNS} distinct columns"
        );
        Ok(())
    }

    /// The names of the columns before the key.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|(name, _)| name).chain(&self.dims).map(String::as_str)
    }

    pub fn types(&self) -> impl Iterator<Item = Type> {
        let observed = self.columns.iter().map(|(_, types)| types.best());
        observed.chain(self.dims.iter().map(|_| Type::Double))
    }

    /// `key`, or else the first of `key_2`, `key_3` and so on that is free in any letter case.
    pub fn key_name(&self) -> String {
        let (mut name, mut repeat) = ("key".to_owned(), 1);
        while self.names().any(|taken| taken.eq_ignore_ascii_case(&name)) {
            repeat += 1;
            name = format!("key_{repeat}");
        }
        name
    }

    /// The text in each column of a row that was observed; none for a null.
    pub fn values<'a>(&self, id: &'a str, payload: &'a str) -> Result<Vec<Option<Cow<'a, str>>>> {
        let mut values = vec![None; self.columns.len()];
        if self.has_id {
            values[0] = Some(id.into());
        }
        let mut expected = usize::from(self.has_id);
        for_each_member(payload, |name, json| {
            if let Some(column) = self.find(name, expected) {
                values[column] = text(json);
                expected = column + 1;
            }
        })?;
        Ok(values)
    }

    /// Members mostly come in the same order, which saves hashing their names.
    fn find(&self, name: &str, expected: usize) -> Option<usize> {
        match self.columns.get(expected) {
            Some((next, _)) if next == name => Some(expected),
            _ => self.by_name.get(name).copied(),
        }
    }
}

/// A string's content, or any other value as JSON.
fn text(json: &str) -> Option<Cow<'_, str>> {
    match json.as_bytes() {
        b"null" => None,
        [b'"', ..] if !json.contains('\\') => Some(json[1..json.len() - 1].into()),
        [b'"', ..] => Some(serde_json::from_str(json).map_or(json.into(), Cow::Owned)),
        _ => Some(json.into()),
    }
}
