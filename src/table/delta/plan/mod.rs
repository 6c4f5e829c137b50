//! Which files to rewrite next, from their keys and sizes alone.
//!
//! Settled files do not overlap, and have about the size that is wanted. Rewriting one for every few
//! new rows would cost too much, so new rows first go to loose files, which are smaller and lie over
//! the settled ones. The loose files of one rewrite are a run, and do not overlap either. Runs of
//! like size are merged, and loose rows settle where they have come to be a fair share of a file.
//! So a row is written a few times in all, and a query meets a few loose files.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

/// A loose file's keys are known by this many of even rank.
const QUANTILES: u64 = 17;
/// Rows settle once this share of those that are not settled is due to.
const DUE_SHARE: f64 = 0.25;
/// When rows settle, so do those that have come this part of the way.
const NEARLY_DUE: f64 = 0.25;

/// These two are stored in manifests as they are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Tier {
    /// Its rows are not in the order of the curve.
    Unplaced,
    Loose {
        run: u64,
    },
    Settled,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Placed {
    pub tier: Tier,
    pub rows: u64,
    pub bytes: u64,
    /// In order, from the least to the greatest. There is at least one.
    pub keys: Vec<u64>,
}

/// The files of one partition, by their paths.
pub type Files = BTreeMap<String, Placed>;

impl Placed {
    /// The ranks of the keys by which a file of so many rows is known.
    pub fn ranks(tier: Tier, rows: u64) -> impl Iterator<Item = u64> {
        let count = if tier == Tier::Settled { 2 } else { QUANTILES };
        (0..count).map(move |nth| nth * rows.saturating_sub(1) / (count - 1))
    }

    /// One whose keys are not known but for a sorted sample, which may be empty.
    pub fn unplaced(rows: u64, bytes: u64, sample: &[u64]) -> Self {
        let key = |rank: u64| sample.get(rank as usize).copied().unwrap_or(0);
        Self {
            tier: Tier::Unplaced,
            rows,
            bytes,
            keys: Self::ranks(Tier::Unplaced, sample.len() as u64).map(key).collect(),
        }
    }

    pub fn range(&self) -> [u64; 2] {
        [self.keys.first(), self.keys.last()].map(|key| key.copied().unwrap_or(0))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Policy {
    pub file_rows: u64,
    /// This many runs of like size are merged. With 2, any two are.
    pub fan_in: u64,
    /// A settled file takes in the loose rows among its own when they are this share of them.
    pub ratio: f64,
}

/// Files whose rows are to be sorted together and cut anew.
#[derive(Clone, Debug, Default)]
pub struct Rewrite {
    pub inputs: BTreeSet<String>,
    /// The run of its loose files.
    pub run: u64,
    /// The ranges of the settled files that stay, in order, and the gaps between them that rows may
    /// settle in. The nth gap lies before the nth range.
    kept: Vec<[u64; 2]>,
    open: BTreeSet<usize>,
}

/// Where a key lies among settled files. The ends of a file belong to the gaps, since equal keys
/// may be in several files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum KeyPlace {
    Gap(usize),
    File(usize),
}

fn slot(ranges: &[[u64; 2]], key: u64) -> KeyPlace {
    let nth = ranges.partition_point(|range| range[1] <= key);
    if ranges.get(nth).is_some_and(|range| range[0] < key) {
        KeyPlace::File(nth)
    } else {
        KeyPlace::Gap(nth)
    }
}

/// About how many rows of these files lie in each slot.
fn loads<'a>(
    ranges: &[[u64; 2]],
    files: impl Iterator<Item = &'a Placed>,
) -> BTreeMap<KeyPlace, f64> {
    let mut loads = BTreeMap::new();
    for file in files {
        for key in &file.keys {
            *loads.entry(slot(ranges, *key)).or_default() +=
                file.rows as f64 / file.keys.len() as f64;
        }
    }
    loads
}

fn settled(files: &Files) -> Vec<(&String, &Placed)> {
    let mut settled = Vec::from_iter(files.iter().filter(|(_, file)| file.tier == Tier::Settled));
    settled.sort_by_key(|(_, file)| file.range());
    settled
}

impl Rewrite {
    /// The rewrite of `inputs`, and of rows that are `new`. Rows settle where an input was settled,
    /// and in any other gap that half a file of them falls in.
    pub fn of(
        files: &Files,
        inputs: BTreeSet<String>,
        new: Option<&Placed>,
        file_rows: u64,
    ) -> Self {
        let (gone, kept): (Vec<_>, Vec<_>) =
            settled(files).into_iter().partition(|(path, _)| inputs.contains(*path));
        let kept = Vec::from_iter(kept.iter().map(|(_, file)| file.range()));
        let gap = |key: u64| kept.partition_point(|range| range[1] <= key);
        let mut open = BTreeSet::from_iter(gone.iter().flat_map(|(_, file)| file.range().map(gap)));
        for (slot, load) in loads(&kept, inputs.iter().map(|path| &files[path]).chain(new)) {
            match slot {
                KeyPlace::Gap(nth) if kept.is_empty() || 2.0 * load >= file_rows as f64 => {
                    _ = open.insert(nth)
                }
                _ => {}
            }
        }
        let run = |file: &Placed| if let Tier::Loose { run } = file.tier { run + 1 } else { 0 };
        Self { run: files.values().map(run).max().unwrap_or(0), inputs, kept, open }
    }

