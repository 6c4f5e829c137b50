//! What a dimension is read from: the kind of its values, and where a table holds them.
//!
//! Every value becomes an `f64` before a scale sees it. Only text needs stored facts for that, in
//! its [`Codebook`]. The rest is kept so that SQL can name the column and write its values.

mod codebook;

pub use codebook::Codebook;

use serde::{Deserialize, Serialize};

/// The default is a column of numbers or timestamps that goes by the dimension's name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Column {
    #[serde(skip_serializing_if = "is_default")]
    pub kind: Kind,
    /// The way to the value in a typed table, where that is not just the dimension's name.
    #[serde(skip_serializing_if = "is_default")]
    pub path: Vec<Step>,
    /// The table holds the numbers or timestamps as strings, or must to keep their leading zeros.
    #[serde(skip_serializing_if = "is_default")]
    pub in_strings: bool,
    /// The name for the column of keys, where the table has a `key` of its own.
    #[serde(skip_serializing_if = "is_default")]
    pub key_column: Option<String>,
}

/// A name as SQL takes it, whatever its letters.
pub fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// Numbers, or timestamps as seconds since 1970.
    #[default]
    Plain,
    /// Integers or decimals with more digits than an `f64` holds.
    Wide,
    /// False is 0 and true is 1.
    Boolean,
    /// Whole days, as the seconds of their midnights.
    Date,
    /// Timestamps that the table holds as numbers.
    Counted {
        unit: TimeUnit,
        /// For dates such as 20240131, their length.
        #[serde(default, skip_serializing_if = "is_default")]
        digits: u8,
    },
    /// Text, in byte order.
    Text(Codebook),
}

/// One step of a path into a nested value.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Step {
    /// An element of a list, from 0.
    Index(usize),
    Member(String),
}

impl Column {
    pub fn of(kind: Kind) -> Self {
        Self { kind, ..Self::default() }
    }

    pub fn codebook(&self) -> Option<&Codebook> {
        match &self.kind {
            Kind::Text(codebook) => Some(codebook),
            _ => None,
        }
    }

    pub fn is_text(&self) -> bool {
        self.codebook().is_some()
    }
}

/// How a number stands for a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
#[allow(missing_docs, reason = "they would show in the command's help")]
pub enum TimeUnit {
    S,
    Ms,
    Us,
    Ns,
    #[cfg_attr(feature = "cli", value(alias = "d"))]
    Days,
    #[cfg_attr(feature = "cli", value(alias = "spreadsheet"))]
    Excel,
    #[cfg_attr(feature = "cli", value(alias = "yyyymmdd"))]
    Ymd,
}

impl TimeUnit {
    /// The unit that puts `epoch` between 1973 and 5138, or seconds for a small number.
    pub(crate) fn by_size(epoch: f64) -> Self {
        match epoch.abs() {
            ..1e11 => Self::S,
            ..1e14 => Self::Ms,
            ..1e17 => Self::Us,
            _ => Self::Ns,
        }
    }

    /// The decimal places of a second that the unit counts; none for a unit of the calendar.
    pub(crate) fn places(self) -> Option<i32> {
        matches!(self, Self::S | Self::Ms | Self::Us | Self::Ns).then_some(3 * self as i32)
    }
}
