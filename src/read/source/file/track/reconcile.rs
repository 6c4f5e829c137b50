//! Brings marks and files together again, after files have grown, moved, changed or gone.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::Tracker;
use super::listing::Listed;
use crate::read::source::WARNING;
use crate::read::source::bookmark::{FileMark, FileMarks, Stamp};

/// A file that is being renamed can be missed by a listing, so its mark is kept for this long.
const GRACE: Duration = Duration::from_secs(5);

pub struct Reconciler {
    tracker: Tracker,
    /// Before the run has begun, when a refusal costs nothing and rows may have been missed.
    at_start: bool,
    missing_since: BTreeMap<Arc<str>, Instant>,
    /// The heads of the files without marks, as they stood.
    heads: BTreeMap<Stamp, Option<u32>>,
    pub notes: Vec<String>,
}

/// A mark whose file no longer fits it, and why if the file is there.
struct Orphan {
    path: Arc<str>,
    mark: FileMark,
    misfit: Option<(Listed, anyhow::Error)>,
}

impl Reconciler {
    pub fn at_start(tracker: &Tracker) -> Self {
        Self { at_start: true, ..Self::running(tracker) }
    }

    pub fn running(tracker: &Tracker) -> Self {
        let (missing_since, heads, notes) = Default::default();
        Self { tracker: tracker.clone(), at_start: false, missing_since, heads, notes }
    }

    /// Leaves each mark with a file that fits it, and gives the files in the order in which to read
    /// them. `is_known` tells the files that are sure to fit their marks.
    pub fn reconcile(
        &mut self,
        marks: &mut FileMarks,
        mut listed: Vec<Listed>,
        is_known: impl Fn(&Listed, &FileMark) -> bool,
    ) -> Result<Vec<Listed>> {
        let orphans = self.orphans(marks, &listed, is_known);
        let (root, follow) = (self.tracker.root.clone(), self.tracker.tracking.follow);
        let own = listed.len();
        if !root.is_folder && follow && (!orphans.is_empty() || !marks.contains_key("")) {
            let is_listed = |file: &Listed| listed.iter().any(|other| other.path == file.path);
            listed.extend(Vec::from_iter(
                root.siblings().into_iter().filter(|file| !is_listed(file)),
            ));
        }
        self.heads.retain(|stamp, _| listed.iter().any(|file| file.stamp == *stamp));
        let mut missing = BTreeMap::new();
        for orphan in orphans {
            missing.extend(self.settle(orphan, marks, &listed)?);
        }
        self.missing_since = missing;

        let latest = listed.iter().filter(|file| marks.contains_key(&file.path));
        let latest = latest.map(|file| file.modified).max();
        let mut files = Vec::new();
        for (nth, file) in listed.into_iter().enumerate() {
            // A file that was rotated twice while nobody looked has left one that was never seen.
            let was_missed =
                || root.is_rotation(&file.path, "") && latest.is_some_and(|at| file.modified >= at);
            let is_new = || (nth < own && (root.is_folder || file.path.is_empty())) || was_missed();
            if marks.contains_key(&file.path) || is_new() && !(follow && self.is_copy(&file, marks))
            {
                files.push(file);
            }
        }
        match root.is_folder {
            true => files.sort_by_key(|file| !marks.contains_key(&file.path)),
            false => files.sort_by_key(|file| (file.path.is_empty(), file.modified)),
        }
        Ok(files)
    }

    fn orphans(
        &self,
        marks: &mut FileMarks,
        listed: &[Listed],
        is_known: impl Fn(&Listed, &FileMark) -> bool,
    ) -> Vec<Orphan> {
        let by_path: BTreeMap<&str, &Listed> =
            listed.iter().map(|file| (&*file.path, file)).collect();
        let mut orphans = Vec::new();
        marks.retain(|path, mark| {
            let misfit = match by_path.get(&**path) {
                Some(file) if mark.drained == Some(file.stamp) || is_known(file, mark) => {
                    return true;
                }
                Some(&file) => match self.tracker.check(path, mark) {
                    Ok(()) => return true,
                    Err(cause) => Some((file.clone(), cause)),
                },
                None => None,
            };
            orphans.push(Orphan { path: Arc::clone(path), mark: *mark, misfit });
            false
        });
        orphans
    }

    /// Moves a mark to its file, forgets it, or refuses. Gives it if it is kept for a missing file.
    fn settle(
        &mut self,
        Orphan { path, mark, misfit }: Orphan,
        marks: &mut FileMarks,
        listed: &[Listed],
    ) -> Result<Option<(Arc<str>, Instant)>> {
        let (name, tracking) = (self.tracker.root.name_of(&path), self.tracker.tracking);
        // One that begins as it did has been edited, and not rotated.
        let is_edited = misfit
            .as_ref()
            .is_some_and(|(file, _)| !tracking.follow || self.head(file) == Some(mark.head));
        let successor = listed.iter().find(|file| {
            (!is_edited || tracking.accept_gaps)
                && file.path != path
                && !marks.contains_key(&file.path)
                && self.head(file) == Some(mark.head)
                && self.tracker.check(&file.path, &mark).is_ok()
        });
        if let Some(file) = successor {
            marks.insert(Arc::clone(&file.path), FileMark { drained: None, ..mark });
            return Ok(None);
        }
        match misfit {
            Some((_, cause)) if (is_edited || self.at_start) && !tracking.accept_gaps => {
                return Err(cause);
            }
            Some(_) => self.notes.push(format!(
                "{WARNING}{name} no longer has what was read from it, so it is read from its start"
            )),
            None => {
                let since = self.missing_since.get(&path).copied().unwrap_or_else(Instant::now);
                // Where nothing is listed, the disk is more likely gone than the files are.
                if listed.is_empty() || !self.at_start && since.elapsed() < GRACE {
                    // A file that was renamed onto it has the better claim.
                    marks.entry(Arc::clone(&path)).or_insert(mark);
                    return Ok(Some((path, since)));
                }
                if self.at_start && mark.drained.is_none() {
                    self.notes.push(format!(
                        "{WARNING}{name} is gone, and may have had rows that were not read"
                    ));
                }
            }
        }
        Ok(None)
    }

    /// Whether a file is the copy of a marked one that is about to be emptied or removed.
    fn is_copy(&mut self, file: &Listed, marks: &FileMarks) -> bool {
        let root = &self.tracker.root;
        let originals = marks.iter().filter(|(path, _)| root.is_rotation(&file.path, path));
        let heads: Vec<u32> = originals.map(|(_, mark)| mark.head).collect();
        !heads.is_empty() && self.head(file).is_none_or(|head| heads.contains(&head))
    }

    fn head(&mut self, file: &Listed) -> Option<u32> {
        *self.heads.entry(file.stamp).or_insert_with(|| self.tracker.head(&file.path))
    }
}
