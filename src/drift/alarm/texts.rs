//! The values that a column of text has had, and those that are new.

use serde::{Deserialize, Serialize};

use crate::drift::report::TextCount;

/// A column with more values than this is no list of kinds, and is not followed.
pub const MOST_TEXTS: usize = 1000;
/// The panes in which a column's values are learned, before any is new.
const LEARNING: u32 = 3;
/// New values are news if they came in at most one of this many panes before.
const RECENT: u32 = 20;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct KnownTexts {
    /// By their codes, in order.
    pub known: Vec<(f64, String)>,
    /// The codes that first came in the open pane, each with its rows.
    pub new: Vec<(f64, u64)>,
    /// The panes so far, up to a limit, and a bit for each of the latest that had a new value.
    pub panes: u32,
    pub novel: u32,
}

impl KnownTexts {
    /// For a column that is known to have these values.
    pub fn of(known: Vec<(f64, String)>) -> Self {
        Self { known, panes: LEARNING, ..Self::default() }
    }

    fn find(&self, code: f64) -> Result<usize, usize> {
        self.known.binary_search_by(|(known, _)| known.total_cmp(&code))
    }

    pub fn label(&self, code: f64) -> Option<&str> {
        Some(&self.known[self.find(code).ok()?].1)
    }

    pub fn count(&mut self, TextCount { code, text, rows, .. }: &TextCount) {
        match self.find(*code) {
            _ if self.known.len() > MOST_TEXTS => {}
            Ok(_) => self.new.iter_mut().filter(|new| new.0 == *code).for_each(|new| new.1 += rows),
            Err(place) => {
                self.known.insert(place, (*code, text.clone()));
                self.new.push((*code, *rows));
            }
        }
    }

    /// Ends the pane, and gives its new values if they are news, the commonest first.
    pub fn slide(&mut self) -> Vec<(f64, u64)> {
        let mut new = std::mem::take(&mut self.new);
        let is_news = self.panes >= LEARNING
            && self.novel.count_ones() <= 1
            && self.known.len() <= MOST_TEXTS;
        self.novel =
            (self.novel << 1 | u32::from(self.panes > 0 && !new.is_empty())) % (1 << RECENT);
        self.panes = LEARNING.min(self.panes + 1);
        new.retain(|_| is_news);
        new.sort_by_key(|(_, rows)| std::cmp::Reverse(*rows));
        new
    }
}
