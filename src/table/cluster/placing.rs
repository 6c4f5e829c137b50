//! Does the rewrites that the plan asks for in each partition, or works out on the sample what they would do.

use std::collections::BTreeMap;

use anyhow::{Context, Result};

use super::leaves::{self, Leaves};
use super::sample::Sampled;
use super::scope::Scope;
use super::{Kept, Outcome, Request, key_of};
use crate::drift::MonitorState;
use crate::failure;
use crate::price::Extents;
use crate::table::delta::plan::{self, Files, Placed, Policy, Rewrite, Tier};
use crate::table::delta::{
    Added, Cutter, FileChange, FileShape, Habits, Keeper, Partition, Rewriter, each_at_once,
};
use crate::{Cell, Key};

/// A call comes seldom and readers wait for none of it, so it merges sooner than a run does.
const FAN_IN: u64 = 4;
const RATIO: f64 = 0.25;
/// Rewrites are committed together up to this many bytes, which is the most that a conflict can waste.
const COMMIT_BYTES: u64 = 1 << 30;
/// The most rewrites of one partition in a call.
const ROUNDS: usize = 16;
/// The latest queries by which the share read is estimated.
const JUDGING: usize = 1000;

pub struct Placer<'a> {
    pub keeper: &'a mut Keeper,
    pub leaves: &'a Leaves,
    pub monitor: &'a MonitorState,
    pub kept: Kept,
    pub request: &'a Request<'a>,
    pub scope: &'a Scope,
}

