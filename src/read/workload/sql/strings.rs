//! What strings hold: the patterns of `LIKE`, and arrays.

use sqlparser::ast::{ArrayElemTypeDef, DataType, Expr};

use super::context::Context;
use super::syntax::{self, Type};
use crate::read::workload::filter::{Comparison, Filter};
use crate::read::workload::reason::Reason;
use crate::read::workload::value::Constant;

impl Context<'_> {
    pub fn text(&self, expr: &Expr) -> Result<String, Reason> {
        self.evaluate(expr)?.text().map(str::to_owned).ok_or(Reason::Form)
    }

    /// The prefix ends at a backslash too, which only some engines take for an escape.
    pub fn like(
        &self,
        expr: &Expr,
        pattern: &Expr,
        escape: Option<&Expr>,
    ) -> Result<Filter, Reason> {
        let pattern = self.text(pattern)?;
        let escape = escape.map(|escape| self.text(escape)).transpose()?.unwrap_or_default();
        match pattern.find(|letter| "%_\\".contains(letter) || escape.contains(letter)) {
            Some(end) => self.starts_with(expr, &pattern[..end]),
            None => self.solve(expr, Comparison::Equal, Constant::Text(pattern)),
        }
    }

    pub fn starts_with(&self, expr: &Expr, prefix: &str) -> Result<Filter, Reason> {
        let mut letters: Vec<char> = prefix.trim_end_matches(char::MAX).chars().collect();
        let last = letters.last_mut().ok_or(Reason::Form)?;
        *last = (*last..=char::MAX).nth(1).ok_or(Reason::Form)?;
        Ok(Filter::All(vec![
            self.solve(expr, Comparison::AtLeast, Constant::Text(prefix.to_owned()))?,
            self.solve(expr, Comparison::Below, Constant::Text(String::from_iter(letters)))?,
        ]))
    }

    /// The elements of `ARRAY[1, 2]`, or of `'{1,2}'` as drivers bind it.
    pub fn elements(&self, array: &Expr) -> Result<Vec<Constant>, Reason> {
        let (array, to) = match syntax::bare(array) {
            Expr::Cast {
                expr,
                data_type: DataType::Array(ArrayElemTypeDef::SquareBracket(of, _)),
                ..
            } => (syntax::bare(expr), Some(Type::of(of).ok_or(Reason::Form)?)),
            array => (array, None),
        };
        let values: Result<Vec<Constant>, Reason> = match array {
            Expr::Array(array) => array.elem.iter().map(|each| self.evaluate(each)).collect(),
            _ => array_in(&self.text(array)?).ok_or(Reason::Form),
        };
        let Some(to) = to else { return values };
        values?.into_iter().map(|value| self.cast(value, to).ok_or(Reason::Form)).collect()
    }
}

/// Reads PostgreSQL's text of an array that has one dimension.
fn array_in(text: &str) -> Option<Vec<Constant>> {
    let mut rest = text.trim().strip_prefix('{')?.strip_suffix('}')?.trim();
    let mut values = Vec::new();
    while !rest.is_empty() {
        if let Some(quoted) = rest.strip_prefix('"') {
            let (mut letters, mut value) = (quoted.chars(), String::new());
            while let Some(letter) = Some(letters.next()?).filter(|letter| *letter != '"') {
                value.push(if letter == '\\' { letters.next()? } else { letter });
            }
            values.push(Constant::Untyped(value));
            rest = letters.as_str();
        } else {
            let (word, after) = rest.split_at(rest.find(',').unwrap_or(rest.len()));
            values.push(match word.trim() {
                word if word.contains(['{', '"', '\\']) => return None,
                word if word.eq_ignore_ascii_case("null") => Constant::Null,
                word => Constant::Untyped(word.to_owned()),
            });
            rest = after;
        }
        rest = rest.trim_start();
        rest = if rest.is_empty() { rest } else { rest.strip_prefix(',')?.trim_start() };
    }
    Some(values)
}
