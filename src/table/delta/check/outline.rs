//! The parts of nested columns, as one flat list.

use arrow_schema::{DataType, Field, Fields};

use crate::table::delta::columns::{Matching, is_variant, logical_name};

/// A leaf, a list, a map or a variant. A plain struct is only the way to its members.
#[derive(Clone)]
pub struct ColumnPart {
    /// The same in a file and in the table.
    pub identity: Vec<String>,
    /// The physical names that lead to it.
    pub path: Vec<String>,
    /// What the user calls it.
    pub name: String,
    pub of: DataType,
    /// It lies in a list or a map, so a row may have any number of its values.
    pub is_repeated: bool,
    /// The log can have statistics for it: it lies in no other part.
    pub is_outer: bool,
}

impl ColumnPart {
    pub fn is_leaf(&self) -> bool {
        !self.of.is_nested()
    }
}

/// Each part comes before those in it, so the leaves are in the order in which Parquet has them.
pub fn outline(fields: &Fields, matching: Matching) -> Vec<ColumnPart> {
    let (identity, path, name) = Default::default();
    let top =
        ColumnPart { identity, path, name, of: DataType::Null, is_repeated: false, is_outer: true };
    let mut parts = Vec::new();
    for field in fields {
        descend(field, matching.identity(field), &top, matching, &mut parts);
    }
    parts
}

fn descend(
    field: &Field,
    step: String,
    above: &ColumnPart,
    matching: Matching,
    parts: &mut Vec<ColumnPart>,
) {
    let mut part = ColumnPart { of: field.data_type().clone(), ..above.clone() };
    part.identity.push(step);
    part.path.push(field.name().clone());
    part.name.extend((!above.path.is_empty()).then_some('.'));
    part.name.push_str(logical_name(field));
    if !matches!(part.of, DataType::Struct(_)) || is_variant(field) {
        parts.push(part.clone());
        part.is_outer = false;
    }
    let repeated = match field.data_type() {
        DataType::Struct(members) => {
            for member in members {
                descend(member, matching.identity(member), &part, matching, parts);
            }
            return;
        }
        DataType::List(element) => std::slice::from_ref(element),
        DataType::Map(entry, _) => match entry.data_type() {
            DataType::Struct(pair) => &pair[..],
            _ => &[],
        },
        _ => &[],
    };
    part.is_repeated = true;
    for (nth, inner) in repeated.iter().enumerate() {
        descend(inner, nth.to_string(), &part, matching, parts);
    }
}
