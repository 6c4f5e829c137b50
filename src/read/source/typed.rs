//! The columns of a typed input, as Arrow holds them.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Schema, SchemaRef};
use parquet::file::metadata::KeyValue;
use parquet::schema::types::TypePtr;

use super::path;
use crate::space::column::Step;

/// The entry of a file's metadata that names the column of keys which `key --sorted` added.
pub const KEY_COLUMN: &str = "bmtree.key_column";
/// The entry in which Arrow's writers keep what Parquet's types cannot say, such as a time zone.
pub const ARROW_SCHEMA: &str = "ARROW:schema";

/// All that a Parquet file says of its columns.
#[derive(Debug)]
pub struct TypedColumns {
    /// The types in which the columns are read, which follow from the Parquet types alone.
    pub schema: SchemaRef,
    /// The Parquet type of each column.
    pub stored: Vec<TypePtr>,
    /// The schema under [`ARROW_SCHEMA`], if there is one with the same columns.
    pub declared: Option<Schema>,
    /// The other entries of the metadata.
    pub metadata: Vec<KeyValue>,
}

/// Consecutive rows of a table.
#[derive(Clone, Debug)]
pub struct Chunk {
    pub table: Arc<TypedColumns>,
    pub columns: RecordBatch,
    /// The rows of the table before it.
    pub first: u64,
}

impl TypedColumns {
    /// Whether the two can share a schema, whatever else their metadata says.
    pub fn has_same_columns(&self, other: &Self) -> bool {
        let [own, theirs] = [self, other].map(|table| table.declared.as_ref().map(Schema::fields));
        (&self.schema, &self.stored, self.key_column(), own)
            == (&other.schema, &other.stored, other.key_column(), theirs)
    }

    /// The name of the column of keys, if this table was written by `key --sorted`.
    pub fn key_column(&self) -> Option<&str> {
        self.metadata.iter().find(|entry| entry.key == KEY_COLUMN)?.value.as_deref()
    }

    /// Whether a dotted path within a column may lead to a value. A string may hold any JSON.
    pub fn leads_on(&self, column: usize, rest: &str) -> bool {
        *self.schema.field(column).data_type() == DataType::Utf8
            || self.follow(column, rest).is_some()
    }

    /// The steps to the value at a dotted path within a column, and that value's type.
    pub fn follow(&self, column: usize, mut rest: &str) -> Option<(Vec<Step>, &DataType)> {
        let field = self.schema.field(column);
        let (mut steps, mut of) = (vec![Step::Member(field.name().clone())], field.data_type());
        while !rest.is_empty() {
            let step;
            (step, of, rest) = match of {
                DataType::Struct(fields) => {
                    let names = fields.iter().map(|field| field.name().as_str());
                    let (place, rest) = path::first_step(rest, names)?;
                    (Step::Member(fields[place].name().clone()), fields[place].data_type(), rest)
                }
                DataType::List(element) => {
                    let (index, rest) = path::first_index(rest)?;
                    (Step::Index(index), element.data_type(), rest)
                }
                DataType::Map(entry, _) => {
                    let DataType::Struct(pair) = entry.data_type() else { return None };
                    let (key, rest) = rest.split_once('.').unwrap_or((rest, ""));
                    (Step::Member(key.to_owned()), pair.get(1)?.data_type(), rest)
                }
                _ => return None,
            };
            steps.push(step);
        }
        Some((steps, of))
    }
}

impl Chunk {
    /// The rows of the table up to its end.
    #[inline]
    pub fn end(&self) -> u64 {
        self.first + self.columns.num_rows() as u64
    }
}
