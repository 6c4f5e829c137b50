//! What the user says about an input: which columns matter, and how it is written.

use clap::{Args, ValueEnum};
use encoding_rs::Encoding;
use serde::Serialize;

/// The most dimensions that a layout may have.
pub const MAX_DIMS: usize = 8;

/// Set on each option, since a heading for the group would pass on to the options after it.
const HEADING: &str = "Input";

/// Which columns to read, and how.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub dims: Vec<String>,
    /// Bit `d` is set when a stored curve says that dimension `d` is a timestamp.
    pub timestamps: u8,
    pub id: Option<String>,
    pub time: Option<String>,
    /// Whether points carry their other columns.
    pub payload: bool,
    pub dialect: Dialect,
}

impl Layout {
    /// The dimension that is also the event time.
    pub(super) fn time_dim(&self) -> Option<usize> {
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

    /// Unit of times given as numbers since 1970 [default: by their size]
    #[arg(long, value_enum, value_name = "UNIT", help_heading = HEADING)]
    pub time_unit: Option<TimeUnit>,

    /// The first line is a row; the columns are named 1, 2, ...
    #[arg(long, help_heading = HEADING)]
    pub no_header: bool,

    /// Names for the columns of a file without a header
    #[arg(long, value_name = "A,B,C", value_delimiter = ',', help_heading = HEADING)]
    pub columns: Vec<String>,

    /// Lines to skip at the top of each input [default: those above the header]
    #[arg(long, value_name = "N", help_heading = HEADING)]
    pub skip_lines: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize)]
pub enum Format {
    Csv,
    Tsv,
    #[value(alias = "ndjson")]
    Jsonl,
    #[value(alias = "geojson")]
    Json,
    Parquet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize)]
pub enum Decimal {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize)]
pub enum DateOrder {
    Dmy,
    Mdy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize)]
pub enum TimeUnit {
    S,
    Ms,
    Us,
    Ns,
}

impl TimeUnit {
    /// The unit that puts `epoch` between 1973 and 5138, or seconds for a small number.
    pub fn by_size(epoch: f64) -> Self {
        match epoch.abs() {
            ..1e11 => Self::S,
            ..1e14 => Self::Ms,
            ..1e17 => Self::Us,
            _ => Self::Ns,
        }
    }

    /// The decimal places of a second that the unit counts.
    pub fn places(self) -> i32 {
        3 * self as i32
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
