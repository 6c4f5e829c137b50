//! A workload that is parsed once, and then asked about any columns.

use anyhow::{Result, ensure};
use jiff::tz::TimeZone;

use super::OpenWorkload;
use super::cover::Cover;
use super::filter::Scan;
use super::region::Region;
use super::target::Target;
use crate::read::source::file;
use crate::sample::{Lot, Sample};

/// The most memory that the sample takes.
const MOST_BYTES: usize = 256 << 20;

/// An even sample of the statements that read the table, in their order.
pub struct Held {
    statements: Vec<Vec<Scan>>,
    zone: TimeZone,
}

impl OpenWorkload {
    /// Reads it to its end, and keeps at most `most` statements. `columns` are the table's, by which
    /// it is found if it was not named, and over which the tally is taken. It ends early, with
    /// what it has, once `goes_on` says no.
    pub fn hold(
        &self,
        columns: &[Target],
        most: usize,
        goes_on: impl Fn() -> bool,
    ) -> Result<Held> {
        self.find_table(columns)?;
        ensure!(
            self.table.get().is_some() || !self.names.iter().any(|name| file::is_live(name)),
            "a workload from a pipe needs --workload-table here"
        );
        let size = |scans: &Vec<Scan>| scans.iter().map(Scan::bytes).sum::<usize>();
        let (mut sample, mut bytes, mut seen) = (Sample::new(1, usize::MAX, false), 0, 0);
        self.each_statement(&self.names, |statement, file, line| {
            let scans = statement.map(|scans| self.own(scans));
            self.tally().count(&self.cover(scans.clone(), columns), file, line);
            seen += 1;
            let lot = Lot::of(seen);
            if let Some(scans) = scans.ok().filter(|it| !it.is_empty() && sample.takes(lot.hash)) {
                bytes += size(&scans);
                sample.put(lot, [scans]);
            }
            while sample.len() > most || bytes > MOST_BYTES {
                sample.raise(sample.level() + 1);
                bytes = sample.values().iter().map(size).sum();
            }
            goes_on()
        })?;
        Ok(Held { statements: sample.into_values(), zone: self.settings.zone.clone() })
    }
}

impl Held {
    /// For each statement, its boxes over `columns`: one that is open on all sides if it bounds none.
    pub fn regions<'a>(&'a self, columns: &'a [Target]) -> impl Iterator<Item = Vec<Region>> + 'a {
        self.statements.iter().map(|scans| match Cover::of(scans, columns, &self.zone) {
            Ok(cover) => cover.regions,
            Err(super::Reason::NoRow) => Vec::new(),
            Err(_) => vec![Region::whole(columns.len())],
        })
    }

    /// For each of `columns`, the statements that bound it in some box.
    pub fn bounding(&self, columns: &[Target]) -> Vec<usize> {
        let mut counts = vec![0; columns.len()];
        for regions in self.regions(columns) {
            for (nth, count) in counts.iter_mut().enumerate() {
                *count += usize::from(regions.iter().any(|region| region.0[nth] != [None, None]));
            }
        }
        counts
    }
}
