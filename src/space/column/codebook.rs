//! From text to a number that never decreases in byte order.
//!
//! The first few bytes alone would give every URL the same number. So texts from a sample serve as
//! split points: the nth has the code n, and a text between two of them is placed by the bytes after
//! the prefix that those two share. Stored curves depend on every operation in `code`.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// The most split points.
const SPLITS: usize = 1024;
/// A split point is cut this far after what tells it from its neighbours, and at the latest here.
const TAIL_BYTES: usize = 48;
const MOST_BYTES: usize = 2048;

/// The default has no split points: it stands for text of which no sample has been seen yet.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<String>")]
pub struct Codebook(Arc<[String]>);

impl TryFrom<Vec<String>> for Codebook {
    type Error = &'static str;

    fn try_from(splits: Vec<String>) -> Result<Self, Self::Error> {
        if splits.is_empty() || !splits.is_sorted_by(|before, after| before < after) {
            return Err("the split points of a text dimension must rise");
        }
        Ok(Self(splits.into()))
    }
}

impl Codebook {
    /// Takes every distinct text of a sample, or evenly spaced ones where they are too many.
    pub fn fit<'a>(sample: impl IntoIterator<Item = &'a str>) -> Self {
        // PostgreSQL, which plans with the split points too, cannot hold a zero byte.
        let before_zero = |text: &'a str| text.split('\0').next().unwrap_or(text);
        let mut texts: Vec<&str> = sample.into_iter().map(before_zero).collect();
        texts.sort_unstable();
        texts.dedup();
        if texts.len() > SPLITS {
            texts = (0..SPLITS).map(|nth| texts[nth * (texts.len() - 1) / (SPLITS - 1)]).collect();
        }
        let cut = |(nth, text): (usize, &&str)| {
            let neighbours =
                [nth.wrapping_sub(1), nth + 1].into_iter().filter_map(|n| texts.get(n));
            let shared = neighbours.map(|other| shared_bytes(text, other)).max().unwrap_or(0);
            text[..text.floor_char_boundary((shared + TAIL_BYTES).min(MOST_BYTES))].to_owned()
        };
        let mut splits: Vec<String> = texts.iter().enumerate().map(cut).collect();
        splits.extend(splits.is_empty().then(String::new));
        splits.sort_unstable();
        splits.dedup();
        Self(splits.into())
    }

    pub fn splits(&self) -> &[String] {
        &self.0
    }

    pub fn is_fitted(&self) -> bool {
        !self.0.is_empty()
    }

    /// From n to n + 1, where n split points are at or below `text`.
    pub fn code(&self, text: &str) -> f64 {
        let passed = self.0.partition_point(|split| split.as_str() <= text);
        let within = match (self.0[..passed].last(), self.0.get(passed)) {
            (Some(low), _) if low == text => 0.0,
            (Some(low), Some(high)) => {
                let shared = shared_bytes(low, high);
                let [low, at, high] = [low, text, high].map(|text| fraction(text, shared));
                if low < high { (at - low) / (high - low) } else { 0.0 }
            }
            // Beyond either end, the longer the prefix that a text shares with it, the nearer it is.
            (Some(last), None) => {
                let shared = shared_bytes(text, last);
                ((last.len() - shared) as f64 + fraction(text, shared)) / (last.len() + 1) as f64
            }
            (None, Some(first)) => {
                let shared = shared_bytes(text, first);
                (shared as f64 + fraction(text, shared)) / (first.len() + 1) as f64
            }
            (None, None) => 0.0,
        };
        passed as f64 + within
    }

    /// The split point at or just below a code, as a label for it.
    pub fn label(&self, code: f64) -> &str {
        let nth = (code as usize).min(self.0.len()).saturating_sub(1);
        self.0.get(nth).map_or("", String::as_str)
    }
}

fn shared_bytes(one: &str, other: &str) -> usize {
    one.bytes().zip(other.bytes()).take_while(|(one, other)| one == other).count()
}

/// The six bytes from `start` on, as a number from 0 to below 1.
fn fraction(text: &str, start: usize) -> f64 {
    let bytes = text.bytes().skip(start).chain(std::iter::repeat(0)).take(6);
    bytes.fold(0_u64, |number, byte| number << 8 | u64::from(byte)) as f64 / (1_u64 << 48) as f64
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn codes_never_fall_in_byte_order() {
        let rng = &mut crate::testing::rng(1);
        let long = "x".repeat(MOST_BYTES);
        let pieces = ["", "\0", "a", "b", "A", " ", "é", "\u{10ffff}", "https://a.example/", &long];
        for sampled in [0, 1, 2, 30, 3000] {
            let mut text = || (0..6).map(|_| pieces[rng.random_range(0..pieces.len())]).collect();
            let mut texts: Vec<String> = (0..4000).map(|_| text()).collect();
            let codebook = Codebook::fit(texts[..sampled].iter().map(String::as_str));
            assert_eq!(Codebook::try_from(codebook.splits().to_vec()).as_ref(), Ok(&codebook));
            texts.sort_unstable();
            assert!(texts.iter().map(|text| codebook.code(text)).is_sorted());
        }
    }

    #[test]
    fn texts_with_a_long_shared_prefix_get_codes_of_their_own() {
        let text = |n: u32| format!("https://shop.example/customers/europe/{n:07}");
        let sample: Vec<String> = (0..100_000).step_by(17).map(text).collect();
        let codebook = Codebook::fit(sample.iter().map(String::as_str));
        let codes = (0..100_000).map(|n| codebook.code(&text(n)));
        assert!(codes.is_sorted_by(|before, after| before < after));
    }

    /// Stored curves depend on these.
    #[test]
    fn codes_stay_as_they_are() {
        let codebook = Codebook::fit(["ab", "ad", "b"]);
        let codes = ["", "a", "ab", "ac", "ad", "b", "b@", "c"].map(|text| codebook.code(text));
        assert_eq!(codes, [0.0, 1.0 / 3.0, 1.0, 1.5, 2.0, 3.0, 3.125, 3.693359375]);
    }
}
