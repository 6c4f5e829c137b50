//! What the user says about an input: which columns matter, and how it is written.

use clap::{Args, ValueEnum};
use encoding_rs::Encoding;
use serde::Serialize;

pub use super::limits::MAX_DIMS;
use super::settled::Settled;
pub use crate::space::column::TimeUnit;

/// Set on each option, since a heading for the group would pass on to the options after it.
const HEADING: &str = "Input";

/// Which columns to read, and how.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub dims: Vec<String>,
    /// Bit `d` is set when a stored curve says that dimension `d` is a timestamp.
    pub timestamps: u8,
    /// What each dimension's column holds, as far as that is known.
    pub settled: Settled,
    pub id: Option<String>,
    pub time: Option<String>,
    /// Whether points carry their other columns.
    pub payload: bool,
    /// Whether the rows are written back as a table, in which a code such as 01067 keeps its zero.
    pub written_back: bool,
    /// Whether a typed input hands over its columns as they are. Its payloads then hold only the
    /// values that are not among them.
    pub typed: bool,
    /// Whether a typed input's payloads are such that its values can be made of them again.
    pub exact: bool,
    /// Whether every row is a point.
    pub points: bool,
    pub nulls: Nulls,
    /// The column of operations that the user named, or `none`.
    pub op: Option<String>,
    /// The table whose changes are read, where a stream has those of several.
    pub change_table: Option<String>,
    /// Columns that have one value in every row: the `name=value` folders above a file.
    pub constants: Vec<(String, Option<String>)>,
    pub dialect: Dialect,
}

impl Layout {
    /// The dimension that is also the event time.
    pub fn time_dim(&self) -> Option<usize> {
        let time = fold(self.time.as_deref()?);
        self.dims.iter().position(|dim| fold(dim) == time)
    }
}

/// The form in which column names are compared.
pub fn fold(name: &str) -> String {
    name.trim().to_lowercase()
}

// Not a doc comment, which clap would take for the help of any command that flattens this.
#[derive(Clone, Debug, Default, Args, Serialize)]
pub struct Dialect {
    /// Format of the inputs [default: by content]
    #[arg(long, value_enum, help_heading = HEADING)]
    pub format: Option<Format>,

    /// Text encoding, such as utf-16le, windows-1252 or shift_jis [default: detected]
    #[arg(long, value_name = "NAME", value_parser = encoding, help_heading = HEADING)]
    pub encoding: Option<String>,

    /// Field separator: one character, tab or space [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = separator, help_heading = HEADING)]
    pub separator: Option<u8>,

    /// Decimal mark, which says whether 1,234 is 1234 or 1.234 [default: detected]
    #[arg(long, value_enum, value_name = "MARK", help_heading = HEADING)]
    pub decimal: Option<Decimal>,

    /// Whether 03/04/2021 has the day or the month first [default: detected]
    #[arg(long, value_enum, value_name = "ORDER", help_heading = HEADING)]
    pub date_order: Option<DateOrder>,

    /// How times given as numbers count: since 1970, in spreadsheet days, or as 20240131 [default: detected]
    #[arg(long, value_enum, value_name = "UNIT", help_heading = HEADING)]
    pub time_unit: Option<TimeUnit>,

    /// The first line is a row; the columns are named 1, 2, ...
    #[arg(long, help_heading = HEADING)]
    pub no_header: bool,

    /// Names for the columns of a file without a header
    #[arg(long, value_name = "A,B,C", help_heading = HEADING)]
    #[serde(serialize_with = "as_names")]
    pub columns: Vec<String>,

    /// Lines to skip at the top of each input [default: those above the header]
    #[arg(long, value_name = "N", help_heading = HEADING)]
    pub skip_lines: Option<u64>,
}

impl Dialect {
    /// The names that `--columns` gives.
    pub(super) fn names(&self) -> Vec<String> {
        self.columns.iter().flat_map(|list| names(list)).collect()
    }
}

/// State folders hold the names one by one.
fn as_names<S: serde::Serializer>(lists: &[String], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(lists.iter().flat_map(|list| names(list)))
}

/// The format of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "they would show in the command's help")]
pub enum Format {
    Csv,
    Tsv,
    #[value(alias = "ndjson")]
    Jsonl,
    #[value(alias = "geojson")]
    Json,
    Parquet,
}

/// The mark before the decimals of a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "they would show in the command's help")]
pub enum Decimal {
    Point,
    Comma,
}

/// Whether a date has its day or its month first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "they would show in the command's help")]
pub enum DateOrder {
    Dmy,
    Mdy,
}

/// What becomes of a point with an empty dimension.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize)]
#[non_exhaustive]
pub enum Nulls {
    /// Give it that dimension's first cell
    Keep,
    /// Report it as a row that cannot be used
    #[default]
    Reject,
}

/// Cuts a list at its commas. A name in double quotes may hold commas, and quotes if they are doubled.
pub fn names(list: &str) -> Vec<String> {
    let (mut names, mut rest) = (Vec::new(), Some(list));
    while let Some(text) = rest {
        let (name, after) = quoted_name(text.trim_start()).unwrap_or_else(|| {
            let (name, after) = text.split_once(',').map_or((text, None), |(a, b)| (a, Some(b)));
            (name.to_owned(), after)
        });
        names.push(name);
        rest = after;
    }
    names
}

/// The name in quotes that `text` starts with, and what follows its comma.
fn quoted_name(text: &str) -> Option<(String, Option<&str>)> {
    let (name, after) = unquoted(text, '"')?;
    let after = after.trim_start();
    Some((name, if after.is_empty() { None } else { Some(after.strip_prefix(',')?) }))
}

/// What stands between the quotes that `text` starts with, where a quote is doubled, and the rest.
pub fn unquoted(text: &str, quote: char) -> Option<(String, &str)> {
    let (mut inside, mut rest) = (String::new(), text.strip_prefix(quote)?);
    loop {
        let (part, after) = rest.split_once(quote)?;
        inside += part;
        let Some(more) = after.strip_prefix(quote) else { return Some((inside, after)) };
        inside.push(quote);
        rest = more;
    }
}

/// Looks up an encoding by its web label or by the name that Windows or Python gives it.
pub fn encoding_named(name: &str) -> Option<&'static Encoding> {
    let name = fold(name);
    let label = match name.as_str() {
        "latin-1" => "latin1",
        "utf-8-sig" => "utf-8",
        "utf16" => "utf-16",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        other => other,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
}

fn encoding(name: &str) -> Result<String, &'static str> {
    let encoding = encoding_named(name).ok_or("expected a name such as utf-8 or windows-1252")?;
    Ok(encoding.name().to_owned())
}

fn separator(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("expected one ASCII character other than a quote, or tab, or space"),
    }
}
