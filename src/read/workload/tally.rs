//! What has become of a workload's statements.

use std::collections::BTreeMap;

use super::cover::Cover;
use super::reason::Reason;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fate {
    PartlyUsed,
    PassedOver,
}

/// The statements that share a fate and its reason.
#[derive(Clone, Debug)]
pub struct Group {
    pub statements: u64,
    /// The file and the line of the first.
    pub first: (String, u64),
}

#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// The statements that were used in full.
    pub used: u64,
    pub boxes: u64,
    pub others: BTreeMap<(Fate, Reason), Group>,
}

impl Tally {
    pub fn count(&mut self, cover: &Result<Cover, Reason>, file: &str, line: u64) {
        self.boxes += cover.as_ref().map_or(0, |cover| cover.regions.len() as u64);
        let key = match cover {
            Ok(Cover { doubt: None, .. }) => return self.used += 1,
            Ok(Cover { doubt: Some(reason), .. }) => (Fate::PartlyUsed, *reason),
            Err(reason) => (Fate::PassedOver, *reason),
        };
        let group = || Group { statements: 0, first: (file.to_owned(), line) };
        self.others.entry(key).or_insert_with(group).statements += 1;
    }

    pub fn add(&mut self, later: Self) {
        self.used += later.used;
        self.boxes += later.boxes;
        for (key, group) in later.others {
            let more = group.statements;
            self.others.entry(key).and_modify(|own| own.statements += more).or_insert(group);
        }
    }

    pub fn of(&self, fate: Fate) -> u64 {
        self.others.iter().filter(|(key, _)| key.0 == fate).map(|(_, group)| group.statements).sum()
    }

    pub fn statements(&self) -> u64 {
        self.used + self.of(Fate::PartlyUsed) + self.of(Fate::PassedOver)
    }
}
