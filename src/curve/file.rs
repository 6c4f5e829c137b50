//! The curve file: one JSON object that holds all that a key depends on.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::tree::Tree;
use super::{Curve, Key};
use crate::{Dimension, Error, Space};

const FORMAT: &str = "bmtree-curve";
const VERSION: u64 = 1;

/// What every version starts with, read first so that a newer file is refused as newer.
#[derive(Deserialize)]
struct Header {
    format: String,
    version: u64,
}

#[derive(Serialize, Deserialize)]
struct CurveFile {
    format: String,
    version: u64,
    bits: u32,
    dimensions: Vec<Dimension>,
    tree: String,
    #[serde(default)]
    quantiles: Vec<Key>,
}

fn check(format: &str, version: u64) -> Result<(), Error> {
    if format != FORMAT {
        return Err(Error::CurveFile { reason: format!("its format is not {FORMAT:?}") });
    }
    if version != VERSION {
        return Err(Error::CurveVersion { found: version });
    }
    Ok(())
}

impl CurveFile {
    fn into_curve(self) -> Result<Curve, Error> {
        check(&self.format, self.version)?;
        let curve = Curve::from_tree(Space::new(self.dimensions, self.bits)?, &self.tree)?;
        if !self.quantiles.is_sorted() || self.quantiles.last() > Some(&curve.last_key()) {
            let reason = "its quantiles are not keys of this curve in order".to_owned();
            return Err(Error::CurveFile { reason });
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
        serde_json::from_str::<CurveFile>(text).map_err(damaged)?.into_curve()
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

impl Serialize for Curve {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let file = CurveFile {
            format: FORMAT.to_owned(),
            version: VERSION,
            bits: self.space().bits(),
            dimensions: self.space().dimensions().to_vec(),
            tree: self.tree().to_string(),
            quantiles: self.quantiles().to_vec(),
        };
        file.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Curve {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        CurveFile::deserialize(deserializer)?.into_curve().map_err(serde::de::Error::custom)
    }
}
