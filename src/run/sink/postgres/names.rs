//! The names of a table's objects and columns. A user's text enters SQL only through here, quoted.

use anyhow::{Result, bail, ensure};

use crate::Space;
pub use crate::space::column::identifier;

/// PostgreSQL cuts a longer name short, and two names could then become one.
const LONGEST: usize = 63;
/// Our own columns, and those that PostgreSQL gives every table.
const TAKEN: [&str; 10] =
    ["id", "key", "partition", "payload", "ctid", "tableoid", "xmin", "xmax", "cmin", "cmax"];

pub const ROWS: &str = "";
pub const CURVE: &str = "_curve";
pub const PROGRESS: &str = "_progress";
pub const RANGES: &str = "_ranges";
pub const WITHIN: &str = "_within";

/// `--table`, taken letter for letter: a name, or a schema, a full stop and a name.
pub struct TableName {
    pub schema: Option<String>,
    pub name: String,
}

impl TableName {
    pub fn parse(text: &str) -> Result<Self> {
        let (schema, name) = match text.split('.').collect::<Vec<_>>()[..] {
            [name] => (None, name),
            [schema, name] => (Some(schema), name),
            _ => bail!("--table {text:?} has several full stops\n  hint: give NAME or SCHEMA.NAME"),
        };
        check("the table name", name, LONGEST - PROGRESS.len())?;
        schema.map_or(Ok(()), |schema| check("the schema name", schema, LONGEST))?;
        Ok(Self { schema: schema.map(str::to_owned), name: name.to_owned() })
    }
}

/// A table whose schema is known.
pub struct Names {
    pub schema: String,
    pub table: String,
    /// For each dimension, unquoted.
    pub columns: Vec<String>,
}

impl Names {
    pub fn new(schema: String, table: &str, space: &Space) -> Result<Self> {
        let dimensions = space.dimensions();
        let mut columns: Vec<String> = Vec::new();
        for dimension in dimensions {
            let mut column = dimension.name().to_owned();
            if TAKEN.contains(&column.as_str()) {
                while dimensions.iter().any(|other| other.name() == column) {
                    column.push('_');
                }
            }
            // The function's parameters add `_min` and `_max`.
            check("the dimension name", &column, LONGEST - "_min".len())?;
            columns.push(column);
        }
        Ok(Self { schema, table: table.to_owned(), columns })
    }

    /// The object with this suffix, as SQL.
    pub fn object(&self, suffix: &str) -> String {
        format!("{}.{}", identifier(&self.schema), identifier(&self.bare(suffix)))
    }

    /// The object with this suffix, as the catalog has it.
    pub fn bare(&self, suffix: &str) -> String {
        format!("{}{suffix}", self.table)
    }

    /// The columns of the dimensions, as SQL.
    pub fn column_list(&self) -> String {
        self.columns.iter().map(|column| identifier(column)).collect::<Vec<_>>().join(", ")
    }
}

fn check(what: &str, name: &str, longest: usize) -> Result<()> {
    ensure!(
        !name.is_empty() && !name.contains('\0'),
        "{what} {name:?} is not one PostgreSQL takes"
    );
    ensure!(
        name.len() <= longest,
        "{what} {name:?} has {} bytes, which is too long for PostgreSQL\n  \
         hint: use one of at most {longest}",
        name.len()
    );
    Ok(())
}

/// A string constant that means the same under any `standard_conforming_strings`.
pub fn literal(text: &str) -> String {
    format!("E'{}'", text.replace('\\', "\\\\").replace('\'', "''"))
}

/// The body of a function, between dollar quotes that do not occur in it.
pub fn body(text: &str) -> String {
    let mut tag = "$body".to_owned();
    while text.contains(&tag) {
        tag.push('_');
    }
    format!("{tag}$\n{text}{tag}$")
}
