//! The table whose filters count, and how it is found when the user does not name it.

use std::collections::BTreeMap;

use anyhow::{Result, bail};

use super::filter::{Filter, Path, Scan};
use super::reader::Statement;
use super::target::Target;

/// The choice is made from this many statements that filter on a target, and among so many tables.
const ENOUGH: usize = 2000;
const MOST_TABLES: usize = 1000;

#[derive(Clone, Debug)]
pub struct TableName(Path);

impl TableName {
    /// `NAME` or `SCHEMA.NAME`, in any letter case, and with or without quotes.
    pub fn named(name: &str) -> Self {
        Self(name.split('.').map(|part| part.trim_matches(['"', '`']).to_lowercase()).collect())
    }

    /// The reads of this table. A schema tells two apart only where both have one.
    pub fn own(&self, mut scans: Vec<Scan>) -> Vec<Scan> {
        scans.retain(|scan| scan.table.ends_with(&self.0) || self.0.ends_with(&scan.table));
        scans
    }
}

impl std::fmt::Display for TableName {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0.join("."))
    }
}

/// Which of the targets each table has been filtered on.
pub struct Survey<'a> {
    targets: &'a [Target],
    tables: BTreeMap<String, Vec<Sign>>,
    statements: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sign {
    None,
    /// In a join, where the column may be another table's.
    Beside,
    Alone,
}

impl<'a> Survey<'a> {
    pub fn new(targets: &'a [Target]) -> Self {
        Self { targets, tables: BTreeMap::new(), statements: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    /// Tells whether more statements are wanted.
    pub fn observe(&mut self, statement: &Statement) -> bool {
        let mut is_of_use = false;
        for scan in statement.iter().flatten() {
            let sign = if scan.joined { Sign::Beside } else { Sign::Alone };
            scan.each_leaf(&mut |leaf| {
                let operands = match leaf {
                    Filter::Test(operand, ..) => std::slice::from_ref(operand),
                    Filter::Unknown(operands, _) => operands,
                    _ => &[],
                };
                for (nth, target) in self.targets.iter().enumerate() {
                    if operands.iter().any(|it| target.is_part_of(it))
                        && self.tables.len() < MOST_TABLES
                    {
                        let name = scan.table.last().cloned().unwrap_or_default();
                        let signs = self
                            .tables
                            .entry(name)
                            .or_insert_with(|| vec![Sign::None; self.targets.len()]);
                        (signs[nth], is_of_use) = (sign.max(signs[nth]), true);
                    }
                }
            });
        }
        self.statements += usize::from(is_of_use);
        self.statements < ENOUGH
    }

    /// The table that is filtered on more of the targets than any other.
    pub fn choice(self) -> Result<Option<TableName>> {
        let rank = |signs: &[Sign]| {
            [Sign::Beside, Sign::Alone]
                .map(|least| signs.iter().filter(|sign| **sign >= least).count())
        };
        let best = self.tables.values().map(|signs| rank(signs)).max();
        let tables = self.tables.into_iter().filter(|(_, signs)| Some(rank(signs)) == best);
        match &Vec::from_iter(tables.map(|(name, _)| name))[..] {
            [] => Ok(None),
            [only] => Ok(Some(TableName(vec![only.clone()]))),
            several => bail!(
                "the workload filters several tables on these columns: {}\n  \
                 hint: name yours with --workload-table",
                several[..several.len().min(10)].join(", ")
            ),
        }
    }
}
