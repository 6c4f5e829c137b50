//! The curve file does not hold a dimension's column yet, so every dimension has the default one,
//! and none is text.

use super::{Column, Kind};
use crate::Dimension;

static PLAIN: Column =
    Column { kind: Kind::Plain, path: Vec::new(), in_strings: false, key_column: None };

impl Dimension {
    pub(crate) fn of_column(self, _: Column) -> Self {
        self
    }

    pub(crate) fn column(&self) -> &Column {
        &PLAIN
    }
}
