//! The scales as arrays, from which SQL works out the cells of a box.
//!
//! They are stored with the curve, so every snapshot has the scales of its own keys. The planner
//! also has the latest as constants, which spares it reading them while the snapshot agrees.

use std::fmt::Display;

use sha2::{Digest, Sha256};

use crate::Space;

pub struct Scales {
    /// For each array, its name, the type of its items, and its text.
    arrays: [(&'static str, &'static str, String); 7],
    /// It tells these scales from any others.
    pub id: i64,
}

impl Scales {
    pub fn of(space: &Space) -> Self {
        let (rulers, dims) = (space.rulers(), 0..space.grid().dims);
        let pieces = || rulers.iter().flat_map(|ruler| &ruler.pieces);
        let first_pieces = (0..=rulers.len())
            .map(|dim| 1 + rulers[..dim].iter().map(|ruler| ruler.pieces.len()).sum::<usize>());
        let exact = |value: f64| format!("{value:e}");
        let arrays = [
            ("pieces", "integer", array(first_pieces)),
            (
                "starts",
                "float8",
                array(rulers.iter().flat_map(|ruler| &ruler.starts).copied().map(exact)),
            ),
            ("slopes", "float8", array(pieces().map(|piece| exact(piece.slope)))),
            ("bases", "bigint", array(pieces().map(|piece| piece.first))),
            ("tops", "bigint", array(pieces().map(|piece| piece.last))),
            ("ends", "float8", array(rulers.iter().map(|ruler| exact(ruler.bounds().1)))),
            ("last_cells", "bigint", array(dims.map(|dim| space.grid().last(dim)))),
        ];
        let digest = Sha256::digest(format!("{arrays:?}"));
        let id = digest[..7].iter().fold(0, |id, byte| id << 8 | i64::from(*byte));
        Self { arrays, id }
    }

    /// The planner's variables, set to these scales.
    pub fn declarations(&self) -> String {
        let each =
            self.arrays.iter().map(|(name, kind, text)| format!("    {name} {kind}[] := {text};"));
        each.collect::<Vec<String>>().join("\n")
    }

    /// What `ALTER TABLE` needs to add their columns. The defaults reach older snapshots too.
    pub fn additions(&self) -> String {
        let each = self
            .arrays
            .iter()
            .map(|(name, kind, text)| format!(", ADD {name} {kind}[] NOT NULL DEFAULT {text}"));
        format!("ADD scales bigint NOT NULL DEFAULT {}{}", self.id, each.collect::<String>())
    }

    /// What `UPDATE` needs to store them.
    pub fn assignments(&self) -> String {
        let each = self.arrays.iter().map(|(name, _, text)| format!(", {name} = {text}"));
        format!("scales = {}{}", self.id, each.collect::<String>())
    }
}

fn array(items: impl Iterator<Item = impl Display>) -> String {
    format!("'{{{}}}'", items.map(|item| item.to_string()).collect::<Vec<_>>().join(","))
}
