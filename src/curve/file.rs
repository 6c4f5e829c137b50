//! The curve file: one JSON object that holds all that a key depends on.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::tree::Tree;
use super::{Curve, Key};
use crate::space::column::is_default;
use crate::{Dimension, Error, Space};

const FORMAT: &str = "bmtree-curve";
/// The latest version. A curve is written in the earliest that can say it.
const VERSION: u64 = 2;

/// What every version starts with, read first so that a newer file is refused as newer.
#[derive(Deserialize)]
struct Header {
    format: String,
    version: u64,
}

#[derive(Serialize, Deserialize)]
struct CurveFile<B> {
    format: String,
    version: u64,
    bits: B,
    dimensions: Vec<Dimension>,
    tree: String,
    #[serde(default)]
    quantiles: Vec<Key>,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "bits must be a number, or a list with one for each dimension")]
enum Bits {
    Equal(u32),
    /// From version 2 on.
    Each(Vec<u32>),
}

fn check(format: &str, version: u64) -> Result<(), Error> {
    if format != FORMAT {
        return Err(Error::CurveFile { reason: format!("its format is not {FORMAT:?}") });
    }
    if !(1..=VERSION).contains(&version) {
        return Err(Error::CurveVersion { found: version });
    }
    Ok(())
}

impl<B> CurveFile<B> {
    fn with_bits<C>(self, bits: C) -> CurveFile<C> {
        let Self { format, version, dimensions, tree, quantiles, .. } = self;
        CurveFile { format, version, bits, dimensions, tree, quantiles }
    }
}

impl CurveFile<Bits> {
    fn of(curve: &Curve) -> Self {
        let bits = curve.space().dimension_bits();
        let equal = bits.iter().all(|each| *each == bits[0]);
        let has_text =
            curve.space().dimensions().iter().any(|dimension| dimension.column().is_text());
        Self {
            format: FORMAT.to_owned(),
            version: if equal && !has_text { 1 } else { 2 },
            bits: if equal { Bits::Equal(bits[0]) } else { Bits::Each(bits) },
            dimensions: curve.space().dimensions().to_vec(),
            tree: curve.tree().to_string(),
            quantiles: curve.quantiles().to_vec(),
        }
    }

    fn into_curve(self) -> Result<Curve, Error> {
        check(&self.format, self.version)?;
        let damaged = |reason: &str| Err(Error::CurveFile { reason: reason.to_owned() });
        if self.version == 1 && self.dimensions.iter().any(|dimension| dimension.column().is_text())
        {
            return damaged("version 1 has no dimensions of text");
        }
        let space = match self.bits {
            Bits::Equal(bits) => Space::new(self.dimensions, bits)?,
            Bits::Each(_) if self.version == 1 => return damaged("version 1 has no list of bits"),
            Bits::Each(bits) => match Space::with_bits(self.dimensions, &bits) {
                Err(Error::Bits { .. } | Error::Arity { .. }) => {
                    return damaged("each dimension needs a bit or more, and all at most 63");
                }
                space => space?,
            },
        };
        let curve = Curve::from_tree(space, &self.tree)?;
        if !self.quantiles.is_sorted() || self.quantiles.last() > Some(&curve.last_key()) {
            return damaged("its quantiles are not keys of this curve in order");
        }
        Ok(curve.with_quantiles(self.quantiles))
    }
}

impl Curve {
    /// Reads a curve file. A stored curve gives the same keys in every later release.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let text = text.trim_start_matches('\u{feff}');
        let damaged = |error: serde_json::Error| Error::CurveFile { reason: error.to_string() };
        let header: Header = serde_json::from_str(text).map_err(damaged)?;
        check(&header.format, header.version)?;
        serde_json::from_str::<CurveFile<Bits>>(text).map_err(damaged)?.into_curve()
    }

    /// The curve file, on one line.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a curve holds only text and finite numbers")
    }

    /// A curve from the text of its tree, as in the curve file.
    ///
    /// The nodes stand in preorder, and the dimensions are the letters `xyzwvuts`. A capital takes
    /// that dimension's next bit and splits the region, a small letter takes it without splitting,
    /// and a full stop is a leaf, below which the order is Z-order.
    ///
    /// ```
    /// use bmtree::{Curve, Dimension, Space};
    ///
    /// let space = Space::new(["a", "b"].map(|name| Dimension::linear(name, 0.0, 3.0)), 2)?;
    /// // The pattern XYXY on the left, and XXYY on the right.
    /// let curve = Curve::from_tree(space.clone(), "Xyxy.xyy.")?;
    /// assert_eq!(curve.key(space.cell(&[1.0, 2.0])?).get(), 0b0110);
    /// assert_eq!(curve.key(space.cell(&[2.0, 3.0])?).get(), 0b1011);
    /// # Ok::<(), bmtree::Error>(())
    /// ```
    pub fn from_tree(space: Space, tree: &str) -> Result<Self, Error> {
        let tree = Tree::parse(space.grid(), tree)?;
        Ok(Self::new(space, tree))
    }
}

/// A binary format does not name its fields, so it keeps those of version 1 for ever. A curve that
/// says more travels in them as text, in the place of the tree.
impl Serialize for Curve {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let file = CurveFile::of(self);
        let is_plain = file.dimensions.iter().all(|dimension| is_default(dimension.column()));
        match file.bits {
            _ if serializer.is_human_readable() => file.serialize(serializer),
            Bits::Equal(bits) if file.version == 1 && is_plain => {
                file.with_bits(bits).serialize(serializer)
            }
            _ => {
                let (dimensions, quantiles) = Default::default();
                let wrapper = CurveFile {
                    version: VERSION,
                    tree: self.to_json(),
                    dimensions,
                    quantiles,
                    ..file
                };
                wrapper.with_bits(0_u32).serialize(serializer)
            }
        }
    }
}

impl<'de> Deserialize<'de> for Curve {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let curve = if deserializer.is_human_readable() {
            CurveFile::<Bits>::deserialize(deserializer)?.into_curve()
        } else {
            match CurveFile::<u32>::deserialize(deserializer)? {
                file @ CurveFile { version: 1, bits, .. } => {
                    file.with_bits(Bits::Equal(bits)).into_curve()
                }
                wrapper => Curve::from_json(&wrapper.tree),
            }
        };
        curve.map_err(serde::de::Error::custom)
    }
}
