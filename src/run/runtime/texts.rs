//! Counts the values of an epoch's text dimensions. The dataflow sees only their codes, and only a sample.

use foldhash::HashMap;

use crate::Space;
use crate::drift::TextCount;
use crate::drift::alarm::texts::MOST_TEXTS;
use crate::read::source::Entry;

/// A longer text is shown by its start.
const MOST_BYTES: usize = 200;

pub struct TextCounter {
    /// Each text dimension, and where the count of each of its codes is.
    dims: Vec<(usize, HashMap<u64, usize>)>,
    counts: Vec<TextCount>,
}

impl TextCounter {
    pub fn new(space: &Space) -> Self {
        let dims = space.dimensions().iter().enumerate().filter(|(_, dim)| dim.column().is_text());
        Self { dims: dims.map(|(dim, _)| (dim, HashMap::default())).collect(), counts: Vec::new() }
    }

    pub fn is_needed(&self) -> bool {
        !self.dims.is_empty()
    }

    /// Takes a point.
    #[inline]
    pub fn count<'a>(&mut self, values: &[f64], entry: impl Fn() -> Option<Entry<'a>>) {
        for (dim, places) in self.dims.iter_mut().filter(|(_, places)| places.len() <= MOST_TEXTS) {
            let (dim, code) = (*dim, values[*dim]);
            if let Some(place) = places.get(&code.to_bits()) {
                self.counts[*place].rows += 1;
            } else if let Some(text) = entry().and_then(|entry| entry.literal(dim)) {
                places.insert(code.to_bits(), self.counts.len());
                let text = text[..text.floor_char_boundary(MOST_BYTES)].to_owned();
                self.counts.push(TextCount { dim, code, text, rows: 1 });
            }
        }
    }

    /// Ends the epoch.
    pub fn take(&mut self) -> Vec<TextCount> {
        self.dims.iter_mut().for_each(|(_, places)| places.clear());
        std::mem::take(&mut self.counts)
    }
}
