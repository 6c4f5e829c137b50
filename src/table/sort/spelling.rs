//! Whether a column of text may become doubles: only if each number is written in one way.
//!
//! `1.10` and `1.1` are two versions, but one double. The first few thousand distinct values are
//! compared with each other. For the rest, the column must keep to one style of writing.

use foldhash::HashMap;

use crate::hash;

const REMEMBERED: usize = 4096;

#[derive(Default)]
pub struct Spellings {
    /// The hash of each value's text, until there are too many.
    seen: HashMap<u64, u64>,
    /// Without an exponent, and with one.
    styles: [Style; 2],
    /// A bit for each of two ways of writing an exponent's letter, its sign and its digits.
    exponents: u8,
}

#[derive(Default)]
struct Style {
    /// The least and most decimal places of numbers with a fraction, and of those without.
    places: [Option<(usize, usize)>; 2],
    /// Whether some fraction ends in a zero.
    padded: bool,
    /// The least and greatest size of the numbers below 1, and of the others.
    sizes: [Option<(f64, f64)>; 2],
}

impl Spellings {
    /// Notes a JSON number, and says whether the column can still be one of doubles.
    pub fn admit(&mut self, text: &str) -> bool {
        let Ok(value) = fast_float2::parse::<f64, _>(text) else { return false };
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, ""));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        if !exponent.is_empty() {
            let digits = exponent.trim_start_matches(['+', '-']);
            // A code such as `12E3` only looks like a number.
            if digits == exponent && fraction.is_empty() {
                return false;
            }
            let ways = [
                [text.contains('e'), text.contains('E')],
                [exponent.starts_with('+'), digits == exponent],
                [digits.len() == 1, digits.len() > 1 && digits.starts_with('0')],
                [
                    true,
                    whole.trim_start_matches('-').len() > 1 || whole.ends_with('0') && value != 0.0,
                ],
            ];
            self.exponents |=
                ways.as_flattened().iter().fold(0, |bits, way| bits << 1 | u8::from(*way));
        }

        let is_whole = fraction.bytes().all(|digit| digit == b'0');
        let style = &mut self.styles[usize::from(!exponent.is_empty())];
        style.padded |= !is_whole && fraction.ends_with('0');
        extend(&mut style.places[usize::from(is_whole)], fraction.len());
        if value != 0.0 {
            extend(&mut style.sizes[usize::from(value.abs() >= 1.0)], value.abs());
        }
        // In `1.2, 1.9, 1.10` the last zero means something, even though no two are alike.
        if style.padded && style.places[0].is_some_and(|(least, most)| least < most) {
            return false;
        }
        if self.seen.len() < REMEMBERED {
            let spelling = hash::stable(text);
            return *self.seen.entry(value.to_bits()).or_insert(spelling) == spelling;
        }
        self.has_one_style()
    }

    fn has_one_style(&self) -> bool {
        let whole_alike = |style: &Style| style.places[1].is_none_or(|(least, most)| least == most);
        self.styles.iter().all(whole_alike)
            && self.are_apart()
            && self.exponents & self.exponents >> 1 & 0x55 == 0
    }

    /// Programs turn to an exponent for very small and very large numbers, and never for some others.
    fn are_apart(&self) -> bool {
        self.styles[0].sizes.iter().zip(&self.styles[1].sizes).all(|sizes| match sizes {
            (Some(plain), Some(other)) => plain.1 < other.0 || other.1 < plain.0,
            _ => true,
        })
    }
}

fn extend<T: PartialOrd + Copy>(range: &mut Option<(T, T)>, value: T) {
    let (least, most) = range.get_or_insert((value, value));
    if value < *least {
        *least = value;
    } else if value > *most {
        *most = value;
    }
}