impl Placer<'_> {
    /// Tells whether all was committed. `is_news` says that the manifest must be, even with no rewrite.
    pub fn run(mut self, mut is_news: bool, outcome: &mut Outcome) -> Result<bool> {
        let mut partitions: BTreeMap<Partition, Files> = BTreeMap::new();
        for (path, file) in &self.kept.files {
            let partition = &self.keeper.table.files[path].partition;
            if self.scope.has(partition) {
                partitions.entry(partition.clone()).or_default().insert(path.clone(), file.clone());
            }
        }
        outcome.share_read_before = self.share_read();
        let policy = Policy { file_rows: self.kept.file_rows, fan_in: FAN_IN, ratio: RATIO };
        for _ in 0..ROUNDS {
            let (mut change, mut waiting, removed) =
                (FileChange::default(), 0, outcome.files_removed);
            for files in partitions.values_mut() {
                let budget = self.request.budget - outcome.bytes_rewritten;
                let Some(rewrite) = plan::next(files, &policy, budget) else { continue };
                waiting += rewrite.bytes(files);
                outcome.bytes_rewritten += rewrite.bytes(files);
                outcome.files_removed += rewrite.inputs.len() as u64;
                outcome.files_added += self.rewrite(&rewrite, files, &mut change)?;
                is_news = true;
                if waiting >= COMMIT_BYTES {
                    if !self.commit(&std::mem::take(&mut change))? {
                        return Ok(false);
                    }
                    (waiting, is_news) = (0, false);
                }
            }
            if std::mem::take(&mut is_news) && !self.commit(&change)? {
                return Ok(false);
            }
            if outcome.files_removed == removed {
                break;
            }
        }
        outcome.share_read_after = self.share_read();
        let left =
            partitions.values().flat_map(Files::values).filter(|file| file.tier == Tier::Unplaced);
        outcome.bytes_left = left.map(|file| file.bytes).sum();
        Ok(true)
    }

    fn commit(&mut self, change: &FileChange) -> Result<bool> {
        failure::unless_stopped(self.request.stop)?;
        Ok(self.request.dry_run || self.keeper.commit(change, &self.kept)?)
    }

    /// Puts the rewrite's files in the place of its inputs, each with its part of their sample, and counts them.
    fn rewrite(
        &mut self,
        rewrite: &Rewrite,
        files: &mut Files,
        change: &mut FileChange,
    ) -> Result<u64> {
        let sample =
            rewrite.inputs.iter().filter_map(|path| self.kept.samples.remove(path)).flatten();
        let sample = Vec::from_iter(sample.map(|row| (key_of(&self.monitor.curve, &row.1), row)));
        let written: Vec<(String, Placed)> = if self.request.dry_run {
            self.imagine(rewrite, files, &sample)
        } else {
            let (added, placed): (Vec<Added>, Vec<Placed>) =
                self.write(rewrite)?.into_iter().unzip();
            let paths = Vec::from_iter(added.iter().map(|file| file.path.clone()));
            change.removed.extend(rewrite.inputs.iter().cloned());
            change.added.extend(added);
            paths.into_iter().zip(placed).collect()
        };
        for (key, row) in sample {
            // The settled files come first, and each kind is in the order of its keys.
            let place = (rewrite.gap_of(key).is_none(), key);
            let nth = written
                .partition_point(|(_, file)| (file.tier != Tier::Settled, file.range()[1]) < place);
            if let Some((path, _)) = written.get(nth) {
                self.kept.samples.entry(path.clone()).or_default().push(row);
            }
        }
        for files in [files, &mut self.kept.files] {
            rewrite.inputs.iter().for_each(|path| drop(files.remove(path)));
            files.extend(written.iter().cloned());
        }
        Ok(written.len() as u64)
    }

    fn write(&self, rewrite: &Rewrite) -> Result<Vec<(Added, Placed)>> {
        let (table, leaves, curve) = (&self.keeper.table, self.leaves, &self.monitor.curve);
        let (habits, columns) = (Habits::of(table, &rewrite.inputs)?, table.columns.schema.clone());
        let first = rewrite.inputs.first().context("a rewrite has no files")?;
        let shape = FileShape::new(table, &habits, columns, &leaves.physical_names())?
            .beside(first, &table.files[first]);
        let stop = self.request.stop;
        let rewriter = Rewriter::new(&shape, rewrite, self.kept.file_rows)?;
        each_at_once(&Vec::from_iter(&rewrite.inputs), |nth, path| {
            let mut before = 0;
            table.carry(path, &shape.columns, |rows| {
                failure::unless_stopped(stop)?;
                let (space, mut keys) = (curve.space(), Vec::new());
                let values = leaves::rows_of(&leaves.arrays(&rows)?, space)?;
                let cells: Vec<Cell> =
                    values.chunks(space.dimensions().len()).map(|row| space.locate(row)).collect();
                curve.keys(&cells, &mut keys);
                before += keys.len();
                rewriter.push([nth, before - keys.len()], rows, keys.into_iter().map(Key::get))
            })
        })?;
        rewriter.finish()
    }

    /// The files that a rewrite would make, as its sample shows them.
    fn imagine(
        &self,
        rewrite: &Rewrite,
        files: &Files,
        sample: &[(u64, Sampled)],
    ) -> Vec<(String, Placed)> {
        let rows = rewrite.inputs.iter().map(|path| files[path].rows).sum::<u64>() as f64;
        let (each, bytes) =
            (rows / sample.len().max(1) as f64, rewrite.bytes(files) as f64 / rows.max(1.0));
        let mut cutter = Cutter::new(rewrite, (self.kept.file_rows as f64 / each).round() as u64);
        let mut ranks = Vec::from_iter(sample.iter().map(|(key, _)| cutter.rank(*key)));
        ranks.sort_unstable();
        let (first, mut rest) =
            (rewrite.inputs.first().map_or("", String::as_str), ranks.iter().copied());
        let pieces =
            cutter.cut(ranks.iter().copied()).into_iter().enumerate().map(|(nth, mut piece)| {
                piece.take(rest.by_ref().take(piece.rows as usize));
                let rows = piece.rows as f64 * each;
                (
                    format!("{first} {nth}"),
                    Placed { rows: rows as u64, ..piece.placed((rows * bytes) as u64) },
                )
            });
        pieces.collect()
    }

    /// A file is read if the box of its sampled rows meets the query's.
    fn share_read(&self) -> Option<f64> {
        let home = self.monitor.home();
        let latest = self.monitor.memory.history.queries.iter().rev().take(JUDGING);
        let samples = || self.kept.samples.values().map(Vec::as_slice);
        let rows = |sample: &[Sampled]| sample.len() as f64;
        let files = Extents::of(home.dimensions().len(), samples(), rows, |row, dim| row.1[dim]);
        let all = samples().map(rows).sum::<f64>() * latest.len() as f64;
        let read: f64 = latest.map(|it| files.read(&[it.query.sides(home)])).sum();
        (all > 0.0).then(|| read / all)
    }
}
