//! Where the sorted rows of a rewrite are cut into files.

use super::plan::{Placed, Rewrite, Tier};
use crate::table::sort::Groups;

/// Set in the rank of a row that stays loose, which puts it after all that settle. No key has it.
const LOOSE: u64 = 1 << 63;
/// A run is cut into this many files, so that a query needs few of its rows. But none is made
/// smaller than this part of a full file.
const RUN_FILES: u64 = 32;
const LEAST_PART: u64 = 8;

pub struct Cutter<'a> {
    rewrite: &'a Rewrite,
    file_rows: u64,
    loose: u64,
}

/// A file that is to be written.
pub struct PlannedFile {
    pub rows: u64,
    tier: Tier,
    /// The keys that it will be known by, of the rows that it has taken so far.
    keys: Vec<u64>,
    taken: u64,
}

impl<'a> Cutter<'a> {
    pub fn new(rewrite: &'a Rewrite, file_rows: u64) -> Self {
        Self { rewrite, file_rows: file_rows.max(1), loose: 0 }
    }

    /// What the row with this key is to be sorted by. Each row must be asked for once.
    #[inline]
    pub fn rank(&mut self, key: u64) -> u64 {
        let is_loose = self.rewrite.gap_of(key).is_none();
        self.loose += u64::from(is_loose);
        if is_loose { key | LOOSE } else { key }
    }

    pub fn key(rank: u64) -> u64 {
        rank & !LOOSE
    }

    /// The files for all the ranks, given in order. They end where nodes of the curve do.
    pub fn cut(&self, ranks: impl Iterator<Item = u64>) -> Vec<PlannedFile> {
        let gap = |rank: u64| (rank < LOOSE).then(|| self.rewrite.gap_of(rank)).flatten();
        let (mut ranks, mut pieces) = (ranks.peekable(), Vec::new());
        while let Some(stretch) = ranks.peek().copied().map(gap) {
            let (tier, wanted) = match stretch {
                Some(_) => (Tier::Settled, self.file_rows),
                None => {
                    let least = self.file_rows.div_ceil(LEAST_PART);
                    (
                        Tier::Loose { run: self.rewrite.run },
                        (self.loose / RUN_FILES).clamp(least, self.file_rows),
                    )
                }
            };
            let (mut groups, mut rows) = (Groups::new(wanted), 0);
            while let Some(rank) = ranks.next_if(|rank| gap(*rank) == stretch) {
                groups.push(Self::key(rank));
                rows += 1;
            }
            let sizes = if rows <= wanted { vec![rows] } else { groups.sizes() };
            pieces.extend(sizes.into_iter().map(|rows| PlannedFile {
                rows,
                tier,
                keys: Vec::new(),
                taken: 0,
            }));
        }
        pieces
    }
}

impl PlannedFile {
    /// Takes the ranks of its next rows.
    pub fn take(&mut self, ranks: impl Iterator<Item = u64>) {
        let mut wanted = Placed::ranks(self.tier, self.rows).skip(self.keys.len()).peekable();
        for rank in ranks {
            while wanted.next_if_eq(&self.taken).is_some() {
                self.keys.push(Cutter::key(rank));
            }
            self.taken += 1;
        }
    }

    /// The rows that it has yet to take.
    pub fn missing(&self) -> u64 {
        self.rows - self.taken
    }

    pub fn placed(self, bytes: u64) -> Placed {
        Placed { tier: self.tier, rows: self.rows, bytes, keys: self.keys }
    }
}