    /// The gap that a row with this key settles in, if it does.
    #[inline]
    pub fn gap_of(&self, key: u64) -> Option<usize> {
        match slot(&self.kept, key) {
            KeyPlace::Gap(nth) if self.open.contains(&nth) => Some(nth),
            _ => None,
        }
    }

    pub fn bytes(&self, files: &Files) -> u64 {
        self.inputs.iter().map(|path| files[path].bytes).sum()
    }
}

/// The next rewrite that reads at most `budget` bytes, if any is worth it. Each leaves fewer rows
/// unsettled, or fewer runs or files, so they come to an end.
pub fn next(files: &Files, policy: &Policy, budget: u64) -> Option<Rewrite> {
    let steps = [settling, placing, merging_runs, joining_neighbours];
    let inputs =
        steps.iter().map(|step| step(files, policy, budget)).find(|inputs| !inputs.is_empty())?;
    Some(Rewrite::of(files, inputs, None, policy.file_rows))
}

/// Takes groups of files in turn, and passes over those that the budget has no room for.
fn within<'a>(
    budget: u64,
    groups: impl Iterator<Item = Vec<(&'a String, &'a Placed)>>,
) -> BTreeSet<String> {
    let (mut paths, mut left) = (BTreeSet::new(), budget);
    for mut group in groups {
        group.retain(|(path, _)| !paths.contains(*path));
        if let Some(rest) = left.checked_sub(group.iter().map(|(_, file)| file.bytes).sum()) {
            paths.extend(group.into_iter().map(|(path, _)| path.clone()));
            left = rest;
        }
    }
    paths
}

/// The settled files that enough loose rows lie in, with the files that have those rows.
fn settling(files: &Files, policy: &Policy, budget: u64) -> BTreeSet<String> {
    let settled = settled(files);
    let ranges = Vec::from_iter(settled.iter().map(|(_, file)| file.range()));
    let others = Vec::from_iter(files.iter().filter(|(_, file)| file.tier != Tier::Settled));
    let loads = loads(&ranges, others.iter().map(|(_, file)| *file));
    let is_due = |slot: KeyPlace, load: f64, part: f64| match slot {
        KeyPlace::Gap(_) => load >= policy.file_rows as f64,
        KeyPlace::File(nth) => load >= part * policy.ratio * settled[nth].1.rows as f64,
    };
    let due: f64 =
        loads.iter().filter(|(slot, load)| is_due(**slot, **load, 1.0)).map(|(_, load)| load).sum();
    if due < DUE_SHARE * loads.values().sum::<f64>() {
        return BTreeSet::new();
    }
    let group = |place: KeyPlace| {
        let (own, [first, last]) = match place {
            KeyPlace::File(nth) => (Some(settled[nth]), ranges[nth]),
            KeyPlace::Gap(nth) => {
                let first = nth.checked_sub(1).map_or(0, |before| ranges[before][1]);
                (None, [first, ranges.get(nth).map_or(u64::MAX, |range| range[0])])
            }
        };
        let meets =
            |(_, file): &(&String, &Placed)| file.range()[0] <= last && first <= file.range()[1];
        others.iter().copied().filter(meets).chain(own).collect()
    };
    within(
        budget,
        loads
            .iter()
            .filter(|(slot, load)| is_due(**slot, **load, NEARLY_DUE))
            .map(|(slot, _)| group(*slot)),
    )
}

fn placing(files: &Files, _: &Policy, budget: u64) -> BTreeSet<String> {
    within(
        budget,
        files.iter().filter(|(_, file)| file.tier == Tier::Unplaced).map(|file| vec![file]),
    )
}

fn merging_runs(files: &Files, policy: &Policy, budget: u64) -> BTreeSet<String> {
    let mut runs: BTreeMap<u64, Vec<(&String, &Placed)>> = BTreeMap::new();
    for (path, file) in files {
        if let Tier::Loose { run } = file.tier {
            runs.entry(run).or_default().push((path, file));
        }
    }
    let size = |run: &Vec<(&String, &Placed)>| run.iter().map(|(_, file)| file.rows).sum::<u64>();
    let mut runs = Vec::from_iter(runs.into_values());
    runs.sort_by_cached_key(size);
    // Runs are alike if none is larger than the smallest ones would be together.
    let are_alike = |runs: &&[Vec<(&String, &Placed)>]| {
        policy.fan_in == 2 || size(&runs[runs.len() - 1]) < policy.fan_in * size(&runs[0]).max(1)
    };
    let alike = runs.windows(policy.fan_in as usize).find(are_alike);
    within(
        budget,
        alike
            .map(|alike| if policy.fan_in == 2 { runs.concat() } else { alike.concat() })
            .into_iter(),
    )
}

/// Settled neighbours that deletes have left so small that together they are half a file.
fn joining_neighbours(files: &Files, policy: &Policy, budget: u64) -> BTreeSet<String> {
    let (settled, mut groups, mut at) = (settled(files), Vec::new(), 0);
    while at < settled.len() {
        let mut rows = 0;
        let fits = |(_, file): &&(&String, &Placed)| {
            rows += file.rows;
            2 * rows <= policy.file_rows
        };
        let group = Vec::from_iter(settled[at..].iter().take_while(fits).copied());
        // The file after a group stays, so that the next group is not cut together with it.
        at += if group.len() > 1 { group.len() + 1 } else { 1 };
        groups.extend((group.len() > 1).then_some(group));
    }
    within(budget, groups.into_iter())
}

#[cfg(test)]
mod tests;
